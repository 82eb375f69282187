"""This module turns a placed mission into the legs that the vehicle flies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

from offboard.errors import InputError
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import LocalMission, Route
from offboard.planning.detours.splice import Detours
from offboard.planning.detours.surroundings import bays_of
from offboard.planning.figures import MAX_LENGTH_M, Figure, start_of
from offboard.planning.final_leg import with_final_leg
from offboard.planning.layout import mission_parts
from offboard.planning.legs import Stretch, chain_of, make_legs, stretches_of
from offboard.planning.parts import length_of, part_of
from offboard.planning.resuming.rest import opening_route, rest_of, with_milestones
from offboard.planning.resuming.transit import TRANSIT, Transit
from offboard.planning.touchdowns import with_own_return
from offboard.planning.ways import Join, Legs, Planner, Ways
from offboard.vectors import Vec
from offboard.world.fence import Fence, area_breaches

_BAY_CLEARANCE_M = 0.1  # A path that was accepted keeps more, so it gets no detour.
_JOIN_LOOKS_AHEAD_S = 30.0  # A detour that begins in a join may end this much later.


@dataclass(frozen=True)
class Plan:
    ways: Ways = field(repr=False)
    legs: Legs  # These are the mission's own path, with no join, and no stop after a closed path's laps.
    takeoff_height_m: float
    warnings: tuple[str, ...]  # These say where the path departs from what was asked.
    fastest_mps: float  # No higher speed may be asked for in flight.
    detours: Detours = field(repr=False)
    _planner: Planner = field(repr=False)
    _joiner: Planner = field(repr=False)  # This is `_planner`, unless the mission's start is cut off.
    _direct: Legs = field(repr=False)  # These are `legs` without their detours.
    _transit: Transit | None = field(repr=False)  # It is None unless the start is cut off.

    @property
    def mission(self) -> LocalMission:
        return self.ways.mission

    @property
    def along_mps2(self) -> float:
        """Give the along-track acceleration that the speed profiles use."""
        return self.ways.envelope.along_mps2

    @property
    def wind_mps(self) -> float:
        """Give the wind that the plan was made for."""
        return self.ways.envelope.forecast_mps

    def within(self, fence: Fence) -> "Plan":
        return self if fence is self.mission.fence else self.for_mission(replace(self.mission, fence=fence))

    def for_mission(self, mission: LocalMission) -> "Plan":
        """Give a plan that makes its new ways with another fence or home. Its own legs stay as they are."""
        ways = type(self.ways)(mission, self.wind_mps)
        return replace(self, ways=ways, detours=Detours(ways.envelope))

    def since(self, bookmark: Bookmark | None) -> "Plan":
        """Plan what comes after a bookmark. That can take a second, so call it off the loop."""
        if bookmark == self.mission.since:
            return self
        return plan_with(type(self.ways), replace(self.mission, since=bookmark), self.wind_mps)

    def join_from(self, position: Vec, velocity: Vec) -> list[Stretch]:
        """Plan only the way onto the path, with its detours."""
        return self._cleared_join(self._joined(position, velocity))

    def legs_from(self, position: Vec, velocity: Vec) -> Legs:
        """Plan the whole flight from where the vehicle has settled, with its join and its detours."""
        first, *others = self.flights
        legs = self.detours.clear(first(position, velocity), self.fastest_mps, self.ways.start)
        for other in others if others and self._meets_obstacle(stretches_of(legs)) else ():
            again = self.detours.clear(other(position, velocity), self.fastest_mps, self.ways.start)
            if not self._meets_obstacle(stretches_of(again)):
                return again
        return legs

    @property
    def flights(self) -> list[Callable[[Vec, Vec], Legs]]:
        """List functions that plan the whole flight as `legs_from` does, but not its new detours, the best first.

        They are for a caller that adds to the start, and then clears the whole.
        """
        return [self._direct_from, *(partial(self._to_start_from, join) for join in self._other_joins)]

    @property
    def _other_joins(self) -> Sequence[Join]:
        return self._joiner.joins_round_obstacles if self.mission.fence.obstacles else ()

    def _direct_from(self, position: Vec, velocity: Vec) -> Legs:
        planner, from_rest = self._planner, self.ways.start.speed_mps == 0.0
        joined = self._joined(position, velocity)
        if len(self._direct) == 1:
            return make_legs([*joined, *planner.finish(joined[-1])], self.fastest_mps, from_rest)
        last = self._direct[-1].stretches
        return (
            *make_legs(joined, self.fastest_mps, from_rest),
            *self._direct[1:-1],
            *make_legs([*last, *planner.finish(last[-1])], self.fastest_mps, from_rest),
        )

    def _to_start_from(self, join: Join, position: Vec, velocity: Vec) -> Legs:
        """Plan a join to the start of the plan's own legs, whose detours are known to fit."""
        before, position, velocity = self._up_and_over(position, velocity)
        joined = join(position, velocity, stretches_of(self.legs), True)
        return make_legs([*before, *joined], self.fastest_mps, self.ways.start.speed_mps == 0.0)

    def _up_and_over(self, position: Vec, velocity: Vec) -> tuple[list[Stretch], Vec, Vec]:
        """Give what is flown before the join of a mission's rest, and the position and velocity after it."""
        if not self._transit or (height_m := self._transit.height_m(position)) is None:
            return [], position, velocity
        way, velocity = self.ways.transit(position, velocity, self._direct[0].stretches[0], height_m)
        return way, way[-1].piece.end().position if way else position, velocity

    def _joined(self, position: Vec, velocity: Vec) -> list[Stretch]:
        """Give the first leg after the shortest join, or after a longer one if no detour clears that."""
        first_leg = self._direct[0].stretches
        before, position, velocity = self._up_and_over(position, velocity)
        joined = self._joiner.join(position, velocity, first_leg)
        for join in self._other_joins:
            if self._meets_obstacle(self._cleared_join(joined)):
                joined = join(position, velocity, first_leg, False)
        return [*before, *joined]

    def _meets_obstacle(self, stretches: Sequence[Stretch]) -> bool:
        fence = Fence(obstacles=self.mission.fence.obstacles)
        return bool(stretches and fence.obstacles) and any(
            area_breaches(fence, chain_of(stretches).outline()[1])
        )

    def _cleared_join(self, joined: Sequence[Stretch]) -> list[Stretch]:
        join_m = length_of([stretch for stretch in joined if stretch.role == "join"])
        near = part_of(joined, 0.0, join_m + _JOIN_LOOKS_AHEAD_S * self.mission.speed_mps)
        cleared = self.detours.clear_stretches(near, self.ways.start._replace(horizon_m=join_m))
        return [stretch for stretch in cleared if stretch.role == "join"]


