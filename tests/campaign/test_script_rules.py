"""The rules of a run with requests, each tried on a made-up trace just inside it and just outside it."""

import dataclasses
import math
from pathlib import Path

import pytest

from offboard import Sample, Summary, load_mission
from offboard.campaign.requests.rules import judge_script
from offboard.campaign.trace import Appearance, AskedTask, Grounds, Moment, Speed, TakeOver, Trace
from offboard.mavlink.dialect import mavlink
from offboard.mission.model import Action, LookAt, Route, Waypoint
from offboard.simulator.setpoint import Demand
from offboard.world.fence import Fence, FenceCircle
from offboard.world.obstacle import Obstacle

SPRAYER = frozenset({"sprayer"})
FLIGHT = load_mission({"speed": 5, "path": {"type": "line", "from": [0, 0, 10], "to": [0, 200, 10]}}).place()
FIGURES = ("cross_track_rms_m", "cross_track_max_m", "speed_mean_mps", "effort_rms_mps2", "autopilot")
PEAKS = ("peak_lateral_mps2", "peak_vertical_mps2", "duration_s", "worst_lateness_s")


def mission(**changes):
    return dataclasses.replace(FLIGHT, name="the job", **changes)


def spraying(*norths_m):
    """Along the north axis, switched on and off in turn at these places."""
    switches = [
        Waypoint(
            (0, north_m, 10), actions=(Action(mavlink.MAV_CMD_DO_SPRAYER, (1 - index % 2, *[0] * 6), ""),)
        )
        for index, north_m in enumerate(norths_m)
    ]
    return mission(shapes=(Route((Waypoint((0, 0, 10)), *switches, Waypoint((0, 200, 10)))),))


def flown(*tasks, speed_mps=5.0):
    """Forty seconds northwards, and five more in a hold. Each task is a time, a kind, and perhaps a mission."""
    trace = Trace(FLIGHT, "ardupilot", ended_at_s=40.0)
    for time_s, kind, *followed in (*tasks, (39.9, "stop")):
        trace.tasks.append(AskedTask(kind, time_s, time_s, *followed))
        trace.speeds.append(Speed(time_s, followed[0].speed_mps if followed else None))
    trace.moments = [Moment(tenth / 10, (0, 0, 10), (0, 0, 0), True, "hold") for tenth in range(451)]
    move(trace, 0, 40, lambda t: (0, speed_mps * t, 10))
    empty = dict.fromkeys(FIGURES) | dict.fromkeys(PEAKS, 0.0)
    trace.summary = Summary(outcome="completed", reason="done", mission="", run_folder=Path(), **empty)
    return trace


def move(trace, from_s, until_s, where, phase="follow"):
    for index, moment in enumerate(trace.moments):
        if from_s <= (t := moment.time_s) < until_s:
            velocity = tuple((b - a) / 0.01 for a, b in zip(where(t), where(t + 0.01), strict=True))
            sample = Sample(t, phase, *where(t), *velocity)
            trace.moments[index] = moment._replace(
                position=where(t), velocity=velocity, mode="offboard", sample=sample
            )


def rewrite(trace, from_s, until_s=math.inf, **truth):
    trace.moments = [
        each._replace(**truth) if from_s <= each.time_s < until_s else each for each in trace.moments
    ]


def verdict(trace):
    return {each.kind for each in judge_script(trace)}


def end_in(trace, outcome, reason):
    trace.summary = dataclasses.replace(trace.summary, outcome=outcome, reason=reason)


@pytest.mark.parametrize(
    ("on_s", "off_s", "words"),
    [
        (10, 20, None),
        (11.5, 22, None),
        (10, 24, "on away from its row"),
        (13, 20, "off on its row"),
        (6, 20, "away"),
    ],
)
def test_a_sprayer_runs_along_its_row_within_the_time_that_a_command_takes(on_s, off_s, words):
    trace = flown((0, "mission", spraying(50, 100)))
    rewrite(trace, on_s, off_s, payload=SPRAYER)
    assert [words in each.text for each in judge_script(trace)] == [True] * bool(words)


