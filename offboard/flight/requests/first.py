"""Takes a program's requests: the first one starts the flight, and the rest wait until it is under way."""

import asyncio
from collections.abc import Callable
from functools import partial

from offboard.clock import Clock
from offboard.errors import BadRequest, CommandRefused, InputError, OffboardError
from offboard.flight.observers import Observers
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared, placed
from offboard.flight.requests.kinds import Circumstances, Opening, Request, TakeOff
from offboard.flight.requests.queue import RequestQueue
from offboard.mission.profile import PROFILES, Vehicle
from offboard.readers.load import Mission
from offboard.vectors import compass_deg
from offboard.watching import Observer, Sample


class FirstRequest(Observer):
    def __init__(self, settings_for: Callable[[Vehicle], Mission]) -> None:
        self._settings_for = settings_for
        self._first: Request | None = None
        self._refusal: CommandRefused | None = None
        self._queue: RequestQueue | None = None
        self._closed: OffboardError | None = None
        self._sample: Sample | None = None
        self._changed = asyncio.Event()
        self._is_open = False

    # For the program.

    @property
    def queue(self) -> RequestQueue | None:
        """None until a first request has been accepted."""
        return self._queue

    @property
    def clock(self) -> Clock:
        return self._connection.autopilot.clock

    @property
    def sample(self) -> Sample:
        """The last tick's, or before the first what is known of the vehicle."""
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
        if self._queue is None:
            if self._is_grounded() and not isinstance(request, TakeOff):
                raise CommandRefused("the vehicle is on the ground: take_off first")
            self._first = request
            self._notify()
            await self._until(lambda: self._first is not request or self._queue is not None)
            if self._refusal and self._first is not request:
                raise self._refusal
        elif isinstance(request, TakeOff):
            self._queue.require_flying()
            raise CommandRefused("the vehicle has taken off already: go_to changes its height")
        assert self._queue is not None
        return await self._queue.ask(request, for_arrival)

    # For the session.

    def open(self, connection: Connection, observers: Observers, waits_for_pilot: bool) -> None:
        """The vehicle has passed its inspection."""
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
        """So that a vehicle is not taken over for a request that is then refused."""
        assert self._first is not None
        position = prepared.frame.from_autopilot(self._connection.autopilot.state.position)
        circumstances = Circumstances(
            self._connection, prepared, prepared.plan, prepared.plan.mission.fence, position, wind_mps
        )
        await self.clock.compute(partial(self._first.check, circumstances))

    def refuse_first(self, error: InputError) -> None:
        self._observers.tell("refused", str(error))
        self._first, self._refusal = None, BadRequest(str(error))
        self._notify()

    def hand_to(self, queue: RequestQueue) -> None:
        self._queue = queue
        self._notify()

    def close(self, error: OffboardError) -> None:
        """The flight is over. Whoever waits here, or comes later, is given this."""
        self._closed = error
        self._notify()

    def on_sample(self, sample: Sample) -> None:
        self._sample = sample

    def _is_grounded(self) -> bool:
        """Whether the take-off is ours to make."""
        return not (self._connection.autopilot.state.in_air or self._waits_for_pilot)

    def _notify(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (self._closed or condition()):
            await self._changed.wait()
        if self._closed:
            raise self._closed
