import math

import pytest

from offboard.mavlink.dialect import mavlink
from tests.simulator.bench import Bench

both = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])


def local(bench):
    message = bench.ask("LOCAL_POSITION_NED")
    return complex(message.y, message.x)


def test_without_gps_px4_sinks_in_altitude_mode_and_then_re_enters_offboard_by_itself():
    bench = Bench().offboard(20)
    bench.sim.lose_gps()
    assert bench.until(lambda: bench.sim.mode == "altitude", 7, bench.setpoint) == pytest.approx(5, abs=0.1)
    assert not bench.ask("ESTIMATOR_STATUS").flags & mavlink.ESTIMATOR_POS_HORIZ_ABS
    assert bench.mode("hold")[-1] != 0
    bench.run(3, bench.setpoint)
    assert bench.sim.velocity[2] < -0.3
    bench.sim.restore_gps()
    bench.run(0.1, bench.setpoint)
    assert (bench.sim.mode, bench.ask("ODOMETRY").reset_counter) == ("offboard", 1)


def test_without_gps_arducopter_lands_for_good():
    bench = Bench("ardupilot").offboard()
    bench.stream("LOCAL_POSITION_NED", 10)
    bench.sim.lose_gps()
    bench.until(lambda: bench.sim.mode == "land", 10, bench.setpoint)
    assert not bench.ask("EKF_STATUS_REPORT").flags & mavlink.EKF_POS_HORIZ_ABS
    assert "EKF Failsafe: changed to LAND Mode" in bench.texts()
    assert bench.mode("hold") != [0]
    bench.run(7)
    bench.heard.clear()
    bench.run(1)
    assert not bench.heard["LOCAL_POSITION_NED"]
    bench.sim.restore_gps()
    bench.until(lambda: not bench.sim.armed, 40, bench.setpoint)
    assert (bench.sim.mode, bench.sim.crashed) == ("land", False)


@pytest.mark.parametrize(
    ("autopilot", "report", "flags", "mode"),
    [("px4", "ESTIMATOR_STATUS", 383, "return"), ("ardupilot", "EKF_STATUS_REPORT", 303, "offboard")],
)
def test_without_gps_a_fixed_wing_flies_on_by_dead_reckoning(autopilot, report, flags, mode):
    bench = Bench(autopilot, "fixed-wing").offboard()
    bench.sim.lose_gps()
    bench.run(30, bench.setpoint)
    assert bench.sim.mode == "offboard"
    bench.run(5, bench.setpoint)
    assert (bench.sim.mode, bench.ask(report).flags) == (mode, flags)
    assert abs(local(bench) - bench.place) > 10


@both
def test_losing_the_radio_makes_it_return(autopilot):
    bench = Bench(autopilot).offboard()
    bench.sim.set_mode("offboard")
    bench.sim.lose_radio()
    bench.run(0.5, bench.setpoint)
    bench.run(5)  # PX4 holds first
    assert bench.sim.mode == "return"


@pytest.mark.parametrize("announced", [True, False])
def test_a_reset_moves_the_estimate_and_not_a_holding_vehicle(announced):
    bench = Bench().take_off()
    longitude = bench.ask("GLOBAL_POSITION_INT").lon
    bench.sim.reset_estimator((10, 0, 0), announced=announced)
    bench.run(5)
    assert local(bench) == pytest.approx(10, abs=0.5)
    assert abs(bench.place) < 0.5
    assert bench.ask("GLOBAL_POSITION_INT").lon > longitude + 1000
    assert bench.ask("ODOMETRY").reset_counter == announced


@pytest.mark.parametrize(("autopilot", "home_east_m"), [("px4", 0), ("ardupilot", -50)])
def test_a_moved_origin_keeps_latitude_and_longitude_and_leaves_px4s_home_stale(autopilot, home_east_m):
    bench = Bench(autopilot).take_off()
    before, origin, place = bench.ask("GLOBAL_POSITION_INT"), bench.ask("GPS_GLOBAL_ORIGIN"), local(bench)
    bench.sim.move_origin((50, 0, 0))
    after = bench.ask("GLOBAL_POSITION_INT")
    assert (after.lat, after.lon, after.alt) == pytest.approx((before.lat, before.lon, before.alt), abs=1)
    assert local(bench) - place == pytest.approx(-50, abs=0.01)
    assert bench.ask("GPS_GLOBAL_ORIGIN").longitude > origin.longitude + 6000
    assert bench.ask("HOME_POSITION").y == pytest.approx(home_east_m, abs=0.2)


