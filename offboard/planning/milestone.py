"""A milestone marks a place of the mission on a planned path."""

from dataclasses import dataclass

from offboard.mission.model import Action, Touchdown


@dataclass(frozen=True)
class Milestone(Action):
    """A Milestone goes through the planners as an action does, so they need know nothing of it. It is never sent."""

    command: int = 0
    parameters: tuple[float, ...] = ()
    name: str = "milestone"
    number: int = 0
    share: float = 0.0  # The rest of a mission begins this share of the way to the next milestone.
    entry: float | None = None  # This means what it does in a bookmark.
    touchdown: Touchdown | None = None
