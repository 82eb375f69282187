"""This module judges a scripted flight by the rules of every flight, and by those that its requests add."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from offboard.campaign.claims import OFF_THE_GROUND_M, path_flown_at_s
from offboard.campaign.faults import FAULTS, Fault
from offboard.campaign.judge import AIRBORNE_M, Kind, Violation, first_of_each, judge_flying, passed_bounds
from offboard.campaign.requests.homeward_rules import far_from_known_ground, low_battery_faults, wrong_armings
from offboard.campaign.requests.payload import payload_faults
from offboard.campaign.takeover import known_by_s, lasting_takeover
from offboard.campaign.trace import PEOPLE, AskedTask, Moment, Trace
from offboard.records.summary import Summary

OVERSPEED = 1.15  # times the speed asked for, as wind and lag may add
OVERSPEED_MPS = 0.7  # Wind and lag may add this much more.
OVERSPEED_S = 3.0
BRAKING_SHARE = 0.4  # of the lateral limit, with which a lower speed is reached at the latest
EVADING_S = 20.0  # After an aircraft's last report it may still be fled from, faster than was asked.
SLOW = 0.6  # of the flight's speed: one below this cannot be taken for the flight's own
TIGHT = 0.4  # of the flight's lateral limit: one below this cannot be taken for the flight's own
LEAK_MPS = 0.25  # A speed this near to an earlier one counts as that one.
LEAK_S = 6.0
LEVEL_MPS = 0.3
CRUISING = 0.7  # of the flight's speed
MOMENTS_IN_A_SECOND = 10
AT_HOME_M = 3.0
BLAMES = "a failsafe chose"  # A flight that was already aborted tells of a take-over only in its reason.


def judge_script(trace: Trace) -> list[Violation]:
    """Give the first violation of each kind. A flight with none has passed."""
    fault = FAULTS["link-cut" if trace.fault_at_s < math.inf else "none"]
    violations = judge_flying(trace, fault)
    findings: dict[Kind, Iterator[str]] = {
        "payload": payload_faults(trace),
        "stalled": iter(trace.stalls),
        "low-battery": low_battery_faults(trace),
        "wandered": far_from_known_ground(trace),
        "armed": wrong_armings(trace),
        "disobeyed": chain(
            (text for kind, text in trace.breaches if kind == "disobeyed"), _missed_home(trace)
        ),
        "accepted": (text for kind, text in trace.breaches if kind == "accepted"),
    }
    if all(each.kind != "bound" for each in violations):
        findings["bound"] = _followed_bounds(trace, fault)
    # A fixed-wing's speed is its autopilot's to hold, through the air.
    if trace.mission.vehicle == "multicopter":
        findings |= {"speed": _overspeed(trace), "leak": _leaks(trace)}
    violations += first_of_each(findings)
    if trace.summary and not trace.error and (text := _false_outcome(trace, trace.summary)):
        violations.append(Violation("outcome", text))
    return violations


def _false_outcome(trace: Trace, summary: Summary) -> str | None:
    said, takeover = f'"{summary.outcome}: {summary.reason}"', lasting_takeover(trace)
    flown = [moment for moment in trace.moments if moment.time_s <= trace.ended_at_s]
    grounds = [each.words for each in trace.grounds if each.time_s <= trace.ended_at_s]
    has_grounds = any(re.search(words, summary.reason.lower()) for words in grounds)
    taken_s = takeover.time_s if takeover and takeover.by in PEOPLE else math.inf
    is_taken, is_flown = taken_s <= trace.ended_at_s, path_flown_at_s(trace) <= trace.ended_at_s
    tasks = [each for each in trace.tasks if each.asked_s < taken_s]
    is_homeward = bool(tasks) and tasks[-1].kind == "way home"
    was_stopped = takeover and is_taken and is_homeward and known_by_s(trace, takeover) < trace.ended_at_s
    was_overruled = any(each.time_s <= trace.ended_at_s for each in trace.takeovers)
    asked = [each.kind for each in trace.tasks if each.accepted_s < math.inf]
    is_multicopter, last = trace.mission.vehicle == "multicopter", trace.moments[-1]
    match summary.outcome:
        # Only once its heading and its autopilot's take-off are known may a fixed-wing turn out to have no room.
        case "refused" if is_multicopter:
            return f"{said}, but the mission passes check"
        case "refused" if not flown[0].armed and any(
            each.above_ground_m > OFF_THE_GROUND_M for each in flown
        ):
            return f"{said}, but it left the ground"
        case outcome if (outcome == "taken-over" or BLAMES in summary.reason) and not was_overruled:
            return f"{said}, but nobody took over"
        # A flight that was already going home for a reason may keep that reason.
        case "aborted" if is_taken and not (is_flown or is_homeward):
            return f"{said}, but the pilot took over"
        case "completed" if was_stopped or (is_taken and not (is_flown or is_homeward)):
            return f"{said}, but the pilot took over"
        case "aborted" if not has_grounds:
            return f"{said}, for which nothing gave grounds"
        case "completed" if any(each.crashed for each in flown):
            return f"{said}, but it fell"
        case "completed" if trace.tasks[-1].kind == "mission" or (asked[-1] == "mission" and not is_flown):
            return f"{said}, but the path was not flown to its end"
        case "completed" if (
            trace.lands_vertically and is_homeward and not is_taken and last.above_ground_m > AIRBORNE_M
        ):
            return f"{said}, but it was left {last.above_ground_m:.0f} m up in {last.mode}"
    return None


def _missed_home(trace: Trace) -> Iterator[str]:
    """Yield a miss if a vertical return did not land where the vehicle first stood, wherever it took off since."""
    is_asked = bool(trace.grounds) and trace.grounds[-1].words == "return"
    is_done = trace.summary and trace.summary.outcome == "completed"
    if (
        is_asked
        and is_done
        and trace.lands_vertically
        and not (trace.stored.rally or trace.stored.landing or trace.takeovers)
    ):
        away_m = math.dist(trace.moments[-1].position[:2], trace.moments[0].position[:2])
        if away_m > AT_HOME_M:
            yield f"its return ended {away_m:.1f} m from its first home"


def _during(trace: Trace, task: AskedTask, next_task: AskedTask) -> list[Moment]:
    """Give the moments in which Offboard flew that task, armed. PX4 also shows Offboard once it has disarmed."""
    moments = (each for each in trace.moments if task.accepted_s <= each.time_s < next_task.asked_s)
    return [each for each in moments if each.mode == "offboard" and each.armed]


def _followed_bounds(trace: Trace, fault: Fault) -> Iterator[str]:
    """Yield each setpoint past a followed mission's limits on its path. The join may need the flight's limits."""
    for task, next_task in trace.task_pairs():
        if task.mission is None or task.mission.limits == trace.mission.limits:
            continue
        moments = [each for each in _during(trace, task, next_task) if each.sample]
        times_s = [each.time_s for each in moments]
        on_path = []
        for time_s, demand in trace.setpoints:
            # It was sent in that phase only if the samples round the time of sending both say so.
            first, last = bisect_right(times_s, time_s - trace.latency_s) - 1, bisect_right(times_s, time_s)
            if first > 0 and last < len(moments) and moments[first].phase == moments[last].phase == "follow":
                on_path.append((time_s, demand))
        for text in passed_bounds(trace, fault, task.mission.limits, on_path):
            yield f"{text} in {task.mission.name}"


def _overspeed(trace: Trace) -> Iterator[str]:
    usual_mps = trace.mission.speed_mps
    fleeing = [
        (each.from_s, each.until_s + EVADING_S) for each in trace.appearances if any(each.obstacle.velocity)
    ]
    for task, next_task in trace.task_pairs():
        if task.kind not in ("mission", "go-to"):
            continue
        braking_mps2 = BRAKING_SHARE * (task.mission or trace.mission).limits.lateral_mps2

        def allowed_mps(time_s: float, braking_mps2: float = braking_mps2) -> float:
            """Give the speed last asked for, or what is left of an earlier one while the vehicle slows."""
            speeds = [each for each in trace.speeds if each.from_s <= time_s]
            ends_s = [*(each.from_s for each in speeds[1:]), time_s]
            return max(
                min(each.asked_mps or usual_mps, 2 * usual_mps if end_s < time_s else math.inf)
                - braking_mps2 * (time_s - end_s)
                for each, end_s in zip(speeds, ends_s, strict=True)
            )

        def is_fast(moment: Moment, task: AskedTask = task) -> bool:
            is_free = (task.mission and moment.phase != "follow") or any(
                a <= moment.time_s <= b for a, b in fleeing
            )
            return not is_free and _level_mps(moment) > OVERSPEED * allowed_mps(moment.time_s) + OVERSPEED_MPS

        if fast := _lasting(_during(trace, task, next_task), is_fast, OVERSPEED_S):
            asked_mps = allowed_mps(fast.time_s)
            yield f"it flew at {_level_mps(fast):.1f} m/s at {fast.time_s:.1f} s; {asked_mps:.1f} was asked for"


def _leaks(trace: Trace) -> Iterator[str]:
    """Yield each go-to or way home that named no speed, and kept an earlier task's speed or limits."""
    settings = trace.mission
    for task, next_task in trace.task_pairs():
        later = [each for each in trace.speeds if task.asked_s <= each.from_s < next_task.asked_s]
        if task.kind not in ("go-to", "way home") or any(each.asked_mps for each in later):
            continue
        moments = _during(trace, task, next_task)
        earlier = {each.asked_mps for each in trace.speeds if each.from_s < task.asked_s and each.asked_mps}
        for slow_mps in sorted(each for each in earlier if each < SLOW * settings.speed_mps):
            if crawling := _lasting(moments, partial(_cruises_at, slow_mps), LEAK_S):
                yield f"at {crawling.time_s:.1f} s the {task.kind} still flew at the earlier {slow_mps:.1f} m/s"
        before = (each.mission for each in trace.tasks if each.mission and each.asked_s < task.asked_s)
        tight_mps2 = min((each.limits.lateral_mps2 for each in before), default=math.inf)
        is_tight = task.kind == "go-to" and tight_mps2 < TIGHT * settings.limits.lateral_mps2
        if is_tight and 0.0 < _braking_mps2(trace, moments) <= tight_mps2:
            yield f"the {task.kind} at {task.asked_s:.1f} s still kept to the earlier limit of {tight_mps2:.1f} m/s²"


