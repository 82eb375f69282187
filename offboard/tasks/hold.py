"""This task stays where the vehicle is, in a hover or in circles."""

from offboard.planning.departure import Departure
from offboard.planning.onward import holding
from offboard.planning.trajectory import Trajectory
from offboard.tasks.task import Snapshot, Task


class HoldTask(Task):
    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        return holding(self.plan, departure, now.wind_mps)
