import math

import pytest

from offboard.geodesy import GeoPoint, MidLatitude
from offboard.mavlink.dialect import mavlink
from tests.simulator.bench import NAN, Bench

FAILED = [mavlink.MAV_RESULT_FAILED]


def copter(**options):
    return Bench("ardupilot", **options)


def plane(**options):
    return Bench("ardupilot", "fixed-wing", **options)


def test_nothing_streams_until_asked():
    bench = copter(boot_s=5)
    assert set(bench.heard) == {"HEARTBEAT"}
    assert bench.stream("LOCAL_POSITION_NED", 25) == [0]
    bench.run(2)
    assert set(bench.heard) == {"HEARTBEAT", "COMMAND_ACK", "LOCAL_POSITION_NED"}
    assert len(bench.heard["LOCAL_POSITION_NED"]) == pytest.approx(50, abs=1)


@pytest.mark.parametrize("name", ["ODOMETRY", "ESTIMATOR_STATUS", "CURRENT_MODE"])
def test_px4s_streams_are_denied(name):
    bench = copter()
    assert bench.stream(name, 5) == [mavlink.MAV_RESULT_DENIED]
    bench.run(1)
    assert name not in bench.heard


def test_a_ground_station_can_overwrite_the_rates():
    bench = copter()
    bench.stream("LOCAL_POSITION_NED", 50)
    bench.send(mavlink.MAVLink_request_data_stream_message(1, 1, mavlink.MAV_DATA_STREAM_ALL, 4, 1), 255)
    bench.run(2)
    assert len(bench.heard["LOCAL_POSITION_NED"]) == pytest.approx(8, abs=1)


def test_the_pre_arm_bit_comes_before_the_position_and_is_not_enough():
    bench = copter(boot_s=1.2)
    assert bench.ask("SYS_STATUS").onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK
    assert not bench.ask("EKF_STATUS_REPORT").flags & mavlink.EKF_POS_HORIZ_ABS
    bench.mode("offboard")
    assert bench.arm() == FAILED
    assert bench.texts() == ["Arm: Need Position Estimate"]
    bench.run(1)
    assert bench.ask("EKF_STATUS_REPORT").flags == 831
    assert bench.arm() == [0]


@pytest.mark.parametrize(("length", "chunks"), [(50, [50]), (70, [50, 20]), (100, [50, 50, 0])])
def test_a_long_refusal_comes_in_chunks(length, chunks):
    bench = copter()
    bench.sim.refuse_arming("x" * length)
    assert bench.arm() == FAILED
    assert [len(text) for text in bench.texts()] == chunks
    assert [message.chunk_seq for message in bench.heard["STATUSTEXT"]] == list(range(len(chunks)))


def test_the_take_off_height_is_above_home_and_needs_guided_and_arming():
    bench = copter(start=(0, 0, 30))
    assert bench.command("NAV_TAKEOFF", *[0] * 6, 10) == FAILED
    bench.stream("EXTENDED_SYS_STATE", 5)
    bench.take_off(10)
    assert bench.sim.position[2] == pytest.approx(10, abs=0.1)
    assert list(dict.fromkeys(state.landed_state for state in bench.heard["EXTENDED_SYS_STATE"])) == [1, 3, 2]
    beat = bench.heard["HEARTBEAT"][-1]
    assert (beat.base_mode, beat.custom_mode, beat.system_status) == (217, 4, 4)


@pytest.mark.parametrize(("after_s", "highest_m"), [(1, 0), (5, 5)])
def test_a_setpoint_cancels_the_take_off(after_s, highest_m):
    bench = copter()
    assert bench.mode("offboard") == bench.arm() == bench.command("NAV_TAKEOFF", *[0] * 6, 20) == [0]
    bench.run(after_s)
    bench.setpoint()
    bench.run(15)
    assert highest_m / 5 <= bench.sim.position[2] <= highest_m


def test_it_disarms_after_ten_seconds_on_the_ground_where_setpoints_do_not_lift_it():
    bench = copter()
    bench.mode("offboard")
    bench.arm()
    waited_s = bench.until(lambda: not bench.sim.armed, 12, lambda: bench.setpoint(climb=2))
    assert waited_s == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("fault", [{"mask": 0xC27}, {"mask": 0xC0F}, {"climb": NAN}, {"climb": 2000}])
def test_mixed_axes_or_a_nan_silently_hold_position(fault):
    bench = copter().offboard()
    bench.heard.clear()
    bench.run(4, lambda: bench.setpoint(5, **fault))
    assert abs(bench.place) < 0.1
    assert bench.texts() == []


