"""What a run with requests is made of, and that it repeats. Whether the controller passes is for campaigns to say."""

import dataclasses
from collections import Counter
from random import Random
from typing import get_args

import numpy as np
import pytest

import offboard
from offboard.campaign.clearance import areas_of, room_m
from offboard.campaign.faults import CRAFTS
from offboard.campaign.radio import TappedRadio
from offboard.campaign.requests.missions import brisk_mission
from offboard.campaign.requests.payload import payload_legs
from offboard.campaign.requests.play import STEPS, fly_script
from offboard.campaign.requests.reading import waypoints_of
from offboard.campaign.requests.script import (
    Action,
    Ending,
    Late,
    Placing,
    Script,
    Step,
    Trial,
    draw_script,
    with_way_home,
)
from offboard.campaign.requests.stored import draw_stored
from offboard.campaign.run import Run, fly_run
from offboard.campaign.sweep import short_mission
from offboard.campaign.trace import TakeOver
from offboard.clock import SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import memory_pair
from offboard.simulator.boundaries import Polygon
from offboard.simulator.simulator import Simulator
from tests.campaign.test_design import design

LINE = {"speed": 4, "path": {"type": "line", "from": [0, 5, 5], "to": [0, 120, 5]}, "finish": "hold"}
STOPS = [{"east": 0, "north": 10, "up": 4, "land": 2}, {"east": 0, "north": 20, "up": 4}]
DELIVERY = {"path": {"type": "route", "points": [{"east": 0, "north": 3, "up": 4}, *STOPS]}, "finish": "hold"}
PLANE = {"vehicle": "fixed-wing", "path": {"type": "line", "from": [0, 400, 50], "to": [0, 900, 50]}}


def scripted(*names, is_program=False, **changes):
    script = Script(is_program, tuple(Step(name, 2.0, True) for name in names))
    return Run(offboard.load_mission(LINE), "ardupilot", script=script, phase=None, seed=3, **changes)


def test_scripts_draw_every_step_and_only_those_that_their_api_has():
    missions = offboard.load_mission(LINE).place(), short_mission("vtol", "open", "return").place()
    scripts = [draw_script(Random(seed), mission) for seed in range(400) for mission in missions]
    drawn = {
        kind: {step.name for each in scripts if each.is_program == kind for step in each.steps}
        for kind in (0, 1)
    }
    steps = {*get_args(Action), *get_args(Ending)}
    assert set(STEPS) == steps | set(get_args(Trial))
    assert (steps - drawn[False], steps - drawn[True]) == ({"follow"}, {"resume"})
    assert {each.steps[-1].name for each in scripts} == set(get_args(Ending))


def test_what_tries_the_way_home_is_all_drawn_and_leaves_the_other_steps_as_they_are():
    made = []
    for content in DELIVERY, PLANE:
        mission = offboard.load_mission(content).place()
        for seed in range(300):
            bare = draw_script(Random(seed), mission)
            made.append(script := with_way_home(Random(-seed), bare, mission))
            assert tuple(each for each in script.steps if each.name not in get_args(Trial)) == bare.steps
    assert {step.name for each in made for step in each.steps} >= set(get_args(Trial))
    assert {each.late for each in made} == {None, *get_args(Late)}
    assert {each.rally for each in made} == {None, *get_args(Placing)}
    assert {each.landing for each in made} == {None, "clear", "behind", "elsewhere"}
    assert not any(each.rally and each.landing and "elsewhere" in (each.rally, each.landing) for each in made)


@pytest.mark.parametrize("seed", range(5))
def test_stored_places_are_where_their_kind_says(seed):
    fence = {"circles": [{"center": [0, 0], "radius": 1500, "stay": "inside"}]}
    obstacles = [{"center": [300, 0], "radius": 20}]
    mission = offboard.load_mission(PLANE | {"fence": fence, "obstacles": obstacles}).place()

    def stored(**kinds):
        return draw_stored(Random(seed), Script(False, (), **kinds), mission, "px4")

    assert all(room_m([mission.fence], each) > 100 for each in stored(rally="clear").rally)
    assert room_m([mission.fence], stored(rally="outside").rally[0]) < 0
    east, north, _ = stored(rally="behind").rally[0]
    assert east > 320 and north == pytest.approx(0)
    start, touchdown = stored(landing="behind").landing
    assert min(room_m([mission.fence], each) for each in np.linspace(start, touchdown, 40).tolist()) < 0
    assert stored(rally="elsewhere").leads_elsewhere and stored(landing="elsewhere").leads_elsewhere
    assert not stored(rally="outside", landing="behind").leads_elsewhere


