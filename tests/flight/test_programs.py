"""A program's requests: what is refused, what replaces what, and how its flight ends."""

import asyncio
import json
import math
import sys
from itertools import pairwise

import numpy as np
import pytest

import offboard
from offboard import CommandRefused, FlightEnded
from offboard.flight.interpreter import short_pauses
from offboard.records.reader import read_run
from offboard.records.report import write_report
from tests.flight.programs import COPTER, PLANE, chase, position, speed, vehicle
from tests.flight.rig import CIRCLE, flying
from tests.mqtt.answers import answer

KEEP_OUT = {"center": [40, 30], "radius": 8, "stay": "outside"}
FENCED = COPTER | {
    "fence": {"ceiling": 20, "circles": [{"center": [0, 0], "radius": 80, "stay": "inside"}, KEEP_OUT]}
}


async def under_way(rig, drone, goal=(0, 70, 4)):
    await drone.take_off(4)
    going = asyncio.create_task(drone.go_to(goal))
    await rig.until(lambda: speed(drone.state) > 4.5)
    return going


async def test_nothing_is_armed_before_a_take_off_that_can_be_flown(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect(FENCED) as drone:
        assert position(drone.state) == pytest.approx((0, 0, 0), abs=0.3)
        for request, words in (
            (drone.go_to((0, 10, 5)), "take_off first"),
            (drone.land(), "take_off first"),
            (drone.take_off(25), "ceiling"),
            (drone.take_off(math.nan), "between"),
            (drone.take_off("high"), "must be a number"),
            (drone.request("patrol"), "a subclass of Request, not 'patrol'"),
        ):
            with pytest.raises(CommandRefused, match=words):
                await request
        await drone.sleep(20)
        assert not rig.commands_since(0)
        assert await drone.take_off(3)
        assert rig.simulator.position == pytest.approx((0, 0, 3), abs=0.5)


async def test_a_refused_request_leaves_the_flight_as_it_was(tmp_path):
    tight = {"path": {"type": "circle", "center": [0, 30, 5], "radius": 3}}
    async with vehicle(tmp_path) as rig, rig.connect(FENCED) as drone:
        going = await under_way(rig, drone)
        for request, words in (
            (drone.go_to((0, 90, 4)), "outside the fence"),
            (drone.go_to((0, 79.9, 4)), "within 0.25 m of the fence"),
            (drone.go_to((0, 20, 21)), "ceiling"),
            (drone.go_to((0, 20, 0.1)), "too near the ground"),
            (drone.go_to((40, 33, 4)), "inside the keep-out"),
            (drone.go_to((0, math.nan, 4)), "go_to"),
            (drone.go_to("north"), "go_to"),
            (drone.go_to({"lat": 1, "lon": 1, "alt": 4}), "km"),
            (drone.go_to((0, 20, 4), speed_mps=40), "speed must be between"),
            (drone.follow(tight), "radius 3 m"),
            (
                drone.follow({"path": {"type": "line", "from": [0, 0, 5], "to": [0, 99, 5]}}),
                "outside the fence",
            ),
            (drone.follow("fixed-wing-circle"), "for a fixed-wing"),
            (drone.take_off(4), "already"),
        ):
            with pytest.raises(CommandRefused, match=words):
                await request
        assert await going
        assert math.dist(rig.simulator.position, (0, 70, 4)) < 0.6
        assert max(abs(each.east) for each in rig.samples) < 0.6


async def test_a_missions_own_limits_never_loosen_the_flights(tmp_path):
    hard = {"limits": {"lateral": 9}, "path": {"type": "circle", "center": [0, 30, 5], "radius": 7}}
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        with pytest.raises(CommandRefused, match="the limit is 3"):
            await drone.follow(hard)


async def test_the_newest_request_that_can_be_flown_wins(tmp_path):
    """The last goal is inside the fence, but a wall right across that leaves no way to it."""
    wall = {"points": [[20, -90], [25, -90], [25, 90], [20, 90]], "stay": "outside"}
    settings = COPTER | {"fence": FENCED["fence"] | {"polygons": [wall]}}
    async with vehicle(tmp_path) as rig, rig.connect(settings) as drone:
        point = np.array([5.0, 0, 4])
        requests = [drone.take_off(4), drone.go_to((0, 9, 4)), drone.go_to(point), drone.go_to((50, 0, 4))]
        results = await asyncio.gather(*requests, return_exceptions=True)
        assert results[:3] == [False, False, True]
        assert isinstance(results[3], CommandRefused)
        assert "the path goes inside the keep-out polygon" in str(results[3])
        assert math.dist(position(drone.state), point) < 0.5


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_no_request_puts_a_step_in_the_setpoint(tmp_path, autopilot):
    rng, sent = np.random.default_rng(2), []
    async with vehicle(tmp_path, autopilot) as rig, rig.connect() as drone:
        await drone.take_off(8)
        rig.simulator.received.on_setpoint = lambda message, _: sent.append(message)
        for _ in range(25):
            goal = rng.uniform((-30, -30, 4), (30, 30, 12))
            await drone.go_to(goal, wait=False)
            await drone.sleep(rng.choice([0.1, 0.4, 2.5]))
        assert await drone.go_to(goal)
        steps = [math.dist((a.vx, a.vy, a.vz), (b.vx, b.vy, b.vz)) for a, b in pairwise(sent)]
        assert max(steps) < 0.15
        assert math.dist(position(drone.state), goal) < 0.5
    assert max(math.hypot(each.d_h, each.d_v) for each in rig.samples) < 1.0


async def test_a_way_that_took_long_to_plan_is_planned_again_further_ahead(tmp_path):
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        going = await under_way(rig, drone, (0, 150, 4))
        compute = rig.controller_clock.compute

        async def slowly(work):
            await rig.clock.sleep(2.0)
            return await compute(work)

        rig.controller_clock.compute = slowly
        assert (await drone.go_to((50, 50, 4)), await going) == (True, False)
        rig.controller_clock.compute = compute
    assert max(abs(each.d_h) for each in rig.samples) < 1.0


async def test_a_stream_of_goals_does_not_blind_the_progress_guard(tmp_path):
    async with vehicle(tmp_path) as rig:
        async with rig.connect() as drone:
            await drone.take_off(4)
            rig.simulator.stick()
            with pytest.raises(FlightEnded, match="no progress"):
                await chase(drone, lambda t: (20 + 3 * t, 0, 4), 25, 0.4)
        assert drone.summary.outcome == "aborted"


async def test_a_target_is_not_overrun_through_the_fence(tmp_path):
    settings = COPTER | {"fence": {"circles": [{"center": [0, 0], "radius": 25, "stay": "inside"}]}}
    async with vehicle(tmp_path) as rig, rig.connect(settings) as drone:
        await drone.take_off(4)
        with pytest.raises(CommandRefused, match="fence"):
            await chase(drone, lambda t: (3 * t, 0, 4), 20, 0.2)
        await drone.sleep(8)
        assert max(each.east for each in rig.samples) < 25
        assert drone.state.east > 23.5
    assert drone.summary.outcome == "completed"


async def test_it_stays_after_the_last_request_and_each_plan_is_on_record(tmp_path):
    line = {"path": {"type": "line", "from": (0, 10, 4), "to": (10, 10, 4)}, "finish": "land"}
    async with vehicle(tmp_path, "ardupilot") as rig:
        async with rig.connect() as drone:
            await drone.take_off(4)
            await chase(drone, lambda t: (0, t, 4), 4)
            await drone.go_to((0, 5, 4), heading=270)
            assert drone.state.heading == pytest.approx(270, abs=4)
            assert await drone.follow(line)
            await drone.sleep(50)
            assert math.dist(rig.simulator.position, (10, 10, 4)) < 0.6
        assert (drone.summary.outcome, drone.summary.mode) == ("completed", "Brake")
        with pytest.raises(FlightEnded):
            await drone.go_to((0, 0, 4))
    run = read_run(drone.summary.run_folder)
    assert [way.path[-1] for way in run.ways] == [(0, 5, 4), (10, 10, 4)]
    assert len(run.goals) > 10
    assert len([each for each in run.events if each.name == "request"]) < 7
    assert "planned in flight" in write_report([run.folder]).read_text()


def test_an_hour_of_requests_makes_a_small_report(tmp_path):
    (tmp_path / "run.json").write_text('{"started": "today"}')
    lines = (json.dumps({"t": n / 10, "path": [[n, 0, 5]] * 8}) for n in range(36_000))
    (tmp_path / "plans.jsonl").write_text("\n".join(lines) + '\n{"t": 3600, "pa')
    run = read_run(tmp_path)
    assert (len(run.ways), 1000 <= len(run.goals) <= 2000) == (1, True)
    assert run.goals[-1].t > 3590


async def test_a_take_over_ends_every_request_and_nothing_more_is_sent(tmp_path):
    async with vehicle(tmp_path) as rig:
        async with rig.connect() as drone:
            going = await under_way(rig, drone)
            rig.simulator.set_mode("land")
            taken_s = rig.clock.now()
            for request in going, drone.go_to((0, 0, 4)), drone.land():
                with pytest.raises(FlightEnded, match="the pilot") as ended:
                    await request
                assert ended.value.outcome == "taken-over"
        assert drone.summary.outcome == "taken-over"
        assert not rig.commands_since(taken_s)


@pytest.mark.parametrize("error", [ZeroDivisionError, asyncio.CancelledError])
async def test_a_program_that_fails_leaves_the_vehicle_in_the_hold(tmp_path, error):
    async with vehicle(tmp_path) as rig:
        with pytest.raises(error):
            async with rig.connect() as drone:
                going = await under_way(rig, drone)
                raise error
        assert (drone.summary.outcome, drone.summary.mode) == ("aborted", "Hold")
        assert ("ZeroDivisionError" if error is ZeroDivisionError else "cancelled") in drone.summary.reason
        assert isinstance((await asyncio.gather(going, return_exceptions=True))[0], FlightEnded)
        assert await rig.comes_to_rest()


async def test_a_request_goes_on_after_a_stall_of_the_program(tmp_path):
    line = {"path": {"type": "line", "from": (0, 60, 4), "to": (20, 60, 4)}}
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        going = await under_way(rig, drone, (0, 50, 4))
        for request in going, drone.follow(line), drone.sleep(12):
            rig.controller_clock.awake_at_s = rig.clock.now() + 0.7
            assert await request is not False
        assert math.dist(rig.simulator.position, (20, 60, 4)) < 0.6
        assert [each.name for each in rig.events].count("stalled") == 3
    assert drone.summary.outcome == "completed"


async def test_a_pilot_starts_a_program_and_ends_it_for_good(tmp_path):
    async with vehicle(tmp_path, "ardupilot") as rig, rig.connect(wait_for_pilot=True) as drone:
        going = asyncio.create_task(drone.go_to((0, 80, 5)))
        await drone.sleep(3)
        assert not rig.simulator.armed
        rig.simulator.pilot_launch(5)
        await drone.sleep(15)
        rig.simulator.set_mode("hold")
        await drone.sleep(4)
        rig.simulator.set_mode("offboard")
        await rig.until(lambda: drone.state.north > 10)
        rig.simulator.set_mode("hold")
        await rig.until(going.done, 5)
        assert going.exception().outcome == "taken-over"


async def test_a_return_across_a_keep_out_zone_never_crosses_it(tmp_path):
    zone = {"center": [0, 15], "radius": 4, "stay": "outside"}
    async with vehicle(tmp_path) as rig, rig.connect(COPTER | {"fence": {"circles": [zone]}}) as drone:
        await drone.take_off(4)
        await drone.go_to((12, 15, 4))
        await drone.go_to((0, 30, 4))
        await drone.return_home()
        assert min(math.dist(each[:2], zone["center"]) for each in rig.truth) > zone["radius"]


async def test_a_second_program_takes_a_hovering_vehicle_only_for_what_can_be_flown(tmp_path):
    async with vehicle(tmp_path) as rig:
        async with rig.connect() as drone:
            await drone.take_off(4)
            await drone.go_to((10, 0, 4))
        await rig.clock.sleep(3)
        async with rig.connect(FENCED) as drone:
            assert math.dist(position(drone.state), (10, 0, 4)) < 1
            with pytest.raises(CommandRefused, match="outside the fence"):
                await drone.go_to((100, 0, 4))
            assert rig.simulator.mode == "hold"
            assert await drone.take_off(6)
            assert math.dist(position(drone.state), (10, 0, 6)) < 1
            await drone.return_home()
        assert (drone.summary.outcome, drone.summary.armed) == ("completed", False)


async def test_a_program_flies_in_a_room_without_gps(tmp_path):
    room = {"points": [[-2, -2], [2, -2], [2, 2], [-2, 2]], "stay": "inside"}
    settings = {"fence": {"ceiling": 2.5, "polygons": [room]}}
    async with vehicle(tmp_path, indoors=True) as rig, rig.connect(settings) as drone:
        await drone.take_off(1.2)
        await drone.go_to((1, 1, 1.5), wait=False)
        await drone.sleep(1.5)
        assert await drone.go_to((1, -1, 1.2))
        assert math.dist(rig.simulator.position, (1, -1, 1.2)) < 0.15
        await drone.return_home()
        assert math.hypot(*rig.simulator.position) < 0.3


async def test_a_fixed_wing_circles_for_as_long_as_it_takes(tmp_path, monkeypatch):
    monkeypatch.setattr("offboard.planning.legs._CIRCLING_S", 45.0)
    async with vehicle(tmp_path, "ardupilot", "fixed-wing") as rig, rig.connect({}) as drone:
        await drone.take_off(50)
        await chase(drone, lambda t: (300 + 3 * t, 300, 65), 12, 0.2)
        assert await drone.go_to((340, 300, 65))
        await drone.sleep(70)
        assert math.dist(position(drone.state), (340, 300, 65)) < 200
        assert drone.state.phase == "stop"
    assert (drone.summary.outcome, drone.summary.reason.startswith("the program ended")) == (
        "completed",
        True,
    )


async def test_a_go_to_command_calls_a_mission_off_its_path(tmp_path):
    def send(identifier, **fields):
        payload = json.dumps({"id": identifier, "command": "go-to", "expires": 10, **fields}).encode()
        return answer(rig.flight, payload, 0.0)

    async with flying(tmp_path, "px4", CIRCLE | {"fence": {"ceiling": 20}}) as rig:
        await rig.until(lambda: rig.samples)
        assert "not being flown" in (await send(1, point=[0, 0, 6])).text
        await rig.on_path()
        assert "ceiling" in (await send(2, point=[0, 0, 30])).text
        assert 'needs "point"' in send(3).text
        assert (await send(4, point={"east": 5, "north": 5, "up": 6}, speed=3)).ok
        await rig.clock.sleep(25)
        assert math.dist(rig.simulator.position, (5, 5, 6)) < 0.6
        assert not rig.task.done()
        rig.simulator.set_mode("land")
        await rig.clock.sleep(0.5)
        assert not (await send(5, point=[0, 0, 6])).ok


def test_the_interpreter_is_put_back_when_the_last_flight_ends():
    before_s, first, second = sys.getswitchinterval(), short_pauses(), short_pauses()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert sys.getswitchinterval() < before_s / 10
    assert sys.getswitchinterval() == pytest.approx(before_s, abs=1e-5)


async def test_bad_arguments_of_connect_are_refused_by_name():
    for settings, options, words in (
        ({"sped": 4}, {}, "speed"),
        (PLANE | {"path": {}}, {}, "path"),
        (None, {"ratehz": 20}, "rate_hz"),
        (None, {"rate_hz": 1}, "setpoint rate"),
    ):
        with pytest.raises(offboard.InputError, match=words):
            async with offboard.connect(settings=settings, **options):
                pass
