"""This module predicts PX4's return, following rtl.cpp and its four modes in src/modules/navigator."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from offboard.autopilots.returns.kinds import Facts, Returns
from offboard.autopilots.returns.places import (
    LAND_START,
    LANDINGS,
    TAKEOFFS,
    Places,
    along,
    approach_by,
    level_m,
    onward,
    rally_name,
)
from offboard.autopilots.versions import Version, is_at_least
from offboard.planning.destinations import HERE, HOME, STORED_LANDING, ApproachPoint, Destination
from offboard.vectors import ZERO, Vec, add, add_scaled, dot, sub, unit

# These are the values of RTL_TYPE.
HOME_OR_RALLY, NOT_HOME, MISSION_PATH, NEAREST, SHORTER_MISSION_PATH, RALLY_ONLY = range(6)
_NEARER_BY_M = 2.0  # A later choice must beat an earlier one by this much.
_APART_FROM_HOME_M = 10.0  # A rally point any nearer only describes the approach to home.


@dataclass(frozen=True)
class Px4Return:
    kind: int  # RTL_TYPE
    height_m: float  # RTL_RETURN_ALT
    descend_to_m: float  # RTL_DESCEND_ALT
    lands: bool  # RTL_LAND_DELAY is not negative.
    circle_m: float = 0.0  # RTL_LOITER_RAD, on a fixed-wing
    cone_deg: float = 0.0  # RTL_CONE_ANG, on a multicopter
    cone_within_m: float = 0.0  # RTL_MIN_DIST
    arrived_m: float = 0.0  # NAV_ACC_RAD
    rally: Places = ()
    mission: Places = ()  # It is empty if PX4 has rejected it.
    current: int = 0  # This is the index of the mission's current item.
    skews_final: bool = False  # A fixed-wing on 1.17 does not keep to its landing's last leg.
    # From 1.18 on, a return by the mission's path goes straight home without one, and waits there if told to.
    ends_path_at_home: bool = False

    def __call__(self, position: Vec, home: Vec) -> Destination:
        landing = self._landing_start()
        by_path = self.kind in (MISSION_PATH, SHORTER_MISSION_PATH)
        if by_path and (self.mission or not self.ends_path_at_home):
            onwards = landing is not None and (self.kind == MISSION_PATH or landing < 2 * self.current)
            return self._by_mission(position, home, onwards)
        name, place, points = HOME, home, None
        least_m = math.inf if self.kind in (NOT_HOME, RALLY_ONLY) else level_m(position, home)
        if landing is not None and self.kind in (NOT_HOME, NEAREST):
            sequence = approach_by(list(onward(self.mission, landing)), home)
            if (distance_m := level_m(position, sequence[-1].position)) + _NEARER_BY_M < least_m:
                place, points, least_m = sequence[-1].position, sequence, distance_m
        for rally in () if by_path else self.rally:
            point = rally.at(home)
            counts = self.kind == RALLY_ONLY or level_m(point, home) > _APART_FROM_HOME_M
            if counts and (distance_m := level_m(position, point)) + _NEARER_BY_M < least_m:
                name, place, points, least_m = rally_name(rally), point, None, distance_m
        cruise_m = max(place[2] + self._height_above_m(level_m(position, place)), position[2])
        if points:
            climb = (position,) if cruise_m > position[2] else ()
            landing_way = along(STORED_LANDING, self._as_flown(points, climb), cruise_m, lands=True)
            return landing_way._replace(circles_up=True)
        waits_at_m = min(place[2] + self.descend_to_m, cruise_m)
        up = place[2] if self.lands and not self.circle_m else waits_at_m
        return Destination(
            name, (place[0], place[1], up), cruise_m, self.lands, self.circle_m, circles_up=True
        )

    def _as_flown(
        self, points: tuple[ApproachPoint, ...], before: tuple[Vec, ...] = ()
    ) -> tuple[ApproachPoint, ...]:
        """Give the landing as PX4 flies it.

        1.17 aims its final from the last setpoint but one, and circles down where there was none.
        """
        if not self.skews_final:
            return points
        *way, touchdown = points
        setpoints = [*before, *(each.position for each in way)]
        if len(setpoints) < 2:
            return *way, touchdown._replace(circle_m=self.circle_m)
        end, last = touchdown.position, setpoints[-1]
        outward = unit((setpoints[-2][0] - end[0], setpoints[-2][1] - end[1], 0.0), ZERO)
        east, north, _ = add_scaled(end, outward, dot(sub(last, end), outward))  # It joins that line here.
        return *way, ApproachPoint((east, north, last[2])), touchdown

    def _landing_start(self) -> int | None:
        """Give the index at which the mission's first landing begins. Without a marker, that is its touchdown."""
        start = None
        for index, place in enumerate(self.mission):
            if place.command == LAND_START and start is None:
                start = index
            elif place.command in LANDINGS and place.is_flown_to:
                return index if start is None else start
        return None

    def _height_above_m(self, distance_m: float) -> float:
        if self.cone_deg <= 0:
            return self.height_m
        if distance_m <= self.arrived_m:
            return min(2 * distance_m, self.height_m)
        if distance_m > self.cone_within_m:
            return self.height_m
        cone_m = distance_m / math.tan(math.radians(min(max(self.cone_deg, 1.0), 89.0)))
        return min(max(cone_m, 2 * self.arrived_m), self.height_m)

    def _by_mission(self, position: Vec, home: Vec, onwards: bool) -> Destination:
        """Give a return along the stored mission, which PX4 joins at the nearest item without climbing first."""
        flown = tuple(place for place in self.mission if place.is_flown_to)
        joins = [n for n, place in enumerate(flown) if not (self.circle_m and place.command in LANDINGS)]
        if not joins:
            return Destination(HERE, position, position[2], False, self.circle_m)
        nearest = min(joins, key=lambda n: math.dist(flown[n].at(home), position))
        if onwards:
            places = list(onward(flown, nearest))
            points, lands = approach_by(places, home), places[-1].command in LANDINGS
            return along(STORED_LANDING, self._as_flown(points) if lands else points, position[2], lands)
        first = next((n for n in range(nearest, 0, -1) if flown[n].command in TAKEOFFS), 0)
        lands = self.lands or not self.ends_path_at_home
        end = (
            ApproachPoint(home)
            if lands
            else ApproachPoint(add(home, (0, 0, self.descend_to_m)), self.circle_m)
        )
        points = (*approach_by(flown[first : nearest + 1][::-1], home), end)
        return along("home, back along the stored mission", points, position[2], lands)


