"""This module checks each request in flight, flies it as a task in place of the last, and sees it to its end."""

import asyncio
import contextlib
import math
from collections.abc import Iterator
from functools import partial
from itertools import count

from offboard.airframes.choice import airframe_of
from offboard.errors import BadRequest, CommandRefused, FlightEnded, InputError, OffboardError
from offboard.flight.observers import Observers
from offboard.flight.obstacles.world_builder import WorldBuilder
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared
from offboard.flight.requests.forms import form_for
from offboard.flight.requests.goals import GoalPacer, GoTo
from offboard.flight.requests.ground import TakeOff
from offboard.flight.requests.paths import PathKeeper, Rejoin
from offboard.flight.requests.request import Accepted, Circumstances, Request
from offboard.flight.requests.ticket import Ticket
from offboard.navigation.navigator import Navigator
from offboard.planning.plan import Plan
from offboard.planning.ways import Unflyable
from offboard.tasks.task import Task
from offboard.tasks.touch_down import TouchDownTask

STATION_HAS_IT = "a ground station has paused the vehicle, and only that can continue it"
ON_THE_GROUND = "the vehicle is on the ground: take_off first"
IS_LANDING = "the autopilot is landing the vehicle: wait for that, and then take_off"
_POLL_S = 0.04
_BREATH_S = 0.001  # A loop of goals that never sleeps must leave the ticks their turn.
_MOST_WAITING = 8  # This many are kept, since an older request stands in for a newer one that is refused.
_TELL_AFTER_S = 1.5  # Of goals that come closer together than this, only the first is an event.


