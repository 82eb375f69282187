"""The parameters for which a default stands in when they are not answered, so that the doctor must say so.

A release may rename one, and a poor link may lose one. Each is given by all its names, the present one first.
Those that decide a return are not here, because a flight without them is refused.
"""

from collections.abc import Mapping

from offboard.autopilots.failsafes.advice import Advice
from offboard.autopilots.ranges import scanner_prefix
from offboard.autopilots.versions import Version, is_at_least

_PX4 = ("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST", "NAV_DLL_ACT", "MAV_FWDEXTSP")
_ARDUPILOT = ("FENCE_ENABLE", "FENCE_TYPE", "FENCE_ACTION", "FENCE_ALT_MAX", "FENCE_ALT_MIN", "FENCE_RADIUS")
_EXPECTED = {
    ("px4", "multicopter"): (
        *_PX4,
        *("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN", "MPC_XY_CRUISE", "MPC_Z_V_AUTO_DN"),
        "MAN_OVERRIDE_SPD or COM_RC_OVERRIDE",
    ),
    ("px4", "fixed-wing"): (
        *_PX4,
        *("FW_AIRSPD_MIN", "FW_AIRSPD_MAX", "FW_T_CLMB_R_SP", "FW_T_SINK_R_SP", "FW_T_CLMB_MAX"),
        *("NAV_LOITER_RAD", "FW_LND_USETER", "FW_LND_ABORT"),
    ),
    ("ardupilot", "multicopter"): (
        *_ARDUPILOT,
        *("FENCE_MARGIN", "GUID_OPTIONS", "FS_OPTIONS", "FS_GCS_ENABLE", "EK3_SRC1_POSXY"),
        *(
            "WP_SPD or WPNAV_SPEED",
            "WP_SPD_DN or WPNAV_SPEED_DN",
            "PSC_NE_JERK or PSC_JERK_NE or PSC_JERK_XY",
        ),
    ),
    ("ardupilot", "fixed-wing"): (
        *_ARDUPILOT,
        *(
            "AIRSPEED_MIN or ARSPD_FBW_MIN",
            "AIRSPEED_MAX or ARSPD_FBW_MAX",
            "AIRSPEED_CRUISE or TRIM_ARSPD_CM",
        ),
        *("TECS_CLMB_MAX", "TECS_SINK_MAX", "TKOFF_ALT", "TKOFF_DIST"),
    ),
}


def judge_answers(
    autopilot: str, vehicle: str, version: Version | None, parameters: Mapping[str, float]
) -> list[Advice]:
    expected = list(_EXPECTED[autopilot, vehicle])
    if autopilot == "px4" and not is_at_least(version, 1, 18):
        expected.append("COM_TAKEOFF_ACT")
    # These came late in the work on 4.7.
    if autopilot == "ardupilot" and is_at_least(version, 4, 7) and version != Version(4, 7, 0, "dev"):
        expected += ["FENCE_ALT_MAX_TP", "FENCE_ALT_MIN_TP", *["GUIDED_TIMEOUT"] * (vehicle == "fixed-wing")]
    if prefix := scanner_prefix(parameters):
        expected += [f"{prefix}YAW_CORR", f"{prefix}ORIENT"]
    missing = [names for names in expected if parameters.keys().isdisjoint(names.split(" or "))]
    text = (
        f"No answer for {', '.join(missing)}, so Offboard assumes a default that may be wrong: "
        "check the link, and compare the vehicle's settings with the mission by hand"
    )
    return [Advice("warning", text)] if missing else []
