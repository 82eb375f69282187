"""This module chooses where a VTOL's transitions are flown, each in a straight corridor that is clear."""

import cmath
import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from offboard.airframes.fixed_wing.launch_checks import join_fault
from offboard.mission.model import LocalMission
from offboard.mission.profile import VTOL
from offboard.planning.autopilot_modes import ModeSettings, Transitions, straight
from offboard.planning.checks.space import Outline
from offboard.planning.corridor import Corridor
from offboard.planning.figures import describe_point
from offboard.planning.ground_clearance import band, ground_under_m, line_through, with_crests_m
from offboard.planning.plan import Plan
from offboard.planning.ways import Unflyable
from offboard.vectors import Vec, dot, norm, scale
from offboard.world.fence import Fence, area_breaches, breach, clearances_m, describe_area, describe_breach

HEADINGS = 24
CLIMBS_M = 40.0  # In flight it climbs up to this much further for a clear corridor.
_HALF_WIDTH_M = 15.0
_BEND_STEPS = 2  # A transition can be bent by so many of those headings,
_BEND_M = 36.0  # and swings this far aside for each radian.
_WIDENS_SHARE = 1 / 3  # A corridor has its whole width after this share of its length.
_BELOW_M, _BRAKING_BELOW_M = 10.0, 6.0  # A QuadPlane sinks 5 m as it goes to the wing.
_ABOVE_M = 8.0
_GATHERING_S = 1.5  # Gathering speed loses it at least so much of its time at the last airspeed.
_SHORTEST_SHARE = 0.4  # A transition may be over after this share of its corridor.
CALM_MPS = 1.5  # A lighter wind gives no direction.
_HIGHER_M = (10, 20, 40, 80)  # These are tried where no corridor is clear.


def stopping_m(transitions: Transitions, ground_mps: float) -> float:
    """Give how far a transition back takes the vehicle, until it is at rest."""
    return ground_mps * (transitions.braking_lag_s + ground_mps / (2 * transitions.braking_mps2))


def back_corridor(mission: LocalMission, settings: ModeSettings, position: Vec, velocity: Vec) -> Corridor:
    """Give the corridor of a transition to a hover that begins now."""
    speed_mps, course_rad = cmath.polar(complex(*velocity[:2]))
    length_m = stopping_m(settings.transitions, speed_mps)
    return Corridor(position, course_rad, length_m, 0.0, _HALF_WIDTH_M, _BRAKING_BELOW_M, _ABOVE_M)


