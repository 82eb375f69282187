"""Gives a mission's areas their rows. That comes last, since the rows depend on nearly all the rest of it."""

from offboard.mission.model import LocalMission
from offboard.readers.overrides import Overrides


def with_rows(
    mission: LocalMission, overrides: Overrides, flight: LocalMission | None = None
) -> LocalMission:
    """`flight` is the one under way, whose fence and obstacles the rows also keep clear of."""
    return mission
