"""This module judges PX4's failsafes, following src/modules/commander/failsafe.

Of several failsafes at once, PX4 takes the gravest action.
"""

from offboard.autopilots.failsafes.advice import (
    NO_RADIO,
    Advice,
    Checklist,
    Level,
    Setting,
    advise,
    advise_return,
    climbs_indoors,
    unanswered,
    unguarded_battery,
)
from offboard.autopilots.failsafes.vtol import judge_px4, returns_by_mission
from offboard.autopilots.versions import px4_checks_for_a_radio

# These further failsafes can stop the motors. Each has when it acts, the value that stops them, and the value that
# lands.
_TERMINATIONS = {
    "COM_GNSSLOSS_ACT": ("If a GPS receiver fails", 3, 2),
    "COM_ARM_ODID": ("If its Remote ID fails", 5, 4),
    "COM_POS_LOW_ACT": ("If its position grows uncertain in a hold", 4, 5),
    "COM_WIND_MAX_ACT": ("If the wind passes COM_WIND_MAX", 4, 5),
}
_COMMON = (
    *("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "NAV_RCL_ACT", "COM_RCL_EXCEPT", "COM_RC_IN_MODE", "NAV_DLL_ACT"),
    *("COM_LOW_BAT_ACT", "BAT_CRIT_THR", "GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
    *("MAV_FWDEXTSP", "COM_TAKEOFF_ACT", "TRIG_MODE", *_TERMINATIONS),
)
_STEERING = ("NPFG_PERIOD", "NPFG_DAMPING", "FW_AIRSPD_TRIM")
_EXPECTED = ("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST", "NAV_DLL_ACT", "MAV_FWDEXTSP")
_OF_WING = (
    "FW_AIRSPD_MIN",
    "FW_AIRSPD_MAX",
    "FW_T_CLMB_R_SP",
    "FW_T_SINK_R_SP",
    "FW_T_CLMB_MAX",
    "NAV_LOITER_RAD",
)
_OF_LANDING = ("FW_LND_USETER", "FW_LND_ABORT")
_OF_TRANSITIONS = ("VT_FW_MIN_ALT", "VT_QC_ALT_LOSS", "VT_B_DEC_MSS", "COM_QC_ACT", "NAV_FORCE_VT")
MULTICOPTER = Checklist(
    (*_COMMON, "COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD"),
    (
        *_EXPECTED,
        *("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN", "MPC_XY_CRUISE", "MPC_Z_V_AUTO_DN"),
        "MAN_OVERRIDE_SPD or COM_RC_OVERRIDE",
    ),
)
FIXED_WING = Checklist((*_COMMON, *_STEERING, *_OF_LANDING), (*_EXPECTED, *_OF_WING, *_OF_LANDING))
VTOL = Checklist(
    (*MULTICOPTER.judged, *_STEERING, *_OF_TRANSITIONS), (*MULTICOPTER.expected, *_OF_WING, *_OF_TRANSITIONS)
)
PORT_PARAMETERS = tuple(f"MAV_{port}_{name}" for port in range(3) for name in ("CONFIG", "MODE", "FORWARD"))

_STICK_MODES = ("Position", "Altitude", "Stabilized")
_FALLS = ("Disarm", "Terminate")
_BY_GRAVITY = ("nothing", *_STICK_MODES, "Hold", "Return", "Land", *_FALLS)
_OFFBOARD_LOSS = dict(enumerate((*_STICK_MODES, "Return", "Land", "Hold", "Terminate", "Disarm")))
# NAV_RCL_ACT 7, "Hold (no failsafe)", acts only in the pilot's modes. In ours it does nothing.
_LINK_LOSS = {1: "Hold", 2: "Return", 3: "Land", 5: "Terminate", 6: "Disarm"}
_LOW_BATTERY = {1: "Return", 2: "Land", 3: "Return, and Land when it is nearly empty"}
_OFFBOARD_EXCEPTED = 1 << 2  # This is a bit of COM_RCL_EXCEPT.
_OFFBOARD_OVERRIDE = 1 << 1  # This is a bit of COM_RC_OVERRIDE.
_STICKS_IGNORED = "Moving the sticks does not end Offboard, only the mode switch does"
_STICKS_DISABLED = 4  # This is a value of COM_RC_IN_MODE.
_FENCE_HOLDS, _FENCE_RETURNS, _FENCE_TERMINATES, _FENCE_LANDS = 2, 3, 4, 5  # These are values of GF_ACTION.
_ONBOARD = 2  # This is a value of MAV_n_MODE.
_STATION_OR_COMPANION = (0, 1, _ONBOARD, 5, 7, 11, 13)  # The others are for a display, a gimbal and the like.
_NO_GROUND_ABORTS = 1 << 0  # This is a bit of FW_LND_ABORT.


def judge(setting: Setting) -> list[Advice]:
    needed = "COM_OF_LOSS_T", "COM_OBL_RC_ACT", "NAV_RCL_ACT", "COM_RCL_EXCEPT", "COM_RC_IN_MODE"
    losses = unanswered(setting, *needed) or [
        _setpoint_loss(setting),
        *_setpoint_timeout(setting),
        _radio_loss(setting),
        *_holds_that_do_not_last(setting),
    ]
    battery = unanswered(setting, "COM_LOW_BAT_ACT") or [_low_battery(setting)]
    found = [*losses, *battery, *_terminations(setting), *_text_route(setting), *_others(setting)]
    return found + judge_px4(setting) if setting.is_vtol else found


def wants_stored_mission(setting: Setting) -> bool:
    return setting.parameters.get("COM_TAKEOFF_ACT") == 1 or returns_by_mission(setting)


def wants_stored_fence(setting: Setting) -> bool:
    return setting.parameters.get("GF_ACTION") in (_FENCE_HOLDS, _FENCE_TERMINATES)


def judge_camera_route(setting: Setting) -> list[Advice]:
    """Warn of onboard ports that do not forward, since a MAVLink camera needs PX4 to pass its commands on."""
    known = setting.parameters
    return [
        Advice(
            "warning",
            f"MAV_{port}_FORWARD is 0, so no command reaches a MAVLink camera or gimbal from that port or on "
            "it: set it to 1, and reboot",
        )
        for port in range(3)
        if known.get(f"MAV_{port}_CONFIG")
        and known.get(f"MAV_{port}_MODE") == _ONBOARD
        and known.get(f"MAV_{port}_FORWARD") == 0
    ]


def judge_landing(setting: Setting, has_distance_sensor: bool) -> list[Advice]:
    """Warn if an aeroplane's stored landing looks for the ground, as by default, with no distance sensor."""
    known = setting.parameters
    if has_distance_sensor or not (
        known.get("FW_LND_USETER") and int(known.get("FW_LND_ABORT", 0)) & _NO_GROUND_ABORTS
    ):
        return []
    text = "No distance sensor looks down, so PX4 will abandon a stored landing on its final approach, and circle"
    return [advise("warning", text, "FW_LND_USETER", 0)]


def _text_route(setting: Setting) -> list[Advice]:
    """Warn if our text cannot reach the ground station: PX4 passes it between ports only if both forward."""
    known = setting.parameters
    names = [
        f"MAV_{port}_FORWARD"
        for port in range(3)
        if known.get(f"MAV_{port}_CONFIG")
        and known.get(f"MAV_{port}_MODE") in _STATION_OR_COMPANION
        and known.get(f"MAV_{port}_FORWARD") == 0
    ]
    text = (
        "PX4 passes Offboard's messages on to the ground station only if both of their ports forward: "
        f"set {' and '.join(names)} to 1, and reboot"
    )
    return [Advice("warning", text)] if names else []


def _as_flown(setting: Setting, action: str) -> str:
    """Give the action that PX4 would really take: with no global position, Hold and Return become Land."""
    return (
        "Land"
        if setting.indoors and not setting.has_origin and action.startswith(("Hold", "Return"))
        else action
    )


def _chosen_action(setting: Setting) -> str:
    return _as_flown(setting, _OFFBOARD_LOSS.get(int(setting.parameters["COM_OBL_RC_ACT"]), "Position"))


def _radio_action(setting: Setting) -> str:
    return _as_flown(setting, _LINK_LOSS.get(int(setting.parameters["NAV_RCL_ACT"]), "nothing"))


def _action_without_setpoints(setting: Setting, has_radio: bool) -> str:
    action = _chosen_action(setting)
    if action in _STICK_MODES and not has_radio and px4_checks_for_a_radio(setting.version) is not False:
        return _radio_action(setting)
    return action


def _has_sticks(setting: Setting) -> bool:
    return setting.has_radio and setting.parameters.get("COM_RC_IN_MODE") != _STICKS_DISABLED


def _flies_on_without_radio(setting: Setting) -> bool:
    return (
        bool(int(setting.parameters["COM_RCL_EXCEPT"]) & _OFFBOARD_EXCEPTED)
        or _radio_action(setting) == "nothing"
    )


def _setpoint_loss(setting: Setting) -> Advice:
    has_sticks = _has_sticks(setting)
    advice = _setpoint_loss_with(setting, has_sticks)
    if has_sticks and _flies_on_without_radio(setting) and advice.level != "hazard":
        later = _setpoint_loss_with(setting, has_radio=False)
        return later if later.level == "hazard" else advice
    return advice


def _setpoint_loss_with(setting: Setting, has_radio: bool) -> Advice:
    chosen, action = _chosen_action(setting), _action_without_setpoints(setting, has_radio)
    level, outcome = _outcome(action, setting, has_radio)
    text = (
        f"If setpoints stop{'' if has_radio or chosen not in _STICK_MODES else ' with no radio'}: {outcome}"
    )
    if level == "ok" and action != chosen and px4_checks_for_a_radio(setting.version) is None:
        level, text = "warning", f"{text}, but builds from before 2026-01-29 fly on in {chosen} with no pilot"
    if level == "ok" and setting.indoors and action == "Return":
        return climbs_indoors(text, "COM_OBL_RC_ACT", 4)
    if level == "ok":
        return Advice("ok", f"{text}, after {setting.parameters['COM_OF_LOSS_T']:g} s")
    cause = f"COM_OBL_RC_ACT is {chosen}" + f", and NAV_RCL_ACT is {action}" * (action != chosen)
    cure = (3, "Return") if setting.is_vtol and not has_radio else (5, "Hold")
    return advise_return(setting, level, f"{text} ({cause})", "COM_OBL_RC_ACT", cure, 4)


def _outcome(action: str, setting: Setting, has_radio: bool) -> tuple[Level, str]:
    is_fixed_wing = setting.is_fixed_wing
    if action in _FALLS:
        return "hazard", "the motors stop and it falls"
    if action == "nothing":
        return "hazard", "it stays in Offboard, and nobody flies it"
    if action == "Land" and is_fixed_wing and not setting.is_vtol:
        return "warning", "Land, on whatever is below"
    if action == "Hold" and setting.is_vtol and not has_radio:
        return "hazard", "Hold with no pilot, until the battery is too low for a vertical landing"
    if action not in _STICK_MODES:
        return "ok", action
    if not has_radio:
        end = "flies straight on for good" if is_fixed_wing else "sinks or drifts until it hits something"
        return "hazard", f"{action} with no pilot, and it {end}"
    if action == "Stabilized":
        return "hazard", "Stabilized, and it falls if the throttle stick is still down"
    if is_fixed_wing:
        return "warning", f"{action}, and it flies straight on until the pilot steers"
    return "warning", f"{action}, and it sinks to the ground if the throttle stick is still down"


def _setpoint_timeout(setting: Setting) -> list[Advice]:
    timeout_s = setting.parameters["COM_OF_LOSS_T"]
    if 0.5 <= timeout_s <= 2.0:
        return []
    harm = "flies blind for that long" if timeout_s > 2 else "gives up at the least hiccup"
    text = f"COM_OF_LOSS_T is {timeout_s:g} s: if setpoints stop, the vehicle {harm}"
    return [advise("warning", text, "COM_OF_LOSS_T", 1)]


def _radio_loss(setting: Setting) -> Advice:
    if setting.parameters["COM_RC_IN_MODE"] == _STICKS_DISABLED:
        text = "COM_RC_IN_MODE turns the sticks off, so no pilot can take over"
        return advise("warning", text, "COM_RC_IN_MODE", 0)
    action, excepted = _radio_action(setting), int(setting.parameters["COM_RCL_EXCEPT"])
    if not setting.has_radio:
        falls = f". Once one is, losing it stops the motors (NAV_RCL_ACT is {action})" * (action in _FALLS)
        return Advice("warning", f"{NO_RADIO}, and PX4 arms anyway: switch yours on{falls}")
    if action in _FALLS:  # An exception for Offboard would still leave the take-off and the ending.
        text = f"If the radio is lost: the motors stop and it falls (NAV_RCL_ACT is {action})"
        return advise_return(setting, "hazard", text, "NAV_RCL_ACT", (2, "Return"), 3)
    if excepted & _OFFBOARD_EXCEPTED:
        text = "If the radio is lost: nothing happens, and the mission goes on with no pilot"
        return advise("warning", text, "COM_RCL_EXCEPT", excepted & ~_OFFBOARD_EXCEPTED)
    if action == "nothing":
        text = "If the radio is lost: nothing happens, and the mission goes on with no pilot"
        return advise_return(setting, "warning", text, "NAV_RCL_ACT", (2, "Return"), 3)
    # We fall silent when the failsafe takes over, so the loss of setpoints follows.
    last = max(action, _action_without_setpoints(setting, has_radio=False), key=_BY_GRAVITY.index)
    if last != action:
        text = f"If the radio is lost: {action}, and then {last} because our setpoints stop"
        return advise_return(setting, "warning", text, "COM_OBL_RC_ACT", (5, "Hold"), 4)
    if setting.indoors and action == "Return":
        return climbs_indoors("If the radio is lost: Return", "NAV_RCL_ACT", 3)
    level, outcome = _outcome(action, setting, has_radio=False)
    return Advice(level, f"If the radio is lost: {outcome}")


def _has_fence(setting: Setting) -> bool:
    known = setting.parameters
    return bool(setting.has_stored_fence or known.get("GF_MAX_HOR_DIST") or known.get("GF_MAX_VER_DIST"))


def _terminations(setting: Setting) -> list[Advice]:
    known, falls = setting.parameters, "{}: the motors stop and it falls ({} is Terminate)"
    found = [
        advise("hazard", falls.format(when, name), name, lands, "Land")
        for name, (when, terminates, lands) in _TERMINATIONS.items()
        if known.get(name) == terminates
    ]
    if known.get("GF_ACTION") == _FENCE_TERMINATES and _has_fence(setting):
        text, cure = falls.format("At the fence", "GF_ACTION"), (_FENCE_RETURNS, "Return")
        found.append(advise_return(setting, "hazard", text, "GF_ACTION", cure, _FENCE_LANDS))
    return found


def _holds_that_do_not_last(setting: Setting) -> list[Advice]:
    if setting.is_vtol and not _has_sticks(setting):  # Nobody would end a hold that lasted.
        return []
    known, then = setting.parameters, _action_without_setpoints(setting, _has_sticks(setting))
    causes = {
        "At the fence (GF_ACTION)": known.get("GF_ACTION") == _FENCE_HOLDS and _has_fence(setting),
        "If the ground station is lost (NAV_DLL_ACT)": _LINK_LOSS.get(int(known.get("NAV_DLL_ACT", 0)))
        == "Hold",
    }
    return [
        advise_return(
            setting,
            "warning",
            f"{cause}: Hold, and then {then} because our setpoints stop",
            "COM_OBL_RC_ACT",
            (5, "Hold"),
            4,
        )
        for cause, holds in causes.items()
        if holds and _BY_GRAVITY.index(then) > _BY_GRAVITY.index("Hold")
    ]


def _low_battery(setting: Setting) -> Advice:
    critical = setting.parameters.get("BAT_CRIT_THR")
    when = "If the battery runs low" if critical is None else f"If the battery is down to {critical:.0%}"
    if action := _LOW_BATTERY.get(int(setting.parameters["COM_LOW_BAT_ACT"])):
        text = f"{when}: {_as_flown(setting, action)}"
        return (
            climbs_indoors(text, "COM_LOW_BAT_ACT", 2)
            if setting.indoors and "Return" in text
            else Advice("ok", text)
        )
    text = f"{when}: PX4 only warns, so a vehicle left in Hold flies until it is empty"
    return advise_return(
        setting, *unguarded_battery(text, _has_sticks(setting)), "COM_LOW_BAT_ACT", (3, "Return"), 2
    )


def _others(setting: Setting) -> list[Advice]:
    known, found = setting.parameters, []
    if known.get("MAV_FWDEXTSP") == 0:
        found.append(advise("error", "MAV_FWDEXTSP is 0, so PX4 drops every setpoint", "MAV_FWDEXTSP", 1))
    if (action := _LINK_LOSS.get(int(known.get("NAV_DLL_ACT", 0)))) in _FALLS:
        text = f"If the ground station is lost: the motors stop and it falls (NAV_DLL_ACT is {action})"
        found.append(advise_return(setting, "hazard", text, "NAV_DLL_ACT", (2, "Return"), 3))
    if setting.indoors and _as_flown(setting, action or "") == "Return":
        found.append(climbs_indoors("If the ground station is lost: Return", "NAV_DLL_ACT", 3))
    if setting.indoors and setting.has_origin and known.get("GF_ACTION") == _FENCE_RETURNS:
        found.append(climbs_indoors("At the fence: Return", "GF_ACTION", _FENCE_LANDS))
    if known.get("COM_TAKEOFF_ACT") == 1 and setting.has_stored_mission and not setting.indoors:
        text = "After the take-off it flies the mission that is stored on it, and not ours"
        found.append(advise("hazard", text, "COM_TAKEOFF_ACT", 0, "Hold"))
    if setting.is_fixed_wing and (missing := [name for name in _STEERING if name not in known]):
        found.append(Advice("error", f"No answer for {', '.join(missing)}, which steering needs: update PX4"))
    if setting.is_fixed_wing and not setting.is_vtol:  # The sticks take over only in a hover.
        return found
    if known.get("MAN_OVERRIDE_SPD", 0) < 0:
        found.append(advise("warning", _STICKS_IGNORED, "MAN_OVERRIDE_SPD", 1))
    elif not (override := int(known.get("COM_RC_OVERRIDE", _OFFBOARD_OVERRIDE))) & _OFFBOARD_OVERRIDE:
        found.append(advise("warning", _STICKS_IGNORED, "COM_RC_OVERRIDE", override | _OFFBOARD_OVERRIDE))
    return found
