"""This module adds to our setpoints, so that the autopilot's own loops fly what the law commands.

Those loops know nothing of drag or of their own lag, and mend both only once the vehicle is off its course. So a model
of them runs here, and is asked what would have needed no mending. Level vectors are complex: east + north·j.
"""

import math

from offboard.control.drag import Drag
from offboard.control.types import Response

_LONGEST_STEP_S = 0.06
MOST_OFFSET_MPS = 1.5  # However weak the velocity loop, no more is added to get a lean out of it.


class InnerLoop:
    def __init__(self, drag: Drag) -> None:
        self._drag, self._drag_per_s = drag, drag.per_s
        self.velocity = self.acceleration = 0j  # to add
        self.flown = 0j  # the command after its lag
        self._ahead = 0j  # the autopilot's own target position, from the vehicle
        self._unmet = 0j  # drag that its integrator has not yet taken up
        self._integral = 0j  # of a plain velocity loop, less the wind's part
        self._settled = 0j  # the velocity whose drag that integrator would have taken up by now

    @property
    def unsettled(self) -> float:
        """Give how far the vehicle would still move if it were told to stay, in metres and m/s alike."""
        return max(abs(self._ahead), abs(self.velocity))

    def step(
        self,
        response: Response,
        commanded: complex,
        velocity: complex,
        fed: complex,
        yaw_radps: float,
        dt_s: float,
    ) -> None:
        """Advance the model by the law's `commanded` and `velocity`. `fed` is the acceleration added for drag."""
        steps = math.ceil(dt_s / _LONGEST_STEP_S)  # after a late tick
        for _ in range(steps):
            step_s = dt_s / steps
            self.flown += (commanded - self.flown) * step_s / (step_s + response.lag_s)
            if response.loops.position_gain:
                self._advance_position_loop(response, commanded, step_s)
            else:
                self._advance_velocity_loop(response, velocity, fed, yaw_radps, step_s)

    def _advance_velocity_loop(
        self, response: Response, velocity: complex, fed: complex, yaw_radps: float, dt_s: float
    ) -> None:
        """Show a plain velocity loop only the error that offsets its D term, the rest of the drag, and the yaw rate."""
        (_, p, i, d), drag = response.loops, self._drag
        # While the drag was thought to be less, the integrator took up the difference, and it still holds that.
        self._integral += (drag.per_s - self._drag_per_s) * self._settled
        self._drag_per_s = drag.per_s
        self._settled += (velocity - self._settled) * i * dt_s / (i * dt_s + p)
        # PX4 feeds a yaw rate forward about the vertical, and that swings the lean round with the nose.
        lean = self.flown + drag.per_s * (velocity - response.lag_s * self.flown) + drag.hover
        swing = 1j * yaw_radps * response.attitude_s * lean
        error = (d * self.flown + drag.per_s * velocity - fed - swing - self._integral) / p
        if abs(error) > MOST_OFFSET_MPS:
            error *= MOST_OFFSET_MPS / abs(error)
        self._integral += i * error * dt_s
        self.velocity = error - response.lag_s * self.flown

    def _advance_position_loop(self, response: Response, commanded: complex, dt_s: float) -> None:
        position_gain, p, i, d = response.loops
        closing = self.velocity + response.lag_s * self.flown
        error = closing + position_gain * self._ahead
        self.acceleration = (
            self._unmet - p * error + d * (self.flown - commanded - position_gain * closing)
        ) / (1 + d)
        self.velocity += self.acceleration * dt_s
        self._ahead += closing * dt_s
        self._unmet += (self._drag.per_s * commanded - i * error) * dt_s
