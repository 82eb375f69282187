"""This module builds each telemetry message from an autopilot's state. None means that there is none to send."""

import math
from collections.abc import Callable
from operator import methodcaller

from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.autopilot import POSITION_AFTER_S, SimulatedAutopilot
from offboard.simulator.body import Form, along, compass_rad
from offboard.simulator.estimator import amsl_m
from offboard.simulator.fixed_wing import true_per_indicated
from offboard.vectors import clamp

# The estimator's flags mean the same in ESTIMATOR_STATUS and EKF_STATUS_REPORT.
WITH_POSITION = 0b11_0011_1111
BEFORE_POSITION = 0b00_1010_0101  # attitude, height and climb rate, in constant-position mode
ARDUCOPTER_GIVES_UP_S = 15.0
FLAGS_CHANGE_BY_S = 10.0  # without GPS, even where the position is still used
GPS_SENSOR = mavlink.MAV_SYS_STATUS_SENSOR_GPS
VISION_SENSOR = mavlink.MAV_SYS_STATUS_SENSOR_VISION_POSITION
INERTIAL_SENSORS = 0x0F  # with the compass and the barometer
OWN_REPORTS = (
    *("CURRENT_MODE", "HIGH_LATENCY2", "MISSION_CURRENT", "NAV_CONTROLLER_OUTPUT"),
    *("POSITION_TARGET_LOCAL_NED", "POSITION_TARGET_GLOBAL_INT"),
)
VTOL_STATES: dict[Form | None, int] = {
    None: mavlink.MAV_VTOL_STATE_UNDEFINED,
    "to-wing": mavlink.MAV_VTOL_STATE_TRANSITION_TO_FW,
    "to-hover": mavlink.MAV_VTOL_STATE_TRANSITION_TO_MC,
    "hover": mavlink.MAV_VTOL_STATE_MC,
    "wing": mavlink.MAV_VTOL_STATE_FW,
}
UNKNOWN_COVARIANCE = [math.nan] * 21


def heartbeat(pilot: SimulatedAutopilot) -> Message:
    base_mode, status = pilot.heartbeat_fields()
    base_mode |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED * pilot.armed
    mode = pilot.modes[pilot.mode]
    return mavlink.MAVLink_heartbeat_message(
        pilot.vehicle_type, pilot.autopilot_type, base_mode, mode, status, 3
    )


def autopilot_version(pilot: SimulatedAutopilot) -> Message:
    blank = [0] * 8
    return mavlink.MAVLink_autopilot_version_message(
        pilot.capabilities, pilot.version, 0, 0, 0, blank, blank, blank, 0, 0, 1
    )


def battery_volts(charge: float) -> float:
    return 14.4 + 1.8 * charge


def sys_status(pilot: SimulatedAutopilot) -> Message:
    indoors = pilot.aircraft.indoors
    source = VISION_SENSOR * (not pilot.is_px4) if indoors else GPS_SENSOR
    present, enabled, healthy = (bits | INERTIAL_SENSORS | source for bits in pilot.sensor_bits())
    # Only ArduPlane counts a receiver without a fix as unhealthy.
    if pilot.estimator.without_gps_s is not None and (pilot.is_fixed_wing or indoors) and not pilot.is_px4:
        healthy &= ~source
    charge = min(max(pilot.aircraft.battery, 0.0), 1.0)
    millivolts = round(1000 * battery_volts(charge))
    return mavlink.MAVLink_sys_status_message(
        present, enabled, healthy, 100, millivolts, -1, round(100 * charge), 0, 0, 0, 0, 0, 0
    )


def extended_sys_state(pilot: SimulatedAutopilot) -> Message:
    if pilot.taking_off and pilot.reports_phases:
        state = mavlink.MAV_LANDED_STATE_TAKEOFF
    elif not pilot.in_air:
        state = mavlink.MAV_LANDED_STATE_ON_GROUND
    elif pilot.mode == "land" and pilot.reports_phases:
        state = mavlink.MAV_LANDED_STATE_LANDING
    else:
        state = mavlink.MAV_LANDED_STATE_IN_AIR
    return mavlink.MAVLink_extended_sys_state_message(VTOL_STATES[pilot.reported_form], state)


