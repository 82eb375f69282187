"""ADSB_VEHICLE, read into plain reports."""

import math
from types import SimpleNamespace

import pytest

from offboard.autopilots.traffic import MOST_KEPT, read_traffic, watch_traffic
from offboard.autopilots.types import VehicleState
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.simulator.traffic import Intruder

FIELD = GeoPoint(47.0, 8.0, 400.0)


def report(address=7, start=(300.0, 0.0, 100.0), velocity=(-30.0, 40.0, -2.0), crewed=True, **changes):
    message = Intruder(address, start, velocity, crewed, 0.0).report(0.0, AzimuthalEquidistant(FIELD), 400.0)
    for name, value in changes.items():
        setattr(message, name, value)
    return message


def receiver():
    callbacks, time = [], SimpleNamespace(now_s=0.0)
    link = SimpleNamespace(clock=SimpleNamespace(now=lambda: time.now_s), latency_s=0.0)
    link.subscribe = link.on_neighbour = lambda _, callback: callbacks.append(callback)
    state = VehicleState(origin=FIELD)
    watch_traffic(link, state)
    return state.traffic, callbacks[0], time


def test_a_report_gives_place_velocity_kind_and_age():
    traffic = read_traffic(report(tslc=3), 10.0)
    place = AzimuthalEquidistant(FIELD).to_local(traffic.lat_deg, traffic.lon_deg)
    assert math.dist(place, (300, 0)) < 0.02
    assert traffic.velocity == pytest.approx((-30, 40, -2), abs=0.01)
    assert (traffic.amsl_m, traffic.name, traffic.crewed, traffic.measured_at_s) == (500, "SIM7", True, 7)
    assert not read_traffic(report(crewed=False), 0.0).crewed
    assert read_traffic(report(emitter_type=mavlink.ADSB_EMITTER_TYPE_NO_INFO), 0.0).crewed


def test_what_is_not_valid_is_not_believed():
    assert read_traffic(report(flags=0x1FF & ~mavlink.ADSB_FLAGS_VALID_COORDS), 0.0) is None
    assert read_traffic(report(lat=2**31 - 1), 0.0) is None
    bare = read_traffic(report(flags=mavlink.ADSB_FLAGS_VALID_COORDS), 0.0)
    assert (bare.amsl_m, bare.velocity, bare.name) == (None, (0, 0, 0), "000007")
    assert read_traffic(report(hor_velocity=0xFFFF, ver_velocity=0x7FFF), 0.0).velocity == (0, 0, 0)
    assert read_traffic(report(callsign="<b>\x1b/#A"), 0.0).name == "bA"


def test_a_repeated_report_is_no_newer_unless_the_aircraft_stands_still():
    traffic, hear, time = receiver()
    for time.now_s in (0.0, 4.0):
        hear(report(1))
        hear(report(2, velocity=(0, 0, 0)))
    assert [each.measured_at_s for each in traffic.values()] == [0, 4]


def test_of_too_many_the_nearest_are_kept():
    traffic, hear, _ = receiver()
    for address in reversed(range(2 * MOST_KEPT)):
        hear(report(address, (100.0 * address, 0, 100)))
    hear(report(999, (50_000.0, 0, 100)))
    assert sorted(traffic) == list(range(MOST_KEPT))


@pytest.mark.parametrize(("step_m", "east_mps"), [(40, 40), (2, 0), (5000, 0)])
def test_one_that_gives_no_velocity_has_that_of_its_positions(step_m, east_mps):
    traffic, hear, time = receiver()
    for time.now_s in range(5):
        hear(report(start=(step_m * time.now_s, 0, 100), flags=mavlink.ADSB_FLAGS_VALID_COORDS))
    assert traffic[7].velocity == pytest.approx((east_mps, 0, 0), abs=0.1)


def test_positions_that_move_outweigh_a_speed_of_nought():
    traffic, hear, time = receiver()
    for time.now_s in range(5):
        hear(report(start=(30 * time.now_s, 0, 20), velocity=(0, 0, 0)))
    assert traffic[7].velocity == pytest.approx((30, 0, 0), abs=0.1)
