"""What took home's height for the ground, asked about single moments on a hill and in a valley."""

from types import SimpleNamespace

import pytest

from offboard.airframes.choice import airframe_of
from offboard.autopilots.types import VehicleState
from offboard.flight.guards.monitor import VehicleMonitor
from offboard.vectors import ZERO
from tests.flight.worlds import world_builder
from tests.hills import over, ridges

LAND = ridges((-300, -100), (0, 0), (300, 100))


@pytest.mark.parametrize(("position", "is_impact"), [((300, 0, 100.5), True), ((-300, 0, -40), False)])
def test_a_fixed_wings_descent_that_stops_dead_is_an_impact_only_at_the_ground(position, is_impact):
    monitor, state = object.__new__(VehicleMonitor), VehicleState(position=position, velocity=(15, 0, -5))
    vars(monitor).update(_state=state, _terrain=LAND, _airframe=airframe_of("fixed-wing"), _falling_mps=10.0)
    monitor._frame = SimpleNamespace(from_autopilot=lambda place: place)
    assert monitor._fall(0.0, descending=True) is None
    state.velocity = ZERO
    assert bool(monitor._fall(0.1, descending=True)) == is_impact


@pytest.mark.parametrize(("east_m", "up_m", "flies"), [(300, 102, False), (-300, -20, True)])
def test_a_slow_aircraft_is_parked_only_near_the_ground_under_it(east_m, up_m, flies):
    builder = world_builder(VehicleState(), None, east_m, 0.0)
    report = SimpleNamespace(amsl_m=up_m, weather_m=0.0, velocity=ZERO, crewed=True, name="HELI")
    vars(report).update(lat_deg=0.0, lon_deg=0.0, measured_at_s=0.0)
    mover, _ = builder._sighting(report, over(builder.settings.mission, LAND))
    assert mover.crewed == flies


@pytest.mark.parametrize(("after_s", "is_impact"), [(0.1, True), (3.0, False)])
def test_a_multicopters_return_that_stops_dead_has_hit_something(after_s, is_impact):
    monitor, state = object.__new__(VehicleMonitor), VehicleState(velocity=(10, 0, 0), position_at_s=0.0)
    vars(monitor).update(
        _state=state, _airframe=airframe_of("multicopter"), _falling_mps=7.0, _sinking=(0, -9)
    )
    assert monitor._fall(0.0, descending=True) is None
    state.velocity, state.position_at_s = ZERO, after_s
    assert bool(monitor._fall(0.1, descending=True)) == is_impact
