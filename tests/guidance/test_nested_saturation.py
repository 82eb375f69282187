import math
from itertools import pairwise, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.guidance.law import Gains, GuidanceSettings
from offboard.guidance.laws import make_law
from offboard.paths import shapes
from offboard.vectors import ZERO, add, add_scaled, cross, dot, norm, scale, sub, unit
from tests.guidance.states import EASTWARD, PATHS, level, vectors

both_captures = pytest.mark.parametrize("capture", ["quick", "gentle"])


def law(capture="quick", gains=None, bounds=(10.0, 10.0), **vehicle):
    return make_law(GuidanceSettings(capture=capture, horizontal=gains, vertical=gains), *bounds, **vehicle)


def acceleration(steering):
    return add_scaled(scale(steering.left, steering.a_h), steering.up, steering.a_v)


@both_captures
@pytest.mark.parametrize("k1, k2", [(1.0, 1.0), (0.3, 0.8), (1.2, 0.4)])
def test_near_the_path_it_is_the_papers_law(capture, k1, k2):
    for error, course_deg in product((-1.5, 0.0, 0.4, 2.0), (-8.0, 0.0, 5.0)):
        velocity = level(course_deg)
        wanted = -((k1 + k2) * velocity[1] + k1 * k2 * error) / math.cos(math.radians(course_deg))
        steering = law(capture, Gains(k1, k2)).steer((0.0, error, 0.0), velocity, EASTWARD)
        assert (steering.a_h, steering.a_v) == pytest.approx((wanted, 0.0), abs=1e-12)


def test_gentle_approaches_at_the_papers_angle():
    course_deg = -math.degrees(math.atan(10.0 / (2.1 * 1.0 * 10.0)))
    assert law("gentle").steer((0.0, 100.0, 0.0), level(course_deg), EASTWARD).a_h == pytest.approx(0.0)


@both_captures
def test_on_a_tilted_circle_the_error_obeys_the_linear_equation_exactly(capture):
    """Differentiates the distances from the circle's axis and plane, which the law never sees."""
    path = shapes.circle(ZERO, 40.0, roll_rad=0.5, pitch_rad=0.7)
    point = path.at(33.0)
    inward = unit(point.curvature, ZERO)
    normal = cross(point.tangent, inward)
    position = add_scaled(add_scaled(point.position, inward, 1.2), normal, -0.8)
    velocity = add_scaled(add_scaled(scale(point.tangent, 10.0), inward, -0.9), normal, 1.1)
    steering = law(capture).steer(position, velocity, path.closest(position, 33.0))

    def errors(t):
        at = add_scaled(add_scaled(position, velocity, t), acceleration(steering), t * t / 2)
        return 40.0 - norm(cross(at, normal)), dot(at, normal)

    h = 1e-3
    for before, now, after in zip(errors(-h), errors(0.0), errors(h), strict=True):
        rate, second = (after - before) / (2 * h), (after - 2 * now + before) / h**2
        assert second == pytest.approx(-2.0 * rate - now, abs=1e-4)


@both_captures
@pytest.mark.parametrize("course_deg", [90.0, -90.0, 135.0, 179.0, -179.0])
def test_it_turns_back_the_short_way_at_full_authority(capture, course_deg):
    assert law(capture).steer(ZERO, level(course_deg), EASTWARD).a_h == -math.copysign(10.0, course_deg)


@both_captures
def test_it_turns_back_level_from_dead_astern(capture):
    steering = law(capture).steer(ZERO, (-10.0, 0.0, 0.0), EASTWARD)
    assert (abs(steering.a_h), steering.a_v) == (10.0, 0.0)


@both_captures
@pytest.mark.parametrize("error", [0.0, 3.0, 9.0, 100.0])
def test_the_command_jumps_at_one_course_only_and_that_course_repels(capture, error):
    steer = law(capture).steer
    commands = [steer((0.0, error, 0.0), level(tenth / 10 + 0.05), EASTWARD).a_h for tenth in range(3601)]
    jumps = [(before, after) for before, after in pairwise(commands) if abs(after - before) > 0.2]
    assert len(jumps) == 1
    assert jumps[0][0] < 0.0 < jumps[0][1]


@both_captures
@pytest.mark.parametrize("course_deg", [-80.0, -45.0, -10.0])
def test_the_command_is_continuous_in_distance(capture, course_deg):
    steer = law(capture).steer
    commands = [steer((0.0, cm / 100, cm / 300), level(course_deg), EASTWARD) for cm in range(3000)]
    assert max(norm(sub(acceleration(a), acceleration(b))) for a, b in pairwise(commands)) < 0.1


