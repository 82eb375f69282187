"""The two VTOL adapters, their returns and what the doctor says of them, on the built-in simulator."""

import asyncio
import contextlib
import json

import pytest

import offboard
from offboard.control.types import TurnSetpoint, VelocitySetpoint
from offboard.errors import InputError, VehicleError
from offboard.flight.preflight.connection import connect
from offboard.flight.preflight.doctor import inspect
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import ZERO, norm
from tests.flight.test_doctor import router  # noqa: F401
from tests.flight.test_stored_returns import watched

# ruff: noqa: F811
both = pytest.mark.parametrize("name", ["px4", "ardupilot"])


async def feeding(autopilot, condition, timeout_s=30):
    def feed():
        autopilot.feed_transition()
        return condition()

    return await autopilot.until(feed, timeout_s)


async def transit(autopilot, form):
    asking = asyncio.create_task(autopilot.begin_transition(form, autopilot.state.heading_rad))
    assert await feeding(autopilot, lambda: autopilot.state.form is form and asking.done())
    asking.result()


async def hovering(router, name, **options):
    simulator = await router.add(name, vehicle="vtol", **options)
    link = Link(router, router.clock)
    router.stack.callback(link.close)
    connection = await connect(link, router.clock, 10)
    await inspect(connection, 0)
    autopilot = connection.autopilot
    await autopilot.take_off(30)
    assert await autopilot.until(autopilot.has_taken_off, 60)
    await feeding(autopilot, lambda: False, 0.5)
    await autopilot.set_mode(Mode.OFFBOARD)
    assert autopilot.state.form is Form.HOVER
    return simulator, autopilot


async def on_wing(router, name, **options):
    simulator, autopilot = await hovering(router, name, **options)
    await transit(autopilot, Form.WING)
    assert (simulator.form, autopilot.state.commanded_elsewhere) == ("wing", "")
    return simulator, autopilot


async def test_px4s_quad_chute_is_noticed_and_the_wing_is_not_asked_for_again(router):
    simulator, autopilot = await on_wing(router, "px4")
    simulator.quad_chute()
    assert await feeding(autopilot, lambda: autopilot.state.wing_failure, 1)
    autopilot.send(TurnSetpoint(0.0, 30.0))  # The flight has not noticed yet.
    with pytest.raises(VehicleError, match="not asked for again after a quad-chute"):
        await autopilot.begin_transition(Form.WING, 0.0)
    await feeding(autopilot, lambda: False, 3)
    assert (simulator.form, autopilot.state.mode) == ("hover", Mode.OFFBOARD)


@pytest.mark.parametrize("by_pilot", [True, False])
async def test_a_pilot_who_gives_up_px4s_transition_is_told_from_a_quad_chute(router, by_pilot):
    simulator, autopilot = await hovering(router, "px4")
    state, asking = autopilot.state, asyncio.create_task(autopilot.begin_transition(Form.WING, 0.0))
    assert await feeding(autopilot, lambda: asking.done() and norm(simulator.velocity) > 4)
    simulator.pilot_transition(to_wing=False) if by_pilot else simulator.quad_chute()
    assert await feeding(autopilot, lambda: state.form is Form.HOVER, 5 if by_pilot else 1)
    assert (bool(state.commanded_elsewhere), bool(state.wing_failure)) == (by_pilot, not by_pilot)
    assert not by_pilot or norm(simulator.velocity) < 1


async def test_a_quadplanes_own_time_limit_is_named_as_a_failsafe(router):
    simulator, autopilot = await on_wing(router, "ardupilot")
    simulator.quad_chute()
    assert (await autopilot.name_failsafe(), bool(autopilot.state.wing_failure)) == ("transition", True)


async def test_an_unheard_transition_is_not_asked_for_again_after_its_quad_chute(router):
    simulator, autopilot = await hovering(router, "px4")
    router.alter = lambda message: [] if message.get_type() in ("EXTENDED_SYS_STATE", "COMMAND_ACK") else None
    asking = asyncio.create_task(autopilot.begin_transition(Form.WING, 0.0))
    assert await feeding(autopilot, lambda: simulator.form == "to-wing", 1)
    simulator.quad_chute()
    assert not await feeding(autopilot, lambda: simulator.form != "hover", 5)
    with pytest.raises(VehicleError, match="began no transition"):
        await asking


@pytest.mark.parametrize("is_orderly", [True, False])
async def test_a_quad_chute_is_told_from_an_orderly_hover_by_its_speed(router, is_orderly):
    simulator, autopilot = await on_wing(router, "px4")
    await feeding(autopilot, lambda: False, 5)
    await autopilot.set_mode(Mode.LAND)
    assert await autopilot.until(lambda: autopilot.state.form is Form.TO_HOVER, 2)
    if not is_orderly:
        simulator.quad_chute()
    assert await autopilot.until(lambda: autopilot.state.form is Form.HOVER, 15)
    assert bool(autopilot.state.wing_failure) is not is_orderly


