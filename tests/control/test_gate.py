import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import offboard
from offboard.airframes.choice import make_plan
from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.arduplane import ArduPlane
from offboard.autopilots.px4 import Px4FixedWing, Px4Multicopter
from offboard.control.constraint import Constraint
from offboard.control.fixed_wing import FixedWingTracker
from offboard.control.gate import Gate, UnsafeSetpoint
from offboard.control.multicopter import MulticopterTracker
from offboard.control.tracker import Command, level_steering
from offboard.control.types import Motion, TurnSetpoint, VelocitySetpoint
from offboard.guidance.law import Steering
from offboard.mission.profile import Limits
from offboard.planning.trajectory import Bounds, trajectory_of

LIMITS = Limits(3, 2, 4, 2.5, 1.4)
BOUNDS = Bounds(top_speed_mps=5, lowest_m=20, highest_m=60)
UPWARDS = Steering(0, 0, (0, 1, 0), (-1, 0, 0), 0, 0)
EAST = level_steering(0.0)
CRUISE = VelocitySetpoint((5, 0, 0), (0, 0, 0), 0.0)
PLANS = {name: make_plan(offboard.load_mission(name).place()) for name in ("route", "fixed-wing-helix")}


@pytest.mark.parametrize(
    "command",
    [
        Command(CRUISE, EAST._replace(a_h=3.001)),
        Command(CRUISE, EAST._replace(a_v=-2.001)),
        Command(CRUISE, EAST, along_mps2=9),
        Command(CRUISE._replace(velocity=(30, 0, 0)), EAST),
        Command(CRUISE._replace(velocity=(5, math.nan, 0)), EAST),
        Command(CRUISE._replace(acceleration=(0, 3.1, 0)), EAST),
        Command(CRUISE._replace(acceleration=(0, 0, -2.1)), EAST),
        Command(CRUISE._replace(acceleration=(math.inf, 0, 0)), EAST),
        Command(CRUISE._replace(heading_rad=math.nan), EAST),
        Command(VelocitySetpoint((0, 0, 2), (0, 0, -2.1), 0.0), UPWARDS),
        Command(VelocitySetpoint((4, 3, 0), (-2, 2.9, 0), 0.0), EAST),
        Command(TurnSetpoint(5.1, 50), EAST),
        Command(TurnSetpoint(1, 19), EAST),
        Command(TurnSetpoint(1, 61), EAST),
        Command(TurnSetpoint(1, math.nan), EAST),
    ],
)
def test_the_gate_refuses(command):
    with pytest.raises(UnsafeSetpoint):
        Gate(LIMITS, 1.5, ArduPlane.response).check(command, BOUNDS, LIMITS)


def test_the_gate_holds_a_fixed_wing_to_its_own_bank_limit():
    gate = Gate(LIMITS, 1.5, ArduPlane.response._replace(bank_rad=math.radians(20)))
    gate.check(Command(TurnSetpoint(3.5, 50), EAST), BOUNDS, LIMITS)
    with pytest.raises(UnsafeSetpoint, match="turn"):
        gate.check(Command(TurnSetpoint(3.6, 50), EAST), BOUNDS, LIMITS)


def vectors(bound):
    return st.tuples(*[st.floats(-bound, bound)] * 3)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([Px4Multicopter, ArduCopter, Px4FixedWing, ArduPlane]),
    st.lists(
        st.tuples(vectors(80), vectors(6), st.booleans(), st.floats(0.005, 0.5)), min_size=1, max_size=12
    ),
)
def test_no_telemetry_however_wild_gives_a_setpoint_out_of_bounds(adapter, readings):
    fixed_wing = adapter.vehicle == "fixed-wing"
    plan = PLANS["fixed-wing-helix" if fixed_wing else "route"]
    tracker = (FixedWingTracker if fixed_wing else MulticopterTracker)(plan, adapter.response)
    tracker.fly(trajectory_of(plan, plan.legs))
    gate, limits = Gate(plan.mission.limits, plan.along_mps2, adapter.response), plan.mission.limits
    for position, velocity, halts, dt_s in readings:
        for _ in range(10):
            command = tracker.follow(
                Motion(position, velocity, (0, 0, 0), 0.0, (2, 0, 0)), dt_s, Constraint(halts=halts)
            )
            gate.check(command, tracker.trajectory.bounds._replace(top_speed_mps=12), limits)
            assert abs(command.steering.a_h) <= limits.lateral_mps2
            assert abs(command.steering.a_v) <= limits.vertical_mps2


def test_the_gate_holds_a_tasks_tighter_limits_and_never_looser_ones():
    gate = Gate(LIMITS, 1.5, ArduCopter.response)
    for lateral_mps2, a_h in (1, 1.1), (9, 3.1):
        with pytest.raises(UnsafeSetpoint, match="lateral"):
            gate.check(
                Command(CRUISE, EAST._replace(a_h=a_h)), BOUNDS, replace(LIMITS, lateral_mps2=lateral_mps2)
            )
