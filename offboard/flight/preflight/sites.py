"""Whether the autopilot's own failsafes stay at this site, and where a return comes down."""

import math
from collections.abc import Sequence

from offboard.autopilots.returns.places import level_m
from offboard.planning.destinations import Destination, ReturnRule
from offboard.planning.ways import Legs
from offboard.vectors import Vec

SITE_M = 500.0  # from home or the path: a pilot there still sees where it comes down
SITE_SHARE = 0.25  # of the path's reach from home, where that is more
PATTERN_M = 2000.0  # The way to a touchdown may lie this much further out.
_SPACING_M, _MOST_POINTS = 50.0, 200
_AT_HOME_M = 1.0


def points_along(legs: Legs) -> list[Vec]:
    """Enough points to stand for the path, however long it is."""
    lengths_m = [min(leg.end_s, leg.path.length) for leg in legs]
    spacing_m = max(_SPACING_M, sum(lengths_m) / _MOST_POINTS)
    points, s = [], 0.0
    for leg, length_m in zip(legs, lengths_m, strict=True):
        while s <= length_m:
            points.append(leg.path.at(s).position)
            s += spacing_m
        s -= length_m
    return points


def other_site(rules: Sequence[ReturnRule], home: Vec, path: Sequence[Vec]) -> str | None:
    """What would take the vehicle to another site from home or from a point of the path, and the cure."""
    site = [home, *path]
    reach_m = max(SITE_M, SITE_SHARE * max(level_m(home, point) for point in site))
    seen: dict[Vec, float] = {}

    def away_m(place: Vec) -> float:
        if place not in seen:
            seen[place] = min(level_m(place, point) for point in site)
        return seen[place]

    for destination in (rule(point, home) for rule in rules for point in site):
        *way, end = destination.position, *(each.position for each in destination.approach)
        strays = [place for place in way if away_m(place) > reach_m + PATTERN_M]
        if far := end if away_m(end) > reach_m else next(iter(strays), None):
            store = "mission" if destination.approach else "rally points"
            return (
                f"Its own failsafe would fly to {destination.name}, {'' if far is end else 'by a point '}"
                f"{_from_home(far, home)}. That is over {reach_m:.0f} m from home{' and the path' * bool(path)}, "
                f"so it belongs to another site: clear or replace the vehicle's {store} with a ground station"
            )
    return None


def describe_return(destination: Destination, home: Vec) -> str:
    end = destination.approach[-1].position if destination.approach else destination.position
    where = f"{destination.name}{f', {_from_home(end, home)}' if level_m(end, home) > _AT_HOME_M else ''}"
    if destination.lands:
        return f"comes down at {where}"
    return f"does not land, but waits {end[2] - home[2]:.0f} m up over {where}"


def _from_home(place: Vec, home: Vec) -> str:
    bearing_deg = round(math.degrees(math.atan2(place[0] - home[0], place[1] - home[1]))) % 360
    return f"{level_m(place, home):.0f} m from home, bearing {bearing_deg:03}°"