@pytest.mark.parametrize("is_seen", [True, False])
async def test_a_quad_chute_at_the_end_of_the_braking_shows_in_its_arming_checks(router, is_seen):
    simulator, autopilot = await on_wing(router, "px4")
    await feeding(autopilot, lambda: False, 2)
    asking = asyncio.create_task(autopilot.begin_transition(Form.HOVER, autopilot.state.heading_rad))
    assert await feeding(autopilot, lambda: norm(simulator.velocity) < 6.5)
    await asking

    def unfit(message):
        if message.get_type() == "SYS_STATUS":
            message.onboard_control_sensors_health &= ~mavlink.MAV_SYS_STATUS_PREARM_CHECK

    router.alter = unfit if is_seen else lambda message: [] if message.get_type() == "SYS_STATUS" else None
    simulator.quad_chute()
    assert await feeding(autopilot, lambda: autopilot.state.wing_failure, 4) is is_seen
    router.alter = unfit
    await feeding(autopilot, lambda: False, 1)
    asking = asyncio.create_task(autopilot.begin_transition(Form.WING, 0.0))
    assert not await feeding(autopilot, lambda: simulator.form != "hover", 4)
    with pytest.raises(VehicleError, match="not asked for again"):
        await asking


async def test_a_quadplanes_assist_is_no_transition(router):
    simulator, autopilot = await on_wing(router, "ardupilot")
    simulator.assist(3)
    assert await feeding(autopilot, lambda: autopilot.state.assisted, 2)
    assert autopilot.state.form is Form.WING
    assert await feeding(autopilot, lambda: not autopilot.state.assisted)


async def test_a_quadplane_neither_holds_nor_is_steered_in_a_hover(router):
    simulator, autopilot = await hovering(router, "ardupilot")
    assert not autopilot.can_hold()
    with pytest.raises(VehicleError, match="takes no velocity"):
        await autopilot.begin_transition(Form.HOVER, 0.0)
    assert await autopilot.until(
        lambda: autopilot.send(VelocitySetpoint((0, 0, 2), ZERO, 0.0)) or simulator.position[2] > 40, 15
    )


async def test_a_quadplanes_return_lands_although_its_rtl_would_circle(router):
    simulator, autopilot = await on_wing(router, "ardupilot", parameters={"Q_RTL_MODE": 0})
    await autopilot.set_mode(Mode.RETURN)
    assert await autopilot.until(lambda: not autopilot.state.armed, 200)
    assert abs(complex(*simulator.position[:2])) < 3


def circle(tmp_path, **more):
    path = {"type": "circle", "center": [0, 400, 60], "radius": 150}
    (tmp_path / "m.json").write_text(json.dumps({"vehicle": "vtol", "speed": 20, "path": path, **more}))
    return offboard.load_mission(tmp_path / "m.json")


async def test_px4_counts_home_again_in_a_hover(router, tmp_path):
    simulator = await router.add(vehicle="vtol", parameters={"RTL_TYPE": 1})
    simulator.store_rally([(0, 500, 0)])
    _, prepared, _ = await watched(router, circle(tmp_path))
    forms = prepared.mode_settings, prepared.mode_settings.in_hover
    assert [each.return_rule((0, 50, 40), ZERO).name for each in forms] == ["rally point 1", "home"]


async def test_px4s_return_from_a_hover_does_not_fly_a_stored_landing(router, tmp_path):
    simulator = await router.add(vehicle="vtol", parameters={"RTL_TYPE": 1})
    simulator.store_landing([(0, 600, 30), (0, 300, 0)])
    _, prepared, _ = await watched(router, circle(tmp_path))
    forms = prepared.mode_settings, prepared.mode_settings.in_hover
    assert [each.return_rule((0, 400, 40), ZERO).lands for each in forms] == [True, False]
    assert [text for text in (await router.doctor())["warnings"] if "Set RTL_TYPE to 0" in text]


