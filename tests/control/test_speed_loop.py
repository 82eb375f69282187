"""Along the path: wherever a multicopter is, and however slow, it gets to the end."""

import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.airframes.choice import make_plan
from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.px4 import Px4FixedWing, Px4Multicopter
from offboard.control.fixed_wing import FixedWingTracker
from offboard.control.multicopter import MulticopterTracker
from offboard.control.types import Motion
from offboard.flight.guards.path_monitor import PathMonitor
from offboard.flight.triggers import Trigger
from offboard.mission.model import Circle, Line
from offboard.mission.profile import Limits
from offboard.planning.trajectory import trajectory_of
from offboard.vectors import ZERO
from tests.control.bench import STEP_S, Bench
from tests.planning.plans import copter, plane, random_waypoints, route

PX4 = Px4Multicopter.response
CIRCLE = Circle((0, 20, 8), 20, laps=0.1)


def assert_arrives(bench):
    bench.fly(bench.planned_s + 10 * len(bench.legs))
    assert not bench.faults
    assert bench.tracker.progress.finished


@pytest.mark.parametrize("latency_s", [0, 0.4])
@pytest.mark.parametrize("hop_m", [0.08, 0.17, 0.3, -0.17])
def test_from_behind_a_very_short_leg_it_does_not_back_away(hop_m, latency_s):
    moved = (0, 0, math.copysign(0.8, hop_m))
    bench = Bench(copter(CIRCLE), PX4, latency_s, (0, 0, 8 + hop_m), moved)
    assert abs(bench.fly(3).motion.position[2] - 8) < abs(hop_m + moved[2]) - 0.3
    assert_arrives(bench)


@pytest.mark.parametrize("jerk_mps3", [0.5, 1])
def test_a_low_jerk_limit_does_not_swing_the_vehicle_about_its_stop(jerk_mps3):
    bench = Bench(copter(CIRCLE, limits=Limits(3, 2, jerk_mps3, 2.5, 1.4)), PX4, 0, (0, 0, 7))
    flown_m = [bench.fly(0.2).tracker.progress.flown_m for _ in range(300)]
    assert_arrives(bench)
    assert (np.maximum.accumulate(flown_m) - flown_m).max() < 0.3


@pytest.mark.parametrize("seed", range(40))
def test_cramped_routes_are_flown_at_any_latency_that_the_doctor_allows(seed):
    rng = np.random.default_rng(seed)
    limits = Limits(*(float(rng.choice(each)) for each in ([1, 3, 5], [0.5, 2], [1, 4, 10])), 2.5, 1.4)
    waypoints = random_waypoints(rng, 5, leg_m=10, rise_m=3, lowest_m=6, awkward=True)
    start, moved, velocity = rng.uniform(-0.3, 0.3, (3, 3)) + np.array([waypoints[0].position, ZERO, ZERO])
    response = (PX4, ArduCopter.response)[seed % 2]
    vectors = (tuple(each.tolist()) for each in (start, moved, velocity))
    assert_arrives(Bench(copter(route(*waypoints), limits=limits), response, rng.uniform(0, 0.4), *vectors))


@pytest.mark.parametrize(("hold_s", "is_gentle"), [(0.0, True), (math.inf, False)], ids=["mission", "escape"])
def test_the_first_start_is_gentle_while_the_nose_turns_but_not_for_an_escape(hold_s, is_gentle):
    bench = Bench(copter(route((0, 0, 8), (0, 40, 8))), PX4, 0, (0, 0, 8))  # It faces east.
    legs = [replace(bench.legs[-1], hold_s=hold_s)]
    bench.tracker.fly(trajectory_of(bench.tracker.plan, legs))
    assert (bench.fly(1.5).motion.velocity[1] < 1.6) == is_gentle


def test_a_vehicle_that_trails_is_not_commanded_past_its_speed():
    """It would catch up with that command in the next corner."""
    bench = Bench(copter(route((0, 0, 8), (200, 0, 8)), speed=4), PX4, 0, (0, 0, 8)).fly(5)
    for step in range(200):
        motion = Motion((bench.motion.position[0] + 3 * step * STEP_S, 0, 8), (3, 0, 0), ZERO, 0.0, ZERO)
        setpoint = bench.tracker.follow(motion, STEP_S).setpoint
    assert 3.9 < setpoint.velocity[0] < 4.7


def first_fault(mission, from_east_m, east_mps, duration_s):
    """What the monitor makes of a vehicle that moves along the path's line whatever it is told."""
    plan = make_plan(mission)
    fixed_wing = mission.vehicle == "fixed-wing"
    tracker = FixedWingTracker(plan, Px4FixedWing.response) if fixed_wing else MulticopterTracker(plan, PX4)
    tracker.fly(trajectory_of(plan, plan.legs))
    monitor = PathMonitor(tracker, corridor_m=5)
    for time_s in np.arange(0, duration_s, STEP_S).tolist():
        motion = Motion((from_east_m + east_mps * time_s, 0, 50), (east_mps, 0, 0), ZERO, 0.0, ZERO)
        if found := monitor.detect(time_s, STEP_S, motion, tracker.follow(motion, STEP_S)):
            return next(iter(found)), time_s
    return None


def test_backing_away_from_the_start_leaves_the_corridor():
    mission = copter(route((0, 0, 50), (100, 0, 50)), speed=0.2)
    assert first_fault(mission, 0, -1, 9) == (Trigger.OFF_PATH, pytest.approx(5, abs=0.1))


def test_going_backwards_is_no_progress_however_little_was_asked():
    mission = copter(route((0, 0, 50), (100, 0, 50)), speed=0.2)
    assert first_fault(mission, 50, -0.5, 30) == (Trigger.NO_PROGRESS, pytest.approx(20, abs=0.1))


def test_being_stuck_just_past_the_end_is_no_progress():
    mission = copter(route((0, 0, 50), (2, 0, 50)))
    assert first_fault(mission, 4, 0, 90)[0] is Trigger.NO_PROGRESS


def test_a_fixed_wing_may_fly_on_past_the_end():
    assert first_fault(plane(Line((0, 0, 50), (100, 0, 50))), 0, 18, 9) is None