@dataclass(frozen=True)
class HoveringReturn:
    """A HoveringReturn predicts a PX4 VTOL's return from a hover.

    A return by the stored mission waits for good for a transition, which PX4 itself refuses in a return.
    """

    rule: Px4Return

    def __call__(self, position: Vec, home: Vec) -> Destination:
        found = self.rule(position, home)
        if not found.approach:
            return found
        return Destination(HERE, (*position[:2], found.position[2]), found.cruise_height_m, lands=False)


def kind_of(parameters: Mapping[str, float], version: Version | None) -> int:
    kind = int(parameters["RTL_TYPE"])
    is_known = kind < RALLY_ONLY or not version or version.series > (1, 17) or version.stage
    return kind if is_known else HOME_OR_RALLY  # A release treats a value that it lacks as the default.


def _uses_mission(parameters: Mapping[str, float], version: Version | None) -> bool:
    by_kind = kind_of(parameters, version) not in (HOME_OR_RALLY, RALLY_ONLY)
    return by_kind or bool(parameters.get("RTL_APPR_FORCE"))


def _plain(facts: Facts) -> Px4Return:
    known = facts.parameters
    return Px4Return(
        kind_of(known, facts.version),
        known["RTL_RETURN_ALT"],
        known["RTL_DESCEND_ALT"],
        known["RTL_LAND_DELAY"] >= 0,
        rally=facts.rally,
        mission=facts.mission,
        current=facts.current,
        # Where the version is not told, the way home is the one that needs checking.
        ends_path_at_home=facts.version is None or is_at_least(facts.version, 1, 18),
    )


def _multicopter(facts: Facts) -> Px4Return:
    known = facts.parameters
    return replace(
        _plain(facts),
        cone_deg=known["RTL_CONE_ANG"],
        cone_within_m=known["RTL_MIN_DIST"],
        arrived_m=known["NAV_ACC_RAD"],
    )


def _fixed_wing(facts: Facts) -> Px4Return:
    skews = facts.version is not None and facts.version.series == (1, 17)
    return replace(_plain(facts), circle_m=abs(facts.parameters["RTL_LOITER_RAD"]), skews_final=skews)


def _vtol_on_wing(facts: Facts) -> Px4Return:
    """Make a VTOL's rule on the wing.

    RTL_APPR_FORCE rules out every place without a stored approach, and leaves the mission's landing.
    """
    rule = replace(_fixed_wing(facts), skews_final=False)
    is_forced = facts.parameters.get("RTL_APPR_FORCE") and rule.kind in (HOME_OR_RALLY, NOT_HOME, NEAREST)
    return replace(rule, kind=NOT_HOME, rally=()) if is_forced else rule


def _vtol_in_hover(facts: Facts) -> HoveringReturn:
    rule = _multicopter(facts)
    return HoveringReturn(replace(rule, kind=NEAREST) if rule.kind == NOT_HOME else rule)


_NEEDED = (("RTL_TYPE",), ("RTL_RETURN_ALT",), ("RTL_DESCEND_ALT",), ("RTL_LAND_DELAY",))
MULTICOPTER = Returns(
    (*_NEEDED, ("RTL_CONE_ANG",), ("RTL_MIN_DIST",), ("NAV_ACC_RAD",)),
    _multicopter,
    lambda facts: [_multicopter(facts)],
    _uses_mission,
)
FIXED_WING = Returns(
    (*_NEEDED, ("RTL_LOITER_RAD",)), _fixed_wing, lambda facts: [_fixed_wing(facts)], _uses_mission
)
VTOL = Returns(
    (*MULTICOPTER.needed, ("RTL_LOITER_RAD",)),
    _vtol_on_wing,
    lambda facts: [_vtol_on_wing(facts)],
    _uses_mission,
    in_hover=_vtol_in_hover,
    optional=("RTL_APPR_FORCE",),
)
