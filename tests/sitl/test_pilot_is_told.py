"""What a ground station on a port of its own hears of a flight, and how it stops one."""

import pytest

from offboard.mavlink.dialect import mavlink
from tests.flight.test_messenger import Station, overhear
from tests.sitl.pilot import outing
from tests.sitl.survey import HOME
from tests.sitl.test_landing import start

ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
GO_AROUND = mavlink.MAV_CMD_DO_GO_AROUND
STOP_OVER = """\
name: Parcel
finish: land
path: {type: route, points: [[0, 3, 4], {east: 6, north: 3, up: 4, land: %d}, [6, 0, 4]]}
"""
OUT = "finish: return\npath: {type: line, from: [0, 0, 8], to: [0, 25, 8]}\n"


def listen(sitl, out):
    if sitl.is_built_in:  # Its two ports are one link, so it has nowhere to forward to.
        return overhear(out.vehicle.simulator, out.pilot.link.clock)
    station = Station(out.pilot.link.clock)
    out.pilot.link.on_neighbour("STATUSTEXT", station.send)
    return station


def has_heard(station, words):
    return any(words in text for text in station.texts)


async def test_the_station_hears_the_whole_flight_and_its_polling_stops_nothing(sitl, mission_file):
    async with outing(sitl, mission_file(STOP_OVER % 0)) as out:
        station = listen(sitl, out)
        await out.until(lambda: has_heard(station, "Arming in 5 s"))
        target, poll = out.pilot.link.system_id, mavlink.MAV_CMD_REQUEST_MESSAGE
        out.pilot.link.send(mavlink.MAVLink_command_long_message(target, 0, poll, 0, 148, *[0] * 6))
        assert await out.pilot.link.request_message("AUTOPILOT_VERSION")
        await out.ends("completed", "has landed")
        await out.vehicle.sleep(1)
    print(*station.lines, sep="\n")
    assert station.texts[0] == "Starting Parcel"
    assert "Ending: mission flown" in station.texts
    assert station.texts[-1].startswith("Completed: mission flown; landed; disarmed, in ")


@pytest.mark.parametrize("hand", ["land", "forwarded disarm"])
async def test_a_command_in_the_countdown_keeps_it_down(sitl, mission_file, hand):
    async with outing(sitl, mission_file(STOP_OVER % 10)) as out:
        station, link = listen(sitl, out), out.pilot.link
        await out.until(lambda: has_heard(station, "Arming in 5 s"))
        if hand == "land":
            await out.pilot.select("land")
        else:
            link.send(mavlink.MAVLink_command_long_message(link.system_id, 0, ARM, 0, *[0] * 7))
        await out.ends("taken-over", "disarmed, in Land" if hand == "land" else "to arm or disarm")
        await out.vehicle.sleep(8)
        assert (out.pilot.armed, station.texts[-1].startswith("Taken over")) == (False, True)


@pytest.mark.parametrize(("mode", "words"), [("hold", "the vehicle is armed"), ("land", "m from home")])
async def test_a_return_that_the_pilot_changes_is_not_completed(sitl, mission_file, mode, words):
    async with outing(sitl, mission_file(OUT)) as out:
        await out.until(lambda: out.has_told("handed-over"))
        await out.vehicle.sleep(2)
        await out.pilot.select(mode)
        summary = await out.ends("taken-over", words)
        print(summary.reason)
        await out.vehicle.sleep(2)
        assert summary.armed == out.pilot.armed == (mode == "hold")


async def test_a_landing_that_px4_gives_up_is_not_completed(sitl, mission_file):
    if sitl.is_built_in or sitl.autopilot != "px4":
        pytest.skip("only real PX4 holds for good after it goes round")
    async with outing(sitl, vehicle="fixed-wing", home=HOME) as out:
        start(out, mission_file)
        await out.until(lambda: out.has_told("handed-over"))
        await out.until(lambda: out.pilot.height_m < 20)
        target = out.pilot.link.system_id, out.pilot.link.component_id
        out.pilot.link.send(mavlink.MAVLink_command_long_message(*target, GO_AROUND, 0, *[0] * 7))
        print((await out.ends("taken-over", "chose Hold; or the autopilot did, as it gave up")).reason)
