"""The autopilot's own protection keeps working while we fly."""

import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.sitl.missions import NORTH, PLANE_NORTH, STRAIGHT, airframes, only_on
from tests.sitl.pilot import outing

AVOIDS = "only ArduCopter avoids obstacles and fences in this mode"


def radius_fence(sitl, radius_m):
    if sitl.autopilot == "px4":
        return {"GF_MAX_HOR_DIST": float(radius_m)}
    return {"FENCE_TYPE": 2, "FENCE_RADIUS": float(radius_m), "FENCE_ENABLE": 1}


async def show_wall(pilot, north_m):
    """As a lidar with 30 m of range, all round."""

    def scan(attitude):
        gap_m = north_m - pilot.track[-1][1]
        facing = (math.cos(attitude.yaw + math.radians(5 * index)) for index in range(72))
        ranges_cm = [int(100 * gap_m / cosine) if 0 < gap_m < 30 * cosine else 3001 for cosine in facing]
        pilot.link.send(mavlink.MAVLink_obstacle_distance_message(0, 0, ranges_cm, 5, 10, 3000, 5.0, 0.0, 12))

    pilot.link.subscribe("ATTITUDE", scan)
    assert await pilot.link.request_stream("ATTITUDE", 20)


async def test_a_lidar_wall_stops_us(sitl, mission_file):
    only_on(sitl, "ardupilot", AVOIDS)
    async with outing(sitl, parameters={"PRX1_TYPE": 2, "AVOID_MARGIN": 5}) as out:
        if sitl.is_built_in:
            out.vehicle.simulator.add_wall((0, 40), (0, -1))
        else:
            await show_wall(out.pilot, 40)
        out.start(mission_file(NORTH))
        await out.ends("aborted", "avoidance holds it back")
        assert 30 < max(north for _, north, _ in out.pilot.track) < 38


async def test_a_fence_that_is_switched_on_in_flight_stops_us(sitl, mission_file):
    only_on(sitl, "ardupilot", AVOIDS)
    async with outing(sitl, mission_file(NORTH)) as out:
        await out.on_path()
        for name, value in radius_fence(sitl, 50).items():
            out.pilot.set_parameter(name, value)
        await out.ends("aborted", "avoidance holds it back")
        assert 40 < max(north for _, north, _ in out.pilot.track) < 50


@airframes
async def test_a_mission_past_the_vehicles_radius_is_refused(sitl, mission_file, airframe):
    radius_m = 50 if airframe == "multicopter" else 1000
    async with sitl.start(vehicle=airframe, parameters=radius_fence(sitl, radius_m)) as vehicle:
        flight = vehicle.flight(mission_file(STRAIGHT[airframe]))
        with pytest.raises(offboard.InputError, match=r"the autopilot's (GF_MAX_HOR_DIST|FENCE_RADIUS)"):
            await flight.run()
        assert flight.summary.armed is False


async def test_a_mission_through_a_stored_polygon_is_refused(sitl, mission_file):
    corners = [(-10, 40), (10, 40), (10, 50), (-10, 50)]
    async with outing(sitl, parameters={"FENCE_ENABLE": 1} if sitl.autopilot == "ardupilot" else {}) as out:
        if sitl.is_built_in:
            out.vehicle.simulator.store_fence(polygons=[(corners, False)])
        else:
            await out.pilot.upload_keep_out(corners)
        with pytest.raises(offboard.InputError, match=r"stored on the autopilot.* (39|40|41) m north"):
            await out.vehicle.fly(mission_file(NORTH))
        beside = "finish: hold\npath: {type: line, from: [25, 0, 8], to: [25, 50, 8]}\n"
        assert (await out.vehicle.fly(mission_file(beside))).outcome == "completed"


@airframes
async def test_a_fence_failsafe_wins_and_is_named(sitl, mission_file, airframe):
    """On ArduPlane it keeps Guided, where our roll would overrule it."""
    parameters = {"GF_ACTION": 3}
    if sitl.autopilot == "ardupilot":
        parameters = {"AVOID_ENABLE": 0} if airframe == "multicopter" else {"FENCE_ACTION": 6}
    radius_m, overshoot_m = (40, 20) if airframe == "multicopter" else (900, 250)
    async with outing(sitl, mission_file(STRAIGHT[airframe]), vehicle=airframe, parameters=parameters) as out:
        await out.on_path()
        for name, value in radius_fence(sitl, radius_m).items():
            out.pilot.set_parameter(name, value)
        await out.ends("taken-over", "fence failsafe")
        await out.pilot.until(lambda: out.pilot.range_m < radius_m / 2, 120)
        assert max(math.hypot(*place[:2]) for place in out.pilot.track) < radius_m + overshoot_m


async def test_a_breach_that_is_only_reported_ends_the_flight(sitl, mission_file):
    only_on(sitl, "ardupilot", "PX4 reports no breach to a companion")
    async with outing(
        sitl, mission_file(PLANE_NORTH), vehicle="fixed-wing", parameters={"FENCE_ACTION": 0}
    ) as out:
        await out.on_path()
        for name, value in radius_fence(sitl, 900).items():
            out.pilot.set_parameter(name, value)
        await out.ends("aborted", "reports a breach")
        assert out.pilot.range_m < 1000


@pytest.mark.parametrize(("radius_m", "flies"), [(250, False), (520, True)])
async def test_a_fixed_wing_takes_off_only_where_it_can_turn_inside_the_fence(
    sitl, mission_file, radius_m, flies
):
    text = (
        "vehicle: fixed-wing\nspeed: 20\npath: {type: circle, center: [0, 0, 50], radius: 120}\n"
        f"fence: {{circles: [{{center: [0, 0], radius: {radius_m}, stay: inside}}]}}\n"
    )
    async with outing(sitl, mission_file(text), vehicle="fixed-wing") as out:
        if flies:
            await out.ends("completed", "flown to its end")
            await out.vehicle.sleep(40)
        else:
            with pytest.raises(offboard.InputError, match="take-off"):
                await out.task
        assert max(math.hypot(*place[:2]) for place in out.pilot.track) < (radius_m if flies else 20)
