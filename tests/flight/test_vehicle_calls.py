"""Payloads, parameters, messages, telemetry and text, as a program calls for them."""

import asyncio
import contextlib
import math

import pytest

import offboard
from offboard import CommandRefused, FlightEnded
from offboard.autopilots.outputs import is_free
from offboard.autopilots.permissions import why_not_sent, why_not_set
from offboard.flight.calls.messages import MOST_UNREAD
from offboard.mavlink.dialect import mavlink
from offboard.mission.actions import padded
from offboard.mission.model import Action
from offboard.navigation.payload import PayloadState
from offboard.simulator.payload import Payload
from tests.flight.programs import vehicle
from tests.flight.rig import AUTOPILOTS
from tests.flight.surveys import sent

SPRAYER, VIDEO, SERVO, ACTUATOR, GRIPPER, TRIGGER = 216, 2500, 183, 187, 211, 206


def link_of(drone):
    return drone._flight._session._launcher.connection.autopilot.link


def answer_with(monkeypatch, command, result):
    obey = Payload.obey
    monkeypatch.setattr(
        Payload, "obey", lambda self, *given: result if given[0] == command else obey(self, *given)
    )


async def read_for(drone, duration_s, *arguments):
    read = []

    async def keep_reading():
        async for message in drone.messages(*arguments):
            read.append(message)

    reading = asyncio.create_task(keep_reading())
    await drone.sleep(duration_s)
    reading.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await reading
    return read


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_the_payload_works_on_the_ground_and_nothing_is_left_running(tmp_path, autopilot):
    async with vehicle(tmp_path, autopilot) as rig:
        simulator = rig.simulator
        async with rig.connect() as drone:
            turned_at_s = rig.clock.now()
            await asyncio.gather(drone.point_gimbal(pitch_deg=-90, yaw_deg=20), drone.take_photo())
            assert (simulator.gimbal_deg, simulator.photos) == ((-90, 20), 1)
            assert rig.clock.now() - turned_at_s == pytest.approx(1.5, abs=0.1)
            await drone.set_servo(9, 1900)
            await drone.set_gripper(True)
            await drone.set_gripper(open=False)
            await drone.command("video_start_capture")
            assert simulator.payload == {"video"}
            drone.tell("Checked")
        assert simulator.payload == set()
        assert [each.parameters[:2] for each in sent(simulator, SERVO)] == [(9, 1900)]
        assert [each.parameters[1] for each in sent(simulator, GRIPPER)] == [0, 1]
        assert (simulator.received.counts["STATUSTEXT"], simulator.armed) == (1, False)


async def test_malformed_calls_are_refused_and_send_nothing(tmp_path):
    calls = [
        *(("point_gimbal", each) for each in (math.nan, 200, "down", None, True)),
        *(("set_servo", *each) for each in ((0, 1500), (9.5, 1500), (257, 1500), (9, 0), (9, math.inf))),
        *(("set_gripper", each) for each in (0, "open", None)),
        *(("command", *each) for each in ((-1,), (2.5,), ("NO_SUCH",), ([],), (VIDEO, *[0] * 8))),
        *(("command", VIDEO, each) for each in (math.nan, 1e39, 10**400, "1")),
        *(("command", 195, 0, 0, 0, 0, *each) for each in ((400, 8), (None, 8), (47, 1e9))),
        *(("command", SERVO, each, 1500) for each in (None, 1.5, 257)),
        *(("get_parameter", each) for each in ("", "A" * 17, "Ä", 3, "RTL_TYPE\n")),
        *(("set_parameter", "RTL_TYPE", each) for each in (0.5, 2**31, math.nan, "1", None)),
        *(("messages", *each) for each in (("ATITUDE",), (30,), ("ATTITUDE", 0), ("ATTITUDE", 1e6))),
        *(("tell", each) for each in ("", " \n", None, b"text")),
    ]
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        began_s = rig.clock.now()
        for name, *arguments in calls:
            with pytest.raises(CommandRefused):
                await getattr(drone, name)(*arguments)
        commands = {each.command for each in rig.simulator.received.commands if each.time_s > began_s}
        assert (commands, rig.simulator.received.counts["PARAM_SET"]) == (set(), 0)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_no_call_reaches_a_motor_a_mode_or_a_failsafe(tmp_path, autopilot):
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        for call, words in (
            (drone.set_servo(3, 2000), "may drive a motor"),
            (drone.command(SERVO, 1, 2000), "may drive a motor"),
            (drone.command("DO_REPEAT_SERVO", 4, 2000, 3, 1), "may drive a motor"),
            (drone.set_servo(30, 2000), "does not say"),
            (drone.command(400, 1), "use take_off"),
            (
                drone.set_parameter("com_obl_rc_act" if autopilot == "px4" else "fs_thr_enable", 0),
                "failsafes",
            ),
        ):
            with pytest.raises(CommandRefused, match=words):
                await call
        assert not [each for each in rig.simulator.received.commands if each.command in (SERVO, 184, 400)]
        assert rig.simulator.received.counts["PARAM_SET"] == 0


