"""How far a mission has been flown, in its own terms. Distances would not do: each run has a plan of its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bookmark:
    """The payload commands of every milestone up to this one have been sent."""

    milestone: int  # the last one passed. Each waypoint is one, and so is each end of any other shape.
    share: (
        float  # of the way to the next, all laps counted. At 0, a hold or a landing there is still to come.
    )
    place: tuple[
        float, float
    ]  # on the path, east and north: a turn's length, and so the share, depends on the wind
    entry: float | None = None  # where the laps of a closed shape began, as a share of one
    speed_mps: float | None = None  # that was asked for in flight, in place of the mission's
