"""The base of each group of calls that a `Flight` and a `Drone` share."""

from abc import ABC, abstractmethod

from offboard.flight.session import Session


class Calls(ABC):
    @abstractmethod
    def _under_way(self) -> Session:
        """CommandRefused, until the flight has been started."""
