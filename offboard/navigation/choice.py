"""This module defines what planning off the loop hands back to the navigator."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from offboard.planning.avoidance.advice import Advice
from offboard.planning.avoidance.remainder import Remainder
from offboard.planning.departure import Departure
from offboard.planning.trajectory import Trajectory
from offboard.tasks.task import Snapshot
from offboard.world.tracks import NO_MISS, Miss
from offboard.world.world import World


class Diversion(NamedTuple):
    """A Diversion says that something else is flown than the task's own trajectory, and how to get back to that."""

    kind: Literal["go", "wait", "escape", "pause"]
    nominal_path: Remainder
    shared_m: float  # So much of the start is the nominal path's own.
    world: World  # It was planned for this.

    @property
    def waits(self) -> bool:
        return self.kind != "go"

    @property
    def is_astray(self) -> bool:
        return self.kind in ("escape", "pause")


class Choice(NamedTuple):
    trajectory: Trajectory
    diversion: Diversion | None = None
    advice: Advice | None = None
    cause: Miss = NO_MISS  # This would have come of flying on.

    @classmethod
    def of(cls, advice: Advice, nominal_path: Remainder, world: World, cause: Miss) -> "Choice":
        return cls(
            advice.trajectory, Diversion(advice.kind, nominal_path, advice.shared_m, world), advice, cause
        )


# It reads what it needs on the loop, and gives the work to be done off it. That gives None to change nothing.
Chooser = Callable[[Snapshot, Departure], Callable[[], Choice | None]]
