"""ArduPilot's Guided is shared: ground stations, other programs and its own avoidance all act in it.

None of them changes the mode, and an acknowledgement goes only to whoever asked. What they do shows in the
target that the autopilot reports, so that is compared with what we sent.
"""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from offboard.autopilots.types import REORDERED_S, VehicleState
from offboard.clock import Clock
from offboard.geodesy import MidLatitude
from offboard.mavlink.dialect import Message
from offboard.mavlink.link import Link
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import ZERO, Vec, add_scaled, dot, norm, sub

SENT_ELSEWHERE = "a ground station or another program sent it elsewhere"

_POSITION_UNUSED = 0b111
_REMEMBERED_S = 12.0  # longer than it keeps flying a setpoint whose successors are lost
_ROUNDING = 1e-6  # of a float32 that went through centimetres and back
_SAME_FOR_S = 0.3
_CLIPPED_MPS, _CLIPPED_FOR_S = 0.1, 1.0
_BACKING_MPS, _HOVER_MPS = 1.1, 0.25
_SHORTEST_STEP_S = 3e-4  # of its control loop
_LOOP_STEP_S = 0.0025  # This is the usual one.
_PAUSED_AFTER = 8  # reports in a row, since one may leave before the loop has run
_ECHO_TIMEOUT_S = 1.0
_START_UP_S = 1.0  # our own first setpoint restarts its controller too
_DESCENT_MPS = 0.3  # Any slower may be a hover's correction.
_STOPPED_SHARE = 0.5  # of the descent that is asked for
_NEAR_ENTRY_S = 2.0
_OVERTAKEN_S = 0.4
_SAME_SPOT = 500  # in 1e-7 degrees, which is 5 m or less


class _Sent(NamedTuple):
    at_s: float
    velocity: Vec
    acceleration: Vec


