import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.errors import InputError
from offboard.guidance.gains import default_gains, gain_warnings
from offboard.guidance.law import Gains, GuidanceSettings
from offboard.guidance.laws import LAW_NAMES, law_parameters, make_law
from tests.guidance.states import EASTWARD, PATHS, level, vectors


def test_no_two_laws_share_a_parameter_name():
    names = [name for law in LAW_NAMES for name in law_parameters(law)]
    assert len(names) == len(set(names)) > 0


def test_a_law_takes_its_own_parameters_from_those_of_all():
    law = make_law(GuidanceSettings("plos", parameters={"a2": 0.1, "band": 7.0}), 10.0, 10.0)
    assert law.steer((0.0, 20.0, 0.0), level(10.0), EASTWARD).a_h == pytest.approx(-30 * math.radians(10) - 2)


@pytest.mark.parametrize(
    "guidance, message",
    [
        (GuidanceSettings("l1"), "no guidance law 'l1'.*nested-saturation"),
        (GuidanceSettings(parameters={"a3": 1.0}), "parameter 'a3'.*a1"),
        (GuidanceSettings(parameters={"beta": 0.0}), "beta is 0"),
        (GuidanceSettings(parameters={"eta": math.nan}), "eta is nan"),
        (GuidanceSettings(parameters={"p": 27.0}), "p/q between 1 and 2"),
    ],
)
def test_bad_settings_are_refused(guidance, message):
    with pytest.raises(InputError, match=message):
        make_law(guidance, 10.0, 10.0)


@pytest.mark.parametrize("name", LAW_NAMES[1:])
@settings(derandomize=True, deadline=None, max_examples=60)
@given(position=vectors(1e6), velocity=vectors(150.0), path=st.sampled_from(PATHS))
def test_the_papers_laws_are_finite_in_any_state(name, position, velocity, path):
    steering = make_law(GuidanceSettings(name), 10.0, 10.0).steer(position, velocity, path.nearest(position))
    assert all(map(math.isfinite, (*steering[:2], *steering.left, *steering.up, *steering[4:])))


@pytest.mark.parametrize("name", LAW_NAMES)
def test_the_singular_points_are_finite(name):
    law = make_law(GuidanceSettings(name), 10.0, 10.0)
    assert math.isfinite(law.steer((0.0, 5.0, 0.0), (0.0, 10.0, 0.0), EASTWARD).a_h)  # d = d_b, at 90°


def test_default_gains_fall_with_lag():
    assert default_gains(0.0) == default_gains(0.25) == Gains(1.0, 1.0)
    assert default_gains(0.7) == pytest.approx((0.5, 0.5))
    assert default_gains(3.0).k1 < 0.15


@pytest.mark.parametrize("lag_s, rate_hz", [((0.25, 0.1), 50.0), ((0.3, 0.3), 10.0), ((0.7, 3.0), 10.0)])
def test_default_gains_raise_no_warning(lag_s, rate_hz):
    assert gain_warnings(GuidanceSettings(), lag_s, rate_hz) == []


def test_gains_that_the_lag_cannot_carry_are_named_with_a_cure():
    [warning] = gain_warnings(GuidanceSettings(horizontal=Gains(1.0, 1.0)), (0.5, 3.0), 50.0)
    assert warning.startswith("horizontal") and warning.endswith("lower both to 0.69")


def test_gains_that_the_rate_cannot_carry_say_so():
    warnings = gain_warnings(GuidanceSettings(), (0.25, 0.25), 2.0)
    assert len(warnings) == 2 and all("raise the rate" in warning for warning in warnings)
