"""This module finds where a path keeps inside the fence, but too narrowly to be flown."""

from dataclasses import replace

import numpy as np

from offboard.mission.model import LocalMission
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import Outline
from offboard.planning.figures import describe_point
from offboard.world.fence import Fence, FencePolygon, clearances_m

_LEAST_SHARE = 0.25  # Less room than this share of the error that counts as on the path is refused.
_ROUNDING_M = 0.005
_MOST_WORK = 2_000_000  # This bounds the number of points times the fence's corners.


def check_room(faults: Faults, mission: LocalMission, outline: Outline) -> None:
    """Add a fault where the path leaves too little room to stray, since crossing the fence ends a flight."""
    fence, wanted_m = mission.fence, mission.profile.on_path_m
    corners = sum(len(area.corners) if isinstance(area, FencePolygon) else 1 for area in fence.areas)
    count = int(min(outline.s[-1] / wanted_m, _MOST_WORK / max(corners, 10))) + 2
    spread_s = np.linspace(0.0, outline.s[-1], count)
    for name, cure, part, s in (
        ("the fence's ceiling", "raise the ceiling", Fence(ceiling_m=fence.ceiling_m), outline.s),
        ("the fence's floor", "lower the floor", Fence(floor_m=fence.floor_m), outline.s),
        ("the fence", "move the fence", replace(Fence(), areas=fence.areas), spread_s),
    ):
        if part == Fence():
            continue
        points = np.column_stack([np.interp(s, outline.s, column) for column in outline.points.T])
        clearances = clearances_m(part, points)
        at = int(np.argmax(clearances <= clearances.min() + _ROUNDING_M))
        if (room_m := max(float(clearances[at]), 0.0)) < wanted_m - _ROUNDING_M:
            (faults.errors if room_m < _LEAST_SHARE * wanted_m - _ROUNDING_M else faults.warnings).append(
                f"{outline.place(s[at])}: the path comes within {room_m:.1f} m of {name} at "
                f"{describe_point(points[at])}, and straying across it ends the flight; "
                f"move the path or {cure}, to leave {wanted_m:g} m"
            )
