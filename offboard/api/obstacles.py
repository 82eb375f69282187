"""The methods by which a `Flight` and a `Drone` are told of obstacles."""

from abc import ABC, abstractmethod

from offboard.flight.obstacles.airspace import Airspace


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
        """Keep clear of a cylinder, which may move, or of a polygon. It replaces any that was set by this name."""
        self._open_airspace().set(
            name,
            center=center,
            radius_m=radius_m,
            points=points,
            top_m=top_m,
            velocity=velocity,
            clearance_m=clearance_m,
            lasts_s=lasts_s,
        )

    def remove_obstacle(self, name: str) -> None:
        self._airspace.remove(name)

    @abstractmethod
    def _open_airspace(self) -> Airspace:
        """CommandRefused, once nothing would keep clear of what is set in it."""
