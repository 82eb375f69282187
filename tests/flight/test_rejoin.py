"""Leaving a path and going on with it, in one flight."""

import asyncio
import math
from itertools import pairwise

import pytest

import offboard
from offboard import CommandRefused, FlightEnded, Offset
from tests.flight.programs import COPTER, PLANE, position, speed, vehicle
from tests.flight.rig import CIRCLE, flying
from tests.flight.surveys import HOME, PHOTO, SERVO, at, do, mission_of, photos_at, sent, survey, worst_gap_m
from tests.flight.test_payload_on_path import assert_only_on_the_row, dry_lengths_m, in_the_row, row, watching
from tests.flight.test_pickup import gap

LINE = {"name": "the line", "path": {"type": "route", "points": [[0, 0, 4], [0, 50, 4]]}}


async def leave_the_line(rig, drone, mission=LINE):
    await drone.take_off(4)
    await drone.follow(mission, wait=False)
    await rig.until(lambda: drone.state.north > 15)


async def test_a_survey_that_is_left_twice_misses_nothing_and_its_progress_is_true(tmp_path):
    async with flying(tmp_path, "px4", survey(tmp_path)) as rig:
        flight = rig.flight
        await rig.until(lambda: math.dist(rig.simulator.position[:2], (14, 10)) < 1)
        left_at = rig.samples[-1].progress
        await flight.go_to((15, 0, 8))
        assert 0.1 < left_at == pytest.approx(rig.samples[-1].progress, abs=0.01)
        flight.pause()
        flight.resume()
        await rig.until(lambda: math.dist(rig.simulator.position[:2], (26, 20)) < 1)
        await flight.go_to(Offset(north=6), wait=False)
        await gap(rig, 0.7)
        await rig.clock.sleep(3)
        assert await flight.rejoin()
        summary = await rig.ends("completed", "flown to its end")
    shares = [each.progress for each in rig.samples]
    assert (min(b - a for a, b in pairwise(shares)) > -0.005, shares[-1] > 0.99) == (True, True)
    assert (worst_gap_m(rig.truth) < 1, summary.resumable) == (True, False)
    assert photos_at([each.position for each in sent(rig.simulator, PHOTO)]) == [1] * 6


async def test_a_sprayer_is_off_while_the_path_is_left_and_leaves_no_dry_patch(tmp_path):
    async with flying(tmp_path, "ardupilot", row(tmp_path)) as rig, watching(rig) as wet:
        await in_the_row(rig)
        rig.flight.set_speed(4)
        await rig.clock.sleep(1)
        await rig.flight.go_to(Offset(east=8))
        assert "sprayer" not in rig.simulator.payload
        rig.flight.resume()
        await rig.until(lambda: rig.simulator.position[1] > 80)
        assert rig.speed_mps == pytest.approx(4, abs=0.3)
        await rig.until(lambda: rig.simulator.position[1] > 93)
    assert_only_on_the_row(wet)
    assert dry_lengths_m(wet)[:-1].max() < 1.5


async def test_a_drop_whose_answer_is_still_on_its_way_is_not_made_again(tmp_path):
    mission = mission_of(tmp_path, at(0, 5), at(0, 15), do(SERVO, 9, 1900), at(0, 30), (17, *at(0, 32)[1:]))
    async with flying(tmp_path, "px4", mission, radio={"delay_s": 0.1}) as rig:
        await rig.until(lambda: sent(rig.simulator, SERVO))
        await rig.flight.go_to(Offset(east=3))
        assert await rig.flight.rejoin()
    assert len(sent(rig.simulator, SERVO)) == 1


async def test_a_run_that_ends_off_its_path_is_resumed_from_where_that_was_left(tmp_path):
    mission = mission_of(tmp_path, at(0, 5), at(0, 60))
    async with flying(tmp_path, "px4", mission, simulator={"home": HOME}) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 25)
        await rig.flight.go_to((5, 55, 6))
        rig.simulator.set_mode("hold")
        summary = await rig.ends("taken-over", "chose")
        with pytest.raises(CommandRefused):
            await rig.flight.rejoin()
    assert offboard.load_rest(summary.run_folder).place().since.place == pytest.approx((0, 25), abs=1.5)


async def test_resume_ends_the_pause_of_a_go_to_that_is_under_way(tmp_path):
    async with flying(tmp_path, "px4", CIRCLE) as rig:
        await rig.on_path()
        going = asyncio.create_task(rig.flight.go_to((0, 25, 6)))
        await rig.clock.sleep(2)
        rig.flight.pause()
        await rig.clock.sleep(2)
        rig.flight.resume()
        assert await going


