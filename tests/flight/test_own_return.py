"""Where the autopilot's return would hit something, no fault leads to it."""

import math
from functools import partial

import pytest

from offboard.airframes.choice import make_plan
from offboard.mission.model import Waypoint
from offboard.navigation.avoidance import Avoider
from offboard.planning.departure import Departure
from offboard.planning.onward import sketch, through
from offboard.tasks.go_home import ReturnTask
from offboard.tasks.task import Status
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.test_lookout import NORTH, told, with_lidar
from tests.planning.plans import copter, route

UNDER_A_CEILING = {"fence": {"ceiling": 10}, "path": {"type": "line", "from": [0, 10, 4], "to": [0, 50, 4]}}


async def long_gap(rig):
    """Too long to go on after. test_pickup.py has the short one, after which it gets home."""
    rig.radio.cut = True
    await rig.clock.sleep(14)
    rig.radio.cut = False


async def lost_position(rig):
    rig.simulator.spoil_telemetry("non-finite")


async def hang_up(rig):
    rig.flight.leave()


@pytest.mark.parametrize(
    "autopilot, fault, battery, mode",
    [
        ("ardupilot", long_gap, 1.0, "hold"),  # on PX4 its own failsafe acts
        *((each, fault, 0.15, "land") for each in AUTOPILOTS for fault in (lost_position, hang_up)),
    ],
)
async def test_a_fault_on_the_way_home_does_not_send_it_through_the_ceiling(
    tmp_path, autopilot, fault, battery, mode
):
    async with flying(tmp_path, autopilot, UNDER_A_CEILING) as rig:
        await rig.on_path(4)
        rig.simulator.battery = battery
        await rig.until(lambda: told(rig, "returning"))
        await rig.clock.sleep(3)
        await fault(rig)
        await rig.until(lambda: rig.simulator.mode != "offboard")
        assert rig.simulator.mode == mode
        assert (await rig.summary()).outcome == "aborted"
        assert any("above the fence's ceiling, so the flight ends" in event.text for event in rig.events)
        assert max(up for _, _, up in rig.truth) < 10


async def test_a_return_does_not_begin_towards_a_wall_that_a_sensor_sees(tmp_path):
    mission = NORTH | {"finish": "return", "path": {"type": "route", "points": [[0, 0, 16], [0, 40, 16]]}}
    async with with_lidar(tmp_path, "ardupilot", mission) as rig:
        await rig.until(lambda: rig.simulator.position[1] > 30)
        rig.simulator.add_wall((0, 20), (0, 1))
        await rig.ends("aborted", "the way home is blocked")
        assert rig.simulator.mode == "hold"
        assert any("A range sensor sees something on the way home" in event.text for event in rig.events)


async def test_but_a_sensor_that_sees_nothing_keeps_no_return_from_beginning(tmp_path):
    mission = NORTH | {"finish": "return", "path": {"type": "route", "points": [[0, 0, 16], [0, 40, 16]]}}
    async with with_lidar(tmp_path, "ardupilot", mission, reach_m=10) as rig:
        await rig.until(lambda: rig.simulator.mode == "return" or rig.task.done())
        assert rig.simulator.mode == "return"


@pytest.mark.parametrize("goal", [(60, 0, 11), (40, 40, 1), (25, 30, 11)])
def test_a_descent_that_is_turned_near_the_ground_goes_no_lower_than_its_goal(goal):
    plan = make_plan(copter(route((0, 0, 8), (40, 0, 1)), speed=6))
    [leg] = plan.legs
    for s in range(20, 40, 2):
        onward = through(plan, Departure(leg, s, leg.speeds.at(s)[0], 0.2), [Waypoint(goal)])
        assert min(up for _, _, up in sketch(onward)) > 0.97
        assert math.dist(onward.end, goal) < 0.01


async def test_a_way_home_that_was_planned_and_not_flown_is_never_judged(tmp_path, monkeypatch):
    """The return asks for a new way once, and the navigator discards the first three that it plans."""
    steps, update, filtered = [], ReturnTask.update, Avoider.filtered

    def asking_once(task, now, tracker):
        steps.append("judged")
        return Status.REPLAN if steps.count("judged") == 20 else update(task, now, tracker)

    def discarding(avoider, task, plan, course, insists):
        def choose(work):
            choice = work()
            steps.append("discarded" if "judged" in steps and steps.count("discarded") < 3 else "flown")
            return choice if steps[-1] == "flown" else None

        chooser = filtered(avoider, task, plan, course, insists)
        return lambda *moment: partial(choose, chooser(*moment))

    monkeypatch.setattr(ReturnTask, "update", asking_once)
    monkeypatch.setattr(Avoider, "filtered", discarding)
    async with flying(tmp_path, "px4", UNDER_A_CEILING) as rig:
        await rig.ends("completed", "")
    assert steps[steps.index("discarded") :][:5] == [*["discarded"] * 3, "flown", "judged"]
