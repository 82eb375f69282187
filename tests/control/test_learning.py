"""Drag and lag are taken from the flight, and nothing else passes for them."""

import cmath
import math
from collections import deque
from random import Random

import pytest

from offboard.autopilots.arducopter import ArduCopter
from offboard.autopilots.px4 import Px4Multicopter
from offboard.control.drag import MOST_DRAG, USUAL_DRAG
from offboard.control.lag import MOST_LAG_S
from offboard.control.learning import Learning
from offboard.control.types import Motion, VelocitySetpoint
from offboard.vectors import GRAVITY_MPS2, ZERO

STEP_S = 0.02
PX4 = Px4Multicopter.response._replace(bank_rad=math.radians(45))


def level(vector):
    return vector.real, vector.imag, 0.0


def to_and_fro(time_s):
    return 2.5 * math.sin(1.5 * time_s) * cmath.rect(1.0, time_s / 7)


def hover(_):
    return 0j


class Vehicle:
    """A point under a plain velocity loop, whose attitude is reported at 10 Hz."""

    def __init__(self, drag=1.0, lag_s=0.26, gust_mps=0.0, wind=0j, latency_s=0.0, expected=PX4):
        self.learning, self.random = Learning(expected), Random(1)
        self.drag, self.lag_s, self.gust_mps, self.wind, self.latency_s = (
            drag,
            lag_s,
            gust_mps,
            wind,
            latency_s,
        )
        self.most_mps2 = GRAVITY_MPS2 * math.tan(expected.bank_rad)
        self.lean = self.integral = self.reported = -drag * wind
        self.velocity = self.acceleration = self.asked = self.gust = self.error = 0j
        self.steps = 0
        late = round(latency_s / STEP_S)
        self.up, self.down = deque([(0j, 0j)] * late), deque([self.lean] * late)

    def fly(self, command, for_s, seen=True):
        for _ in range(round(for_s / STEP_S)):
            forward = command(self.steps * STEP_S)
            self.asked += forward * STEP_S
            self.up.append((self.asked, forward))
            self._move(*self.up.popleft())
            self.reported = self.reported if self.steps % 5 else self.lean
            self.down.append(self.reported)
            motion = Motion(
                ZERO, level(self.velocity + self.error), ZERO, 0.0, ZERO, level(self.down.popleft())
            )
            if seen:
                sent = VelocitySetpoint(level(self.asked), level(forward), 0.0)
                self.learning.learn(motion, level(self.asked), sent, self.latency_s, STEP_S)
        return self.learning

    def _move(self, asked, forward):
        self.steps += 1
        error = asked - self.velocity - self.error
        demand = forward + 1.8 * error + self.integral - 0.2 * self.acceleration
        if abs(demand) < self.most_mps2:
            self.integral += 0.4 * error * STEP_S
        demand *= min(1.0, self.most_mps2 / max(abs(demand), 1e-9))
        self.lean += (demand - self.lean) * STEP_S / self.lag_s
        kick = complex(self.random.gauss(0, 1), self.random.gauss(0, 1))
        self.gust += -self.gust * STEP_S / 2 + self.gust_mps * math.sqrt(STEP_S) * kick
        self.acceleration = self.lean + self.drag * (self.wind + self.gust - self.velocity)
        self.velocity += self.acceleration * STEP_S


@pytest.mark.parametrize(("drag", "lag_s"), [(0.12, 0.3), (1.0, 0.2), (0.5, 0.55)])
@pytest.mark.parametrize("more", [{}, {"wind": 3 + 1j, "gust_mps": 0.7}, {"latency_s": 0.1}], ids=str)
def test_both_are_learnt_in_a_few_manoeuvres(drag, lag_s, more):
    learning = Vehicle(drag, lag_s, **more).fly(to_and_fro, 20)
    assert learning.drag.per_s == pytest.approx(drag, abs=0.25 if more else 0.12)
    assert learning.response.lag_s == pytest.approx(lag_s, abs=0.06)


