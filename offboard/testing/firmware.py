"""This module turns a Setup into each firmware's variables, scripts and parameters."""

import math
from collections.abc import Mapping

from offboard.geodesy import GeoPoint
from offboard.testing.vehicle import Setup, Unsupported
from offboard.wind import Wind

DEFAULT_HOME = GeoPoint(47.397742, 8.545594)
TERRAIN_SPACING_M = 30  # This is ArduPilot's finest grid.

_SIH_MODELS = {"multicopter": "quadx", "fixed-wing": "airplane", "vtol": "standard_vtol"}
_PX4_PARAMETERS = {
    "multicopter": {},
    "fixed-wing": {
        "FW_AIRSPD_TRIM": 12,  # The SIH aeroplane cannot hold the default 15 m/s.
        "SIH_F_T_MAX": 6,  # 1.18's betas read the thrust here, in newtons, but their airframe leaves it at 2.
    },
    "vtol": {},
}
_PX4_COMMON = {
    "IMU_GYRO_CAL_EN": 0,  # With this on, the simulated sensors sometimes freeze at arming.
    "SDLOG_BACKEND": 0,  # A sped-up flight log is hundreds of megabytes.
    "SDLOG_MODE": -1,  # This turns the log off before 1.17.
    # It returns, since there is no radio, and before 1.17 the default hands over to the sticks.
    "COM_OBL_RC_ACT": 3,
}
_PX4_CAMERA = {"TRIG_MODE": 4}  # It triggers by distance, on command.
# 4.7 resets the type unless a servo triggers it.
_ARDUPILOT_CAMERA = {"CAM1_TYPE": 1, "SERVO11_FUNCTION": 10}
_PX4_INDOORS = {
    "EKF2_GPS_CTRL": 0,
    "SYS_HAS_GPS": 0,
    "SIM_GPS_USED": 0,
    "EKF2_EV_CTRL": 15,  # position, height, velocity and yaw
    "EKF2_HGT_REF": 3,
    "EKF2_BARO_CTRL": 0,
    "EKF2_MAG_TYPE": 5,
    "EKF2_EVP_NOISE": 0.02,
    "EKF2_EVV_NOISE": 0.05,
    "COM_OBL_RC_ACT": 4,  # Land
}
_ARDUPILOT_INDOORS = {
    **dict.fromkeys(("GPS_TYPE", "GPS1_TYPE"), 0),  # It was renamed in 4.6.
    **dict.fromkeys((f"EK3_SRC1_{part}" for part in ("POSXY", "POSZ", "VELXY", "VELZ", "YAW")), 6),
    **dict.fromkeys(("COMPASS_USE", "COMPASS_USE2", "COMPASS_USE3"), 0),
    "VISO_TYPE": 1,
    "SERIAL5_PROTOCOL": 2,
}
_ARDUPILOT_PARAMETERS = {
    "multicopter": {"FS_THR_ENABLE": 0},  # There is no RC transmitter.
    "fixed-wing": {"THR_FAILSAFE": 0},
    "vtol": {"THR_FAILSAFE": 0, "BATT_MONITOR": 4},  # Its defaults have no battery monitor.
}
_ARDUPILOT_COMMON = {
    "SIM_WIND_T": 1,  # The wind is the same at every height.
    "BATT_CAPACITY": 100_000,  # This many mAh last for several flights in a row.
    "LOG_BACKEND_TYPE": 0,
    "SERIAL1_BAUD": 921,
    "SERIAL2_BAUD": 921,
}


def px4_environment(setup: Setup) -> dict[str, str]:
    """Give the variables that PX4's start-up script reads, for its SIH physics."""
    home = setup.home or DEFAULT_HOME
    if setup.vehicle == "fixed-wing" and home.amsl_m:
        raise Unsupported("PX4's SIH aeroplane only flies from sea level: give a home with no height.")
    return {
        "PX4_SIM_MODEL": f"sihsim_{_SIH_MODELS[setup.vehicle]}",
        **px4_speed(setup),
        "PX4_HOME_LAT": _number(home.lat_deg),
        "PX4_HOME_LON": _number(home.lon_deg),
        "PX4_HOME_ALT": _number(home.amsl_m or 0),
        **{f"PX4_PARAM_{name}": _number(value) for name, value in _sih_parameters(setup).items()},
    }


