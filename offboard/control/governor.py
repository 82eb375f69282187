"""The governor keeps a multicopter within its tilt limit, by giving up speed before it must give up the path."""

import math
from collections.abc import Callable

from offboard.control.drag import Drag
from offboard.control.types import Response
from offboard.mission.model import LocalMission
from offboard.paths.path import Path
from offboard.paths.speed import look_up
from offboard.vectors import GRAVITY_MPS2, Vec, level_of

# Lean that is kept for corrections, in m/s²: along the course + across it·j. Into a wind these add in quadrature,
# so the path costs little speed.
_STEADY_RESERVE, _BRAKING_RESERVE, _PUSHING_RESERVE = 0.3 + 0.8j, 0.6 + 0.8j, 0.15 + 0.4j
SLOWEST_MPS = 0.5
_SAMPLES, _RENEW_S, _HALVINGS = 12, 0.3, 6
_LEAST_BRAKING_SHARE = 0.25
_ROUGH, _ROUGH_SWING, _CALMING_S = 0.4, 0.6, 30.0
_SLACK, _SWING_SHARE = 1.05, 0.85
# A heavy vehicle runs out of thrust before it reaches its tilt limit. It then trails what it is asked for.
_TRAILING_MPS, _TRAILING_S, _LEAST_MOST_MPS2, _RECOVERY_MPS3 = 1.2, 0.7, 2.0, 0.03


