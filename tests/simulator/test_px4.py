import cmath
import math
import struct

import pytest

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from tests.simulator.bench import NAN, POSITION_VELOCITY, Bench

OFFBOARD, HOLD, RETURN = 393216, 50593792, 84148224


def may_arm(bench):
    return bool(bench.ask("SYS_STATUS").onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK)


def test_it_is_ready_only_with_the_pre_arm_bit_and_a_home():
    bench = Bench(boot_s=1)
    assert not may_arm(bench)
    assert not bench.heard["HOME_POSITION"]
    assert bench.arm() == [mavlink.MAV_RESULT_TEMPORARILY_REJECTED]
    bench.run(2)
    assert may_arm(bench)
    assert bench.heard["HOME_POSITION"][-1].altitude == pytest.approx(489_400)


def test_a_take_off_to_ten_metres_above_sea_level_is_accepted_and_never_lifts():
    bench = Bench()
    assert bench.command("NAV_TAKEOFF", NAN, 0, 0, NAN, NAN, NAN, 10) == bench.arm() == [0]
    assert bench.until(lambda: not bench.sim.armed or bench.sim.in_air, 15) == pytest.approx(10, abs=0.1)
    assert bench.sim.position == (0, 0, 0)


def test_a_take_off_ends_in_hold_with_the_heartbeats_and_states_of_the_real_one():
    bench = Bench().take_off(10)
    assert bench.sim.position[2] == pytest.approx(10, abs=0.4)
    beats = [(beat.base_mode, beat.custom_mode, beat.system_status) for beat in bench.heard["HEARTBEAT"]]
    assert list(dict.fromkeys(beats)) == [(29, HOLD, 0), (29, HOLD, 3), (157, 33816576, 4), (157, HOLD, 4)]
    assert list(dict.fromkeys(state.landed_state for state in bench.heard["EXTENDED_SYS_STATE"])) == [1, 3, 2]


def test_the_first_of_two_acks_accepts_offboard_even_without_a_setpoint():
    bench = Bench().take_off()
    assert bench.mode("offboard") == [0, mavlink.MAV_RESULT_TEMPORARILY_REJECTED]
    assert bench.sim.mode == "hold"
    bench.setpoint()
    assert bench.mode("offboard") == [0, 0]
    assert (bench.ask("HEARTBEAT").base_mode, bench.ask("HEARTBEAT").custom_mode) == (145, OFFBOARD)


def test_the_heartbeat_stays_at_one_hertz_and_current_mode_at_two():
    bench = Bench()
    assert bench.stream("HEARTBEAT", 10) == bench.stream("CURRENT_MODE", 10) == [0]
    bench.heard.clear()
    bench.run(5)
    assert len(bench.heard["HEARTBEAT"]) == 5
    assert len(bench.heard["CURRENT_MODE"]) == pytest.approx(10, abs=1)


@pytest.mark.parametrize(("climb", "clipped"), [(9, 3), (-9, -1.5)])
def test_the_climb_rate_is_clipped(climb, clipped):
    bench = Bench().offboard(25)
    bench.run(8, lambda: bench.setpoint(climb=climb))
    assert bench.sim.velocity[2] == pytest.approx(clipped, abs=0.3)


def test_the_level_speed_is_clipped():
    bench = Bench(parameters={"SIH_KDV": 0.3}).offboard()
    bench.run(20, lambda: bench.setpoint(30))
    assert abs(bench.velocity) == pytest.approx(12, abs=0.4)


def test_only_the_tilt_limit_bounds_an_acceleration():
    bench = Bench(parameters={"SIH_KDV": 0}).offboard()
    bench.run(1.2, lambda: bench.setpoint(acceleration=30, mask=0xC1F))
    assert bench.sim.acceleration[0] == pytest.approx(9.81, abs=0.05)


def test_an_acceleration_arrives_after_the_measured_delay_and_lag():
    bench = Bench(parameters={"SIH_KDV": 0}).offboard()
    bench.run(2, lambda: bench.setpoint(mask=0xC1F))
    bench.setpoint(acceleration=2, mask=0xC1F)
    assert bench.until(lambda: bench.sim.acceleration[0] > 0.01, 1) == pytest.approx(0.10, abs=0.021)
    assert bench.until(lambda: bench.sim.acceleration[0] > 2 * 0.63, 1) == pytest.approx(0.16, abs=0.021)


