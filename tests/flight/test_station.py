"""A ground station's command keeps a vehicle down that is about to arm again, and its polling does not."""

import pytest

from offboard.mavlink.dialect import mavlink
from tests.flight.rig import flying
from tests.flight.test_messenger import STOP_OVER
from tests.flight.test_touchdown import assert_stays_down

STATION, AUTOPILOT = (255, 190), (1, 1)


def hear(rig, message, source=STATION):
    """As from a router, or forwarded by the autopilot."""
    for link in rig.simulator._server.links:
        link.send(message.pack(mavlink.MAVLink(None, *source)))


def command(number, system=1):
    return mavlink.MAVLink_command_long_message(system, 0, number, 0, *[0] * 7)


def ask(rig, number):
    """The autopilot's answer, to the station, is all that shows."""
    message = command(number)
    message.pack(mavlink.MAVLink(None, *STATION))
    rig.simulator.receive(message)


async def in_countdown(rig):
    await rig.until(lambda: any(event.name == "countdown" for event in rig.events))


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda rig: hear(rig, command(mavlink.MAV_CMD_NAV_LAND)), "to land"),
        (lambda rig: hear(rig, mavlink.MAVLink_set_mode_message(1, 1, 4)), "for a mode"),
        (
            lambda rig: hear(rig, mavlink.MAVLink_command_int_message(1, 0, 0, 192, *[0] * 9)),
            "for DO_REPOSITION",
        ),
        (lambda rig: ask(rig, mavlink.MAV_CMD_DO_PAUSE_CONTINUE), "for DO_PAUSE_CONTINUE"),
    ],
)
async def test_any_command_in_the_countdown_keeps_it_down(tmp_path, act, words):
    async with flying(tmp_path, "ardupilot", STOP_OVER) as rig:
        await in_countdown(rig)
        act(rig)
        await assert_stays_down(rig, "taken-over", f"somebody else asked the vehicle {words}")


async def test_polling_a_camera_on_the_way_down_and_another_vehicles_commands_do_not_count(tmp_path):
    async with flying(tmp_path, "px4", STOP_OVER) as rig:
        await rig.until(lambda: rig.simulator.landing)
        await rig.clock.sleep(0.5)
        hear(rig, command(mavlink.MAV_CMD_IMAGE_START_CAPTURE))
        await in_countdown(rig)
        for name in (
            "REQUEST_MESSAGE",
            "SET_MESSAGE_INTERVAL",
            "REQUEST_CAMERA_INFORMATION",
            "GET_HOME_POSITION",
        ):
            hear(rig, command(number := getattr(mavlink, f"MAV_CMD_{name}")))
            ask(rig, number)
        hear(rig, mavlink.MAVLink_param_request_list_message(*AUTOPILOT))
        hear(rig, command(mavlink.MAV_CMD_NAV_LAND, system=2))
        await rig.ends("completed", "has landed")
