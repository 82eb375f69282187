"""Whether a plan can be flown within its limits, and what flying it takes."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from offboard.mission.fence import barriers
from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, running_total
from offboard.paths.speed import demands
from offboard.planning.checks.barriers import check_barriers, check_obstacles
from offboard.planning.checks.landing import check_landing
from offboard.planning.checks.limits import Faults, check_demands, check_seams, check_wind
from offboard.planning.checks.notes import assumptions
from offboard.planning.checks.room import check_room
from offboard.planning.checks.space import (
    Outline,
    check_clearance,
    check_ending,
    check_fence,
)
from offboard.planning.checks.takeoff import check_launch, check_takeoff_height
from offboard.planning.detours.figures import detours_of, least_distance_m
from offboard.planning.detours.wishes import blocked_points
from offboard.planning.deviation import deviation_of
from offboard.planning.fixed_wing.air import true_per_indicated
from offboard.planning.legs import Leg, chain_of
from offboard.planning.own_modes import OwnModes
from offboard.planning.parts import length_of
from offboard.planning.plan import Plan
from offboard.vectors import ZERO

_MOST_OF_A_KIND = 3


@dataclass(frozen=True)
class Verdict:
    """The figures are of the mission's own path, without take-off, join or return."""

    ok: bool
    errors: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    path_length_m: float
    duration_s: float
    peak_lateral_mps2: float
    peak_vertical_mps2: float
    top_speed_mps: float
    peak_climb_mps: float
    peak_descent_mps: float
    lowest_m: float
    highest_m: float
    deviation_m: float = 0.0  # the furthest that the flown path lies from the given one
    deviation_place: str = ""
    detours: int = 0
    detours_length_m: float = 0.0
    least_clearance_m: float | None = None  # from any obstacle

    def as_dict(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self)
        return {name: list(value) if isinstance(value, tuple) else value for name, value in fields.items()}


class Launch(NamedTuple):
    """What is known of the vehicle that will fly a plan."""

    own_modes: OwnModes = OwnModes()
    heading_rad: float | None = None  # the way it points, anticlockwise from east
    in_air: bool = False


UNKNOWN_LAUNCH = Launch()


def check_plan(plan: Plan, wind_mps: float = 0.0, launch: Launch = UNKNOWN_LAUNCH) -> Verdict:
    """A fixed-wing is checked as if the wind were always behind it."""
    mission = plan.mission
    fixed_wing = not mission.airframe.hovers
    tailwind_mps = wind_mps if fixed_wing else 0.0
    stretches = [stretch for leg in plan.legs for stretch in leg.stretches]
    faults = Faults(warnings=list(plan.warnings))
    if fixed_wing:
        check_wind(faults, min(float(stretch.pace.wanted_mps.min()) for stretch in stretches), wind_mps)
    for stretch in stretches:
        if fixed_wing or stretch.shape is not None:
            check_demands(faults, mission, stretch, tailwind_mps)
    for leg in plan.legs:
        check_seams(faults, mission, leg, tailwind_mps)

    own = Outline.of(stretches)
    if not launch.in_air:
        check_takeoff_height(faults, plan, launch.own_modes)
    check_clearance(faults, mission, own)
    if blocked := list(blocked_points(mission, launch.in_air)):  # else the path would only repeat them
        faults.errors += blocked
    else:
        check_fence(faults, mission.fence, own)
    if not faults.errors:
        check_room(faults, mission, own)
        check_obstacles(faults, plan)
    flight = plan.legs_from((mission.home[0], mission.home[1], plan.takeoff_height_m), ZERO)
    if not faults.errors:  # else the join only repeats the path's faults
        _check_flight(faults, mission, flight)
    if not faults.errors:
        check_last = check_landing if mission.landing else check_ending
        check_last(faults, mission, launch.own_modes, flight[-1].stretches[-1].piece.end())
    if not faults.errors:
        check_barriers(faults, plan, launch.own_modes, flight[-1].stretches[-1])
    if not (faults.errors or launch.in_air):
        check_launch(faults, plan, launch.own_modes, launch.heading_rad, wind_mps)

    speeds, lateral, vertical, climb = _flown(plan.legs, tailwind_mps)
    ratio = true_per_indicated(mission)  # the top speed is an indicated one, as the mission's is
    first_holds_s = sum(leg.hold_s for leg in flight if leg.follow_from_s == math.inf)
    deviation = deviation_of(mission, own)
    return Verdict(
        ok=not faults.errors,
        errors=_folded(mission, faults.errors),
        warnings=(*mission.warnings, *_folded(mission, faults.warnings)),
        notes=(*mission.notes, *assumptions(plan, wind_mps, launch.own_modes)),
        path_length_m=sum(leg.end_s for leg in plan.legs),
        duration_s=first_holds_s + sum(leg.speeds.duration_s() + leg.hold_s for leg in plan.legs),
        peak_lateral_mps2=float(lateral.max()),
        peak_vertical_mps2=float(vertical.max()),
        top_speed_mps=round(float(speeds.max()) / ratio, 1) if ratio != 1.0 else float(speeds.max()),
        peak_climb_mps=max(0.0, float(climb.max())),
        peak_descent_mps=max(0.0, float(-climb.min())),
        lowest_m=float(own.points[:, 2].min()),
        highest_m=float(own.points[:, 2].max()),
        deviation_m=deviation.distance_m,
        deviation_place=deviation.place,
        detours=len(detours := detours_of(plan.legs)),
        detours_length_m=sum(map(length_of, detours)),
        least_clearance_m=least_distance_m(mission.fence.obstacles, own.points),
    )