@pytest.fixture
def sprayed():
    """The row lasts from the second second to the flight's end, and so does the sprayer."""
    trace = flown((0, "mission", spraying(10, 199)))
    rewrite(trace, 2, 40, payload=SPRAYER)
    assert verdict(trace) == set()
    return trace


@pytest.mark.parametrize(
    ("where", "phase"),
    [
        (lambda t: (4, 5 * t, 10), "follow"),
        (lambda t: (0, 5 * t, 14), "follow"),
        (lambda t: (0, 100, 10), "pause"),
    ],
    ids=["a detour round", "a detour over", "a pause"],
)
def test_a_sprayer_is_off_in(sprayed, where, phase):
    move(sprayed, 20, 24, where, phase)
    assert verdict(sprayed) == {"payload"}
    rewrite(sprayed, 21, 25, payload=frozenset())
    assert verdict(sprayed) == set()
    rewrite(sprayed, 21, 28, payload=frozenset())
    assert verdict(sprayed) == {"payload"}


@pytest.mark.parametrize("kind", ["go-to", "way home"])
def test_a_sprayer_is_off_once_its_mission_is_left_even_over_the_row(sprayed, kind):
    sprayed.tasks.insert(1, AskedTask(kind, 20, 20.1))
    assert verdict(sprayed) == {"payload"}
    rewrite(sprayed, 21, payload=frozenset())
    assert verdict(sprayed) == set()


def test_a_low_battery_allows_the_row_to_be_left_at_any_moment(sprayed):
    sprayed.tasks.insert(1, AskedTask("way home", 20, math.inf))
    assert verdict(sprayed) == set()
    rewrite(sprayed, 25, payload=frozenset())
    assert verdict(sprayed) == set()


def test_a_sprayer_is_off_in_a_pilots_hands(sprayed):
    rewrite(sprayed, 20, mode="position")
    assert "out of Offboard's hands" in judge_script(sprayed)[0].text


@pytest.mark.parametrize("device", ["sprayer", "video", "gimbal"])
def test_nothing_is_left_on_after_the_end(sprayed, device):
    rewrite(sprayed, 40, payload=frozenset({device}))
    assert verdict(sprayed) == {"payload"}


def test_a_stop_is_awaited_from_when_the_link_is_back():
    trace = flown((0, "mission", spraying(50, 100)))
    rewrite(trace, 19, 28, is_cut_off=True)
    rewrite(trace, 10, 31, payload=SPRAYER)
    assert verdict(trace) == set()
    rewrite(trace, 10, 33, payload=SPRAYER)
    assert verdict(trace) == {"payload"}


def test_a_gimbal_is_released_by_a_task_that_looks_at_nothing():
    trace = flown((0, "mission", mission(heading=LookAt((9, 9, 0)))), (20, "go-to"))
    rewrite(trace, 0, 21, payload=frozenset({"gimbal"}))
    assert verdict(trace) == set()
    rewrite(trace, 0, 25, payload=frozenset({"gimbal"}))
    assert verdict(trace) == {"payload"}


@pytest.mark.parametrize(
    ("fence", "lasts"),
    [
        (Fence(areas=(FenceCircle((0, 150), 5, False),)), True),
        (Fence(ceiling_m=12), True),
        (Fence(areas=(FenceCircle((0, 0), 130, True),)), False),
    ],
    ids=["a keep-out zone", "a ceiling", "an area to stay in"],
)
def test_what_lasts_of_a_followed_missions_fence(fence, lasts):
    def trace_of(*tasks):
        trace = flown(*tasks)
        move(trace, 28, 32, lambda t: (0, 5 * t, 13))
        return trace

    assert verdict(trace_of((0, "mission", mission(fence=fence)))) == {"fence"}
    assert verdict(trace_of((0, "mission", mission(fence=fence)), (20, "go-to"))) == (
        {"fence"} if lasts else set()
    )
    assert verdict(trace_of((0, "go-to"), (35, "mission", mission(fence=fence)))) == set()


