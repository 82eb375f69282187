"""This module keeps track of other aircraft, from ADSB_VEHICLE."""

import math
from collections.abc import Callable

from offboard.autopilots.types import Traffic, VehicleState
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link

MOST_KEPT = 64
FORGOTTEN_AFTER_S = 60.0
# These bound a velocity that is worked out from two positions.
_LEAST_INTERVAL_S, _LEAST_MPS, _MOST_MPS = 1.5, 5.0, 350.0
_MOST_WEATHER_M = 700.0  # No weather moves a pressure altitude further, so the barometer is at fault.
_UNCREWED = (
    mavlink.ADSB_EMITTER_TYPE_UAV,
    mavlink.ADSB_EMITTER_TYPE_EMERGENCY_SURFACE,
    mavlink.ADSB_EMITTER_TYPE_SERVICE_SURFACE,
    mavlink.ADSB_EMITTER_TYPE_POINT_OBSTACLE,
)
_MOVING = mavlink.ADSB_FLAGS_VALID_HEADING | mavlink.ADSB_FLAGS_VALID_VELOCITY
_UNKNOWN_16, _UNKNOWN_SIGNED_16, _UNKNOWN_32 = 0xFFFF, 0x7FFF, 0x7FFF_FFFF


def watch_traffic(
    link: Link, state: VehicleState, own_address: Callable[[], float | None] = lambda: None
) -> None:
    """Keep `state.traffic` up to date, from the autopilot or from a receiver whose messages it forwards.

    The vehicle's own transponder is left out. An `own_address` of 0 or less means that none is set.
    """

    weather_m = 0.0

    def on_pressure(message: Message) -> None:
        """Learn from the vehicle's own barometer how far today's air is from the standard atmosphere."""
        nonlocal weather_m
        if state.origin and state.origin.amsl_m is not None and message.press_abs > 0.0:
            error_m = state.origin.amsl_m + state.position[2] - _pressure_altitude_m(message.press_abs)
            weather_m = error_m if abs(error_m) < _MOST_WEATHER_M else 0.0

    def on_report(message: Message) -> None:
        if 0 < message.ICAO_address == own_address():
            # It may have been heard before the address was read.
            state.traffic.pop(message.ICAO_address, None)
            return
        now_s, known = link.clock.now(), state.traffic
        report, last = read_traffic(message, now_s - link.latency_s), known.get(message.ICAO_address)
        # ArduPilot repeats a report for seconds, and the age in it stays the same.
        if report is None or state.indoors or (last and any(last.velocity) and report[:3] == last[:3]):
            return
        if last and math.hypot(*report.velocity[:2]) < _LEAST_MPS:  # Some send 0 for a speed that they lack.
            if report.measured_at_s < last.measured_at_s + _LEAST_INTERVAL_S:
                return
            report = _moving_from(last, report)
        is_geometric = message.altitude_type == mavlink.ADSB_ALTITUDE_TYPE_GEOMETRIC
        known[message.ICAO_address] = report if is_geometric else report._replace(weather_m=weather_m)
        if len(known) > MOST_KEPT:
            del known[max(known, key=lambda address: _irrelevance(known[address], state, now_s))]

    link.subscribe("ADSB_VEHICLE", on_report)
    link.on_neighbour("ADSB_VEHICLE", on_report)
    link.subscribe("SCALED_PRESSURE", on_pressure)


def read_traffic(message: Message, sent_at_s: float) -> Traffic | None:
    """Decode a report, or give None if it has no position. An emitter of unknown type counts as crewed."""
    lat_deg, lon_deg = message.lat / 1e7, message.lon / 1e7
    if not (message.flags & mavlink.ADSB_FLAGS_VALID_COORDS and abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        return None
    has_height = message.flags & mavlink.ADSB_FLAGS_VALID_ALTITUDE and message.altitude != _UNKNOWN_32
    moves = message.flags & _MOVING == _MOVING and _UNKNOWN_16 not in (message.heading, message.hor_velocity)
    speed_mps, course_rad = message.hor_velocity / 100 * moves, math.radians(message.heading / 100)
    # PX4 passes a climb rate on without its own flag.
    climbs = message.flags & (mavlink.ADSB_FLAGS_VERTICAL_VELOCITY_VALID | mavlink.ADSB_FLAGS_VALID_VELOCITY)
    climb_mps = message.ver_velocity / 100 if climbs and message.ver_velocity != _UNKNOWN_SIGNED_16 else 0.0
    callsign = message.callsign if message.flags & mavlink.ADSB_FLAGS_VALID_CALLSIGN else ""
    return Traffic(
        lat_deg,
        lon_deg,
        message.altitude / 1000 if has_height else None,
        (speed_mps * math.sin(course_rad), speed_mps * math.cos(course_rad), climb_mps),
        "".join(each for each in callsign if each.isascii() and each.isalnum())
        or f"{message.ICAO_address:06X}",
        message.emitter_type not in _UNCREWED,
        sent_at_s - message.tslc,
    )


def _pressure_altitude_m(pressure_hpa: float) -> float:
    """Give the height at which the standard atmosphere has this pressure."""
    return 44_330.8 * (1.0 - math.pow(pressure_hpa / 1013.25, 0.190263))


def _moving_from(last: Traffic, report: Traffic) -> Traffic:
    """Add a velocity from two positions, unless noise could make the step or no aircraft could."""
    chart = AzimuthalEquidistant(GeoPoint(last.lat_deg, last.lon_deg))
    east_m, north_m = chart.to_local(report.lat_deg, report.lon_deg)
    interval_s = report.measured_at_s - last.measured_at_s
    if not _LEAST_MPS < math.hypot(east_m, north_m) / interval_s < _MOST_MPS:
        return report
    return report._replace(velocity=(east_m / interval_s, north_m / interval_s, report.velocity[2]))


def _irrelevance(traffic: Traffic, state: VehicleState, now_s: float) -> tuple[bool, float]:
    """Rank traffic for dropping, as there is too much near an airport: the stale first, and then the furthest."""
    place = GeoPoint(traffic.lat_deg, traffic.lon_deg)
    east_north = AzimuthalEquidistant(state.origin or place).to_local(place.lat_deg, place.lon_deg)
    return now_s > traffic.measured_at_s + FORGOTTEN_AFTER_S, math.dist(east_north, state.position[:2])
