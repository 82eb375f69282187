"""This module judges ArduCopter's and ArduPlane's failsafes in Guided, following their events.cpp."""

from offboard.autopilots.battery_parameters import battery_prefix
from offboard.autopilots.failsafes.advice import (
    NO_RADIO,
    Advice,
    Checklist,
    Setting,
    advise,
    advise_return,
    climbs_indoors,
    unanswered,
    unguarded_battery,
)
from offboard.autopilots.failsafes.vtol import judge_quadplane
from offboard.autopilots.fence import ABOVE_HOME, ABOVE_ORIGIN, ABOVE_SEA
from offboard.autopilots.versions import is_at_least

_CAMERA = ("CAM_AUTO_ONLY", "CAM1_TYPE", "CAM1_FEEDBAK_PIN", "MNT1_TYPE")
_COMMON = ("ARMING_CHECK", "ARMING_SKIPCHK", "Q_ENABLE", *_CAMERA)
_FENCE = ("FENCE_ENABLE", "FENCE_TYPE", "FENCE_ACTION", "FENCE_ALT_MAX", "FENCE_ALT_MIN", "FENCE_RADIUS")
_OF_WING = (
    *("AIRSPEED_MIN or ARSPD_FBW_MIN", "AIRSPEED_MAX or ARSPD_FBW_MAX", "AIRSPEED_CRUISE or TRIM_ARSPD_CM"),
    *("TECS_CLMB_MAX", "TECS_SINK_MAX"),
)
_OF_TRANSITIONS = (
    "Q_GUIDED_MODE",
    "Q_RTL_MODE",
    "Q_OPTIONS",
    "Q_ASSIST_SPEED",
    "Q_TRANS_DECEL",
    "Q_TAILSIT_ENABLE",
    "Q_TILT_ENABLE",
)
COPTER = Checklist(
    (*_COMMON, "GUID_TIMEOUT", "GUID_OPTIONS", "FS_THR_ENABLE", "FS_OPTIONS", "FS_GCS_ENABLE"),
    (
        *_FENCE,
        *("FENCE_MARGIN", "GUID_OPTIONS", "FS_OPTIONS", "FS_GCS_ENABLE", "EK3_SRC1_POSXY"),
        *(
            "WP_SPD or WPNAV_SPEED",
            "WP_SPD_DN or WPNAV_SPEED_DN",
            "PSC_NE_JERK or PSC_JERK_NE or PSC_JERK_XY",
        ),
    ),
)
PLANE = Checklist(
    (*_COMMON, "GUIDED_TIMEOUT", "THR_FAILSAFE", "FS_SHORT_ACTN", "FS_LONG_ACTN", "FS_LONG_TIMEOUT"),
    (*_FENCE, *_OF_WING, "TKOFF_ALT", "TKOFF_DIST"),
)
QUADPLANE = Checklist(
    (*PLANE.judged, *_OF_TRANSITIONS, "RTL_AUTOLAND"), (*_FENCE, *_OF_WING, *_OF_TRANSITIONS)
)

