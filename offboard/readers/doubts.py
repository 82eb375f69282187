"""This module warns of what can be flown, but is more likely a slip of the finger or a misunderstanding."""

import math
from collections.abc import Iterator, Sequence
from statistics import median_low

import numpy as np

from offboard.mission.model import FixedHeading, Line, LocalMission, Route, Sinusoid, Spline
from offboard.vectors import Vec
from offboard.wording import listed

# Few flights go further or higher than these. The key is whether the vehicle hovers.
_FAR_M = {True: 5_000.0, False: 30_000.0}
_HIGH_M = {True: 300.0, False: 1_000.0}
# A point this many times the usual stands out, unless it is still an everyday distance or height.
_STANDS_OUT = 8.0
_EVERYDAY_HEIGHT_M = 120.0


def doubts(mission: LocalMission) -> list[str]:
    points = list(_points(mission))
    if not points:
        return []
    profile, places = mission.profile, [place for place, _ in points]
    ranges_m = [math.dist(point[:2], mission.home[:2]) for _, point in points]
    positions = np.array([point for _, point in points], float)
    grounds_m = np.nan_to_num(mission.terrain.ground_m(positions)) if mission.terrain else 0.0
    heights_m = (positions[:, 2] - grounds_m).tolist()
    found, datum = [], "the ground" if mission.terrain else "home"
    if far := _implausible(places, ranges_m, profile.reach_m, _FAR_M[profile.hovers]):
        found.append(
            f"{far}: up to {max(ranges_m) / 1000:,.1f} km from home, which is unusually far; check the coordinates"
        )
    if high := _implausible(places, heights_m, _EVERYDAY_HEIGHT_M, _HIGH_M[profile.hovers]):
        found.append(
            f"{high}: up to {max(heights_m):,.0f} m above {datum}, which is unusually high; "
            "check the height, its unit, and that it is not above sea level"
        )
    if not profile.hovers and _has_heading(mission):
        found.append(f"a compass heading is not used: a {profile.name} points the way it flies")
    return found


def _points(mission: LocalMission) -> Iterator[tuple[str, Vec]]:
    for shape in mission.shapes:
        if isinstance(shape, Route):
            yield from ((waypoint.place, waypoint.position) for waypoint in shape.waypoints)
        elif isinstance(shape, Spline):
            yield from ((shape.place, point) for point in shape.points)
        elif isinstance(shape, Line | Sinusoid):
            yield from ((shape.place, shape.start), (shape.place, shape.end))
        else:
            yield shape.place, shape.center
    if mission.landing_place:
        yield "the landing", mission.landing_place


def _implausible(places: Sequence[str], values_m: Sequence[float], everyday_m: float, most_m: float) -> str:
    """Name the places whose values stand out from the rest. The text is empty if none does."""
    if len(values_m) > 2:
        most_m = min(most_m, max(everyday_m, _STANDS_OUT * median_low(values_m)))
    odd = (place for place, value_m in zip(places, values_m, strict=True) if value_m > most_m)
    return listed(list(dict.fromkeys(odd)), 3)


def _has_heading(mission: LocalMission) -> bool:
    routes = (shape for shape in mission.shapes if isinstance(shape, Route))
    headings = {mission.heading, *(point.heading for route in routes for point in route.waypoints)}
    return any(isinstance(heading, FixedHeading) for heading in headings)
