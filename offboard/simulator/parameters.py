"""This module lists each firmware's default parameters by their real names. A whole number marks an integer."""

import difflib
from collections.abc import Mapping

from offboard.errors import InputError

# fmt: off
_PX4 = {
    "MAV_SYS_ID": 1, "COM_OF_LOSS_T": 1.0, "COM_OBL_RC_ACT": 0, "COM_RC_IN_MODE": 3, "COM_RC_LOSS_T": 0.5,
    "COM_RC_OVERRIDE": 1, "COM_RCL_EXCEPT": 0, "NAV_RCL_ACT": 2, "NAV_DLL_ACT": 0, "COM_DL_LOSS_T": 10,
    "COM_FAIL_ACT_T": 5.0, "COM_DISARM_LAND": 2.0, "COM_LOW_BAT_ACT": 0, "BAT_LOW_THR": 0.15,
    "BAT_CRIT_THR": 0.07, "BAT_EMERGEN_THR": 0.05, "GF_ACTION": 2, "GF_MAX_HOR_DIST": 0.0,
    "GF_MAX_VER_DIST": 0.0, "NAV_LOITER_RAD": 80.0, "NAV_MC_ALT_RAD": 0.8,
    "NAV_FW_ALT_RAD": 10.0, "MAV_FWDEXTSP": 1, "COM_TAKEOFF_ACT": 0, "ADSB_ICAO_ID": 1194684,
    "CAL_ACC0_ID": 1310988,  # an accelerometer on the simulated bus
    "MNT_MODE_OUT": 0, "TRIG_ACT_TIME": 40.0, "TRIG_MODE": 4,  # PX4's default is 0, which has no trigger.
    # The first four outputs drive motors or control surfaces, and the rest are free.
    **{f"PWM_MAIN_FUNC{pin}": 100 + pin if pin <= 4 else 0 for pin in range(1, 17)},
}
PX4_MULTICOPTER = _PX4 | {
    "COM_DISARM_PRFLT": 10.0, "MIS_TAKEOFF_ALT": 2.5, "RTL_RETURN_ALT": 30.0, "RTL_MIN_DIST": 10.0,
    "MPC_TILTMAX_AIR": 45.0, "MPC_XY_VEL_MAX": 12.0, "MPC_Z_VEL_MAX_UP": 3.0, "MPC_Z_VEL_MAX_DN": 1.5,
    "MPC_XY_CRUISE": 5.0, "MPC_Z_V_AUTO_UP": 3.0, "MPC_Z_V_AUTO_DN": 1.5, "MPC_TKO_SPEED": 1.5,
    "MPC_LAND_SPEED": 0.7, "MPC_ACC_HOR": 3.0, "MPC_ACC_HOR_MAX": 5.0, "MPC_ACC_UP_MAX": 4.0,
    "MPC_ACC_DOWN_MAX": 3.0, "MPC_JERK_AUTO": 4.0, "SIH_KDV": 1.0, "EKF2_GPS_CTRL": 7, "RTL_TYPE": 0,
    "RTL_DESCEND_ALT": 10.0, "RTL_LAND_DELAY": 0.0, "RTL_CONE_ANG": 45, "NAV_ACC_RAD": 2.0,
}
PX4_FIXED_WING = _PX4 | {
    "COM_DISARM_PRFLT": -1.0, "MIS_TAKEOFF_ALT": 25.0, "RTL_RETURN_ALT": 100.0, "FW_R_LIM": 50.0,
    "FW_AIRSPD_MIN": 10.0, "FW_AIRSPD_MAX": 20.0, "FW_AIRSPD_STALL": 7.0, "FW_T_CLMB_R_SP": 3.0,
    "FW_T_SINK_R_SP": 2.0, "FW_T_CLMB_MAX": 5.0, "FW_T_SINK_MAX": 5.0,
    "NPFG_PERIOD": 10.0, "NPFG_DAMPING": 0.7, "FW_LND_ANG": 5.0, "RTL_TYPE": 1,
    "RTL_DESCEND_ALT": 100.0, "RTL_LAND_DELAY": -1.0, "RTL_LOITER_RAD": 80.0,
    "FW_LND_USETER": 0, "FW_LND_ABORT": 3,  # PX4's default is 1, which needs a distance sensor.
    "FW_AIRSPD_TRIM": 12.0,  # PX4's default is 15, which its own simulated aeroplane cannot fly.
}
PX4_VTOL = PX4_FIXED_WING | PX4_MULTICOPTER | {
    "MIS_TAKEOFF_ALT": 20.0, "RTL_TYPE": 1, "RTL_RETURN_ALT": 60.0, "RTL_DESCEND_ALT": 30.0, "NAV_ACC_RAD": 5.0,
    "MPC_XY_VEL_MAX": 8.0, "MPC_ACC_HOR_MAX": 2.0, "SIH_KDV": 0.2, "FW_AIRSPD_TRIM": 15.0, "FW_USE_AIRSPD": 1,
    "MAV_TYPE": 22, "VT_TYPE": 2, "WV_EN": 1, "NAV_FORCE_VT": 1, "COM_QC_ACT": 0, "RTL_APPR_FORCE": 0,
    "VT_ARSP_BLEND": 8.0, "VT_ARSP_TRANS": 10.0, "VT_TRANS_MIN_TM": 2.0, "VT_TRANS_TIMEOUT": 15.0,
    "VT_F_TR_OL_TM": 6.0, "VT_F_TRANS_DUR": 5.0, "VT_B_TRANS_DUR": 10.0, "VT_B_DEC_MSS": 2.0,
    "VT_FW_MIN_ALT": 0.0, "VT_QC_ALT_LOSS": 0.0, "VT_QC_T_ALT_LOSS": 20.0, "VT_FW_QC_P": 0, "VT_FW_QC_R": 0,
    "VT_FW_QC_HMAX": 0,
}
_ARDUPILOT = {
    "MAV_SYSID": 1, "MAV_GCS_SYSID": 255, "FENCE_ENABLE": 0, "FENCE_ACTION": 1, "FENCE_ALT_MAX": 100.0,
    "FENCE_RADIUS": 300.0, "FENCE_MARGIN": 2.0, "BATT_FS_LOW_ACT": 0, "BATT_FS_CRT_ACT": 0,
    "FENCE_ALT_MIN": -10.0, "FENCE_AUTOENABLE": 0, "ARMING_CHECK": 1, "BATT_CAPACITY": 3300, "ADSB_ICAO_ID": 0,
    "BATT_MONITOR": 4,
    "BATT_LOW_MAH": 500.0,  # ArduPilot's default is 0: it goes by the voltage, which is not modelled.
    "BATT_LOW_VOLT": 0.0, "CAM_AUTO_ONLY": 0, "CAM_MAX_ROLL": 0, "CAM1_FEEDBAK_PIN": -1, "MNT1_TYPE": 0,
    "CAM1_TYPE": 1,  # ArduPilot's default is 0, which has no trigger.
    **{f"SERVO{pin}_FUNCTION": 32 + pin if pin <= 4 else 0 for pin in range(1, 17)},
    "TERRAIN_ENABLE": 1, "TERRAIN_SPACING": 100,
    "INS_ACC_ID": 2753028,  # an accelerometer on the simulated bus
}
ARDUCOPTER = _ARDUPILOT | {
    "GUID_TIMEOUT": 3.0, "GUID_OPTIONS": 0, "FS_THR_ENABLE": 1, "FS_GCS_ENABLE": 0, "FS_GCS_TIMEOUT": 5.0,
    "FS_OPTIONS": 16, "FS_EKF_ACTION": 1, "DISARM_DELAY": 10, "FENCE_TYPE": 7, "ANGLE_MAX": 3000,
    "WPNAV_SPEED": 1000.0, "WPNAV_SPEED_UP": 250.0, "WPNAV_SPEED_DN": 150.0, "WPNAV_ACCEL": 250.0,
    "WPNAV_ACCEL_Z": 100.0, "RTL_ALT": 1500, "RTL_LOIT_TIME": 5000, "LAND_SPEED": 50,
    "FENCE_OPTIONS": 0, "PSC_JERK_XY": 5.0, "AVOID_ENABLE": 3, "AVOID_MARGIN": 2.0, "PRX1_TYPE": 0, "EK3_SRC1_POSXY": 3,
    "RALLY_LIMIT_KM": 0.3, "RALLY_INCL_HOME": 1, "RTL_CONE_SLOPE": 3.0, "RTL_CLIMB_MIN": 0, "RTL_ALT_FINAL": 0,
}
ARDUPLANE = _ARDUPILOT | {
    "THR_FAILSAFE": 1, "FS_SHORT_ACTN": 0, "FS_LONG_ACTN": 0, "FS_LONG_TIMEOUT": 5.0, "FS_GCS_ENABL": 0,
    "FENCE_TYPE": 4, "Q_ENABLE": 0, "ROLL_LIMIT_DEG": 65.0, "AIRSPEED_MIN": 10, "AIRSPEED_CRUISE": 22.0,
    "AIRSPEED_MAX": 30, "TECS_CLMB_MAX": 5.0, "TECS_SINK_MAX": 5.0, "TKOFF_ALT": 50, "RTL_ALTITUDE": 100.0,
    "WP_LOITER_RAD": 80, "NAVL1_PERIOD": 15.0, "LAND_DISARMDELAY": 20, "YAW2SRV_DAMP": 0.0,
    "YAW2SRV_INT": 0.0, "YAW2SRV_SLIP": 0.0, "YAW2SRV_IMAX": 1500, "TKOFF_DIST": 200, "FENCE_OPTIONS": 1,
    "ARSPD_USE": 1, "RTL_AUTOLAND": 0, "RALLY_LIMIT_KM": 5.0, "RALLY_INCL_HOME": 0, "RTL_RADIUS": 0,
}
QUADPLANE = ARDUPLANE | {
    "AIRSPEED_MIN": 13, "AIRSPEED_CRUISE": 25.0, "AIRSPEED_MAX": 35, "NAVL1_PERIOD": 14.0, "RTL_ALTITUDE": 20.0,
    "WP_LOITER_RAD": 60, "Q_ENABLE": 1, "Q_FRAME_CLASS": 1, "Q_TAILSIT_ENABLE": 0, "Q_TILT_ENABLE": 0,
    "Q_MAV_TYPE": 0, "Q_OPTIONS": 0, "Q_GUIDED_MODE": 0, "Q_RTL_MODE": 0, "Q_RTL_ALT": 15, "Q_RTL_ALT_MIN": 10,
    "Q_ASSIST_SPEED": 18.0, "Q_ASSIST_ALT": 0, "Q_TRANSITION_MS": 5000, "Q_TRANS_FAIL": 0, "Q_TRANS_FAIL_ACT": 0,
    "Q_TRANS_DECEL": 2.0, "Q_ANGLE_MAX": 3000, "Q_WP_SPEED": 500.0, "Q_WP_SPEED_UP": 250.0,
    "Q_WP_SPEED_DN": 150.0, "Q_WP_ACCEL": 100.0, "Q_LAND_FINAL_SPD": 0.5, "Q_LAND_FINAL_ALT": 6.0,
    "Q_PILOT_SPD_UP": 2.5, "Q_WVANE_ENABLE": 1, "Q_APPROACH_DIST": 0.0, "Q_FW_LND_APR_RAD": 0.0,
    **{f"SERVO{pin}_FUNCTION": 28 + pin for pin in range(5, 9)},  # the lift motors
}
WITHOUT_GPS = {"px4": {"EKF2_GPS_CTRL": 0}, "ardupilot": {"EK3_SRC1_POSXY": 6}}
# ArduCopter 4.7 renamed these, and went from centimetres and centidegrees to metres and degrees.
RENAMED_IN_4_7 = {
    "ANGLE_MAX": "ATC_ANGLE_MAX", "WPNAV_SPEED": "WP_SPD", "WPNAV_SPEED_UP": "WP_SPD_UP",
    "WPNAV_SPEED_DN": "WP_SPD_DN", "WPNAV_ACCEL": "WP_ACC", "WPNAV_ACCEL_Z": "WP_ACC_Z",
    "RTL_ALT": "RTL_ALT_M", "LAND_SPEED": "LAND_SPD_MS", "RTL_CLIMB_MIN": "RTL_CLIMB_MIN_M",
    "RTL_ALT_FINAL": "RTL_ALT_FINAL_M",
}
# fmt: on


class Parameters(dict[str, float]):
    """These are the parameters that a client sees. The autopilot may still read a renamed or a deleted one."""

    def __init__(self, defaults: Mapping[str, float], changes: Mapping[str, float], renamed: bool) -> None:
        super().__init__(defaults)
        self._defaults = defaults
        for old, new in RENAMED_IN_4_7.items():
            if renamed and old in self:
                self[new] = self.pop(old) / 100
        for name, value in changes.items():
            if name not in self:
                close = difflib.get_close_matches(name, self, n=1)
                hint = f": did you mean {close[0]}?" if close else ""
                raise InputError(f"this simulated autopilot has no parameter {name!r}{hint}")
            self[name] = value

    def __missing__(self, name: str) -> float:
        new = RENAMED_IN_4_7.get(name, "")
        return self[new] * 100 if new in self else self._defaults[name]

    def is_integer(self, name: str) -> bool:
        return isinstance(self._defaults.get(name), int)

    def within(self, name: str, least: float, most: float) -> float:
        """Give the value, kept to a range in which the simulation still makes sense."""
        return min(max(self[name], least), most)
