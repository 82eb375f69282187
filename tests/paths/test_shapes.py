import math

import numpy as np
import pytest

from offboard.paths import shapes
from offboard.paths.curve import Curve
from offboard.paths.spline import spline
from offboard.vectors import add_scaled, cross, dot, norm

CENTER = (10.0, -5.0, 30.0)
LOOP = np.array([(0, 0, 10), (30, 5, 14), (40, 40, 20), (0, 45, 12), (-20, 20, 10)], float)
PATHS = {
    "line": shapes.line((0, 0, 10), (30, 40, 20)),
    "vertical line": shapes.line((0, 0, 10), (0, 0, 40)),
    "circle": shapes.circle(CENTER, 20),
    "tilted circle": shapes.circle(CENTER, 20, True, 0.4, -0.7),
    "upright circle": shapes.circle(CENTER, 20, roll_rad=math.pi / 2),
    "upright circle, starting straight up": shapes.circle(CENTER, 20, False, math.pi / 2, math.pi),
    "sinusoid": shapes.sinusoid((0, 0, 10), (100, 50, 15), 10, 40),
    "helix": shapes.helix(CENTER, 15, 0.5, 2.5),
    "figure-eight": shapes.figure_eight(CENTER, 80, 40),
    "open spline": Curve(spline(LOOP)[0]),
    "closed spline": Curve(spline(LOOP, closed=True)[0], closed=True),
}
every_path = pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)


def walk(path, step=0.05):
    """From before the start to after the end."""
    return [path.at(s) for s in np.arange(-2.0, path.length + 2.0, step).tolist()]


@every_path
def test_tangent_and_curvature_are_the_derivatives_by_arc_length(path):
    for s in np.linspace(0.01, path.length - 0.01, 200).tolist():
        before, here, after = path.at(s - 1e-3), path.at(s), path.at(s + 1e-3)
        assert np.subtract(after.position, before.position) / 2e-3 == pytest.approx(here.tangent, abs=1e-5)
        assert np.subtract(after.tangent, before.tangent) / 2e-3 == pytest.approx(here.curvature, abs=1e-4)


@every_path
def test_the_frame_is_right_handed_continuous_and_level_unless_steep(path):
    points = walk(path)
    for point in points:
        assert norm(point.left) == pytest.approx(1)
        assert dot(point.left, point.tangent) == pytest.approx(0, abs=1e-9)
        assert cross(point.tangent, point.left) == point.up
        assert path.bends(point.s) == (dot(point.curvature, point.left), dot(point.curvature, point.up))
        if abs(point.tangent[2]) < 0.95:
            assert point.left[2] == 0
            assert point.up[2] > 0
    assert np.abs(np.diff([point.left for point in points], axis=0)).max() < 0.05


@every_path
def test_progress_follows_a_vehicle_beside_the_path_without_changing_branch(path):
    s = -2.0
    for point in walk(path, step=0.2):
        # Further off than the helix's laps are apart, and across the figure-eight's crossing.
        beside = add_scaled(add_scaled(point.position, point.left, 0.8), point.up, 0.7)
        s = path.closest(beside, s).s
        assert s == pytest.approx(point.s, abs=1e-3)


@every_path
def test_nearest_is_the_closest_of_the_whole_path(path):
    samples = np.array([path.at(s).position for s in np.linspace(0, path.length, 3000).tolist()])
    for position in np.random.default_rng(1).uniform(-80, 80, (30, 3)).tolist():
        found = path.nearest(position)
        assert 0 <= found.s <= path.length
        assert math.dist(found.position, position) < np.linalg.norm(samples - position, axis=1).min() + 0.03


def test_progress_hardly_moves_at_a_centre_of_curvature():
    circle, s = PATHS["circle"], 17.0
    assert circle.closest(CENTER, s).s == pytest.approx(s)
    for noise in np.random.default_rng(2).normal(0, 0.001, (50, 3)).tolist():
        last, s = s, circle.closest(add_scaled(CENTER, noise, 1), s).s
        assert abs(s - last) < 1


def test_closest_is_found_from_far_off_and_laps_are_counted():
    circle = PATHS["circle"]
    point = circle.closest((CENTER[0], CENTER[1] + 5000, 0), 3 * circle.length)
    assert point.s == pytest.approx(3.25 * circle.length, abs=1e-3)


def test_an_open_path_runs_on_straight():
    assert PATHS["vertical line"].at(35).position == pytest.approx((0, 0, 45))
    assert PATHS["vertical line"].closest((3, 0, 2), 5).s == pytest.approx(-8)


def test_a_tilted_circle_is_spanned_by_the_columns_of_the_papers_rotation():
    roll, pitch = 0.4, -0.7
    cos, sin = math.cos, math.sin
    about_x = np.array([[1, 0, 0], [0, cos(roll), sin(roll)], [0, -sin(roll), cos(roll)]])
    about_y = np.array([[cos(pitch), 0, -sin(pitch)], [0, 1, 0], [sin(pitch), 0, cos(pitch)]])
    circle = shapes.circle(CENTER, 20, False, roll, pitch)
    assert circle.length == pytest.approx(math.tau * 20)
    for angle in np.linspace(0, math.tau, 50).tolist():
        expected = CENTER + 20 * about_x @ about_y @ (cos(angle), sin(angle), 0)
        assert circle.at(20 * angle).position == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("roll", [0.0, 0.5, 2.5])
@pytest.mark.parametrize("clockwise", [False, True])
def test_a_circles_direction_is_as_seen_from_above(roll, clockwise):
    point = shapes.circle(CENTER, 20, clockwise, roll).at(3)
    assert (dot(point.curvature, point.left) < 0) == clockwise


def test_a_sinusoid_swings_left_first_and_is_exact():
    points = walk(shapes.sinusoid((0, 0, 5), (80, 0, 5), 10, 40))[40:-41]
    east, north, _ = np.array([point.position for point in points]).T
    assert north == pytest.approx(10 * np.sin(math.tau * east / 40), abs=1e-4)


def test_a_figure_eight_is_long_from_east_to_west():
    points = np.array([point.position for point in walk(PATHS["figure-eight"])])
    assert np.ptp(points, axis=0) == pytest.approx((80, 40, 0), abs=1e-3)


def test_a_helix_climbs_by_the_lap():
    helix = shapes.helix(CENTER, 15, 4, 2.5)
    assert helix.length == pytest.approx(2.5 * math.hypot(math.tau * 15, 4))
    assert helix.at(helix.length).position == pytest.approx((-5, -5, 40))


def test_a_spline_meets_its_points_and_never_leaves_their_heights():
    points = np.array([(0, 0, 40), (20, 0, 2), (60, 10, 2), (70, 30, 40), (90, 30, 40)], float)
    knots, point_s = spline(points)
    curve = Curve(knots)
    assert curve.positions(point_s) == pytest.approx(points, abs=1e-6)
    heights = curve.positions(np.linspace(0, curve.length, 2000))[:, 2]
    assert (heights.min(), heights.max()) == pytest.approx((2, 40), abs=1e-3)
