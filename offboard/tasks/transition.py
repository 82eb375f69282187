"""This task lines the vehicle up for a transition, on the way to a task that is flown in another form."""

import math
from collections.abc import Callable

from offboard.control.tracker import Tracker
from offboard.mission.model import FixedHeading, Waypoint
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import track_along
from offboard.planning.corridor import Corridor
from offboard.planning.departure import Departure
from offboard.planning.onward import holding, through
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.task import Snapshot, Status, Task
from offboard.vectors import Vec, norm, wrap_angle
from offboard.world.tracks import KEPT, Miss

_SLOW_MPS = 1.0  # A hover is this slow before its corridor is chosen.
_LINED_UP_RAD = math.radians(8)
_TRY_EVERY_S = 0.5
_TURNS_WITHIN_S = 10.0
_AT_START_M = 2.5
_FRESH_S = 1.0
_WAITS_FOR_ROOM_S = 45.0  # In this time a wing has gone round its circle, and traffic has passed.


class TransitionTask(Task):
    """After a TransitionTask, the autopilot flies the transition along its `corridor`, unless it has a `refusal`."""

    corridor: Corridor | None
    refusal: str | None
    _chosen: Corridor | None

    def __init__(
        self, plan: Plan, to: Form, choose: Callable[[Snapshot], Corridor], is_steered: bool, then: Task
    ) -> None:
        """The function `choose` gives a corridor from where the vehicle is, or raises Unflyable."""
        self._then, was_paused = then, then.paused
        super().__init__(plan)
        self.to, self._choose, self._is_steered = to, choose, is_steered
        self.paused, self.outlasts_take_over = was_paused, then.outlasts_take_over
        self.on_interruption()

    @property
    def requested(self) -> Task:
        return self._then

    @property
    def paused(self) -> bool:
        return self._then.paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._then.paused = paused

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        """Give a wait until it is time to choose, and then the way to the start of the chosen corridor."""
        self._chosen = None
        if not self._is_choosing:
            return holding(self.plan, departure, now.wind_mps)
        corridor = self._choose(now)
        _require_free(corridor, now, self.requested.plan.mission.speed_mps)
        if self.to is Form.WING:
            start = Waypoint(corridor.start, "the transition", heading=FixedHeading(corridor.heading_rad))
            trajectory = through(self.plan, departure, [start], now.wind_mps)
        else:
            trajectory = holding(self.plan, departure, now.wind_mps)
        self._chosen = corridor
        return trajectory

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        # A way round an obstacle leads somewhere else, so the corridor is then chosen afresh.
        self.corridor, self._chosen, self._is_choosing = self._chosen, None, False
        self._steady_since_s, self._now_s, self._chosen_at_s = math.inf, now.time_s, now.time_s

    def on_arrival(self) -> None:
        self._steady_since_s = min(self._steady_since_s, self._now_s)

    def on_interruption(self) -> None:
        """Forget what was chosen, since it is stale by the time that the task goes on."""
        self.corridor = self._chosen = self.refusal = None
        self._is_choosing = self._is_last_try = False
        self._tried_at_s = self._now_s = self._chosen_at_s = -math.inf
        self._first_try_s = self._steady_since_s = math.inf

    def on_unflyable(self, error: Unflyable, end: Vec) -> None:
        self._is_choosing = False
        if self._is_last_try:
            self.refusal = str(error)

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        self._now_s = now.time_s
        if self.paused:
            self.on_interruption()
            return Status.RUNNING
        if self.refusal or (self.corridor and self._is_ready(self.corridor, now)):
            return Status.DONE
        if self.corridor and self.to is Form.WING and now.time_s < self._steady_since_s + self._turning_s:
            return Status.RUNNING
        is_braking = self.to is Form.WING and self._is_steered and norm(now.motion.velocity) > _SLOW_MPS
        if (is_braking and self._steady_since_s == math.inf) or now.time_s < self._tried_at_s + _TRY_EVERY_S:
            return Status.RUNNING
        if self.corridor and now.time_s > self._first_try_s + _WAITS_FOR_ROOM_S:
            self.refusal = (
                f"the vehicle could not be lined up on a heading of {self.corridor.heading}; "
                "go to the wing where there is room into the wind"
            )
            return Status.DONE
        # Nothing that a hover could wait for will change in a world that is as charted.
        self._first_try_s = min(self._first_try_s, now.time_s)
        is_final = self.to is Form.WING and now.world.is_as_charted
        self._is_last_try = is_final or now.time_s > self._first_try_s + _WAITS_FOR_ROOM_S
        self.corridor, self._is_choosing, self._tried_at_s = None, True, now.time_s
        return Status.REPLAN

    @property
    def _turning_s(self) -> float:
        """Give the time for the nose to come round. After that the wind holds it, so a new corridor is chosen."""
        return _TURNS_WITHIN_S if self._is_steered else 0.0

    def _is_ready(self, corridor: Corridor, now: Snapshot) -> bool:
        if self.to is Form.HOVER:  # A wing is already on its corridor.
            return True
        position, velocity, _, heading_rad, *_ = now.motion
        if self._is_steered:
            is_lined_up = (
                math.dist(position, corridor.start) < _AT_START_M
                and abs(wrap_angle(heading_rad - corridor.heading_rad)) < _LINED_UP_RAD
            )
        else:  # The corridor allows for its place and its nose, until the wind has moved those.
            is_lined_up = now.time_s < self._chosen_at_s + _FRESH_S
        return (
            is_lined_up
            and abs(position[2] - corridor.start[2]) < _AT_START_M
            and abs(velocity[2]) < _SLOW_MPS
            and threat_in(corridor, now, self.requested.plan.mission.speed_mps).share >= KEPT
        )


def threat_in(corridor: Corridor, now: Snapshot, speed_mps: float) -> Miss:
    """Give the closest call on the rest of a corridor, with what has become known in flight."""
    threats, end = now.world.threats(speed_mps), corridor.at(corridor.length_m + corridor.overrun_m)
    # A transition is flown at any speed from a hover's to the wing's.
    tracks = (track_along(now.motion.position, [(end, share * speed_mps)]) for share in (0.4, 0.7, 1.0))
    return threats.worst(tracks)


def _require_free(corridor: Corridor, now: Snapshot, speed_mps: float) -> None:
    if (miss := threat_in(corridor, now, speed_mps)).obstacle and miss.share < KEPT:
        raise Unflyable(f"{miss.obstacle.name} is in the way of the transition")
