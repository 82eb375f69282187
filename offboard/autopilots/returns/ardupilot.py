"""This module predicts ArduCopter's, ArduPlane's and a QuadPlane's returns, following their source.

That source is each vehicle's modes, AP_Rally and AP_Mission.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from offboard.autopilots.battery_parameters import EVERY_BATTERY_ACTION
from offboard.autopilots.returns.kinds import Facts, Returns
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
from offboard.autopilots.versions import Version, is_at_least
from offboard.planning.destinations import HOME, STORED_LANDING, Destination, Following, ReturnRule
from offboard.vectors import Vec, add, add_scaled, dot, sub
from offboard.world.fence import breach

# These values of RTL_AUTOLAND land.
AUTOLANDS = THEN_LANDING, STRAIGHT_TO_LANDING, BY_RETURN_PATH = 1, 2, 4
_LEAST_HEIGHT_M = 0.3  # RTL_ALT_MIN
_LOADED_SPACINGS = 19  # Once nothing is pending, it has the ground's heights for so far round home.
_LEAST_CONE_SLOPE = 0.5  # A shallower cone counts as none.
_ALWAYS_QRTL = 3  # This is a value of Q_RTL_MODE.
# These failsafes, at these values, fly a stored landing without a return.
_COPTER_LANDS = dict.fromkeys((*EVERY_BATTERY_ACTION, "FS_THR_ENABLE", "FS_GCS_ENABLE"), (6,))
_PLANE_LANDS = dict.fromkeys(EVERY_BATTERY_ACTION, (2, 4, 6))
_QUADPLANE_LANDS = dict.fromkeys(_PLANE_LANDS, (2,))


@dataclass(frozen=True)
class Rally:
    points: Places = ()
    limit_m: float = 0.0  # RALLY_LIMIT_KM; zero is no limit.
    includes_home: bool = True  # RALLY_INCL_HOME

    def chosen(self, position: Vec, home: Vec) -> Place | None:
        """Give the rally point that a return goes to, or None if it goes home."""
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


@dataclass(frozen=True)
class QuadPlaneReturn:
    """A QuadPlaneReturn predicts QRTL. On the wing, that makes for its height at once, from above too."""

    height_m: float  # RTL_ALTITUDE
    last_height_m: float  # Q_RTL_ALT, or else a rally point's own
    rally: Rally = Rally()
    hovers: bool = False

    def __call__(self, position: Vec, home: Vec) -> Destination:
        point = self.rally.chosen(position, home)
        name, place = (
            (rally_name(point), point.at(home)) if point else (HOME, add(home, (0, 0, self.last_height_m)))
        )
        if self.hovers:
            return Destination(name, (place[0], place[1], home[2]), place[2], True)
        return Destination(name, place, place[2] + max(self.height_m - self.last_height_m, 0.0), True)


def by_stored(places: list[Place], position: Vec, home: Vec) -> Destination:
    """Give the return along these stored places. Auto flies to the first on a slope, and does not climb first."""
    return along(STORED_LANDING, approach_by(places, home), position[2], places[-1].command in LANDINGS)


def nearest_landing(mission: Places, position: Vec, home: Vec) -> list[Place]:
    """Give the landing sequence whose marker is nearest. A marker with no place counts as at its first item."""
    sequences = [
        (math.dist((marker if marker.position else places[0]).at(home), position), places)
        for index, marker in enumerate(mission)
        if marker.command == LAND_START and (places := list(onward(mission, index)))
    ]
    return min(sequences)[1] if sequences else []


def return_path(mission: Places, position: Vec, home: Vec) -> list[Place]:
    """Give the mission from the end of the nearest leg between a DO_RETURN_PATH_START and its landing."""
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


def _rally(known: Mapping[str, float], points: Places) -> Rally:
    return (
        Rally(points, 1000 * known["RALLY_LIMIT_KM"], bool(known["RALLY_INCL_HOME"])) if points else Rally()
    )


def _metres(known: Mapping[str, float], name: str, in_centimetres: str) -> float:
    return known[name] if name in known else known[in_centimetres] / 100


def _copter(facts: Facts) -> CopterReturn:
    """Make ArduCopter's rule, which passes over a rally point that its fence forbids."""
    known = facts.parameters
    points = tuple(
        each for each in facts.rally if each.position and not breach(facts.own_fence, each.position)
    )
    return CopterReturn(
        _metres(known, "RTL_ALT_M", "RTL_ALT"),
        known["RTL_CONE_SLOPE"],
        _metres(known, "RTL_CLIMB_MIN_M", "RTL_CLIMB_MIN"),
        _metres(known, "RTL_ALT_FINAL_M", "RTL_ALT_FINAL"),
        facts.ceiling_m - known.get("FENCE_MARGIN", 0.0),
        _rally(known, points),
        facts.following,
    )