_SMART_RTL, _STORED_LANDING = "SmartRTL, or else", "the stored landing, or else RTL"
_COPTER_RADIO = {
    1: "RTL",
    2: "RTL",
    4: f"{_SMART_RTL} RTL",
    5: f"{_SMART_RTL} Land",
    6: _STORED_LANDING,
    7: "Brake",
}
_COPTER_BATTERY = {
    **{1: "Land", 2: "RTL", 3: f"{_SMART_RTL} RTL", 4: f"{_SMART_RTL} Land"},
    **{5: "Terminate", 6: _STORED_LANDING, 7: "Brake"},
}
_PLANE_BATTERY = {1: "RTL", 3: "Terminate", 5: "the parachute", **dict.fromkeys((2, 4, 6), _STORED_LANDING)}
_QUADPLANE_BATTERY = {4: "QLAND", 6: "a circle down, and QLAND"}
_PLANE_RADIO = "THR_FAILSAFE", "FS_SHORT_ACTN", "FS_LONG_ACTN"
_PLANE_SHORT = {1: "Circle", 2: "a glide in FBWA", 4: "FBWB"}
_PLANE_LONG = {1: "RTL", 2: "a glide in FBWA", 3: "the parachute", 4: "the stored mission"}
# From 4.7 on, a plane lands at home in the direction of its take-off. Before, these values do nothing.
_AUTOLAND = "Autoland at home, or else RTL"
_BATTERY_AUTOLANDS, _LONG_AUTOLANDS = 7, 5  # These are values of BATT_FS_LOW_ACT and FS_LONG_ACTN.
# GUIDED_TIMEOUT needs this much, so that a few lost setpoints do not end our steering.
_LEAST_BANK_TIMEOUT_S = 0.5
_USUAL_BANK_TIMEOUT_S = 3.0  # Before 4.7 it is fixed at this.
# These values of FENCE_ACTION and FS_GCS_ENABLE return.
_FENCE_RETURNS, _STATION_RETURNS = (1, 3), (1, 2, 3, 6)
_CONTINUE_IN_GUIDED = 1 << 2  # This is a bit of FS_OPTIONS.
_NO_POSITION_LOOP, _NO_VELOCITY_LOOP = 1 << 4, 1 << 5  # These are bits of GUID_OPTIONS.
_NOTHING = "If the radio is lost: nothing happens, and the mission goes on with no pilot"
_BATTERY_NAMES = (
    *("FS_LOW_ACT", "FS_CRT_ACT", "LOW_VOLT", "LOW_MAH", "CRT_VOLT", "CRT_MAH"),
    *("CAPACITY", "MONITOR"),
)
_MEASURED: dict[float | None, tuple[str, ...]] = {
    0: (),
    3: ("VOLT",),
}  # Other values of BATT_MONITOR see both.
_LOW_SHARE = 0.15  # This share of the capacity is below Offboard's own reserve, so that Offboard acts first.
# A VTOL's landing takes four minutes of cruise, and Offboard turns home that much sooner too.
_VTOL_LOW_SHARE = 0.25


def battery_parameters(batteries: tuple[int, ...]) -> list[str]:
    return [f"{battery_prefix(battery)}{name}" for battery in batteries for name in _BATTERY_NAMES]


def judge(setting: Setting) -> list[Advice]:
    found = _plane(setting) if setting.is_fixed_wing else _copter(setting)
    for prefix in map(battery_prefix, setting.batteries):
        found += unanswered(setting, f"{prefix}FS_LOW_ACT", f"{prefix}FS_CRT_ACT") or [
            _low_battery(setting, prefix)
        ]
    return (
        found
        + _fence_frames(setting)
        + (judge_quadplane if setting.is_vtol else _mistaken_quadplane)(setting)
    )


def _mistaken_quadplane(setting: Setting) -> list[Advice]:
    """Refuse a QuadPlane that was taken for a copter or a plane.

    Its modes have other numbers than a copter's, and a plane's take-off would not be vertical.
    """
    if not setting.parameters.get("Q_ENABLE"):
        return []
    if setting.is_fixed_wing:
        return [Advice("error", "This is a QuadPlane, but its answer for Q_ENABLE came late: connect again")]
    return [Advice("error", "This is a QuadPlane that calls itself a multicopter: set Q_MAV_TYPE to 0")]


def _fence_frames(setting: Setting) -> list[Advice]:
    text = (
        "{} puts that fence above the terrain, but Offboard takes it as above home: "
        "keep clear of it where the ground is higher or lower"
    )
    return [
        Advice("warning", text.format(name))
        for name in ("FENCE_ALT_MAX_TP", "FENCE_ALT_MIN_TP")
        if setting.parameters.get(name, ABOVE_HOME) not in (ABOVE_SEA, ABOVE_HOME, ABOVE_ORIGIN)
    ]


def _copter(setting: Setting) -> list[Advice]:
    found = unanswered(setting, "GUID_TIMEOUT") or [_copter_setpoint_loss(setting.parameters["GUID_TIMEOUT"])]
    options = int(setting.parameters.get("GUID_OPTIONS", 0))
    cure = "GUID_OPTIONS", options & ~(_NO_POSITION_LOOP | _NO_VELOCITY_LOOP)
    if options & _NO_VELOCITY_LOOP:
        text = "Bit 5 of GUID_OPTIONS turns velocity control off: it keeps to no path, and does not stop by itself"
        found.append(advise("hazard", text, *cure))
    elif options & _NO_POSITION_LOOP:
        text = "Bit 4 of GUID_OPTIONS turns position control off: it follows less closely, and may drift in a hover"
        found.append(advise("warning", text, *cure))
    if setting.indoors:
        found += _copter_indoors(setting)
    return found + (unanswered(setting, "FS_THR_ENABLE") or [_copter_radio_loss(setting)])


