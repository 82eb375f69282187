"""This module simulates ArduCopter's Guided mode, with its sub-modes, pause, avoidance and echoed target."""

import math
from collections.abc import Callable

from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.ardupilot_fence import CEILING, Fence
from offboard.simulator.autopilot import SimulatedAutopilot, whole
from offboard.simulator.body import STEP_S, along
from offboard.simulator.multicopter import Multicopter
from offboard.simulator.setpoint import FRAMES, Setpoint, read_setpoint

MOST_SANE = 1000.0  # A larger velocity or acceleration is treated like NaN.
# Each sub-mode, as the type mask with which it is echoed.
POSITION, POSITION_VELOCITY, VELOCITY, ACCELERATION = 0xDF8, 0xC00, 0xC07, 0xC3F
ALL_VECTORS = 0x1FF  # in a type mask
AVOID_FENCE, AVOID_PROXIMITY = 1, 2  # AVOID_ENABLE's bits
AVOID_BRAKING_MPS2 = 1.0
BACKING_MPS = 0.75
TAKEOFF_WITHIN_M = 0.1


class Guided:
    def __init__(self, pilot: SimulatedAutopilot, copter: Multicopter, fence: Fence) -> None:
        self._pilot, self._copter, self._fence = pilot, copter, fence
        self.restart()

    def restart(self) -> None:
        self.paused = False
        self.takeoff_up: Callable[[], float] | None = None
        self._climbed = False
        self._target, self._target_at_s, self._sub_mode = Setpoint(), 0.0, VELOCITY

    def take_off(self, up: Callable[[], float]) -> None:
        self.takeoff_up, self._climbed = up, False
        self._target, self._sub_mode = Setpoint(), POSITION

    def aim(self, target: Setpoint) -> None:
        """Take a new target, which cancels a take-off."""
        if target.place is not None:
            sub_mode = POSITION if target.velocity is None else POSITION_VELOCITY
        else:
            is_bare = target.velocity is None and target.acceleration is not None
            sub_mode = ACCELERATION if is_bare else VELOCITY
        if sub_mode != self._sub_mode or self.takeoff_up:
            self._copter.start_from_here()
        self._pilot.taking_off, self.takeoff_up = False, None
        self._target, self._target_at_s, self._sub_mode = target, self._pilot.time_s, sub_mode

    def step(self) -> None:
        pilot = self._pilot
        if self.paused:
            self._copter.steer(0j, 0.0)
        elif self.takeoff_up:
            up = self.takeoff_up()
            self._climbed |= pilot.estimator.up >= up - TAKEOFF_WITHIN_M
            self._fence.took_off |= self._climbed
            pilot.taking_off = not self._climbed
            self._copter.approach(None, up)
        else:
            if pilot.time_s > self._target_at_s + max(pilot.parameters["GUID_TIMEOUT"], 0.1):
                self._target = Setpoint(*self._target[:2], yaw_rad=self._target.yaw_rad)
            self._follow()

    def echo(self) -> Message:
        """Give the message that echoes the target. A take-off has the position mask, but no position."""
        place, up, velocity, climb, acceleration, lift, *_ = self._target
        if self._sub_mode == ACCELERATION:
            velocity = climb = None
        fields: list[float] = []
        for level, vertical in ((place, up), (velocity, climb), (acceleration, lift)):
            fields += (level or 0j).imag, (level or 0j).real, -(vertical or 0.0)
        return mavlink.MAVLink_position_target_local_ned_message(
            self._pilot.boot_ms, mavlink.MAV_FRAME_LOCAL_NED, self._sub_mode, *[*fields, 0.0, 0.0]
        )

    def _follow(self) -> None:
        copter, estimate = self._copter, self._pilot.estimator
        place, up, velocity, climb, acceleration, lift, yaw_rad, yaw_rate = self._target
        copter.turn(yaw_rad, yaw_rate)
        if place is not None and up is not None:
            if velocity is None or climb is None:
                copter.approach(place - estimate.offset, up - estimate.offset_up)
                return
            self._target = self._target._replace(place=place + velocity * STEP_S, up=up + climb * STEP_S)
            velocity += (place - estimate.offset - estimate.place) / 2
            climb += (up - estimate.offset_up - estimate.up) / 2
        else:
            if velocity is None or climb is None:
                velocity, climb = (0j, 0.0) if acceleration is None else (estimate.velocity, estimate.climb)
            if self._sub_mode == VELOCITY:
                velocity, climb = self._avoid(velocity, climb)
            # The last acceleration goes on changing the velocity until the next setpoint, or the timeout.
            later, later_climb = velocity + (acceleration or 0j) * STEP_S, climb + (lift or 0.0) * STEP_S
            self._target = Setpoint(None, None, later, later_climb, acceleration, lift, yaw_rad, yaw_rate)
        copter.steer(velocity, climb, acceleration or 0j, lift or 0.0)

    def _avoid(self, velocity: complex, climb: float) -> tuple[complex, float]:
        """Bend the velocity and the climb along any near fence or wall. The feed-forward is not looked at."""
        pilot, parameters = self._pilot, self._pilot.parameters
        sources = whole(parameters["AVOID_ENABLE"])
        gaps = []
        if sources & AVOID_FENCE and (parts := self._fence.enabled):
            margin_m, place = parameters["FENCE_MARGIN"], pilot.estimator.believed_place
            # A fence that is already breached is left to the failsafe.
            areas = self._fence.areas(parts & ~self._fence.breached)
            gaps += [(gap, margin_m) for area in areas for gap in area.gaps(place)]
            if parts & CEILING:
                room_m = parameters["FENCE_ALT_MAX"] - margin_m - pilot.height_above_home_m
                climb = min(climb, _safe_speed(room_m))
        if sources & AVOID_PROXIMITY and parameters["PRX1_TYPE"]:
            seen = (gap for wall in pilot.aircraft.walls for gap in wall.gaps(pilot.body.place))
            gaps += [(gap, parameters["AVOID_MARGIN"]) for gap in seen if gap.distance_m > 0.0]
        for gap, margin_m in gaps:
            excess = along(velocity, gap.toward) - _safe_speed(gap.distance_m - margin_m)
            velocity -= max(excess, 0.0) * gap.toward
        return velocity, climb


def _safe_speed(room_m: float) -> float:
    """Give the fastest approach that can still stop in this room. Inside the margin it is negative, to back away."""
    if room_m < AVOID_BRAKING_MPS2:
        return max(room_m, -BACKING_MPS)
    return math.sqrt(AVOID_BRAKING_MPS2 * (2 * room_m - AVOID_BRAKING_MPS2))


def usable(message: Message, nose: complex) -> Setpoint:
    """Read the parts of a setpoint that ArduCopter would use. An empty setpoint holds position."""
    mask = message.type_mask
    for bits, most, x, y, z in (
        (0b111, math.inf, message.x, message.y, message.z),
        (0b111 << 3, MOST_SANE, message.vx, message.vy, message.vz),
        (0b111 << 6, MOST_SANE, message.afx, message.afy, message.afz),
    ):
        if mask & bits:  # One masked axis masks its whole vector.
            mask |= bits
        elif not (abs(x) < most and abs(y) < most and abs(z) < most):
            return Setpoint()
    if message.coordinate_frame not in FRAMES or mask & ALL_VECTORS == ALL_VECTORS:
        return Setpoint()
    return read_setpoint(message, nose, mask)
