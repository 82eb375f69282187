"""This module keeps a VehicleState current, from the messages that every autopilot sends alike."""

import cmath
import math

from offboard.autopilots.types import VehicleState
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.framing import Frame
from offboard.mavlink.link import Link
from offboard.vectors import GRAVITY_MPS2, ZERO, Vec, add, add_scaled, clamp, dot, norm, scale, sub, unit

REBOOT_STEP_S = 5.0  # A stamp this far back is no late packet.
MOST_LEAN_RAD = math.radians(70)
STEP_SHARE = 0.4  # With an announced reset, this share of the least jump counts as a jump.
STAMP_SLIP_S = 0.2
VELOCITY_JUMP_MPS = 2.0
GUST_SHARE = 0.3  # Only so much of a vertical jump counts, as rough air throws a wing up and down.
HARDEST_MANOEUVRE_MPS2 = 3 * GRAVITY_MPS2
# Through a gap. The flight goes on after one, so it must hide as small a jump as can be.
SWERVE_M, LASTING_MANOEUVRE_MPS2, LASTING_TURN_RADPS = 0.3, 5.0, 0.5
DRIFT_SMOOTHING_S = 0.5
DELAY_SMOOTHING = 0.02  # per message
INTERVAL_SMOOTHING = 0.2
HEADING_CARRIED_S = 0.3


