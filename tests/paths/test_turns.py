import cmath
import math

import numpy as np
import pytest

from offboard.paths.turns import Pose, Turning, level_track, total_length

TURNING = Turning(curvature=1 / 50, sharpness=1e-3)


@pytest.mark.parametrize("least_m", [0, 1500])
def test_every_link_arrives_within_curvature_and_sharpness(least_m):
    rng = np.random.default_rng(3)
    for _ in range(100):
        start = Pose(5 + 2j, rng.uniform(-4, 4))
        end = Pose(start.point + cmath.rect(10 ** rng.uniform(-1, 3), rng.uniform(0, 7)), rng.uniform(-4, 4))
        links = TURNING.links(start, end)
        assert links
        for link in links:
            segments = TURNING.segments(link, least_m)
            knots = level_track(start, segments)
            assert knots.s[-1] >= least_m
            assert complex(*knots.position[-1, :2]) == pytest.approx(end.point, abs=1e-6)
            assert complex(*knots.tangent[-1, :2]) == pytest.approx(cmath.rect(1, end.heading_rad), abs=1e-8)
            assert np.linalg.norm(knots.curvature, axis=1).max() <= 1.0001 / 50
            assert all(abs(last - first) <= 1.0001e-3 * length + 1e-12 for length, first, last in segments)


def test_a_pose_straight_ahead_takes_no_turn():
    start = Pose(0j, 0.7)
    assert total_length(TURNING.segments(TURNING.links(start, start.advanced(400))[0])) == pytest.approx(400)


@pytest.mark.parametrize("apart_m", [102, 110, 119, 125])
def test_rows_just_over_two_radii_apart_are_joined_without_a_loop(apart_m):
    link = TURNING.links(Pose(0j, 0), Pose(apart_m * 1j, math.pi))[0]
    assert sum(map(abs, link.turns_rad)) == pytest.approx(math.pi)
