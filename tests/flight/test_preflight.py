"""What keeps a flight from starting, and the ways in which one starts."""

import json

import pytest

import offboard
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying

both = pytest.mark.parametrize("autopilot", AUTOPILOTS)
SHORT = CIRCLE | {"path": CIRCLE["path"] | {"laps": 0.2}}


async def refusal(rig, kind):
    with pytest.raises(kind) as caught:
        await rig.summary()
    assert not rig.simulator.armed
    assert rig.simulator.received.counts["PARAM_SET"] == 0
    assert json.loads((rig.flight.summary.run_folder / "summary.json").read_text())["outcome"] == "refused"
    return str(caught.value)


@both
@pytest.mark.parametrize("looks_ready", [True, False])
async def test_a_refused_arming_quotes_the_autopilot(tmp_path, autopilot, looks_ready):
    def refuse(simulator):
        simulator.refuse_arming("Compass not calibrated", looks_ready=looks_ready)

    async with flying(tmp_path, autopilot, before=refuse) as rig:
        assert "Compass not calibrated" in await refusal(rig, offboard.VehicleError)


@both
async def test_an_autopilot_that_cannot_hear_us_is_a_link_error(tmp_path, autopilot):
    async with flying(tmp_path, autopilot) as rig:
        rig.radio.send = lambda *_: None
        assert "answers no command" in await refusal(rig, offboard.LinkError)


async def test_a_silent_autopilot_is_a_link_error(tmp_path):
    async with flying(tmp_path, "px4", before=lambda simulator: simulator.spoil_telemetry("silent")) as rig:
        assert "No autopilot" in await refusal(rig, offboard.LinkError)


@pytest.mark.parametrize(
    ("autopilot", "mission", "settings", "kind", "words"),
    [
        (
            "px4",
            CIRCLE,
            {"parameters": {"COM_OBL_RC_ACT": 7, "CAL_ACC0_ID": 2490378}},
            offboard.VehicleError,
            "COM_OBL_RC_ACT is Disarm",
        ),
        ("px4", PLANE_CIRCLE, {"parameters": {"FW_R_LIM": 8}}, offboard.InputError, "FW_R_LIM"),
        (
            "ardupilot",
            PLANE_CIRCLE,
            {"parameters": {"AIRSPEED_MIN": 18}},
            offboard.InputError,
            "AIRSPEED_MIN",
        ),
    ],
)
async def test_the_vehicles_own_settings_can_refuse_a_mission(
    tmp_path, autopilot, mission, settings, kind, words
):
    async with flying(tmp_path, autopilot, mission, simulator=settings) as rig:
        assert words in await refusal(rig, kind)


@pytest.mark.parametrize(
    "autopilot, settings, words",
    [
        ("px4", {"parameters": {"MPC_XY_VEL_MAX": 4}}, "MPC_XY_VEL_MAX is 4 m/s"),
        ("px4", {"parameters": {"MPC_TILTMAX_AIR": 20}}, "(20°) allows 3.6"),
        ("ardupilot", {"parameters": {"ANGLE_MAX": 1500}}, "ANGLE_MAX (15°)"),
        (
            "ardupilot",
            {"renamed_parameters": True, "parameters": {"ATC_ANGLE_MAX": 15}},
            "ATC_ANGLE_MAX (15°)",
        ),
    ],
)
async def test_a_mission_that_fits_the_vehicles_lower_limits_is_flown_within_them(
    tmp_path, autopilot, settings, words
):
    async with flying(tmp_path, autopilot, SHORT, simulator=settings) as rig:
        summary = await rig.ends("completed", "flown to its end")
        assert any(words in event.text and event.severity == "warning" for event in rig.events)
        assert summary.cross_track_max_m < 1


async def test_a_flat_battery_refuses(tmp_path):
    async with flying(tmp_path, "px4", before=lambda simulator: setattr(simulator, "battery", 0.22)) as rig:
        assert "22%" in await refusal(rig, offboard.VehicleError)


async def test_a_far_mission_is_refused_naming_here(tmp_path):
    far = CIRCLE | {"origin": {"lat": 10, "lon": 10}}
    async with flying(tmp_path, "px4", far, simulator={"home": GeoPoint(47, 8, 400)}) as rig:
        assert "--here" in await refusal(rig, offboard.InputError)


