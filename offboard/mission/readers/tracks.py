"""What KML, GPX, GeoJSON and CSV have in common: a line of points, whose heights may not be usable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median_low
from typing import Literal, NamedTuple

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.draft import Draft, Ground, Spot
from offboard.mission.overrides import Overrides
from offboard.mission.readers.item_layout import Itinerary, Stop
from offboard.mission.readers.text import listed, printable, quoted

Datum = Literal["home", "terrain", "sea level"]


class TrackPoint(NamedTuple):
    place: str
    ground: Ground
    height_m: float | None
    speed_mps: float | None = None
    hold_s: float = 0.0


@dataclass(frozen=True)
class Track:
    name: str
    place: str
    points: Sequence[TrackPoint]
    datum: Datum | None  # None: the file says to disregard the heights
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def choose_track(lines: Sequence[Track], markers: Sequence[Track], areas: int = 0) -> Track:
    """The one line. A file with none is flown through its markers, each a track of one point."""
    if len(lines) > 1:
        names = [f"{quoted(line.name)} ({line.place})" if line.name else line.place for line in lines]
        raise InputError(
            f"it holds {len(lines):,} lines: {listed(names, 10)}; save the one to fly in a file of its own"
        )
    if not lines and len(markers) < 2:
        found = "only an area, and no line" if areas else "no line"
        raise InputError(f"it holds {found} to fly; draw a path, and save that")
    unused = [f"{areas:,} polygon(s) are not used, as a path or as a fence"] if areas else []
    if lines:
        unused += [f"{len(markers):,} separate point(s) are not flown, only the line"] if markers else []
        return replace(lines[0], warnings=[*lines[0].warnings, *unused])
    datums = {marker.datum for marker in markers}
    return Track(
        name="",
        place=markers[0].place,
        points=[point for marker in markers for point in marker.points],
        datum=datums.pop() if len(datums) == 1 else None,
        warnings=unused,
        notes=[
            f"the file holds no line, so its {len(markers):,} points are flown in the order they are listed"
        ],
    )


def draft_from_track(track: Track, overrides: Overrides, home: GeoPoint | None = None) -> Draft:
    points = track.points
    bounds.limit_points(len(points))
    if len(points) < 2:
        raise InputError(f"{track.place}: a line needs at least 2 points, and this has {len(points)}")
    warnings, notes = list(track.warnings), list(track.notes)
    altitude_m = None
    if lack := _why_heights_are_unusable(track, overrides):
        cause, cure = lack
        altitude_m = overrides.altitude_m
        if altitude_m is None:
            raise InputError(f"{cause}; {cure}give --altitude with the height to fly, in metres above home")
        warnings.append(
            f"{cause}: all of it is flown level, {altitude_m:g} m above home, whatever the ground does"
        )
    elif track.datum == "terrain":
        warnings.append("the heights are above terrain, and are flown as above home")

    first = points[0].ground
    if home is None and isinstance(first, GeoPoint):
        home = first
        notes.append("no home is given: until a vehicle is connected, it is taken to be at the first point")
    # Where every leg has a speed, the mission's own is only for the way to the first point.
    speeds_mps = [point.speed_mps for point in points[1:] if point.speed_mps]
    speed_mps = median_low(speeds_mps) if len(speeds_mps) == len(points) - 1 else None
    stops = [
        Stop(Spot(point.ground, altitude_m or _height_m(point)), point.place, point.speed_mps, point.hold_s)
        for point in points
    ]
    return Draft(
        lay_out=Itinerary(stops).lay_out,
        planned_home=home,
        first=first,
        name=printable(track.name),
        speed_mps=speed_mps,
        used=frozenset(["altitude_m"] if altitude_m else []),
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _why_heights_are_unusable(track: Track, overrides: Overrides) -> tuple[str, str] | None:
    """The cause, and any cure other than --altitude."""
    if track.datum is None or not any(point.height_m for point in track.points):
        return "the line has no heights", ""
    if track.datum == "sea level":
        # A walked or driven track lies on the ground, and nothing in the file tells it from a flown one.
        return "the heights are above sea level, and the file does not say how high the ground is", ""
    if gap := next((point for point in track.points if point.height_m is None), None):
        return f"{gap.place} has no height", "fill it in, or "
    if track.datum == "terrain" and not overrides.flat_terrain:
        return (
            "the heights are above terrain, which is not followed",
            "add --flat-terrain if the ground is level, or ",
        )
    return None


def _height_m(point: TrackPoint) -> float:
    assert point.height_m is not None
    return bounds.within(
        point.height_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, f"{point.place}: the height"
    )
