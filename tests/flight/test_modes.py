"""A mode is asked for only on fresh knowledge, and nobody else's choice is undone."""

import asyncio

import pytest

import offboard
from offboard.clock import SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.transport import memory_pair
from offboard.simulator.simulator import Simulator
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying, load

SLOW_MODE = {"firmware": (1, 14, 3)}
HOP = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 10], [0, 30, 10]]}}


def mode_requests(rig, since_s=0.0):
    return [each for each in rig.commands_since(since_s) if each.command == mavlink.MAV_CMD_DO_SET_MODE]


def drop_answers(simulator, is_dropped):
    take_answers = simulator.take_answers
    simulator.take_answers = lambda: [each for each in take_answers() if not is_dropped(each)]


@pytest.mark.parametrize("choice", ["hold", "position"])
@pytest.mark.parametrize("after_s", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("answers_requests", [True, False])
async def test_a_slow_mode_report_does_not_make_us_ask_again(tmp_path, choice, after_s, answers_requests):
    async with flying(tmp_path, "px4", HOP, simulator=SLOW_MODE) as rig:
        if not answers_requests:
            drop_answers(rig.simulator, lambda answer: answer.get_type() == "HEARTBEAT")
        await rig.until(lambda: rig.simulator.mode == "offboard")
        await rig.clock.sleep(after_s)
        taken_s = rig.clock.now()
        rig.simulator.set_mode(choice)
        await rig.ends("taken-over", choice.capitalize())
        assert (rig.simulator.mode, mode_requests(rig, taken_s)) == (choice, [])


async def test_with_its_answer_lost_too_a_request_is_not_repeated_over_a_pilot(tmp_path):
    async with flying(tmp_path, "px4", HOP, simulator=SLOW_MODE) as rig:
        await rig.until(lambda: rig.simulator.in_air)
        drop_answers(rig.simulator, lambda answer: answer.get_type() in ("HEARTBEAT", "COMMAND_ACK"))
        await rig.until(lambda: rig.simulator.mode == "offboard")
        taken_s = rig.clock.now() + 0.01
        rig.simulator.set_mode("position")
        await rig.ends("taken-over", "Position")
        assert not mode_requests(rig, taken_s)


async def test_a_hand_over_does_not_overrule_a_pilot_whom_we_have_not_heard_of_yet(tmp_path):
    async with flying(tmp_path, "px4", HOP, simulator=SLOW_MODE) as rig:
        await rig.on_path()
        drop_answers(rig.simulator, lambda answer: answer.get_type() == "HEARTBEAT")
        await rig.clock.sleep(1.3)
        taken_s = rig.clock.now()
        rig.simulator.set_mode("position")
        rig.flight.hold()
        await rig.ends("aborted", "chose Position")
        assert (rig.simulator.mode, mode_requests(rig, taken_s)) == ("position", [])


async def test_a_lost_request_is_repeated(tmp_path):
    async with flying(tmp_path, "px4", HOP, simulator=SLOW_MODE) as rig:
        await rig.on_path()
        rig.flight.hold()
        rig.radio.cut_way = "out"
        await rig.clock.sleep(0.35)
        rig.radio.cut_way = None
        await rig.ends("aborted", "armed, in Hold")


async def test_ctrl_c_as_we_engage_does_not_leave_px4_in_offboard(tmp_path):
    async with flying(tmp_path, "px4", HOP, radio={"delay_s": 0.1}) as rig:
        await rig.until(lambda: rig.simulator.mode == "offboard")
        rig.flight.hold()
        await rig.ends("aborted", "armed, in Hold")
        await rig.clock.sleep(5)
        assert rig.simulator.mode == "hold"


@pytest.mark.parametrize("settings", [{}, SLOW_MODE], ids=["current-mode", "heartbeat"])
async def test_a_failsafe_that_holds_as_the_take_off_ends_is_not_asked_away(tmp_path, settings):
    async with flying(tmp_path, "px4", HOP, simulator=settings) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 5 and rig.simulator.mode == "hold")
        rig.simulator.parameters["GF_MAX_VER_DIST"] = 5.0
        await rig.ends("taken-over", "fence failsafe")
        assert rig.simulator.received.setpoints < 10  # of the 15 that come before a request


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("name", ["battery", "radio"])
async def test_a_failsafe_is_named(tmp_path, autopilot, name):
    parameters = {"COM_LOW_BAT_ACT": 3} if autopilot == "px4" else {"BATT_FS_LOW_ACT": 2}
    options = {"simulator": {"parameters": parameters}, "battery_reserve": 0}
    async with flying(tmp_path, autopilot, before=Simulator.connect_radio, **options) as rig:
        await rig.on_path()
        if name == "radio":
            rig.simulator.lose_radio()
        else:
            rig.simulator.battery = 0.06
        await rig.ends("taken-over", f"the autopilot's {name} failsafe chose")