def test_a_slow_vehicle_gets_lower_gains_and_a_quick_one_no_higher():
    quick, usual, slow = (Vehicle(lag_s=each).fly(to_and_fro, 10).response for each in (0.1, 0.25, 0.6))
    assert quick.gain_lag_s == usual.gain_lag_s
    assert slow.gain_lag_s[0] > usual.gain_lag_s[0] + 0.1


def test_a_long_hover_in_gusts_spoils_neither():
    vehicle = Vehicle(gust_mps=2.0, wind=2j)
    drag = vehicle.fly(to_and_fro, 4 * math.pi / 1.5).drag.per_s
    learning = vehicle.fly(hover, 200)
    assert learning.drag.per_s == pytest.approx(drag, abs=0.05)
    assert learning.response.lag_s == pytest.approx(0.26, abs=0.05)


def test_the_tilt_limit_does_not_pass_for_lag():
    vehicle = Vehicle(drag=0.2, expected=PX4._replace(bank_rad=math.radians(10)))
    assert vehicle.fly(to_and_fro, 30).response.lag_s == pytest.approx(0.26, abs=0.015)


def test_no_longer_lag_is_believed_than_a_multicopter_could_fly_with():
    learning, lean = Learning(PX4), 0j
    for step in range(1000):
        demand = 5 * cmath.rect(1.0, 1.5 * step * STEP_S)
        lean += (demand - lean) * STEP_S / 2
        sent = VelocitySetpoint(ZERO, level(demand), 0.0)
        learning.learn(Motion(ZERO, ZERO, ZERO, 0.0, ZERO, level(lean)), ZERO, sent, 0.0, STEP_S)
    assert learning.response.lag_s == pytest.approx(MOST_LAG_S)


def test_a_jump_of_the_estimate_is_no_wind():
    vehicle = Vehicle(drag=USUAL_DRAG, wind=3)
    vehicle.fly(hover, 2)
    vehicle.error = 3j
    assert abs(vehicle.fly(hover, 0.4).drag.hover + 3 * USUAL_DRAG) < 0.4


@pytest.mark.parametrize("is_told", [True, False])
def test_what_happened_in_a_gap_is_no_wind(is_told):
    vehicle = Vehicle(drag=USUAL_DRAG, wind=3)
    learning = vehicle.fly(hover, 2)
    vehicle.fly(lambda _: 0.35j, 2, seen=False)
    if is_told:
        learning.restart()
    else:
        motion = Motion(ZERO, level(vehicle.velocity), ZERO, 0.0, ZERO, level(vehicle.lean))
        learning.learn(
            motion._replace(lean=level(vehicle.lean + 2)), ZERO, VelocitySetpoint(ZERO, ZERO, 0), 0, 2
        )
    assert abs(vehicle.fly(hover, 0.4).drag.hover + 3 * USUAL_DRAG) < 0.1


def test_both_are_bounded_whatever_is_reported():
    learning, random = Learning(PX4), Random(2)
    for step in range(2000):
        velocity = 4 * cmath.rect(1.0, step / 30)
        lean = (8 if step < 1000 else -8) * cmath.rect(1.0, step / 30) + random.gauss(0, 0.2)
        sent = VelocitySetpoint(level(velocity), level(lean * cmath.rect(1.0, 1.4)), 0.0)
        learning.learn(
            Motion(ZERO, level(velocity), ZERO, 0.0, ZERO, level(lean)), level(velocity), sent, 0, STEP_S
        )
        assert 0.0 <= learning.drag.per_s <= MOST_DRAG
        assert 0.18 <= learning.response.lag_s <= MOST_LAG_S
    assert learning.drag.per_s == 0.0


def test_with_no_attitude_the_defaults_stand():
    learning = Learning(PX4)
    for step in range(200):
        motion = Motion(ZERO, (step / 20, 0, 0), ZERO, 0.0, ZERO)
        learning.learn(
            motion, motion.velocity, VelocitySetpoint(motion.velocity, (2.5, 0, 0), 0.0), 0.0, STEP_S
        )
    assert (learning.drag.per_s, learning.response.lag_s) == (USUAL_DRAG, PX4.lag_s)


def test_arducopters_lag_is_left_to_its_parameters():
    assert Vehicle(lag_s=0.5, expected=ArduCopter.response).fly(to_and_fro, 5).response == ArduCopter.response