def px4_speed(setup: Setup) -> dict[str, str]:
    """Give the variable by which PX4 lengthens its timeouts, or none at real time.

    On some builds, setting it at all zeroes Gazebo's gravity.
    """
    return {} if setup.speedup == 1 else {"PX4_SIM_SPEED_FACTOR": _number(setup.speedup)}


def px4_simulator_script(parameters: Mapping[str, float], *more: str) -> str:
    """Give a script that sets the parameters, and then runs PX4's own px4-rc.simulator.

    Every release runs that after its defaults are set. Variables would not do: 1.14 and 1.15 ignore
    PX4_PARAM_*, and later releases overwrite some of them.
    """
    lines = [f"param set {name} {_number(value)}" for name, value in parameters.items()]
    return "".join(f"{line}\n" for line in (*lines, *more, ". etc/init.d-posix/px4-rc.simulator"))


def px4_sih_script(setup: Setup) -> str:
    home = setup.home or DEFAULT_HOME
    return px4_simulator_script(
        {**_sih_parameters(setup), "SIH_LOC_H0": home.amsl_m or 0},
        # Before 1.16 the place is in whole 1e-7 degrees.
        'case "$(param show -q SIH_LOC_LAT0)" in',
        "*.*) ;;",
        f"*) PX4_HOME_LAT={round(home.lat_deg * 1e7)}; PX4_HOME_LON={round(home.lon_deg * 1e7)} ;;",
        "esac",
    )


def px4_parameters(setup: Setup, for_physics: Mapping[str, float]) -> dict[str, float]:
    equipment = (_PX4_INDOORS if setup.indoors else {}) | (_PX4_CAMERA if setup.camera else {})
    return {**_PX4_COMMON, **for_physics, **equipment, **setup.parameters}


def _sih_parameters(setup: Setup) -> dict[str, float]:
    wind = px4_wind(setup.wind)
    is_windy = any(wind.values()) and not px4_wind_must_wait(setup)
    return px4_parameters(setup, {**_PX4_PARAMETERS[setup.vehicle], **(wind if is_windy else {})})


def px4_wind(wind: Wind) -> dict[str, float]:
    east, north = level_wind(wind)
    return {"SIH_WIND_N": -north, "SIH_WIND_E": -east}  # These name where the wind comes from.


def level_wind(wind: Wind) -> tuple[float, float]:
    east, north, up = _steady(wind)
    if up:
        raise Unsupported("PX4's simulators have no vertical wind.")
    return east, north


def px4_wind_must_wait(setup: Setup) -> bool:
    """Tell whether PX4 must start in calm air, and get its wind from `late_wind`."""
    return setup.vehicle == "fixed-wing" and any(setup.wind.velocity)


def ardupilot_home(setup: Setup) -> str:
    """Give the value of --home: latitude, longitude, height and heading."""
    home = setup.home or DEFAULT_HOME
    return ",".join(map(_number, (home.lat_deg, home.lon_deg, home.amsl_m or 0, 0)))


def ardupilot_parameters(setup: Setup) -> str:
    """Give a parameter file, to be read after the release's own defaults."""
    east, north, up = _steady(setup.wind)
    parameters: Mapping[str, float] = {
        **_ARDUPILOT_COMMON,
        **_ARDUPILOT_PARAMETERS[setup.vehicle],
        **(_ARDUPILOT_INDOORS if setup.indoors else {}),
        **({"TERRAIN_SPACING": TERRAIN_SPACING_M} if setup.terrain else {}),
        **(_ARDUPILOT_CAMERA if setup.camera else {}),
        "SIM_WIND_SPD": math.hypot(east, north, up),
        "SIM_WIND_DIR": math.degrees(math.atan2(-east, -north)) % 360,  # The wind comes from here.
        "SIM_WIND_DIR_Z": math.degrees(math.atan2(up, math.hypot(east, north))),
        **setup.parameters,
    }
    return "".join(f"{name} {_number(value)}\n" for name, value in parameters.items())


def _steady(wind: Wind) -> tuple[float, float, float]:
    east, north, up = wind.velocity
    if (east or north or up) and (wind.from_s > 0 or wind.until_s < math.inf):
        raise Unsupported(
            "Real SITL is started with a steady wind; only the built-in simulator times a gust."
        )
    return east, north, up


def _number(value: float) -> str:
    """Write plain decimals: PX4 reads an integer parameter with strtol, and its script does sums with bc."""
    return f"{value + 0.0:.9f}".rstrip("0").rstrip(".")
