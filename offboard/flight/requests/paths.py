"""This module has the requests to fly a mission's path, and to rejoin the one that was left."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from offboard.airframes.choice import airframe_of
from offboard.autopilots.returns.reading import failsafe_rules
from offboard.autopilots.returns.unattended import unattended_ways
from offboard.errors import CommandRefused, InputError, OffboardError
from offboard.flight.preflight.failsafe_ways import require_clear_failsafes
from offboard.flight.preflight.preparation import planned_for
from offboard.flight.requests.points import require_near
from offboard.flight.requests.request import Accepted, Circumstances, Request
from offboard.mission.model import LocalMission, Route
from offboard.mission.profile import Form
from offboard.navigation.navigator import Navigator
from offboard.planning.check import Launch
from offboard.planning.ground_clearance import ground_under_m
from offboard.planning.plan import Plan
from offboard.readers.load import Mission, load_mission
from offboard.readers.overrides import Overrides
from offboard.tasks.hold import HoldTask
from offboard.tasks.mission import MissionTask
from offboard.tasks.mission_progress import MissionProgress
from offboard.tasks.task import Task
from offboard.vectors import Vec
from offboard.wording import listed
from offboard.world.fence import Fence, breach, combined, lasting_part, with_least_clearance, without_floor
from offboard.world.obstacles import limit_obstacles

MissionSource = Mission | str | PathLike[str] | Mapping[str, Any]


class PathRequest(Request):
    def form(self, present: Form, of_paths: Form) -> Form:
        return of_paths

    def result(self, task: Task, navigator: Navigator) -> bool | OffboardError | None:
        """Give the result, with any payload failure only at the path's end: a lost answer must not end a survey."""
        if task.has_arrived and (failures := navigator.payload.failures):
            return CommandRefused(f"{task.plan.mission.name} was flown to its end, but {listed(failures)}")
        return super().result(task, navigator)


@dataclass(frozen=True)
class Follow(PathRequest):
    mission: MissionSource

    is_slow = True

    def check(self, now: Circumstances) -> Accepted:
        flight = now.settings.mission
        mission = self._loaded(flight)
        asked = mission.place_within(flight, now.prepared.home_amsl_m)
        if any(
            each.touchdown for shape in asked.shapes if isinstance(shape, Route) for each in shape.waypoints
        ):
            raise InputError(
                f"{asked.source}: it lands and takes off again; use offboard.fly, or touch_down and take_off"
            )
        limits = asked.limits.tighter(flight.limits)
        warnings = []
        if limits != asked.limits:
            warnings.append(
                f"{asked.source}: its limits are beyond the flight's settings, which hold instead"
            )
        if asked.guidance not in (flight.guidance, type(asked.guidance)()):
            warnings.append(f"{asked.source}: its guidance is not used; a flight keeps that of its settings")
        fence = combined(asked.fence, with_least_clearance(flight.fence, asked.clearance_m))
        _require_inside(asked.source, fence, now.position)
        limit_obstacles(len(fence.obstacles), sum(len(each.corners) for each in fence.obstacles))
        has_form = now.connection.autopilot.state.form is airframe_of(flight.vehicle).form
        least_m = ground_under_m(flight, now.position) + flight.profile.takeoff_heights_m[0]
        # A plan is checked with its join from over home, so home is put under the vehicle.
        local = replace(
            asked,
            limits=limits,
            guidance=flight.guidance,
            fence=fence,
            clearance_m=max(asked.clearance_m, flight.clearance_m),
            traffic_berth_m=max(asked.traffic_berth_m, flight.traffic_berth_m),
            finish="hold",
            home=(*now.position[:2], ground_under_m(replace(flight, fence=fence), now.position)),
            takeoff_height_m=now.position[2] if has_form else max(now.position[2], least_m),
        )
        launch = Launch(now.prepared.mode_settings, None, in_air=True)
        plan, verdict, findings = planned_for(
            now.connection, local, now.wind_mps, launch, now.prepared.home_amsl_m
        )
        if mission.planned_home:
            start = plan.legs[0].path.at(0.0).position
            require_near(asked.source, start, now.position, flight.profile.reach_m)
        warnings = [*(text for level, text in findings if level == "warning"), *warnings, *verdict.warnings]
        autopilot, prepared = now.connection.autopilot, now.prepared
        ways = unattended_ways(
            autopilot, failsafe_rules(autopilot, prepared.stored, prepared.site), flight.home
        )
        warnings += require_clear_failsafes(now.connection, plan, prepared.mode_settings, ways, flight.home)
        text = f"Following {asked.name}, {verdict.path_length_m:.0f} m"
        task = MissionTask(
            plan.for_mission(replace(plan.mission, home=flight.home)),
            MissionProgress(plan.mission.since, now.corridor_m),
            text,
            then=HoldTask(_also_within(now.settings, lasting_part(asked.fence))),
        )
        return Accepted(text, task, warnings, asked.fence)

    async def take_up(self, task: Task, navigator: Navigator) -> Task | None:
        if flown := await super().take_up(task, navigator):
            navigator.payload.forget_failures()
        return flown

    def _loaded(self, flight: LocalMission) -> Mission:
        if isinstance(self.mission, Mission):
            return self.mission
        if not isinstance(self.mission, str | PathLike | Mapping):
            kind = type(self.mission).__name__
            raise InputError(f"follow: a mission is a file's name, a mapping or a Mission, not a {kind}")
        mission = load_mission(self.mission)
        if mission.vehicle == flight.vehicle:
            return mission
        mission.place_within(flight)  # This refuses a mission that names another airframe.
        return load_mission(self.mission, Overrides(vehicle=flight.vehicle))


