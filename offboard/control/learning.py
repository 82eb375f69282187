"""A flight teaches the tracker about the multicopter that flies it: its drag, the wind, and its lag."""

import math

from offboard.control.drag import Drag
from offboard.control.lag import Lag
from offboard.control.types import Motion, Response, VelocitySetpoint
from offboard.vectors import Vec, clamp, level_of

LONGEST_TICK_S = 0.3  # Nothing is learnt across a longer one.
JUMP_MPS = 0.5  # A velocity that changes by so much more than any manoeuvre explains was reset.
HARDEST_MPS2 = 15.0  # of a manoeuvre
MOST_LAG_CHANGE = 0.1  # seconds a second, so that the setpoints do not step
# The law is shown what the commands under way will do, so its gains allow for only a part of the lag.
EXPECTED_LAG_SHARE = 0.8
FURTHER_LAG_SHARE = 0.4  # of what a vehicle has beyond the expected
GAIN_LAG_STEP_S = 0.01  # The law is made anew for each change.


class Learning:
    """`response` begins as the autopilot's parameters suggest, and follows what is learnt."""

    def __init__(self, expected: Response) -> None:
        self.drag, self._lag = Drag(), Lag(expected)
        self.response = self._expected = expected
        self._velocity: Vec | None = None  # in the last tick

    def restart(self) -> None:
        """Mark a break in the motion. What has been learnt is kept."""
        self._velocity = None

    def learn(self, motion: Motion, aim: Vec, sent: VelocitySetpoint, latency_s: float, dt_s: float) -> None:
        """Learn from this motion. `aim` is the velocity that is asked for here, and `sent` is the last setpoint."""
        before, self._velocity = self._velocity, motion.velocity
        if (
            before is None
            or dt_s > LONGEST_TICK_S
            or math.dist(motion.velocity, before) > JUMP_MPS + HARDEST_MPS2 * dt_s
        ):
            self.drag.restart()
            self._lag.restart()
        self.drag.learn(motion, level_of(aim), latency_s, dt_s)
        # ArduCopter shapes its attitude to a model, so its parameters say how late it is.
        if not self._expected.loops.position_gain:
            self._lag.learn(sent, motion, latency_s, dt_s)
            self._follow_lag(dt_s)

    def _follow_lag(self, dt_s: float) -> None:
        """Move the response towards the learnt lag. A slow vehicle gets lower gains, but a quick one no higher."""
        expected, lag_s, gain_lag_s = self._expected, self.response.lag_s, self.response.gain_lag_s
        lag_s += clamp(self._lag.seconds - lag_s, MOST_LAG_CHANGE * dt_s)
        further_s = max(lag_s - expected.lag_s, 0.0)
        level_s = EXPECTED_LAG_SHARE * expected.gain_lag_s[0] + FURTHER_LAG_SHARE * further_s
        if abs(level_s - gain_lag_s[0]) > GAIN_LAG_STEP_S:
            gain_lag_s = (level_s, gain_lag_s[1])
        if lag_s != self.response.lag_s or gain_lag_s is not self.response.gain_lag_s:
            self.response = self.response._replace(lag_s=lag_s, gain_lag_s=gain_lag_s)