async def test_another_programs_setpoints_are_a_take_over(tmp_path):
    east = mavlink.MAVLink_set_position_target_local_ned_message(
        0, 1, 1, 1, 0xDC7, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0
    )
    east.pack(mavlink.MAVLink(None, 255, 190))
    async with flying(tmp_path, "ardupilot") as rig:
        await rig.on_path()
        while not rig.task.done():
            rig.simulator.receive(east)
            await rig.clock.sleep(0.013)
        await rig.ends("taken-over", "another program is steering")


@pytest.mark.parametrize("mission", [HOP, PLANE_CIRCLE], ids=["multicopter", "fixed-wing"])
async def test_fly_to_here_is_not_the_pilots_switch(tmp_path, mission):
    async with flying(tmp_path, "ardupilot", mission) as rig:
        await rig.on_path()
        rig.flight.hold()
        await rig.summary()
        rig.start(wait_for_pilot=True)
        await rig.clock.sleep(20)
        setpoints = rig.simulator.received.setpoints
        assert rig.simulator.reposition((900, 0, 50))
        await rig.clock.sleep(10)
        assert (rig.simulator.mode, rig.simulator.received.setpoints) == ("offboard", setpoints)


async def test_fly_to_here_in_the_take_off_is_flown(tmp_path):
    async with flying(tmp_path, "ardupilot", HOP) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 6)
        rig.simulator.reposition((30, 0, 12))
        await rig.ends("taken-over", "sent it elsewhere")
        await rig.until(lambda: rig.simulator.position[0] > 29)


async def test_without_its_echo_arducopter_gets_no_acceleration_that_avoidance_could_not_limit(tmp_path):
    async with flying(
        tmp_path, "ardupilot", HOP | {"path": {"type": "route", "points": [[0, 0, 5], [0, 80, 5]]}}
    ) as rig:
        await rig.on_path()
        rig.simulator.add_wall((0, 40), (0, -1))
        stop_echo = mavlink.MAVLink_command_long_message(1, 1, 511, 0, 85, -1, 0, 0, 0, 0, 0)
        stop_echo.pack(mavlink.MAVLink(None, 255, 190))
        rig.simulator.receive(stop_echo)
        await rig.ends("aborted", "asked of it")
        assert rig.simulator.position[1] < 40


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_of_two_that_start_together_neither_arms(tmp_path, autopilot):
    mission = load(tmp_path, HOP)
    async with SteppedClock() as clock:
        simulator, pairs = Simulator(clock, autopilot=autopilot), [memory_pair(), memory_pair()]
        serving = [asyncio.create_task(simulator.serve(theirs)) for _, theirs in pairs]
        flights = (
            offboard.fly(mission, connect=ours, clock=clock, out=tmp_path / f"run-{number}", report=False)
            for number, (ours, _) in enumerate(pairs)
        )
        results = await asyncio.gather(*flights, return_exceptions=True)
        for task in serving:
            task.cancel()
    assert [str(result) for result in results] == [
        "another Offboard is flying this vehicle: stop that one first"
    ] * 2
    assert not simulator.armed


async def test_a_battery_that_only_warns_does_not_keep_ctrl_c_from_stopping_a_landing(tmp_path):
    async with flying(tmp_path, "ardupilot", HOP | {"finish": "land"}, battery_reserve=0) as rig:
        await rig.on_path()
        rig.simulator.battery = 0.1
        await rig.until(lambda: rig.simulator.mode == "land")
        rig.flight.hold("Ctrl-C")
        await rig.ends("aborted", "Ctrl-C; the vehicle is armed, in Brake")


@pytest.mark.parametrize("is_known", [True, False])
@pytest.mark.parametrize("action", [0, 1])
async def test_a_second_batterys_failsafe_is_not_overruled_unless_it_only_warns(tmp_path, action, is_known):
    """The simulator has one battery, so the test speaks for the second. A slow link may not have reported that."""
    second = {"BATT2_FS_LOW_ACT": action, "BATT2_FS_CRT_ACT": 0}
    options = {"before": lambda simulator: simulator.parameters.update(second), "battery_reserve": 0}
    async with flying(tmp_path, "ardupilot", HOP | {"finish": "land"}, **options) as rig:
        await rig.on_path()
        if is_known:
            await rig.flight._launcher.connection.autopilot.read_parameters(second)
        await rig.until(lambda: rig.simulator.mode == "land")
        firmware = rig.simulator._pilot
        firmware.troubles.add("battery")
        if is_known:  # The text that names the battery is lost.
            firmware.say(mavlink.MAV_SEVERITY_WARNING, "Battery Failsafe")
        else:
            firmware.say(mavlink.MAV_SEVERITY_WARNING, "Battery 2 is low 13.90V used 900 mAh")
        await rig.clock.sleep(0.5)
        rig.flight.hold("Ctrl-C")
        await rig.summary()
        assert (rig.simulator.mode == "hold") == (is_known and not action)
