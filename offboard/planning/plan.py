"""From a placed mission to the legs that the vehicle flies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from offboard.errors import InputError
from offboard.mission.airframe import FIXED_WING, MULTICOPTER, Airframe
from offboard.mission.fence import area_breaches, combined
from offboard.mission.model import Fence, LocalMission, Route
from offboard.mission.obstacles import Obstacles
from offboard.planning.detours.gaps import Entry
from offboard.planning.detours.splice import Detours, stretches_of
from offboard.planning.envelope import Envelope
from offboard.planning.figures import MAX_LENGTH_M, Figure, mission_parts, shape_path, start_of
from offboard.planning.fixed_wing.plan import FixedWingPlanner
from offboard.planning.legs import Leg, Stretch, chain_of, make_legs
from offboard.planning.multicopter.plan import MulticopterPlanner
from offboard.planning.parts import length_of, part_of
from offboard.planning.resuming.rest import opening_route, rest_of, with_milestones
from offboard.planning.touchdowns import with_own_return
from offboard.vectors import Vec

__all__ = ["Leg", "Plan", "make_plan", "shape_path"]

_JOIN_LOOKS_AHEAD_S = 30.0  # a detour that begins in a join may end this much later
_FASTEST_MULTICOPTER_MPS = 12.0  # PX4 clips velocity setpoints here
_FASTEST_FIXED_WING = 1.5  # times the mission's airspeed
_PLANNERS: dict[Airframe, type[MulticopterPlanner | FixedWingPlanner]] = {
    MULTICOPTER: MulticopterPlanner,
    FIXED_WING: FixedWingPlanner,
}


@dataclass(frozen=True)
class Plan:
    mission: LocalMission
    legs: tuple[Leg, ...]  # the mission's own path: no join, and no stop after a closed path's laps
    takeoff_height_m: float
    along_mps2: float  # the along-track acceleration the profiles use
    warnings: tuple[str, ...]  # where the path departs from what was asked
    fastest_mps: float  # the highest speed that may be asked for in flight
    _planner: MulticopterPlanner | FixedWingPlanner = field(repr=False)
    _joiner: MulticopterPlanner | FixedWingPlanner = field(
        repr=False
    )  # the same, unless the start is cut off
    detours: Detours = field(repr=False)
    _direct: tuple[Leg, ...] = field(repr=False)  # `legs` without their detours
    wind_mps: float = 0.0  # that it was planned for

    def join_from(self, position: Vec, velocity: Vec) -> list[Stretch]:
        """The way onto the path alone."""
        return self._cleared_join(self._joined(position, velocity))

    def _joined(self, position: Vec, velocity: Vec) -> list[Stretch]:
        """The first leg, after the shortest join; or after a longer one, if a fixed-wing's has no detour."""
        joiner, first_leg = self._joiner, self._direct[0].stretches
        joined = joiner.join(position, velocity, first_leg)
        obstacles = self.mission.fence.obstacles
        if (
            isinstance(joiner, FixedWingPlanner)
            and obstacles
            and self._meets_obstacle(self._cleared_join(joined))
        ):
            return joiner.join(position, velocity, first_leg, among_obstacles=True)
        return joined

    def _meets_obstacle(self, stretches: Sequence[Stretch]) -> bool:
        fence = Fence(obstacles=self.mission.fence.obstacles)
        return bool(stretches and fence.obstacles) and any(
            area_breaches(fence, chain_of(stretches).outline()[1])
        )

    def _cleared_join(self, joined: Sequence[Stretch]) -> list[Stretch]:
        join_m = length_of([stretch for stretch in joined if stretch.role == "join"])
        near = part_of(joined, 0.0, join_m + _JOIN_LOOKS_AHEAD_S * self.mission.speed_mps)
        cleared = self.detours.clear_stretches(near, self._entry._replace(horizon_m=join_m))
        return [stretch for stretch in cleared if stretch.role == "join"]

    def legs_from(self, position: Vec, velocity: Vec) -> tuple[Leg, ...]:
        """The whole flight from here, join included. A multicopter is taken to start from a hover."""
        legs = self.detours.clear(self.direct_from(position, velocity), self.fastest_mps, self._entry)
        if not (isinstance(self._joiner, FixedWingPlanner) and self._meets_obstacle(stretches_of(legs))):
            return legs
        # Its detours depend on where it comes from. The plan's own are known to fit.
        joined = self._joiner.join(
            position, velocity, stretches_of(self.legs), among_obstacles=True, at_start=True
        )
        again = self.detours.clear(make_legs(joined, self.fastest_mps, False), self.fastest_mps, self._entry)
        return legs if self._meets_obstacle(stretches_of(again)) else again

    def among(self, obstacles: Obstacles) -> "Plan":
        """For planning a new way that is clear of these too. Its own legs stay as they are."""
        mission = replace(self.mission, fence=combined(self.mission.fence, Fence(obstacles=obstacles)))
        return replace(self, mission=mission, detours=Detours(Envelope(mission, self.wind_mps)))

    @property
    def _entry(self) -> Entry:
        return Entry(0.0 if self.mission.airframe.hovers else None)

    def direct_from(self, position: Vec, velocity: Vec) -> tuple[Leg, ...]:
        """The same without detours, for whoever adds to its start and then has `detours` clear the whole."""
        planner, from_rest = self._planner, self.mission.airframe.hovers
        joined = self._joined(position, velocity)
        if len(self._direct) == 1:
            return make_legs([*joined, *planner.finish(joined[-1])], self.fastest_mps, from_rest)
        last = self._direct[-1].stretches
        return (
            *make_legs(joined, self.fastest_mps, from_rest),
            *self._direct[1:-1],
            *make_legs([*last, *planner.finish(last[-1])], self.fastest_mps, from_rest),
        )


