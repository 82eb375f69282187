"""This module asks the autopilot what it knows of the ground, before a flight that has no height model."""

import math
from collections.abc import Callable

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.returns.reading import Site, Stored, return_rule
from offboard.autopilots.terrain import Node, TerrainQuery
from offboard.errors import InputError
from offboard.flight.preflight.preparation import chart_for, placed
from offboard.flight.preflight.surroundings import path_of, spread, ways_to
from offboard.geodesy import Projection
from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, norms
from offboard.readers.load import Mission
from offboard.readers.resumed import ResumedMission
from offboard.readers.terrain.placing import GIVE_TERRAIN
from offboard.vectors import Vec
from offboard.world.fence import Fence

# These say how long the autopilot is asked about the path, the ways home, and what lies round them.
_PATH_S, _WAYS_HOME_S, _ROUND_S = 15.0, 5.0, 2.0
_PATIENCE = 4.0  # A mission that cannot be flown without the answers waits this many times longer.
_BESIDE_CORRIDORS = 10.0  # A launch, a detour or a circle stays about this near the path.
_MOST_POINTS = 20_000  # No more could be asked for in that time.

Warn = Callable[[str], None]


async def with_known_ground(
    autopilot: Autopilot, query: TerrainQuery, mission: Mission, stored: Stored, warn: Warn
) -> Mission:
    """Give a mission with no height model the autopilot's. Raise InputError if it needs one and there is none."""
    if mission.heights and not autopilot.state.indoors:
        return mission
    if query.is_possible and not autopilot.state.indoors:
        asked = await _with_autopilot_terrain(autopilot, query, mission, stored, warn)
        if asked.heights:
            return asked
    if mission.needs_terrain_at is None:
        return mission
    cause, cure = "the autopilot has no terrain", GIVE_TERRAIN
    if autopilot.state.indoors:
        cause, cure = (
            "a vehicle without GPS has no place on any terrain",
            "add --flat-terrain if the floor is level",
        )
    elif query.is_possible:
        cause, cure = f"{cause} for this place", f"let a ground station load it onto the vehicle, or {cure}"
    raise InputError(
        f"{mission.source}: {mission.needs_terrain_at}: the height is above terrain, and {cause}; {cure}"
    )


async def _with_autopilot_terrain(
    autopilot: Autopilot, query: TerrainQuery, mission: Mission, stored: Stored, warn: Warn
) -> Mission:
    compute, state = autopilot.clock.compute, autopilot.state
    if state.origin is None or not await query.knows(
        autopilot.projection(state.origin).to_geo(*state.position[:2])
    ):
        return mission
    local, frame, home_amsl_m = await compute(lambda: placed(autopilot, mission))
    assert local.origin is not None
    chart = chart_for(autopilot, mission)(local.origin)
    homes = [chart.to_geo(*local.home[:2])]
    if isinstance(mission, ResumedMission) and mission.planned_home:
        homes.append(mission.planned_home[:2])
    await query.ask(query.nodes_round(homes), _WAYS_HOME_S)
    if query.share_known(query.nodes_round(homes)) < 1.0:
        warn("The autopilot gave no terrain for home in time, so the ground is taken to be level with home")
        return mission
    rule = return_rule(autopilot, stored, Site(frame.from_geo, home_amsl_m, Fence()), ())
    patience = 1.0 if mission.needs_terrain_at is None else _PATIENCE
    await ask_along(query, chart, local, lambda point: rule(point, local.home).position, patience, warn)
    return mission.over(await compute(query.model), chart_for(autopilot, mission))


async def ask_along(
    query: TerrainQuery,
    chart: Projection,
    local: LocalMission,
    return_from: Callable[[Vec], Vec],
    patience: float,
    warn: Warn,
) -> None:
    """Ask the autopilot for the terrain under the path, then under the ways home, and then round them.

    `return_from` says where the autopilot's return goes from a place.
    """

    def wanted() -> list[list[Node]]:
        step_m, profile = query.spacing_m, local.profile
        path = path_of(make_plan(local), step_m / 2)
        ends = {return_from(tuple(point)) for point in path[:: len(path) // 50 + 1].tolist()}
        ways = np.vstack([ways_to(end, path, step_m) for end in sorted({local.home, *ends})])
        areas = (
            (path, step_m),
            (ways, step_m),
            (ways, _BESIDE_CORRIDORS * profile.corridor_m),
            (path[:1], profile.reach_m),
        )
        return [
            nodes_near(query, chart, spread(points, step_m, radius_m), local.home)
            for points, radius_m in areas
        ]

    on_path, on_ways, beside, round_home = await query.clock.compute(wanted)
    await query.ask(on_path, patience * _PATH_S)
    await query.ask([*on_ways, *beside], patience * _WAYS_HOME_S)
    await query.ask(round_home, _ROUND_S)
    for nodes, what in (on_path, "along the path"), (on_ways, "under the ways home"):
        if (share := query.share_known(nodes)) < 1.0:
            warn(
                f"The autopilot gave only {math.floor(100 * share)}% of the terrain {what}, and the rest is taken "
                "to be level with home: give a height model with --terrain to have all of it checked"
            )
            return


def nodes_near(query: TerrainQuery, chart: Projection, points: Floats, first: Vec) -> list[Node]:
    """Give the terrain nodes under the points, beginning with the nearest to `first`."""
    nearest = np.argsort(norms(points - first[:2]), kind="stable")[:_MOST_POINTS]
    return query.nodes_round(chart.to_geo(*point) for point in points[nearest].tolist())
