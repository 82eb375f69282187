"""Gaps, stalls and estimator switches after which a flight goes on, and those after which it must not."""

import asyncio
import math

import pytest

from offboard.flight.supervisor import MOST_PICK_UPS
from offboard.mavlink.dialect import mavlink
from offboard.simulator.variation import Variation
from tests.flight import programs
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying
from tests.flight.surveys import HOME, PHOTO, at, do, mission_of, photos_at, sent, survey, worst_gap_m

both = pytest.mark.parametrize("autopilot", AUTOPILOTS)
LINE = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 6], [60, 0, 6]]}}


async def gap(rig, duration_s, kind="both"):
    if kind == "stall":
        rig.controller_clock.awake_at_s = rig.clock.now() + duration_s
    elif kind == "both":
        rig.radio.cut = True
    else:
        rig.simulator.spoil_telemetry(kind)
    await rig.clock.sleep(duration_s)
    rig.radio.cut = False
    rig.simulator.spoil_telemetry(None)


def pick_ups(rig):
    return [event.text.rpartition("; ")[2] for event in rig.events if event.name == "picked-up"]


@pytest.mark.parametrize(
    ("autopilot", "kind"), [("px4", "both"), ("px4", "stall"), ("ardupilot", "both"), ("ardupilot", "stale")]
)
async def test_a_survey_with_five_gaps_is_covered_and_misses_no_photo(tmp_path, autopilot, kind):
    async with flying(tmp_path, autopilot, survey(tmp_path)) as rig:
        for east_m, north_m in (4, 10), (18.5, 10), (36, 10), (31, 20), (14, 20):
            await rig.until(lambda: math.dist(rig.simulator.position[:2], (east_m, north_m)) < 0.8)  # noqa: B023
            await gap(rig, 0.7, kind)
            assert rig.simulator.mode == "offboard"
        await rig.ends("completed", "flown to its end")
    assert len(pick_ups(rig)) == 5
    assert worst_gap_m(rig.truth) < 1
    assert min(photos_at([each.position for each in sent(rig.simulator, PHOTO)])) == 1


@both
async def test_a_fixed_wing_that_is_still_on_its_path_flies_straight_on(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, PLANE_CIRCLE) as rig:
        await rig.on_path(4)
        await gap(rig, 0.7)
        await rig.clock.sleep(1)
        assert (pick_ups(rig), rig.samples[-1].phase) == (["flying on"], "follow")


@pytest.mark.parametrize("mission", [CIRCLE, PLANE_CIRCLE], ids=["multicopter", "fixed-wing"])
async def test_after_a_long_gap_the_path_is_joined_before_where_it_was_left(tmp_path, mission):
    async with flying(tmp_path, "ardupilot", mission | {"path": mission["path"] | {"laps": 0.6}}) as rig:
        await rig.on_path(5)
        left, speed_mps = rig.simulator.position, rig.speed_mps
        await gap(rig, 6)
        await rig.until(lambda: rig.samples[-1].phase == "join")
        await rig.on_path(0)
        assert speed_mps / 2 < math.dist(rig.simulator.position, left) < 2 * speed_mps
        await rig.ends("completed", "flown to its end")
    shares = [sample.progress for sample in rig.samples]
    assert (pick_ups(rig), shares[-1] > 0.99) == (["joining the path again"], True)
    assert min(shares[next(i for i, share in enumerate(shares) if share > 0.2) :]) > 0.19


@both
async def test_a_gap_in_the_take_off_costs_nothing(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 1.5)
        await gap(rig, 2)
        await rig.ends("completed", "flown to its end")


@pytest.mark.parametrize(
    ("kind", "duration_s"),
    [("both", 1.1), ("both", 1.3), ("silent", 1.1), ("stall", 1.3)],
)
async def test_px4_is_never_pulled_out_of_its_failsafe(tmp_path, kind, duration_s):
    async with flying(tmp_path, "px4", LINE, radio={"delay_s": 0.03}) as rig:
        await rig.on_path(2)
        pulled = []
        rig.simulator.received.on_setpoint = lambda *_: pulled.append(rig.simulator.failsafe)
        await gap(rig, duration_s, kind)
        await rig.clock.sleep(3)
        assert not any(pulled)
        if rig.simulator.mode != "offboard":
            await rig.ends("aborted", "did not run" if kind == "stall" else "went silent")
        assert rig.task.done() != bool(pick_ups(rig))


