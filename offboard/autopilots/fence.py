"""This module turns the autopilot's own fence, its parameters and its stored areas, into a Fence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from offboard.mavlink.dialect import Message, mavlink
from offboard.vectors import Vec
from offboard.world.fence import Area, Fence, FenceCircle, FencePolygon, clearances_m

ToLocal = Callable[[float, float], tuple[float, float]]  # It maps latitude and longitude to east and north.

# These are the values of ArduPilot's FENCE_ALT_MAX_TP and FENCE_ALT_MIN_TP.
ABOVE_SEA, ABOVE_HOME, ABOVE_ORIGIN = range(3)

_STAY_INSIDE = (
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION,
)
_CIRCLES = (mavlink.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION)
_CORNERS = (
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)


@dataclass(frozen=True)
class FenceSettings:
    """FenceSettings hold the autopilot's fence. Each limit is in metres from home, with its parameter's name."""

    acts: bool = False  # The autopilot acts on a breach, and does not only report it.
    ceiling: tuple[float, str] | None = None
    floor: tuple[float, str] | None = None
    radius: tuple[float, str] | None = None
    has_areas: bool = False
    any_inclusion: bool = False  # Being inside one of several stay-inside areas is enough.

    def placed(self, items: Sequence[Message], to_local: ToLocal, home: Vec) -> Fence:
        areas = list(_stored_areas(items, to_local))
        inclusions = [area for area in areas if area.stay_inside]
        if self.any_inclusion and len(inclusions) > 1:
            # Our fence is what all its areas allow, so of these it keeps the one that home is deepest in.
            kept = max(inclusions, key=lambda area: clearances_m(Fence(areas=(area,)), np.array([home]))[0])
            areas = [area for area in areas if area is kept or not area.stay_inside]
        if self.radius:
            areas.append(FenceCircle(home[:2], self.radius[0], True, _place(self.radius)))
        ceiling_m, floor_m = (limit[0] if limit else None for limit in (self.ceiling, self.floor))
        return Fence(ceiling_m, floor_m, tuple(areas), _place(self.ceiling), _place(self.floor))


def _place(limit: tuple[float, str] | None) -> str:
    return f"the autopilot's {limit[1]}" if limit else ""


def _stored_areas(items: Sequence[Message], to_local: ToLocal) -> Iterator[Area]:
    corners: list[tuple[float, float]] = []
    for item in items:
        point, stay_inside = to_local(item.x / 1e7, item.y / 1e7), item.command in _STAY_INSIDE
        if item.command in _CIRCLES:
            yield FenceCircle(
                point, item.param1, stay_inside, f"stored on the autopilot, item {item.seq + 1}"
            )
        elif item.command in _CORNERS:
            corners.append(point)
            if len(corners) >= item.param1:  # Each corner says how many its polygon has.
                place = f"stored on the autopilot, from item {item.seq + 2 - len(corners)}"
                if len(corners) >= 3:
                    yield FencePolygon(tuple(corners), stay_inside, place)
                corners = []