def local_position_ned(pilot: SimulatedAutopilot) -> Message | None:
    # Long after they stop trusting it, they all go on sending a position. Only ArduCopter ever stops.
    estimate = pilot.estimator
    has_given_up = (estimate.without_gps_s or 0.0) > ARDUCOPTER_GIVES_UP_S and not pilot.is_fixed_wing
    if not pilot.is_px4 and (has_given_up or pilot.time_s < POSITION_AFTER_S):
        return None
    (east, north, up), velocity = estimate.local, estimate.velocity
    return mavlink.MAVLink_local_position_ned_message(
        pilot.boot_ms, north, east, -up, velocity.imag, velocity.real, -estimate.climb
    )


def odometry(pilot: SimulatedAutopilot) -> Message:
    half_yaw = compass_rad(pilot.body.nose) / 2
    frame, rotation = mavlink.MAV_FRAME_LOCAL_NED, [math.cos(half_yaw), 0.0, 0.0, math.sin(half_yaw)]
    pose = (_boot_us(pilot), frame, frame, *_position_ned(pilot), rotation)
    motion = (*_velocity_ned(pilot), 0.0, 0.0, 0.0)
    return mavlink.MAVLink_odometry_message(
        *pose, *motion, UNKNOWN_COVARIANCE, UNKNOWN_COVARIANCE, pilot.estimator.resets % 256
    )


def attitude(pilot: SimulatedAutopilot) -> Message:
    body = pilot.body
    roll, pitch = body.roll_rad, body.pitch_rad
    clockwise = -body.turn_rad_s  # The body's rates are those of the turn alone.
    rates = (
        clockwise * -math.sin(pitch),
        clockwise * (math.sin(roll) * math.cos(pitch)),
        clockwise * (math.cos(roll) * math.cos(pitch)),
    )
    return mavlink.MAVLink_attitude_message(pilot.boot_ms, roll, pitch, compass_rad(body.nose), *rates)


def global_position_int(pilot: SimulatedAutopilot) -> Message | None:
    if not pilot.has_origin or (pilot.is_px4 and not pilot.is_fixed_wing and not pilot.position_valid):
        return None
    here = pilot.estimator.geo
    above_home_mm = round(1000 * (amsl_m(here) - amsl_m(pilot.home)))
    north, east, down = (round(clamp(100 * part, 32767)) for part in _velocity_ned(pilot))
    return mavlink.MAVLink_global_position_int_message(
        pilot.boot_ms, *_scaled(here), above_home_mm, north, east, down, _centidegrees(pilot.body.nose)
    )


def gps_raw_int(pilot: SimulatedAutopilot) -> Message | None:
    if pilot.aircraft.indoors:
        return None
    estimate = pilot.estimator
    fixed = pilot.initialised and estimate.without_gps_s is None
    return mavlink.MAVLink_gps_raw_int_message(
        *(_boot_us(pilot), 3 if fixed else 1, *_scaled(estimate.geo), 70, 110),
        *(min(round(100 * abs(estimate.velocity)), 65535), _centidegrees(estimate.velocity), 10 * fixed),
    )


def gps_global_origin(pilot: SimulatedAutopilot) -> Message | None:
    if not pilot.has_origin:
        return None
    return mavlink.MAVLink_gps_global_origin_message(*_scaled(pilot.estimator.origin), _boot_us(pilot))


def home_position(pilot: SimulatedAutopilot) -> Message | None:
    if not pilot.has_origin:
        return None
    # PX4 keeps the local coordinates it had when home was set, whatever the origin has done since.
    east, north, up = pilot.home_local if pilot.is_px4 else pilot.estimator.to_local(pilot.home)
    return mavlink.MAVLink_home_position_message(
        *_scaled(pilot.home), north, east, -up, [1.0, 0.0, 0.0, 0.0], 0.0, 0.0, 0.0, _boot_us(pilot)
    )


def estimator_status(pilot: SimulatedAutopilot) -> Message:
    accuracy_m = 0.3 + 0.1 * (pilot.estimator.without_gps_s or 0.0) ** 2
    return mavlink.MAVLink_estimator_status_message(
        _boot_us(pilot), _estimator_flags(pilot), 0.1, 0.04, 0.02, 0.07, 0.02, math.nan, accuracy_m, 0.3
    )