async def test_no_setpoint_races_px4s_timeout(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path(2)
        await gap(rig, 1.75, "silent")
        setpoints = rig.simulator.received.setpoints
        await rig.ends("aborted", "would now come too late")
        assert rig.simulator.received.setpoints == setpoints


@pytest.mark.parametrize(("autopilot", "kind"), [("px4", "silent"), ("ardupilot", "stall")])
async def test_a_mode_that_was_chosen_in_the_gap_stands(tmp_path, autopilot, kind):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await rig.on_path(2)
        taken_s = rig.clock.now()
        rig.simulator.set_mode("position")
        await gap(rig, 0.7, kind)
        await rig.ends("aborted", "chose")
    assert (rig.simulator.mode, rig.commands_since(taken_s), pick_ups(rig)) == ("position", [], [])


async def test_a_report_that_waited_in_a_buffer_is_not_taken_for_the_present(tmp_path):
    """As on a TCP link or a radio, nothing is lost: it all comes late."""
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await rig.on_path(2)
        rig.radio.delay_s = 2.0
        await rig.clock.sleep(1.5)
        rig.simulator.reposition((0, 30, 8))
        await rig.ends("aborted", "went silent")
        assert pick_ups(rig) == []


async def test_a_failsafe_that_keeps_the_mode_is_not_flown_on_under(tmp_path):
    continues = {"FS_OPTIONS": 4, "FS_THR_ENABLE": 1}  # in Guided, without a radio
    async with flying(
        tmp_path, "ardupilot", LINE, simulator={"parameters": continues}, before=lambda s: s.connect_radio()
    ) as rig:
        await rig.on_path(2)
        rig.simulator.lose_radio()
        await gap(rig, 2)
        await rig.ends("aborted", "reports a failsafe")


async def test_a_vehicle_that_somebody_brought_down_in_a_gap_is_not_flown_off(tmp_path):
    high = CIRCLE | {"path": CIRCLE["path"] | {"center": [0, 20, 12]}}
    async with flying(tmp_path, "ardupilot", high) as rig:
        await rig.on_path(2)
        rig.radio.cut = True
        rig.simulator.set_mode("land")
        await rig.clock.sleep(9)
        rig.simulator.set_mode("offboard")
        await gap(rig, 1.5)
        await rig.ends("aborted", "m lower than it would be by itself")
        assert (rig.simulator.mode, pick_ups(rig)) == ("hold", [])


@both
async def test_our_own_way_home_outlasts_a_gap(tmp_path, autopilot):
    low = LINE | {"finish": "return", "fence": {"ceiling": 10}}
    async with flying(tmp_path, autopilot, low) as rig:
        await rig.until(lambda: rig.simulator.velocity[0] < -4)
        await gap(rig, 0.7 if autopilot == "px4" else 2)
        await rig.ends("completed", "has landed")
    assert pick_ups(rig) == ["flying on"]
    assert (max(up for *_, up in rig.truth) < 10, math.hypot(*rig.simulator.position) < 1) == (True, True)


async def test_fly_to_here_in_a_gap_stands(tmp_path):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await rig.on_path(2)
        rig.radio.cut = True
        await rig.clock.sleep(1)
        rig.simulator.reposition((0, 30, 8))
        await gap(rig, 0.5)
        await rig.ends("aborted", "sent it elsewhere")
        await rig.until(lambda: rig.simulator.position[1] > 29)


@pytest.mark.parametrize(("autopilot", "jump"), [("ardupilot", (0, 2.5, 0)), ("px4", (0, 0, -2.5))])
async def test_a_jump_inside_a_gap_is_not_chased(tmp_path, autopilot, jump):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await rig.on_path(3)
        rig.simulator.spoil_telemetry("silent")
        rig.simulator.reset_estimator(jump, announced=False)
        await gap(rig, 0.7, "silent")
        await rig.ends("aborted", "jump")
        await rig.clock.sleep(3)
        assert (rig.simulator.mode, pick_ups(rig)) == ("hold", [])


async def test_a_reset_that_is_announced_inside_a_gap_may_hide_a_jump(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path(3)
        rig.simulator.reset_estimator((0, 0, 0))
        await gap(rig, 0.7, "silent")
        await rig.ends("aborted", "may hide a jump")


async def test_estimator_switches_with_no_jump_are_flown_through_but_not_for_ever(tmp_path):
    async with flying(tmp_path, "px4", CIRCLE) as rig:
        await rig.on_path()
        for _ in range(MOST_PICK_UPS + 1):
            assert rig.speed_mps > 4
            rig.simulator.reset_estimator((0, 0, 0))
            await rig.clock.sleep(2)
        await rig.ends("aborted", f"with no jump, after {MOST_PICK_UPS} interruptions")
        assert (pick_ups(rig), rig.simulator.mode) == (["flying on"] * MOST_PICK_UPS, "hold")


@pytest.mark.parametrize("kind", ["both", "stall"])
async def test_a_gap_that_lasts_too_long_ends_in_hold(tmp_path, kind):
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await rig.on_path()
        await gap(rig, 14, kind)
        await rig.ends("aborted", "too long to go on")
        assert (rig.simulator.mode, pick_ups(rig)) == ("hold", [])


@pytest.mark.parametrize(("autopilot", "mode"), [("px4", "hold"), ("ardupilot", "land")])
async def test_what_is_asked_in_a_gap_is_done_after_it(tmp_path, autopilot, mode):
    async with flying(tmp_path, autopilot, LINE) as rig:
        await rig.on_path()
        await gap(rig, 0.6, "silent")
        getattr(rig.flight, mode)()
        await rig.until(lambda: rig.simulator.mode == mode, 2 if mode == "hold" else 6)  # it stops first


async def test_a_pause_outlasts_a_gap(tmp_path):
    async with flying(tmp_path, "px4", LINE) as rig:
        await rig.on_path(4)
        rig.flight.pause()
        await gap(rig, 0.7)
        assert await rig.comes_to_rest()
        rig.flight.resume()
        await rig.ends("completed", "flown to its end")


async def test_a_payload_that_may_have_been_dropped_is_not_dropped_again(tmp_path):
    drop = mavlink.MAV_CMD_DO_REPEAT_SERVO
    mission = mission_of(
        tmp_path, at(0, 0), at(20, 0), do(drop, 9, 1900, 1, 1), at(23, 0), do(PHOTO), (17, *at(40, 0)[1:])
    )
    async with flying(tmp_path, "ardupilot", mission) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 19)
        await gap(rig, 4, "silent")
        await rig.ends("completed", "flown to its end")
    assert (len(sent(rig.simulator, drop)), pick_ups(rig)) == (1, ["joining the path again"])
    assert any("DO_REPEAT_SERVO was" in event.text for event in rig.events)


async def test_a_programs_request_outlasts_a_gap(tmp_path):
    async with programs.vehicle(tmp_path, "ardupilot") as rig, rig.connect() as drone:
        await drone.take_off(6)
        for request in drone.follow(LINE), drone.go_to((60, 40, 6)):
            flown, start = asyncio.create_task(request), rig.simulator.position
            await rig.until(lambda: math.dist(rig.simulator.position, start) > 25)  # noqa: B023
            await gap(rig, 2, "silent")
            assert await flown
        assert math.dist(rig.simulator.position, (60, 40, 6)) < 0.5
    assert (drone.summary.outcome, drone.summary.resumable, len(pick_ups(rig))) == ("completed", False, 2)


async def started_by_pilot(rig, mission):
    await rig.summary()
    rig.simulator.set_mode("position")
    rig.samples.clear()
    rig.start(mission, wait_for_pilot=True)
    await rig.until(lambda: rig.samples)
    await switch_in(rig, 1)


async def switch_in(rig, after_s):
    await rig.clock.sleep(after_s)
    assert rig.simulator.set_mode("offboard")


HOP = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 6], [0, 2, 6]]}}


