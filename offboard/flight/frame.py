"""This module converts positions from the autopilot's local frame to the mission's."""

from offboard.geodesy import Projection
from offboard.vectors import Vec


class MissionFrame:
    """A MissionFrame is fixed before take-off, so the path stays in place if home moves later.

    Only positions are mapped. The two frames' axes differ by a tenth of a degree at 10 km, which the
    guidance loop absorbs.
    """

    def __init__(self, autopilot_map: Projection, home: Vec, mission_map: Projection | None) -> None:
        """`home` is in the autopilot's frame. Without `mission_map`, the mission's frame starts there."""
        self._autopilot_map = autopilot_map
        self._mission_map = mission_map
        self.home = home

    def from_autopilot(self, position: Vec) -> Vec:
        if self._mission_map is None:
            east, north = position[0] - self.home[0], position[1] - self.home[1]
        else:
            east, north = self._mission_map.to_local(*self._autopilot_map.to_geo(position[0], position[1]))
        return east, north, position[2] - self.home[2]

    def to_geo(self, east_m: float, north_m: float) -> tuple[float, float]:
        if self._mission_map:
            return self._mission_map.to_geo(east_m, north_m)
        return self._autopilot_map.to_geo(east_m + self.home[0], north_m + self.home[1])

    def from_geo(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        return self.from_autopilot((*self._autopilot_map.to_local(lat_deg, lon_deg), 0.0))[:2]
