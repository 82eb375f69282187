import math

import numpy as np
import pytest

from offboard.paths.speed import Pace, SpeedProfile


def pace(lengths, allowed, wanted=5.0):
    ones = np.ones(len(lengths))
    return Pace(np.array(lengths, float), wanted * ones, np.array(allowed, float), ones)


def test_a_straight_is_a_trapezoid_from_rest_to_rest():
    profile = SpeedProfile([pace([100], [math.inf])], 8.0, True, True)
    assert profile.at(-3) == profile.at(100) == profile.at(200) == (0, 0)
    assert profile.at(2) == pytest.approx((2, 1))
    assert profile.at(50) == pytest.approx((5, 0))
    assert profile.at(92) == pytest.approx((4, -1))
    assert profile.duration_s() == pytest.approx(25)


def test_a_short_straight_never_reaches_its_speed():
    assert SpeedProfile([pace([9], [math.inf])], 8.0, True, True).at(4.5)[0] == pytest.approx(3)


def test_it_brakes_for_a_corner_and_so_does_the_ceiling():
    profile = SpeedProfile([pace([100, 5, 100], [math.inf, 2, math.inf])], 8.0, False, False)
    assert profile.at(10) == pytest.approx((5, 0))
    assert profile.ceiling(10) == pytest.approx((8, 0))
    assert profile.at(94) == profile.ceiling(94) == pytest.approx((4, -1))
    assert profile.at(102) == profile.ceiling(102) == pytest.approx((2, 0))


def test_laps_are_unrolled_from_any_start():
    laps = pace([10, 20], [1, 2]).cut(-5, 50)
    assert laps.lengths_m.tolist() == [5, 10, 20, 10, 5]
    assert laps.allowed_mps.tolist() == [2, 1, 2, 1, 2]