def _copter_setpoint_loss(timeout_s: float) -> Advice:
    if timeout_s <= 1.0:
        return Advice("ok", f"If setpoints stop: it stops and hovers in Guided, after {timeout_s:g} s")
    text = (
        f"If setpoints stop: it keeps accelerating for {timeout_s:g} s, and then stops and hovers in Guided"
    )
    return advise("warning", text, "GUID_TIMEOUT", 0.5)


def _copter_radio_loss(setting: Setting) -> Advice:
    number, options = int(setting.parameters["FS_THR_ENABLE"]), int(setting.parameters.get("FS_OPTIONS", 0))
    if number == 0:
        # With no radio, turning the failsafe on would keep it from arming.
        if not setting.has_radio:
            return Advice("warning", f"{NO_RADIO}, and with FS_THR_ENABLE 0 it arms anyway: switch yours on")
        return advise_return(setting, "warning", _NOTHING, "FS_THR_ENABLE", (1, "RTL"), 3)
    if options & _CONTINUE_IN_GUIDED:
        return advise("warning", _NOTHING, "FS_OPTIONS", options & ~_CONTINUE_IN_GUIDED)
    text = f"If the radio is lost: {_COPTER_RADIO.get(number, 'Land')}"
    return (
        climbs_indoors(text, "FS_THR_ENABLE", 3)
        if setting.indoors and text.endswith("RTL")
        else Advice("ok", text)
    )


def _copter_indoors(setting: Setting) -> list[Advice]:
    known, found = setting.parameters, []
    if known.get("FENCE_ENABLE") and known.get("FENCE_ACTION") in _FENCE_RETURNS:
        found.append(climbs_indoors("At the fence: RTL", "FENCE_ACTION", 2))
    if known.get("FS_GCS_ENABLE") in _STATION_RETURNS:
        found.append(climbs_indoors("If the ground station is lost: RTL", "FS_GCS_ENABLE", 5))
    return found


def _plane(setting: Setting) -> list[Advice]:
    found = [_plane_setpoint_loss(setting.parameters.get("GUIDED_TIMEOUT", _USUAL_BANK_TIMEOUT_S))]
    return found + (unanswered(setting, *_PLANE_RADIO) or [_plane_radio_loss(setting)])


def _outlasts_its_pilot(setting: Setting) -> bool:
    """Tell whether a QuadPlane circles on in Guided once its radio is lost. By default the others then land."""
    if not (setting.is_vtol and setting.has_radio):
        return False
    return bool(unanswered(setting, *_PLANE_RADIO)) or _plane_radio_loss(setting).text.startswith(_NOTHING)


def _plane_setpoint_loss(timeout_s: float) -> Advice:
    cure = "GUIDED_TIMEOUT", _USUAL_BANK_TIMEOUT_S
    if timeout_s < _LEAST_BANK_TIMEOUT_S:
        return advise(
            "error", f"GUIDED_TIMEOUT is {timeout_s:g} s, so it drops the bank that we ask for", *cure
        )
    text = f"If setpoints stop: it keeps its bank for {timeout_s:g} s, then circles where Guided began"
    return Advice("ok", text) if timeout_s <= _USUAL_BANK_TIMEOUT_S else advise("warning", text, *cure)


