"""This module gives a mission's areas their rows. That comes last, since they depend on nearly all the rest."""

from dataclasses import replace

from offboard.mission import bounds
from offboard.mission.model import LocalMission, Route, Shape
from offboard.readers.draft import from_compass
from offboard.readers.overrides import Overrides
from offboard.world.fence import combined


def with_rows(
    mission: LocalMission, overrides: Overrides, flight: LocalMission | None = None
) -> LocalMission:
    """Lay out each area's rows. They also keep clear of the fence and obstacles of a `flight` under way."""
    warnings = list(mission.warnings)
    if not any(isinstance(shape, Route) and shape.area for shape in mission.shapes):
        if overrides.angle_deg is not None:
            warnings.append("--angle is not used, since the mission has no area to cover in rows")
        return replace(mission, warnings=tuple(warnings))
    from offboard.readers.rows import rows_over  # It loads shapely, which other missions do not need.

    setting = replace(mission, fence=combined(mission.fence, flight.fence)) if flight else mission
    shapes: list[Shape] = []
    count = 0
    for shape in mission.shapes:
        if isinstance(shape, Route) and (area := shape.area):
            if overrides.angle_deg is not None:
                area = replace(area, angle_rad=from_compass(overrides.angle_deg))
            if overrides.laps is not None:
                area = area.lapped(overrides.laps) or area
            shape = replace(shape, waypoints=rows_over(setting, shape, area, warnings), area=area)
            bounds.limit_points(count := count + len(shape.waypoints))
        shapes.append(shape)
    return replace(mission, shapes=tuple(shapes), warnings=tuple(warnings))
