"""What the doctor says of each setting. tests/sitl/test_failsafes.py holds those words against the firmware."""

import pytest

from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.arduplane import ArduPlane
from offboard.autopilots.failsafes import ardupilot, px4
from offboard.autopilots.failsafes.advice import Setting
from offboard.autopilots.px4 import Px4FixedWing, Px4Multicopter
from offboard.autopilots.versions import Version, support

ADAPTERS = {(each.name, each.vehicle): each for each in (Px4Multicopter, Px4FixedWing, ArduCopter, ArduPlane)}
PX4 = {
    **{"COM_OF_LOSS_T": 1, "COM_OBL_RC_ACT": 5, "NAV_RCL_ACT": 2, "COM_RCL_EXCEPT": 0, "COM_RC_IN_MODE": 3},
    **{"COM_LOW_BAT_ACT": 3, "GF_ACTION": 2, "NPFG_PERIOD": 10, "NPFG_DAMPING": 0.7, "FW_AIRSPD_TRIM": 15},
}
ARDUPILOT = {
    **{"GUID_TIMEOUT": 0.5, "FS_THR_ENABLE": 1, "THR_FAILSAFE": 1, "FS_SHORT_ACTN": 0, "FS_LONG_ACTN": 1},
    **{"BATT_FS_LOW_ACT": 1, "BATT_FS_CRT_ACT": 0, "BATT_LOW_VOLT": 14, "BATT_LOW_MAH": 0},
}
V16, V17 = Version(1, 16, 2, ""), Version(1, 17, 0, "")
V18, V46, V47 = Version(1, 18, 0, ""), Version(4, 6, 2, ""), Version(4, 7, 0, "")
PLANE, NO_RADIO = {"is_fixed_wing": True}, {"has_radio": False}
VTOL = PLANE | {"is_vtol": True, "version": V17}


def troubles(firmware, parameters, **facts):
    facts = {"version": V16, "is_fixed_wing": False, "has_radio": True} | facts
    setting = Setting(parameters=(PX4 if firmware is px4 else ARDUPILOT) | parameters, **facts)
    return [advice for advice in firmware.judge(setting) if advice.level != "ok"]


@pytest.mark.parametrize("firmware", [px4, ardupilot])
@pytest.mark.parametrize("facts", [{}, PLANE])
def test_a_well_set_vehicle_passes(firmware, facts):
    assert troubles(firmware, {}, **facts) == []


@pytest.mark.parametrize(
    ("firmware", "parameters", "facts"),
    [
        (px4, {"MAN_OVERRIDE_SPD": 0}, {"version": V18}),
        (px4, {"GF_ACTION": 4}, {}),  # It has no fence.
        (px4, {}, VTOL),
        (ardupilot, {"Q_RTL_MODE": 1}, VTOL),
        (ardupilot, {"BATT_FS_LOW_ACT": 7, "FS_LONG_ACTN": 5}, PLANE | {"version": V47}),
    ],
)
def test_a_setting_that_does_no_harm_passes(firmware, parameters, facts):
    assert troubles(firmware, parameters, **facts) == []


