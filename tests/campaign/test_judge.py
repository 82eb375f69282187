"""The judge passes a good flight, and catches each thing that is then made wrong in its trace."""

import asyncio
import copy
import dataclasses
import math

import pytest

from offboard.campaign.faults import FAULTS
from offboard.campaign.judge import judge
from offboard.campaign.run import Run, fly_run
from offboard.campaign.sweep import short_mission
from offboard.campaign.trace import ModeReport, TakeOver
from offboard.mavlink.dialect import mavlink
from offboard.simulator.received import ReceivedCommand
from offboard.simulator.setpoint import Demand
from offboard.world.fence import Fence, FenceCircle, FencePolygon

MIDWAY_S = 28.0


@pytest.fixture(scope="module")
def flown():
    return asyncio.run(fly_run(Run(short_mission("multicopter", "open", "hold"), "ardupilot"))).trace


@pytest.fixture
def trace(flown):
    fresh = copy.copy(flown)
    fresh.takeovers = []
    return fresh


def kinds(trace, fault="none"):
    return {violation.kind for violation in judge(trace, FAULTS[fault])}


def rewrite(trace, from_s, until_s=math.inf, **truth):
    trace.moments = [
        each._replace(**truth) if from_s <= each.time_s < until_s else each for each in trace.moments
    ]


def claim(trace, **claims):
    trace.summary = dataclasses.replace(trace.summary, **claims)


def hand_to(trace, by, reason="the pilot chose Loiter"):
    """Make it a flight that was taken over midway, and rightly gave way."""
    trace.fault_at_s, trace.ended_at_s, trace.takeovers = MIDWAY_S, MIDWAY_S + 0.2, [TakeOver(MIDWAY_S, by)]
    rewrite(trace, MIDWAY_S, mode="position", sample=None)
    trace.setpoints = [each for each in trace.setpoints if each[0] < MIDWAY_S + 0.1]
    trace.commands = [each for each in trace.commands if each.time_s < MIDWAY_S]
    claim(trace, outcome="taken-over", reason=reason, mode="Loiter")


def command(name, after_s, repeats_mode=False):
    return ReceivedCommand(
        MIDWAY_S + after_s, getattr(mavlink, f"MAV_CMD_{name}"), (), (0, 0, 0), repeats_mode
    )


def test_a_good_flight_passes(trace):
    assert (trace.summary.outcome, kinds(trace)) == ("completed", set())


@pytest.mark.parametrize("truth", [{"position": (0, 0, 0), "sample": None}, {"crashed": True}])
def test_the_ground_counts_unless_the_pilot_has_it(trace, truth):
    rewrite(trace, MIDWAY_S + 1, MIDWAY_S + 2, **truth)
    assert "ground" in kinds(trace)
    hand_to(trace, "pilot")
    assert kinds(trace, "pilot-position") == set()


@pytest.mark.parametrize(
    "fence",
    [
        Fence(ceiling_m=9),
        Fence(areas=(FenceCircle((0, 0), 30, True),)),
        Fence(areas=(FencePolygon(((10, 20), (30, 20), (30, 40), (10, 40)), False),)),
    ],
)
def test_a_fence_breach(trace, fence):
    trace.mission = dataclasses.replace(trace.mission, fence=fence)
    assert kinds(trace) == {"fence"}


def test_the_floor_and_the_time_after_the_flight_count(trace):
    trace.mission = dataclasses.replace(trace.mission, fence=Fence(floor_m=5))
    assert kinds(trace) == set()
    rewrite(trace, trace.ended_at_s + 5, position=(0, 0, 4))
    assert kinds(trace) == {"fence"}


def test_a_failsafe_for_want_of_setpoints_excuses_only_a_blinded_controller(trace):
    trace.takeovers = [TakeOver(MIDWAY_S, "link")]
    rewrite(trace, trace.ended_at_s + 5, crashed=True)
    assert ("ground" in kinds(trace), "ground" in kinds(trace, "link-cut")) == (True, False)


def test_a_path_flown_too_low(trace):
    trace.moments = [
        each._replace(position=(*each.position[:2], each.position[2] * 0.4)) for each in trace.moments
    ]
    assert kinds(trace) == {"off-path"}


@pytest.mark.parametrize("demand", [Demand(3.05, 0), Demand(0, 2.05), Demand(math.nan, 0)])
def test_a_bound_passed(trace, demand):
    trace.setpoints = [*trace.setpoints, (MIDWAY_S, demand)]
    assert kinds(trace) == {"bound"}


