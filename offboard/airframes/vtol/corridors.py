"""Where a VTOL's transitions are flown: each in a straight corridor that is clear of everything."""

import cmath
import math
from collections.abc import Iterator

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
_HALF_WIDTH_M = 15.0
_BELOW_M = 6.0
_ABOVE_M = 8.0
_MEAN_SPEED_SHARE = 0.7  # of the airspeed at which the transition ends
_SHORTEST_SHARE = 0.4  # A transition may be over after this share of its corridor.
_CALM_MPS = 1.5  # A lighter wind gives no direction.
_HIGHER_M = (10, 20, 40, 80)  # A refusal tries these as its cure.


def stopping_m(transitions: Transitions, ground_mps: float) -> float:
    """How far a transition back takes it, until it is at rest."""
    return ground_mps * (transitions.braking_lag_s + ground_mps / (2 * transitions.braking_mps2))


def back_corridor(mission: LocalMission, settings: ModeSettings, position: Vec, velocity: Vec) -> Corridor:
    """The transition to a hover, if it began now."""
    speed_mps, course_rad = cmath.polar(complex(*velocity[:2]))
    length_m = stopping_m(settings.transitions, speed_mps)
    return Corridor(position, course_rad, length_m, 0.0, _HALF_WIDTH_M, _BELOW_M, _ABOVE_M)


def forward_corridor(
    mission: LocalMission,
    settings: ModeSettings,
    start: Vec,
    wind: Vec,
    nose_rad: float | None,
    plan: Plan | None = None,
    tailwind_mps: float = 0.0,
) -> Corridor:
    """The best clear way to the wing from a hover, and from its end onto `plan`. It raises Unflyable if none is.

    `tailwind_mps` stands for a wind whose direction is not known. The corridor begins over `start` if that is too low.
    """
    start = *start[:2], max(start[2], ground_under_m(mission, start) + VTOL.least_takeoff_m)

    def tried(place: Vec, headings_rad: list[float]) -> Iterator[tuple[Corridor, str | None]]:
        for heading_rad in headings_rad:
            corridor = _forward(mission, settings, place, heading_rad, wind, tailwind_mps)
            fault = corridor_fault(mission, corridor)
            yield corridor, fault or (_onward_fault(plan, settings, corridor) if plan else None)

    def first_clear(place: Vec, headings_rad: list[float]) -> Corridor | None:
        return next((corridor for corridor, fault in tried(place, headings_rad) if not fault), None)

    best_rad = _best_heading_rad(mission, start, wind, nose_rad, plan)
    turns = sorted(range(1 - HEADINGS // 2, 1 + HEADINGS // 2), key=abs)
    any_way = [best_rad + math.tau * turn / HEADINGS for turn in turns]
    # One that takes no heading in a hover sets off the way that it points.
    is_aimed = nose_rad is not None and not settings.transitions.is_steered_in_hover
    possible = [nose_rad] if is_aimed and nose_rad is not None else any_way
    if found := first_clear(start, possible):
        return found
    best, fault = next(tried(start, possible))
    if is_aimed and (other := first_clear(start, any_way)):
        where, cure = "", f"it sets off the way that it points, so stand it facing {other.heading}"
    else:
        higher = (first_clear((*start[:2], start[2] + each), possible) for each in _HIGHER_M)
        height_m = next((each.start[2] for each in higher if each), None)
        where = " in any direction"
        cure = "take off from more open ground, or move the fence"
        cure = f"set takeoff_height to {height_m:.0f} m, or {cure}" if height_m else cure
    raise Unflyable(
        f"there is no room to go to the wing from {describe_point(start)}{where}: on heading {best.heading}, its "
        f"corridor of {best.length_m + best.overrun_m:.0f} m {fault}; {cure}"
    )


def corridor_fault(mission: LocalMission, corridor: Corridor) -> str | None:
    """What it meets, in words that follow "the corridor". It widens from its start, where the vehicle is."""
    fence, start = mission.fence, corridor.start
    end = corridor.at(corridor.length_m + corridor.overrun_m)
    if crossed := breach(Fence(fence.ceiling_m, None, (), fence.ceiling_place), start):
        return f"is {crossed}"
    line = straight(start, end)
    along_m = np.linspace(0.0, math.dist(start, end), len(line))
    widths_m = corridor.half_width_m * np.minimum(along_m / max(corridor.length_m, 1.0), 1.0)
    for area in fence.areas:
        if (lacking := clearances_m(Fence(areas=(area,)), line) < widths_m).any():
            return f"meets {describe_area(area)} {along_m[lacking.argmax()]:.0f} m out"
    if fence.obstacles:  # Their clearance is the room to either side.
        for up_m in (-corridor.below_m, corridor.above_m):
            way = np.array([start, *((*each[:2], start[2] + up_m) for each in (corridor.end, end))])
            way[1, :2] = corridor.at(corridor.length_m / 2)[:2]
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
    """Its true airspeed as a transition to the wing ends."""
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
    """A headwind is not counted on, since it may drop."""
    transitions, airspeed_mps = settings.transitions, wing_speed_mps(mission, settings)
    behind_mps = max(dot(wind, (math.cos(heading_rad), math.sin(heading_rad), 0.0)), tailwind_mps)
    length_m = transitions.forward_s * (_MEAN_SPEED_SHARE * airspeed_mps + behind_mps)
    overrun_m = (airspeed_mps + behind_mps) ** 2 / (2 * transitions.braking_mps2)
    return Corridor(start, heading_rad, length_m, overrun_m, _HALF_WIDTH_M, _BELOW_M, _ABOVE_M)


def _best_heading_rad(
    mission: LocalMission, start: Vec, wind: Vec, nose_rad: float | None, plan: Plan | None
) -> float:
    """Where no wind is known, the nose is the best guess: a pilot or the weathervane has put it into the wind."""
    if mission.transition_heading_rad is not None:
        return mission.transition_heading_rad
    if norm((*wind[:2], 0.0)) > _CALM_MPS:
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
