"""How each take-off goes, and goes wrong."""

import pytest

from offboard.mavlink.dialect import mavlink
from tests.simulator.bench import ALL_FOUR, NAN, Bench


def launch(autopilot, vehicle="multicopter", height_m=50, **options):
    bench = Bench(autopilot, vehicle, **options)
    if autopilot == "px4":
        bench.command("NAV_TAKEOFF", NAN, 0, 0, NAN, NAN, NAN, bench.sim.home.amsl_m + height_m)
    else:
        bench.mode("takeoff" if vehicle == "fixed-wing" else "offboard")
    assert bench.arm() == [0]
    if (autopilot, vehicle) == ("ardupilot", "multicopter"):
        bench.command("NAV_TAKEOFF", *[0] * 6, height_m)
    return bench


@pytest.mark.parametrize(("autopilot", "vehicle"), ALL_FOUR)
def test_a_pilot_can_launch_it(autopilot, vehicle):
    bench = Bench(autopilot, vehicle)
    assert bench.sim.pilot_launch(50)
    bench.run(45)
    assert bench.sim.position[2] == pytest.approx(50, abs=0.5)


def test_hold_before_lift_off_leaves_px4_armed_until_it_is_told_to_land():
    bench = launch("px4")
    bench.until(lambda: bench.ask("EXTENDED_SYS_STATE").landed_state != 1, 1)
    bench.mode("hold")
    bench.run(20)
    assert (bench.sim.position[2], bench.command("COMPONENT_ARM_DISARM", 0)) == (0, [1])
    bench.mode("land")
    bench.until(lambda: not bench.sim.armed, 5)


@pytest.mark.parametrize(("vehicle", "ends_at_m"), [("multicopter", 47), ("fixed-wing", 50)])
def test_where_px4_ends_a_take_off(vehicle, ends_at_m):
    bench = launch("px4", vehicle, parameters={"NAV_MC_ALT_RAD": 3.0})
    bench.until(lambda: bench.sim.mode == "hold", 60)
    assert bench.sim.position[2] == pytest.approx(ends_at_m, abs=0.3)


def test_arduplane_zooms_straight_ahead_and_circles_a_point_on_that_line():
    bench = launch("ardupilot", "fixed-wing", parameters={"TKOFF_DIST": 400})
    bench.until(lambda: bench.sim.position[2] > 47, 20)
    assert (abs(bench.place.real) < 1, bench.sim.velocity[2] > 7) == (True, True)
    bench.run(40)
    radii = []
    bench.run(30, lambda: radii.append(abs(bench.place - 400j)))
    assert 75 < min(radii) <= max(radii) < 100


@pytest.mark.parametrize(("autopilot", "vehicle"), ALL_FOUR)
def test_a_height_reset_moves_where_the_take_off_ends(autopilot, vehicle):
    bench = launch(autopilot, vehicle)
    bench.until(lambda: bench.sim.position[2] > 5, 20)
    bench.sim.reset_estimator((0, 0, 6))
    bench.run(50)
    assert bench.sim.position[2] == pytest.approx(44, abs=0.5)


@pytest.mark.parametrize(("autopilot", "vehicle"), ALL_FOUR)
def test_overloaded_it_never_lifts_off(autopilot, vehicle):
    bench = launch(autopilot, vehicle)
    bench.sim.overload()
    bench.run(30)
    assert bench.sim.position[2] == 0
    assert (abs(bench.velocity) > 10) == (vehicle == "fixed-wing")
    if vehicle == "fixed-wing":
        assert bench.command("COMPONENT_ARM_DISARM", 0) != [0]
        assert bench.command("COMPONENT_ARM_DISARM", 0, 21196) == [0]
        bench.until(lambda: bench.velocity == 0, 10)


@pytest.mark.parametrize(("autopilot", "vehicle"), ALL_FOUR)
def test_it_sinks_whatever_it_does_and_falls_when_disarmed(autopilot, vehicle):
    bench = Bench(autopilot, vehicle).take_off(30 if vehicle == "multicopter" else 50)
    height_m = bench.sim.position[2]
    bench.sim.sink(2, 5)
    bench.run(5)
    assert height_m - bench.sim.position[2] == pytest.approx(9.4, abs=0.7)
    bench.until(lambda: bench.sim.velocity[2] > 0, 5)
    bench.sim.disarm_in_air()
    bench.until(lambda: bench.sim.crashed, 10)


def test_without_arming_checks_ardupilot_never_says_ready_and_arms():
    bench = Bench("ardupilot", parameters={"ARMING_CHECK": 0})
    status, bit = bench.ask("SYS_STATUS"), mavlink.MAV_SYS_STATUS_PREARM_CHECK
    assert status.onboard_control_sensors_present & bit
    assert not (status.onboard_control_sensors_enabled | status.onboard_control_sensors_health) & bit
    assert bench.arm() == [0]
