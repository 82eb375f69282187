"""This module checks that the autopilot's own failsafes would keep the vehicle at this site."""

from collections.abc import Sequence

from offboard.autopilots.returns.places import level_m
from offboard.planning.destinations import ReturnRule, from_home
from offboard.planning.ways import Legs
from offboard.vectors import Vec

# The site reaches this far from home or the path, where a pilot still sees the vehicle come down.
SITE_M = 500.0
SITE_SHARE = 0.25  # The site reaches this share of the path's distance from home, where that is more.
PATTERN_M = 2000.0  # The way to a touchdown may lie this much further out.
_SPACING_M, _MOST_POINTS = 50.0, 200


def points_along(legs: Legs, spacing_m: float = _SPACING_M, most: int = _MOST_POINTS) -> list[Vec]:
    """Give evenly spaced points along the path, spread further apart if there would be more than `most`."""
    lengths_m = [min(leg.end_s, leg.path.length) for leg in legs]
    spacing_m = max(spacing_m, sum(lengths_m) / most)
    points, s = [], 0.0
    for leg, length_m in zip(legs, lengths_m, strict=True):
        while s <= length_m:
            points.append(leg.path.at(s).position)
            s += spacing_m
        s -= length_m
    return points


def other_site(rules: Sequence[ReturnRule], home: Vec, path: Sequence[Vec]) -> str | None:
    """Describe a failsafe that would fly to another site from home or the path, with the cure, or give None."""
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
                f"{from_home(far, home)}. That is over {reach_m:.0f} m from home{' and the path' * bool(path)}, "
                f"so it belongs to another site: clear or replace the vehicle's {store} with a ground station"
            )
    return None