def check_legs(mission: LocalMission, legs: Sequence[Leg]) -> tuple[str, ...]:
    """The fence and ground faults of what `legs_from` adds to a plan."""
    faults = Faults()
    _check_flight(faults, mission, legs)
    return _folded(mission, faults.errors)


def _check_flight(faults: Faults, mission: LocalMission, legs: Sequence[Leg]) -> None:
    stretches = [stretch for leg in legs for stretch in leg.stretches]
    # A lone closed path is lapped from wherever it is joined, so part of a lap may differ from the plan's.
    laps = [stretch for stretch in stretches if stretch.role == "follow"]
    if len(laps) > 1 or not laps[0].piece.curve.closed or laps[0].piece.length >= laps[0].piece.curve.length:
        laps = []
    for added in (
        [s for s in stretches if s.role == "join"],
        laps,
        [s for s in stretches if s.role == "stop"],
    ):
        if added:
            outline = Outline.of(added)
            joining = added[0].role == "join"
            check_clearance(faults, mission, outline, joining)
            check_fence(faults, mission.fence, outline, joining)
    # Detours are found for each flight anew, so the plan's own say nothing of these.
    if not faults.errors and barriers(mission.fence).has_walls:
        check_fence(faults, barriers(mission.fence), Outline.of(stretches))


def _flown(legs: Sequence[Leg], tailwind_mps: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The extremes of speed, lateral and vertical acceleration and climb rate."""
    knots = chain_of([stretch for leg in legs for stretch in leg.stretches]).knots()
    needs = demands(knots)
    starts = running_total(np.array([leg.end_s for leg in legs]))
    breaks = np.concatenate(
        [start + leg.speeds.breakpoints for start, leg in zip(starts, legs, strict=False)]
    )
    squares = np.concatenate([leg.speeds.squares for leg in legs])

    def extremes(need: Floats, power: int) -> Floats:
        at_knots = need * (np.sqrt(np.interp(knots.s, breaks, squares)) + tailwind_mps) ** power
        at_breaks = np.interp(breaks, knots.s, need) * (np.sqrt(squares) + tailwind_mps) ** power
        return np.array((at_knots.min(), at_knots.max(), at_breaks.min(), at_breaks.max()))

    top_mps = np.sqrt(squares.max(keepdims=True))
    return top_mps, extremes(needs.lateral, 2), extremes(needs.vertical, 2), extremes(needs.climb, 1)


def _folded(mission: LocalMission, messages: Iterable[str]) -> tuple[str, ...]:
    """The messages with their file, and only the first few of those that differ in place and numbers alone."""
    kinds: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        kinds.setdefault(re.sub(r"[-\d.,]+", "", message.rpartition(": ")[2]), []).append(message)
    folded = []
    for kind in kinds.values():
        folded += [f"{mission.source}: {message}" for message in kind[:_MOST_OF_A_KIND]]
        if len(kind) > _MOST_OF_A_KIND:
            folded[-1] += f" (and {len(kind) - _MOST_OF_A_KIND:,} more like it)"
    return tuple(folded)