def test_a_reboot_restarts_time_forgets_streams_and_keeps_parameters():
    bench = Bench("ardupilot", boot_s=20, start=(30, 0, 0), parameters={"GUID_TIMEOUT": 0.5})
    bench.stream("ATTITUDE", 10)
    bench.sim.reboot()
    bench.heard.clear()
    bench.run(0.9)
    assert bench.arm() == []
    assert not bench.heard
    bench.run(3.1)
    assert set(bench.heard) == {"HEARTBEAT"}
    assert bench.ask("ATTITUDE").time_boot_ms == pytest.approx(3000, abs=25)
    assert bench.parameter("GUID_TIMEOUT").param_value == 0.5
    assert abs(local(bench)) < 0.1
    bench.take_off()


@both
def test_a_reboot_in_the_air_stops_the_motors(autopilot):
    bench = Bench(autopilot).take_off()
    bench.sim.reboot()
    bench.run(4)
    assert (bench.sim.armed, bench.sim.crashed) == (False, True)
    assert bench.ask("LOCAL_POSITION_NED").z == pytest.approx(0, abs=0.2)


@both
@pytest.mark.parametrize("looks_ready", [True, False])
def test_a_refusal_to_arm_can_show_beforehand_and_be_withdrawn(autopilot, looks_ready):
    bench = Bench(autopilot)
    bench.station_heartbeat()
    bench.sim.refuse_arming("Compass not calibrated", looks_ready=looks_ready)
    health = bench.ask("SYS_STATUS").onboard_control_sensors_health
    assert bool(health & mavlink.MAV_SYS_STATUS_PREARM_CHECK) is looks_ready
    assert bench.arm() != [0]
    assert "Compass not calibrated" in bench.texts()
    bench.sim.refuse_arming(None)
    assert bench.arm() == [0]


def test_the_battery_is_reported():
    bench = Bench()
    bench.sim.battery = 0.12
    assert bench.ask("SYS_STATUS").battery_remaining == 12


@pytest.mark.parametrize(
    ("fault", "messages", "stamps", "heights"),
    [
        (None, 100, 100, 100),
        ("stale", 0, 0, 0),
        ("frozen", 100, 1, 1),
        ("stuck-values", 100, 100, 1),
        ("slow", 4, 4, 4),
    ],
)
def test_position_telemetry_can_be_spoilt(fault, messages, stamps, heights):
    bench = Bench()
    bench.stream("LOCAL_POSITION_NED", 50)
    bench.sim.spoil_telemetry(fault)
    bench.heard.clear()
    bench.run(2)
    heard = bench.heard["LOCAL_POSITION_NED"]
    assert len(heard) == messages
    assert len({message.time_boot_ms for message in heard}) == stamps
    assert len({message.z for message in heard}) == heights
    assert len(bench.heard["HEARTBEAT"]) == 2


def test_position_telemetry_can_turn_non_finite_and_mend():
    bench = Bench()
    for fault, is_nan in (("non-finite", True), (None, False)):
        bench.sim.spoil_telemetry(fault)
        bench.run(0.1)
        assert math.isnan(bench.heard["LOCAL_POSITION_NED"][-1].x) is is_nan


@both
def test_a_stuck_multicopter_stays_put_until_freed(autopilot):
    bench = Bench(autopilot).offboard()
    bench.sim.stick()
    bench.run(5, lambda: bench.setpoint(3))
    assert abs(bench.place) < 0.5
    bench.sim.stick(False)
    bench.run(12, lambda: bench.setpoint(3))
    assert bench.sim.velocity[0] == pytest.approx(3, abs=0.5)


def test_a_stuck_fixed_wing_flies_straight_on():
    bench = Bench("ardupilot", "fixed-wing").offboard()
    bench.sim.stick()
    bench.run(4, lambda: bench.roll(0.5))
    assert bench.left_mps2 == pytest.approx(0, abs=0.01)


def test_a_push_displaces_it_for_a_while():
    bench = Bench("ardupilot").offboard()
    bench.sim.push((0, 10, 0), 1.5)
    bench.run(2)
    assert bench.place.imag > 4
    bench.run(15)
    assert abs(bench.velocity) < 0.1


def test_a_misspelt_fault_is_refused():
    with pytest.raises(ValueError, match="frozen"):
        Bench().sim.spoil_telemetry("freeze")
    with pytest.raises(ValueError, match="hold"):
        Bench().sim.set_mode("halt")