async def test_resume_withdraws_a_request_that_has_not_been_taken_up(tmp_path):
    async with flying(tmp_path, "px4", CIRCLE) as rig:
        await rig.on_path()
        rig.flight.set_velocity(up=1)
        rig.flight.resume()
        await rig.clock.sleep(4)
        assert (rig.samples[-1].phase, rig.speed_mps > 4) == ("follow", True)


async def test_a_program_rejoins_only_what_is_left_and_resumes_only_what_it_has_paused(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(4)
        with pytest.raises(CommandRefused, match="no path"):
            await drone.rejoin()
        await drone.follow(LINE, wait=False)
        await rig.until(lambda: drone.state.north > 10)
        await drone.go_to(Offset(east=2))
        drone.resume()
        await drone.sleep(2)
        assert speed(drone.state) < 0.3
        assert await drone.rejoin(wait=False)
        await rig.until(lambda: drone.state.north > 25)
        drone.pause()
        await drone.go_to(Offset(east=2))
        drone.resume()
        await rig.until(lambda: drone.state.north > 40, 20)
        assert await drone.rejoin()
        assert math.dist(position(drone.state), (0, 50, 4)) < 0.5
        with pytest.raises(CommandRefused, match="the line has been flown to its end"):
            await drone.rejoin()


async def test_a_rejoin_keeps_to_the_missions_fence_and_to_what_has_appeared_since(tmp_path):
    corridor = {"points": [[-9, -9], [9, -9], [9, 60], [-9, 60]], "stay": "inside"}
    mast = {"path": LINE["path"], "obstacles": [{"center": [0, 35], "radius": 1}]}
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await leave_the_line(rig, drone, LINE | {"fence": {"polygons": [corridor]}})
        await drone.go_to((11, 20, 4), wait=False)
        await asyncio.gather(drone.follow(mast), drone.go_to((11, 20, 4)))
        with pytest.raises(CommandRefused, match=r"outside the fence polygon.*go_to a place"):
            await drone.rejoin()
        await drone.go_to((5, 20, 4))
        assert await drone.rejoin()
    assert min(math.dist(each[:2], (0, 35)) for each in rig.truth) > 3.5


async def test_a_low_battery_ends_a_rejoin_at_home(tmp_path):
    async with vehicle(tmp_path, "ardupilot") as rig:
        async with rig.connect(COPTER) as drone:
            await leave_the_line(rig, drone)
            await drone.go_to(Offset(east=5))
            rig.simulator.battery = 0.18
            with pytest.raises(FlightEnded, match="battery"):
                await drone.rejoin()
        assert math.hypot(*rig.simulator.position) < 1


async def test_a_fixed_wing_comes_back_to_where_it_left_its_row(tmp_path):
    ends = (0, 300), (700, 300)
    mission = {"path": {"type": "route", "points": [[*each, 50] for each in ends]}}
    async with vehicle(tmp_path, "px4", "fixed-wing") as rig, rig.connect(PLANE) as drone:
        await drone.take_off(50)
        await drone.follow(mission, wait=False)
        await rig.until(lambda: drone.state.phase == "follow" and drone.state.east > 200)
        with pytest.raises(CommandRefused, match="cannot land in place"):
            await drone.touch_down()
        assert await drone.go_to(Offset(forward=150, right=150))
        assert await drone.rejoin()
    assert worst_gap_m(rig.truth[::5], [ends], 50, 20) < 4


async def test_resume_rejoins_after_a_velocity_and_after_a_chase(tmp_path):
    line = CIRCLE | {"path": {"type": "route", "points": [[0, 0, 6], [0, 50, 6]]}}
    async with flying(tmp_path, "px4", line) as rig:
        for north_m, leave in (
            (10, lambda: rig.flight.set_velocity(east=2, lasts_s=4)),
            (30, lambda: rig.flight.chase((-6, 36, 6))),
        ):
            await rig.until(
                lambda at_m=north_m: rig.simulator.position[1] > at_m and rig.samples[-1].phase == "follow"
            )
            leave()
            await rig.clock.sleep(4)
            assert abs(rig.simulator.position[0]) > 1.5
            assert rig.samples[-1].progress < (north_m + 10) / 50
            rig.flight.resume()
            await rig.until(lambda: rig.samples[-1].phase == "join", 2)
        await rig.ends("completed", "flown to its end")
    assert worst_gap_m(rig.truth, [((0, 0), (0, 50))]) < 1
