"""This module defines what the navigator asks of a task."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from offboard.control.tracker import Tracker
from offboard.control.types import Motion
from offboard.control.velocity import YawTarget
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action
from offboard.planning.departure import Departure
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.vectors import ZERO, Vec
from offboard.watching import Severity
from offboard.world.world import World

REOPEN_EVERY_S = 0.5  # Each request in a stream may look at another place, which would fill the link.


class Snapshot(NamedTuple):
    """A Snapshot is one moment of the flight. Nothing in it changes, so it may be read off the loop."""

    time_s: float
    motion: Motion
    acceleration: Vec  # This was last commanded.
    world: World
    wind_mps: float  # This is the forecast or the measured wind, whichever is stronger.
    is_landed: bool = False  # The autopilot says so.


class WantedMotion(NamedTuple):
    """This is what a steered task asks for in one tick, whatever lies in the way."""

    velocity: Vec = ZERO
    # It closes on this as well, which is east + north·j and moves at that velocity.
    place: complex | None = None
    height_m: float | None = None  # It closes on this height likewise.
    nose: YawTarget = 0.0
    most_mps: float = math.inf  # This limits the level speed.
    lands: bool = False  # It may descend to the ground.


STILL = WantedMotion()  # It comes to rest, and then hovers as between any two requests.


class Status(Enum):
    RUNNING = auto()
    REPLAN = auto()
    DONE = auto()


class Task(ABC):
    """A Task is one thing to fly. Each starts afresh, so nothing that was asked of one can leak into the next."""

    patience_s: float | None = None  # It waits no longer for an obstacle. None is the usual time.
    goes_home = False  # It is part of the flight's ending, so traffic cannot call for another.
    is_pressed = False  # It has no charge to spare: it yields only to a near collision, and keeps to its way.
    outlasts_take_over = False  # A pilot who started the flight may switch back to it.
    is_steered = False  # It begins by its `wanted_motion`, with no way planned.

    def __init__(self, plan: Plan, purpose: str = "", opening: Sequence[Action] = ()) -> None:
        """Prepare a task. The plan's limits, speed, clearance and fence hold while it is flown."""
        self.plan, self.purpose, self.opening = plan, purpose, opening
        self._is_opening_new, self._reopened_at_s = False, -math.inf
        self.limits = plan.mission.limits  # A later plan may keep more in reserve, which binds no command.
        self.paused = self.has_arrived = False
        self.speed_mps: float | None = None  # This was asked for in flight, in place of the plan's.
        self.news: list[tuple[str, str, Severity]] = []  # The navigator tells these events.

    @abstractmethod
    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        """Plan what is to be flown from here, or raise Unflyable. This runs off the loop, so change nothing."""

    def wanted_motion(self, now: Snapshot) -> WantedMotion | None:
        """Give the motion that is wanted in this tick, or None to fly the task's trajectory."""
        return None

    def paused_motion(self, now: Snapshot) -> WantedMotion:
        """Give the motion that a steered task wants in a pause."""
        return STILL

    def may_be_left(self, now: Snapshot) -> bool:
        """Tell whether another task may take over now. If not, make ready for that while being asked again."""
        return True

    @property
    def is_nearly_down(self) -> bool:
        """Tell whether the vehicle is so near the ground that its landing must be finished, whatever is asked."""
        return False

    def begin(self, now: Snapshot, tracker: Tracker) -> Sequence[Action]:
        """Take the task up, at first or after an interruption, and give the payload commands to begin with."""
        return self.opening

    def reopen(self, opening: Sequence[Action]) -> None:
        """Replace the payload commands that the task begins with, for a later request of its stream."""
        self._is_opening_new |= list(opening) != list(self.opening)
        self.opening = opening

    def take_new_opening(self, time_s: float) -> Sequence[Action] | None:
        """Give the newest of those commands once it is time to send them, or else None."""
        if not self._is_opening_new or time_s < self._reopened_at_s + REOPEN_EVERY_S:
            return None
        self._is_opening_new, self._reopened_at_s = False, time_s
        return self.opening

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:  # noqa: B027
        """Note the trajectory that is flown for this task from now on."""

    def on_progress(  # noqa: B027
        self, now: Snapshot, tracker: Tracker, due: Sequence[Action], unanswered: Sequence[Action]
    ) -> None:
        """Note how far the vehicle has come, and the payload commands that have just fallen due."""

    def on_interruption(self) -> None:  # noqa: B027
        """Note that the task is not flown for now, or no longer."""

    def on_arrival(self) -> "Task | None":
        """Note that the vehicle has begun its stay, and give the task that takes over, if any."""
        self.has_arrived = True
        return None

    def on_unflyable(self, error: Unflyable, end: Vec) -> None:
        """Deal with a replan that has failed, while the trajectory that ends at `end` is still being flown."""
        raise error

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        return Status.RUNNING

    def rest(self) -> Plan:
        """Give the plan to go on with after an interruption. That can take a second, so call it off the loop."""
        return self.plan

    def go_on_with(self, plan: Plan) -> None:
        self.plan = plan

    @property
    def requested(self) -> "Task":
        """Give the task that was asked for, which is another where this one only leads to that."""
        return self

    @property
    def place(self) -> Bookmark | None:
        """Give how far along a mission the vehicle has come, or None for any other task."""
        return None

    @property
    def is_behind(self) -> bool:
        """Tell whether a payload command that the vehicle has passed has not been answered."""
        return False

    @property
    def later_m(self) -> float:
        """Give the length that is left to fly beyond the task's trajectory."""
        return 0.0
