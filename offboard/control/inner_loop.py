"""What to add to our setpoints so that the autopilot's own loops fly the acceleration that the law commands.

Those loops know nothing of drag or of their own lag, and mend both only once the vehicle is off its course. So a model
of them runs here, and is asked what would have needed no mending. Level vectors are complex: east + north·j.
"""

import math

from offboard.control.types import Loops

_LONGEST_STEP_S = 0.06


class InnerLoop:
    def __init__(self, loops: Loops, lag_s: float) -> None:
        self._loops, self._lag_s = loops, lag_s
        self.velocity = self.acceleration = 0j  # to add
        self.flown = 0j  # the command after its lag
        self._ahead = 0j  # the autopilot's own target position, from the vehicle
        self._unmet = 0j  # drag that its integrator has not yet taken up

    @property
    def unsettled(self) -> float:
        """In metres and m/s alike: how far the vehicle would still move if it were told to stay."""
        return max(abs(self._ahead), abs(self.velocity))

    def step(self, commanded: complex, drag_per_s: float, dt_s: float) -> None:
        steps = math.ceil(dt_s / _LONGEST_STEP_S)  # after a late tick
        for _ in range(steps):
            self._advance(commanded, drag_per_s, dt_s / steps)

    def _advance(self, commanded: complex, drag_per_s: float, dt_s: float) -> None:
        (position_gain, p, i, d), lag_s = self._loops, self._lag_s
        self.flown += (commanded - self.flown) * dt_s / (dt_s + lag_s)
        if not position_gain:
            # Its velocity loop should see only what it takes to offset its D term, and drag's turning.
            self.velocity = self.flown * ((d + drag_per_s * lag_s) / p - lag_s)
            return
        closing = self.velocity + lag_s * self.flown
        error = closing + position_gain * self._ahead
        self.acceleration = (
            self._unmet - p * error + d * (self.flown - commanded - position_gain * closing)
        ) / (1 + d)
        self.velocity += self.acceleration * dt_s
        self._ahead += closing * dt_s
        self._unmet += (drag_per_s * commanded - i * error) * dt_s
