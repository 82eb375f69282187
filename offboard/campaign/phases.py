"""This module tells the phases in which a fault can strike, from the truth and from what a flight shows."""

from typing import Literal, get_args

from offboard.mission.model import Finish
from offboard.mission.profile import Vehicle
from offboard.simulator.simulator import Simulator
from offboard.watching import Sample

Phase = Literal[
    "preflight",
    "arming",
    "early-takeoff",
    "late-takeoff",
    "engaging",
    "transition",
    "join",
    "follow",
    "pause",
    "hand-over",
    "return",
    "back-transition",
    "landing",
]
PHASES: tuple[Phase, ...] = get_args(Phase)  # in the order in which a flight meets them
LATE_FROM = 0.6  # of the take-off's height
HAND_OVER_FROM = 0.95  # of the mission: a fixed-wing is handed over in an instant, so its last seconds count


RETURNS = ("return", "qrtl")  # the simulator's modes


def comes(phase: Phase, vehicle: Vehicle, finish: Finish) -> bool:
    """Tell whether a flight with no fault has this phase. A fixed-wing's flight has ended before its return."""
    if phase in ("transition", "back-transition") and vehicle != "vtol":
        return False
    if phase in between("return", "landing"):
        return vehicle != "fixed-wing" and finish in (
            ("return",) if phase == "return" else ("return", "land")
        )
    return True


def between(first: Phase, last: Phase) -> tuple[Phase, ...]:
    return PHASES[PHASES.index(first) : PHASES.index(last) + 1]


def phase_of(simulator: Simulator, sample: Sample | None, takeoff_height_m: float) -> Phase:
    """Name the present phase. "hand-over" is Offboard's hand-over to the autopilot, at the path's end."""
    if simulator.form == "to-hover":
        return "back-transition"
    if simulator.form == "to-wing" and (sample is None or sample.phase in ("takeoff", "transition")):
        return "transition"
    if sample is None or sample.phase == "takeoff" or (sample.phase == "transition" and not sample.progress):
        height_m = simulator.position[2]
        if height_m <= 0.0:
            return "arming" if simulator.armed else "preflight"
        if height_m < LATE_FROM * takeoff_height_m:
            return "early-takeoff"
        return "late-takeoff" if simulator.taking_off else "engaging"
    if sample.phase == "follow" and sample.progress < HAND_OVER_FROM:
        return "follow"
    if sample.phase == "join" or sample.phase == "pause":
        return sample.phase
    if simulator.landing:
        return "landing"
    return "return" if simulator.mode in RETURNS else "hand-over"