class CopterGuided:
    """CopterGuided matches each reported target to a setpoint of ours by its acceleration, which is unchanged.

    The reported velocity is ours plus that acceleration since, unless avoidance has clipped it, or a pause
    has stopped the integration.
    """

    def __init__(self, link: Link, clock: Clock, state: VehicleState) -> None:
        self.destination: Vec | None = (
            None  # somebody else's, if we saw it before a setpoint of ours replaced it
        )
        self.is_steered = False  # a velocity is being flown, whoever's it is
        self.has_destination = False
        self.reported_at_s = -math.inf
        self._clock, self._state = clock, state
        self._sent: deque[_Sent] = deque()
        self._watching = False
        self._earlier_destination: Vec | None = None
        self._ours_since_s = self._restarted_at_s = math.inf
        self._clipped_at_s = -math.inf
        self._unintegrated = 0
        self._height, self._cross_track = _Trace(), _Trace()
        link.subscribe("POSITION_TARGET_LOCAL_NED", self._on_target)
        link.subscribe("NAV_CONTROLLER_OUTPUT", self._on_errors)

    def watch(self) -> None:
        """From now on, a target that we did not give is somebody else's."""
        self._watching = True

    def forget(self) -> None:
        """Forget what we sent, and what was concluded from it."""
        self._watching, self.destination, self._earlier_destination = False, None, None
        self._ours_since_s = self._restarted_at_s = math.inf
        self._unintegrated, self._state.station_paused, self._state.commanded_elsewhere = 0, False, ""
        self._sent.clear()

    def note(self, velocity: Vec, acceleration: Vec) -> None:
        now_s = self._clock.now()
        self._sent.append(_Sent(now_s, velocity, acceleration))
        while self._sent[0].at_s < now_s - _REMEMBERED_S:
            self._sent.popleft()

    @property
    def is_silent(self) -> bool:
        return self._clock.now() > self.reported_at_s + _ECHO_TIMEOUT_S

    def _on_target(self, message: Message) -> None:
        self.reported_at_s = now_s = self._clock.now()
        velocity = (message.vy, message.vx, -message.vz)
        acceleration = (message.afy, message.afx, -message.afz)
        self.has_destination = not message.type_mask & _POSITION_UNUSED
        self.is_steered = velocity != ZERO or acceleration != ZERO
        self._state.held_back = now_s < self._clipped_at_s + _CLIPPED_FOR_S
        if not self._watching:
            return
        if self.has_destination and not self.is_steered:
            self._on_destination((message.y, message.x, -message.z))
        elif acceleration != ZERO and (sent := self._find(velocity, acceleration)):
            self._ours_since_s = min(self._ours_since_s, now_s)
            self._compare(sent, velocity, now_s)
        elif self.is_steered:
            # With nothing asked of it, avoidance may still back it away.
            idle = self._state.held_back or not self._sent or self._sent[-1].acceleration == ZERO
            if not (idle and acceleration == ZERO and norm(velocity) < _BACKING_MPS):
                self._state.commanded_elsewhere = "another program is steering it"

    def _on_destination(self, destination: Vec) -> None:
        # A take-off reports a destination too, as does whatever it last flew to.
        self._earlier_destination = self._earlier_destination or destination
        if destination != self._earlier_destination or self._ours_since_s < math.inf:
            self._state.commanded_elsewhere, self.destination = SENT_ELSEWHERE, destination

    def _find(self, velocity: Vec, acceleration: Vec) -> _Sent | None:
        """While an acceleration stays at its bound, several setpoints in a row have the same one."""
        tolerance, found = _ROUNDING * norm(acceleration), None
        until_s = -math.inf
        for sent in reversed(self._sent):
            if sent.at_s < until_s:
                break
            if math.dist(sent.acceleration, acceleration) < tolerance:
                until_s = max(until_s, sent.at_s - _SAME_FOR_S)
                if found is None or math.dist(sent.velocity, velocity) < math.dist(found.velocity, velocity):
                    found = sent
        return found

    def _compare(self, sent: _Sent, velocity: Vec, now_s: float) -> None:
        change, size_mps2 = sub(velocity, sent.velocity), norm(sent.acceleration)
        integrated_s = dot(change, sent.acceleration) / max(size_mps2**2, 1e-30)
        # A clip along our own acceleration passes for integration, but then we are already braking.
        if norm(add_scaled(change, sent.acceleration, -max(integrated_s, 0.0))) > _CLIPPED_MPS:
            self._clipped_at_s, self._state.held_back = now_s, True
        if size_mps2 * _SHORTEST_STEP_S > _ROUNDING * norm(velocity):  # else rounding would hide a step
            self._unintegrated = self._unintegrated + 1 if norm(change) < size_mps2 * _SHORTEST_STEP_S else 0
            self._state.station_paused = self._unintegrated >= _PAUSED_AFTER

    def _on_errors(self, message: Message) -> None:
        """Notice a destination that our next setpoint replaced within 20 ms, so that no report showed it.

        But taking it up restarts the position controller, whose errors snap to zero. Otherwise they are smooth.
        """
        now_s, state = self._clock.now(), self._state
        # In a climb, one report may show the target of one step of its loop and the height of the next.
        blip_m = _LOOP_STEP_S * abs(state.velocity[2])
        height_is_zero, height_snapped = self._height.add(
            abs(message.alt_error), now_s, state.indoors, blip_m
        )
        across_is_zero, across_snapped = self._cross_track.add(
            abs(message.xtrack_error), now_s, state.indoors
        )
        # Near a hover the track's direction swings about, and the error across it does too.
        snapped = height_snapped or (across_snapped and math.hypot(*state.velocity[:2]) > _HOVER_MPS)
        # The ground stops a descent at once, and the height's error then runs through zero.
        asked_mps = self._sent[-1].velocity[2] if self._sent else 0.0
        is_stopped = asked_mps < -_DESCENT_MPS and state.velocity[2] > _STOPPED_SHARE * asked_mps
        if state.mode is not Mode.OFFBOARD or now_s <= self._ours_since_s + _START_UP_S or is_stopped:
            self._restarted_at_s = math.inf
        elif snapped and height_is_zero and across_is_zero:
            self._restarted_at_s = min(self._restarted_at_s, now_s)
        # A change of mode restarts it too, and its heartbeat may come later.
        if state.mode_at_s > self._restarted_at_s + REORDERED_S:
            state.commanded_elsewhere = state.commanded_elsewhere or (
                f"{SENT_ELSEWHERE}; a setpoint of ours replaced that, so send it again"
            )


