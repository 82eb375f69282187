"""This module lets a program fly a vehicle, one request after another."""

import asyncio
import math
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from copy import deepcopy
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

from offboard.api.controls import Controls
from offboard.api.flight import Flight
from offboard.api.offline import MissionSource, loaded
from offboard.errors import BadRequest, FlightEnded, InputError, OffboardError
from offboard.flight.obstacles.airspace import Airspace
from offboard.flight.requests.first import FirstRequest
from offboard.flight.requests.paths import Follow
from offboard.flight.requests.request import read_number
from offboard.flight.session import Session
from offboard.mavlink.transport import Transport
from offboard.mission.model import Finish
from offboard.mission.profile import Vehicle
from offboard.readers.load import Mission, load_settings
from offboard.readers.overrides import Overrides
from offboard.records.summary import Summary
from offboard.watching import Sample
from offboard.wording import suggestion

if TYPE_CHECKING:
    from mavsdk.asyncio import System

_POLL_S = 0.05

# The command loads these only if it needs them. A program may need one while a vehicle flies, and no tick may wait.
for _name in "airframes.vtol.airframe", "readers.geojson", "readers.qgc_plan", "records.report":
    import_module(f"offboard.{_name}")


class Drone(Controls):
    """A Drone is a connected vehicle that a program flies. `connect` gives one.

    A point is east, north and up in metres from home, an `Offset`, a `GeoPoint`, or as a mission file spells it.
    """

    def __init__(self, flight: Flight, first_request: FirstRequest) -> None:
        self._flight, self._first_request, self._airspace = flight, first_request, flight._airspace
        self._is_finishing = False
        self._flying = asyncio.create_task(flight.run())
        self._flying.add_done_callback(self._on_end)

    @property
    def state(self) -> Sample:
        """Give the latest sample of the vehicle's position, velocity and phase, as a row of track.csv has them."""
        return self._first_request.sample

    @property
    def summary(self) -> Summary | None:
        """Give the flight's summary, which is None until the flight is over."""
        return self._flight.summary

    async def follow(self, mission: MissionSource, *, wait: bool = True) -> bool:
        """Join a mission's path and fly it, within this flight's limits and fence as well as the mission's own.

        It returns True at the path's end, or False if a later call replaces it. With `wait=False` it returns once
        the vehicle is on its way. If a payload's command failed, it raises CommandRefused at the path's end.
        """
        if (launcher := self._flight._launcher) and launcher.ground:
            await launcher.ground.ask_about(lambda: loaded(mission))
        return await self.request(Follow(mission), wait=wait)

    async def land(self) -> None:
        """End the flight in the autopilot's landing, and wait until it is over. A fixed-wing returns instead."""
        await self._finish("land", "the program asked for a landing")

    async def return_home(self) -> None:
        """End the flight with a return home, and wait until it is over."""
        await self._finish("return", "the program asked for a return")

    async def sleep(self, duration_s: float) -> None:
        """Wait by the vehicle's clock, which a simulator may run faster than the wall's."""
        try:
            duration_s = read_number(duration_s, -math.inf, math.inf, "sleep: the time")
        except InputError as error:
            raise BadRequest(str(error)) from None
        sleeping = asyncio.ensure_future(self._first_request.clock.sleep(duration_s))
        try:
            await asyncio.wait((sleeping, self._flying), return_when=asyncio.FIRST_COMPLETED)
        finally:
            sleeping.cancel()
        await self._first_request.until_open()  # This raises once the flight is over.

    def _under_way(self) -> Session:
        return self._flight._under_way()

    def _open_airspace(self) -> Airspace:
        return self._flight._open_airspace()

    async def _finish(self, ending: Finish, cause: str) -> None:
        queue = await self._first_request.until_under_way()
        if self._is_finishing and ending == "land":  # The landing replaces the return.
            if not self._under_way().finish(ending, cause):
                self._flight.land()
        else:
            queue.require_flying()
            while not self._under_way().finish(ending, cause):  # It is refused while the vehicle arms.
                await self.sleep(_POLL_S)
                queue.require_flying()
            self._is_finishing = True
        summary = await asyncio.shield(self._flying)
        if summary.outcome != "completed":
            raise FlightEnded(summary.reason, summary.outcome)

    async def _leave(self, error: BaseException | None) -> None:
        """End the flight as the program leaves its block.

        An ending that is under way goes on, and is waited for unless the program failed.
        """
        queue = self._first_request.queue
        try:
            if error and not isinstance(error, FlightEnded):
                fate = "was cancelled" if isinstance(error, asyncio.CancelledError) else f"raised {error!r}"
                self._flight.leave(f"the program {fate}")
            elif queue is None or (
                not queue.ended and not self._under_way().finish("hold", "the program ended")
            ):
                self._flight.leave("the program ended")
            await asyncio.wait([self._flying])
        finally:
            while not self._flying.done():  # We were cancelled, and the vehicle is seen to first.
                self._flying.cancel()
                await asyncio.wait([self._flying])
        if not (self._flying.cancelled() or isinstance(self._flying.exception(), OffboardError | None)):
            self._flying.result()

    def _on_end(self, flying: "asyncio.Task[Summary]") -> None:
        error, summary = None if flying.cancelled() else flying.exception(), self.summary
        if not isinstance(error, OffboardError):
            error = FlightEnded(summary.reason, summary.outcome) if summary else FlightEnded("it never began")
        self._first_request.close(error)


@asynccontextmanager
async def connect(
    url: "str | Transport | System | None" = None, settings: Mapping[str, Any] | None = None, **options: Any
) -> AsyncIterator[Drone]:
    """Connect to a vehicle and inspect it. Nothing is armed before `take_off`.

    With no URL it is the built-in simulator. `settings` is the mission format without a path, and `options`
    are those of `Flight`. Leaving the block in the air hands over to the autopilot's hold.
    """
    known = [each.name for each in fields(Flight) if each.init and each.name not in ("mission", "connect")]
    if unknown := next((name for name in options if name not in known), None):
        raise InputError(f"connect has no option {unknown!r}; {suggestion(unknown, known)}")
    given, settings = load_settings(settings), deepcopy(settings)

    def settings_for(vehicle: Vehicle) -> Mission:
        """Give the settings for the airframe that has answered, unless they name one themselves."""
        return (
            given
            if settings and "vehicle" in settings
            else load_settings(settings, Overrides(vehicle=vehicle))
        )

    first_request = FirstRequest(settings_for)
    options["observers"] = [first_request, *options.get("observers", ())]
    flight = Flight(given, connect=url, **options)
    flight._first_request = first_request
    drone = Drone(flight, first_request)
    try:
        await first_request.until_open()
        yield drone
    except BaseException as error:
        await drone._leave(error)
        raise
    await drone._leave(None)
