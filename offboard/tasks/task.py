"""What the navigator asks of a task."""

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


class Snapshot(NamedTuple):
    """One moment of the flight. Nothing in it changes, so it may be read off the loop."""

    time_s: float
    motion: Motion
    acceleration: Vec  # as last commanded
    world: World
    wind_mps: float  # This is the forecast or the measured wind, whichever is stronger.
    is_landed: bool = False  # The autopilot says so.


class WantedMotion(NamedTuple):
    """What a task that is steered asks for in one tick, whatever lies in the way."""

    velocity: Vec = ZERO
    place: complex | None = (
        None  # It closes on this as well, which is east + north·j and moves at that velocity.
    )
    height_m: float | None = None  # The same goes for this.
    nose: YawTarget = 0.0
    most_mps: float = math.inf  # level
    lands: bool = False  # It may descend to the ground.


STILL = WantedMotion()  # It comes to rest, and then hovers as between any two requests.


class Status(Enum):
    RUNNING = auto()
    REPLAN = auto()
    DONE = auto()


class Task(ABC):
    """A new task starts afresh, so nothing that was asked of one can leak into the next."""

    patience_s: float | None = None  # It waits no longer for an obstacle. None is the usual time.
    goes_home = False  # It is part of the flight's ending, so traffic cannot call for another.
    is_pressed = False  # It has no charge to spare: it yields only to a near collision, and keeps to its way.
    outlasts_take_over = False  # A pilot who started the flight may switch back to it.
    is_steered = False  # It begins by its `wanted_motion`, with no way planned.

    def __init__(self, plan: Plan, purpose: str = "", opening: Sequence[Action] = ()) -> None:
        """The plan's limits, speed, clearance and fence hold while the task is flown."""
        self.plan, self.purpose, self.opening = plan, purpose, opening
        self.opened_at_s = -math.inf  # A later request last changed those payload commands then.
        self.limits = plan.mission.limits  # A later plan may keep more in reserve, which binds no command.
        self.paused = self.has_arrived = False
        self.speed_mps: float | None = None  # This was asked for in flight, in place of the plan's.
        self.news: list[tuple[str, str, Severity]] = []  # The navigator tells these events.

    @abstractmethod
    def trajectory(self, now: Snapshot, departure: Departure) -> Trajectory:
        """What is to be flown from here, or Unflyable. It is called off the loop, and changes nothing."""

    def wanted_motion(self, now: Snapshot) -> WantedMotion | None:
        """It is asked in every tick. With None, its trajectory is flown."""
        return None

    def paused_motion(self, now: Snapshot) -> WantedMotion:
        """What a steered task does in a pause."""
        return STILL

    def may_be_left(self, now: Snapshot) -> bool:
        """Whether another task may take over now. If not, it makes ready for that while it is asked again."""
        return True

    @property
    def is_nearly_down(self) -> bool:
        """Whether it is so near the ground that its landing must be finished, whatever else is asked."""
        return False

    def begin(self, now: Snapshot, tracker: Tracker) -> Sequence[Action]:
        """It is taken up, or goes on after an interruption. The answer is the payload commands to begin with."""
        return self.opening

    def on_trajectory(self, now: Snapshot, trajectory: Trajectory) -> None:  # noqa: B027
        """This is flown for it from now on."""

    def on_progress(  # noqa: B027
        self, now: Snapshot, tracker: Tracker, due: Sequence[Action], unanswered: Sequence[Action]
    ) -> None:
        """The vehicle has come so far, and these payload commands have just fallen due."""

    def on_interruption(self) -> None:  # noqa: B027
        """It is not flown for now, or no longer."""

    def on_arrival(self) -> "Task | None":
        """The vehicle has begun its stay. The answer is the task that takes over, if any."""
        self.has_arrived = True
        return None

    def on_unflyable(self, error: Unflyable, end: Vec) -> None:
        """A replan has failed, and the trajectory that ends at `end` is still being flown."""
        raise error

    def update(self, now: Snapshot, tracker: Tracker) -> Status:
        return Status.RUNNING

    def rest(self) -> Plan:
        """The plan to go on with after an interruption. It can take a second, so call it off the loop."""
        return self.plan

    def go_on_with(self, plan: Plan) -> None:
        self.plan = plan

    @property
    def requested(self) -> "Task":
        """The task that was asked for. It is another where this one only leads to that."""
        return self

    @property
    def place(self) -> Bookmark | None:
        """How far along a mission it has come."""
        return None

    @property
    def is_behind(self) -> bool:
        """Whether a payload command that the vehicle has passed has not been answered."""
        return False

    @property
    def later_m(self) -> float:
        """The length that is left to fly beyond its trajectory."""
        return 0.0