@pytest.mark.parametrize(
    ("firmware", "parameters", "facts", "level", "words"),
    [
        (px4, {"COM_OBL_RC_ACT": 0}, PLANE | NO_RADIO, "hazard", "flies straight on for good"),
        (px4, {"COM_OBL_RC_ACT": 0}, NO_RADIO, "hazard", "Position with no pilot"),
        (px4, {"COM_OBL_RC_ACT": 0}, NO_RADIO | {"version": None}, "hazard", "Position with no pilot"),
        (
            px4,
            {"COM_OBL_RC_ACT": 0},
            NO_RADIO | {"version": Version(1, 17, 0, "beta")},
            "warning",
            "builds from",
        ),
        (px4, {"COM_OBL_RC_ACT": 0, "COM_RCL_EXCEPT": 4}, {}, "hazard", "with no radio: Position"),
        (px4, {"COM_OBL_RC_ACT": 0, "NAV_RCL_ACT": 6}, NO_RADIO | {"version": V17}, "hazard", "falls"),
        (px4, {"COM_OBL_RC_ACT": 0}, {}, "warning", "sinks to the ground"),
        (px4, {"COM_OBL_RC_ACT": 2}, {"version": V17}, "hazard", "Stabilized, and it falls"),
        (px4, {"COM_OBL_RC_ACT": 6}, {}, "hazard", "COM_OBL_RC_ACT is Terminate"),
        (px4, {"COM_OBL_RC_ACT": 4}, {}, "warning", "Return, and then Land"),
        (px4, {"COM_OBL_RC_ACT": 3}, {"has_stored_fence": True}, "warning", "Hold, and then Return"),
        (px4, {"COM_OBL_RC_ACT": 3, "NAV_DLL_ACT": 1}, {}, "warning", "Hold, and then Return"),
        (px4, {}, VTOL | NO_RADIO | {"has_stored_fence": True}, "hazard", "Hold with no pilot"),
        (ardupilot, {"BATT_FS_LOW_ACT": 0}, VTOL, "warning", "until it is empty"),
        (ardupilot, {"BATT_FS_LOW_ACT": 0, "FS_LONG_ACTN": 0}, PLANE, "warning", "until it is empty"),
        (ardupilot, {"BATT_FS_LOW_ACT": 0, "FS_LONG_ACTN": 0}, VTOL, "hazard", "even once the pilot's radio"),
        (ardupilot, {"BATT_FS_LOW_ACT": 0, "THR_FAILSAFE": 0}, VTOL, "hazard", "even once the pilot's radio"),
        (
            ardupilot,
            {"BATT_LOW_VOLT": 0, "BATT_CAPACITY": 8000},
            VTOL | NO_RADIO | {"counts_charge": True},
            "hazard",
            "BATT_LOW_MAH to 2000",
        ),
        (ardupilot, {"Q_RTL_MODE": 0}, VTOL, "hazard", "RTL does not land"),
        (ardupilot, {"Q_RTL_MODE": 0, "RTL_AUTOLAND": 2}, VTOL, "warning", "RTL does not land"),
        (ardupilot, {"Q_RTL_MODE": 0, "RTL_AUTOLAND": 2}, VTOL | NO_RADIO, "hazard", "RTL does not land"),
        (px4, {"NAV_RCL_ACT": 5}, {}, "hazard", "radio is lost: the motors stop"),
        (px4, {"NAV_DLL_ACT": 6}, {}, "hazard", "station is lost: the motors stop"),
        (px4, {"COM_RCL_EXCEPT": 5}, {}, "warning", "Set COM_RCL_EXCEPT to 1"),
        (px4, {"COM_OF_LOSS_T": 5}, {}, "warning", "flies blind"),
        (px4, {"COM_LOW_BAT_ACT": 0}, {}, "warning", "only warns"),
        (px4, {"COM_RC_OVERRIDE": 1}, {}, "warning", "Set COM_RC_OVERRIDE to 3"),
        (px4, {"MAN_OVERRIDE_SPD": -1}, {"version": V18}, "warning", "Set MAN_OVERRIDE_SPD to 1"),
        (px4, {"NAV_RCL_ACT": 7}, {"version": V18}, "warning", "nothing happens"),
        (px4, {"NAV_RCL_ACT": 7, "COM_OBL_RC_ACT": 0}, {"version": V18}, "hazard", "nobody flies it"),
        (px4, {"GF_ACTION": 4, "GF_MAX_VER_DIST": 120}, {}, "hazard", "At the fence: the motors stop"),
        (px4, {"GF_ACTION": 4}, {"has_stored_fence": True}, "hazard", "GF_ACTION is Terminate"),
        (px4, {"COM_GNSSLOSS_ACT": 3}, {"version": V18}, "hazard", "COM_GNSSLOSS_ACT is Terminate"),
        (px4, {"COM_ARM_ODID": 5}, {"version": V18}, "hazard", "COM_ARM_ODID is Terminate"),
        (px4, {"MAV_FWDEXTSP": 0}, {}, "error", "drops every setpoint"),
        (px4, {"COM_TAKEOFF_ACT": 1}, {"has_stored_mission": True}, "hazard", "mission that is stored"),
        (ardupilot, {"GUID_TIMEOUT": 3}, {}, "warning", "keeps accelerating for 3 s"),
        (ardupilot, {"GUID_OPTIONS": 33}, {}, "hazard", "Set GUID_OPTIONS to 1"),
        (ardupilot, {"FS_OPTIONS": 20}, {}, "warning", "Set FS_OPTIONS to 16"),
        (ardupilot, {"FS_THR_ENABLE": 0}, {}, "warning", "nothing happens"),
        (ardupilot, {"FS_LONG_ACTN": 0}, PLANE, "warning", "nothing happens"),
        (ardupilot, {"THR_FAILSAFE": 2, "FS_LONG_ACTN": 0}, PLANE, "warning", "nothing happens"),
        (ardupilot, {"FS_LONG_ACTN": 2}, PLANE, "hazard", "a glide"),
        (ardupilot, {"FS_LONG_ACTN": 5}, PLANE | {"version": V46}, "warning", "nothing happens"),
        (ardupilot, {"BATT_FS_LOW_ACT": 7}, PLANE | {"version": V46}, "warning", "does nothing"),
        (ardupilot, {"GUIDED_TIMEOUT": 0}, PLANE, "error", "drops the bank"),
        (ardupilot, {"GUIDED_TIMEOUT": 10}, PLANE, "warning", "keeps its bank for 10 s"),
        (ardupilot, {"BATT_FS_LOW_ACT": 0}, {}, "warning", "does nothing"),
        (ardupilot, {"BATT_FS_CRT_ACT": 5}, {}, "hazard", "BATT_FS_CRT_ACT is Terminate"),
        (
            ardupilot,
            {"BATT2_FS_LOW_ACT": 3, "BATT2_FS_CRT_ACT": 0},
            PLANE | {"batteries": (0, 1)},
            "hazard",
            "BATT2",
        ),
    ],
)
def test_a_bad_setting_is_named_and_its_cure_cures_it(firmware, parameters, facts, level, words):
    found = troubles(firmware, parameters, **facts)
    assert level in [advice.level for advice in found if words in advice.text], found
    cures = dict(cure for advice in found for cure in advice.cures)
    assert [
        each for each in troubles(firmware, parameters | cures, **facts) if "No radio" not in each.text
    ] == []


