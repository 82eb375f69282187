"""This module tracks a hover whose place and nose the autopilot keeps by itself, taking only a climb from us."""

from offboard.control.tracker import Command
from offboard.control.types import Motion
from offboard.control.velocity import VelocityTracker
from offboard.vectors import ZERO, Vec, add_scaled


class HeightTracker(VelocityTracker):
    """A HeightTracker pretends that the vehicle also obeys sideways, so it never waits for what will not come."""

    _place: Vec = ZERO

    def reset(self, motion: Motion) -> None:
        super().reset(motion._replace(velocity=(0.0, 0.0, motion.velocity[2])))
        self._place = motion.position

    def is_at_end(self, motion: Motion, within_m: float) -> bool:
        return abs(motion.position[2] - self.trajectory.end[2]) < within_m

    def _follow(self, motion: Motion, dt_s: float) -> Command:
        self._place = add_scaled(self._place, self.velocity, dt_s)
        position, velocity = (*self._place[:2], motion.position[2]), (*self.velocity[:2], motion.velocity[2])
        return super()._follow(Motion(position, velocity, ZERO, self._yaw.heading_rad, ZERO), dt_s)
