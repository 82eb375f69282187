"""Obstacles that appear or move in flight."""

import json
import math
import re
import subprocess
import sys
import time
from pathlib import Path
from random import Random

import numpy as np
import pytest

import offboard
from offboard.mission.model import Waypoint
from offboard.records.report import write_plan_plot
from offboard.tasks.go_to import GoToTask
from tests.flight import programs
from tests.flight.encounters import flying, told
from tests.mqtt.answers import answer
from tests.planning.fields import box, cylinder, least_distance

LINE = {"speed": 5, "finish": "hold", "path": {"type": "route", "points": [[0, 2, 5], [0, 80, 5]]}}
LONG_LINE = {
    "vehicle": "fixed-wing",
    "speed": 16,
    "finish": "hold",
    "path": {"type": "line", "from": [0, 300, 40], "to": [0, 1000, 40]},
}
WIDE = {"circles": [{"center": [0, 0], "radius": 2500, "stay": "inside"}]}


async def north_of(rig, north_m):
    await rig.until(lambda: rig.simulator.position[1] > north_m and rig.samples[-1].phase == "follow")
    return rig.simulator.position[1]


async def least_from(rig, where, until):
    """The true distance from a moving point, level."""
    began_s, least_m = rig.clock.now(), math.inf
    while not until(seconds := rig.clock.now() - began_s):
        least_m = min(least_m, math.dist(rig.simulator.position[:2], where(seconds)[:2]))
        await rig.clock.sleep(0.1)
    return least_m


async def meet(rig, start, velocity, radius_m, for_s):
    rig.flight.set_obstacle("it", center=start, radius_m=radius_m, velocity=velocity)
    where = lambda seconds: np.add(start, np.multiply(seconds, velocity))  # noqa: E731
    return await least_from(rig, where, lambda seconds: seconds > for_s) - radius_m


@pytest.mark.parametrize(
    ("mission", "seen_m", "obstacle", "kept_m"),
    [(LINE, 15, cylinder(0, 45, 3), 2.7), (LONG_LINE, 400, cylinder(5, 650, 20), 13.5)],
)
async def test_an_obstacle_that_appears_is_passed_at_speed(mission, seen_m, obstacle, kept_m):
    async with flying("px4", mission) as rig:
        await north_of(rig, seen_m)
        speed_mps = rig.speed_mps
        rig.flight.set_obstacle("mast", center=obstacle.corners[0], radius_m=obstacle.radius_m)
        await rig.ends("completed", "")
        assert least_distance([obstacle], rig.truth) > kept_m
        beside = [each for each in rig.samples if abs(each.north - obstacle.corners[0][1]) < 15]
        assert min(map(programs.speed, beside)) > 0.85 * speed_mps
        assert told(rig, "detour") == ["Flying a detour past the obstacle 'mast'"]
        shares = [each.progress for each in rig.followed()]
        assert min(np.diff(shares)) > -0.005 and shares[-1] > 0.99


async def test_a_multicopter_stops_short_on_its_path_and_goes_on_once_the_way_is_clear():
    async with flying("px4", LINE) as rig:
        await north_of(rig, 15)
        rig.flight.set_obstacle("crane", center=(0, 80), radius_m=25)
        await rig.clock.sleep(25)
        east, north, _ = rig.simulator.position
        assert abs(east) < 0.3 and 47 < north < 52 and rig.speed_mps < 0.4 and told(rig, "blocked")
        rig.flight.remove_obstacle("crane")
        await rig.ends("completed", "")
        assert told(rig, "clear") and rig.simulator.position[1] > 79


async def test_a_fixed_wing_turns_away_and_circles_and_then_flies_all_that_was_left():
    async with flying("ardupilot", LONG_LINE) as rig:
        await north_of(rig, 400)
        wall = box(-5000, 650, 5000, 1100)
        rig.flight.set_obstacle("wall", points=wall.corners)
        await rig.clock.sleep(45)
        assert least_distance([wall], rig.truth) > 13.5 and told(rig, "giving-way")
        rig.flight.remove_obstacle("wall")
        await rig.ends("completed", "")
        flown = sorted(each.north for each in rig.followed() if abs(each.east) < 5)
        assert max(np.diff(flown)) < 20 and flown[-1] > 995


