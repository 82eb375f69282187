"""The requests of a flight under way: each is checked, flown as a task in place of the last, and seen to its end."""

import asyncio
import contextlib
import math
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from offboard.airframes.choice import airframe_of
from offboard.errors import BadRequest, CommandRefused, FlightEnded, InputError, OffboardError
from offboard.flight.observers import Observers
from offboard.flight.obstacles.world_builder import WorldBuilder
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared
from offboard.flight.requests.kinds import Accepted, Circumstances, Follow, GoTo, Request, TakeOff
from offboard.mission.model import Waypoint
from offboard.navigation.navigator import Navigator
from offboard.planning.figures import SAME_POINT_M
from offboard.planning.plan import Plan
from offboard.planning.ways import Unflyable
from offboard.tasks.chase import ChaseTask, TargetEstimate
from offboard.tasks.go_to import GoToTask
from offboard.tasks.hold import HoldTask
from offboard.tasks.mission import MissionTask
from offboard.tasks.mission_progress import MissionProgress
from offboard.tasks.task import Task

STATION_HAS_IT = "a ground station has paused the vehicle, and only that can continue it"
_POLL_S = 0.04
_MOST_WAITING = 8  # older requests stand in for a newer one that is refused
_TELL_AFTER_S = 1.5  # of a stream of goals, only the first is an event
_DETOUR_REPLAN_S = 3.0  # A detour that is planned anew ten times a second is put off until it is too late.
_NEAR_S = 5.0  # A goal that has moved further than the vehicle flies in this time never waits.


@dataclass(eq=False)
class Ticket:
    """One request's fate. The caller may stop waiting for it, which changes nothing."""

    number: int
    request: Request
    accepted: Accepted
    settings: Plan  # It was checked against these.
    was_paused: bool  # A pause that comes after it outlasts it.
    task: Task | None = None  # It is None until the request is taken up.
    is_put_off: bool = False  # The vehicle is on its way to a goal nearby, and gets this one later.
    result: bool | OffboardError | None = None
    changed: asyncio.Event = field(default_factory=asyncio.Event)

    def end(self, result: bool | OffboardError) -> None:
        if self.result is None:
            self.result = result
            self.changed.set()

    async def wait(self, for_arrival: bool) -> bool:
        while self.result is None and (for_arrival or not (self.task or self.is_put_off)):
            await self.changed.wait()
            self.changed.clear()
        if isinstance(self.result, OffboardError):
            raise self.result
        return bool(self.result) or ((self.task is not None or self.is_put_off) and not for_arrival)


