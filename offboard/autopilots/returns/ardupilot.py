"""ArduCopter's and ArduPlane's returns, after their mode_rtl.cpp, AP_Rally and AP_Mission."""

import math
from dataclasses import dataclass
from itertools import pairwise

from offboard.autopilots.returns.places import (
    LAND_START,
    LANDINGS,
    RETURN_PATH_START,
    Place,
    Places,
    along,
    approach_by,
    level_m,
    onward,
    rally_name,
)
from offboard.planning.destinations import HOME, STORED_LANDING, Destination, Following
from offboard.vectors import Vec, add_scaled, dot, sub

# The values of RTL_AUTOLAND that land.
THEN_LANDING, STRAIGHT_TO_LANDING, BY_RETURN_PATH = 1, 2, 4
_LEAST_HEIGHT_M = 0.3  # RTL_ALT_MIN
_LOADED_SPACINGS = 19  # Once nothing is pending, it has the ground's heights for so far round home.
_LEAST_CONE_SLOPE = 0.5  # A shallower cone counts as none.


@dataclass(frozen=True)
class Rally:
    points: Places = ()
    limit_m: float = 0.0  # RALLY_LIMIT_KM; zero is no limit.
    includes_home: bool = True  # RALLY_INCL_HOME

    def chosen(self, position: Vec, home: Vec) -> Place | None:
        """The point that a return goes to instead of home."""
        if not self.points:
            return None
        distance_m, point = min((level_m(position, each.at(home)), each) for each in self.points)
        home_wins = self.includes_home and level_m(position, home) <= distance_m
        return None if home_wins or 0 < self.limit_m < distance_m else point


@dataclass(frozen=True)
class CopterReturn:
    height_m: float  # RTL_ALT
    cone_slope: float  # RTL_CONE_SLOPE
    least_climb_m: float  # RTL_CLIMB_MIN
    final_height_m: float  # RTL_ALT_FINAL
    ceiling_m: float = math.inf  # FENCE_ALT_MAX less FENCE_MARGIN
    rally: Rally = Rally()
    following: Following | None = None  # RTL_ALT_TYPE is 1.

    def __call__(self, position: Vec, home: Vec) -> Destination:
        point = self.rally.chosen(position, home)
        place, now_m = point.at(home) if point else home, position[2] - home[2]
        least_m = max(_LEAST_HEIGHT_M, now_m + max(self.least_climb_m, 0.0))
        height_m = max(place[2] - home[2], self.height_m, least_m)
        if self.cone_slope >= _LEAST_CONE_SLOPE:
            height_m = min(height_m, max(level_m(position, place) * self.cone_slope, least_m))
        return Destination(
            rally_name(point) if point else HOME,
            (place[0], place[1], home[2] + max(self.final_height_m, 0.0)),
            home[2] + max(min(height_m, self.ceiling_m), now_m),
            self.final_height_m <= 0,
            following=self._following(position, place, home),
        )

    def _following(self, position: Vec, place: Vec, home: Vec) -> Following | None:
        if not (following := self.following):
            return None
        cone_m = (
            level_m(position, place) * self.cone_slope if self.cone_slope >= _LEAST_CONE_SLOPE else math.inf
        )
        is_loaded = (
            max(level_m(each, home) for each in (position, place)) < _LOADED_SPACINGS * following.spacing_m
        )
        return following._replace(
            least_m=min(self.height_m, cone_m, self.ceiling_m), is_sure=following.is_sure and is_loaded
        )


@dataclass(frozen=True)
class PlaneReturn:
    height_m: float  # RTL_ALTITUDE; a negative one keeps the height.
    circle_m: float  # RTL_RADIUS, or else WP_LOITER_RAD
    autoland: int = 0  # RTL_AUTOLAND
    rally: Rally = Rally()
    mission: Places = ()

    def __call__(self, position: Vec, home: Vec) -> Destination:
        if self.autoland in (STRAIGHT_TO_LANDING, BY_RETURN_PATH):
            find = return_path if self.autoland == BY_RETURN_PATH else nearest_landing
            if places := find(self.mission, position, home):
                return by_stored(places, position, home)
        up = position[2] if self.height_m < 0 else home[2] + self.height_m
        point = self.rally.chosen(position, home)
        name, place = (rally_name(point), point.at(home)) if point else (HOME, (home[0], home[1], up))
        places = nearest_landing(self.mission, place, home) if self.autoland == THEN_LANDING else []
        if not places:
            return Destination(name, place, place[2], False, self.circle_m)
        lands = places[-1].command in LANDINGS
        return Destination(STORED_LANDING, place, place[2], lands, self.circle_m, approach_by(places, home))


def by_stored(places: list[Place], position: Vec, home: Vec) -> Destination:
    """Auto flies to the first of these on a slope, and does not climb first."""
    return along(STORED_LANDING, approach_by(places, home), position[2], places[-1].command in LANDINGS)


def nearest_landing(mission: Places, position: Vec, home: Vec) -> list[Place]:
    """The sequence whose marker is nearest. A marker with no place counts as at its first item."""
    sequences = [
        (math.dist((marker if marker.position else places[0]).at(home), position), places)
        for index, marker in enumerate(mission)
        if marker.command == LAND_START and (places := list(onward(mission, index)))
    ]
    return min(sequences)[1] if sequences else []


def return_path(mission: Places, position: Vec, home: Vec) -> list[Place]:
    """The mission from the end of the nearest leg between a DO_RETURN_PATH_START and its landing."""
    joins = []
    for start, marker in enumerate(mission):
        if marker.command != RETURN_PATH_START:
            continue
        ends = (each for each in mission[start:] if each.command in (LAND_START, *LANDINGS))
        if (end := next(ends, None)) is None:
            continue
        path = [each for each in mission[start : end.number] if each.position]
        for one, other in pairwise(path[:1] + path):
            joins.append((_from_leg_m(position, one.at(home), other.at(home)), other.number - 1))
    return list(onward(mission, min(joins)[1])) if joins else []


def _from_leg_m(position: Vec, start: Vec, end: Vec) -> float:
    leg = sub(end, start)
    share = dot(sub(position, start), leg) / dot(leg, leg) if any(leg) else 0.0
    return math.dist(position, add_scaled(start, leg, min(max(share, 0.0), 1.0)))