def forward_corridor(
    mission: LocalMission,
    settings: ModeSettings,
    start: Vec,
    wind: Vec,
    nose_rad: float | None,
    plan: Plan | None = None,
    tailwind_mps: float = 0.0,
    climbs_m: float = CLIMBS_M,
) -> Corridor:
    """Give the best clear way to the wing from a hover, and from its end onto `plan`, or raise Unflyable.

    `tailwind_mps` stands for a wind whose direction is not known. The corridor begins over `start` if that is too low,
    and up to `climbs_m` higher if none is clear there.
    """
    start = *start[:2], max(start[2], ground_under_m(mission, start) + VTOL.least_takeoff_m)

    def tried(
        place: Vec, headings_rad: list[float], from_rad: float | None
    ) -> Iterator[tuple[Corridor, str | None]]:
        for heading_rad in headings_rad:
            corridor = _forward(mission, settings, place, heading_rad, wind, tailwind_mps)
            if from_rad is not None:
                corridor = corridor._replace(
                    half_width_m=_HALF_WIDTH_M + _BEND_M * _apart_rad(heading_rad, from_rad)
                )
            fault = corridor_fault(mission, corridor)
            yield corridor, fault or (_onward_fault(plan, settings, corridor) if plan else None)

    def first_clear(place: Vec, headings_rad: list[float], from_rad: float | None) -> Corridor | None:
        return next((corridor for corridor, fault in tried(place, headings_rad, from_rad) if not fault), None)

    best_rad = _best_heading_rad(mission, start, wind, nose_rad, plan)
    # One that takes no heading in a hover sets off the way that it points, and can only bend from that.
    from_rad = None if settings.transitions.is_steered_in_hover else nose_rad
    any_way = possible = _headings_rad(best_rad, HEADINGS // 2, best_rad)
    if from_rad is not None:
        possible = _headings_rad(from_rad, _BEND_STEPS, best_rad)
    if found := first_clear(start, possible, from_rad):
        return found
    higher = (first_clear(each, possible, from_rad) for each in _places_above(mission, start))
    raised = next(filter(None, higher), None)
    if raised and raised.start[2] - start[2] <= climbs_m:
        return raised
    best, fault = next(tried(start, possible, from_rad))
    cures = [f"raise the take-off to {raised.start[2]:.0f} m ('takeoff')"] if raised else []
    if from_rad is not None and (other := first_clear(start, any_way, None)):
        where, cures = "", [f"it sets off the way that it points, so stand it facing {other.heading}", *cures]
    else:
        where, cures = " in any direction", [*cures, "take off from more open ground", "move the fence"]
    raise Unflyable(
        f"there is no room to go to the wing from {describe_point(start)}{where}: on heading {best.heading}, its "
        f"corridor of {best.length_m + best.overrun_m:.0f} m {fault}; {', or '.join(cures)}"
    )


def corridor_fault(mission: LocalMission, corridor: Corridor) -> str | None:
    """Say what a corridor meets, in words that follow "the corridor". It widens from its start."""
    fence, start = mission.fence, corridor.start
    end = corridor.at(corridor.length_m + corridor.overrun_m)
    if crossed := breach(Fence(fence.ceiling_m, None, (), fence.ceiling_place), start):
        return f"is {crossed}"
    line = straight(start, end)
    along_m = np.linspace(0.0, math.dist(start, end), len(line))
    widths_m = corridor.half_width_m * np.minimum(along_m / max(_WIDENS_SHARE * corridor.length_m, 1.0), 1.0)
    for area in fence.areas:
        if (lacking := clearances_m(Fence(areas=(area,)), line) < widths_m).any():
            return f"meets {describe_area(area)} {along_m[lacking.argmax()]:.0f} m out"
    if fence.obstacles:  # Their clearance is the usual room to either side.
        east, north, _ = scale(corridor.ahead, corridor.half_width_m - _HALF_WIDTH_M)
        for side, up_m in product(
            (0, -1, 1) if east or north else (0,), (-corridor.below_m, corridor.above_m)
        ):
            way = np.array([start, corridor.at(_WIDENS_SHARE * corridor.length_m), end])
            way[1:] += (-north * side, east * side, up_m)
            for obstacle, _ in area_breaches(Fence(obstacles=fence.obstacles), way):
                return f"goes {describe_breach(obstacle)}"
    if terrain := mission.terrain:
        points = band(terrain, line_through(terrain, [start, end]), corridor.half_width_m)
        above_m = start[2] - with_crests_m(terrain, points)
        if (low := above_m < corridor.below_m + mission.profile.least_height_m).any():
            out_m = min(math.dist(start[:2], each[:2]) for each in points[low])
            return f"meets the ground in {terrain.name} {out_m:.0f} m out"
    return None


def wing_speed_mps(mission: LocalMission, settings: ModeSettings) -> float:
    """Give the true airspeed at the end of a transition to the wing."""
    indicated_mps = settings.transitions.airspeed_mps or settings.cruise_mps or mission.speed_mps
    return indicated_mps * (mission.true_per_indicated or 1.0)


def _forward(
    mission: LocalMission,
    settings: ModeSettings,
    start: Vec,
    heading_rad: float,
    wind: Vec,
    tailwind_mps: float,
) -> Corridor:
    """Give the corridor on one heading. A headwind is not counted on, since it may drop."""
    transitions, airspeed_mps = settings.transitions, wing_speed_mps(mission, settings)
    behind_mps = max(dot(wind, (math.cos(heading_rad), math.sin(heading_rad), 0.0)), tailwind_mps)
    length_m = (transitions.forward_s - _GATHERING_S) * airspeed_mps + transitions.forward_s * behind_mps
    overrun_m = (airspeed_mps + behind_mps) ** 2 / (2 * transitions.braking_mps2)
    return Corridor(start, heading_rad, length_m, overrun_m, _HALF_WIDTH_M, _BELOW_M, _ABOVE_M)


def _places_above(mission: LocalMission, start: Vec) -> Iterator[Vec]:
    """List the places that the vehicle can climb straight up to."""
    fence = Fence(mission.fence.ceiling_m, obstacles=mission.fence.obstacles)
    for up_m in _HIGHER_M:
        top = (*start[:2], start[2] + up_m + _ABOVE_M)
        if not (breach(fence, top) or any(area_breaches(fence, np.array([start, top])))):
            yield *start[:2], start[2] + up_m


def _headings_rad(middle_rad: float, steps: int, best_rad: float) -> list[float]:
    """List the headings within so many steps of the middle, those first that are nearest to the best."""
    turns = range(-steps, min(steps + 1, HEADINGS - steps))
    return sorted(
        (middle_rad + math.tau * turn / HEADINGS for turn in turns), key=partial(_apart_rad, best_rad)
    )


def _apart_rad(one_rad: float, other_rad: float) -> float:
    return abs(math.remainder(one_rad - other_rad, math.tau))


def _best_heading_rad(
    mission: LocalMission, start: Vec, wind: Vec, nose_rad: float | None, plan: Plan | None
) -> float:
    """Give the heading to prefer. With no known wind it is the nose's, which a pilot or weathervane has set."""
    if mission.transition_heading_rad is not None:
        return mission.transition_heading_rad
    if norm((*wind[:2], 0.0)) > CALM_MPS:
        return math.atan2(-wind[1], -wind[0])
    if nose_rad is not None:
        return nose_rad
    east, north, _ = plan.legs[0].path.at(0.0).position if plan else mission.home
    return math.atan2(north - start[1], east - start[0])


def _onward_fault(plan: Plan, settings: ModeSettings, corridor: Corridor) -> str | None:
    if not (plan.mission.fence.has_walls or plan.mission.terrain):
        return None
    velocity = scale(corridor.ahead, wing_speed_mps(plan.mission, settings))
    for share in (1.0, _SHORTEST_SHARE):
        join = plan.join_from(corridor.at(share * corridor.length_m), velocity)
        if join and (fault := join_fault(plan.mission, Outline.of(join))):
            return f"ends where the way to the path {fault}"
    return None
