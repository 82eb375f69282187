"""This module flies a multicopter at a wanted velocity, with no path. Level vectors are complex: east + north·j."""

import cmath
import math

from offboard.control.multicopter import LEASH_MPS, VERTICAL_LEASH_MPS, MulticopterTracker
from offboard.control.tracker import Command, forward_of, level_steering
from offboard.control.types import Motion
from offboard.mission.model import FixedHeading, LookAt
from offboard.planning.envelope import USABLE
from offboard.vectors import UP, ZERO, Vec, add_scaled, clamp, dot, norm, scale, sub

RESPONSE_S = 0.5  # The commanded velocity trails a wanted one that changes slowly by so much.
_HAS_COURSE_MPS = 0.5  # Any slower, the frame that commands are given in stays as it is.
_SWING_SHARE = 0.4  # of the jerk limit: turning that frame may take so much
_LEAST_BRAKING_SHARE = 0.25  # It is counted on even in a wind that seems to leave less.
_MENDED_SHARE = 0.7  # of an error in velocity, for an autopilot that keeps no position of its own
_TAUT_SHARE = 0.8  # of the leash

YawTarget = FixedHeading | LookAt | float  # A number is a rate of turn in rad/s, anticlockwise.


class VelocityTracker(MulticopterTracker):
    """Either `follow` or `steer` is called in a tick. Each carries on from the other's last command."""

    def steer(self, motion: Motion, dt_s: float, wanted: Vec, nose: YawTarget) -> Command:
        """Give the next command towards a velocity."""
        self._learn(motion, self._velocity, dt_s)
        motion = self._with_drift(motion, dt_s)
        self._yaw.steer(nose, motion, dt_s)
        self._held_s = 0.0  # No progress is expected along the trajectory.
        before, limits = self.acceleration, self.limits
        course_rad, swung_mps2 = self._swing(before, dt_s)
        change = sub(self._towards(wanted, add_scaled(motion.velocity, before, self.lag_s)), before)
        most_mps2 = limits.jerk_mps3 * dt_s - swung_mps2
        east, north, up = add_scaled(before, change, min(1.0, most_mps2 / max(norm(change), 1e-9)))
        seen, frame = complex(east, north) * cmath.rect(1.0, -course_rad), level_steering(course_rad)
        a_h, a_v = clamp(seen.imag, limits.lateral_mps2), clamp(up, limits.vertical_mps2)
        self._steering, self._along_mps2 = frame._replace(a_h=a_h, a_v=a_v), seen.real
        self._across = add_scaled(scale(frame.left, a_h), UP, a_v)
        # After a reversal the frame points backwards, but what is learnt along the course needs that course.
        sense = math.copysign(1.0, dot(forward_of(frame), self._velocity))
        setpoint = self._integrate(motion, scale(forward_of(frame), sense), sense * seen.real, dt_s)
        return Command(setpoint, self._steering, seen.real, norm(wanted))

    def is_overpowered(self, motion: Motion) -> bool:
        """Tell whether the vehicle is about as far from its commanded velocity as that is ever let get."""
        east, north, up = sub(self._velocity, motion.velocity)
        return max(math.hypot(east, north) / LEASH_MPS, abs(up) / VERTICAL_LEASH_MPS) > _TAUT_SHARE

    @property
    def velocity(self) -> Vec:
        """Give the velocity that was last commanded."""
        return self._velocity

    @property
    def acceleration(self) -> Vec:
        """Give the acceleration that was last commanded."""
        return add_scaled(self._across, forward_of(self._steering), self._along_mps2)

    def braking_mps2(self, velocity: Vec) -> tuple[float, float]:
        """Give how hard the vehicle can surely brake from this velocity in the present wind: level, and vertically."""
        level_mps2, back = self.plan.along_mps2, -complex(*velocity[:2])
        back /= abs(back) or 1.0
        room_mps2 = self._governor.most_along_mps2(ZERO, ZERO, (back.real, back.imag, 0.0))
        level_mps2 = min(level_mps2, max(room_mps2, _LEAST_BRAKING_SHARE * level_mps2))
        return level_mps2, USABLE * self.limits.vertical_mps2

    def _swing(self, acceleration: Vec, dt_s: float) -> tuple[float, float]:
        """Give the frame's new course, and how much of the command that turn moves from one axis to the other."""
        east, north, _ = self._steering.left
        course_rad, level = math.atan2(-east, north), complex(*self._velocity[:2])
        if abs(level) < _HAS_COURSE_MPS:
            return course_rad, 0.0
        size_mps2 = max(math.hypot(*acceleration[:2]), 1e-9)
        most_rad = _SWING_SHARE * self.limits.jerk_mps3 * dt_s / size_mps2
        turn_rad = clamp(math.remainder(cmath.phase(level) - course_rad, math.pi), most_rad)
        return course_rad + turn_rad, abs(turn_rad) * size_mps2

    def _towards(self, wanted: Vec, coming: Vec) -> Vec:
        """Give the acceleration that is wanted. It is no more than the jerk limit can take back in time.

        `coming` is the real velocity by the time that a command takes effect.
        """
        share = 0.0 if self.response.loops.position_gain else _MENDED_SHARE * min(self._gain_share, 1.0)
        flown = add_scaled(self._velocity, (*sub(coming, self._velocity)[:2], 0.0), share)
        east, north, up = error = sub(wanted, flown)
        gain = min(1 / RESPONSE_S, math.sqrt(self.limits.jerk_mps3 / max(norm(error), 1e-9)))
        level, moving = gain * complex(east, north), complex(*coming[:2])
        level *= min(1.0, self.plan.along_mps2 / max(abs(level), 1e-9))
        if abs(moving) > _HAS_COURSE_MPS:  # Speed is given up before the tilt limit is reached.
            course = moving / abs(moving)
            along_mps2 = (level / course).real
            across = level - along_mps2 * course
            most_mps2 = self._governor.most_along_mps2(
                coming, (across.real, across.imag, 0.0), (course.real, course.imag, 0.0)
            )
            level = across + course * min(along_mps2, max(most_mps2, -self.plan.along_mps2 / 2))
        return level.real, level.imag, clamp(gain * up, USABLE * self.limits.vertical_mps2)
