"""The ground of a flight: where it matters, what the autopilot knows of it, and keeping it in memory."""

import asyncio
import math
from collections.abc import Callable, Sequence

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.returns.reading import Site, Stored, return_rule
from offboard.autopilots.terrain import Node, TerrainQuery
from offboard.errors import InputError
from offboard.flight.preflight.preparation import chart_for, placed
from offboard.flight.preflight.sites import points_along
from offboard.flight.requests.ground import Opening
from offboard.geodesy import Projection
from offboard.mission.model import LocalMission, landing_points
from offboard.paths.knots import Floats, norms
from offboard.planning.plan import Plan
from offboard.readers.load import Mission
from offboard.readers.resumed import ResumedMission
from offboard.readers.terrain.ground import NEAR_M, Ground
from offboard.readers.terrain.placing import GIVE_TERRAIN
from offboard.vectors import Vec
from offboard.watching import Observer, Sample
from offboard.world.fence import Fence
from offboard.world.terrain import Terrain

# How long the autopilot is asked about the path, the ways home, and what lies round them.
_PATH_S, _WAYS_HOME_S, _ROUND_S = 15.0, 5.0, 1.0
_PATIENCE = 4.0  # A mission that cannot be flown without the answers waits this many times longer.
_PROGRAM_S, _PROGRAM_M = 3.0, 2000.0  # A program's path is not known, so all round home is asked about.
_BESIDE_M, _ROUND_M = 30.0, 500.0
_BESIDE_S = 15.0  # A fixed-wing's launch, its turns and its circles stay within this much flight of its path.
_MOST_POINTS = 20_000
_MOST_ON_WAYS_HOME = 400_000  # before those in the same square are merged


async def with_known_ground(
    autopilot: Autopilot, query: TerrainQuery, mission: Mission, stored: Stored, warn: Callable[[str], None]
) -> Mission:
    """A mission with no height model gets the autopilot's. Raises InputError if it needs one and there is none."""
    if mission.heights and not autopilot.state.indoors:
        return mission
    if query.is_possible and not autopilot.state.indoors:
        asked = await _asked(autopilot, query, mission, stored, warn)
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


async def _asked(
    autopilot: Autopilot, query: TerrainQuery, mission: Mission, stored: Stored, warn: Callable[[str], None]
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
    is_program = isinstance(mission, Opening)

    def wanted() -> list[list[Node]]:
        step_m, rule = (
            query.spacing_m,
            return_rule(autopilot, stored, Site(frame.from_geo, home_amsl_m, Fence()), ()),
        )
        path = path_of(make_plan(local), step_m / 2)
        ends = {rule(tuple(point), local.home).position for point in path[:: len(path) // 50 + 1].tolist()}
        beside_m = _BESIDE_M if local.profile.hovers else _BESIDE_S * local.speed_mps
        ways = np.vstack([ways_to(end, path, step_m) for end in sorted({local.home, *ends})])
        areas = (
            (path, beside_m),
            (ways, beside_m),
            (ways, beside_m + (_PROGRAM_M if is_program else _ROUND_M)),
        )
        return [_nodes(query, chart, local, spread(points, step_m, radius_m)) for points, radius_m in areas]

    on_path, on_ways, around = await compute(wanted)
    patience = 1.0 if mission.needs_terrain_at is None else _PATIENCE
    await query.ask([*query.nodes_round(homes), *on_path], patience * _PATH_S)
    await query.ask(on_ways, patience * _WAYS_HOME_S)
    await query.ask(around, _PROGRAM_S if is_program else _ROUND_S)
    if query.share_known(query.nodes_round(homes)) < 1.0:
        warn("The autopilot gave no terrain for home in time, so the ground is taken to be level with home")
        return mission
    for nodes, what in (on_path, "along the path"), (on_ways, "under the ways home"):
        if (share := query.share_known(nodes)) < 1.0:
            warn(
                f"The autopilot gave only {math.floor(100 * share)}% of the terrain {what}, and the rest is taken "
                "to be level with home: give a height model with --terrain to have all of it checked"
            )
            break
    return mission.over(await compute(query.model), chart_for(autopilot, mission))


def _nodes(query: TerrainQuery, chart: Projection, local: LocalMission, points: Floats) -> list[Node]:
    """The nearest to home come first."""
    nearest = np.argsort(norms(points - local.home[:2]), kind="stable")[:_MOST_POINTS]
    return query.nodes_round(chart.to_geo(*point) for point in points[nearest].tolist())


def path_of(plan: Plan, step_m: float) -> Floats:
    """Points from home along the path and any landing, and back, no further apart than this."""
    mission = plan.mission
    landings = (point for each in mission.landings for point in landing_points(each))
    corners = np.array(
        [mission.home, *points_along(plan.legs, step_m, _MOST_POINTS), *landings, mission.home]
    )
    s = np.append(0.0, np.cumsum(norms(np.diff(corners[:, :2], axis=0))))
    steps = np.union1d(s, np.arange(0.0, s[-1], max(step_m, s[-1] / _MOST_ON_WAYS_HOME)))
    return np.column_stack([np.interp(steps, s, each) for each in corners.T])


def ways_to(end: Vec, path: Floats, step_m: float) -> Floats:
    """Points on the straight ways from the path to this place."""
    starts = spread(path, step_m / 2, 0.0) - end[:2]
    count = min(math.ceil(2 * norms(starts).max() / step_m), _MOST_ON_WAYS_HOME // len(starts)) + 2
    return np.multiply.outer(np.linspace(0.0, 1.0, count), starts).reshape(-1, 2) + np.array(end[:2])


def spread(points: Floats, step_m: float, radius_m: float) -> Floats:
    """The points of a grid with this step that lie within about this distance of any of these."""
    cells = np.unique(np.round(points[:, 0] / step_m) + 1j * np.round(points[:, 1] / step_m))
    reach = np.arange(-math.ceil(radius_m / step_m), math.ceil(radius_m / step_m) + 1)
    for axis in 1, 1j:
        cells = np.unique(cells[:, None] + axis * reach)
    return step_m * np.column_stack([cells.real, cells.imag])


class GroundReader(Observer):
    """Reads the ground ahead of the vehicle in a thread, so that no tick waits for a disk."""

    def __init__(self, terrains: Callable[[], Sequence[Terrain | None]]) -> None:
        self._terrains = terrains
        self._place, self._grounds = (math.inf, math.inf), list[Ground]()
        self._reading: asyncio.Future[None] | None = None

    def on_sample(self, sample: Sample) -> None:
        grounds = [each for each in dict.fromkeys(self._terrains()) if isinstance(each, Ground)]
        place = sample.east, sample.north
        is_due = grounds != self._grounds or math.dist(place, self._place) > NEAR_M / 10
        if (
            grounds
            and is_due
            and math.isfinite(sum(place))
            and (self._reading is None or self._reading.done())
        ):
            self._place, self._grounds = place, grounds
            self._reading = asyncio.get_running_loop().run_in_executor(None, read_ahead, grounds, place)


def read_ahead(terrains: Sequence[Terrain | None], place: Sequence[float]) -> None:
    for each in terrains:
        if isinstance(each, Ground):
            each.read_ahead(place[0], place[1])