@pytest.mark.parametrize(
    ("firmware", "parameters", "facts", "words"),
    [
        (px4, {"COM_OBL_RC_ACT": 0}, NO_RADIO | {"version": V17}, "No radio is heard"),
        (ardupilot, {"FS_THR_ENABLE": 0}, NO_RADIO, "No radio is heard"),
        (ardupilot, {"FENCE_ALT_MAX_TP": 3}, {}, "above the terrain"),
        (ardupilot, {"Q_ENABLE": 1}, PLANE, "QuadPlane"),
        (ardupilot, {"BATT_LOW_VOLT": 0, "BATT_FS_LOW_ACT": 2}, {}, "Give BATT_LOW_VOLT"),
        (ardupilot, {"BATT_MONITOR": 0}, NO_RADIO | PLANE, "no pilot's radio to land it. BATT_MONITOR is 0"),
        (
            ardupilot,
            {"BATT_MONITOR": 3, "BATT_LOW_VOLT": 0, "BATT_LOW_MAH": 500},
            PLANE,
            "Give BATT_LOW_VOLT a",
        ),
    ],
)
def test_what_no_parameter_cures_is_only_told(firmware, parameters, facts, words):
    (advice,) = troubles(firmware, parameters, **facts)
    assert (words in advice.text, advice.cures) == (True, ())


@pytest.mark.parametrize(
    ("autopilot", "vehicle", "number", "level", "words"),
    [
        ("px4", "multicopter", 0x010E03FF, "ok", "px4 1.14.3 on a multicopter"),
        ("px4", "fixed-wing", 0x010E03FF, "ok", "1.14.3 on a fixed-wing"),
        ("px4", "fixed-wing", 0x010D03FF, "error", "px4 1.13.3 on a fixed-wing"),
        ("px4", "multicopter", 0x010D03FF, "warning", "untested"),
        ("px4", "multicopter", 0x011200C0, "ok", "1.18.0-rc on a multicopter"),
        ("px4", "multicopter", 0x01130000, "warning", "1.19.0-dev on a multicopter is untested"),
        ("px4", "multicopter", 0x00000040, "warning", "does not tell its version"),
        ("px4", "fixed-wing", 0, "warning", "does not tell its version"),
        ("ardupilot", "multicopter", 0x040007FF, "error", "no acceleration"),
        ("ardupilot", "fixed-wing", 0x04070000, "ok", "4.7.0-dev"),
        ("ardupilot", "fixed-wing", 0x040700FF, "ok", "4.7.0 on"),
        ("ardupilot", "fixed-wing", 0x04080000, "warning", "untested"),
    ],
)
def test_versions(autopilot, vehicle, number, level, words):
    finding = support(autopilot, vehicle, ADAPTERS[autopilot, vehicle].oldest, Version.from_number(number))
    assert (finding.level, words in finding.text) == (level, True), finding


@pytest.mark.parametrize(
    ("forwards", "named"),
    [((1, 0), ["set MAV_1_FORWARD to 1"]), ((0, 0), ["MAV_0_FORWARD and MAV_1_FORWARD"]), ((1, 1), [])],
)
def test_px4_passes_our_text_on_only_between_ports_that_forward(forwards, named):
    ports = {"MAV_0_CONFIG": 101, "MAV_0_MODE": 0, "MAV_1_CONFIG": 102, "MAV_1_MODE": 2, "MAV_2_CONFIG": 0}
    ports |= {"MAV_0_FORWARD": forwards[0], "MAV_1_FORWARD": forwards[1], "MAV_2_MODE": 0, "MAV_2_FORWARD": 0}
    for advice, words in zip(troubles(px4, ports), named, strict=True):
        assert words in advice.text