def test_only_payload_commands_and_questions_are_sent():
    families = (
        *("CAM", "IMAGE_", "VIDEO_", "TRIGGER", "OBLIQUE", "MOUNT", "GIMBAL", "ROI_LOCATION", "ROI_NONE"),
        *("SERVO", "RELAY", "DO_SET_ACTUATOR", "GRIPPER", "SPRAYER", "WINCH", "ILLUMINATOR", "IDENT"),
        *("REQUEST_", "GET_", "PREARM", "CMD_USER_"),
    )
    names = mavlink.enums["MAV_CMD"]
    allowed = [names[number].name for number in range(2**16) if why_not_sent(number) is None]
    assert len(allowed) > 30
    assert [name for name in allowed if not any(each in name for each in families)] == []


@pytest.mark.parametrize(
    ("name", "before", "in_flight"),
    [
        *((name, False, False) for name in ("GUID_TIMEOUT", "COM_OF_LOSS_T", "FENCE_ENABLE", "GF_ACTION")),
        *((name, False, False) for name in ("SERVO1_FUNCTION", "PWM_AUX_FUNC1", "MAV_SYS_ID", "RC7_OPTION")),
        *(
            (name, False, False)
            for name in ("CAM1_TRIGG_DIST", "INS_ACC_ID", "BATT_FS_LOW_ACT", "SR1_POSITION")
        ),
        *((name, True, False) for name in ("RTL_ALT", "MPC_XY_VEL_MAX", "NEW_IN_2030", "CAM_AUTO_ONLY")),
        *((name, True, True) for name in ("MNT1_PITCH_MIN", "TRIG_ACT_TIME", "SPRAY_PUMP_RATE", "SCR_USER1")),
    ],
)
def test_when_a_parameter_may_be_set(name, before, in_flight):
    assert [why_not_set(name, each, {"CAM_AUTO_ONLY"}) is None for each in (True, False)] == [
        before,
        in_flight,
    ]


@pytest.mark.parametrize(
    ("number", "function", "is_px4", "free"),
    [
        *((9, each, False, False) for each in (33, 4, 70, 31, 51, 53, 142, 7, -1)),
        *((9, each, False, True) for each in (0, 1, 28, 57, 146)),
        (3, 1, False, False),
        *((9, each, True, False) for each in (101, 201, 400, 402, 1)),
        *((9, each, True, True) for each in (0, 301, 306)),
    ],
)
def test_which_outputs_are_free(number, function, is_px4, free):
    assert is_free(number, function, is_px4) == free


async def test_px4_drives_an_output_by_its_actuator_set(tmp_path, monkeypatch):
    answer_with(monkeypatch, SERVO, mavlink.MAV_RESULT_UNSUPPORTED)
    async with vehicle(tmp_path, parameters={"PWM_MAIN_FUNC9": 302}) as rig, rig.connect() as drone:
        await drone.set_servo(9, 1750)
        with pytest.raises(CommandRefused, match=r"UNSUPPORTED.*PWM_MAIN_FUNC10"):
            await drone.set_servo(10, 1750)
        (actuator,) = sent(rig.simulator, ACTUATOR)
    assert actuator.parameters == pytest.approx((math.nan, 0.5, *[math.nan] * 4, 0), nan_ok=True)


