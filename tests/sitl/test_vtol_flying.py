"""A VTOL under a program, and under a pilot who lends it to a mission, by the truth."""

import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.sitl.missions import cruise_mps, only_on
from tests.sitl.pilot import outing


def line(sitl):
    speed_mps = cruise_mps(sitl)
    path = {"type": "line", "from": [0, 15 * speed_mps, 35], "to": [0, 35 * speed_mps, 35]}
    return {"version": 1, "vehicle": "vtol", "speed": speed_mps, "takeoff": 30, "path": path}


async def test_a_program_takes_off_and_follows_a_mission(sitl):
    async with sitl.start(vehicle="vtol") as vehicle:
        async with vehicle.connect() as drone:
            await drone.take_off(6)
            await drone.sleep(5)
            assert math.dist(vehicle.truth.position, (0, 0, 6)) < 2.5
            if sitl.autopilot == "ardupilot":
                with pytest.raises(offboard.CommandRefused, match="takes no velocity"):
                    drone.set_velocity(north=1)
            assert await drone.follow(line(sitl))
            await drone.return_home()
        track = vehicle.truth.track
    assert next(each for each in track if math.hypot(*each.velocity[:2]) > 5).position[2] > 17
    assert math.hypot(*track[-1].position[:2]) < 3


async def test_a_program_hovers_between_two_flights_on_the_wing(sitl):
    only_on(sitl, "px4", "a QuadPlane takes no velocity in a hover")
    async with sitl.start(vehicle="vtol") as vehicle:
        truth = vehicle.truth
        async with vehicle.connect() as drone:
            await drone.take_off(5)
            await drone.go_to((10, 0, 5))
            await drone.touch_down()
            assert math.dist(truth.position, (10, 0, 0)) < 2.5
            await drone.take_off(25)
            await drone.to_wing()
            await drone.go_to((0, 350, 30))
            await drone.hover()
            east, north, up = truth.position
            drone.set_velocity(east=2, lasts_s=5)
            await drone.sleep(10)
            assert math.dist(truth.position, (east + 10, north, up)) < 3
            since = len(truth.track)
            await drone.return_home()
        assert max(math.hypot(*each.velocity[:2]) for each in truth.track[since:]) > 8  # on the wing
        assert math.hypot(*truth.position[:2]) < 3


async def test_a_transition_that_never_ends_is_given_up(sitl, mission_file):
    only_on(sitl, "ardupilot", "PX4 gives one up by itself, in a quad-chute")
    if sitl.is_built_in:
        pytest.skip("tests/flight has this fault on the built-in simulator")
    async with outing(sitl, line(sitl), vehicle="vtol") as out:
        await out.until(lambda: out.has_told("transition"))
        out.pilot.set_parameter("Q_ASSIST_SPEED", 40.0)
        summary = await out.ends("aborted", "the transition has not ended")
        assert not summary.armed
        assert max(math.hypot(*each.position[:2]) for each in out.vehicle.truth.track) < 350


async def test_a_pilots_switch_in_a_hover_goes_to_the_wing_and_flies_the_rest(sitl):
    is_px4 = sitl.autopilot == "px4"
    async with outing(sitl, line(sitl) | {"finish": "hold"}, vehicle="vtol") as out:
        pilot, truth = out.pilot, out.vehicle.truth
        await out.on_path()
        await out.vehicle.sleep(8)
        out.flight.hold()
        summary = await out.ends("aborted", "interrupted")
        left_m = next(each.north for each in reversed(out.samples) if each.phase == "follow")
        out.start(offboard.load_rest(summary.run_folder), wait_for_pilot=True)
        await out.until(lambda: out.samples)
        if is_px4:
            await pilot.link.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, mavlink.MAV_VTOL_STATE_MC)
        else:
            await pilot.select("land")  # QLOITER would need a throttle stick.
        await out.until(lambda: pilot.speed_mps < 2)
        await out.vehicle.sleep(1)
        since, height_m = len(truth.track), truth.position[2]
        await pilot.select("offboard")
        await out.ends("completed", "flown to its end")
        assert min(each.position[2] for each in truth.track[since:]) > min(height_m, 35) - 10
    assert (
        left_m - 6 * cruise_mps(sitl)
        < next(each for each in out.samples if each.phase == "follow").north
        < left_m + 5
    )


async def test_a_return_that_is_blown_away_is_landed(sitl):
    only_on(sitl, "ardupilot", "only ArduPilot's simulator takes a wind in flight")
    if sitl.is_built_in:
        pytest.skip("tests/flight has this fault on the built-in simulator")
    async with outing(sitl, line(sitl), vehicle="vtol") as out:
        await out.on_path()
        out.flight.return_home()
        await out.until(lambda: out.has_told("handed-over") and out.pilot.speed_mps < 8)
        out.pilot.set_parameter("SIM_WIND_DIR", 0.0)  # It comes in from the north.
        out.pilot.set_parameter("SIM_WIND_SPD", 12.0)
        summary = await out.ends("aborted", "cannot hold against the wind")
        assert not summary.armed
        assert math.hypot(*out.vehicle.truth.position[:2]) < 600


async def test_a_take_off_that_drifts_towards_trees_in_an_unforecast_wind_is_given_up_in_time(sitl):
    only_on(sitl, "ardupilot", "PX4 holds its place in the climb")
    trees = {"name": "trees", "points": [[-30, 28], [30, 28]], "top": 22}
    mission = line(sitl) | {"takeoff": 70, "obstacles": [trees]}
    mission["path"] = {"type": "line", "from": [0, 700, 70], "to": [0, 900, 70]}
    # Only the firmware's model runs along its nose in a crosswind.
    wind = offboard.Wind((0, 6, 0) if sitl.is_built_in else (6, 1, 0))
    async with sitl.start(vehicle="vtol", wind=wind) as vehicle:
        summary = await vehicle.fly(mission, wind=offboard.Wind((0, 0, 0)))
        furthest_m = max(state.position[1] for state in vehicle.truth.track)
    assert (summary.outcome, summary.armed) == ("aborted", False)
    assert "heading for the fence" in summary.reason
    assert furthest_m < 24
