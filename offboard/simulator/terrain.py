"""This module gives the simulated ArduPilot its own terrain, which is the ground that the simulator was given."""

import math

from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.autopilot import Aircraft


def terrain_report(aircraft: Aircraft, lat: int, lon: int) -> Message:
    """Answer a TERRAIN_CHECK. A spacing of 0 says that the autopilot has no data there."""
    body, parameters, height_m = aircraft.body, aircraft.parameters, math.nan
    if body.terrain and parameters["TERRAIN_ENABLE"]:
        height_m = body.terrain(complex(*aircraft.chart.to_local(lat / 1e7, lon / 1e7)))
    if math.isnan(height_m):
        return mavlink.MAVLink_terrain_report_message(lat, lon, 0, 0.0, 0.0, 0, 0)
    spacing_m, amsl_m = round(parameters["TERRAIN_SPACING"]), aircraft.field_amsl_m + height_m
    return mavlink.MAVLink_terrain_report_message(lat, lon, spacing_m, amsl_m, body.up - body.ground_m, 0, 0)