class _Trace:
    """A _Trace follows the size of an error that changes smoothly, in metres."""

    _ZERO_M = 0.0015  # it grows this much between a restart and the next report
    _INDOOR_SNAP_M = 0.01  # there both errors are millimetres, and often pass through zero together
    _LONGEST_GAP_S = 0.3

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=6)
        self._at_s = -math.inf

    def add(self, size_m: float, now_s: float, indoors: bool, blip_m: float = 0.0) -> tuple[bool, bool]:
        """Add a size, and tell whether it is about zero and whether it got there faster than its course explains."""
        if now_s > self._at_s + self._LONGEST_GAP_S:
            self._recent.clear()
        earlier, self._at_s = list(self._recent), now_s
        self._recent.append(size_m)
        if len(earlier) < 5:
            return False, False
        step_m = max(abs(after - before) for before, after in pairwise(earlier))
        is_zero = size_m < max(self._ZERO_M, 0.1 * earlier[-1])
        # Four steps, as three reports in a row may be lost.
        return is_zero, is_zero and earlier[-1] - size_m > max(
            4 * step_m, blip_m, self._INDOOR_SNAP_M if indoors else self._ZERO_M
        )


class PlaneGuided:
    """PlaneGuided watches the target, which entering Guided puts at the aircraft. We change only its height."""

    def __init__(self, link: Link, clock: Clock, state: VehicleState) -> None:
        self.reported_at_s = -math.inf
        self.has_destination = False
        self.destination_amsl_m: float | None = None
        self._clock, self._state = clock, state
        self._target: tuple[int, int] | None = None
        self._earlier: tuple[tuple[int, int] | None, float] = None, -math.inf  # another mode's, and its stamp
        link.subscribe("POSITION_TARGET_GLOBAL_INT", self._on_target)

    @property
    def target(self) -> tuple[float, float] | None:
        """Give the target's latitude and longitude, in degrees."""
        return self._target and (self._target[0] / 1e7, self._target[1] / 1e7)

    def _on_target(self, message: Message) -> None:
        state, target, stamp_s = self._state, (message.lat_int, message.lon_int), message.time_boot_ms / 1000
        earlier, earlier_s = self._earlier
        if state.mode is Mode.OFFBOARD and target == earlier and abs(stamp_s - earlier_s) < _OVERTAKEN_S:
            return  # it left before the change of mode, and the heartbeat overtook it
        self.reported_at_s = self._clock.now()
        if state.mode is not Mode.OFFBOARD or state.origin is None:
            self._target, self.has_destination, self._earlier = None, False, (target, stamp_s)
            state.commanded_elsewhere, self.destination_amsl_m = "", None
        elif self._target is None:
            self._target = target
            place = MidLatitude(state.origin).to_local(target[0] / 1e7, target[1] / 1e7)
            self.has_destination = (
                math.dist(place, state.position[:2]) > _NEAR_ENTRY_S * norm(state.velocity) + 10
            )
        elif state.form is Form.HOVER and math.dist(target, self._target) < _SAME_SPOT:
            self._target = target  # A QuadPlane's take-off aims above where it then stands.
        elif target != self._target and not state.commanded_elsewhere:
            self.has_destination = True
            state.commanded_elsewhere, self.destination_amsl_m = SENT_ELSEWHERE, message.alt
