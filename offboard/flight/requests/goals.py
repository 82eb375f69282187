"""This module has the request to fly to a point, and paces the planning of a stream of such goals."""

import math
from dataclasses import dataclass

from offboard.airframes.choice import airframe_of
from offboard.errors import CommandRefused, InputError, OffboardError
from offboard.flight.requests.points import Offset, read_nose, read_place, require_goal
from offboard.flight.requests.request import Accepted, Circumstances, Request, read_number
from offboard.mission import bounds
from offboard.mission.model import FixedHeading, Heading, LookAt, Waypoint
from offboard.navigation.navigator import Navigator
from offboard.planning.figures import SAME_POINT_M, describe_point
from offboard.tasks.go_to import GoToTask
from offboard.tasks.task import Task
from offboard.vectors import wrap_angle

# A nose this near to its setpoint keeps that, so that nudges add no drift.
_SAME_HEADING_RAD = math.radians(10)
_BURST = 3  # So many goals in a row are planned at once, since they may be a change of mind and no stream.
_FAR_BURST = 6  # A far goal does not wait behind a stream of near ones.
_NEAR_S = 5.0  # A goal is near the last one if the vehicle flies between them in this time.
_DETOUR_REPLAN_S = 3.0  # A detour that is planned anew ten times a second is put off until it is too late.


@dataclass(frozen=True)
class GoTo(Request):
    point: object
    speed_mps: float | None = None
    heading: object = None

    is_streamed = True

    def check(self, now: Circumstances) -> Accepted:
        mission = now.settings.mission
        try:
            position = read_place(self.point, now)
            heading = None if self.heading is None else read_nose(self.heading, now)
        except InputError as error:
            raise InputError(f"go_to: {error}") from None
        if isinstance(self.point, Offset) and heading is None:
            heading = _kept_heading(now)
        goal = Waypoint(position, "go_to", self._speed_mps(now), heading=heading)
        require_goal(now, goal)
        text = f"Going to {describe_point(position)}"
        warnings = airframe_of(mission.vehicle).goal_warnings(mission, goal)
        return Accepted(text, GoToTask(now.settings, goal, text, now.prepared.looking(heading)), warnings)

    async def take_up(self, task: Task, navigator: Navigator) -> Task | None:
        assert isinstance(task, GoToTask)
        present = navigator.task
        if (
            type(present) is GoToTask
            and present.plan is task.plan
            and _leads_to(navigator, present, task.goal)
        ):
            present.speed_mps = None
            return present
        return await super().take_up(task, navigator)

    def result(self, task: Task, navigator: Navigator) -> bool | OffboardError | None:
        if isinstance(task, GoToTask) and task.refusal:
            return CommandRefused(str(task.refusal))
        return super().result(task, navigator)

    def _speed_mps(self, now: Circumstances) -> float | None:
        if self.speed_mps is None:
            return None
        plan, own = now.settings, now.own_limits
        least_mps = own.least_speed_mps[0] if own.least_speed_mps else bounds.MIN_SPEED_MPS
        most_mps = own.top_speed_mps[0] if own.top_speed_mps else plan.fastest_mps
        speed_mps = read_number(self.speed_mps, least_mps, most_mps, "go_to: this vehicle's speed")
        return airframe_of(plan.mission.vehicle).goal_speed_mps(plan, own, speed_mps, most_mps)


class GoalPacer:
    """A GoalPacer has a stream of goals planned only as often as the airframe needs, since planning is costly."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator = navigator
        self._planned_at_s = self._paid_until_s = -math.inf

    def note_planned(self) -> None:
        now_s, every_s = self._navigator.clock.now(), self._navigator.task.plan.ways.replan_every_s
        self._planned_at_s, self._paid_until_s = now_s, max(self._paid_until_s, now_s) + every_s

    def is_due(self, new: Task) -> bool:
        navigator, task = self._navigator, self._navigator.task
        if not (type(task) is type(new) is GoToTask and navigator.is_running) or task.paused:
            return True
        assert isinstance(task, GoToTask)
        assert isinstance(new, GoToTask)
        mission, progress, now_s = task.plan.mission, navigator.tracker.progress, navigator.clock.now()
        moved_m = math.dist(task.goal.position, new.goal.position)
        is_near = moved_m <= _NEAR_S * mission.speed_mps
        ahead = progress.leg.stretches[progress.leg.index_at(progress.s) :]
        if is_near and moved_m <= 2 * mission.clearance_m and any(each.is_detour for each in ahead):
            return now_s >= self._planned_at_s + _DETOUR_REPLAN_S
        burst = _BURST if is_near else _FAR_BURST
        return now_s >= self._paid_until_s - (burst - 1) * task.plan.ways.replan_every_s


def _kept_heading(now: Circumstances) -> Heading:
    asked: Heading | None = now.settings.mission.heading
    if now.navigator and now.navigator.has_trajectory:
        progress = now.navigator.tracker.progress
        asked = progress.leg.heading_at(progress.s) or now.navigator.task.plan.mission.heading
    if isinstance(asked, LookAt) or (
        isinstance(asked, FixedHeading)
        and abs(wrap_angle(asked.heading_rad - now.heading_rad)) < _SAME_HEADING_RAD
    ):
        return asked
    return FixedHeading(now.heading_rad)


def _leads_to(navigator: Navigator, task: GoToTask, goal: Waypoint) -> bool:
    ends = task.goal.position, navigator.tracker.trajectory.end
    return (task.goal.speed_mps, task.goal.heading) == (goal.speed_mps, goal.heading) and all(
        math.dist(each, goal.position) < SAME_POINT_M for each in ends
    )
