"""A flight is completed only if its return or landing went as planned."""

import asyncio
import math

import pytest

import offboard
from offboard.flight.guards.descent import DescentProgress
from tests.flight.programs import vehicle
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.test_stored_landing import landing

OUT = {"speed": 6, "path": {"type": "route", "points": [[0, 0, 8], [25, 0, 8]]}, "finish": "return"}
DOWN = OUT | {"finish": "land"}


async def in_descent(rig, mode):
    await rig.until(lambda: rig.simulator.mode == mode)
    await rig.clock.sleep(2)
    return rig.clock.now()


@pytest.mark.parametrize(
    ("autopilot", "call", "mode"), [("px4", "land", "land"), ("ardupilot", "return_home", "return")]
)
async def test_a_program_learns_that_the_pilot_stopped_its_ending(tmp_path, autopilot, call, mode):
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        await drone.take_off(8)
        ending = asyncio.create_task(getattr(drone, call)())
        since_s = await in_descent(rig, mode)
        rig.simulator.set_mode("hold")
        with pytest.raises(offboard.FlightEnded, match=r"chose (Hold|Brake)") as ended:
            await ending
        assert (ended.value.outcome, rig.commands_since(since_s)) == ("taken-over", [])


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_return_that_is_changed_to_a_landing_is_watched_down_in_silence(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, OUT) as rig:
        since_s = await in_descent(rig, "return")
        rig.simulator.set_mode("land")
        summary = await rig.ends("taken-over", "chose Land; the vehicle has landed 25 m from home")
        assert (summary.armed, rig.commands_since(since_s)) == (False, [])


async def test_ctrl_c_does_not_stop_a_landing_that_somebody_else_chose(tmp_path):
    async with flying(tmp_path, "px4", OUT) as rig:
        since_s = await in_descent(rig, "return")
        rig.simulator.set_mode("land")
        await rig.clock.sleep(2)
        rig.flight.hold()
        await rig.ends("taken-over", "armed, in Land")
        assert rig.commands_since(since_s) == []


async def test_a_take_over_during_a_gap_in_the_descent_counts(tmp_path):
    async with flying(tmp_path, "ardupilot", DOWN) as rig:
        await in_descent(rig, "land")
        rig.radio.loss = 1.0
        await rig.clock.sleep(1)
        rig.simulator.set_mode("hold")
        rig.radio.loss = 0.0
        await rig.ends("taken-over", "chose Brake")


def sticks(rig):
    rig.simulator.stick()


def is_cut_off(rig):
    rig.radio.loss = 1.0


def is_left(rig):
    rig.flight.leave()


def is_killed(rig):
    rig.may_crash = True
    rig.simulator.disarm_in_air()


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (sticks, "stopped without landing"),
        (is_cut_off, "did not come back"),
        (is_left, "told to exit; the vehicle is armed, in Land"),
        (is_killed, "disarmed in the air"),
    ],
)
async def test_a_landing_that_is_not_seen_to_end_well_is_aborted(tmp_path, trouble, words):
    async with flying(tmp_path, "px4", DOWN) as rig:
        await in_descent(rig, "land")
        trouble(rig)
        summary = await rig.ends("aborted", words)
        assert "has landed" not in summary.reason


async def test_a_fixed_wing_that_gives_up_its_landing_is_reported_within_minutes(tmp_path):
    async with flying(tmp_path, "px4", landing(tmp_path)) as rig:
        await rig.until(lambda: rig.simulator.in_air and rig.simulator.mode == "mission", 400)
        autopilot, since_s = rig.simulator._pilot, rig.clock.now()
        autopilot._manoeuvre = autopilot.plane.loiter(autopilot.estimator.place, autopilot.estimator.up)
        await rig.ends("aborted", "circles without landing")
        assert rig.clock.now() < since_s + 150


async def test_a_fixed_wings_hold_in_its_landing_may_be_the_autopilots_own(tmp_path):
    async with flying(tmp_path, "px4", landing(tmp_path)) as rig:
        await rig.on_path(0)
        rig.flight.land()
        await in_descent(rig, "mission")
        rig.simulator.set_mode("hold")
        assert "chose Hold; or the autopilot did, as it gave up the landing" in (await rig.summary()).reason


async def test_a_fixed_wing_that_is_disarmed_in_a_level_glide_has_not_landed(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "offboard.flight.phases.handed_over_steps.FALL_MPS", 20.0
    )  # The simulator's glides badly.
    async with flying(tmp_path, "ardupilot", landing(tmp_path)) as rig:
        await rig.on_path(0)
        rig.flight.land()
        await in_descent(rig, "mission")
        is_killed(rig)
        assert "disarmed in the air" in (await rig.summary()).reason


async def test_a_hold_says_that_the_vehicle_stays_up(tmp_path):
    async with flying(tmp_path, "ardupilot", OUT | {"finish": "hold"}) as rig:
        await rig.ends(
            "completed", "stays in the air until somebody lands it; the vehicle is armed, in Brake"
        )


@pytest.mark.parametrize(
    ("delay_s", "stuck_within_m", "outcome", "words"),
    [
        (-1, None, "completed", "is set to stay over home; it stays in the air"),
        (-1, 20, "aborted", "stopped without landing"),
        (0, 1, "aborted", "stopped without landing"),
    ],
)
async def test_a_return_may_stay_up_only_where_it_is_set_to(
    tmp_path, delay_s, stuck_within_m, outcome, words
):
    async with flying(tmp_path, "px4", OUT, simulator={"parameters": {"RTL_LAND_DELAY": delay_s}}) as rig:
        await in_descent(rig, "return")
        if stuck_within_m:
            await rig.until(lambda: rig.simulator.position[0] < stuck_within_m)
            rig.simulator.stick()
        await rig.ends(outcome, words)


@pytest.mark.parametrize(("sink_mps", "stall"), [(0.0, "circles without landing"), (0.2, None)])
def test_a_circle_that_loses_height_is_progress(sink_mps, stall):
    progress = DescentProgress(0.0, (80.0, 0.0, 100.0))
    for t in range(200):
        east, north = math.cos(t / 5), math.sin(t / 5)
        found = progress.stall(
            t, (80 * east, 80 * north, 100 - sink_mps * t), (-16 * north, 16 * east, -sink_mps)
        )
    assert found == stall
