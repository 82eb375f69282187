"""This module notices a return or landing of the autopilot's that has stopped getting anywhere. It does no I/O."""

import math

from offboard.vectors import Vec, wrap_angle

STILL_WITHIN_M = 2.0  # A hover wanders less than this.
STILL_FOR_S = 60.0  # This is longer than a return usually waits over home.
LEVEL_WITHIN_M = 5.0  # A fixed-wing's circle keeps its height better than this.
MOST_TURNS = 3  # A landing pattern takes under two at any one height.
UNDER_WAY_MPS = 3.0  # Slower than this, the course is noise.


class DescentProgress:
    def __init__(self, now_s: float, position: Vec) -> None:
        self._place, self._place_since_s = position, now_s
        self._height_m, self._turned_rad = position[2], 0.0
        self._course_rad: float | None = None

    def stall(self, now_s: float, position: Vec, velocity: Vec) -> str | None:
        """Take note of this moment, and say what the vehicle does in place of landing, if that is plain by now."""
        if math.dist(position, self._place) > STILL_WITHIN_M:
            self._place, self._place_since_s = position, now_s
        if abs(position[2] - self._height_m) > LEVEL_WITHIN_M:
            self._height_m, self._turned_rad = position[2], 0.0
        course_rad = (
            math.atan2(velocity[1], velocity[0]) if math.hypot(*velocity[:2]) > UNDER_WAY_MPS else None
        )
        if course_rad is not None and self._course_rad is not None:
            self._turned_rad += wrap_angle(course_rad - self._course_rad)
        self._course_rad = course_rad
        if abs(self._turned_rad) > MOST_TURNS * math.tau:
            return "circles without landing"
        return "has stopped without landing" if now_s > self._place_since_s + STILL_FOR_S else None
