"""Settings and sensors whose meaning was read from the firmware's source, tried on the firmware."""

import asyncio
import contextlib

import pytest

from offboard.api.links import transport_for
from offboard.autopilots.traffic import read_traffic
from offboard.clock import WallClock
from offboard.flight.preflight.connection import connect
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from tests.sitl.missions import line, only_on
from tests.sitl.pilot import outing
from tests.sitl.test_failsafes import COPTER, PLANE, drain_battery, field  # noqa: F401

# ruff: noqa: F811
SHORT = "speed: 8\n" + line((0, 0, 4), (0, 60, 4))
OPEN_AIR_CM, UNDER_THE_LEAST_CM = 0xFFFF, 5
REACH_CM = 800
GUIDED, AUTOLAND = 15, 26  # ArduPlane's modes


def only_real(sitl):
    if sitl.is_built_in:
        pytest.skip("the built-in simulator passes no messages from one port to another")


async def feed(out, messages):
    """Send these ten times a second as the vehicle's own companion, whose messages the autopilot passes on."""
    link = out.pilot.link
    packer = mavlink.MAVLink(None, link.system_id, mavlink.MAV_COMP_ID_OBSTACLE_AVOIDANCE)
    while True:
        for message in messages:
            link.transport.send(message.pack(packer))
            packer.seq = (packer.seq + 1) % 256
        await out.vehicle.sleep(0.1)


async def test_open_air_and_readings_under_the_least_range_only_limit_the_speed(sitl, mission_file):
    """A scanner that sees one echo behind and then nothing, and a rangefinder that sees the vehicle's own leg."""
    only_real(sitl)
    readings_cm = [OPEN_AIR_CM] * 72
    readings_cm[36] = 700
    scan = mavlink.MAVLink_obstacle_distance_message(0, 0, readings_cm, 5, 20, REACH_CM, 5.0, 0.0, 12)
    beam = mavlink.MAVLink_distance_sensor_message(0, 20, 4000, UNDER_THE_LEAST_CM, 0, 0, 0, 0)
    parameters = {"PRX1_TYPE": 2} if sitl.autopilot == "ardupilot" else {}
    async with outing(sitl, parameters=parameters) as out:
        out.tasks.append(asyncio.create_task(feed(out, [scan, beam])))
        out.start(mission_file(SHORT))
        await out.on_path()
        readings_cm[36] = OPEN_AIR_CM
        await out.ends("completed", "flown to its end")
        assert not out.has_told("blocked")
        assert 2 < max(each.v_north for each in out.samples) < 6


async def test_px4_reports_traffic_on_a_port_that_did_not_stream_it(sitl, mission_file):
    only_real(sitl)
    only_on(sitl, "px4", "only PX4's ports have modes without it")
    async with outing(sitl) as out:
        link, heard = out.pilot.link, []
        flight = out.vehicle.flight(mission_file(SHORT))
        clock = flight.clock or WallClock()
        with contextlib.closing(Link(transport_for(flight.connect, "pymavlink"), clock)) as ours:
            connection = await connect(ours, clock, 20)
            assert await ours.request_stream("ADSB_VEHICLE", 0)  # as in Minimal, Custom or OSD mode
            await connection.streams.start()
            ours.subscribe("ADSB_VEHICLE", heard.append)  # the autopilot's own, not one that it forwards
            at = link.latest("GLOBAL_POSITION_INT")
            for _ in range(5):
                state = (at.lat + 200_000, at.lon, 1, at.alt + 300_000, 9_000, 4_000, 0)
                link.send(mavlink.MAVLink_adsb_vehicle_message(7, *state, b"TEST", 1, 0, 0x19F, 1200))
                await out.vehicle.sleep(0.5)
        assert heard and read_traffic(heard[-1], 0).velocity == pytest.approx((40, 0, 0), abs=0.1)


@pytest.mark.parametrize(("speed", "mode"), [(-1, "ours"), (1, "Position")])
async def test_px4s_sticks_end_offboard_unless_their_speed_is_negative(field, speed, mode):
    async with field("px4", built_in_lacks="radio over MAVLink") as field:
        if await field.link.read_parameter("MAN_OVERRIDE_SPD", bytewise=True) is None:
            pytest.skip("MAN_OVERRIDE_SPD came with PX4 1.18")
        await field.set(MAN_OVERRIDE_SPD=speed)
        field.sticks = 0
        warnings = (await field.doctor()).as_dict()["warnings"]
        await field.fly_to_the_path()
        for field.sticks in (*range(0, 1000, 250), *range(1000, -1000, -250), *range(-1000, 1, 250)):
            await field.vehicle.sleep(0.1)  # One jump does not count: it must keep moving one way.
        await field.vehicle.sleep(2)
        assert field.look().mode == mode
        assert any("sticks does not end Offboard" in text for text in warnings) == (mode == "ours")


async def test_px4_falls_at_a_fence_that_terminates(field):
    async with field("px4", COPTER, {"GF_ACTION": 4, "GF_MAX_HOR_DIST": 1000}, "termination") as field:
        assert await field.says("At the fence: the motors stop and it falls")
        await field.fly_to_the_path()
        await field.set(GF_MAX_HOR_DIST=5)
        await field.until(lambda: field.look().sink_mps > 5, 20)


async def test_a_threshold_in_mah_never_fires_on_a_monitor_of_volts_alone(field):
    parameters = {"BATT_MONITOR": 3, "BATT_FS_LOW_ACT": 1, "BATT_LOW_VOLT": 0, "BATT_LOW_MAH": 1_000_000}
    async with field("ardupilot", PLANE, parameters, "BATT_MONITOR 3") as field:
        assert await field.says("If the battery runs low: ArduPilot does nothing")
        await field.fly_to_the_path()
        await field.watch(15)
        assert field.link.latest("HEARTBEAT").custom_mode == GUIDED


async def test_arduplanes_battery_action_7_lands_only_from_4_7_on(field):
    async with field("ardupilot", PLANE, {"BATT_FS_LOW_ACT": 7, "BATT_LOW_VOLT": 10}, "Autoland") as field:
        sentence = await field.says("If the battery")
        await field.fly_to_the_path()
        await drain_battery(field)
        await field.watch(10)
        mode = field.link.latest("HEARTBEAT").custom_mode
        assert mode == (AUTOLAND if "Autoland" in sentence else GUIDED), sentence


async def test_the_firmware_answers_for_every_parameter_that_a_default_would_replace(field, sitl):
    for airframe in "multicopter", "fixed-wing":
        async with field(sitl.autopilot, airframe) as vehicle:
            assert "No answer" not in str((await vehicle.doctor()).findings)