class Telemetry:
    def __init__(self, link: Link) -> None:
        self.state = VehicleState()
        self._link = link
        self._stamp_s: float | None = None
        self._uptimes_s: dict[int, float] = {}  # by message
        self._usual_offset_s = 0.0  # This is the time of arrival less the stamp.
        self._attitude = (0.0, 0.0, 0.0)  # These are its stamp, the heading, and the heading's rate.
        link.subscribe_frames("LOCAL_POSITION_NED", self._on_position)
        link.subscribe("ATTITUDE", self._on_attitude)
        link.subscribe("EXTENDED_SYS_STATE", self._on_landed_state)
        link.subscribe("SYS_STATUS", self._on_status)
        link.subscribe("GPS_GLOBAL_ORIGIN", self._on_origin)
        link.subscribe("HOME_POSITION", self._on_home)

    def _on_position(self, frame: Frame) -> None:
        stamp_ms, north, east, down, north_mps, east_mps, down_mps = frame.fields()
        state = self.state
        state.heard_at_s = now_s = self._link.arrived_s
        self._note_uptime(frame.message_id, stamp_s := stamp_ms / 1000)
        if self._stamp_s is not None and stamp_s <= self._stamp_s:
            return  # The position is frozen, or a newer one has overtaken it.
        position, velocity = (east, north, -down), (east_mps, north_mps, -down_mps)
        state.position_finite = math.isfinite(sum(position) + sum(velocity))
        if not state.position_finite:
            return
        if state.in_air and (position, velocity) == (state.position, state.velocity):
            return  # It is frozen under a running stamp, as no flying vehicle repeats itself to the last bit.
        if self._stamp_s is None:
            self._usual_offset_s = now_s - stamp_s
        else:
            self._compare_with_last(position, velocity, stamp_s - self._stamp_s)
        surprise_s = now_s - stamp_s - self._usual_offset_s
        self._usual_offset_s += surprise_s if abs(surprise_s) > 1.0 else DELAY_SMOOTHING * surprise_s
        self._stamp_s = stamp_s
        state.position, state.velocity = position, velocity
        state.position_at_s, state.measured_at_s = now_s, stamp_s + self._usual_offset_s
        # The attitude comes less often, and a turning nose would seem to lag.
        attitude_s, heading_rad, rate_radps = self._attitude
        state.heading_rad = heading_rad + rate_radps * clamp(stamp_s - attitude_s, HEADING_CARRIED_S)

    def _note_uptime(self, kind: int, stamp_s: float) -> None:
        """Count a reboot when a stream's stamp falls back. Streams are not compared, since one may be frozen."""
        uptime_s = self._uptimes_s.get(kind, 0.0)
        if stamp_s > uptime_s:
            self._uptimes_s[kind] = stamp_s
        elif stamp_s < uptime_s - REBOOT_STEP_S:
            self.state.reboots += 1
            self._stamp_s, self._uptimes_s = None, {kind: stamp_s}

    def _compare_with_last(self, position: Vec, velocity: Vec, interval_s: float) -> None:
        state = self.state
        state.position_interval_s += INTERVAL_SMOOTHING * (min(interval_s, 1.0) - state.position_interval_s)
        unexplained = add_scaled(
            sub(position, state.position), add(velocity, state.velocity), -interval_s / 2
        )
        # ArduPilot announces no reset, and PX4's announcement can come after the jump.
        has_jumped = False
        if norm(unexplained) > STEP_SHARE * state.least_jump_m:
            state.stepped_at_s = self._link.arrived_s
            if has_jumped := _jump_m(unexplained, velocity, interval_s) > state.least_jump_m:
                state.jumped = add(state.jumped, unexplained)
        east_mps, north_mps, up_mps = sub(velocity, state.velocity)
        most_mps = VELOCITY_JUMP_MPS + HARDEST_MANOEUVRE_MPS2 * interval_s
        if has_jumped or math.hypot(east_mps, north_mps, GUST_SHARE * up_mps) > most_mps:
            state.resets += 1
            state.drift = ZERO
        else:
            share = interval_s / (interval_s + DRIFT_SMOOTHING_S)
            state.drift = add_scaled(state.drift, sub(scale(unexplained, 1 / interval_s), state.drift), share)

    def _on_attitude(self, message: Message) -> None:
        self.state.heard_at_s = self._link.arrived_s
        # After a reboot, this comes long before a position.
        self._note_uptime(mavlink.MAVLINK_MSG_ID_ATTITUDE, stamp_s := message.time_boot_ms / 1000)
        if math.isfinite(message.yaw + message.roll + message.pitch):
            self.state.tilt_rad = math.acos(math.cos(message.roll) * math.cos(message.pitch))
            self.state.heading_rad = math.pi / 2 - message.yaw
            forward, left = -math.tan(message.pitch), -math.tan(message.roll) / math.cos(message.pitch)
            lean = cmath.rect(GRAVITY_MPS2, self.state.heading_rad) * complex(forward, left)
            self.state.lean = (lean.real, lean.imag, 0.0) if self.state.tilt_rad < MOST_LEAN_RAD else None
            turn_radps = message.pitchspeed * math.sin(message.roll) + message.yawspeed * math.cos(
                message.roll
            )
            turn_radps = turn_radps / max(math.cos(message.pitch), 0.1) if math.isfinite(turn_radps) else 0.0
            self._attitude = stamp_s, self.state.heading_rad, -turn_radps

    def _on_landed_state(self, message: Message) -> None:
        if message.landed_state != mavlink.MAV_LANDED_STATE_UNDEFINED:
            self.state.in_air = message.landed_state != mavlink.MAV_LANDED_STATE_ON_GROUND
            if not self.state.in_air and math.isfinite(self.state.position_at_s):
                self.state.stood_at = self.state.position
            self.state.taking_off = message.landed_state == mavlink.MAV_LANDED_STATE_TAKEOFF
            self.state.landing = message.landed_state == mavlink.MAV_LANDED_STATE_LANDING

    def _on_status(self, message: Message) -> None:
        self.state.may_arm = bool(
            message.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK
        )
        working = message.onboard_control_sensors_present & message.onboard_control_sensors_health
        self.state.hears_radio = bool(working & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
        # A fence that only reports does not count as enabled.
        failing = message.onboard_control_sensors_present & ~message.onboard_control_sensors_health
        self.state.fence_breached = bool(failing & mavlink.MAV_SYS_STATUS_GEOFENCE)

    def _on_origin(self, message: Message) -> None:
        self.state.origin = _place(message)

    def _on_home(self, message: Message) -> None:
        # Its x, y and z go stale when the origin moves; its latitude and longitude do not.
        self.state.home = _place(message)


def _jump_m(unexplained: Vec, velocity: Vec, interval_s: float) -> float:
    """Give how much of a step in the position neither a late stamp nor a swerve can explain."""
    # A busy autopilot stamps a position late, which looks like a slip along the course.
    course = unit(velocity, ZERO)
    slip_m = clamp(dot(unexplained, course), norm(velocity) * STAMP_SLIP_S)
    lasting_mps2 = max(LASTING_MANOEUVRE_MPS2, LASTING_TURN_RADPS * norm(velocity))
    swerve_m = min(HARDEST_MANOEUVRE_MPS2 * interval_s**2 / 4, SWERVE_M + lasting_mps2 * interval_s**2 / 4)
    return norm(add_scaled(unexplained, course, -slip_m)) - swerve_m


def _place(message: Message) -> GeoPoint:
    return GeoPoint(message.latitude / 1e7, message.longitude / 1e7, message.altitude / 1000)