@pytest.mark.parametrize(("mask", "yaw_rad"), [(3079, 0), (2055, 0.5), (1031, 1.5)])
def test_the_mask_chooses_yaw_or_yaw_rate(mask, yaw_rad):
    bench = Bench().offboard()
    bench.run(3, lambda: bench.setpoint(mask=mask, yaw=0.5))
    assert bench.ask("ATTITUDE").yaw == pytest.approx(yaw_rad, abs=0.02)


def test_it_flies_the_last_setpoint_then_returns_and_re_enters_offboard_by_itself():
    bench = Bench().offboard()
    bench.run(10, lambda: bench.setpoint(5))
    bench.run(1)
    assert bench.sim.velocity[0] > 4
    assert bench.until(lambda: bench.sim.mode == "return", 1) == pytest.approx(0.2, abs=0.05)
    mode = bench.ask("CURRENT_MODE")
    assert (mode.custom_mode, mode.intended_custom_mode) == (RETURN, OFFBOARD)
    bench.run(0.1, bench.setpoint)
    assert bench.sim.mode == "offboard"


def test_commanding_hold_prevents_the_re_entry():
    bench = Bench().offboard()
    bench.run(2)
    bench.mode("hold")
    bench.run(2, bench.setpoint)
    assert bench.sim.mode == "hold"


@pytest.mark.parametrize(("action", "mode"), [(3, "return"), (4, "land"), (5, "hold"), (6, "terminated")])
def test_the_offboard_loss_action_is_obeyed(action, mode):
    bench = Bench(parameters={"COM_OBL_RC_ACT": action}).offboard()
    bench.run(2)
    assert bench.sim.mode == mode


def test_with_a_radio_the_default_loss_action_is_position_mode():
    bench = Bench().offboard()
    bench.sim.set_mode("offboard")
    bench.run(2)
    assert bench.sim.mode == "position"


def test_after_disarming_the_mode_reverts_to_offboard_which_blocks_arming():
    bench = Bench().offboard(3)
    bench.command("NAV_LAND")
    bench.until(lambda: not bench.sim.armed, 20)
    assert bench.sim.mode == "offboard"
    assert not may_arm(bench)
    assert bench.arm() != [0]
    bench.mode("hold")
    assert bench.arm() == [0]


def test_zero_velocity_drifts_and_hold_does_not():
    drifting, holding = Bench().offboard(), Bench().take_off()
    drifting.run(50, drifting.setpoint)
    holding.run(50)
    assert 1 < abs(drifting.place) < 12
    assert abs(holding.place) < 0.5


def test_a_change_of_mode_by_someone_else_shows_only_in_the_mode():
    bench = Bench().offboard()
    bench.station_heartbeat()
    bench.heard.clear()
    bench.sim.set_mode("hold")
    bench.run(1, bench.setpoint)
    assert bench.texts() == bench.heard["COMMAND_ACK"] == []
    assert bench.heard["HEARTBEAT"][-1].custom_mode == HOLD


@pytest.mark.parametrize(("station_late_s", "told"), [(1, True), (6, False)])
def test_text_waits_a_few_seconds_for_a_ground_station(station_late_s, told):
    bench = Bench()
    bench.sim.refuse_arming("Preflight Fail: Compass 0 fault")
    bench.send(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_ONBOARD_CONTROLLER, 8, 0, 0, 4, 3))
    bench.arm()
    bench.run(station_late_s)
    assert bench.texts() == []
    bench.station_heartbeat()
    assert ("Preflight Fail: Compass 0 fault" in bench.texts()) is told


def test_text_stops_when_the_ground_station_goes_quiet():
    bench = Bench()
    bench.station_heartbeat()
    bench.run(3)
    bench.arm()
    assert bench.texts() == []


