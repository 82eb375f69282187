"""This module judges what a VTOL needs beyond an aeroplane's failsafes: its transitions, and a way to the ground."""

from offboard.autopilots.failsafes.advice import Advice, Setting, advise
from offboard.autopilots.returns.ardupilot import AUTOLANDS
from offboard.autopilots.returns.px4 import HOME_OR_RALLY, RALLY_ONLY

_QUAD_CHUTE_ENDS = (0, 1)  # in COM_QC_ACT: Return and Land
_ALWAYS_QRTL = 3  # in Q_RTL_MODE
_ASSIST_FORCED = 1 << 7  # in Q_OPTIONS


def returns_by_mission(setting: Setting) -> bool:
    return setting.is_vtol and setting.parameters.get("RTL_TYPE", HOME_OR_RALLY) not in (
        HOME_OR_RALLY,
        RALLY_ONLY,
    )


def judge_px4(setting: Setting) -> list[Advice]:
    known, found = setting.parameters, []
    if known.get("NAV_FORCE_VT") == 0:
        text = "With NAV_FORCE_VT 0, Land flies it into the ground on the wing"
        found.append(advise("hazard", text, "NAV_FORCE_VT", 1))
    if known.get("RTL_LAND_DELAY", 0) < 0:
        text = "Its return does not land, but waits over home until the battery's failsafe acts"
        found.append(advise("warning", text, "RTL_LAND_DELAY", 0))
    if setting.has_stored_mission and returns_by_mission(setting):
        text = (
            "A mission is stored. From a hover, as after a quad-chute, a return that chooses its landing "
            "hovers in place until the battery is empty"
        )
        found.append(advise("warning", text, "RTL_TYPE", HOME_OR_RALLY, "home, or a rally point"))
    if known.get("COM_QC_ACT", 0) not in _QUAD_CHUTE_ENDS:
        text = "After a quad-chute in Hold it hovers on, which soon empties the battery"
        found.append(advise("warning", text, "COM_QC_ACT", 0, "Return"))
    if known.get("VT_FW_MIN_ALT") == known.get("VT_QC_ALT_LOSS") == 0:
        text = (
            "If it loses height on the wing, PX4 does not quad-chute, and it glides into the ground. "
            "Set VT_FW_MIN_ALT to a height below its transitions, or VT_QC_ALT_LOSS to the loss that it may have"
        )
        found.append(Advice("warning", text))
    return found


def judge_quadplane(setting: Setting) -> list[Advice]:
    known, found = setting.parameters, []
    if unflown := [name for name in ("Q_TAILSIT_ENABLE", "Q_TILT_ENABLE") if known.get(name)]:
        found.append(Advice("error", f"{unflown[0]} is set, and Offboard flies no tailsitter or tiltrotor"))
    if known.get("Q_GUIDED_MODE"):
        text = "With Q_GUIDED_MODE on it hovers whenever it passes its Guided point, and then ignores our steering"
        found.append(advise("error", text, "Q_GUIDED_MODE", 0))
    if (options := int(known.get("Q_OPTIONS", 0))) & _ASSIST_FORCED:
        text = "Bit 7 of Q_OPTIONS keeps its lift motors running, so no transition ends"
        found.append(advise("hazard", text, "Q_OPTIONS", options & ~_ASSIST_FORCED))
    if known.get("Q_ASSIST_SPEED", 0) >= known.get("AIRSPEED_CRUISE", float("inf")):
        text = "Q_ASSIST_SPEED is not below AIRSPEED_CRUISE, so no transition ends: lower it"
        found.append(Advice("hazard", text))
    if known.get("Q_RTL_MODE") == 0:
        text = "A failsafe's RTL does not land, but circles over home until the battery is empty"
        may_land = (
            setting.has_radio and known.get("RTL_AUTOLAND") in AUTOLANDS
        )  # A pilot may have stored a landing.
        found.append(advise("warning" if may_land else "hazard", text, "Q_RTL_MODE", _ALWAYS_QRTL, "QRTL"))
    return found
