"""This task comes to a hover, for the autopilot to land from. The flight goes on after that landing."""

from collections.abc import Sequence

from offboard.control.tracker import Tracker
from offboard.mission.model import Action
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.tasks.hold import HoldTask
from offboard.tasks.task import Snapshot, Status


class TouchDownTask(HoldTask):
    """Once this task is done, the autopilot lands the vehicle where it is. It has arrived when that is disarmed."""

    def __init__(self, plan: Plan, purpose: str = "", opening: Sequence[Action] = ()) -> None:
        super().__init__(plan, purpose, opening)
        self.is_handed_over = False
        self.refusal: str | None = None  # It cannot land, for this cause, and must not be done again.
        self._is_steady = False

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:
        self._is_steady = False

    def on_arrival(self) -> None:
        self._is_steady = True

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        return Status.DONE if self._is_steady and not (self.paused or self.refusal) else Status.RUNNING