def make_plan(mission: LocalMission, wind_mps: float = 0.0) -> Plan:
    """Wind widens a fixed-wing's corners and joins. Whether the plan can be flown is `check_plan`'s to say."""
    mission = with_own_return(mission)
    envelope = Envelope(mission, wind_mps)
    warnings: list[str] = []
    try:
        parts = with_milestones(mission_parts(envelope, warnings), mission.since)
        _refuse_too_long(sum(_length_m(part) for part in parts))
        takeoff_height_m = _takeoff_height_m(mission, start_of(parts[0])[2])
        takeoff = (mission.home[0], mission.home[1], takeoff_height_m)
        planner = joiner = _PLANNERS[mission.airframe](envelope, parts, takeoff, warnings)
        _refuse_too_long(sum(stretch.piece.length for stretch in planner.stretches))
        detours = Detours(envelope)
        # A bookmark may lie on a detour.
        whole = (
            detours.clear_stretches(planner.stretches, Entry(None)) if mission.since else planner.stretches
        )
        stretches = rest_of(mission, whole, warnings)
        if mission.since:
            opening = opening_route(stretches[0])
            joiner = _PLANNERS[mission.airframe](envelope, [opening], takeoff, [])
            # The way there was never part of the mission, so it is flown no lower than the path.
            as_high = _takeoff_height_m(replace(mission, takeoff_height_m=None), start_of(opening)[2])
            takeoff_height_m = max(as_high, mission.takeoff_height_m or 0.0)
    except InputError as error:
        raise InputError(f"{mission.source}: {error}") from None
    fastest_mps = _fastest_mps(envelope, stretches)
    direct = make_legs(stretches, fastest_mps, joiner.starts_at_rest)
    legs = detours.own_path(direct, fastest_mps, joiner.starts_at_rest, warnings)
    if legs is not direct:
        fastest_mps = _fastest_mps(envelope, stretches_of(legs))
    return Plan(
        mission,
        legs,
        takeoff_height_m,
        envelope.along_mps2,
        tuple(warnings),
        fastest_mps,
        planner,
        joiner,
        detours,
        direct,
        wind_mps,
    )


def _fastest_mps(envelope: Envelope, stretches: Sequence[Stretch]) -> float:
    wanted_mps = max(float(stretch.pace.wanted_mps.max()) for stretch in stretches)
    cap_mps = _FASTEST_MULTICOPTER_MPS if envelope.hovers else _FASTEST_FIXED_WING * wanted_mps
    for stretch in stretches:
        if not envelope.hovers or stretch.shape is not None:
            cap_mps = min(cap_mps, float(stretch.pace.allowed_mps.min()))
    return max(wanted_mps, cap_mps)


def _takeoff_height_m(mission: LocalMission, start_height_m: float) -> float:
    if mission.takeoff_height_m is not None:
        return mission.takeoff_height_m
    airframe, fence = mission.airframe, mission.fence
    least_m, most_m = airframe.takeoff_heights_m
    height_m = min(max(start_height_m, least_m), most_m)
    if fence.floor_m is not None:
        height_m = max(height_m, fence.floor_m + airframe.fence_margin_m)
    if fence.ceiling_m is not None:
        height_m = min(height_m, max(fence.ceiling_m - airframe.fence_margin_m, start_height_m))
        height_m = min(height_m, fence.ceiling_m - airframe.takeoff_overshoot_m)
    return max(height_m, airframe.safe_height_m)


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
