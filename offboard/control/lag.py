"""This module learns how long a multicopter takes to lean as its autopilot's velocity loop demands.

The demand is worked out from our setpoints and the loop's gains. Wind and drag act only after the lean, so they
cannot pass for lag. Level vectors are complex: east + north·j.
"""

import math

from offboard.control.types import Motion, Response, VelocitySetpoint
from offboard.vectors import GRAVITY_MPS2, level_of

LEAST_SHARE = 0.7  # of the expected lag
MOST_LAG_S = 0.8  # No multicopter that flies is slower.
_SMOOTHING_S = 0.4
_MEAN_S = 1.0  # Slower changes are the integrator's, whose state is not known.
_QUIET_MPS3 = 0.5  # A lean that changes more slowly than this tells more of noise than of lag.
_DOUBT = 2.0  # The expected lag counts as much as two seconds of flight at a jerk of 1 m/s³.
_MEMORY_S = 20.0  # of manoeuvres
_SATURATED_SHARE = 0.9  # of the tilt limit
_SETTLING_S = 1.0  # The filters forget a saturation in this time.


class _Band:
    """This filter passes the changes that take about a second, and gives their rate."""

    def __init__(self, value: complex) -> None:
        self._once = self._twice = self._mean = value
        self.value = self.rate = 0j

    def step(self, value: complex, dt_s: float) -> None:
        share = dt_s / (dt_s + _SMOOTHING_S / 2)
        self._once += share * (value - self._once)
        self._twice += share * (self._once - self._twice)
        self._mean += dt_s / (dt_s + _MEAN_S) * (self._twice - self._mean)
        value = self._twice - self._mean
        self.value, self.rate = value, (value - self.value) / dt_s


class Lag:
    """This fits demand - lean = `seconds` × the lean's rate of change."""

    def __init__(self, expected: Response) -> None:
        self._expected, self.seconds = expected, expected.lag_s
        self._together, self._spread = expected.lag_s * _DOUBT, _DOUBT
        self._most_mps2 = _SATURATED_SHARE * GRAVITY_MPS2 * math.tan(expected.bank_rad)
        self.restart()

    def restart(self) -> None:
        """Start the filters afresh after a break in the motion. The fit so far is kept."""
        self._bands: tuple[_Band, _Band] | None = None  # the demand's, and the lean's
        self._waits_s = 0.0

    def learn(self, sent: VelocitySetpoint, motion: Motion, latency_s: float, dt_s: float) -> None:
        if motion.lean is None:
            self.restart()
            return
        _, p, i, d = self._expected.loops
        velocity, lean = level_of(motion.velocity), level_of(motion.lean)
        sent_velocity = level_of(sent.velocity)
        asked = level_of(sent.acceleration) + p * sent_velocity
        if self._bands is None:
            self._arrived, self._velocity, self._lean = asked, velocity, lean
            self._integral = 0j
            self._demand = asked - p * velocity
            self._bands = _Band(self._demand), _Band(lean)
            return
        self._arrived += (asked - self._arrived) * dt_s / (dt_s + latency_s)
        acceleration = (velocity - self._velocity) / (dt_s + _SMOOTHING_S / 4)
        self._velocity += acceleration * dt_s
        self._integral += i * (sent_velocity - velocity) * dt_s
        if lean != self._lean:  # The attitude comes seldom, so the demand is held just as long.
            swing = 1j * sent.yaw_rate_radps * self._expected.attitude_s * lean
            self._demand = self._arrived - p * velocity + self._integral - d * acceleration + swing
            self._lean = lean
        demanded, leant = self._bands
        demanded.step(self._demand, dt_s)
        leant.step(lean, dt_s)

        rate, behind = leant.rate, demanded.value - leant.value
        is_saturated = abs(lean) > self._most_mps2 or abs(lean + behind) > self._most_mps2
        self._waits_s = _SETTLING_S if is_saturated else self._waits_s - dt_s
        if self._waits_s > 0.0 or abs(rate) < _QUIET_MPS3:
            return
        kept = 1.0 - dt_s / _MEMORY_S
        behind -= latency_s * rate  # The lean's report took that long to come.
        self._together = kept * self._together + (behind * rate.conjugate()).real * dt_s
        self._spread = kept * self._spread + abs(rate) ** 2 * dt_s
        least_s = LEAST_SHARE * self._expected.lag_s
        self.seconds = max(min(self._together / self._spread, max(MOST_LAG_S, self._expected.lag_s)), least_s)
        self._together = self.seconds * self._spread