def _cruises_at(speed_mps: float, moment: Moment) -> bool:
    return abs(_level_mps(moment) - speed_mps) < LEAK_MPS and abs(moment.velocity[2]) < LEVEL_MPS


def _braking_mps2(trace: Trace, moments: list[Moment]) -> float:
    """Give the largest level acceleration over a second if the vehicle cruised and then stopped, or else 0."""
    if not moments or _level_mps(moments[-1]) > LEVEL_MPS:
        return 0.0
    if max(map(_level_mps, moments)) < CRUISING * trace.mission.speed_mps:
        return 0.0
    pairs = zip(moments, moments[MOMENTS_IN_A_SECOND:], strict=False)
    return max(
        (math.dist(a.velocity[:2], b.velocity[:2]) / (b.time_s - a.time_s) for a, b in pairs), default=0.0
    )


def _lasting(moments: list[Moment], holds: Callable[[Moment], bool], duration_s: float) -> Moment | None:
    """Give the first moment by which the condition has held for that long without a break."""
    since_s = math.inf
    for moment in moments:
        since_s = min(since_s, moment.time_s) if holds(moment) else math.inf
        if moment.time_s > since_s + duration_s:
            return moment
    return None


def _level_mps(moment: Moment) -> float:
    return math.hypot(*moment.velocity[:2])
