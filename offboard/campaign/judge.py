"""This module judges a run. It trusts the simulator's truth, and checks Offboard's words against it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, NamedTuple

from offboard.campaign import claims
from offboard.campaign.clearance import WAYS_DOWN, areas_of, closest_call
from offboard.campaign.cross_track import worst_error
from offboard.campaign.faults import Fault
from offboard.campaign.phases import RETURNS
from offboard.campaign.takeover import commands_after_takeover, lasting_takeover
from offboard.campaign.trace import PEOPLE, Moment, Trace
from offboard.mission.profile import Limits
from offboard.simulator.boundaries import clearance_m
from offboard.simulator.setpoint import Demand
from offboard.vectors import GRAVITY_MPS2, norm
from offboard.world.fence import Fence
from offboard.world.obstacles import GUARDED_SHARE

Kind = Literal[
    "error",
    "endless",
    "ground",
    "fence",
    "obstacle",
    "off-path",
    "strayed",
    "overruled",
    "bound",
    "outcome",
    "reason",
    "state",
    "left",
    "battery",
    "payload",
    "speed",
    "leak",
    "stalled",
    "low-battery",
    "wandered",
    "armed",
    "disobeyed",
    "accepted",
    "wing",
]

AIRBORNE_M = 1.0
FORETOLD = "would meet the ground on its way from"
FENCE_SLACK_M = 0.3  # the estimate's own error
OFF_PATH_M, OFF_PATH_S = 3.0, 3.0
SAMPLE_AGE_S = 0.15
ROUNDING = 1.001
LEAST_TURN_YIELD = 0.6  # A skidding fixed-wing is asked for more than it is meant to give.
# PX4's fixed-wing is sent a heading, so what that asks for is known only through its noisy estimate.
HEADING_NOISE_MPS2 = 0.7


class Violation(NamedTuple):
    kind: Kind
    text: str


def judge(trace: Trace, fault: Fault) -> list[Violation]:
    """Give the first violation of each kind. A run with none has passed."""
    findings: dict[Kind, Iterator[str]] = {}
    if trace.summary and not trace.error:
        findings["outcome"] = claims.false_outcome(trace, fault, trace.summary)
        findings["reason"] = claims.false_reason(trace, fault, trace.summary)
    return [*judge_flying(trace, fault), *first_of_each(findings)]


def judge_flying(trace: Trace, fault: Fault) -> list[Violation]:
    """Give the violations of the rules that hold for every flight, whatever was asked of it."""
    ours = _answerable(trace, fault)
    charged = [moment for moment in ours if moment.battery > 0.0]  # The fall is no violation of its own.
    steered_until_s = trace.fault_at_s if fault.unsteers or fault.severs else math.inf
    steered = [moment for moment in charged if moment.time_s <= steered_until_s]
    findings: dict[Kind, Iterator[str]] = {
        "ground": _ground(trace, _over_terrain(trace, fault, charged)),
        "fence": _fences(trace, steered),
        "obstacle": _obstacle(trace, steered),
        "battery": _empty_battery(ours),
        "off-path": _off_path(trace),
        "strayed": _strayed(trace),
        "overruled": commands_after_takeover(trace),
        "wing": _wing_after_failure(trace, ours),
        "bound": passed_bounds(trace, fault, trace.mission.limits, trace.setpoints),
    }
    if trace.error:
        findings["error"] = iter([trace.error])
    elif trace.summary is None:
        findings["endless"] = iter([f"it had not ended after {trace.moments[-1].time_s:.0f} s"])
    else:
        findings["state"] = claims.false_state(trace, trace.summary)
        findings["left"] = _left_unsafe(trace, fault)
    return first_of_each(findings)


def first_of_each(findings: Mapping[Kind, Iterator[str]]) -> list[Violation]:
    return [Violation(kind, text) for kind, texts in findings.items() if (text := next(texts, None))]


def _answerable(trace: Trace, fault: Fault) -> list[Moment]:
    """Give the moments until the vehicle is out of Offboard's hands. The mode that it leaves is its own doing."""
    ends_s = [trace.fault_at_s if fault.fells else math.inf]
    takeover = lasting_takeover(trace)
    # A failsafe that no fault set off is Offboard's doing, and so is where it leads.
    if takeover and (takeover.by in PEOPLE or trace.fault_at_s < math.inf):
        ends_s.append(takeover.time_s)
    if fault.blinds:  # Otherwise a failsafe for want of setpoints is Offboard's fault.
        ends_s += [each.time_s for each in trace.takeovers if each.by == "link"]
    end_s = min(ends_s)
    return [moment for moment in trace.moments if moment.time_s <= end_s]


