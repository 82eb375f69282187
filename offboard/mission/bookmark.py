"""This module records how far a mission has been flown, in the mission's own terms.

A distance along the path would not do, since each run has a plan of its own.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bookmark:
    """A Bookmark marks a place in a mission. The payload commands up to its milestone have all been sent."""

    # This is the last one passed. Each waypoint is a milestone, and so is each end of any other shape.
    milestone: int
    # This much of the way to the next is flown, all laps counted. At 0, a hold or landing is still to come.
    share: float
    # This is on the path, east and north. The share is not enough, since a turn's length depends on the wind.
    place: tuple[float, float]
    entry: float | None = None  # The laps of a closed shape began at this share of one lap.
    speed_mps: float | None = None  # This speed was asked for in flight, in place of the mission's.
