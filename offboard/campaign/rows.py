"""This module says what is kept of each run."""

import math
from dataclasses import dataclass, field

import numpy as np

from offboard.campaign.clearance import closest_call
from offboard.campaign.cross_track import worst_error
from offboard.campaign.design import Design
from offboard.campaign.run import Result, Run

Outline = list[tuple[float, float]]  # a track from above, east and north

LOST = "lost"
TURN_PER_POINT_RAD = 0.15
MOST_POINTS = 400


@dataclass(frozen=True, kw_only=True, slots=True)
class ResultRow:
    """A ResultRow is one line of results.csv."""

    run: int
    passed: bool
    outcome: str  # the flight's own; or "error", "endless", or "lost" if no worker finished it
    reason: str  # why it failed, or else how the flight ended
    cross_track_max_m: float | None = None  # true, while following the path and not upset by a fault
    believed_cross_track_m: float | None = None  # the largest by the autopilot's estimate
    # This is the least true distance from an obstacle, as a share of its clearance.
    clearance_kept: float | None = None
    violations: str = ""  # their kinds
    no_way_out: str = ""  # why it could only be left in the air on a low battery
    mission: str
    autopilot: str
    vehicle: str
    fault: str = ""
    fault_phase: str = ""  # empty if it never struck
    requests: str = ""  # the steps of its script that were made
    simulated_s: float = 0.0
    judged_on: str = ""  # "truth", or "estimate" where real firmware sent none
    conditions: dict[str, float]


@dataclass(frozen=True, slots=True)
class Entry:
    """An Entry holds a row, and what only the report and the benchmark need."""

    row: ResultRow
    outline: Outline = field(default_factory=list)
    cpu_s: float = 0.0


def one_line(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text).rstrip()


def judged_row(design: Design, number: int, run: Run, result: Result) -> ResultRow:
    trace, violations = result.trace, result.violations
    summary, worst = trace.summary, worst_error(result.traces[0])
    calls = [call for each in result.traces if (call := closest_call(each, each.moments))]
    reason = "; ".join(each.text for each in violations) or (summary.reason if summary else "")
    believed_m = summary.cross_track_max_m if summary else None
    if not design.missions:
        reason = reason.replace(run.mission.source, run.mission.name)  # a temporary file
    return ResultRow(
        run=number,
        passed=not violations,
        outcome="error" if trace.error else summary.outcome if summary else "endless",
        reason=one_line(reason),
        cross_track_max_m=round(worst.error_m, 3) if worst else None,
        believed_cross_track_m=None if believed_m is None else round(believed_m, 3),
        clearance_kept=round(min(calls).share, 3) if calls else None,
        violations=" ".join(each.kind for each in violations),
        no_way_out=result.no_way_out,
        mission=run.mission.name,
        autopilot=run.autopilot,
        vehicle=run.mission.vehicle,
        fault=run.fault if design.faults else "",
        fault_phase=(trace.fault_phase or "") if design.faults else "",
        requests=" ".join(result.traces[0].steps),
        simulated_s=round(trace.moments[-1].time_s - result.traces[0].moments[0].time_s, 1),
        judged_on="estimate" if result.is_estimated else "truth",
        conditions=design.conditions(number),
    )


def lost_row(design: Design, number: int, reason: str) -> ResultRow:
    autopilot, vehicle = design.craft(number)
    return ResultRow(
        run=number,
        passed=False,
        outcome=LOST,
        reason=one_line(reason),
        violations=LOST,
        mission=design.mission(number).name if design.missions else f"random {number}",
        autopilot=autopilot,
        vehicle=vehicle,
        conditions=design.conditions(number),
    )


def outline_of(run: Run, result: Result) -> Outline:
    """Give the true track in the plan's frame, thinned where it is straight. A failure's goes on past its end."""
    trace = result.traces[0]
    flown = [moment for moment in trace.moments if result.violations or moment.time_s <= trace.ended_at_s]
    points = np.array([moment.position[:2] for moment in flown])
    if trace.mission.shapes != run.mission.place().shapes:  # The path was laid out anew around the start.
        points += run.start
    courses = np.unwrap([math.atan2(moment.velocity[1], moment.velocity[0]) for moment in flown])
    moving = np.array([math.hypot(*moment.velocity[:2]) > 0.3 for moment in flown])
    turned = (np.abs(np.diff(courses, prepend=courses[0])) * moving).cumsum()
    marks = turned // max(TURN_PER_POINT_RAD, turned[-1] / MOST_POINTS)
    kept = (np.diff(marks, prepend=-1) > 0) | np.diff(moving, append=~moving[-1])
    return [(east, north) for east, north in points[kept].round(1).tolist()]
