"""This task flies to a point, and stays there."""

import contextlib
from collections.abc import Sequence

from offboard.mission.model import Action, Waypoint
from offboard.planning.departure import Departure
from offboard.planning.onward import through
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.task import Snapshot, Task


class GoToTask(Task):
    def __init__(self, plan: Plan, goal: Waypoint, purpose: str = "", opening: Sequence[Action] = ()) -> None:
        super().__init__(plan, purpose, opening)
        self.goal = goal
        self.refusal: Unflyable | None = None  # The goal has turned out to be beyond reach.

    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        if now.world.reported:
            with contextlib.suppress(Unflyable):  # Then it waits for the way to clear.
                return through(self.plan.within(now.world.fence), departure, [self.goal], now.wind_mps)
        return through(self.plan, departure, [self.goal], now.wind_mps)
