"""The height of traffic is often a pressure altitude, which the weather moves."""

import math
from types import SimpleNamespace

import pytest

from offboard.autopilots.traffic import watch_traffic
from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import mavlink
from tests.autopilots.test_traffic import FIELD, report
from tests.flight.worlds import world_builder

BY_PRESSURE, BY_GPS = mavlink.ADSB_ALTITUDE_TYPE_PRESSURE_QNH, mavlink.ADSB_ALTITUDE_TYPE_GEOMETRIC
STANDARD_HPA = {250: 983.58, 500: 954.61, 750: 926.34}  # by the tables, at these heights


@pytest.mark.parametrize(
    ("kind", "pressure_hpa", "heights_m"),
    [
        (BY_PRESSURE, STANDARD_HPA[500], (300, 300)),
        (BY_PRESSURE, STANDARD_HPA[750], (50, 300)),
        (BY_PRESSURE, STANDARD_HPA[250], (300, 550)),
        (BY_GPS, STANDARD_HPA[750], (300, 300)),
        *((BY_PRESSURE, spoilt, (300, 300)) for spoilt in (0.0, -1.0, 95.0, math.nan, math.inf)),
    ],
)
def test_an_aircraft_is_taken_to_be_anywhere_between_its_height_and_the_corrected_one(
    kind, pressure_hpa, heights_m
):
    """The vehicle is 500 m above sea level, and 100 m above home."""
    heard, clock = {}, SimpleNamespace(now=lambda: 0.0)
    state = VehicleState(origin=FIELD, position=(0, 0, 100))
    link = SimpleNamespace(
        clock=clock, latency_s=0.0, subscribe=heard.setdefault, on_neighbour=heard.setdefault
    )
    watch_traffic(link, state)
    heard["SCALED_PRESSURE"](mavlink.MAVLink_scaled_pressure_message(0, pressure_hpa, 0.0, 1500))
    heard["ADSB_VEHICLE"](report(start=(300.0, 0.0, 300.0), altitude_type=kind))

    builder = world_builder(state, clock, 300, FIELD.amsl_m)
    ((mover, _),) = builder.traffic(builder.settings.mission)
    assert mover.obstacle.heights_m == pytest.approx(heights_m, abs=1)