def test_it_does_not_clamp_a_velocity_to_its_waypoint_speed():
    bench = copter(parameters={"WPNAV_SPEED": 200}).offboard()
    bench.run(10, lambda: bench.setpoint(9))
    assert bench.sim.velocity[0] == pytest.approx(9, abs=0.1)


def test_it_flies_to_a_position():
    bench = copter(start=(100, 0, 0)).offboard()
    bench.setpoint(place=120 + 5j, up=12, mask=0xDF8)
    bench.run(20)
    assert bench.sim.position == pytest.approx((20, 5, 12), abs=0.1)


@pytest.mark.parametrize(("timeout_s", "distance_m"), [(3, 22), (0.5, 9.5)])
def test_when_setpoints_stop_it_flies_on_for_the_timeout_and_says_nothing(timeout_s, distance_m):
    bench = copter(parameters={"GUID_TIMEOUT": timeout_s}).offboard()
    bench.run(8, lambda: bench.setpoint(5))
    last = bench.place
    bench.run(12)
    assert abs(bench.place - last) == pytest.approx(distance_m, abs=1)
    assert (bench.sim.mode, bench.texts()) == ("offboard", [])


def test_it_keeps_integrating_the_last_acceleration():
    bench = copter().offboard()
    bench.setpoint(acceleration=1.5)
    bench.run(3)
    assert bench.sim.velocity[0] == pytest.approx(4.5, abs=0.3)


# The real one overshoots by 20 to 45%. On a small step the model falls a little short of that.
@pytest.mark.parametrize(("step_mps2", "least"), [(0.5, 1.15), (2, 1.2)])
def test_a_step_in_acceleration_overshoots(step_mps2, least):
    bench, peak_mps2 = copter().offboard(), 0.0
    bench.setpoint(acceleration=step_mps2)
    for _ in range(100):
        bench.run(0.02)
        peak_mps2 = max(peak_mps2, bench.sim.acceleration[0])
    assert least < peak_mps2 / step_mps2 < 1.45


def test_loiter_descends_without_a_pilot_and_brake_holds():
    bench = copter().offboard(30)
    bench.mode("hold")
    bench.run(5)
    assert bench.sim.position[2] == pytest.approx(30, abs=0.1)
    bench.mode("loiter")
    bench.run(6)
    assert bench.sim.velocity[2] == pytest.approx(-2.45, abs=0.1)
    bench.sim.set_mode("position")
    bench.run(5)
    assert bench.sim.velocity[2] == pytest.approx(0, abs=0.1)


def test_without_a_radio_arming_needs_the_throttle_failsafe_off():
    bench = copter()
    bench.sim.lose_radio()
    assert bench.arm() == FAILED
    bench.send(mavlink.MAVLink_param_set_message(1, 1, b"FS_THR_ENABLE", 0, mavlink.MAV_PARAM_TYPE_REAL32))
    assert bench.arm() == [0]


@pytest.mark.parametrize(("system", "mode"), [(255, "return"), (1, "offboard")])
def test_the_ground_station_failsafe_counts_only_system_255(system, mode):
    bench = copter(parameters={"FS_GCS_ENABLE": 1}).offboard()
    bench.station_heartbeat(system)
    bench.run(6)
    assert bench.sim.mode == mode


def test_integer_parameters_are_cast_and_an_unknown_name_gets_no_answer():
    bench = copter()
    assert bench.parameter("ANGLE_MAX").param_value == 3000.0
    assert bench.parameter("ATC_ANGLE_MAX") is None


def test_the_names_of_4_7_are_in_metres_and_degrees_and_act():
    bench = copter(renamed_parameters=True, parameters={"ATC_ANGLE_MAX": 10})
    assert bench.parameter("ANGLE_MAX") is bench.parameter("WPNAV_ACCEL") is None
    assert (bench.parameter("WP_ACC").param_value, bench.parameter("WP_SPD").param_value) == (2.5, 10)
    bench.offboard().run(30, lambda: bench.setpoint(9))
    assert bench.sim.velocity[0] == pytest.approx(9.81 * math.tan(math.radians(10)) / 0.42, abs=0.1)


def test_local_coordinates_use_ardupilots_own_map():
    bench = copter(start=(4000, -3000, 0))
    origin, here = bench.ask("GPS_GLOBAL_ORIGIN"), bench.ask("GLOBAL_POSITION_INT")
    projection = MidLatitude(GeoPoint(origin.latitude / 1e7, origin.longitude / 1e7))
    assert projection.to_local(here.lat / 1e7, here.lon / 1e7) == pytest.approx((4000, -3000), abs=0.05)