def test_integer_parameters_travel_bytewise():
    bench = Bench()
    assert struct.pack("<f", bench.parameter("NAV_RCL_ACT").param_value) == struct.pack("<i", 2)
    assert bench.parameter("MPC_XY_VEL_MAX").param_value == 12
    (five,) = struct.unpack("<f", struct.pack("<i", 5))
    bench.send(mavlink.MAVLink_param_set_message(1, 1, b"COM_OBL_RC_ACT", five, mavlink.MAV_PARAM_TYPE_INT32))
    bench.send(mavlink.MAVLink_param_set_message(1, 1, b"COM_OBL_RC_ACT", 3.0, mavlink.MAV_PARAM_TYPE_REAL32))
    assert bench.sim.parameters["COM_OBL_RC_ACT"] == 5


def test_local_coordinates_are_azimuthal_equidistant():
    bench = Bench(start=(4000, -3000, 0))
    origin, here = bench.ask("GPS_GLOBAL_ORIGIN"), bench.ask("GLOBAL_POSITION_INT")
    projection = AzimuthalEquidistant(GeoPoint(origin.latitude / 1e7, origin.longitude / 1e7))
    local = bench.ask("LOCAL_POSITION_NED")
    assert projection.to_local(here.lat / 1e7, here.lon / 1e7) == pytest.approx((local.y, local.x), abs=0.03)


def circle_error_m(speed, integrate):
    """The worst error on a 20 m circle, by a law with both poles at -1 and either way to make setpoints."""
    bench = Bench().offboard()
    bench.run(8, lambda: bench.setpoint(speed))
    centre, course, worst = bench.place + 20j, 1 + 0j, 0.0

    def steer():
        nonlocal course, worst
        outward = (bench.place - centre) / abs(bench.place - centre)
        outside_m = abs(bench.place - centre) - 20
        worst = max(worst, abs(outside_m))
        left = abs(bench.velocity) ** 2 / 20 + outside_m + 2 * (bench.velocity / outward).real
        left = min(max(left, -5), 5)
        turned = course * cmath.rect(1, left / abs(bench.velocity) * 0.02)
        course = turned if integrate else bench.velocity / abs(bench.velocity)
        bench.setpoint(speed * course, 1j * left * course)

    bench.run(40, steer)
    return worst


def test_velocity_along_the_measured_course_flies_away_and_an_integrated_one_does_not():
    assert circle_error_m(8, integrate=False) > 10
    assert circle_error_m(8, integrate=True) < 2.5


def test_a_fixed_wing_ignores_velocity_and_acceleration_and_reports_offboard():
    bench = Bench(vehicle="fixed-wing").offboard()
    bench.run(3, bench.setpoint)
    before = bench.sim.velocity
    bench.run(10, lambda: bench.setpoint(-5j, 3, climb=2))
    assert bench.sim.velocity == pytest.approx(before, abs=0.4)
    assert bench.sim.mode == "offboard"


@pytest.mark.parametrize("left_mps2", [1, 3, -6])
def test_a_fixed_wing_turns_by_a_tangent_through_itself_and_keeps_its_own_speed(left_mps2):
    bench = Bench(vehicle="fixed-wing").offboard()
    flown = []

    def steer():
        own = bench.ask("LOCAL_POSITION_NED")
        velocity = complex(own.vy, own.vx)
        turn = math.asin(left_mps2 / (4 * math.pi * 0.7 / 10 * abs(velocity)))
        tangent = 3 * velocity * cmath.rect(1, turn)
        bench.setpoint(tangent, place=complex(own.y, own.x), up=50, mask=POSITION_VELOCITY)
        flown.append(bench.left_mps2)

    bench.run(5, steer)
    assert flown[-1] == pytest.approx(left_mps2, rel=0.05)
    assert bench.ask("VFR_HUD").airspeed == pytest.approx(10.8, abs=0.2)
    bench.mode("hold")
    bench.run(200)
    assert bench.ask("VFR_HUD").airspeed == pytest.approx(12, abs=0.1)


def test_a_fixed_wing_bends_its_path_away_from_an_acceleration():
    bench = Bench(vehicle="fixed-wing").offboard()
    bench.run(
        3, lambda: bench.setpoint(bench.velocity, 0.2j * bench.velocity, place=bench.place, up=50, mask=0xC00)
    )
    assert bench.left_mps2 == pytest.approx(-0.2 * abs(bench.velocity), rel=0.2)
