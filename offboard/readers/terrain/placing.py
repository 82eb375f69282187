"""This module lays a draft out over its ground, or says that the ground is not known yet."""

from dataclasses import replace

from offboard.mission.model import LocalMission, Route, Shape
from offboard.readers.draft import Draft, Frame
from offboard.readers.terrain.srtm import PUBLISHED
from offboard.world.obstacles import on_terrain
from offboard.world.terrain import Terrain

GIVE_TERRAIN = (
    "give a height model with --terrain FILE, or add --flat-terrain if the ground is level with home. "
    + PUBLISHED
)


def over_terrain(
    bare: LocalMission, draft: Draft, frame: Frame, terrain: Terrain | None, is_flat: bool
) -> LocalMission:
    """`is_flat` reads heights above terrain as above home. The path is still checked against the terrain."""
    frame.terrain = None if is_flat else terrain
    layout = {name: value for name, value in draft.lay_out(frame)._asdict().items() if value is not None}
    mission = with_terrain(replace(bare, **layout), terrain)
    if is_flat and frame.first_above_terrain is not None:
        warning = (
            f"{frame.first_above_terrain}: heights above terrain are flown as above home (--flat-terrain)"
        )
        return replace(
            mission, shapes=tuple(map(_level, mission.shapes)), warnings=(*mission.warnings, warning)
        )
    return mission


def with_terrain(mission: LocalMission, terrain: Terrain | None) -> LocalMission:
    obstacles = on_terrain(mission.fence.obstacles, terrain)
    return replace(mission, fence=replace(mission.fence, terrain=terrain, obstacles=obstacles))


def _level(shape: Shape) -> Shape:
    if isinstance(shape, Route):
        return replace(shape, waypoints=tuple(replace(each, above_terrain=False) for each in shape.waypoints))
    return replace(shape, above_terrain=False)
