"""This module simulates other aircraft, as an ADS-B receiver reports them."""

import math
from typing import NamedTuple

from offboard.geodesy import Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.vectors import Vec, add_scaled

_ALL_VALID = 0x1BF


class Intruder(NamedTuple):
    """An Intruder is an aircraft that flies straight on. Its places are in the truth's terms."""

    address: int
    start: Vec
    velocity: Vec
    crewed: bool
    since_s: float

    def position(self, time_s: float) -> Vec:
        return add_scaled(self.start, self.velocity, time_s - self.since_s)

    def report(self, time_s: float, chart: Projection, field_amsl_m: float) -> Message:
        (east, north, up), (east_mps, north_mps, climb_mps) = self.position(time_s), self.velocity
        lat_deg, lon_deg = chart.to_geo(east, north)
        return mavlink.MAVLink_adsb_vehicle_message(
            self.address,
            round(1e7 * lat_deg),
            round(1e7 * lon_deg),
            mavlink.ADSB_ALTITUDE_TYPE_GEOMETRIC,
            round(1000 * (field_amsl_m + up)),
            round(100 * math.degrees(math.atan2(east_mps, north_mps))) % 36000,
            round(100 * math.hypot(east_mps, north_mps)),
            round(100 * climb_mps),
            f"SIM{self.address}".encode(),
            mavlink.ADSB_EMITTER_TYPE_LIGHT if self.crewed else mavlink.ADSB_EMITTER_TYPE_UAV,
            *(0, _ALL_VALID, 1200),
        )