@dataclass
class Rejoin(PathRequest):
    """A Rejoin flies the task that was left again, so that keeps its speed, its limits and its bookmark."""

    _settings: Plan | None = None

    def check(self, now: Circumstances) -> Accepted:
        if now.path is None:
            raise InputError("rejoin: no path has been flown; follow one first")
        mission, self._settings = now.path.plan.mission, now.settings
        if now.path.has_arrived:
            raise CommandRefused(f"rejoin: {mission.name} has been flown to its end")
        _require_inside(mission.source, mission.fence, now.position)
        return Accepted(f"Rejoining {mission.name}", now.path)

    async def take_up(self, task: Task, navigator: Navigator) -> Task | None:
        assert isinstance(task, MissionTask)
        assert self._settings
        if task is navigator.task.requested or task.has_arrived:
            return task
        # The commands that were under way when it was left have been sent since.
        place, fence = task.place, self._settings.mission.fence
        task.go_on_with(await navigator.clock.compute(lambda: _also_within(task.plan.since(place), fence)))
        task.purpose, task.then = (
            f"Rejoining {task.plan.mission.name}",
            task.then and HoldTask(self._settings),
        )
        return await super().take_up(task, navigator)


class PathKeeper:
    """A PathKeeper remembers the last mission, whose progress stands still while something else is flown."""

    def __init__(self, navigator: Navigator) -> None:
        self.task = task if isinstance(task := navigator.task.requested, MissionTask) else None
        self._navigator = navigator
        self._share = self._rejoined_at = 0.0
        self._is_flown = True

    @property
    def left(self) -> MissionTask | None:
        """Give the mission's task if it waits to be rejoined, and else None."""
        task = self.task
        return task if task and not task.has_arrived and task is not self._navigator.task.requested else None

    def note_taken_up(self) -> None:
        flown, was_flown = self._navigator.task.requested, self._is_flown
        if isinstance(flown, MissionTask) and flown is not self.task:
            self.task, self._share, self._rejoined_at = flown, 0.0, 0.0
        elif flown is self.task and not was_flown:
            self._rejoined_at = self._share
        self._is_flown = flown is self.task

    def read_share(self) -> float:
        """Give the share of the mission that has been flown, or with none under way, of the present request."""
        if self._navigator.task.requested is self.task:
            self._share = self._rejoined_at + (1 - self._rejoined_at) * self._navigator.share
        elif not self.left:
            return self._navigator.share
        return self._share


def _also_within(plan: Plan, fence: Fence) -> Plan:
    grown = combined(plan.mission.fence, fence)
    return plan if grown == plan.mission.fence else plan.within(grown)


def _require_inside(source: str, fence: Fence, position: Vec) -> None:
    if crossed := breach(without_floor(fence), position):
        raise InputError(f"{source}: the vehicle is {crossed}; go_to a place that its fence allows first")