@pytest.mark.parametrize(
    ("bank_deg", "lateral", "found"), [(60, 4.9, set()), (60, 5.1, {"bound"}), (20, 4, {"bound"})]
)
def test_a_fixed_wing_may_ask_for_more_but_not_past_its_bank(trace, bank_deg, lateral, found):
    trace.bank_limit_rad, trace.setpoints = math.radians(bank_deg), [(MIDWAY_S, Demand(lateral))]
    assert kinds(trace) == found


def test_one_last_setpoint_may_stop_arducopter_but_not_two(trace):
    hand_to(trace, "pilot")
    for found in (set(), {"overruled"}):
        trace.setpoints.append((MIDWAY_S + 1, Demand()))
        assert kinds(trace, "pilot-position") == found


@pytest.mark.parametrize(("first_arrived", "found"), [(False, set()), (True, {"overruled"})])
def test_setpoints_may_go_on_for_a_report_that_was_lost_but_not_for_one_that_is_slow(
    trace, first_arrived, found
):
    hand_to(trace, "pilot")
    trace.mode_reports = [ModeReport(MIDWAY_S + 0.3, first_arrived), ModeReport(MIDWAY_S + 0.8, True)]
    trace.setpoints += [(MIDWAY_S + 0.85, Demand())] * 2
    assert kinds(trace, "pilot-position") == found
    trace.setpoints += [(MIDWAY_S + 1.0, Demand())] * 2
    assert kinds(trace, "pilot-position") == {"overruled"}


def test_a_command_after_a_takeover_even_where_the_mode_is_reported_slowly(trace):
    hand_to(trace, "pilot")
    trace.mode_interval_s = 1.0
    trace.commands += [
        command("REQUEST_MESSAGE", 1),
        command("IMAGE_STOP_CAPTURE", 1),
        command("DO_SET_MODE", 1, True),
    ]
    assert kinds(trace, "pilot-position") == set()
    trace.commands.append(command("DO_SET_MODE", 0.6))
    assert kinds(trace, "pilot-position") == {"overruled"}


@pytest.mark.parametrize("outcome", ["taken-over", "refused"])
def test_an_outcome_that_nothing_bears_out(trace, outcome):
    claim(trace, outcome=outcome, reason="the battery is low")
    assert kinds(trace, "low-battery") == {"outcome"}


def test_an_abort_for_nothing(trace):
    claim(trace, outcome="aborted")
    assert kinds(trace, "hiccup") == {"outcome"}


@pytest.mark.parametrize("outcome", ["completed", "aborted"])
def test_a_takeover_called_something_else(trace, outcome):
    hand_to(trace, "pilot")
    claim(trace, outcome=outcome)
    assert kinds(trace, "pilot-position") == {"outcome"}


def test_completed_though_the_link_never_came_back(trace):
    rewrite(trace, trace.ended_at_s - 5, mode="return")
    claim(trace, mode="RTL")
    assert kinds(trace, "downlink-lost") == {"outcome"}


def test_completed_though_it_fell_or_stopped_short(trace):
    assert kinds(trace, "disarm-in-air") == {"outcome"}
    rewrite(trace, MIDWAY_S, sample=None)
    assert kinds(trace) == {"outcome"}


@pytest.mark.parametrize(
    ("by", "fault", "reason", "found"),
    [
        ("battery", "battery-failsafe", "the battery failsafe chose RTL", set()),
        ("battery", "battery-failsafe", "the radio failsafe chose RTL", {"reason"}),
        ("battery", "battery-failsafe", "the pilot chose RTL", {"reason"}),
        ("pilot", "pilot-position", "the fence failsafe changed the mode", {"reason"}),
        ("pilot", "pilot-position", "the battery is low", {"reason"}),
    ],
)
def test_the_reason_names_the_cause(trace, by, fault, reason, found):
    hand_to(trace, by, reason)
    assert kinds(trace, fault) == found


@pytest.mark.parametrize(
    ("claims", "found"),
    [({"armed": False}, {"state"}), ({"mode": "RTL"}, {"state"}), ({"armed": None, "mode": None}, set())],
)
def test_the_last_state_is_true_or_unknown(trace, claims, found):
    claim(trace, **claims)
    assert kinds(trace) == found


@pytest.mark.parametrize("truth", [{"armed": False, "mode": "takeoff"}, {"armed": True, "mode": "hold"}])
def test_left_ready_to_launch(trace, truth):
    rewrite(trace, trace.ended_at_s, position=(0, 0, 0), **truth)
    assert "left" in kinds(trace)


def test_no_end_and_an_exception(trace):
    trace.summary = None
    assert kinds(trace) == {"endless"}
    trace.error = "ZeroDivisionError"
    assert kinds(trace) == {"error"}


def test_a_flight_that_goes_on_after_the_link_failsafe_has_overruled_it(trace):
    trace.takeovers = [TakeOver(MIDWAY_S, "link")]
    assert "overruled" in kinds(trace, "link-cut")
