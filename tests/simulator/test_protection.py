"""The autopilots' own fences and failsafes."""

import pytest

from offboard.geodesy import AzimuthalEquidistant
from offboard.mavlink.dialect import mavlink
from tests.simulator.bench import ALL_FOUR, Bench

FENCE_BIT = mavlink.MAV_SYS_STATUS_GEOFENCE
SQUARE = [(-20, -20), (20, -20), (20, 20), (-20, 20)]


def east(bench, speed=4.0, acceleration=0j):
    return lambda: bench.setpoint(speed + 0j, acceleration)


def fence_bits(bench):
    status = bench.ask("SYS_STATUS")
    fields = ("present", "enabled", "health")
    return [bool(getattr(status, f"onboard_control_sensors_{name}") & FENCE_BIT) for name in fields]


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_stored_areas_are_served_over_the_mission_protocol(autopilot):
    bench = Bench(autopilot)
    bench.sim.store_fence([((10, 0), 50, True), ((0, 30), 5, False)], [(SQUARE, True), (SQUARE[:3], False)])
    assert bench.send(mavlink.MAVLink_mission_request_list_message(1, 1, 0))[0].count == 0
    assert bench.send(mavlink.MAVLink_mission_request_list_message(1, 1, 1))[0].count == 9
    *items, beyond = (
        bench.send(mavlink.MAVLink_mission_request_int_message(1, 1, n, 1))[0] for n in range(10)
    )
    assert [(item.command, item.param1) for item in items] == [
        (5003, 50),
        (5004, 5),
        *[(5001, 4)] * 4,
        *[(5002, 3)] * 3,
    ]
    place = AzimuthalEquidistant(bench.sim.home).to_local(items[3].x / 1e7, items[3].y / 1e7)
    assert place == pytest.approx((20, -20), abs=0.1)
    assert beyond.type == mavlink.MAV_MISSION_INVALID_SEQUENCE


@pytest.mark.parametrize(
    ("action", "first", "later"),
    [
        (1, "offboard", "offboard"),
        (2, "hold", "hold"),
        (3, "hold", "return"),
        (4, "terminated", "terminated"),
        (5, "hold", "land"),
    ],
)
def test_px4s_fence_stands_in_for_the_intended_mode(action, first, later):
    bench = Bench(parameters={"GF_ACTION": action, "GF_MAX_HOR_DIST": 20.0}).offboard()
    bench.until(lambda: bench.place.real > 20.5, 20, east(bench))
    assert bench.sim.mode == first
    assert bench.ask("HIGH_LATENCY2").failure_flags & mavlink.HL_FAILURE_FLAG_GEOFENCE
    bench.run(5.5, east(bench))
    assert bench.sim.mode == later
    assert bench.heard["CURRENT_MODE"][-1].intended_custom_mode == 6 << 16


def test_px4s_fence_hold_escalates_when_setpoints_stop_unless_hold_is_chosen():
    for chosen, mode in ((False, "return"), (True, "hold")):
        bench = Bench().offboard()
        bench.sim.store_fence(polygons=[(SQUARE, True)])
        bench.until(lambda bench=bench: bench.sim.failsafe == "fence", 20, east(bench))
        if chosen:
            bench.mode("hold")
        bench.run(2)
        assert bench.sim.mode == mode


def test_px4_has_a_ceiling():
    bench = Bench(parameters={"GF_MAX_VER_DIST": 15.0}).offboard()
    bench.until(lambda: bench.sim.mode == "hold", 10, lambda: bench.setpoint(climb=2))
    assert bench.sim.position[2] == pytest.approx(15, abs=0.4)


@pytest.mark.parametrize(("action", "mode"), [(0, "offboard"), (1, "return"), (2, "land"), (4, "hold")])
def test_arducopter_reports_a_breach_and_acts(action, mode):
    parameters = {"FENCE_ENABLE": 1, "FENCE_RADIUS": 20.0, "FENCE_ACTION": action, "AVOID_ENABLE": 0}
    bench = Bench("ardupilot", parameters=parameters).offboard()
    assert fence_bits(bench) == [True, bool(action), True]
    bench.until(lambda: bench.place.real > 20.3, 20, east(bench))
    assert (bench.sim.mode, bench.texts()[-1]) == (mode, "Circle fence breached")
    assert fence_bits(bench) == [True, bool(action), False]


def test_ardupilots_fence_can_enable_itself_and_its_floor_waits_to_be_cleared():
    parameters = {"FENCE_AUTOENABLE": 3, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 5.0, "FENCE_ACTION": 4}
    bench = Bench("ardupilot", parameters=parameters)
    assert fence_bits(bench) == [True, False, True]
    bench.offboard().until(lambda: bench.sim.mode == "hold", 10, lambda: bench.setpoint(climb=-1))
    assert bench.texts()[-1] == "Min Alt fence breached"
    assert bench.sim.position[2] == pytest.approx(5, abs=0.1)