class Governor:
    """Level vectors are complex: east + north·j."""

    def __init__(self, drag: Drag, response: Response, mission: LocalMission) -> None:
        self._drag, self._autopilot_jerk_mps3, self._mission = drag, response.jerk_mps3, mission
        self._roughness = 0.0  # the largest error of late, as a share of what counts as on the path
        self._limit_mps2 = self.most_mps2 = GRAVITY_MPS2 * math.tan(response.bank_rad)
        self._trailing_s = self._age_s = 0.0
        self._caps: tuple[list[float], list[float]] | None = None  # distances, and speeds squared
        self._path: Path | None = None
        self._geometry: dict[float, tuple[complex, complex]] = {}  # It is kept for the next look ahead.
        self._lacks_lean = False  # It is the tilt limit that sets the caps.

    def watch(self, trailing_mps: float, error_m: float, lean: Vec | None, dt_s: float) -> None:
        share = min(error_m / self._mission.profile.on_path_m, 1.0)
        self._roughness = max(share, self._roughness * (1.0 - dt_s / _CALMING_S))
        self._age_s += dt_s
        self._trailing_s = self._trailing_s + dt_s if trailing_mps > _TRAILING_MPS else 0.0
        if self.most_mps2 < self._limit_mps2:
            self.most_mps2 = min(self.most_mps2 + _RECOVERY_MPS3 * dt_s, self._limit_mps2)
        if lean is not None and self._trailing_s > _TRAILING_S:
            self.most_mps2 = min(self.most_mps2, max(math.hypot(lean[0], lean[1]), _LEAST_MOST_MPS2))

    def look_ahead(
        self,
        path: Path,
        s: float,
        speed_mps: float,
        planned_mps: Callable[[float], float],
        braking_mps2: float,
    ) -> None:
        if self._age_s < _RENEW_S and path is self._path:
            return
        seen = self._geometry if path is self._path else {}
        self._age_s, self._path = 0.0, path
        most_mps2, hover = self.most_mps2, self._drag.hover
        least_mps2 = _LEAST_BRAKING_SHARE * braking_mps2
        surely_mps2 = min(max(most_mps2 - abs(hover) - abs(_BRAKING_RESERVE), least_mps2), braking_mps2)
        speed_mps = max(speed_mps, 2.0)
        # The same places are sampled each time, so that the cap does not flicker.
        step_m = 2.0 ** math.ceil(math.log2((speed_mps**2 / (2 * surely_mps2) + speed_mps) / _SAMPLES))
        first = math.floor(s / step_m)
        places = [step_m * (first + index) for index in range(_SAMPLES + 1)]
        self._geometry = {place: seen.get(place) or _course_and_bend(path, place) for place in places}
        squares, binds, square, self._lacks_lean = [], False, math.inf, False
        for place in reversed(places):
            course, bend = self._geometry[place]
            planned = _SLACK * max(planned_mps(place), 0.0) + SLOWEST_MPS
            held = self.held_mps(planned, course, bend)
            speed = min(held, math.sqrt(square))
            room_mps2 = _room(self._lean(speed, course, bend), -course, most_mps2, _BRAKING_RESERVE)
            braked = square + 2 * step_m * min(max(room_mps2, least_mps2), braking_mps2 * _SLACK**2)
            square = min(held**2, braked)
            brakes_early = room_mps2 < braking_mps2 and braked < held**2
            binds |= held < planned or brakes_early
            self._lacks_lean |= brakes_early or (held < planned and held < self._swung_mps(planned, bend))
            squares.append(square)
        self._caps = (places, squares[::-1]) if binds else None

    @property
    def binds(self) -> bool:
        """Tell whether any speed ahead is capped."""
        return self._caps is not None

    def cap(self, s: float) -> tuple[float, float]:
        """Give the highest speed at `s` from which all that lies ahead can be flown, and its acceleration."""
        return look_up(*self._caps, s) if self._caps else (math.inf, 0.0)

    @property
    def reason(self) -> str:
        """Say why the speed is capped."""
        if self._lacks_lean:
            return "wind and drag leave too little of the vehicle's tilt to hold the path"
        if self._swing_mps3() < _SWING_SHARE * self._autopilot_jerk_mps3:
            return "the vehicle has lately strayed from the path, so it takes its bends more gently"
        return "the autopilot's jerk limit allows no more in this bend"

    def most_along_mps2(self, velocity: Vec, across: Vec, forward: Vec) -> float:
        """Give what steering and drag leave for speeding up. It is negative if they leave less than nothing."""
        need = level_of(across) + self._drag.per_s * level_of(velocity) + self._drag.hover
        return _room(need, level_of(forward), self.most_mps2, _PUSHING_RESERVE)

    def held_mps(self, planned_mps: float, course: complex, bend: complex) -> float:
        """Give the speed, no more than the planned one, at which the vehicle can keep to this course and curvature."""
        planned_mps = self._swung_mps(planned_mps, bend)
        turned = course.conjugate() / abs(course) if course else 1.0

        def needed_mps2(speed_mps: float) -> float:
            seen = self._lean(speed_mps, course, bend) * turned
            return abs(complex(abs(seen.real), abs(seen.imag)) + _STEADY_RESERVE)

        if needed_mps2(planned_mps) <= self.most_mps2:
            return planned_mps
        low, high = SLOWEST_MPS, planned_mps
        # Where the wind alone takes all of it, going slower would help only against the wind.
        most_mps2 = max(self.most_mps2, needed_mps2(low))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if needed_mps2(middle) <= most_mps2 else (low, middle)
        return low

    def _swung_mps(self, planned_mps: float, bend: complex) -> float:
        """Give the speed, no more than the planned one, at which the jerk that is left can fly this curvature."""
        if abs(bend) < 1e-6:
            return planned_mps
        return min(planned_mps, float((self._swing_mps3() / abs(bend) ** 2) ** (1 / 3)))

    def _swing_mps3(self) -> float:
        """Give how fast a turn may swing its acceleration round. In rough air, corrections need more of the jerk."""
        rough = _ROUGH_SWING * (_ROUGH / self._roughness) ** 2 if self._roughness > _ROUGH else math.inf
        return min(_SWING_SHARE * self._autopilot_jerk_mps3, rough * self._mission.limits.jerk_mps3)

    def _lean(self, speed_mps: float, course: complex, bend: complex) -> complex:
        return (bend * speed_mps + self._drag.per_s * course) * speed_mps + self._drag.hover


def _course_and_bend(path: Path, s: float) -> tuple[complex, complex]:
    point = path.at(s)
    return level_of(point.tangent), level_of(point.curvature)


def _room(need: complex, way: complex, most: float, reserve: complex) -> float:
    """Give how many times `way` can be added to `need` within `most`; or, if never, how many come nearest."""
    size = abs(way)
    if size < 0.1:  # a steep leg takes little lean
        return math.inf
    seen = need * way.conjugate() / size
    return (
        math.sqrt(max(most**2 - (abs(seen.imag) + reserve.imag) ** 2, 0.0)) - reserve.real - seen.real
    ) / size