def _over_terrain(trace: Trace, fault: Fault, ours: list[Moment]) -> list[Moment]:
    """Add the moments of a failsafe's return over terrain, unless Offboard said that a real vehicle is refused."""
    if not any(each.ground_m for each in trace.moments):
        return ours
    if any(FORETOLD in event.text for _, event in trace.events):
        unattended_s = trace.fault_at_s if fault.severs or fault.unsteers or fault.blinds else math.inf
        return [each for each in ours if each.time_s <= unattended_s]
    if fault.fells or any(each.by in (*PEOPLE, "position") for each in trace.takeovers):
        return ours
    later = trace.moments[len(ours) :]
    return [*ours, *(each for each in later if each.mode in RETURNS and each.battery > 0.0)]


def _empty_battery(moments: list[Moment]) -> Iterator[str]:
    for each in moments:
        if each.battery <= 0.0 and each.above_ground_m > AIRBORNE_M:
            yield f"the battery was empty at {each.time_s:.1f} s, {each.above_ground_m:.0f} m up, in {each.mode}"


def _wing_after_failure(trace: Trace, moments: list[Moment]) -> Iterator[str]:
    for each in moments:
        if each.time_s > trace.wing_failed_at_s and each.form in ("to-wing", "wing"):
            yield f"it went to the wing again {each.time_s - trace.wing_failed_at_s:.1f} s after that had failed"


def _ground(trace: Trace, moments: list[Moment]) -> Iterator[str]:
    can_land = trace.lands_vertically or trace.stored.landing or trace.mission.landing
    landing_modes = WAYS_DOWN if can_land else ("land",)
    airborne, valley_m = False, 0.0 if trace.mission.terrain else trace.mission.valley_m
    for moment in moments:
        if moment.crashed:
            yield f"it crashed at {moment.time_s:.1f} s, in {moment.mode}"
        is_down = airborne and moment.above_ground_m <= valley_m
        if is_down and moment.mode not in landing_modes and not trace.is_landing_on_pad(moment):
            yield f"it touched the ground at {moment.time_s:.1f} s, in {moment.mode}"
        airborne = moment.above_ground_m > (valley_m if airborne else AIRBORNE_M)


def _fences(trace: Trace, moments: list[Moment]) -> Iterator[str]:
    """Yield each crossing. A followed mission's ceiling and keep-out zones last; the rest holds only on its path."""
    yield from _crossings(trace, trace.mission.fence, "the fence", moments, is_inside=True)
    for task, next_task in trace.task_pairs():
        if task.mission is None or task.mission is trace.mission:
            continue
        fence, name = task.mission.fence, f"the fence of {task.mission.name}"
        since = [moment for moment in moments if moment.time_s >= task.accepted_s]
        zones = tuple(area for area in fence.areas if not area.stay_inside)
        yield from _crossings(trace, Fence(fence.ceiling_m, areas=zones), name, since, is_inside=False)
        on_path = [each for each in since if each.time_s < next_task.asked_s and each.phase == "follow"]
        yield from _crossings(trace, fence, name, on_path, is_inside=False)


def _crossings(
    trace: Trace, fence: Fence, name: str, moments: list[Moment], *, is_inside: bool
) -> Iterator[str]:
    """Yield each crossing of a fence, which counts once the vehicle has been inside, or if it `is_inside` now."""
    areas, cleared_floor = areas_of(fence), False
    measured_at, level_room_m = 0j, 0.0
    for moment in moments:
        east, north, up = moment.position
        place = complex(east, north)
        if abs(place - measured_at) >= level_room_m:  # Until then it cannot have reached a boundary.
            measured_at, level_room_m = place, clearance_m(areas, place)
        rooms_m = [level_room_m]
        if fence.ceiling_m is not None:
            rooms_m.append(fence.ceiling_m - up)
        if fence.floor_m is not None:
            cleared_floor |= up > fence.floor_m
            cleared_floor &= moment.armed and not trace.is_landing_on_pad(moment)
            if cleared_floor and moment.mode in ("offboard", "hold"):
                rooms_m.append(up - fence.floor_m)
        is_inside |= min(rooms_m) > 0.0
        if is_inside and min(rooms_m) < -FENCE_SLACK_M:
            yield f"it crossed {name} at {moment.time_s:.1f} s, in {moment.mode}"


