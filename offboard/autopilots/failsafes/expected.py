"""This module warns of the parameters that were not answered, for which a default therefore stands in.

A release may rename one, and a poor link may lose one. A flight without those that decide a return is refused instead.
"""

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.failsafes.advice import Advice
from offboard.autopilots.ranges import scanner_prefix
from offboard.autopilots.versions import Version, is_at_least


def judge_answers(autopilot: Autopilot) -> list[Advice]:
    expected, version, parameters = (
        list(autopilot.checklist.expected),
        autopilot.version,
        autopilot.parameters,
    )
    if autopilot.name == "px4" and not is_at_least(version, 1, 18):
        expected.append("COM_TAKEOFF_ACT")
    # These came late in the work on 4.7.
    if autopilot.name == "ardupilot" and is_at_least(version, 4, 7) and version != Version(4, 7, 0, "dev"):
        expected += ["FENCE_ALT_MAX_TP", "FENCE_ALT_MIN_TP", *["GUIDED_TIMEOUT"] * autopilot.has_wing]
    if prefix := scanner_prefix(parameters):
        expected += [f"{prefix}YAW_CORR", f"{prefix}ORIENT"]
    missing = [names for names in expected if parameters.keys().isdisjoint(names.split(" or "))]
    text = (
        f"No answer for {', '.join(missing)}, so Offboard assumes a default that may be wrong: "
        "check the link, and compare the vehicle's settings with the mission by hand"
    )
    return [Advice("warning", text)] if missing else []