async def test_a_station_commands_in_the_countdown():
    script = Script(False, (Step("station", 0.0, False), Step("finish", 0.0, False)))
    trace = (
        await fly_script(Run(offboard.load_mission(DELIVERY), "ardupilot", script=script, phase=None))
    ).trace
    (takeover,) = trace.takeovers
    then = next(each for each in trace.moments if each.time_s >= takeover.time_s)
    assert (takeover.by, then.armed) == ("station", False)
    assert then.position == pytest.approx((0, 10, 0), abs=1)


async def test_the_radio_notes_texts_and_which_reports_of_a_take_over_were_lost():
    async with SteppedClock(in_memory=True) as clock:
        (ours, theirs), trace, framer = memory_pair(direct=True), scripted().new_trace(), Framer(1, 1)
        radio = TappedRadio(ours, clock, Simulator(clock), trace, 0.0, 0.0, 0.0, 0.0, 0)
        await radio.open(lambda data: None)
        await theirs.open(lambda data: None)
        radio.send(framer.pack(mavlink.MAVLink_statustext_message(4, b"Battery low")))
        trace.takeovers.append(TakeOver(0.0, "pilot"))
        for radio.loss in (1.0, 0.0, 0.0):
            theirs.send(framer.pack(mavlink.MAVLink_current_mode_message(0, 0, 0)))
            await clock.sleep(0.5)
    assert [text for _, text in trace.told] == ["Battery low"]
    assert [each.arrived for each in trace.mode_reports] == [False, True]


async def test_no_telemetry_is_built_while_the_radio_is_closed():
    clock = SteppedClock(in_memory=True)
    simulator = Simulator(clock)
    radio = TappedRadio(memory_pair()[0], clock, simulator, scripted().new_trace(), 0.0, 0.0, 0.0, 0.0, 0)
    radio.close()
    assert not any(simulator.step() for _ in range(100))
    await radio.open(lambda data: None)
    assert "HEARTBEAT" in {each.get_type() for _ in range(50) for each in simulator.step()}


def is_concave(area):
    if not isinstance(area, Polygon):
        return False
    edges = [b - a for a, b in zip(area.corners, area.corners[1:] + area.corners[:1], strict=True)]
    return len({(b / a).imag > 0 for a, b in zip(edges, edges[1:] + edges[:1], strict=True)}) > 1


def test_random_missions_have_payloads_landings_and_concave_fences():
    kinds = Counter()
    for seed in range(16):
        mission = brisk_mission(Random(seed), "random", CRAFTS[0], 2.0, 0.0).place()
        kinds["payload"] += any(leg.on for leg in payload_legs(mission) or ())
        kinds["landing"] += any(each.touchdown for each in waypoints_of(mission))
        kinds["concave"] += any(map(is_concave, areas_of(mission.fence)))
    assert min(kinds.values()) > 0, kinds


def test_requests_change_no_condition_and_are_in_the_command():
    mission = short_mission("multicopter", "open", "hold")
    plain, steered = design(mission), design(mission, requests=True)
    assert plain.conditions(4) == steered.conditions(4)
    assert plain.run(4).script is None
    assert steered.run(4).script == steered.run(4).script != steered.run(6).script
    assert "--requests" in steered.command(4).split()


@pytest.mark.parametrize("other", [{"faults": True}, {"encounters": True}, {"sitl": "px4"}])
def test_requests_go_with_no_other_trouble(other):
    with pytest.raises(offboard.InputError, match="leave out --faults, --encounters and --sitl"):
        offboard.run_campaign(random=True, requests=True, **other)


@pytest.mark.parametrize("is_program", [False, True])
async def test_a_run_is_the_same_when_its_folder_is_kept_and_its_story_lists_the_requests(
    is_program, tmp_path
):
    run = scripted("pause", "go-to", "land", is_program=is_program, planning_s=0.1, loss=0.03, delay_s=0.03)
    trace, kept = (await fly_script(run)).trace, (await fly_script(run, tmp_path / "run")).trace
    assert [each.position for each in trace.moments] == [each.position for each in kept.moments]
    assert trace.steps == ["program"] * is_program + ["pause", "go-to", "land"]
    assert all(f"** {word}" in kept.story() for word in ("pause", "resume", "go_to (", "land"))
    assert (trace.moments[-1].armed, trace.moments[-1].position[2]) == (False, 0)


async def test_a_resumed_flight_is_flown_and_judged_as_well():
    result = await fly_script(scripted("resume"))
    assert [each.summary.outcome for each in result.traces] == ["taken-over", "completed"]
    assert result.violations == ()
    assert result.trace.moments[-1].position[1] == pytest.approx(120, abs=1)


async def test_planning_takes_the_runs_time():
    run = Run(short_mission("multicopter", "open", "hold"), "ardupilot", phase=None)

    async def armed_at_s(planning_s):
        trace = (await fly_run(dataclasses.replace(run, planning_s=planning_s))).trace
        return next(each.time_s for each in trace.moments if each.armed)

    assert await armed_at_s(1.0) > await armed_at_s(0.0) + 1.0