@pytest.mark.parametrize(("mission", "seen_m", "end"), [(LINE, 15, (0, 80))])
async def test_it_gives_up_after_a_minute(mission, seen_m, end):
    async with flying("px4", mission) as rig:
        await north_of(rig, seen_m)
        rig.flight.set_obstacle("crane", center=end, radius_m=10)
        await rig.ends("aborted", "the obstacle 'crane' has blocked the way for 60 s")
        began_s = next(each.t for each in rig.events if each.name in ("blocked", "giving-way"))
        assert 60 < rig.samples[-1].t - began_s < 65 and rig.simulator.mode == "hold"


async def test_what_appears_too_near_is_told_of_at_once_and_still_missed():
    async with flying("px4", LINE) as rig:
        north_m = await north_of(rig, 25)
        post = cylinder(0, north_m + 9, 0.3)
        rig.flight.set_obstacle("post", center=post.corners[0], radius_m=0.3)
        await rig.clock.sleep(0.1)
        assert "The clearance of 3 m from the obstacle 'post' cannot be kept" in told(rig, "too-close")[0]
        await rig.ends("completed", "")
        assert least_distance([post], rig.truth) > 1.0


async def test_a_stop_that_took_too_long_to_plan_is_planned_again():
    async with flying("px4", LINE | {"speed": 8}) as rig:
        await north_of(rig, 25)
        context, at_once = rig.flight._session._loop.context, rig.clock.compute

        async def slowly(work):
            await rig.clock.sleep(1.2)
            return await at_once(work)

        rig.clock.compute = slowly
        assert await context.navigator.take_up(GoToTask(context.prepared.plan, Waypoint((0, 0, 5))))
        rig.clock.compute = at_once
        await rig.clock.sleep(5)
        assert not rig.task.done(), rig.task.result().reason


@pytest.mark.parametrize("interrupted", [False, True])
async def test_it_brakes_at_once_however_slowly_the_computer_plans(interrupted):
    async with flying("ardupilot", LINE | {"speed": 8}) as rig:
        north_m, at_once = await north_of(rig, 22), rig.clock.compute

        async def slowly(work):
            await rig.clock.sleep(2)
            return await at_once(work)

        rig.clock.compute, mast = slowly, cylinder(0, north_m + 27, 4)
        rig.flight.set_obstacle("mast", center=mast.corners[0], radius_m=4)
        if interrupted:
            await rig.clock.sleep(1)
            rig.flight.hold()
        await rig.clock.sleep(7)
        rig.clock.compute = at_once
        assert least_distance([mast], [*rig.truth, rig.simulator.position]) > 2.5


async def test_the_autopilots_return_is_stopped_for_what_is_set_in_its_way():
    async with flying("ardupilot", LINE) as rig:
        await north_of(rig, 40)
        rig.flight.return_home()
        await rig.until(lambda: told(rig, "handed-over"))
        rig.flight.set_obstacle("aside", center=(30, 20), radius_m=4)
        await rig.clock.sleep(1)
        assert rig.simulator.mode == "return"
        rig.flight.set_obstacle("crane", center=(0, 20), radius_m=4)
        await rig.ends("aborted", "an obstacle was set in the way of RTL")
        assert rig.simulator.mode == "hold"
        with pytest.raises(offboard.CommandRefused, match="the flight is over"):
            rig.flight.set_obstacle("late", center=(0, 9), radius_m=1)


async def test_what_cannot_be_missed_is_met_slowly():
    async with flying("px4", LINE | {"speed": 8}) as rig:
        north_m = await north_of(rig, 25)
        rig.flight.set_obstacle("hangar", center=(0, north_m + 44), radius_m=30)
        await rig.until(lambda: rig.simulator.position[1] > north_m + 14, 5)
        assert rig.speed_mps < 5.5 and "into it" in told(rig, "too-close")[0]


