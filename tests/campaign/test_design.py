"""What each run is made of, and how its error is measured."""

import dataclasses
import math
from random import Random

import numpy as np
import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.campaign.conditions import CONDITIONS, chosen_ranges, draw
from offboard.campaign.cross_track import distances_m, worst_error
from offboard.campaign.design import SLOWEST, SPARE_S, Design
from offboard.campaign.faults import CRAFTS, FAULTS
from offboard.campaign.firmware_faults import FIRMWARE_FAULTS
from offboard.campaign.random_missions import SHAPES, random_mission
from offboard.campaign.rows import outline_of
from offboard.campaign.run import Request, Run, fly_run
from offboard.campaign.sweep import short_mission
from offboard.readers.load import load_mission
from offboard.simulator.variation import Variation
from offboard.wind import Wind

VEHICLES = "multicopter", "fixed-wing"  # Runs that tests name by number are counted among these.


def design(*missions, **changes):
    usual = {
        "seed": 1,
        "faults": False,
        "ranges": chosen_ranges({}, None),
        "autopilots": ("px4", "ardupilot"),
    }
    unset = dict.fromkeys(("max_error_m", "sitl", "speedup", "code"))
    return Design(missions=missions, **usual | unset | changes)


def test_conditions_fill_their_ranges_and_one_range_changes_no_other_condition():
    usual, windy = chosen_ranges({}, None), chosen_ranges({"wind_mps": (8, 9)}, None)
    drawn = [draw(usual, 1, number) for number in range(200)]
    for name, condition in CONDITIONS.items():
        low, high = condition.default
        values = [each[name] for each in drawn]
        assert low <= min(values) < low + (high - low) / 10
        assert high - (high - low) / 10 < max(values) <= high
    assert [name for name, value in draw(windy, 1, 7).items() if value != drawn[7][name]] == ["wind_mps"]
    assert draw(usual, 2, 7) != drawn[7]


def test_every_condition_reaches_the_run():
    circle = load_mission("circle")
    usual = design(circle).run(0)
    for name, condition in CONDITIONS.items():
        assert design(circle, ranges=chosen_ranges({name: condition.allowed[1] / 2}, None)).run(0) != usual
    westerly = design(circle, ranges=chosen_ranges({"wind_mps": 5, "wind_from_deg": 270}, None)).run(0)
    assert westerly.wind.velocity == pytest.approx((5, 0, 0))


def test_a_runs_time_limit_follows_the_duration_that_check_gives():
    points = [{"east": 5, "north": 0, "up": 5, "hold": 500}, {"east": 25, "north": 0, "up": 5, "hold": 7}]
    for mission in (
        load_mission({"path": {"type": "route", "points": points}}),
        load_mission("fixed-wing-circle"),
    ):
        duration_s = check_plan(make_plan(mission.place())).duration_s
        assert design(mission).run(0).longest_s == pytest.approx(SPARE_S + SLOWEST * duration_s)


def test_faults_suit_the_vehicle_and_the_target():
    missions = (
        load_mission("circle"),
        load_mission("fixed-wing-circle"),
        short_mission("vtol", "open", "return"),
    )
    runs = [design(*missions, faults=True).run(number) for number in range(600)]
    assert {(run.autopilot, run.mission.vehicle) for run in runs} == set(CRAFTS)
    assert len({run.fault for run in runs}) > 0.9 * len(FAULTS)
    for run in runs:
        assert (run.autopilot, run.mission.vehicle) in FAULTS[run.fault].crafts
        assert run.phase in FAULTS[run.fault].phases
    on_firmware = design(*missions, faults=True, sitl="px4")
    assert {on_firmware.run(number).fault for number in range(600)} == set(FIRMWARE_FAULTS)


def test_random_missions_repeat_and_have_every_path_type():
    missions = [random_mission(Random(seed), "any", CRAFTS[0], 3.0, 0.0) for seed in range(40)]
    assert random_mission(Random(3), "any", CRAFTS[0], 3.0, 0.0).original == missions[3].original
    placed = [mission.place() for mission in missions]
    assert len({type(shape) for each in placed for shape in each.shapes}) == len(SHAPES)
    assert (
        {len(each.shapes) > 1 for each in placed}
        == {bool(each.fence.areas) for each in placed}
        == {True, False}
    )
    assert {design().craft(number) for number in range(6)} == set(CRAFTS)


def test_the_distance_is_that_to_the_nearest_segment():
    angles = np.linspace(0, 6 * math.pi, 3000)
    spiral = np.column_stack([angles * np.cos(angles), angles * np.sin(angles), angles / 5])
    points = spiral[::17] + np.random.default_rng(0).normal(0, 3, (177, 3))
    nearest_m = np.linalg.norm(points[:, None] - spiral, axis=2).min(axis=1)
    assert distances_m(points, spiral) == pytest.approx(nearest_m, abs=0.02)
    assert distances_m(np.array([[5.0, 2, 0], [13, 4, 0]]), np.array([[0.0, 0, 0], [10, 0, 0]])).tolist() == [
        2,
        5,
    ]


@pytest.mark.parametrize("point", ["[{}, 0, 3]", "{{lat: 47.0, lon: 8.000{}, alt: 3}}"])
async def test_a_start_away_from_the_planned_home_is_judged_and_drawn_in_the_plans_frame(point, tmp_path):
    origin = "origin: {lat: 47.0, lon: 8.0}\n" * point.startswith("[")
    ends = (point.format(each) for each in (("0", "15") if origin else ("0", "2")))
    (tmp_path / "m.yaml").write_text(
        origin + "finish: hold\npath: {{type: line, from: {}, to: {}}}".format(*ends)
    )
    run = Run(load_mission(tmp_path / "m.yaml"), "ardupilot", phase=None, start=(-6, 8), max_error_m=0.5)
    result = await fly_run(run)
    outline = outline_of(run, result)
    assert result.violations == ()
    assert outline[0] == pytest.approx((-6, 8), abs=0.2)
    assert outline[-1] == pytest.approx((15, 0), abs=0.5)


async def test_requests_are_made_on_the_way():
    requests = Request(0.2, speed_mps=3.0), Request(0.5)
    result = await fly_run(Run(short_mission("multicopter", "open", "hold"), phase=None, requests=requests))
    names = [event.name for _, event in result.trace.events if event.name in ("speed", "paused", "resumed")]
    assert (names, result.violations) == (["speed", "paused", "resumed"], ())


async def test_lag_and_drag_show_in_the_error():
    run = Run(short_mission("multicopter", "open", "hold"), "ardupilot", phase=None, max_error_m=5.0)
    run = dataclasses.replace(run, wind=Wind((3, 0, 0), from_s=22))
    usual, laggy, draggy = [
        worst_error((await fly_run(dataclasses.replace(run, variation=variation))).trace).error_m
        for variation in (Variation(), Variation(lag=3), Variation(drag=2))
    ]
    assert laggy > 1.2 * usual < draggy
