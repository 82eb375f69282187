"""The rules of the way home, each tried on a made-up trace that keeps it and on one that breaks it."""

import dataclasses
import math

import pytest

from offboard import load_mission
from offboard.campaign.requests.homeward_rules import no_way_out
from offboard.campaign.requests.rules import judge_script
from offboard.campaign.trace import Appearance, AskedTask, Grounds, Stored, TakeOver
from offboard.world.fence import Fence, FenceCircle
from offboard.world.obstacle import Obstacle
from tests.campaign.test_script_rules import FLIGHT, end_in, flown, mission, move, rewrite, verdict

LINE = {"type": "line", "from": [0, 400, 50], "to": [0, 900, 50]}
PLANE = load_mission({"vehicle": "fixed-wing", "path": LINE}).place()
LANDING = ((400, 0, 30), (0, 0, 0))
AIRCRAFT = Obstacle(
    "the aircraft", ((-900, 0),), top_m=140, bottom_m=140, clearance_m=150, velocity=(50, 0, 0)
)


def land(trace):
    rewrite(trace, 39, position=(*trace.moments[389].position[:2], 0), mode="land", armed=False)


def running_low():
    trace = flown((0, "go-to"), (10, "way home"))
    rewrite(trace, 10, battery=0.18)
    trace.grounds = [Grounds(10, "battery")]
    end_in(trace, "aborted", "the battery is down to 18%")
    return trace


def said(trace):
    return " ".join(f"{each.kind}: {each.text}" for each in judge_script(trace))


def test_a_low_battery_ends_on_the_ground_and_not_in_a_hold():
    trace = running_low()
    assert "low-battery: on a low battery it was left 10 m up in hold" in said(trace)
    land(trace)
    assert (verdict(trace), no_way_out(trace)) == (set(), "")


def test_a_battery_is_low_by_the_truth_or_by_the_flights_own_word():
    trace = flown((0, "go-to"))
    rewrite(trace, 37, battery=0.18)  # too late for it to know
    assert verdict(trace) == set()
    rewrite(trace, 30, battery=0.18)
    assert verdict(trace) == {"low-battery"}
    trace = running_low()
    rewrite(trace, 0, battery=0.6)
    assert verdict(trace) == {"low-battery"}


def test_a_pilot_may_hold_on_a_low_battery():
    trace = running_low()
    trace.takeovers = [TakeOver(39, "pilot")]
    assert verdict(trace) == set()


@pytest.mark.parametrize(("away_m", "kinds"), [(30, set()), (80, {"low-battery"})])
@pytest.mark.parametrize("charge", [0.18, 0.5])
def test_a_low_battery_does_not_fly_away_from_where_it_lands(away_m, kinds, charge):
    trace = running_low()
    rewrite(trace, 10, battery=charge)
    trace.told.append((10.0, "Offboard: Ending: the battery is down to 50%"))
    move(trace, 10, 40, lambda t: (0, 50 + away_m * max(1 - abs(t - 25) / 10, 0), 10))
    land(trace)
    assert verdict(trace) == kinds


def circling(centre=(0, 0), **fence):
    trace = running_low()
    trace.mission = dataclasses.replace(PLANE, fence=Fence(**fence))
    trace.told = [(12.0, "Battery 18%: returning")]
    move(trace, 0, 46, lambda t: (centre[0] + 80 * math.cos(t / 6), centre[1] + 80 * math.sin(t / 6), 60))
    rewrite(trace, 12, mode="return", sample=None)
    return trace


def test_a_fixed_wing_without_a_landing_circles_at_its_destination_and_says_so():
    trace = circling()
    assert (verdict(trace), no_way_out(trace)) == (set(), "no landing is stored")
    trace.told = [(1.0, "Taking off with a full battery"), (12.0, "Returning")]
    assert "was not told" in said(trace)
    trace = circling((0, 900))
    assert "m from home or a rally point" in said(trace)
    trace.stored = Stored(rally=((0, 900, 60),))
    assert verdict(trace) == set()


def test_a_fixed_wing_flies_a_stored_landing_that_is_clear():
    trace = circling()
    trace.stored = Stored(landing=LANDING)
    assert "could have landed" in said(trace) and not no_way_out(trace)
    land(trace)
    rewrite(trace, 39, mode="return")
    assert verdict(trace) == set()
    trace.stored = Stored()
    assert verdict(trace) == {"ground"}


@pytest.mark.parametrize(
    ("fence", "mast", "reason"),
    [
        ({}, (250, 0), "obstacle"),
        ({"areas": (FenceCircle((0, 0), 300, True),)}, (0, 5000), "fence"),
    ],
)
def test_a_stored_landing_that_is_not_clear_is_no_way_out(fence, mast, reason):
    trace = circling(**fence)
    trace.stored, trace.appearances = (
        Stored(landing=LANDING),
        [Appearance(Obstacle("mast", (mast,), 5, clearance_m=15), 0)],
    )
    assert verdict(trace) == set() and reason in no_way_out(trace)


def giving_way(aside_m):
    trace = flown((0, "mission", FLIGHT))
    trace.appearances = [Appearance(AIRCRAFT, 5, 30, is_traffic=True)]
    move(trace, 10, 40, lambda t: (aside_m * max(1 - abs(t - 25) / 15, 0), 5 * t, 10))
    trace.moments[395] = (last := trace.moments[395])._replace(sample=last.sample._replace(progress=1.0))
    return trace


def test_giving_way_stays_near_the_path_or_inside_a_fence():
    assert verdict(giving_way(35)) == set()
    trace = giving_way(90)
    assert verdict(trace) == {"wandered"}
    trace.mission = mission(fence=Fence(areas=(FenceCircle((0, 0), 400, True),)))
    assert verdict(trace) == set()


def test_it_is_not_armed_where_its_failsafe_would_fly_to_another_site():
    trace = flown((0, "go-to"))
    trace.stored = Stored(rally=((30e3, 0, 0),), leads_elsewhere=True)
    assert verdict(trace) == {"armed"}


def test_it_is_not_armed_again_after_a_stations_command():
    trace = flown((0, "go-to"))
    trace.takeovers = [TakeOver(21, "station")]
    end_in(trace, "taken-over", "")
    rewrite(trace, 20, 23, armed=False, mode="land")
    assert verdict(trace) == {"armed"}
    rewrite(trace, 20, armed=False, mode="land")
    assert verdict(trace) == set()


def test_a_landing_that_is_abandoned_or_stopped_is_not_completed():
    trace = flown((0, "go-to"))
    trace.tasks[-1] = AskedTask("way home", 30, 30)
    assert "but it was left 10 m up" in said(trace)
    land(trace)
    assert verdict(trace) == set()
    trace.takeovers = [TakeOver(35, "pilot")]
    assert "but the pilot took over" in said(trace)
    end_in(trace, "taken-over", "")
    assert verdict(trace) == set()


def test_the_autopilots_own_step_to_its_landing_is_no_take_over():
    trace = running_low()
    land(trace)
    end_in(trace, "aborted", "the battery is low; the pilot, a ground station or a failsafe chose Auto")
    assert "but nobody took over" in said(trace)


def test_a_mission_that_turned_back_is_not_completed():
    trace = flown((0, "mission", FLIGHT))
    trace.tasks[-1] = AskedTask("way home", 30, math.inf)
    land(trace)
    assert "not flown to its end" in said(trace)
