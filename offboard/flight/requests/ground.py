"""This module has the requests to take off, and to touch down without ending the flight."""

import json
import math
from dataclasses import dataclass, field, replace

from offboard.airframes.choice import airframe_of
from offboard.autopilots.autopilot import Autopilot
from offboard.errors import CommandRefused, InputError, OffboardError
from offboard.flight.requests.points import require_goal
from offboard.flight.requests.request import Accepted, Circumstances, Request, read_number
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.model import AlongCourse, FixedHeading, LocalMission, Route, Waypoint
from offboard.navigation.navigator import Navigator
from offboard.planning.autopilot_modes import Mode, in_the_way_up
from offboard.planning.ground_clearance import disc, highest_m
from offboard.planning.plan import Plan
from offboard.readers.load import Mission
from offboard.tasks.go_to import GoToTask
from offboard.tasks.task import Task
from offboard.tasks.touch_down import TouchDownTask
from offboard.vectors import ZERO, Vec
from offboard.world.fence import combined, describe_breach
from offboard.world.obstacle import Obstacle
from offboard.world.world import World

_STEEP_DEG = 15.0


@dataclass(frozen=True)
class TakeOff(Request):
    height_m: float  # This is above the first home.

    def check(self, now: Circumstances) -> Accepted:
        mission = now.settings.mission
        # A drift in the autopilot's climb gives the rest a course, which the nose must not follow.
        heading = FixedHeading(now.heading_rad) if isinstance(mission.heading, AlongCourse) else None
        goal = Waypoint((*now.position[:2], self.read_height_m(mission)), "take_off", heading=heading)
        if (
            (navigator := now.navigator)
            and isinstance(task := navigator.task, TouchDownTask)
            and task.has_arrived
        ):
            now = now._replace(
                settings=with_fence_moved(now.settings, now.connection.autopilot, now.position)
            )
            _require_way_up(now, navigator, goal.position[2])
        require_goal(now, goal)
        text = f"Taking off to {goal.position[2]:g} m"
        return Accepted(text, GoToTask(now.settings, goal, text, now.prepared.looking()))

    def result(self, task: Task, navigator: Navigator) -> bool | OffboardError | None:
        assert isinstance(task, GoToTask)
        mission, up_m = task.plan.mission, navigator.now().motion.position[2]
        has_reached = airframe_of(mission.vehicle).takeoff.has_reached(mission, up_m, task.goal.position[2])
        return has_reached or super().result(task, navigator)

    def read_height_m(self, mission: LocalMission | None = None) -> float:
        """Check the height. It may be negative where a floor or terrain lets a flight land below its home."""
        least_m = min(mission.least_height_m, 0.0) if mission else 0.0
        least_m = -bounds.MAX_HEIGHT_M if mission and mission.terrain else least_m
        return read_number(self.height_m, least_m, bounds.MAX_HEIGHT_M, "take_off: the height")


@dataclass(frozen=True)
class TouchDown(Request):
    """A TouchDown lands in place. Another request that lands inherits `result`, and its task is a TouchDownTask."""

    def check(self, now: Circumstances) -> Accepted:
        require_landing_at(now, now.position, "touch_down")
        task = TouchDownTask(now.settings, "Touching down", now.prepared.looking())
        return Accepted(
            "Touching down", task, slope_warnings(now.settings.mission, now.position, "touch_down")
        )

    def result(self, task: Task, navigator: Navigator) -> bool | OffboardError | None:
        if isinstance(task, TouchDownTask) and task.refusal:
            return CommandRefused(task.refusal)
        return super().result(task, navigator)


