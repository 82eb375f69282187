import math
import statistics

import pytest

from offboard.clock import SteppedClock
from offboard.simulator.simulator import Simulator
from offboard.simulator.variation import Variation
from offboard.wind import Wind


def standing(steps, read, **options):
    simulator, values = Simulator(SteppedClock(), **options), []
    for _ in range(steps):
        values += read(simulator, simulator.step())
    return values


def test_gusts_have_the_deviation_asked_for_around_the_steady_wind():
    east = standing(
        15_000,
        lambda simulator, _: [simulator.body.wind.real],
        autopilot="ardupilot",
        wind=Wind((3, 0, 0)),
        variation=Variation(gust_mps=2),
    )
    assert statistics.fmean(east) == pytest.approx(3, abs=0.8)
    assert statistics.pstdev(east) == pytest.approx(2, rel=0.25)


def test_noise_scales_the_error_of_the_estimate():
    def speeds(_, reports):
        return [each.vx for each in reports if each.get_type() == "LOCAL_POSITION_NED"]

    usual, tripled = (standing(200, speeds, variation=Variation(noise=noise)) for noise in (1, 3))
    assert any(usual)
    assert tripled == pytest.approx([3 * each for each in usual])


def test_it_stands_at_the_heading_asked_for():
    def yaws(_, reports):
        return [each.yaw for each in reports if each.get_type() == "ATTITUDE"]

    assert standing(50, yaws, variation=Variation(heading_deg=120))[-1] == pytest.approx(math.radians(120))
