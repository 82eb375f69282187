"""Keeps a multicopter slow enough to stop in what its range sensors see."""

import math

import numpy as np

from offboard.autopilots.ranges import SILENT_S
from offboard.control.follower import Follower
from offboard.control.sight import Scan, room_m
from offboard.control.types import Motion
from offboard.flight.cockpit import Cockpit
from offboard.flight.triggers import Causes, Trigger
from offboard.paths.knots import Floats
from offboard.planning.envelope import USABLE
from offboard.vectors import Vec, norm

LOOK_EVERY_S = 0.05
PATIENCE_S = 30.0
SENSOR_LAG_S = 0.15  # from an echo to our command, besides the link
# The way opens no faster than this, so one reading that misses the obstacle moves the vehicle little.
OPENING_MPS = 4.0
BACKING_M = 0.3  # from something too near: as many m/s, back along the path
STOPPED_M, STOPPED_MPS, MOVED_ON_M = 0.5, 0.3, 1.0
_SAMPLES = 40


class Lookout:
    def __init__(self, cockpit: Cockpit) -> None:
        self._cockpit, self._ranges = cockpit, cockpit.autopilot.ranges
        self._seen_m = math.inf
        self._looked_at_s = self._watched_at_s = self._watching_since_s = -math.inf
        self._stopped: tuple[float, Vec] | None = None  # when and where

    @property
    def has_stopped_it(self) -> bool:
        return self._stopped is not None

    def watch(self, now_s: float, dt_s: float, motion: Motion) -> Causes:
        """Each tick in which a trajectory is followed."""
        cockpit, follower = self._cockpit, self._cockpit.follower
        if now_s > self._watched_at_s + SILENT_S / 3:  # what was missed meanwhile is no sensor's fault
            self._watching_since_s, self._stopped = now_s, None
        self._watched_at_s = now_s
        if not (cockpit.mission.airframe.hovers and self._ranges.sensors):
            return {}
        speed_mps = norm(motion.velocity)
        horizon_m = _horizon_m(follower, speed_mps)
        self._seen_m -= speed_mps * dt_s
        if now_s >= self._looked_at_s + LOOK_EVERY_S:
            self._looked_at_s = now_s
            self._seen_m = self._look(motion, horizon_m) - speed_mps * SENSOR_LAG_S
        opened_m = follower.sight_m + OPENING_MPS * dt_s
        least_m = -min(BACKING_M, max(follower.progress.s, 0.0))
        follower.sight_m = max(min(self._seen_m, math.inf if opened_m > horizon_m else opened_m), least_m)

        found = self._note_stop(now_s, motion, speed_mps)
        heard_by_s = cockpit.state.position_at_s - SILENT_S
        if heard_by_s > self._watching_since_s and (silent := self._ranges.silent_since(heard_by_s)):
            found[Trigger.SENSOR_SILENT] = f"the {silent[0]} went silent"
        return found

    def _look(self, motion: Motion, horizon_m: float) -> float:
        cockpit = self._cockpit
        leg, s = cockpit.follower.progress.leg, cockpit.follower.progress.s
        ahead_m = np.linspace(0.0, min(horizon_m, max(leg.end_s - s, 0.0)), _SAMPLES)  # a leg ends at rest
        points = np.array([leg.path.at(s + each).position for each in ahead_m.tolist()])
        return room_m(
            _scans(cockpit), ahead_m, points + (motion.position - points[0]), cockpit.mission.clearance_m
        )

    def _note_stop(self, now_s: float, motion: Motion, speed_mps: float) -> Causes:
        cockpit, sight_m = self._cockpit, self._cockpit.follower.sight_m
        if self._stopped is None:
            if sight_m < STOPPED_M and speed_mps < STOPPED_MPS and not cockpit.follower.is_holding:
                self._stopped = now_s, motion.position
                text = f"Stopped short of something that a range sensor sees; waiting up to {PATIENCE_S:g} s"
                cockpit.audience.tell("blocked", text, "warning")
            return {}
        since_s, place = self._stopped
        has_moved_on = sight_m > 0.0 and math.dist(place, motion.position) > MOVED_ON_M
        if has_moved_on or sight_m > STOPPED_M + MOVED_ON_M:
            self._stopped = None
            cockpit.audience.tell("clear", "The way is clear again")
        elif cockpit.follower.paused:
            self._stopped = now_s, place
        elif now_s > since_s + PATIENCE_S:
            return {Trigger.NO_PROGRESS: f"a range sensor has seen something in the way for {PATIENCE_S:g} s"}
        return {}


def sees_something_towards(cockpit: Cockpit, goal: Vec) -> bool:
    """Whether an echo lies on the straight and level way from the vehicle to above `goal`."""
    position = cockpit.motion().position
    length_m = math.dist(position[:2], goal[:2])
    if not (cockpit.autopilot.ranges.sensors and length_m > 1.0):
        return False
    points = np.linspace(position, (*goal[:2], position[2]), _SAMPLES)
    echoes = [each._replace(reach_m=2 * (length_m + cockpit.mission.clearance_m)) for each in _scans(cockpit)]
    return (
        room_m(echoes, np.linspace(0.0, length_m, _SAMPLES), points, cockpit.mission.clearance_m) < length_m
    )


def echoes_of(cockpit: Cockpit) -> Floats:
    """East and north of all that the level sensors see."""
    hits = np.concatenate([np.empty(0, complex), *(each.hits() for each in _scans(cockpit))])
    return np.column_stack((hits.real, hits.imag))


def _scans(cockpit: Cockpit) -> list[Scan]:
    frame = cockpit.prepared.frame
    return [
        each._replace(position=frame.from_autopilot(each.position))
        for each in cockpit.autopilot.ranges.scans()
    ]


def _horizon_m(follower: Follower, speed_mps: float) -> float:
    """Well beyond where braking would have to begin."""
    braking_mps2 = min(follower.trajectory.along_mps2, USABLE * follower.limits.vertical_mps2)
    return (speed_mps + 1.0) * (3.0 + speed_mps / braking_mps2)