@both
async def test_the_pilots_next_switch_resumes_the_mission(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HOP, simulator={"home": HOME}) as rig:
        await started_by_pilot(rig, survey(tmp_path))
        await rig.until(lambda: math.dist(rig.simulator.position[:2], (25, 20)) < 1)
        taken_s = rig.clock.now()
        rig.simulator.set_mode("position")
        rig.simulator.push((0, 6, 0), 2)
        await rig.clock.sleep(8)
        assert (rig.simulator.mode, rig.task.done(), rig.commands_since(taken_s)) == ("position", False, [])
        again = len(rig.truth)
        await switch_in(rig, 0)
        await rig.ends("completed", "flown to its end")
    assert min(north for _, north, _ in rig.truth[again:]) > 18
    assert worst_gap_m(rig.truth) < 1
    assert photos_at([each.position for each in sent(rig.simulator, PHOTO)]) == [1] * 6


async def test_a_pilot_who_lands_instead_ends_the_flight_as_taken_over(tmp_path):
    async with flying(tmp_path, "ardupilot", HOP, simulator={"home": HOME}) as rig:
        await started_by_pilot(rig, LINE)
        await rig.until(lambda: rig.simulator.position[0] > 10)
        rig.simulator.set_mode("land")
        await rig.ends("taken-over", "disarmed")


async def test_a_switch_after_a_failsafe_resumes_nothing(tmp_path):
    async with flying(tmp_path, "ardupilot", HOP, simulator={"home": HOME}) as rig:
        rig.simulator.connect_radio()
        await started_by_pilot(rig, LINE)
        await rig.until(lambda: rig.simulator.position[0] > 10)
        rig.simulator.lose_radio()
        await rig.ends("taken-over", "radio failsafe")
        assert rig.simulator.armed


async def test_arducopters_own_stop_is_left_to_end_so_that_the_vehicle_does_not_swing(tmp_path):
    path = {"type": "circle", "center": [14, 5, 7], "radius": 7, "laps": 1.5}
    mission = {"speed": 4, "limits": {"lateral": 3.15, "jerk": 7.4}, "finish": "hold", "path": path}
    simulator = {"variation": Variation(lag=1.2, drag=0.85), "parameters": {"GUID_TIMEOUT": 0.5}}
    async with flying(
        tmp_path, "ardupilot", mission, simulator=simulator, radio={"delay_s": 0.063}, rate_hz=25
    ) as rig:
        await rig.on_path(2)
        await gap(rig, 1.6)
        await rig.clock.sleep(2)
        await rig.until(lambda: rig.samples[-1].phase == "follow", 8)
        await rig.ends("completed", "flown to its end")
