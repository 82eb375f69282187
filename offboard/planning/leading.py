"""This module plans the part of a way down that Offboard flies, round what is in the way and inside the fence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offboard.mission.model import LocalMission, Waypoint
from offboard.planning.autopilot_modes import AutopilotModes
from offboard.planning.departure import Departure
from offboard.planning.detours.splice import Detours
from offboard.planning.detours.surroundings import as_obstacle, bays_of
from offboard.planning.hand_over import HandOver, Lead, WayDown
from offboard.planning.onward import sketch, through
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, settling_from
from offboard.planning.ways import Unflyable
from offboard.vectors import Vec, norm
from offboard.world.fence import Fence, clearances_m
from offboard.world.obstacle import Obstacle

_PLACE = "the return"
_STEADY_S = 1.5  # It hovers over its goal for this long, so that it lands on the spot.
_SPARE_M = 0.1


class LeadPlanner:
    """This router plans each lead as it would be flown, and keeps the trajectories."""

    def __init__(self, plan: Plan, departure: Departure, wind_mps: float) -> None:
        self.trajectories: dict[Lead, Trajectory] = {}
        self.refusal = Unflyable("no way that Offboard could fly is clear and short enough")
        self._departure, self._wind_mps = departure, wind_mps
        walls = _walls(plan.mission, departure.here.position)
        self._plan = replace(plan, detours=Detours(plan.ways.envelope, walls)) if walls else plan

    def __call__(self, lead: Lead) -> Sequence[Vec] | None:
        plan, departure = self._plan, self._departure
        first = *plan.ways.climb(departure.here.position, lead.goal[2]), *lead.via
        climb = [Waypoint(each, _PLACE) for each in first]
        goal = Waypoint(lead.goal, _PLACE, hold_s=_STEADY_S)
        try:
            self.trajectories[lead] = through(plan, departure, [*climb, goal], self._wind_mps, stays=False)
        except Unflyable as error:
            self.refusal = error
            return None
        return sketch(self.trajectories[lead])


def predicted_way(hand_over: HandOver[AutopilotModes], plan: Plan, wind_mps: float) -> WayDown:
    """Choose the way down for a vehicle that need not be on a trajectory. It is slow, so call it off the loop."""
    return predicted_route(hand_over, plan, wind_mps)[0]


def predicted_route(
    hand_over: HandOver[AutopilotModes], plan: Plan, wind_mps: float
) -> tuple[WayDown, Sequence[Vec]]:
    """Give the way down as `predicted_way` does, with points along what Offboard flies of it."""
    if (way := hand_over.choose(hand_over.straight_to)).lead is None:
        return way, ()
    plan, velocity = plan.within(hand_over.mission.fence), hand_over.setting_off
    departure = Departure(
        settling_from(plan, hand_over.position, velocity, 0.0).legs[0], 0.0, norm(velocity), 0.0
    )
    way = hand_over.choose(planner := LeadPlanner(plan, departure, wind_mps))
    led = way.lead and planner.trajectories.get(way.lead)
    return way, sketch(led) if led else ()


def _walls(mission: LocalMission, start: Vec) -> list[Obstacle]:
    """Make obstacles of the keep-out zones and the bays of a concave fence, so that detours lead round them."""
    areas = mission.fence.areas
    room_m = float(clearances_m(Fence(areas=areas), np.array([start]))[0])
    # A way must leave room to stray, unless it begins with less.
    clearance_m = max(min(mission.profile.on_path_m + _SPARE_M, room_m - _SPARE_M), _SPARE_M)
    zones = [replace(as_obstacle(each), clearance_m=clearance_m) for each in areas if not each.stay_inside]
    return zones + bays_of(mission.fence, clearance_m)