def plan_with(ways_type: type[Ways], mission: LocalMission, wind_mps: float) -> Plan:
    """Plan a mission with one airframe's ways. Whether the plan can be flown is for its check to say."""
    mission = with_final_leg(with_own_return(mission))
    ways = ways_type(mission, wind_mps)
    warnings: list[str] = []
    transit = None
    try:
        parts = with_milestones(mission, mission_parts(ways, warnings))
        _refuse_too_long(sum(_length_m(part) for part in parts))
        takeoff_height_m = _takeoff_height_m(mission, start_of(parts[0]))
        if takeoff_height_m < (least_m := mission.profile.least_takeoff_m):
            warnings.append(
                f"take-off: {takeoff_height_m:g} m is too low for a transition, so it climbs to {least_m:g} m"
            )
            takeoff_height_m = least_m
        takeoff = (mission.home[0], mission.home[1], takeoff_height_m)
        planner = joiner = ways.planner(parts, takeoff, warnings)
        _refuse_too_long(length_of(planner.stretches))
        # The way to a mission's rest was never drawn, so it is led round the corners of the fence.
        detours = Detours(ways.envelope, bays_of(mission.fence, _BAY_CLEARANCE_M) if mission.since else ())
        whole = (
            detours.as_flown(planner.stretches, planner.starts_at_rest)
            if mission.since
            else planner.stretches
        )
        stretches = rest_of(mission, whole, warnings)
        if mission.since:
            transit = Transit.of(mission, takeoff, whole, length_of(stretches))
            stretches = ways.resumed(list(stretches))
            opening = opening_route(stretches[0])
            joiner = ways.planner([opening], takeoff, [])
            # The way there was never part of the mission, so it is flown no lower than the path.
            as_high = _takeoff_height_m(replace(mission, takeoff_height_m=None), start_of(opening))
            takeoff_height_m = max(as_high, mission.takeoff_height_m or 0.0, least_m)
            if height_m := transit.height_m((*mission.home[:2], takeoff_height_m)):
                over = " above the ground" if mission.follows_terrain else ""
                warnings.append(
                    f"from home, {TRANSIT} is flown at {height_m:.0f} m{over}, as the path to there was"
                )
    except InputError as error:
        raise InputError(f"{mission.source}: {error}") from None
    fastest_mps = _fastest_mps(ways, stretches)
    direct = make_legs(stretches, fastest_mps, joiner.starts_at_rest)
    legs = detours.own_path(direct, fastest_mps, joiner.starts_at_rest, warnings)
    if legs is not direct:
        fastest_mps = _fastest_mps(ways, stretches_of(legs))
    return Plan(
        ways, legs, takeoff_height_m, tuple(warnings), fastest_mps, detours, planner, joiner, direct, transit
    )


def _fastest_mps(ways: Ways, stretches: Sequence[Stretch]) -> float:
    wanted_mps = max(float(stretch.pace.wanted_mps.max()) for stretch in stretches)
    return max(wanted_mps, ways.fastest_mps(stretches, wanted_mps))


def _takeoff_height_m(mission: LocalMission, start: Vec) -> float:
    if mission.takeoff_height_m is not None:
        return mission.takeoff_height_m
    profile, fence = mission.profile, mission.fence
    least_m, most_m = profile.takeoff_heights_m
    start_height_m = start[2]
    # The way to a path over lower ground keeps the height above it that the path has.
    room_m = (
        min(start_height_m - mission.ground_at_m(start), mission.ground_room_m) if mission.terrain else 0.0
    )
    height_m = min(max(start_height_m, room_m, least_m), most_m)
    if fence.floor_m is not None:
        height_m = max(height_m, fence.floor_m + profile.fence_margin_m)
    if fence.ceiling_m is not None:
        height_m = min(height_m, max(fence.ceiling_m - profile.fence_margin_m, start_height_m))
        height_m = min(height_m, fence.ceiling_m - profile.takeoff_overshoot_m)
    return max(height_m, profile.safe_height_m)


def _length_m(part: Figure | Route) -> float:
    if isinstance(part, Figure):
        return part.length_m
    return sum(math.dist(a.position, b.position) for a, b in pairwise(part.waypoints))


def _refuse_too_long(length_m: float) -> None:
    if length_m > MAX_LENGTH_M:
        raise InputError(
            f"the path is {length_m / 1000:,.0f} km long, and the most is {MAX_LENGTH_M / 1000:,.0f} km; "
            "fly fewer laps, or split it"
        )
