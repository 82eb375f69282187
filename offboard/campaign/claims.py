"""This module checks a flight's summary against the truth. Each `false_` function yields what is untrue in it."""

import math
import re
from collections.abc import Iterator

from offboard.campaign.faults import Fault
from offboard.campaign.phases import RETURNS
from offboard.campaign.takeover import known_by_s, lasting_takeover
from offboard.campaign.trace import PEOPLE, Trace
from offboard.records.summary import Summary

ALL_FLOWN = 0.98  # of the mission, as sampled
OFF_THE_GROUND_M = 0.5
REPORTED_WITHIN_S = 1.3  # the heartbeat's interval, and a little
# The firmwares' words for each of the simulator's modes.
MODE_WORDS = {
    "px4": {"terminated": "termination"},
    "ardupilot": {
        "offboard": "guided",
        "return": "rtl",
        "mission": "auto",
        "land": "q?land|autoland|mode 26",
        "hold": "brake|loiter",
        "position": "loiter|cruise",
        "altitude": "althold|fbwb",
        "stabilized": "fbwa",
        "manual": "manual|stabilize",
    },
}


def false_outcome(trace: Trace, fault: Fault, summary: Summary) -> Iterator[str]:
    said = f'"{summary.outcome}: {summary.reason}"'
    outcome, takeover = summary.outcome, lasting_takeover(trace)
    knowable_s = trace.ended_at_s - REPORTED_WITHIN_S - trace.latency_s
    struck = trace.fault_at_s <= trace.ended_at_s
    if fault.ending not in (None, outcome):
        yield f"{said}, where it should be {fault.ending}"
    if outcome != "completed" and not struck:
        yield f"{said}, before anything had gone wrong"
    lifted = not fault.pilot_starts and any(each.above_ground_m > OFF_THE_GROUND_M for each in trace.moments)
    if outcome == "refused" and lifted:
        yield f"{said}, but it left the ground"
    was_taken = (fault.by_pilot and struck) or any(
        each.time_s <= trace.ended_at_s for each in trace.takeovers
    )
    if outcome == "taken-over" and not was_taken:
        yield f"{said}, but nobody took over"
    if outcome == "completed":
        if path_flown_at_s(trace) == math.inf:
            yield f"{said}, but the path was not flown to its end"
        crashed = any(moment.crashed for moment in trace.moments if moment.time_s <= trace.ended_at_s)
        if crashed or (fault.fells and trace.fault_at_s < trace.ended_at_s and _was_aloft(trace)):
            yield f"{said}, but it fell"
        if fault.severs and trace.fault_at_s < knowable_s and _ended_unseen(trace, summary):
            yield f"{said}, but the link never came back"
    if takeover and takeover.by in PEOPLE and outcome == "aborted":
        yield f"{said}, but the {takeover.by} took over"
    if takeover and known_by_s(trace, takeover) < path_flown_at_s(trace) and outcome == "completed":
        yield f"{said}, but the {takeover.by} took over before the path's end"


def false_reason(trace: Trace, fault: Fault, summary: Summary) -> Iterator[str]:
    reason = summary.reason.lower()
    failsafes = [
        each.by for each in trace.takeovers if each.by not in PEOPLE and each.time_s <= trace.ended_at_s
    ]
    takeover = lasting_takeover(trace)
    if summary.outcome == "completed" or trace.fault_at_s > trace.ended_at_s:
        return
    if summary.outcome == "taken-over" and takeover and takeover.by in failsafes:
        if "failsafe" not in reason or takeover.by not in reason:
            yield f'"{summary.reason}" does not name the {takeover.by} failsafe'
    elif summary.outcome == "taken-over" and not failsafes and re.search("(the|its|a) \\w+ failsafe", reason):
        yield f'"{summary.reason}", but no failsafe acted'
    elif not re.search(fault.words, reason) and not (failsafes == ["link"] and "failsafe" in reason):
        yield f'"{summary.reason}" does not speak of {fault.name}'


def false_state(trace: Trace, summary: Summary) -> Iterator[str]:
    """Yield what is untrue of the armed flag and the mode. Either may be None, or as old as a report can be."""
    since_s = trace.ended_at_s - REPORTED_WITHIN_S - trace.latency_s
    lately = [moment for moment in trace.moments if since_s <= moment.time_s <= trace.ended_at_s]
    if summary.armed is not None and all(moment.armed != summary.armed for moment in lately):
        yield f"it says {'armed' if summary.armed else 'disarmed'}, which the vehicle was not"
    words = "|".join(MODE_WORDS[trace.autopilot].get(moment.mode, moment.mode) for moment in lately)
    if summary.mode is not None and not re.fullmatch(words, summary.mode.lower()):
        yield f"it says {summary.mode}, but the vehicle was in {lately[-1].mode}"


def path_flown_at_s(trace: Trace) -> float:
    flown = (each.time_s for each in trace.moments if each.sample and each.sample.progress >= ALL_FLOWN)
    return next(flown, math.inf)


def _ended_unseen(trace: Trace, summary: Summary) -> bool:
    """Tell whether the flight ended with a vertical return or landing under way, or with its state unknown."""
    last = next(each for each in trace.moments if each.time_s >= trace.ended_at_s)
    coming_down = trace.lands_vertically and last.armed and last.mode in (*RETURNS, "land")
    return coming_down or summary.armed is None


def _was_aloft(trace: Trace) -> bool:
    """Tell whether the vehicle was off the ground when the fault struck."""
    return (
        next(each for each in trace.moments if each.time_s >= trace.fault_at_s).above_ground_m
        > OFF_THE_GROUND_M
    )