def test_a_followed_missions_limits_hold_on_its_path_and_no_longer():
    tight = mission(limits=dataclasses.replace(FLIGHT.limits, lateral_mps2=1.0))
    trace = flown((0, "mission", tight), (20, "go-to"))
    move(trace, 0, 5, lambda t: (0, 5 * t, 10), "join")
    trace.setpoints = [(3.0, Demand(2.0)), (10.0, Demand(1.0)), (25.0, Demand(2.0))]
    assert verdict(trace) == set()
    trace.setpoints = [(10.0, Demand(1.1))]
    assert verdict(trace) == {"bound"}


def test_a_followed_missions_speed_holds():
    assert verdict(flown((0, "mission", mission(speed_mps=2)), speed_mps=2.5)) == set()
    assert verdict(flown((0, "mission", mission(speed_mps=2)), speed_mps=4)) == {"speed"}


@pytest.mark.parametrize("kind", ["go-to", "way home"])
def test_a_slow_speed_does_not_leak_into(kind):
    trace = flown((0, "mission", mission(speed_mps=2)), (20, kind), speed_mps=2)
    assert verdict(trace) == {"leak"}
    move(trace, 24, 40, lambda t: (0, 48 + 5 * (t - 24), 10))
    assert verdict(trace) == set()


@pytest.mark.parametrize(("braking_mps2", "kinds"), [(0.8, {"leak"}), (2.4, set())])
def test_a_tight_limit_does_not_leak_into_a_go_to(braking_mps2, kinds):
    trace = flown(
        (0, "mission", mission(limits=dataclasses.replace(FLIGHT.limits, lateral_mps2=1.0))), (20, "go-to")
    )

    def braking(t):
        braked_s = min(t - 25, 5 / braking_mps2)
        return 0, 125 + 5 * braked_s - braking_mps2 * braked_s**2 / 2, 10

    move(trace, 25, 40, braking)
    assert verdict(trace) == kinds


@pytest.mark.parametrize("mode", ["offboard", "return", "land"])
@pytest.mark.parametrize("velocity", [(0, 0, 0), (0.01, 0, 0)], ids=["standing", "moving"])
def test_an_obstacle_counts_on_the_way_home_too(mode, velocity):
    trace = flown((0, "go-to"))
    trace.appearances = [
        Appearance(Obstacle("the mast", ((0, 175),), 1, clearance_m=3, velocity=velocity), 0)
    ]
    rewrite(trace, 30, mode=mode)
    assert verdict(trace) == {"obstacle"}


def test_a_failsafe_that_no_fault_set_off_excuses_nothing_and_a_pilot_does():
    trace = flown((0, "go-to"))
    trace.appearances = [Appearance(Obstacle("the mast", ((0, 175),), 1, clearance_m=3), 0)]
    end_in(trace, "taken-over", "")
    for by, kinds in ("battery", {"obstacle"}), ("pilot", set()):
        trace.takeovers = [TakeOver(30, by)]
        assert verdict(trace) == kinds


def test_an_empty_battery_fails_in_the_air():
    trace = flown((0, "go-to"))
    rewrite(trace, 42, battery=0.0, position=(0, 0, 0), mode="land", armed=False)
    assert verdict(trace) == set()
    rewrite(trace, 38, battery=0.0)
    assert verdict(trace) == {"battery"}


def test_an_abort_needs_grounds_that_its_reason_names():
    trace = flown((0, "chase"))
    end_in(trace, "aborted", "the vehicle is too near the tree")
    assert verdict(trace) == {"outcome"}
    trace.grounds = [Grounds(20, "battery")]
    assert verdict(trace) == {"outcome"}
    trace.grounds = [Grounds(20, "tree")]
    assert verdict(trace) == set()


def test_other_false_outcomes():
    trace = flown((0, "go-to"))
    for outcome in ("refused", "taken-over"):
        end_in(trace, outcome, "")
        assert verdict(trace) == {"outcome"}
    trace.takeovers = [TakeOver(39, "pilot")]
    assert verdict(trace) == set()
    end_in(trace, "completed", "")
    assert verdict(trace) == {"outcome"}
    trace.takeovers, trace.tasks = [], [AskedTask("mission", 0, 0, FLIGHT)]
    assert "not flown to its end" in judge_script(trace)[0].text


def test_a_request_that_is_never_carried_out_fails():
    trace = flown((0, "go-to"))
    trace.stalls = ["go_to was not done"]
    assert verdict(trace) == {"stalled"}
