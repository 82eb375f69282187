"""A VTOL's mission: its transitions, and what may happen in each form."""

import itertools
import math

import pytest

import offboard
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying, load
from tests.flight.vtols import LINE, is_down, requests_for_wing, told

both = pytest.mark.parametrize("autopilot", AUTOPILOTS)
LANDING_AWAY = LINE | {"finish": "land"}


async def in_form(rig, form, for_s=1.0):
    await rig.until(lambda: rig.task.done() or (rig.simulator.in_air and rig.simulator.form == form))
    assert not rig.task.done(), rig.task.result().reason
    await rig.clock.sleep(for_s)


async def cut(rig, for_s):
    rig.radio.cut = True
    await rig.clock.sleep(for_s)
    rig.radio.cut = False


def phases(rig):
    return [phase for phase, _ in itertools.groupby(sample.phase for sample in rig.samples)]


@both
async def test_it_flies_from_the_ground_to_the_ground(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await rig.ends("completed", "has landed")
    assert phases(rig)[:4] == ["takeoff", "transition", "join", "follow"]
    assert phases(rig)[-3:] == ["finish", "transition", "finish"]
    assert (is_down(rig), requests_for_wing(rig)) == (True, 1)


@both
async def test_it_lands_under_the_end_of_its_path(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LANDING_AWAY) as rig:
        await rig.ends("completed", "has landed")
    assert math.dist(rig.simulator.position, (900, 0, 0)) < 3


async def test_the_nose_is_turned_to_where_there_is_room(tmp_path):
    mast = {"center": [0, 70], "radius": 5, "top": 80}
    async with flying(tmp_path, "px4", LINE | {"obstacles": [mast]}) as rig:
        await rig.on_path()
    assert min(math.dist(each[:2], (0, 70)) for each in rig.truth) > 19


@pytest.mark.parametrize(("mission", "name"), [(CIRCLE, "multicopter"), (PLANE_CIRCLE, "fixed-wing")])
async def test_a_mission_for_another_vehicle_is_refused(tmp_path, mission, name):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        rig.task.cancel()
        rig.start(load(tmp_path, mission))
        with pytest.raises(offboard.InputError, match=f"is for a {name}, but the vehicle is a vtol"):
            await rig.summary()
        assert not rig.simulator.armed


@pytest.mark.parametrize("form", ["to-wing", "wing"])
async def test_a_quad_chute_comes_home_in_a_hover(tmp_path, form):
    async with flying(tmp_path, "px4", LINE) as rig:
        await in_form(rig, form, 2 if form == "to-wing" else 20)
        rig.simulator.quad_chute()
        await rig.ends("aborted", "quad-chute")
    assert (is_down(rig), requests_for_wing(rig)) == (True, 1)


async def test_the_way_home_after_a_quad_chute_goes_round_an_obstacle(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path()
        rig.flight.set_obstacle("crane", center=[200, 0], radius_m=10, top_m=300)
        since = len(rig.truth)
        rig.simulator.quad_chute()
        await rig.ends("aborted", "quad-chute")
    assert is_down(rig)
    assert min(math.dist(each[:2], (200, 0)) for each in rig.truth[since:]) > 20


async def test_a_quad_chute_lands_in_place_if_the_battery_would_not_last_the_hover_home(tmp_path):
    def drain(simulator):
        simulator.endurance_s = 800

    async with flying(tmp_path, "px4", LINE, before=drain) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 850)
        rig.simulator.quad_chute()
        await rig.ends("aborted", "quad-chute")
    assert rig.simulator.battery > 0.05
    assert rig.simulator.position[0] > 800


async def test_a_quad_chute_in_a_gap_is_noticed(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path()
        rig.simulator.quad_chute()
        await cut(rig, 0.6)
        await rig.ends("aborted", "quad-chute")
    assert (is_down(rig), requests_for_wing(rig)) == (True, 1)


async def test_ctrl_c_leaves_the_return_after_a_quad_chute_alone(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path()
        rig.simulator.quad_chute()
        await rig.clock.sleep(10)
        rig.flight.hold()
        await rig.ends("aborted", "interrupted")
        assert rig.simulator.mode == "return"


@both
async def test_a_transition_that_never_ends_is_given_up(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE, before=lambda each: each.weaken_pusher(0.15)) as rig:
        await rig.ends("aborted", "has landed")
    assert told(rig, "wing-lost")
    assert (is_down(rig, 250), requests_for_wing(rig)) == (True, 1)


@both
async def test_a_transition_that_sinks_is_given_up(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE | {"takeoff": 40}) as rig:
        await in_form(rig, "to-wing", 0.1)
        rig.simulator.sink(5, 2.5)
        await rig.ends("aborted", "of height in the transition")
    assert is_down(rig)


@both
async def test_an_obstacle_that_is_set_in_the_corridor_stops_the_transition(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await in_form(rig, "to-wing", 0.5)
        rig.flight.set_obstacle("crane", center=[0, 85], radius_m=10, top_m=100)
        await rig.ends("aborted", "has come in the way of the transition")
    assert min(math.dist(each[:2], (0, 85)) for each in rig.truth) > 25
    assert is_down(rig)


async def test_a_wing_that_glides_is_saved_by_a_hover(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path()
        rig.simulator.weaken_pusher()
        await rig.ends("aborted", "does not hold its height")
    assert (is_down(rig), requests_for_wing(rig)) == (True, 1)


@both
@pytest.mark.parametrize("form", ["to-wing", "wing"])
async def test_it_is_resumed_from_where_ctrl_c_left_it(tmp_path, autopilot, form):
    async with flying(tmp_path, autopilot, LINE | {"finish": "hold"}) as rig:
        await (rig.on_path(10) if form == "wing" else in_form(rig, form))
        left_m = max(rig.simulator.position[0], 400)
        rig.flight.hold()
        summary = await rig.ends("aborted", "interrupted")
        await rig.clock.sleep(10)
        since = len(rig.samples)
        rig.start(offboard.load_rest(summary.run_folder))
        await rig.ends("completed", "flown to its end")
    assert (
        left_m - 110 < next(each for each in rig.samples[since:] if each.phase == "follow").east < left_m + 5
    )


async def test_a_mission_that_is_sent_to_a_hover_is_resumed_on_the_wing(tmp_path):
    async with flying(tmp_path, "px4", LINE | {"finish": "hold"}) as rig:
        await rig.on_path(5)
        assert await rig.flight.hover()
        share = rig.samples[-1].progress
        rig.flight.resume()
        await in_form(rig, "to-wing")
        assert rig.samples[-1].progress == share < 0.7
        await rig.ends("completed", "flown to its end")


async def test_a_brief_assist_is_only_told(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE | {"finish": "hold"}) as rig:
        await rig.on_path()
        rig.simulator.assist(4)
        await rig.ends("completed", "flown to its end")
    assert len(told(rig, "assist")) == 1
    assert phases(rig).count("transition") == 1


async def test_it_is_not_left_to_hold_on_its_lift_motors(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE | {"finish": "hold"}) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 700)
        rig.simulator.assist(18)
        await rig.summary()
    assert is_down(rig)


async def test_it_goes_to_the_wing_into_the_forecast_wind(tmp_path):
    wind = offboard.Wind((4.0, 0.0, 0.0))
    async with flying(tmp_path, "px4", LINE, simulator={"wind": wind}, wind=wind) as rig:
        await in_form(rig, "wing")
    assert "270°" in told(rig, "transition")[0]


async def test_an_assist_that_lasts_ends_the_flight(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await in_form(rig, "wing", 5)
        rig.simulator.assist(40)
        await rig.ends("aborted", "lift motors have had to help")
    assert is_down(rig)


@both
async def test_a_pause_in_the_transition_begins_on_the_wing(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE | {"finish": "hold"}) as rig:
        await in_form(rig, "to-wing")
        rig.flight.pause()
        await rig.clock.sleep(70)
        assert (rig.simulator.form, rig.samples[-1].phase, rig.followed()) == ("wing", "pause", [])
        rig.flight.resume()
        await rig.ends("completed", "flown to its end")
    assert rig.followed()[0].east < 405


@both
@pytest.mark.parametrize("call", ["hold", "land", "return_home"])
async def test_an_ending_in_the_transition(tmp_path, autopilot, call):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await in_form(rig, "to-wing", 2)
        getattr(rig.flight, call)()
        await rig.ends("aborted", "interrupted" if call == "hold" else "was asked for")
        await rig.clock.sleep(10)
    if call == "hold":
        assert (rig.simulator.mode, rig.simulator.form) == ("hold", "hover" if autopilot == "px4" else "wing")
        assert rig.simulator.in_air
    else:
        assert is_down(rig, 3 if call == "return_home" else 400)


@both
@pytest.mark.parametrize("gap_s", [0.6, 3.0])
async def test_a_gap_in_the_transition(tmp_path, autopilot, gap_s):
    async with flying(tmp_path, autopilot, LINE | {"finish": "hold"}) as rig:
        await in_form(rig, "to-wing")
        await cut(rig, gap_s)
        summary = await rig.summary()
    assert summary.outcome == ("completed" if gap_s < 1 or autopilot == "ardupilot" else "aborted")
    assert requests_for_wing(rig) == 1


async def test_a_transition_by_the_pilots_switch_ends_in_a_hold(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path()
        rig.simulator.pilot_transition(to_wing=False)
        await rig.ends("aborted", "unasked")
        assert await rig.comes_to_rest()
    assert requests_for_wing(rig) == 1


@both
@pytest.mark.parametrize("in_hover", [False, True])
async def test_the_pilots_switch_back_resumes_it_in_either_form(tmp_path, autopilot, in_hover):
    async with flying(tmp_path, autopilot, LINE | {"finish": "hold"}, wait_for_pilot=True) as rig:
        simulator = rig.simulator
        await rig.until(lambda: told(rig, "waiting"))
        assert simulator.pilot_launch(35)
        await rig.clock.sleep(40)
        simulator.set_mode("hold" if autopilot == "px4" else "qloiter")
        await rig.clock.sleep(2)
        simulator.set_mode("offboard")
        await rig.on_path(5)
        left_m, share = simulator.position[0], rig.samples[-1].progress
        simulator.set_mode("qloiter" if in_hover and autopilot == "ardupilot" else "hold")
        if in_hover and autopilot == "px4":
            simulator.pilot_transition(to_wing=False)
        await rig.clock.sleep(15)
        assert simulator.form == ("hover" if in_hover else "wing")
        since = len(rig.samples)
        simulator.set_mode("offboard")
        await rig.ends("completed", "flown to its end")
    assert 400 < next(each for each in rig.samples[since:] if each.phase == "follow").east < left_m + 1
    assert min(each.progress for each in rig.samples[since:]) >= share


@both
@pytest.mark.parametrize("form", ["hover", "to-wing", "wing"])
async def test_a_low_battery_brings_it_home(tmp_path, autopilot, form):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await in_form(rig, form, 0.1)
        rig.simulator.battery = 0.19
        rig.simulator.endurance_s = 5000
        await rig.ends("aborted", "battery")
    assert is_down(rig)


async def test_a_failsafes_return_in_the_place_of_ours_is_a_take_over(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await in_form(rig, "wing", 5)
        rig.flight.return_home()
        await rig.until(lambda: told(rig, "handed-over"))
        await rig.clock.sleep(1)
        rig.simulator.set_mode("return")
        await rig.ends("aborted", "chose RTL")


async def test_a_landing_that_was_not_seen_is_no_disarming_in_the_air(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await in_form(rig, "wing", 5)
        rig.flight.land()
        await rig.until(lambda: told(rig, "handed-over"))
        rig.simulator.spoil_telemetry("stale")
        summary = await rig.summary()
    assert "in the air" not in summary.reason


async def test_a_descent_that_the_lift_motors_stop_is_no_impact(tmp_path):
    high = LINE | {"path": {"type": "line", "from": [400, 0, 70], "to": [900, 0, 70]}}
    async with flying(tmp_path, "ardupilot", high) as rig:
        await rig.on_path(5)
        rig.flight.return_home()
        await rig.until(lambda: rig.simulator.velocity[2] < -3.2)
        rig.flight.land()
        summary = await rig.ends("aborted", "has landed")
    assert "hit the ground" not in summary.reason


async def test_a_landing_that_the_battery_forces_short_of_home_is_not_completed(tmp_path):
    def drain(simulator):
        simulator.endurance_s = 1200

    async with flying(tmp_path, "px4", LINE, before=drain) as rig:
        await rig.until(lambda: told(rig, "handed-over"))
        rig.simulator.battery = 0.17
        await rig.ends("aborted", "m from home")


async def test_a_quadplane_bends_onto_a_corridor_that_is_off_its_nose(tmp_path):
    mast = {"center": [0, 330], "radius": 5, "top": 200}
    async with flying(tmp_path, "ardupilot", LINE | {"obstacles": [mast]}) as rig:
        await rig.on_path()
    assert "000°" not in told(rig, "transition")[0]
    assert next(each.t for each in rig.events if each.name == "transition") < 30


async def test_a_return_that_is_blown_away_is_landed(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await rig.until(lambda: told(rig, "handed-over"))
        await in_form(rig, "hover", 0.1)
        while not (told(rig, "land-asked") or rig.task.done()) and rig.simulator.position[0] > -300:
            rig.simulator.push((-9.5, 0.0, 0.0), 1.0)
            await rig.clock.sleep(1.0)
        await rig.ends("aborted", "cannot hold against the wind")
    assert is_down(rig, 450)


def stray(rig):
    rig.simulator.reset_estimator((8.0, 0.0, 0.0))


@both
@pytest.mark.parametrize("fault", [stray, lambda rig: rig.flight.leave()], ids=["jump", "sigterm"])
@pytest.mark.parametrize("has_pilot", [False, True])
async def test_a_fault_ends_in_a_hold_only_for_a_pilot_to_land_it(tmp_path, autopilot, fault, has_pilot):
    def prepare(simulator):
        simulator.connect_radio()
        simulator.parameters["COM_RC_IN_MODE" if autopilot == "px4" else "THR_FAILSAFE"] = 0
        if not has_pilot:
            simulator.lose_radio()

    async with flying(tmp_path, autopilot, LINE, before=prepare) as rig:
        await rig.on_path()
        fault(rig)
        assert (await rig.summary()).outcome == "aborted"
    assert (rig.simulator.mode, rig.simulator.in_air) == ("hold", True) if has_pilot else is_down(rig, 12)
    assert bool(told(rig, "no-pilot")) != has_pilot


async def test_with_no_pilot_a_return_that_must_be_stopped_lands(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path(5)
        rig.flight.return_home()
        await rig.until(lambda: told(rig, "handed-over") and rig.simulator.velocity[0] < -10)
        rig.flight.set_obstacle("crane", center=[0, 0], radius_m=100, top_m=300)
        await rig.ends("aborted", "so it lands where it is")
    assert is_down(rig, 700) and not is_down(rig, 120)


@both
async def test_a_return_that_flies_away_on_the_wing_is_landed(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await rig.until(lambda: told(rig, "handed-over"))
        rig.simulator.stick()
        await rig.until(lambda: rig.simulator.mode == "land")
        rig.simulator.stick(False)
        await rig.ends("aborted", "flies away from home")
    assert is_down(rig, 1900)


async def test_a_transition_back_whose_speed_is_not_reported_is_no_quad_chute(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await in_form(rig, "wing", 5)
        rig.flight.land()
        await rig.until(lambda: told(rig, "handed-over"))
        rig.simulator.spoil_telemetry("stale")
        assert "quad-chute" not in (await rig.summary()).reason