def ekf_status_report(pilot: SimulatedAutopilot) -> Message:
    variance = 0.01 if pilot.position_valid else 1.0
    return mavlink.MAVLink_ekf_status_report_message(
        _estimator_flags(pilot), variance, variance, 0.01, 0.01, 0.0
    )


def vfr_hud(pilot: SimulatedAutopilot) -> Message:
    body, estimate = pilot.body, pilot.estimator
    height_m = amsl_m(estimate.geo)
    airspeed = math.hypot(abs(body.velocity - body.wind), body.climb) / true_per_indicated(height_m)
    if not pilot.has_wing:
        airspeed = math.nan if pilot.is_px4 else abs(estimate.velocity)
    elif pilot.form != "wing":  # The pitot tube feels only the air that meets the nose.
        airspeed = max(along(body.velocity - body.wind, body.nose), 0.0) / true_per_indicated(height_m)
    return mavlink.MAVLink_vfr_hud_message(
        airspeed,
        abs(estimate.velocity),
        _centidegrees(body.nose) // 100,
        50 * pilot.in_air,
        height_m,
        estimate.climb,
    )


def wind_cov(pilot: SimulatedAutopilot) -> Message | None:
    if not pilot.knows_wind:
        return None
    wind = pilot.body.wind
    return mavlink.MAVLink_wind_cov_message(_boot_us(pilot), wind.imag, wind.real, math.nan, 0.1, 0, 0, 0, 0)


def wind(pilot: SimulatedAutopilot) -> Message | None:
    if not pilot.is_fixed_wing:
        return None
    known = pilot.body.wind if pilot.knows_wind else 0j
    return mavlink.MAVLink_wind_message(math.degrees(compass_rad(-known)), abs(known), 0.0)


def gimbal_manager_status(pilot: SimulatedAutopilot) -> Message:
    control = pilot.aircraft.payload.gimbal_control
    return mavlink.MAVLink_gimbal_manager_status_message(pilot.boot_ms, 0, 1, *control, 0, 0)


REPORTS: dict[str, Callable[[SimulatedAutopilot], Message | None]] = {
    report.__name__.upper(): report
    for report in (
        *(heartbeat, autopilot_version, sys_status, extended_sys_state, local_position_ned),
        *(odometry, attitude, global_position_int, gps_raw_int, gps_global_origin, home_position),
        *(estimator_status, ekf_status_report, vfr_hud, wind_cov, wind, gimbal_manager_status),
    )
} | {name: methodcaller("own_report", name) for name in OWN_REPORTS}


def _estimator_flags(pilot: SimulatedAutopilot) -> int:
    if pilot.position_valid and (pilot.estimator.without_gps_s or 0.0) < FLAGS_CHANGE_BY_S:
        if not (pilot.is_px4 and pilot.aircraft.indoors):
            return WITH_POSITION
        unset = mavlink.ESTIMATOR_PRED_POS_HORIZ_ABS | mavlink.ESTIMATOR_POS_HORIZ_ABS * (
            not pilot.has_origin
        )
        unset |= mavlink.ESTIMATOR_PRED_POS_HORIZ_REL * (pilot.estimator.without_gps_s is not None)
        return int(WITH_POSITION & ~unset)
    return pilot.flags_without_gps if pilot.in_air else BEFORE_POSITION


def _boot_us(pilot: SimulatedAutopilot) -> int:
    return round(pilot.time_s * 1e6)


def _position_ned(pilot: SimulatedAutopilot) -> tuple[float, float, float]:
    east, north, up = pilot.estimator.local
    return north, east, -up


def _velocity_ned(pilot: SimulatedAutopilot) -> tuple[float, float, float]:
    estimate = pilot.estimator
    return estimate.velocity.imag, estimate.velocity.real, -estimate.climb


def _scaled(point: GeoPoint) -> tuple[int, int, int]:
    return round(point.lat_deg * 1e7), round(point.lon_deg * 1e7), round(amsl_m(point) * 1e3)


def _centidegrees(vector: complex) -> int:
    return round(100 * math.degrees(compass_rad(vector))) % 36000
