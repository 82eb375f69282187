"""A multicopter's drag is learnt from how far it leans for the acceleration that it gets."""

from offboard.control.types import Motion
from offboard.vectors import level_of

USUAL_DRAG, MOST_DRAG = 0.3, 1.5  # 1/s
_SMOOTHING_S, _MEAN_S, _MEMORY_S = 0.3, 1.5, 30.0
_DOUBT = 0.3  # the usual drag counts as much as so many seconds of flight 1 m/s away from the mean
_LEAN_AGE_S = 0.05  # on average, besides the link's latency
_LEAST_CHANGE_MPS = 0.4  # A smaller one tells more of noise and gusts than of drag.


class Drag:
    """This fits lean - acceleration = `per_s` × velocity + `hover`. Level vectors are complex: east + north·j."""

    def __init__(self) -> None:
        self.per_s = USUAL_DRAG
        self._velocity: complex | None = None  # this, the lean and the aim are smoothed alike
        self._lean = self._aim = self._mean_velocity = self._mean_force = self._mean_aim = 0j
        self._together, self._spread = USUAL_DRAG * _DOUBT, _DOUBT
        self._earlier = 0j  # the velocity when the lean was measured
        self._knows_wind = False

    @property
    def hover(self) -> complex:
        """Give the lean that would hold the vehicle still in this wind, in m/s²."""
        return self._mean_force - self.per_s * self._mean_velocity

    def restart(self) -> None:
        """Start the filters afresh after a break in the motion. The drag and the wind so far are kept."""
        self._velocity = None

    def learn(self, motion: Motion, aim: complex, latency_s: float, dt_s: float) -> None:
        """Add this motion to the fit. `aim` is the velocity that the plan asks for here."""
        if motion.lean is None:
            self.restart()
            return
        velocity, lean = level_of(motion.velocity), level_of(motion.lean)
        if self._velocity is None:
            self._lean = self._mean_force = self.hover + self.per_s * velocity if self._knows_wind else lean
            self._velocity = self._mean_velocity = self._earlier = velocity
            self._aim = self._mean_aim = aim
            self._knows_wind = True
            return
        self._earlier += (velocity - self._earlier) * dt_s / (dt_s + latency_s + _LEAN_AGE_S)
        share = dt_s / (dt_s + _SMOOTHING_S)
        step = share * (self._earlier - self._velocity)
        self._velocity += step
        self._lean += share * (lean - self._lean)
        self._aim += share * (aim - self._aim)
        force = self._lean - step / dt_s
        share = dt_s / (dt_s + _MEAN_S)
        self._mean_velocity += share * (self._velocity - self._mean_velocity)
        self._mean_force += share * (force - self._mean_force)
        self._mean_aim += share * (self._aim - self._mean_aim)
        # Only changes tell drag from wind, and only those that were asked for: a gust changes force and velocity too.
        asked = (self._aim - self._mean_aim).conjugate()
        news = ((self._velocity - self._mean_velocity) * asked).real
        if news < _LEAST_CHANGE_MPS**2:
            return  # In steady flight nothing is learnt, and nothing forgotten.
        kept = 1.0 - min(news, 1.0) * dt_s / _MEMORY_S
        self._together = kept * self._together + ((force - self._mean_force) * asked).real * dt_s
        self._spread = kept * self._spread + news * dt_s
        self.per_s = min(max(self._together / self._spread, 0.0), MOST_DRAG)
        self._together = self.per_s * self._spread
