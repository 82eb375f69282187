"""This module gives the vehicle's latest telemetry, in the terms that a program prints."""

import math
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import MADE_UP_ORIGIN

# A flight itself reads neither of these.
READINGS_STREAMS_HZ = {"GPS_RAW_INT": 1.0, "VFR_HUD": 2.0}
_UNKNOWN_SATELLITES = 255
_UNKNOWN_MILLIVOLTS = 65535


class Readings(NamedTuple):
    """Readings hold the latest telemetry. Whatever the vehicle does not know or tell is None."""

    lat_deg: float | None
    lon_deg: float | None
    amsl_m: float | None
    roll_deg: float | None
    pitch_deg: float | None
    yaw_deg: float | None  # This is a compass heading.
    autopilot: str  # It is "px4" or "ardupilot", whose modes and parameters have different names.
    mode: str  # This is in the firmware's words.
    armed: bool
    in_air: bool
    gps_fix: int | None  # This is a GPS_FIX_TYPE: 3 is a 3D fix, and 6 is RTK.
    satellites: int | None
    voltage_v: float | None
    airspeed_mps: float | None
    age_s: float  # The vehicle was last heard so long ago.


def readings_of(autopilot: Autopilot) -> Readings:
    state = autopilot.state
    attitude, gps, status, hud = map(
        autopilot.link.latest, ("ATTITUDE", "GPS_RAW_INT", "SYS_STATUS", "VFR_HUD")
    )
    lat_deg = lon_deg = amsl_m = None
    origin = state.origin
    is_made_up = state.indoors and origin and origin[:2] == MADE_UP_ORIGIN[:2]
    # The local position comes many times as often as the global one.
    if state.has_global_position and origin and not is_made_up:
        lat_deg, lon_deg = autopilot.projection(origin).to_geo(*state.position[:2])
        amsl_m = (origin.amsl_m or 0.0) + state.position[2]
    return Readings(
        lat_deg,
        lon_deg,
        amsl_m,
        attitude and _finite(math.degrees(attitude.roll)),
        attitude and _finite(math.degrees(attitude.pitch)),
        attitude and _finite(math.degrees(attitude.yaw) % 360),
        autopilot.name,
        state.mode_name,
        state.armed,
        state.in_air,
        gps and gps.fix_type,
        gps.satellites_visible if gps and gps.satellites_visible != _UNKNOWN_SATELLITES else None,
        status.voltage_battery / 1000
        if status and 0 < status.voltage_battery < _UNKNOWN_MILLIVOLTS
        else None,
        hud and _finite(hud.airspeed),
        autopilot.clock.now() - state.heard_at_s,
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
