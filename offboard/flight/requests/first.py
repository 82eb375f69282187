"""This module takes a program's requests: the first starts the flight, and the rest wait until it is under way."""

import asyncio
import contextlib
from collections.abc import Callable
from functools import partial

from offboard.clock import Clock
from offboard.errors import BadRequest, CommandRefused, InputError, OffboardError
from offboard.flight.observers import Observers
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared, placed
from offboard.flight.requests.forms import form_for
from offboard.flight.requests.ground import Opening, TakeOff
from offboard.flight.requests.queue import ON_THE_GROUND, RequestQueue
from offboard.flight.requests.request import Circumstances, Request
from offboard.mission.profile import PROFILES, Vehicle
from offboard.readers.load import Mission
from offboard.vectors import compass_deg
from offboard.watching import Observer, Sample


class FirstRequest(Observer):
    def __init__(self, settings_for: Callable[[Vehicle], Mission]) -> None:
        self._settings_for = settings_for
        self._first: Request | None = None
        self._posted: Request | None = None  # This is the newest that was posted before the queue existed.
        self._refusal: CommandRefused | None = None
        self._queue: RequestQueue | None = None
        self._closed: OffboardError | None = None
        self._sample: Sample | None = None
        self._changed = asyncio.Event()
        self._is_open = False

    # The program calls these.

    @property
    def queue(self) -> RequestQueue | None:
        """Give the request queue, or None until a first request has been accepted."""
        return self._queue

    @property
    def clock(self) -> Clock:
        return self._connection.autopilot.clock

    @property
    def sample(self) -> Sample:
        """Give the last tick's sample, or before the first tick, one made of what is known of the vehicle."""
        if self._sample:
            return self._sample
        state = self._connection.autopilot.state
        return Sample(
            self._observers.elapsed_s(),
            "takeoff",
            *self._frame.from_autopilot(state.position),
            *state.velocity,
            telemetry_age=self.clock.now() - state.position_at_s,
            battery=-1.0 if state.battery is None else state.battery,
            heading=compass_deg(state.heading_rad),
        )

    async def until_open(self) -> None:
        await self._until(lambda: self._is_open)

    async def until_under_way(self) -> RequestQueue:
        await self._until(lambda: self._first is None or self._queue is not None)
        if self._queue is None:
            raise CommandRefused("the vehicle is not being flown: take_off first")
        return self._queue

    async def ask(self, request: Request, for_arrival: bool = True) -> bool:
        await self._until(lambda: self._first is None or self._queue is not None)
        if is_first := self._queue is None:
            self._open_with(request)
            await self._until(lambda: self._first is not request or self._queue is not None)
            if self._refusal and self._first is not request:
                raise self._refusal
        assert self._queue is not None
        return await self._queue.ask(request, for_arrival, is_first=is_first)

    def post(self, request: Request) -> None:
        self.require_open()
        if self._queue:
            self._queue.post(request)
        elif self._first is None or not self._is_grounded():
            self._open_with(self._first or request)
            self._posted = request
        else:
            raise CommandRefused("the vehicle has not taken off yet")

    def require_open(self) -> None:
        if self._closed:
            raise self._closed

    # The session calls these.

    def open(self, connection: Connection, observers: Observers, waits_for_pilot: bool) -> None:
        """Begin to take requests, now that the vehicle has passed its inspection."""
        self._connection, self._observers, self._waits_for_pilot = connection, observers, waits_for_pilot
        self._settings = self._settings_for(PROFILES[connection.autopilot.vehicle].name)
        self._frame = placed(connection.autopilot, self._settings)[1]
        self._is_open = True
        self._notify()

    async def wait_for_first(self) -> None:
        await self._until(lambda: self._first is not None)

    def opening(self) -> Mission:
        assert self._first is not None
        if self._is_grounded() and not isinstance(self._first, TakeOff):
            raise InputError("the vehicle has landed meanwhile: take_off first")
        return Opening.of(self._settings, self._first, self._is_grounded())

    async def check_first(self, prepared: Prepared, wind_mps: float) -> None:
        """Check the first request early, so that no vehicle is taken over for a request that is then refused."""
        assert self._first is not None
        autopilot, state = self._connection.autopilot, self._connection.autopilot.state
        try:
            plan = prepared.settings[form_for(self._first, autopilot, prepared, state.form)]
            circumstances = Circumstances(
                self._connection,
                prepared,
                plan,
                plan.mission.fence,
                prepared.frame.from_autopilot(state.position),
                state.heading_rad,
                wind_mps,
                prepared.corridor_m(plan.mission),
            )
            await self.clock.compute(partial(self._first.check, circumstances))
        except CommandRefused as error:
            raise InputError(str(error)) from None

    def refuse_first(self, error: InputError) -> None:
        self._observers.tell("refused", str(error))
        self._first, self._posted, self._refusal = None, None, BadRequest(str(error))
        self._notify()

    def hand_to(self, queue: RequestQueue) -> None:
        self._queue = queue
        if self._posted:
            with contextlib.suppress(CommandRefused):  # The queue reports the refusal.
                queue.post(self._posted)
        self._notify()

    def close(self, error: OffboardError) -> None:
        """Note that the flight is over. Whoever waits here, or comes later, gets this error."""
        self._closed = error
        self._notify()

    def on_sample(self, sample: Sample) -> None:
        self._sample = sample

    def _open_with(self, request: Request) -> None:
        if self._is_grounded() and not isinstance(request, TakeOff):
            raise CommandRefused(ON_THE_GROUND)
        self._first = request
        self._notify()

    def _is_grounded(self) -> bool:
        """Tell whether the vehicle is on the ground and the take-off is ours to make."""
        return not (self._connection.autopilot.state.in_air or self._waits_for_pilot)

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (self._closed or condition()):
            await self._changed.wait()
        self.require_open()