async def test_a_flood_for_the_gimbal_costs_only_the_newest(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        results = await asyncio.gather(*(drone.point_gimbal(-each / 20) for each in range(1001)))
        assert (sum(results), results[-1], rig.simulator.gimbal_deg) == (2, True, (-50, 0))
        await drone.sleep(1)
        photos = await asyncio.gather(*(drone.take_photo() for _ in range(100)), return_exceptions=True)
        assert rig.simulator.photos == photos.count(None) < 20


@pytest.mark.parametrize(("autopilot", "ending"), [("px4", "take-over"), ("ardupilot", "landing")])
async def test_what_a_program_starts_outlasts_its_requests_but_not_its_flight(tmp_path, autopilot, ending):
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        await drone.command(VIDEO)
        await drone.take_off(3)
        await drone.command(SPRAYER, 1)
        await drone.go_to((0, 4, 3))
        assert rig.simulator.payload == {"video", "sprayer"}
        if ending == "landing":
            landing = asyncio.create_task(drone.land())
        else:
            rig.simulator.set_mode("hold")
        await rig.clock.sleep(1)
        assert (rig.simulator.payload, rig.simulator.in_air) == (set(), True)
        for call in (
            drone.command(SPRAYER, 1),
            drone.set_servo(9, 1900),
            drone.set_parameter("SCR_USER1", 1),
        ):
            with pytest.raises(FlightEnded):
                await call
        if ending == "landing":
            await landing
    assert len(sent(rig.simulator, SPRAYER)) == 2


async def test_a_start_whose_answer_is_lost_is_refused_and_stopped(tmp_path, monkeypatch):
    answer_with(monkeypatch, SPRAYER, mavlink.MAV_RESULT_IN_PROGRESS)
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        with pytest.raises(CommandRefused, match="neither the autopilot nor the device confirmed"):
            await drone.command(SPRAYER, 1)
        monkeypatch.undo()
        await drone.sleep(0.5)
        assert [each.parameters[0] for each in sent(rig.simulator, SPRAYER)] == [1, 0]


async def test_parameters_are_planned_with_before_the_flight_and_left_alone_in_it(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        assert [repr(await drone.get_parameter(name)) for name in ("rtl_type", "RTL_RETURN_ALT")] == [
            "0",
            "30.0",
        ]
        with pytest.raises(CommandRefused, match="no parameter NO_SUCH"):
            await drone.get_parameter("NO_SUCH")
        await drone.set_parameter("MPC_XY_VEL_MAX", 6)
        await drone.take_off(3)
        with pytest.raises(CommandRefused, match="and 6, not 8"):
            await drone.go_to((0, 100, 3), speed_mps=8)
        with pytest.raises(CommandRefused, match="before take_off"):
            await drone.set_parameter("MPC_XY_VEL_MAX", 12)
        await drone.set_parameter("TRIG_ACT_TIME", 12.5)
        assert [rig.simulator.parameters[name] for name in ("MPC_XY_VEL_MAX", "TRIG_ACT_TIME")] == [6, 12.5]


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_telemetry_is_whole_from_the_start(tmp_path, autopilot):
    home = offboard.GeoPoint(-33.5, 151.2, 40.0)
    async with vehicle(tmp_path, autopilot, "fixed-wing", home=home, start=(300, -200, 5)) as rig:
        async with rig.connect(None) as drone:
            now = drone.telemetry
        assert drone.telemetry.mode == now.mode
    assert now[:2] == pytest.approx(home[:2], abs=1e-5)
    assert (now.amsl_m, now.roll_deg, now.voltage_v) == pytest.approx((40, 0, 16.2), abs=0.6)
    assert (now.armed, now.gps_fix, now.satellites, now.airspeed_mps) == (False, 3, 10, 0)
    assert None not in now


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_rate_is_given_and_taken_back_and_never_lowers_the_flights_own(tmp_path, autopilot):
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        link = link_of(drone)
        assert len(await read_for(drone, 3, "LOCAL_POSITION_NED", 2)) == pytest.approx(6, abs=1)
        assert link.rate_hz("LOCAL_POSITION_NED") > 45
        fast, slow = await asyncio.gather(
            read_for(drone, 2, "ATTITUDE", 25), read_for(drone, 4, "attitude", 1)
        )
        assert (len(fast), len(slow)) == (pytest.approx(50, abs=3), pytest.approx(4, abs=1))
        assert link.rate_hz("ATTITUDE") == pytest.approx(10, abs=1)
        with pytest.raises(CommandRefused, match="does not send RAW_RPM"):
            await anext(drone.messages("RAW_RPM", rate_hz=5))


async def test_a_slow_reader_keeps_only_the_newest_and_ends_with_the_link(tmp_path):
    async with vehicle(tmp_path) as rig:
        async with rig.connect() as drone:
            messages = drone.messages("LOCAL_POSITION_NED")
            first = await anext(messages)
            await drone.sleep(5)
        rest = [message async for message in messages]
    assert len(rest) == MOST_UNREAD
    assert rest[0].time_boot_ms > first.time_boot_ms + 3000


async def test_a_narrow_link_refuses_a_rate_that_it_has_no_room_for(tmp_path):
    async with vehicle(tmp_path, "ardupilot") as rig:
        rig.radio.bytes_per_second = 5760
        async with rig.connect() as drone:
            with pytest.raises(CommandRefused, match=r"room for GLOBAL_POSITION_INT at 1\d\.?\d? Hz"):
                await anext(drone.messages("GLOBAL_POSITION_INT", rate_hz=50))
            assert len(await read_for(drone, 3, "GLOBAL_POSITION_INT", 10)) == pytest.approx(30, abs=2)


async def test_a_programs_streams_give_way_once_the_position_thins_out(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        reading = asyncio.create_task(read_for(drone, 7, "GLOBAL_POSITION_INT", 40))
        rig.simulator._port._set_interval("LOCAL_POSITION_NED", 100_000)
        await drone.sleep(6.5)
        assert link_of(drone).rate_hz("GLOBAL_POSITION_INT") < 12
        await reading
    assert any("too full" in event.text for event in rig.events)


async def test_a_missions_actions_are_done_in_order_and_the_photo_waits_for_the_gimbal(tmp_path):
    do = [{"gimbal": -90}, "photo", {"servo": 9, "pwm": 1900}]
    route = {"type": "route", "points": [[0, 0, 3], {"east": 0, "north": 8, "up": 3, "do": do}, [0, 12, 3]]}
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        assert await drone.follow({"path": route})
    turn, photo, servo = (
        each for each in rig.simulator.received.commands if each.command in (1000, 203, SERVO)
    )
    assert [turn.command, photo.command, servo.parameters[:2]] == [1000, 203, (9, 1900)]
    assert 1.5 < photo.time_s - turn.time_s < 4
    assert max(math.dist(each.position, (0, 8, 3)) for each in (turn, photo, servo)) < 0.7
    assert (rig.simulator.gimbal_deg, rig.simulator.photos) == ((-90, 0), 1)


async def test_a_reader_that_follows_another_still_gets_its_rate(tmp_path):
    async with vehicle(tmp_path, "ardupilot") as rig, rig.connect() as drone:
        for _ in range(2):
            assert len(await read_for(drone, 2, "VFR_HUD", 10)) == pytest.approx(20, abs=2)


async def test_a_turn_of_the_gimbal_is_not_undone_by_the_end_of_the_last_look(tmp_path):
    mission = {
        "heading": {"look_at": [9, 9, 0]},
        "path": {"type": "line", "from": [0, 0, 3], "to": [0, 30, 3]},
    }
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        await drone.follow(mission, wait=False)
        await drone.sleep(1)
        await drone.go_to((0, 2, 3), wait=False)
        await drone.point_gimbal(-90)
    assert [each.command for each in rig.simulator.received.commands if each.command in (195, 197, 1000)] == [
        195,
        197,
        1000,
    ]


def test_a_mission_does_not_start_again_what_the_program_has_stopped():
    payload = PayloadState()
    payload.ask([Action(SPRAYER, padded(1), "DO_SPRAYER")])
    assert len(payload.commands(True)) == 1
    payload.hold(Action(SPRAYER, padded(0), "DO_SPRAYER"))
    assert (payload.commands(False), payload.commands(True)) == ([], [])


async def test_a_trigger_that_would_take_no_photo_is_refused_until_that_is_mended(tmp_path):
    async with vehicle(tmp_path, "ardupilot", parameters={"CAM_AUTO_ONLY": 1}) as rig, rig.connect() as drone:
        with pytest.raises(CommandRefused, match="CAM_AUTO_ONLY is 1"):
            await drone.command(TRIGGER, 5)
        await drone.set_parameter("CAM_AUTO_ONLY", 0)
        await drone.command(TRIGGER, 5)
        assert rig.simulator.payload == {"distance trigger"}


async def test_a_real_home_at_the_made_up_origin_has_a_position(tmp_path):
    async with vehicle(tmp_path, home=offboard.GeoPoint(47.4, 8.5, 400.0)) as rig, rig.connect() as drone:
        assert drone.telemetry[:2] == pytest.approx((47.4, 8.5), abs=1e-5)