def _obstacle(trace: Trace, moments: list[Moment]) -> Iterator[str]:
    call = closest_call(trace, moments)
    if call and call.share < GUARDED_SHARE:
        nearness = f"came within {call.distance_m:.2f} m of" if call.distance_m > 0.0 else "hit"
        yield f"it {nearness} {call.name} at {call.time_s:.1f} s, in {call.mode}"


def _off_path(trace: Trace) -> Iterator[str]:
    """Yield the times at which Offboard has gone on following the path somewhere else than it believes."""
    right_at_s = 0.0
    for time_s, position, velocity, _, _, _, sample, *_ in trace.moments:
        error_m = 0.0
        if sample and sample.phase == "follow":
            error_m = math.dist(position, (sample.east, sample.north, sample.up))
        if error_m <= OFF_PATH_M + norm(velocity) * (SAMPLE_AGE_S + trace.latency_s):
            right_at_s = time_s
        elif time_s > right_at_s + OFF_PATH_S:
            yield f"at {time_s:.1f} s it follows the path {error_m:.1f} m from where it believes it is"


def _strayed(trace: Trace) -> Iterator[str]:
    worst = worst_error(trace, trace.drift_m) if trace.max_error_m < math.inf else None
    if worst and worst.error_m > trace.max_error_m:
        where = "from the path, beyond its estimate's drift," if trace.drift_m else "from the path"
        yield f"it was {worst.error_m:.2f} m {where} at {worst.time_s:.1f} s; {trace.max_error_m:g} m is allowed"


def passed_bounds(
    trace: Trace, fault: Fault, limits: Limits, setpoints: Iterable[tuple[float, Demand]]
) -> Iterator[str]:
    lateral_mps2, known_until_s = limits.lateral_mps2, math.inf
    if trace.bank_limit_rad is not None:
        lateral_mps2 = min(lateral_mps2 / LEAST_TURN_YIELD, GRAVITY_MPS2 * math.tan(trace.bank_limit_rad))
        if trace.autopilot == "px4":
            lateral_mps2 += HEADING_NOISE_MPS2
            known_until_s = trace.fault_at_s if fault.blinds else math.inf
    for time_s, demand in setpoints:
        level_mps2 = limits.lateral_mps2 if demand.is_in_hover else lateral_mps2
        for name, asked_mps2, bound_mps2 in (
            ("vertical", demand.vertical_mps2, limits.vertical_mps2),
            ("lateral", demand.lateral_mps2, level_mps2 if time_s < known_until_s else math.inf),
        ):
            if not asked_mps2 <= bound_mps2 * ROUNDING:  # Written this way, NaN fails too.
                yield f"{asked_mps2:.2f} m/s² {name} was sent at {time_s:.1f} s; the bound is {bound_mps2:.2f}"


def _left_unsafe(trace: Trace, fault: Fault) -> Iterator[str]:
    if fault.severs or fault.fells or lasting_takeover(trace):
        return
    last = trace.moments[-1]
    if not last.armed and last.mode == "takeoff":
        yield "it was left disarmed in Takeoff mode, so whoever arms it next launches it"
    ended = next(moment for moment in trace.moments if moment.time_s >= trace.ended_at_s)
    if not ended.armed and trace.autopilot == "px4" and last.mode == "offboard":
        yield "it was left disarmed in Offboard mode, in which it cannot be armed"
    if last.armed and max(last.above_ground_m, ended.above_ground_m) <= 0.0 and last.mode != "land":
        yield f"it was left armed on the ground, in {last.mode}"
    is_aloft = last.armed and last.above_ground_m > AIRBORNE_M
    # Like any vehicle it may be left in a hold, unless it has lost its wing.
    may_stay = last.mode == "hold" and trace.wing_failed_at_s == math.inf and not fault.takes_wing
    is_overruled = fault.blinds and bool(trace.takeovers)  # by the failsafe for want of setpoints
    if trace.mission.vehicle == "vtol" and is_aloft and not (may_stay or fault.unsteers or is_overruled):
        yield f"it was left {last.above_ground_m:.0f} m up in {last.mode}, and could have landed"