@both_captures
@settings(derandomize=True, deadline=None, max_examples=300)
@given(position=vectors(1e6), velocity=vectors(150.0), path=st.sampled_from(PATHS))
def test_any_state_gives_a_finite_command_within_the_bounds(capture, position, velocity, path):
    steering = law(capture, bounds=(0.3, 0.7)).steer(position, velocity, path.nearest(position))
    assert abs(steering.a_h) <= 0.3 and abs(steering.a_v) <= 0.7
    assert all(map(math.isfinite, steering[4:]))
    assert (norm(steering.left), norm(steering.up)) == pytest.approx((1.0, 1.0))
    assert dot(acceleration(steering), velocity) == pytest.approx(0.0, abs=1e-5)


def test_a_path_that_asks_for_too_much_gets_the_bound():
    point = shapes.circle(ZERO, 5.0).at(0.0)
    assert law().steer(point.position, scale(point.tangent, 10.0), point).a_h == 10.0


def test_the_axes_stand_still_on_a_vertical_leg():
    point = shapes.line(ZERO, (0.0, 0.0, 50.0)).at(10.0)
    for noise in ((0.02, 0.0), (-0.02, 0.01), (0.0, -0.03)):
        assert dot(law().steer(point.position, (*noise, 2.0), point).left, point.left) > 0.999


def fly_lagging(capture, position, course_deg, speed, bounds, lag_s, jerk):
    """Positions of a vehicle that obeys a jerk limit and then lags, about an eastward line."""
    steer, step_s = law(capture, bounds=bounds, lag_s=lag_s, jerk_mps3=jerk).steer, 0.05
    velocity, sent, flown, track = level(course_deg, speed), [0.0, 0.0], [0.0, 0.0], []
    for _ in range(round(120 / step_s)):
        steering = steer(position, velocity, EASTWARD._replace(position=(position[0], 0.0, 0.0)))
        for axis in (0, 1):
            sent[axis] += max(-jerk * step_s, min(jerk * step_s, steering[axis] - sent[axis]))
            flown[axis] += (sent[axis] - flown[axis]) * (1.0 - math.exp(-step_s / lag_s[axis]))
        turned = add_scaled(velocity, acceleration(steering._replace(a_h=flown[0], a_v=flown[1])), step_s)
        position = add_scaled(position, add(velocity, turned), step_s / 2)
        velocity = scale(unit(turned, ZERO), speed)
        track.append(position)
    return track


@both_captures
@pytest.mark.parametrize("course_deg", [-90.0, 0.0, 90.0])
@pytest.mark.parametrize(
    "speed, bounds, lag_s, jerk, away_m",
    [
        (5.0, (3.0, 2.0), (0.25, 0.25), 4.0, 60.0),
        (10.0, (10.0, 10.0), (0.25, 0.25), 4.0, 60.0),
        (20.0, (6.0, 2.0), (0.7, 3.0), 4.0, 200.0),
    ],
)
def test_capture_does_not_oscillate_with_lag(capture, course_deg, speed, bounds, lag_s, jerk, away_m):
    track = fly_lagging(capture, (0.0, away_m, 30.0), course_deg, speed, bounds, lag_s, jerk)
    assert min(north for _, north, _ in track) > -0.1
    assert min(up for _, _, up in track) > -0.1
    assert math.hypot(*track[-1][1:]) < 0.05


@pytest.mark.parametrize("position, steepest_deg", [((0.0, 150.0, 15.0), 8.0), ((0.0, 0.0, 200.0), 30.1)])
def test_quick_dives_no_more_steeply_than_it_needs(position, steepest_deg):
    track = fly_lagging("quick", position, 0.0, 10.0, (10.0, 10.0), (0.01, 0.01), math.inf)
    dives = [math.degrees(math.asin((a[2] - b[2]) / math.dist(a, b))) for a, b in pairwise(track)]
    assert 0.5 * steepest_deg < max(dives) < steepest_deg


@pytest.mark.parametrize("achieved", [1.0, 0.5])
def test_a_turn_back_is_not_reversed_even_if_the_vehicle_turns_less_than_asked(achieved):
    steer, error, course_deg = law().steer, 0.0, 179.0
    while course_deg > 60.0:
        a_h = steer((0.0, error, 0.0), level(course_deg), EASTWARD).a_h
        assert a_h == pytest.approx(-10.0)
        error += level(course_deg)[1] * 0.02
        course_deg += math.degrees(achieved * a_h / 10.0 * 0.02)
