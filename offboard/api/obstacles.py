"""This module holds the calls by which a `Flight` and a `Drone` are told of obstacles."""

from abc import ABC, abstractmethod

from offboard.errors import BadRequest, InputError
from offboard.flight.obstacles.airspace import Airspace
from offboard.flight.obstacles.reports import read_report


class TakesObstacles(ABC):
    _airspace: Airspace

    def set_obstacle(
        self,
        name: str,
        *,
        center: object = None,
        radius_m: float | None = None,
        points: object = None,
        top_m: float | None = None,
        velocity: object = None,
        clearance_m: float | None = None,
        lasts_s: float | None = None,
    ) -> None:
        """Report an obstacle for the flight to keep clear of. It replaces any that was set by this name.

        Give `center` and `radius_m` for a cylinder, which may have a `velocity`, or `points` for a polygon. It is
        forgotten after `lasts_s`, if that is given. A bad argument raises BadRequest.
        """
        airspace = self._open_airspace()
        try:
            airspace.set(
                name, read_report(name, center, radius_m, points, top_m, velocity, clearance_m, lasts_s)
            )
        except InputError as error:
            raise BadRequest(f"set_obstacle: {error}") from None

    def remove_obstacle(self, name: str) -> None:
        """Take back the obstacle that was set by this name."""
        self._airspace.remove(name)

    @abstractmethod
    def _open_airspace(self) -> Airspace:
        """Give the flight's airspace, or raise CommandRefused once nothing would keep clear of its obstacles."""