async def test_a_law_that_is_only_for_preview_is_refused(tmp_path):
    async with flying(tmp_path, "px4", CIRCLE | {"guidance": {"law": "published"}}) as rig:
        assert "not safe to fly" in await refusal(rig, offboard.InputError)


async def test_no_to_the_question_arms_nothing(tmp_path):
    async def say_no(question):
        assert "Arm px4" in question
        return False

    async with flying(tmp_path, "px4", confirm=say_no) as rig:
        assert "not confirmed" in await refusal(rig, offboard.InputError)
        assert not rig.commands_since(0)


async def test_ctrl_c_before_arming_arms_nothing(tmp_path):
    async with flying(tmp_path, "px4") as rig:
        await rig.clock.sleep(1)
        rig.flight.hold()
        assert (await rig.summary()).outcome == "aborted"
        assert not rig.commands_since(0)


@both
async def test_a_second_flight_starts_from_the_hold_but_not_from_a_pilot(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, SHORT) as rig:
        await rig.summary()
        rig.start()
        assert (await rig.summary()).outcome == "completed"
        rig.simulator.set_mode("position")
        rig.start()
        with pytest.raises(offboard.VehicleError, match="--wait-for-pilot"):
            await rig.summary()
        assert rig.simulator.mode == "position"


@both
async def test_wait_for_pilot_starts_only_when_the_pilot_selects_it(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, SHORT) as rig:
        await rig.summary()
        rig.simulator.set_mode("position")
        waiting_s = rig.clock.now()
        rig.samples.clear()
        rig.start(wait_for_pilot=True)
        await rig.clock.sleep(30)
        assert rig.simulator.mode == "position"
        assert rig.simulator.set_mode("offboard")
        await rig.on_path(0)
        assert not rig.commands_since(waiting_s)
        assert (await rig.summary()).outcome == "completed"


@both
async def test_wait_for_pilot_never_arms(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, wait_for_pilot=True) as rig:
        await rig.clock.sleep(60)
        assert not rig.task.done()
        assert not rig.commands_since(0)


@both
async def test_a_restarted_controller_does_not_take_a_left_over_choice_for_the_pilots(tmp_path, autopilot):
    """PX4 would leave its failsafe and re-enter Offboard on the first setpoint; ArduCopter is still in Guided."""
    async with flying(tmp_path, autopilot) as rig:
        await rig.on_path()
        rig.radio.cut = True
        await rig.clock.sleep(2)
        rig.flight.leave()
        await rig.summary()
        rig.radio.cut = False
        setpoints = rig.simulator.received.setpoints
        rig.start(wait_for_pilot=True)
        await rig.clock.sleep(15)
        assert rig.simulator.in_air
        assert rig.simulator.received.setpoints == setpoints


async def test_a_route_too_fast_for_the_autopilot_is_slowed_with_a_warning(tmp_path):
    route = CIRCLE | {"speed": 9, "path": {"type": "route", "points": [[0, 0, 5], [70, 0, 5]]}}
    async with flying(tmp_path, "px4", route, simulator={"parameters": {"MPC_XY_VEL_MAX": 4}}) as rig:
        assert (await rig.summary()).outcome == "completed"
    assert max(sample.speed_target for sample in rig.samples) == pytest.approx(3.8)
    assert any("MPC_XY_VEL_MAX" in event.text and event.severity == "warning" for event in rig.events)


async def test_a_take_off_whose_answer_was_lost_is_no_refusal(tmp_path):
    def lose_the_first_answers(simulator):
        take_answers = simulator.take_answers

        def lossy():
            lost = not simulator.in_air
            return [
                each
                for each in take_answers()
                if not (lost and getattr(each, "command", 0) == mavlink.MAV_CMD_NAV_TAKEOFF)
            ]

        simulator.take_answers = lossy

    async with flying(tmp_path, "ardupilot", SHORT, before=lose_the_first_answers) as rig:
        assert (await rig.summary()).outcome == "completed"
    assert sum(each.command == mavlink.MAV_CMD_NAV_TAKEOFF for each in rig.commands_since(0)) > 1