def _plane_radio_loss(setting: Setting) -> Advice:
    known = setting.parameters
    if known["THR_FAILSAFE"] != 1:
        if not setting.has_radio:
            return Advice("warning", f"{NO_RADIO}, and with THR_FAILSAFE off it arms anyway: switch yours on")
        if known["FS_LONG_ACTN"]:
            return advise("warning", _NOTHING, "THR_FAILSAFE", 1)
        cures = ("THR_FAILSAFE", 1), ("FS_LONG_ACTN", 1)
        return Advice("warning", f"{_NOTHING}. Set THR_FAILSAFE to 1, and FS_LONG_ACTN to 1 (RTL)", cures)
    number, first = int(known["FS_LONG_ACTN"]), _PLANE_SHORT.get(int(known["FS_SHORT_ACTN"]))
    actions = _PLANE_LONG | ({_LONG_AUTOLANDS: _AUTOLAND} if is_at_least(setting.version, 4, 7) else {})
    if number not in actions and first is None:
        return advise("warning", _NOTHING, "FS_LONG_ACTN", 1, "RTL")
    # "Continue", or a value that it lacks, means RTL once the short failsafe has left Guided.
    last = actions.get(number, "RTL")
    when = f"after {known.get('FS_LONG_TIMEOUT', 5):g} s"
    text = f"If the radio is lost: {f'{first}, and then ' if first else ''}{last} {when}"
    if last.endswith("RTL"):
        return advise("warning", text, "FS_SHORT_ACTN", 0) if first == _PLANE_SHORT[2] else Advice("ok", text)
    if last == _PLANE_LONG[2]:
        return advise("hazard", f"{text}, so it comes down wherever it is heading", "FS_LONG_ACTN", 1, "RTL")
    return Advice("warning", f"{text}: make sure that it suits this flight, or set FS_LONG_ACTN to 1 (RTL)")


def _low_battery(setting: Setting, prefix: str) -> Advice:
    known = setting.parameters
    cure = (1, "Land") if setting.indoors else (1 if setting.is_fixed_wing else 2, "RTL")
    actions = _PLANE_BATTERY if setting.is_fixed_wing else _COPTER_BATTERY
    if setting.is_fixed_wing and is_at_least(setting.version, 4, 7):
        actions = actions | {_BATTERY_AUTOLANDS: _AUTOLAND}
    actions = actions | _QUADPLANE_BATTERY if setting.is_vtol else actions
    when = "If the battery runs low" if prefix == "BATT_" else f"If {prefix[:-1]} runs low"
    units = _MEASURED.get(known.get(f"{prefix}MONITOR"), ("VOLT", "MAH"))
    steps = {
        f"{prefix}FS_{stage}_ACT": action
        for stage in ("LOW", "CRT")
        if (action := actions.get(int(known[f"{prefix}FS_{stage}_ACT"])))
        # An action never fires without a threshold that the monitor measures.
        and any(known.get(f"{prefix}{stage}_{unit}") != 0 for unit in units)
    }
    for name, action in steps.items():
        if action == "Terminate":
            return advise(
                "hazard", f"{when}: the motors stop and it falls ({name} is Terminate)", name, *cure
            )
        if setting.indoors and action.endswith("RTL"):
            return climbs_indoors(f"{when}: {action}", name, 1)
    if set(steps.values()) - {"Brake"}:
        return Advice("ok", f"{when}: {', and then '.join(dict.fromkeys(steps.values()))}")
    reaction = "Brake" if steps else "ArduPilot does nothing"
    text = f"{when}: {reaction}, so a vehicle left holding flies until it is empty"
    # A further battery may feed only a payload.
    level, text = unguarded_battery(text, setting.has_radio or prefix != "BATT_")
    if prefix == "BATT_" and _outlasts_its_pilot(setting):
        level, text = "hazard", f"{text}, even once the pilot's radio is lost"
    if not units:
        return Advice(
            level, f"{text}. {prefix}MONITOR is 0: set up the battery's monitor, and then its failsafe"
        )
    if all(known.get(f"{prefix}LOW_{unit}") == 0 for unit in units):
        counts_charge = setting.counts_charge and "MAH" in units
        if level == "hazard" and counts_charge and (capacity_mah := known.get(f"{prefix}CAPACITY")):
            share = _VTOL_LOW_SHARE if setting.is_vtol else _LOW_SHARE
            action, low_mah = f"{prefix}FS_LOW_ACT", round(share * capacity_mah)
            text += f". Set {action} to {cure[0]} ({cure[1]}), and {prefix}LOW_MAH to {low_mah}"
            return Advice(level, text, ((action, cure[0]), (f"{prefix}LOW_MAH", low_mah)))
        text += (
            f". Give {' or '.join(f'{prefix}LOW_{unit}' for unit in units)} a value that suits the battery"
        )
        if known[f"{prefix}FS_LOW_ACT"] == cure[0]:
            return Advice(level, text)
    return advise(level, text, f"{prefix}FS_LOW_ACT", *cure)
