"""This module describes the mission as it is flown, in the plain data of plan.json."""

import dataclasses
import math
from typing import Any

from offboard.planning.detours.figures import detours_of
from offboard.planning.legs import chain_of
from offboard.planning.plan import Plan
from offboard.planning.sampling import sample_plan
from offboard.world.terrain import Terrain

_FINEST_SPACING_M = 0.25
_SAG_M, _MOST_DETOURS = 0.05, 500
_MOST_POINTS = 10_000


def describe_plan(plan: Plan) -> dict[str, Any]:
    """Give the placed mission, with rows of east, north, up and speed along the rounded path as `path`.

    With terrain, `ground` has its height under each of those rows, and null where it is not known.
    """
    length_m = sum(leg.end_s for leg in plan.legs)
    points = sample_plan(plan, max(_FINEST_SPACING_M, length_m / _MOST_POINTS))
    detours = detours_of(plan.legs)[:_MOST_DETOURS]
    terrain = plan.mission.terrain
    ground = (
        {"terrain": terrain.name, "ground": plain(terrain.ground_m(points).round(2).tolist())}
        if terrain
        else {}
    )
    return {
        **plain(plan.mission),
        **ground,
        "takeoff_height_m": plan.takeoff_height_m,
        "path": points.round(3).tolist(),
        "detours": [chain_of(each).outline(_SAG_M)[1].round(2).tolist() for each in detours],
    }


def plain(value: Any) -> Any:
    """Turn dataclasses and tuples into strict JSON's objects and arrays. A dataclass keeps its name, as `type`."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Terrain):
        return None
    if dataclasses.is_dataclass(value):
        fields = {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"type": type(value).__name__, **fields}
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