async def test_no_take_off_begins_under_traffic():
    async with flying("ardupilot", LINE) as rig:
        rig.simulator.add_traffic((0, 200, 20), (0, -8, 0))
        with pytest.raises(offboard.InputError, match="take-off: it would come within 300 m of the aircraft"):
            await rig.summary()
        assert not rig.simulator.armed


async def test_a_detour_that_has_not_begun_goes_with_its_obstacle():
    async with flying("px4", LINE) as rig:
        await north_of(rig, 10)
        rig.flight.set_obstacle("mast", center=(0, 55), radius_m=3)
        await north_of(rig, 18)
        rig.flight.remove_obstacle("mast")
        await rig.ends("completed", "")
        assert told(rig, "detour") and max(abs(east) for east, _, _ in rig.truth) < 0.5


@pytest.mark.parametrize(
    ("mission", "seen_m", "start", "velocity", "kept_m"),
    [
        (LINE, 12, (-24, 42), (4, 0), 2.7),
        (LINE, 12, (0, 75), (0, -4), 2.7),
        (LINE, 12, (0, 28), (0, 1.5), 2.7),
        (LONG_LINE, 400, (-150, 640), (10, 0), 13.5),
    ],
)
async def test_what_moves_is_kept_clear_of(mission, seen_m, start, velocity, kept_m):
    async with flying("px4", mission) as rig:
        await north_of(rig, seen_m)
        assert await meet(rig, start, velocity, 1.0, 20) > kept_m
        await rig.ends("completed", "")
        assert not told(rig, "too-close")


async def test_noisy_reports_of_one_that_comes_head_on_do_not_change_the_side():
    random = Random(1)
    async with flying("px4", LINE) as rig:
        await north_of(rig, 8)
        for step in range(100):
            centre = (random.gauss(0, 0.4), 78 - 0.3 * step + random.gauss(0, 0.4))
            rig.flight.set_obstacle("it", center=centre, radius_m=1, velocity=(random.gauss(0, 0.15), -3))
            await rig.clock.sleep(0.1)
            assert math.dist(rig.simulator.position[:2], (0, 78 - 0.3 * (step + 1))) > 3.7
        assert len({east > 0 for east, _, _ in rig.truth if abs(east) > 0.5}) == 1


@pytest.mark.parametrize(("mission", "seen_m", "kept_m"), [(LINE, 20, 2.7), (LONG_LINE, 400, 13.5)])
async def test_a_paused_vehicle_gives_way_and_goes_on_only_when_resumed(mission, seen_m, kept_m):
    async with flying("px4", mission) as rig:
        await north_of(rig, seen_m)
        rig.flight.pause()
        await rig.clock.sleep(8)
        east, north, _ = rig.simulator.position
        size_m = 1 if mission is LINE else 60
        assert await meet(rig, (east - 20 * size_m**0.8, north), (2 * size_m**0.5, 0), size_m, 50) > kept_m
        assert told(rig, "giving-way") and rig.samples[-1].phase == "pause"
        rig.flight.resume()
        await rig.ends("completed", "")


async def test_payload_commands_are_sent_once_each_across_a_wait_and_a_detour(tmp_path):
    rows = [(0, 16, 0, 0)]
    for number in range(1, 6):
        rows += [(3, 16, 15 * number / 111_180, 5), (2, 183, number, 0)]
    lines = [
        f"{n}\t0\t{frame}\t{command}\t9\t{1000 + value}\t0\t0\t0\t0\t0\t1" if command == 183
        else f"{n}\t0\t{frame}\t{command}\t0\t0\t0\t0\t{47 + value:.8f}\t8\t{up}\t1"
        for n, (frame, command, value, up) in enumerate(rows)
    ]  # fmt: skip
    (file := tmp_path / "drops.waypoints").write_text("\n".join(["QGC WPL 110", *lines]))
    async with flying("ardupilot", offboard.load_mission(file)) as rig:
        await north_of(rig, 16)
        rig.flight.set_obstacle("crane", center=(0, 45), radius_m=2)
        await rig.clock.sleep(10)
        rig.flight.remove_obstacle("crane")
        rig.flight.set_obstacle("post", center=(0, 67), radius_m=1)
        await rig.ends("completed", "")
        assert told(rig, "blocked") and told(rig, "detour")
        sent = [each for each in rig.simulator.received.commands if each.command == 183]
        assert [each.parameters[1] for each in sent] == [1001, 1002, 1003, 1004, 1005]