@dataclass(frozen=True)
class Opening(Mission):
    """An Opening is a program's settings, with the one point over home that preparing and checking a flight needs."""

    height_m: float | None = field(kw_only=True, default=None)  # With None, the vehicle flies already.

    @classmethod
    def of(cls, settings: Mission, request: Request, from_ground: bool) -> "Opening":
        if not (from_ground and isinstance(request, TakeOff)):
            return cls(**vars(settings))
        return cls(**vars(settings), height_m=request.read_height_m())

    def for_indoors(self) -> "Opening":
        return replace(self, **vars(super().for_indoors()))

    def place(self, home: GeoPoint | None = None) -> LocalMission:
        local = super().place(home)
        fence, height_m = local.fence, self.height_m
        if height_m is None:
            height_m = max(local.profile.takeoff_heights_m[0], fence.floor_m or 0.0)
            height_m = min(height_m, math.inf if fence.ceiling_m is None else fence.ceiling_m)
        path = Route((Waypoint((local.home[0], local.home[1], height_m), "take_off"),))
        local = replace(
            local, points_above_terrain=json.loads(self.original).get("heights") == "above-terrain"
        )
        return replace(
            local, shapes=(path,), takeoff_height_m=own_climb_to_m(local, 0.0, height_m), finish="hold"
        )


def own_climb_to_m(mission: LocalMission, ground_m: float, height_m: float) -> float:
    """Give the height at which the autopilot's take-off ends. Offboard flies the rest of the climb."""
    least_m, most_m = mission.profile.takeoff_heights_m
    floor_m = ground_m if mission.terrain and mission.fence.floor_m is None else mission.fence.floor_m or 0.0
    return min(height_m, max(ground_m + most_m, floor_m + least_m))


def with_fence_moved(settings: Plan, autopilot: Autopilot, ground: Vec) -> Plan:
    """Add the autopilot's round fence and heights as measured from `ground`, since arming moves home there."""
    own = autopilot.fence_settings().placed((), lambda _, __: (0.0, 0.0), ground)
    ceiling_m, floor_m = (None if each is None else each + ground[2] for each in (own.ceiling_m, own.floor_m))
    fence = combined(settings.mission.fence, replace(own, ceiling_m=ceiling_m, floor_m=floor_m))
    return settings if fence == settings.mission.fence else settings.within(fence)


def barring_way_up(world: World, ground: Vec, top_m: float) -> Obstacle | None:
    """Give an obstacle that moves across the autopilot's take-off, or has been set standing near its place."""
    standing = world.reported.map.within(ground, 1.0) if world.reported else None
    return in_the_way_up(world, ground, top_m) or standing


def require_hover(now: Circumstances, call: str) -> None:
    if now.settings.ways.lands_anywhere:
        return
    if not now.connection.autopilot.why_no_hover:
        raise CommandRefused(f"{call}: the vehicle is on the wing; call hover() first")
    raise InputError(f"{call}: a {now.settings.mission.vehicle} cannot land in place; land() ends its flight")


def require_landing_at(now: Circumstances, position: Vec, call: str) -> None:
    """Refuse the call unless the vehicle can come straight down from this position and take off again."""
    mission = replace(now.settings.mission, fence=now.fence)
    require_hover(now, call)
    modes = airframe_of(mission.vehicle).modes(now.prepared.mode_settings, mission)
    if what := modes.obstruction(Mode.LAND, position, ZERO):
        raise CommandRefused(f"{call}: the way down would meet {what}; go_to a place over clear ground first")


def slope_warnings(mission: LocalMission, position: Vec, call: str) -> list[str]:
    """Warn of steep ground. That is no refusal, since a height model may not show a level pad."""
    if not (terrain := mission.terrain):
        return []
    rise_m = highest_m(terrain, disc(terrain, position, terrain.step_m)) - mission.ground_at_m(position)
    slope_deg = math.degrees(math.atan2(rise_m, terrain.step_m))
    text = (
        f"{call}: the ground in {terrain.name} slopes by {slope_deg:.0f}° there, so the vehicle may tip over"
    )
    return [text] if slope_deg > _STEEP_DEG else []


def _require_way_up(now: Circumstances, navigator: Navigator, height_m: float) -> None:
    ground, world = now.position, navigator.look(now.settings.mission).world
    if height_m < (least_m := ground[2] + now.settings.mission.profile.least_height_m):
        raise InputError(
            f"take_off: heights are above the first home; from here ask for {least_m:.1f} m or more"
        )
    if near := barring_way_up(world, ground, height_m):
        raise CommandRefused(f"take_off: it would come {describe_breach(near)}; ask again once that has gone")
