"""This module holds the base of each group of calls that a `Flight` and a `Drone` share."""

from abc import ABC, abstractmethod

from offboard.flight.session import Session


class Calls(ABC):
    @abstractmethod
    def _under_way(self) -> Session:
        """Give the flight's session, or raise CommandRefused if the flight has not been started."""
