"""This task joins a mission's path and flies it. After an interruption it joins a little before its bookmark."""

from collections.abc import Sequence

from offboard.control.tracker import Tracker
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action
from offboard.planning.departure import Departure
from offboard.planning.onward import onto
from offboard.planning.plan import Plan
from offboard.planning.resuming.lasting import is_setting, restoring
from offboard.planning.touchdowns import until_touchdown
from offboard.planning.trajectory import Trajectory
from offboard.tasks.mission_progress import MissionProgress
from offboard.tasks.task import Snapshot, Status, Task


class MissionTask(Task):
    def __init__(
        self, plan: Plan, progress: MissionProgress, purpose: str = "", then: Task | None = None
    ) -> None:
        """Prepare to fly a plan.

        With a task for `then`, the vehicle stays at the path's end. Without one, the flight ends there.
        """
        super().__init__(plan, purpose)
        self.progress, self.then, self.outlasts_take_over = progress, then, then is None
        self._has_begun = self._is_busy = False

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        return onto(self.plan, departure, now.wind_mps, stays=self.then is not None)

    def begin(self, now: Snapshot, tracker: Tracker) -> Sequence[Action]:
        mission, again, self._has_begun = self.plan.mission, self._has_begun, True
        if mission.since is None:
            return restoring(mission.start_actions) if again else mission.start_actions
        if mission.since.speed_mps and not again:
            least_mps, most_mps = tracker.speed_range(now.motion)
            self.speed_mps = min(max(mission.since.speed_mps, least_mps), most_mps)
        # The actions that restore a camera come where the path goes on, but a gimbal needs time.
        return [action for s, action in self.plan.legs[0].actions if s == 0.0 and is_setting(action)]

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        self.progress.count_along(trajectory)

    def on_progress(
        self, now: Snapshot, tracker: Tracker, due: Sequence[Action], unanswered: Sequence[Action]
    ) -> None:
        self._is_busy = bool(unanswered)
        self.progress.note(now, tracker.progress, due, unanswered, self.speed_mps)

    def on_interruption(self) -> None:
        self.progress.record()

    def on_arrival(self) -> Task | None:
        self.has_arrived = not self._is_busy
        return self.then if self.has_arrived else None

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        if not tracker.progress.finished or self._is_busy:
            return Status.RUNNING
        if not self.progress.touchdown:
            self.progress.note_finished()
            self.has_arrived = True
        return Status.DONE

    def rest(self) -> Plan:
        return self.plan.since(self.progress.bookmark)

    def go_on_with(self, plan: Plan) -> None:
        super().go_on_with(plan)
        self.progress.go_back(plan.mission.since)

    @property
    def place(self) -> Bookmark | None:
        return self.progress.place

    @property
    def is_behind(self) -> bool:
        return bool(self.progress.unanswered)

    @property
    def later_m(self) -> float:
        legs = self.plan.legs
        return sum(leg.end_s for leg in legs[len(until_touchdown(legs)) :])
