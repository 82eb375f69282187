"""A return that Offboard flies itself, for as long as the autopilot's own would hit something."""

import contextlib
import math
from collections.abc import Callable, Sequence

from offboard.control.tracker import Tracker
from offboard.mission.model import Action, Waypoint
from offboard.planning.autopilot_modes import AutopilotModes, Mode
from offboard.planning.departure import Departure
from offboard.planning.hand_over import HandOver, WayHome
from offboard.planning.onward import through
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.task import Snapshot, Status, Task
from offboard.vectors import norm
from offboard.watching import Tell
from offboard.world.obstacles import Obstacles

_PLACE = "the return"
_STEADY_S = 1.5  # It hovers over its goal for this long, so that it lands on the spot.
_ASK_EVERY_S = 0.1
_WAITS_TO_LAND_S = 60.0
_LOW_BATTERY_PATIENCE_S = 20.0


class ReturnTask(Task):
    goes_home = True

    def __init__(
        self,
        plan: Plan,
        mode: Mode,
        way: WayHome,
        hand_over: Callable[[Snapshot], HandOver[AutopilotModes]],
        tell: Tell,
    ) -> None:
        """`mode` is the autopilot's that cannot begin yet."""
        super().__init__(plan, "Return")
        self.mode, self._way, self._hand_over, self._tell = mode, way, hand_over, tell
        self._told = ""
        self._asked_at_s, self._gives_up_at_s = -math.inf, math.inf
        self._reported: Obstacles | None = None  # These were known when home was last found to be free.

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        plan, way, mission = self.plan, self._way, self.plan.mission
        wind_mps = norm(now.motion.wind)
        for goal in way.goals:
            with contextlib.suppress(Unflyable):
                return through(
                    plan, departure, [Waypoint(goal, _PLACE, hold_s=_STEADY_S)], wind_mps, stays=False
                )
        if way.goals and self.mode is not Mode.HOLD:
            raise Unflyable("no clear place can be reached")
        start = departure.here.position
        floor_m = -math.inf if mission.fence.floor_m is None else mission.fence.floor_m
        height_m = max(start[2], way.least_height_m, mission.profile.safe_height_m, floor_m)
        climb = [Waypoint(each, _PLACE) for each in plan.ways.climb(start, height_m)]
        home = Waypoint((*mission.home[:2], height_m), _PLACE, hold_s=_STEADY_S)
        return through(plan, departure, [*climb, home], wind_mps, stays=False)

    def begin(self, now: Snapshot, tracker: Tracker) -> Sequence[Action]:
        self.is_pressed = self._hand_over(now).on_low_battery
        self.patience_s = _LOW_BATTERY_PATIENCE_S if self.is_pressed else None
        return ()

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        self._asked_at_s, way = now.time_s, self._way
        if way.why != self._told:
            self._told = way.why
            self._tell("returning", f"Offboard flies {'on' if way.goals else 'home'} itself: {way.why}")

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        if now.time_s < self._asked_at_s + _ASK_EVERY_S:
            return Status.RUNNING
        self._asked_at_s, way, hand_over = now.time_s, self._way, self._hand_over(now)
        if tracker.progress.finished:
            self.has_arrived, self._gives_up_at_s = (
                True,
                min(self._gives_up_at_s, now.time_s + _WAITS_TO_LAND_S),
            )
            onward = hand_over.way_down() if now.time_s < self._gives_up_at_s else None
            return self._go(onward) if onward else Status.DONE
        if way.until_clear and hand_over.is_clear(way.until_clear):
            return Status.DONE
        if self.mode is Mode.RETURN and not way.goals and now.world.reported is not self._reported:
            self._reported = now.world.reported
            if beside := hand_over.way_beside_home():  # Else it would wait for home to be clear.
                return self._go(beside)
        return Status.RUNNING

    def _go(self, way: WayHome) -> Status:
        self._way = way
        return Status.REPLAN
