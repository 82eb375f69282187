"""This module gives a resumed mission's areas the rows that its earlier flight stored.

A bookmark counts waypoints, and rows laid out anew may have another order or length, as at another speed.
"""

import math
from dataclasses import replace

from pydantic import BaseModel, ConfigDict, FiniteFloat

from offboard.mission import actions
from offboard.mission.model import Action, LocalMission, Route, Shape, Waypoint

_SAME_POINT_M = 0.01


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class _Action(_Stored):
    command: int
    parameters: tuple[float | None, ...]
    name: str
    optional: bool = False


class _Waypoint(_Stored):
    position: tuple[FiniteFloat, FiniteFloat, FiniteFloat]
    actions: tuple[_Action, ...] = ()
    tolerance_m: FiniteFloat | None = None
    on_row: bool = False


class _Shape(_Stored):
    waypoints: tuple[_Waypoint, ...] = ()


class FlownRows(_Stored):
    """FlownRows is the part of a run's plan.json that holds the rows."""

    shapes: tuple[_Shape, ...] = ()

    def put_into(self, mission: LocalMission) -> LocalMission:
        shapes, warnings = list(mission.shapes), list(mission.warnings)
        for index, (shape, stored) in enumerate(zip(mission.shapes, self.shapes, strict=False)):
            if isinstance(shape, Route) and shape.area and stored.waypoints and not _is_same(shape, stored):
                shapes[index] = _as_flown(mission, shape, stored)
                warnings.append(
                    f"{shape.place}: the rows stay as they were laid out for the earlier flight, so at a higher "
                    "speed or a lower bound their lead-ins may be too short for a level first photo"
                )
        return replace(mission, shapes=tuple(shapes), warnings=tuple(warnings))


def _is_same(route: Route, stored: _Shape) -> bool:
    return len(route.waypoints) == len(stored.waypoints) and all(
        math.dist(new.position[:2], old.position[:2]) < _SAME_POINT_M
        for new, old in zip(route.waypoints, stored.waypoints, strict=True)
    )


def _as_flown(mission: LocalMission, route: Route, stored: _Shape) -> Shape:
    """Give the route with the stored rows, but its own heights: the stored ones count from the earlier home."""
    first = route.waypoints[0]
    follows_ground = first.above_terrain and mission.terrain
    height_m = first.position[2] - (mission.ground_at_m(first.position) if follows_ground else 0.0)

    def restored(point: _Waypoint) -> Waypoint:
        up_m = height_m + (mission.ground_at_m(point.position) if follows_ground else 0.0)
        # Planning adds any other commands again.
        own = (each for each in point.actions if each.command == actions.TRIGGER_DISTANCE or each.optional)
        return Waypoint(
            (*point.position[:2], up_m),
            first.place,
            first.speed_mps,
            actions=tuple(
                Action(each.command, actions.padded(*each.parameters), each.name, optional=each.optional)
                for each in own
            ),
            heading=first.heading,
            tolerance_m=point.tolerance_m,
            above_terrain=first.above_terrain,
            on_row=point.on_row,
        )

    return replace(route, waypoints=tuple(map(restored, stored.waypoints)))