@pytest.mark.parametrize(
    ("name", "parameter", "takeoff_m", "words"),
    [
        ("px4", {"VT_FW_MIN_ALT": 70}, 80, "The path is as low as 60 m, but below VT_FW_MIN_ALT"),
        ("px4", {"VT_FW_MIN_ALT": 35}, 30, "The transition is as low as 30 m"),
        ("ardupilot", {"Q_ASSIST_ALT": 35}, 30, "below Q_ASSIST_ALT"),
        ("ardupilot", {"Q_ASSIST_SPEED": 21}, 30, "Q_ASSIST_SPEED plus 2 m/s is 23"),
    ],
)
async def test_a_mission_that_would_start_the_lift_motors_is_refused(
    router, tmp_path, name, parameter, takeoff_m, words
):
    await router.add(name, vehicle="vtol", parameters=parameter)
    with pytest.raises(InputError, match=words):
        await watched(router, circle(tmp_path, takeoff=takeoff_m))


@pytest.mark.parametrize(
    ("name", "parameters", "level", "words"),
    [
        (
            "px4",
            {"NAV_FORCE_VT": 0},
            "warnings",
            "into the ground on the wing. Set NAV_FORCE_VT to 1. A real",
        ),
        ("px4", {"RTL_LAND_DELAY": -1}, "warnings", "Set RTL_LAND_DELAY to 0"),
        ("px4", {"COM_QC_ACT": 2}, "warnings", "Set COM_QC_ACT to 0"),
        ("px4", {}, "warnings", "does not quad-chute"),
        ("ardupilot", {"Q_GUIDED_MODE": 1}, "errors", "Set Q_GUIDED_MODE to 0"),
        ("ardupilot", {"Q_OPTIONS": 129}, "warnings", "Set Q_OPTIONS to 1. A real"),
        ("ardupilot", {"Q_ASSIST_SPEED": 25}, "warnings", "no transition ends"),
        ("ardupilot", {}, "warnings", "Set Q_RTL_MODE to 3"),
        ("ardupilot", {"BATT_FS_LOW_ACT": 4}, "passed", "If the battery runs low: QLAND"),
    ],
)
async def test_the_doctor_judges_a_vtols_own_settings(router, name, parameters, level, words):
    await router.add(name, vehicle="vtol", parameters=parameters)
    report = await router.doctor()
    assert [text for text in report[level] if words in text], report


@both
async def test_the_doctor_misses_no_parameter_of_a_vtol(router, name):
    await router.add(name, vehicle="vtol")
    report = await router.doctor()
    assert (report["vehicle"], report["errors"]) == ("vtol", [])
    assert not [text for text in report["warnings"] if "No answer" in text]


async def test_a_vtol_on_a_px4_that_none_was_tested_on_is_warned_of(router):
    await router.add(vehicle="vtol", firmware=(1, 16, 2))
    assert [text for text in (await router.doctor())["warnings"] if "untested" in text and "1.17 to" in text]


@both
@pytest.mark.parametrize(
    ("vehicle", "north_deg", "lower_m", "words"),
    [
        ("vtol", 0.004, 0, "would land there"),
        ("vtol", 0, -30, "30 m higher, so a return would land there"),
        ("vtol", 0, 30, "30 m lower, so a return may meet the ground"),
        ("vtol", 0.0001, 1, None),
        ("fixed-wing", 0.004, 30, "445 m away and 30 m lower, so a return may meet the ground"),
        ("fixed-wing", 0.004, -30, None),
        ("multicopter", 0.004, 30, None),
    ],
)
async def test_a_fixed_home_is_refused_where_a_return_would_suffer(
    router, name, vehicle, north_deg, lower_m, words
):
    await router.add(name, vehicle=vehicle, home=offboard.GeoPoint(47.0, 8.0, 400.0))
    with contextlib.closing(Link(router, router.clock)) as link:
        await link.connect(10)
        await router.clock.sleep(5)
        place = 47.0 + north_deg, 8.0, 400.0 - lower_m
        await link.command(mavlink.MAV_CMD_DO_SET_HOME, 0, 0, 0, 0, *place, has_place=True)
    errors = (await router.doctor())["errors"]
    assert words in errors[0] if words else errors == []


async def test_px4_is_not_ready_while_it_is_set_to_the_wing_on_the_ground(router):
    def on_the_wing(message):
        if message.get_type() == "EXTENDED_SYS_STATE":
            message.vtol_state = mavlink.MAV_VTOL_STATE_FW

    await router.add(vehicle="vtol")
    router.alter = on_the_wing
    assert "Set its transition switch to a hover" in (await router.doctor())["errors"][0]


async def test_a_quadplane_that_calls_itself_a_multicopter_is_not_flown_as_one(router):
    def as_quadrotor(message):
        if message.get_type() == "HEARTBEAT":
            message.type = mavlink.MAV_TYPE_QUADROTOR

    await router.add("ardupilot", vehicle="vtol")
    router.alter = as_quadrotor
    assert [text for text in (await router.doctor())["errors"] if "set Q_MAV_TYPE to 0" in text]