def plane_through_its_fence(action):
    bench = Bench("ardupilot", "fixed-wing", parameters={"FENCE_ENABLE": 1, "FENCE_ACTION": action})
    bench.sim.store_fence([((0, 0), 500, True)])
    bench.offboard().until(lambda: abs(bench.place) > 502, 60, lambda: bench.roll(0))
    assert "Polygon fence breached" in bench.texts()
    return bench


def test_arduplanes_guided_fence_action_is_overridden_by_a_fresh_roll():
    bench = plane_through_its_fence(6)
    target = bench.ask("POSITION_TARGET_GLOBAL_INT")
    assert target.lat_int / 1e7 == pytest.approx(bench.sim.home.lat_deg, abs=1e-5)
    bench.run(10, lambda: bench.roll(0))
    assert (bench.sim.mode, abs(bench.place) > 650) == ("offboard", True)
    bench.until(lambda: abs(bench.place) < 120, 60)


def test_arduplane_refuses_another_mode_while_it_returns_from_a_breach():
    bench = plane_through_its_fence(1)
    assert (bench.mode("hold"), bench.sim.mode) == ([4], "return")
    bench.until(lambda: "Fence breach cleared" in bench.texts(), 30)
    assert bench.mode("hold") == [0]


@pytest.mark.parametrize(("autopilot", "vehicle"), ALL_FOUR)
def test_a_battery_failsafe_returns(autopilot, vehicle):
    name, value = ("COM_LOW_BAT_ACT", 1) if autopilot == "px4" else ("BATT_FS_LOW_ACT", 2)
    bench = Bench(autopilot, vehicle, parameters={name: value}).take_off()
    bench.sim.battery = 0.06
    bench.until(lambda: bench.sim.mode == "return", 6)
    assert (bench.sim.failsafe, bench.ask("HEARTBEAT").system_status) == (
        "battery",
        mavlink.MAV_STATE_CRITICAL,
    )
    if autopilot == "px4":
        assert bench.ask("HIGH_LATENCY2").failure_flags & mavlink.HL_FAILURE_FLAG_BATTERY
    else:
        assert any(text.startswith("Battery 1 is low") for text in bench.texts())


def test_px4_flags_a_missing_radio_setpoint_stream_and_fix():
    bench = Bench()
    missing = mavlink.HL_FAILURE_FLAG_RC_RECEIVER | mavlink.HL_FAILURE_FLAG_OFFBOARD_LINK
    assert bench.ask("HIGH_LATENCY2").failure_flags == missing
    bench.sim.set_mode("hold")
    bench.setpoint()
    bench.sim.lose_gps()
    assert bench.ask("HIGH_LATENCY2").failure_flags == mavlink.HL_FAILURE_FLAG_GPS


@pytest.mark.parametrize(
    ("parameters", "mode"),
    [({}, "offboard"), ({"FS_LONG_ACTN": 1}, "return"), ({"FS_LONG_ACTN": 1, "THR_FAILSAFE": 2}, "offboard")],
)
def test_arduplane_in_guided_acts_on_a_lost_radio_only_if_told_to(parameters, mode):
    bench = Bench("ardupilot", "fixed-wing", parameters=parameters).offboard()
    bench.sim.lose_radio()
    bench.run(4)
    assert bench.sim.mode == "offboard"
    bench.run(2)
    assert bench.sim.mode == mode


def test_px4_before_1_17_falls_back_to_position_with_nobody_to_fly_it():
    bench = Bench(firmware=(1, 16, 2)).offboard()
    bench.run(6)
    assert (bench.sim.mode, bench.sim.velocity[2]) == ("position", pytest.approx(-0.6, abs=0.25))


@pytest.mark.parametrize("obstacle", ["wall", "fence"])
@pytest.mark.parametrize("feed_forward", [0j, 3 + 0j])
def test_arducopter_avoids_by_velocity_but_not_by_feed_forward(obstacle, feed_forward):
    bench = Bench("ardupilot", parameters={"FENCE_ENABLE": 1, "FENCE_ACTION": 0}).offboard()
    if obstacle == "wall":
        bench.sim.add_wall((20, 0), (-1, 0))
    else:
        bench.sim.store_fence(polygons=[(SQUARE, True)])
    bench.run(20, east(bench, 3, feed_forward))
    assert bench.sim.crashed == (obstacle == "wall" and bool(feed_forward))
    if feed_forward:
        assert bench.place.real > 20
    else:
        assert bench.place.real == pytest.approx(18, abs=0.3)
        bench.run(0.02, east(bench, 3))
        assert bench.ask("POSITION_TARGET_LOCAL_NED").vy == pytest.approx(0, abs=0.2)
