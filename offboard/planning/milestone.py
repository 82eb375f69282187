"""Marks a place of the mission on a planned path."""

from dataclasses import dataclass

from offboard.mission.model import Action, Touchdown


@dataclass(frozen=True)
class Milestone(Action):
    """It goes through the planners as an action does, so they need know nothing of it. It is never sent."""

    command: int = 0
    parameters: tuple[float, ...] = ()
    name: str = "milestone"
    number: int = 0
    share: float = 0.0  # of the way to the next: the rest of a mission begins between two
    entry: float | None = None  # as in a bookmark
    touchdown: Touchdown | None = None