@pytest.mark.parametrize(
    ("autopilot", "mission", "seen_m"), [("ardupilot", LINE | {"speed": 2}, 10), ("px4", LONG_LINE, 350)]
)
async def test_crewed_traffic_gets_a_wide_berth_inside_a_fence(autopilot, mission, seen_m):
    async with flying(autopilot, mission | {"fence": WIDE}) as rig:
        await north_of(rig, seen_m)
        address = rig.simulator.add_traffic((0, 2000, 70), (0, -45, 0))
        where = lambda _: rig.simulator.traffic_position(address)  # noqa: E731
        assert await least_from(rig, where, lambda _: where(0)[1] < -300) > 270
        await rig.ends("completed", "")
        assert "the aircraft SIM" in told(rig, "giving-way")[0]


async def test_traffic_high_above_is_ignored_and_a_stale_report_expires():
    async with flying("px4", LINE) as rig:
        await north_of(rig, 5)
        rig.simulator.add_traffic((0, 500, 400), (0, -45, 0))
        drone = rig.simulator.add_traffic((0, 80, 5), (0, 0, 0), crewed=False)
        await rig.clock.sleep(12)
        assert 40 < rig.simulator.position[1] < 50 and not told(rig, "giving-way")
        del rig.simulator.traffic[drone]
        await rig.clock.sleep(15)
        assert rig.simulator.position[1] < 50
        await rig.ends("completed", "")


async def test_the_report_shows_what_was_known_what_was_seen_and_the_least_clearance(tmp_path):
    mission = LINE | {"obstacles": [{"center": [0, 22], "radius": 2}]}
    async with flying("px4", mission, out=tmp_path / "run") as rig:
        await north_of(rig, 22)
        rig.flight.set_obstacle("<b>", center=(0, 58), radius_m=2, clearance_m=4)
        rig.flight.set_obstacle("bird", center=(-40, 0), radius_m=1, velocity=(0, 3))
        await rig.ends("completed", "")
        page, planned = (tmp_path / "run" / "report.html").read_text(), tmp_path / "plan.html"
        write_plan_plot(rig.flight.plan, planned)
    kept_m = least_distance([cylinder(0, 58, 2)], rig.truth)
    said = re.search(r"At least ([\d.]+) m from the obstacle &#x27;&lt;b&gt;&#x27;", page)
    assert float(said[1]) == pytest.approx(kept_m, abs=0.2)
    assert all(f'"{name}"' in page for name in ("obstacles", "detours", "seen in flight", "moving obstacles"))
    assert re.search(r"least clearance 3\.[56] m", planned.read_text())


