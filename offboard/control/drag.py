"""What the air does to a multicopter, learnt from how far it leans for the acceleration that it gets."""

from offboard.control.types import Motion

USUAL_DRAG, MOST_DRAG = 0.3, 1.5  # 1/s
_SMOOTHING_S, _MEAN_S, _MEMORY_S = 0.3, 1.5, 30.0
_DOUBT = 1.0  # the usual drag counts as much as a second of flight 1 m/s away from the mean


class Drag:
    """Fits lean - acceleration = `per_s` × velocity + `hover`. Level vectors are complex: east + north·j."""

    def __init__(self) -> None:
        self.per_s = USUAL_DRAG
        self._velocity: complex | None = None  # this and the lean are smoothed alike
        self._lean = self._mean_velocity = self._mean_force = 0j
        self._together, self._spread = USUAL_DRAG * _DOUBT, _DOUBT

    @property
    def hover(self) -> complex:
        """The lean that would hold it still in this wind, in m/s²."""
        return self._mean_force - self.per_s * self._mean_velocity

    def learn(self, motion: Motion, dt_s: float) -> None:
        if motion.lean is None:
            return
        velocity, lean = complex(*motion.velocity[:2]), complex(*motion.lean[:2])
        if self._velocity is None:
            self._velocity = self._mean_velocity = velocity
            self._lean = self._mean_force = lean
        share = dt_s / (dt_s + _SMOOTHING_S)
        step = share * (velocity - self._velocity)
        self._velocity += step
        self._lean += share * (lean - self._lean)
        force = self._lean - step / dt_s
        share = dt_s / (dt_s + _MEAN_S)
        self._mean_velocity += share * (self._velocity - self._mean_velocity)
        self._mean_force += share * (force - self._mean_force)
        # Only changes tell drag from wind. In steady flight nothing is learnt, and nothing forgotten.
        faster, harder = self._velocity - self._mean_velocity, force - self._mean_force
        news = abs(faster) ** 2 * dt_s
        kept = 1.0 - min(news, dt_s) / _MEMORY_S
        self._together = kept * self._together + (harder * faster.conjugate()).real * dt_s
        self._spread = kept * self._spread + news
        self.per_s = min(max(self._together / self._spread, 0.0), MOST_DRAG)