class RequestQueue:
    def __init__(
        self,
        connection: Connection,
        prepared: Prepared,
        world_builder: WorldBuilder,
        navigator: Navigator,
        observers: Observers,
        corridor_m: float,
    ) -> None:
        self.ended: FlightEnded | None = None
        self._connection, self._prepared, self._world_builder = connection, prepared, world_builder
        self._navigator, self._observers, self._corridor_m = navigator, observers, corridor_m
        self._clock, self._airframe = navigator.clock, airframe_of(prepared.plan.mission.vehicle)
        self._from_ground = not connection.autopilot.state.in_air
        self._waiting: list[Ticket] = []
        self._present: Ticket | None = None
        self._numbers, self._target = count(1), TargetEstimate()
        self._taken_at_s = self._goal_at_s = self._refused_at_s = -math.inf
        # Checks take turns, so that no request overtakes a mission that declares an obstacle.
        self._checking = asyncio.Lock()
        self._woken: asyncio.Future[None] | None = None

    async def ask(self, request: Request, for_arrival: bool = True) -> bool:
        """True once it is done, or only taken up; False if a later one came first."""
        number, was_paused = next(self._numbers), self._navigator.task.paused
        self.require_flying()
        # A vehicle that was found flying changes its height wherever it is handed over.
        while isinstance(request, TakeOff) and not (self._from_ground or self._navigator.is_running):
            await self._clock.sleep(_POLL_S)
            self.require_flying()
        try:
            async with self._checking:
                settings = self._world_builder.settings
                accepted = await self._checked(request)
        except InputError as error:
            self._tell_refusal(error)
            raise BadRequest(str(error)) from None
        self.require_flying()
        if isinstance(request, GoTo) and isinstance(accepted.target, Waypoint):
            self._target.note(self._clock.now(), accepted.target.position)
        self._waiting.append(ticket := Ticket(number, request, accepted, settings, was_paused))
        if len(self._waiting) > _MOST_WAITING:
            self._declare(oldest := self._waiting.pop(0))
            oldest.end(False)
        if self._woken and not self._woken.done():
            self._woken.set_result(None)
        return await ticket.wait(for_arrival)

    async def serve(self) -> None:
        """Take requests up for as long as the task may be changed, which is until this is cancelled."""
        while True:
            self._woken = woken = asyncio.get_running_loop().create_future()
            newest = max(self._waiting, key=lambda each: each.number, default=None)
            if newest and self._is_due(newest):
                await self._take_up(newest)
            if self._present:
                self._note_arrival(self._present)
            if self._waiting or (self._present and self._present.result is None):
                with contextlib.suppress(TimeoutError):
                    await self._clock.wait_for(woken, _POLL_S)
            else:
                await woken

    def refuse_waiting(self, cause: str) -> None:
        while self._waiting:
            self._waiting.pop().end(CommandRefused(cause))

    def close(self, ended: FlightEnded, result: bool | None = None) -> None:
        """Nothing more is flown. Whoever still waits is given `result`, or else told of the ending."""
        self.ended = self.ended or ended
        for ticket in filter(None, (self._present, *self._waiting)):
            ticket.end(self.ended if result is None else result)
        self._waiting.clear()

    def require_flying(self) -> None:
        if self.ended:
            raise FlightEnded(str(self.ended), self.ended.outcome)

    async def _checked(self, request: Request) -> Accepted:
        settings = self._world_builder.settings
        now = self._navigator.look(settings.mission)
        position = (
            settings.mission.home
            if isinstance(request, TakeOff) and self._from_ground
            else now.motion.position
        )
        circumstances = Circumstances(
            self._connection, self._prepared, settings, now.world.fence, position, now.wind_mps
        )
        if isinstance(request, Follow):
            return await self._clock.compute(partial(request.check, circumstances))
        return request.check(circumstances)

    def _is_due(self, ticket: Ticket) -> bool:
        task, new = self._navigator.task, ticket.accepted.target
        if not (isinstance(task, GoToTask) and isinstance(new, Waypoint)):
            return True
        mission, progress = task.plan.mission, self._navigator.tracker.progress
        moved_m, wait_s = math.dist(task.goal.position, new.position), task.plan.ways.replan_every_s
        ahead = progress.leg.stretches[progress.leg.index_at(progress.s) :]
        if moved_m <= 2 * mission.clearance_m and any(each.is_detour for each in ahead):
            wait_s = max(wait_s, _DETOUR_REPLAN_S)
            # A program that had to wait so long would lose its target.
            ticket.is_put_off = self._clock.now() < self._taken_at_s + wait_s
            ticket.changed.set()
        return moved_m > _NEAR_S * mission.speed_mps or self._clock.now() >= self._taken_at_s + wait_s

    async def _take_up(self, ticket: Ticket) -> None:
        try:
            # Its check took longer than a later one's.
            if self._present and ticket.number < self._present.number:
                ticket.end(False)
            elif task := await self._flown_for(ticket):
                self._on_taken_up(ticket, task)
            else:
                return  # It waits for a safer moment.
        except (Unflyable, InputError) as error:
            self._tell_refusal(error)
            ticket.end(CommandRefused(str(error)))
        self._waiting = [each for each in self._waiting if each is not ticket]

    async def _flown_for(self, ticket: Ticket) -> Task | None:
        navigator, world_builder = self._navigator, self._world_builder
        for replaced in (each for each in self._waiting if each.number < ticket.number):
            self._declare(replaced)
        if (
            is_stale := ticket.settings is not world_builder.settings
        ):  # A mission has declared more meanwhile.
            ticket.settings, ticket.accepted = world_builder.settings, await self._checked(ticket.request)
        (text, target, _, declared), present = ticket.accepted, navigator.task
        paused = present.paused and not ticket.was_paused
        if isinstance(target, Waypoint) and not is_stale and self._is_being_flown(target):
            present.paused, present.speed_mps = paused, None
            return present
        settings = world_builder.settings_with(declared)
        if isinstance(target, Plan):
            progress = MissionProgress(target.mission.since, self._corridor_m)
            task: Task = MissionTask(target, progress, text, then=HoldTask(settings))
        else:
            opening = () if target.heading else self._prepared.looking
            is_moving = isinstance(ticket.request, GoTo) and not self._target.is_over(self._clock.now())
            task = (
                ChaseTask(settings, target, text, opening, self._target)
                if is_moving
                else GoToTask(settings, target, text, opening)
            )
        task.paused = paused
        if self.ended or not await navigator.take_up(task):
            return None
        self._declare(ticket, settings)
        return task

    def _declare(self, ticket: Ticket, settings: Plan | None = None) -> None:
        """Put what its mission declares in force, even if a later request is flown in its place."""
        world_builder, declared = self._world_builder, ticket.accepted.declared
        settings = settings or world_builder.settings_with(declared)
        for each in declared.obstacles if settings is not world_builder.settings else ():
            self._observers.on_obstacle(each.name, each)
        world_builder.settings = settings

    def _is_being_flown(self, goal: Waypoint) -> bool:
        task, end = self._navigator.task, self._navigator.tracker.trajectory.end
        if not isinstance(task, GoToTask) or (task.goal.speed_mps, task.goal.heading) != (
            goal.speed_mps,
            goal.heading,
        ):
            return False
        return max(math.dist(task.goal.position, goal.position), math.dist(end, goal.position)) < SAME_POINT_M

    def _on_taken_up(self, ticket: Ticket, task: Task) -> None:
        now_s, is_goal = self._clock.now(), isinstance(ticket.request, GoTo)
        for replaced in filter(
            None, (self._present, *(each for each in self._waiting if each.number < ticket.number))
        ):
            replaced.end(False)
        self._waiting = [each for each in self._waiting if each.number > ticket.number]
        if not is_goal:
            self._target.forget()
        if not is_goal or now_s > self._goal_at_s + _TELL_AFTER_S + task.plan.ways.replan_every_s:
            self._observers.tell("request", ticket.accepted.text)
        for warning in ticket.accepted.warnings:
            self._observers.warn_once("check", warning)
        self._present, self._taken_at_s, self._goal_at_s = ticket, now_s, now_s if is_goal else -math.inf
        ticket.task = task
        ticket.changed.set()

    def _note_arrival(self, ticket: Ticket) -> None:
        task, target = ticket.task, ticket.accepted.target
        if ticket.result is not None or task is None:
            return
        if isinstance(task, GoToTask) and task.refusal:
            ticket.end(CommandRefused(str(task.refusal)))
        elif task.has_arrived:
            self._target.forget()
            ticket.end(True)
        elif isinstance(ticket.request, TakeOff) and isinstance(target, Waypoint):
            up_m = self._navigator.now().motion.position[2]
            if self._airframe.takeoff.has_reached(task.plan.mission, up_m, target.position[2]):
                ticket.end(True)

    def _tell_refusal(self, error: OffboardError) -> None:
        if self._clock.now() > self._refused_at_s + _TELL_AFTER_S:
            self._observers.tell("refused", str(error))
        self._refused_at_s = self._clock.now()