def test_a_plane_takes_off_by_its_mode_and_not_by_command():
    bench = plane()
    assert bench.command("NAV_TAKEOFF", *[0] * 6, 50) != [0]
    assert bench.command("NAV_LAND") != [0]
    bench.take_off().run(5)
    assert (bench.sim.mode, bench.sim.position[2]) == ("takeoff", pytest.approx(50, abs=1))


def test_a_planes_position_streams_at_forty_hertz_at_most():
    bench = plane()
    bench.stream("LOCAL_POSITION_NED", 50)
    bench.run(5)
    assert len(bench.heard["LOCAL_POSITION_NED"]) == pytest.approx(200, abs=1)


def test_a_plane_ignores_local_setpoints():
    told, untold = plane().offboard(), plane().offboard()
    told.run(5, lambda: told.setpoint(20, 3, climb=2, place=900j, up=200, mask=0xC00))
    untold.run(5)
    assert told.sim.position == untold.sim.position


@pytest.mark.parametrize(
    ("yaw_gains", "share"), [({}, 0.74), ({"YAW2SRV_DAMP": 0.5, "YAW2SRV_SLIP": 1}, 0.97)]
)
def test_a_plane_turns_with_less_than_its_bank_promises(yaw_gains, share):
    bench = plane(parameters=yaw_gains).offboard()
    bench.run(4, lambda: bench.roll(0))
    lag_s = bench.until(lambda: bench.sim.body.roll_rad > 0.63 * 0.5, 1, lambda: bench.roll(0.5))
    bench.run(10, lambda: bench.roll(0.5))
    assert lag_s == pytest.approx(0.5, abs=0.05)
    assert -bench.left_mps2 / (9.81 * math.tan(0.5)) == pytest.approx(share, abs=0.01)
    assert bench.sim.position[2] == pytest.approx(50, abs=2)


@pytest.mark.parametrize(("pole", "least_rad", "most_rad"), [(1.0, 0.5, 1.5), (0.5, 0.0, 0.02)])
def test_on_a_planes_circle_poles_at_minus_one_oscillate_and_at_minus_a_half_do_not(
    pole, least_rad, most_rad
):
    bench = plane().offboard()
    bench.run(4, lambda: bench.roll(0))
    centre, banks = bench.place - 83j * bench.velocity / abs(bench.velocity), []
    for _ in range(750):
        outward, velocity = bench.place - centre, bench.velocity
        bench.run(0.04)
        feedback = pole**2 * (abs(outward) - 80) + 2 * pole * (velocity / outward * abs(outward)).real
        bench.roll(math.atan((abs(velocity) ** 2 / 80 + feedback) / (0.74 * 9.81)))
        banks.append(bench.sim.body.roll_rad)
    assert least_rad <= max(banks[600:]) - min(banks[600:]) <= most_rad


def test_after_three_seconds_of_silence_a_plane_loiters_where_guided_began():
    bench = plane().offboard()
    began_at = bench.place
    bench.run(15, lambda: bench.roll(0))
    assert bench.until(lambda: abs(bench.sim.body.roll_rad) > 0.01, 4) == pytest.approx(3.15, abs=0.15)
    bench.run(60)
    assert bench.sim.mode == "offboard"
    assert abs(bench.place - began_at) == pytest.approx(90, abs=15)


def test_a_plane_follows_a_ramp_in_altitude_with_the_measured_lag():
    bench = plane().offboard()
    began_s = bench.clock.time_s

    def ramp():
        height_m = 50 + bench.clock.time_s - began_s
        fields = (0, 1, 1, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, 0xFFFB, 0, 0, height_m, *[0] * 8)
        bench.send(mavlink.MAVLink_set_position_target_global_int_message(*fields))

    bench.run(20, ramp)
    assert 70 - bench.sim.position[2] == pytest.approx(3.25, abs=0.25)


def test_a_plane_takes_an_airspeed_within_its_limits_and_ignores_a_climb_rate():
    bench = plane().offboard()
    assert bench.command("GUIDED_CHANGE_SPEED", 0, 40, 1) == FAILED
    assert bench.command("GUIDED_CHANGE_SPEED", 0, 16, 1) == [0]
    bench.run(10)
    assert bench.ask("VFR_HUD").airspeed == pytest.approx(16, abs=0.2)
    assert bench.command("GUIDED_CHANGE_ALTITUDE", 0, 0, 0.5, 0, 0, 0, 100) == [0]
    bench.run(4)
    assert bench.sim.velocity[2] > 4