class RequestQueue:
    def __init__(
        self,
        connection: Connection,
        prepared: Prepared,
        world_builder: WorldBuilder,
        navigator: Navigator,
        observers: Observers,
        corridor_m: float | None,
    ) -> None:
        self.ended: FlightEnded | None = None
        self.path = PathKeeper(navigator)
        self._connection, self._prepared, self._world_builder = connection, prepared, world_builder
        self._navigator, self._observers, self._corridor_m = navigator, observers, corridor_m
        self._clock, self._pacer = navigator.clock, GoalPacer(navigator)
        # The first climb counts as over home, wherever it has drifted.
        self._is_first_climb = not connection.autopilot.state.in_air
        self._waiting: list[Ticket] = []
        self._present: Ticket | None = None
        self._numbers = count(1)
        self._paused_after = 0  # A pause outlasts the requests that came before it.
        self._taken_at_s = self._refused_at_s = -math.inf
        # Checks take turns, so that no request overtakes a mission that declares an obstacle.
        self._checking = asyncio.Lock()
        self._woken: asyncio.Future[None] | None = None

    # Whoever makes requests calls these.

    async def ask(self, request: Request, for_arrival: bool = True, *, is_first: bool = False) -> bool:
        """Wait until the request is done, or without `for_arrival` taken up. Give False if a later one replaced it."""
        number = next(self._numbers)
        self._admit(request, is_first)
        # A vehicle that was found flying changes its height wherever it is handed over.
        while (
            is_first
            and isinstance(request, TakeOff)
            and not (self._is_first_climb or self._navigator.is_running)
        ):
            await self._clock.sleep(_POLL_S)
            self.require_flying()
        with self._refusing():
            async with self._checking:
                settings = self._settings_for(request)
                ticket = Ticket(number, request, await self._checked(request), settings, for_arrival)
        self._admit(request, is_first)
        if not self._is_due(ticket):
            ticket.put_off()
        self._add(ticket)
        if ticket.is_unheard:
            await self._clock.sleep(_BREATH_S)
            return True
        return await ticket.wait()

    def post(self, request: Request) -> None:
        """Check and queue the request with no wait. If no way can then be planned, that is only an event."""
        self.require_flying()
        with self._refusing():
            if request.amend(now := self._circumstances(request)):
                return
            self._admit(request)
            accepted = request.check(now)
        self._add(Ticket(next(self._numbers), request, accepted, now.settings, is_unheard=True))

    def pause(self) -> bool:
        """Pause the task, and tell whether that is news. Raise Unflyable where the vehicle cannot wait."""
        if is_news := not self._navigator.task.paused:
            self._navigator.pause()
        self._paused_after = next(self._numbers)
        return is_news

    def resume(self) -> bool:
        """End the pause of what is under way, or else go back to the path. Tell whether there was a pause."""
        navigator, left, self._paused_after = self._navigator, self.path.left, 0
        was_paused, present = navigator.task.paused, self._present
        if self._waiting and (own := self.path.task) and own.then is None:  # It is about to be left.
            left = own
        has_an_end = present and (isinstance(present.request, GoTo) or not present.is_unheard)
        is_under_way = present and has_an_end and present.result is None
        # A program may have left its path for good, unless that is the one that it has paused.
        if left and (left.then is None or left.paused) and not (was_paused and is_under_way):
            self.post(Rejoin())
        elif was_paused:
            navigator.resume()
        return was_paused

    def require_flying(self) -> None:
        if self.ended:
            raise FlightEnded(str(self.ended), self.ended.outcome)

    @property
    def grounding(self) -> str | None:
        """Say why nothing can be flown, from the landing of a touch-down until the next take-off, or give None."""
        task = self._navigator.task
        if isinstance(task, TouchDownTask) and task.is_handed_over:
            return ON_THE_GROUND if task.has_arrived else IS_LANDING
        return None

    # The flight's steps call these.

    async def serve(self) -> None:
        """Take requests up for as long as the task may be changed, which is until this is cancelled."""
        self._is_first_climb = False
        while True:
            self._woken = woken = asyncio.get_running_loop().create_future()
            newest = max(self._waiting, key=lambda each: each.number, default=None)
            if newest and self._is_due(newest):
                await self._take_up(newest)
            elif newest:  # It came while the last one was being planned.
                newest.put_off()
            self.note_result()
            if self._waiting or (self._present and self._present.result is None):
                with contextlib.suppress(TimeoutError):
                    await self._clock.wait_for(woken, _POLL_S)
            else:
                await woken

    def note_result(self) -> None:
        if (ticket := self._present) and ticket.task and ticket.result is None:
            result = ticket.request.result(ticket.task, self._navigator)
            if result is not None:
                ticket.end(result)

    def next_take_off(self) -> TakeOff | None:
        """Give the newest waiting take-off. It stays in the queue, and is checked again wherever the climb ends."""
        for ticket in reversed(self._waiting):
            if isinstance(ticket.request, TakeOff):
                ticket.settings = None
                return ticket.request
        return None

    def refuse_present(self, cause: str) -> None:
        """Refuse the request that was taken up, which has turned out not to be flyable."""
        self._observers.tell("refused", cause, "warning")
        if self._present:
            self._present.end(CommandRefused(cause))

    def refuse_waiting(self, cause: str) -> None:
        while self._waiting:
            self._waiting.pop().end(CommandRefused(cause))

    def close(self, ended: FlightEnded, result: bool | None = None) -> None:
        """Take no more requests. Whoever still waits is given `result`, or else told of the ending."""
        if (present := self._present) and present.task and present.task.has_arrived:
            self.note_result()
        self.ended = self.ended or ended
        for ticket in filter(None, (self._present, *self._waiting)):
            ticket.end(self.ended if result is None else result)
        self._waiting.clear()

    def _admit(self, request: Request, is_first: bool = False) -> None:
        self.require_flying()
        if self._connection.autopilot.state.station_paused:
            raise CommandRefused(STATION_HAS_IT)
        cause = self.grounding
        if isinstance(request, TakeOff) and not is_first and cause != ON_THE_GROUND:
            raise CommandRefused(cause or "the vehicle has taken off already: go_to changes its height")
        if cause and not isinstance(request, TakeOff):
            raise CommandRefused(cause)

    @contextlib.contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (InputError, CommandRefused) as error:
            self._tell_refusal(error)
            raise (BadRequest if isinstance(error, InputError) else CommandRefused)(str(error)) from None

    def _add(self, ticket: Ticket) -> None:
        may_wait = ticket.is_unheard and isinstance(ticket.request, GoTo) and self._waiting
        self._waiting.append(ticket)
        if len(self._waiting) > _MOST_WAITING:
            self._declare(oldest := self._waiting.pop(0))
            oldest.end(False)
        if self._woken and not (self._woken.done() or may_wait):
            self._woken.set_result(None)

    def _settings_for(self, request: Request) -> Plan:
        """Give the plan for the request's form, by default the one that the vehicle has or is on its way to."""
        autopilot, goal = self._connection.autopilot, self._navigator.task.requested
        present = airframe_of(goal.plan.mission.vehicle).form
        return self._world_builder.settings_in(form_for(request, autopilot, self._prepared, present))

    def _circumstances(self, request: Request) -> Circumstances:
        settings = self._settings_for(request)
        now = self._navigator.look(settings.mission)
        is_over_home = isinstance(request, TakeOff) and self._is_first_climb
        return Circumstances(
            self._connection,
            self._prepared,
            settings,
            now.world.fence,
            settings.mission.home if is_over_home else now.motion.position,
            now.motion.heading_rad,
            now.wind_mps,
            self._corridor_m or self._prepared.corridor_m(settings.mission),
            self._navigator,
            self.path.task,
            self._waiting[-1].accepted.task if self._waiting else self._navigator.task.requested,
        )

    async def _checked(self, request: Request) -> Accepted:
        check = partial(request.check, self._circumstances(request))
        return await self._clock.compute(check) if request.is_slow else check()

    def _is_due(self, ticket: Ticket) -> bool:
        return not isinstance(ticket.request, GoTo) or self._pacer.is_due(ticket.accepted.task)

    async def _take_up(self, ticket: Ticket) -> None:
        try:
            # A later request was taken up while this one was being checked.
            if self._present and ticket.number < self._present.number:
                self._declare(ticket)
                ticket.end(False)
            elif task := await self._flown_for(ticket):
                self._on_taken_up(ticket, task)
            else:
                return  # It waits for a safer moment.
        except (Unflyable, InputError, CommandRefused) as error:
            self._tell_refusal(error, ticket.is_unheard)
            ticket.end(CommandRefused(str(error)))
        self._waiting = [each for each in self._waiting if each is not ticket]

    async def _flown_for(self, ticket: Ticket) -> Task | None:
        navigator = self._navigator
        for replaced in (each for each in self._waiting if each.number < ticket.number):
            self._declare(replaced)
        # A mission has declared more meanwhile, or the form has changed.
        if ticket.settings is not (settings := self._settings_for(ticket.request)):
            ticket.settings, ticket.accepted = settings, await self._checked(ticket.request)
        if self.ended:
            return None
        task, before = ticket.accepted.task, navigator.task.requested
        number = 0 if before.paused and ticket.request.keeps_pause else ticket.number
        was_paused, task.paused = task.paused, number < self._paused_after
        try:
            flown = await ticket.request.take_up(task, navigator)
        finally:
            if task is not navigator.task.requested:  # A path that stays left is as it was.
                task.paused = was_paused
        if flown is None:
            return None
        if flown is before and before.paused and number > self._paused_after:
            navigator.resume()
        flown.paused = number < self._paused_after
        if flown is not before and isinstance(ticket.request, GoTo):
            self._pacer.note_planned()
        self._declare(ticket)
        return flown

    def _declare(self, ticket: Ticket) -> None:
        """Put the fence of the ticket's mission in force, even if a later request is flown in its place."""
        world_builder, declared = self._world_builder, ticket.accepted.declared
        settings = world_builder.settings_with(declared)
        for each in declared.obstacles if settings is not world_builder.settings else ():
            self._observers.on_obstacle(each.name, each)
        world_builder.settings = settings

    def _on_taken_up(self, ticket: Ticket, task: Task) -> None:
        now_s, last, request = self._clock.now(), self._present, ticket.request
        for replaced in filter(
            None, (last, *(each for each in self._waiting if each.number < ticket.number))
        ):
            replaced.end(False)
        self._waiting = [each for each in self._waiting if each.number > ticket.number]
        is_soon = now_s <= self._taken_at_s + _TELL_AFTER_S + task.plan.ways.replan_every_s
        is_more = last and type(last.request) is type(request) and (is_soon or last.task is task)
        if not (request.is_streamed and is_more):
            self._observers.tell("request", ticket.accepted.text)
        for warning in ticket.accepted.warnings:
            self._observers.warn_once("check", warning)
        self._present, self._taken_at_s = ticket, now_s
        self.path.note_taken_up()
        ticket.begin(task)

    def _tell_refusal(self, error: OffboardError, is_unheard: bool = False) -> None:
        if self._clock.now() > self._refused_at_s + _TELL_AFTER_S:
            self._observers.tell("refused", str(error), "warning" if is_unheard else "info")
        self._refused_at_s = self._clock.now()