async def test_a_program_is_kept_clear_and_is_refused_a_goal_inside(tmp_path):
    async with programs.vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(5)
        drone.set_obstacle("mast", center=np.array([0, 20]), radius_m=3, top_m=40, velocity=(0, 0, 0))
        with pytest.raises(offboard.CommandRefused, match="within 3 m of the obstacle 'mast'"):
            await drone.go_to((0, 24, 5))
        assert await drone.go_to((0, 40, 5))
        drone.set_obstacle("ball", center=(-20, 40), radius_m=1, velocity=(3, 0, 0))
        assert (
            await least_from(rig, lambda seconds: (3 * seconds - 20, 40), lambda seconds: seconds > 25) > 3.7
        )
        assert math.dist(rig.simulator.position, (0, 40, 5)) < 0.5
        await programs.chase(drone, lambda seconds: (0, 10 - seconds / 2, 5), 12)
        assert rig.simulator.position[1] < 10
        assert least_distance([cylinder(0, 20, 3)], rig.truth) > 2.7
    assert drone.summary.outcome == "completed"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"center": [0, 9], "radius": 2, "top": 30, "velocity": [1, 0, 0], "lasts": 5}, "accepted"),
        ({"center": {"lat": 47.1, "lon": 8.1}, "radius": 2, "clearance": 9}, "accepted"),
        ({"points": [[0, 9], [5, 9], [5, 15]]}, "accepted"),
        ({"center": [0, 9]}, "either a center and a radius, or points"),
        ({"center": [0], "radius": 2}, "the center must be [east, north]"),
        ({"center": [0, math.nan], "radius": 2}, "the center must be between"),
        ({"center": [0, 9], "radius": 10**400}, "the radius must be between"),
        ({"center": [0, 9], "radius": 2, "lasts": -math.inf}, "the time that it lasts must be between"),
        ({"center": [0, 9], "radius": 2, "lasts": -(10**400)}, "the time that it lasts must be between"),
        ({"center": [0, 9], "radius": ""}, "the radius must be a number"),
        ({"center": [0, 9], "radius": 2, "velocity": "fast"}, "the velocity must be"),
        ({"points": [[0, 9], [5, 9], [5, 15]], "velocity": [1, 0]}, "only a cylinder can move"),
        ({"center": [0, 9], "radius": 2, "name": 7}, "the name must be text"),
        ({"command": "remove-obstacle"}, "no obstacle named 'mast'"),
    ],
)
def test_the_brokers_commands_are_checked(fields, words):
    message = {"id": 1, "command": "set-obstacle", "name": "mast", "expires": time.time() + 9} | fields
    reply = answer(offboard.Flight("line"), json.dumps(message).encode(), time.time())
    assert words in reply.text and reply.ok == (words == "accepted")


def test_too_many_are_refused():
    flight = offboard.Flight("line")
    for number in range(200):
        flight.set_obstacle(str(number), center=(0, 9), radius_m=1, velocity=(1, 0))
    with pytest.raises(offboard.CommandRefused, match="200 obstacles move already"):
        flight.set_obstacle("more", center=(0, 9), radius_m=1, velocity=(1, 0))


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_a_flight_that_went_into_an_obstacle_gets_clear_and_does_not_go_on(autopilot):
    async with flying(autopilot, LINE | {"speed": 8}) as rig:
        mast = cylinder(0, await north_of(rig, 35) + 10, 6)
        rig.flight.set_obstacle("mast", center=mast.corners[0], radius_m=6)
        await rig.ends("aborted", "may have struck the obstacle 'mast'")
        assert least_distance([mast], rig.truth[-2:]) > 2.7


async def test_an_obstacle_that_is_set_round_the_vehicle_has_not_been_struck():
    async with flying("px4", LINE) as rig:
        rig.flight.set_obstacle("far", center=(60, 60), radius_m=1)
        rig.flight.set_obstacle("crowd", center=(0, await north_of(rig, 30)), radius_m=5, lasts_s=12)
        await rig.ends("completed", "flown to its end")


def test_no_library_is_left_to_be_loaded_when_the_first_obstacle_appears():
    code = """
import asyncio, sys
from tests.flight.encounters import flying, told

async def main():
    async with flying("px4", {"path": {"type": "route", "points": [[0, 2, 5], [0, 80, 5]]}}) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 10)
        loaded = set(sys.modules)
        rig.flight.set_obstacle("mast", center=(0, 45), radius_m=3)
        await rig.until(lambda: told(rig, "detour"))
        print(sorted(sys.modules.keys() - loaded))

asyncio.run(main())
"""
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).strip() == "[]"


async def test_a_fixed_wing_turns_away_in_time_from_what_stands_just_beyond_its_paths_end():
    line = LONG_LINE | {"path": {"type": "route", "points": [[0, 300, 60], [0, 700, 60]]}}
    async with flying("px4", line) as rig:
        await north_of(rig, 500)
        rig.flight.set_obstacle("mast", center=(0, 727), radius_m=10)
        await rig.clock.sleep(40)
        assert least_distance([cylinder(0, 727, 10)], rig.truth) > 13.5
        rig.flight.remove_obstacle("mast")
        await rig.ends("completed", "flown to its end")
