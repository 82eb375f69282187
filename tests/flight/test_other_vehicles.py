"""A multicopter that is not the one that was measured keeps to its path too."""

import math

import pytest

import offboard
from offboard.airframes.choice import make_plan
from offboard.autopilots.px4 import Px4Multicopter
from offboard.control.drag import Drag
from offboard.control.governor import Governor
from offboard.mission.model import Circle
from offboard.simulator.variation import Variation
from tests.flight.rig import flying
from tests.planning.plans import copter

# As Gazebo's x500: little drag, and a compass whose error changes as it turns.
X500 = Variation(noise=0.0, lag=1.15, drag=0.13, heading_deg=90, compass_deg=-10)
NORTH = {"speed": 5, "finish": "hold", "path": {"type": "route", "points": [[0, 0, 4], [0, 25, 4]]}}
CORNERS = NORTH | {"path": {"type": "route", "points": [[0, 10, 4], [30, 10, 4], [30, 30, 6]]}}


async def flown(tmp_path, mission, radio=None, **simulator):
    async with flying(tmp_path, "px4", mission, simulator=simulator, radio=radio) as rig:
        assert (await rig.summary()).outcome == "completed"
    return rig


def worst_m(rig):
    return max(abs(sample.d_h) for sample in rig.samples if sample.phase in ("join", "follow"))


def slowings(rig):
    return [event.text for event in rig.events if "Slowing to" in event.text]


async def test_it_sets_off_straight_while_its_nose_turns(tmp_path):
    rig = await flown(tmp_path, NORTH, variation=X500)
    assert max(abs(east) for east, _, _ in rig.truth) < 0.17
    setting_off = next(sample.t for sample in rig.samples if sample.v_north > 0.2)
    assert max(sample.v_north for sample in rig.samples if sample.t < setting_off + 1) < 1.6
    assert not slowings(rig)


async def test_a_turning_nose_does_not_swing_the_lean_that_holds_it_against_the_wind(tmp_path):
    variation = Variation(noise=0.0, heading_deg=175)
    rig = await flown(tmp_path, NORTH, variation=variation, wind=offboard.Wind((0, -3, 0)))
    assert worst_m(rig) < 0.12


@pytest.mark.parametrize("seed", [1, 2])
async def test_a_late_and_noisy_vehicle_does_not_swing_after_a_corner(tmp_path, seed):
    variation = Variation(noise=1.4, lag=1.22, drag=1.04, heading_deg=22, gust_mps=0.48)
    wind = offboard.Wind((-0.66, -0.96, 0))
    rig = await flown(tmp_path, CORNERS, {"delay_s": 0.075}, variation=variation, wind=wind, seed=seed)
    assert worst_m(rig) < 0.8


async def test_a_vehicle_three_times_as_slow_keeps_to_the_path(tmp_path):
    rig = await flown(tmp_path, CORNERS, variation=Variation(noise=0.5, lag=3, drag=0.3))
    assert worst_m(rig) < 0.7
    assert not slowings(rig)


@pytest.mark.parametrize(
    ("tilt_deg", "jerk_mps3", "error_m", "words"),
    [
        (12, math.inf, 0.0, "wind and drag"),
        (45, math.inf, 1.0, "lately strayed"),
        (45, 0.5, 0.0, "jerk limit"),
    ],
)
def test_the_true_reason_is_given_for_slowing(tilt_deg, jerk_mps3, error_m, words):
    mission = copter(Circle((0, 0, 10), 8), speed=4)
    response = Px4Multicopter.response._replace(bank_rad=math.radians(tilt_deg), jerk_mps3=jerk_mps3)
    governor = Governor(Drag(), response, mission)
    governor.watch(0.0, error_m, None, 0.02)
    governor.look_ahead(make_plan(mission).legs[0].path, 10.0, 4.0, lambda _: 4.0, 2.0)
    assert governor.cap(10.0)[0] < 3.8
    assert words in governor.reason