def _plane(facts: Facts) -> PlaneReturn:
    known = facts.parameters
    return PlaneReturn(
        _metres(known, "RTL_ALTITUDE", "ALT_HOLD_RTL"),
        abs(known["RTL_RADIUS"] or known["WP_LOITER_RAD"]),
        int(known["RTL_AUTOLAND"]),
        _rally(known, facts.rally),
        facts.mission,
    )


def _quadplane(facts: Facts) -> QuadPlaneReturn:
    plane = _plane(facts)
    return QuadPlaneReturn(plane.height_m, facts.parameters["Q_RTL_ALT"], plane.rally)


def _lands_by(actions: Mapping[str, tuple[int, ...]], parameters: Mapping[str, float]) -> bool:
    return any(parameters.get(name) in values for name, values in actions.items())


def _with_landing(
    rule: ReturnRule, facts: Facts, actions: Mapping[str, tuple[int, ...]], joins_path: bool = False
) -> list[ReturnRule]:
    """Give the return's rule, and that of any failsafe that goes straight to the stored landing."""

    def straight_to_landing(position: Vec, home: Vec) -> Destination:
        places = return_path(facts.mission, position, home) if joins_path else []
        places = places or nearest_landing(facts.mission, position, home)
        return by_stored(places, position, home) if places else rule(position, home)

    return [rule, straight_to_landing] if _lands_by(actions, facts.parameters) else [rule]


def _quadplane_failsafes(facts: Facts) -> list[ReturnRule]:
    """Give a QuadPlane's failsafe rules. They choose RTL, which is a plane's unless Q_RTL_MODE makes it QRTL."""
    mode = facts.parameters["Q_RTL_MODE"]
    first = _quadplane(facts) if mode == _ALWAYS_QRTL else _plane(facts)
    return [*_with_landing(first, facts, _QUADPLANE_LANDS), *[_quadplane(facts)] * (0 < mode < _ALWAYS_QRTL)]


def _uses_mission(
    actions: Mapping[str, tuple[int, ...]], parameters: Mapping[str, float], _: Version | None
) -> bool:
    autolands = parameters.get("RTL_AUTOLAND") in AUTOLANDS
    return autolands or _lands_by(actions, parameters)


_WITH_RALLY = (("RALLY_LIMIT_KM",), ("RALLY_INCL_HOME",))
COPTER = Returns(
    (*((f"{name}_M", name) for name in ("RTL_ALT", "RTL_CLIMB_MIN", "RTL_ALT_FINAL")), ("RTL_CONE_SLOPE",)),
    _copter,
    # From 4.6 on, it joins a stored return path if there is one.
    lambda facts: _with_landing(_copter(facts), facts, _COPTER_LANDS, is_at_least(facts.version, 4, 6)),
    partial(_uses_mission, _COPTER_LANDS),
    optional=("RTL_ALT_TYPE",),
    with_rally=_WITH_RALLY,
)
PLANE = Returns(
    (("RTL_ALTITUDE", "ALT_HOLD_RTL"), ("RTL_RADIUS",), ("WP_LOITER_RAD",), ("RTL_AUTOLAND",)),
    _plane,
    lambda facts: _with_landing(_plane(facts), facts, _PLANE_LANDS),
    partial(_uses_mission, _PLANE_LANDS),
    optional=("FS_GCS_ENABL", "MAV_GCS_SYSID", "SYSID_MYGCS"),
    with_rally=_WITH_RALLY,
)
QUADPLANE = PLANE._replace(
    needed=(*PLANE.needed, ("Q_RTL_ALT",), ("Q_RTL_MODE",)),
    rule=_quadplane,
    by_failsafes=_quadplane_failsafes,
    uses_mission=partial(_uses_mission, _QUADPLANE_LANDS),
    in_hover=lambda facts: replace(_quadplane(facts), hovers=True),
)
