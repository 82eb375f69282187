"""This module holds the calls by which a `Flight` and a `Drone` are sent somewhere, paused and sent on."""

from copy import deepcopy

from offboard.api.calls import Calls
from offboard.errors import BadRequest
from offboard.flight.requests.forms import ChangeForm
from offboard.flight.requests.goals import GoTo
from offboard.flight.requests.ground import TakeOff, TouchDown
from offboard.flight.requests.paths import Rejoin
from offboard.flight.requests.request import Request
from offboard.flight.triggers import Trigger
from offboard.mission.profile import Form
from offboard.wording import quoted


class TakesRequests(Calls):
    """The calls that are awaited return True on arrival, and False once a later call has replaced them.

    They raise CommandRefused for what cannot be flown, which leaves the flight as it was, and FlightEnded after a
    take-over or an abort. Cancelling one ends the wait, not the request.
    """

    async def request(self, request: Request, *, wait: bool = True) -> bool:
        """Fly a request of your own, which ends as `go_to` does. docs/development.md shows how to write one."""
        if not isinstance(request, Request):
            raise BadRequest(f"request: give an instance of a subclass of Request, not {quoted(request)}")
        return await self._under_way().ask(request, wait)

    async def take_off(self, height_m: float) -> bool:
        """Arm, and climb to this height above the first home. A vehicle in the air goes to that height where it is."""
        return await self.request(TakeOff(height_m))

    async def go_to(
        self, point: object, *, speed_mps: float | None = None, heading: object = None, wait: bool = True
    ) -> bool:
        """Fly to a point, and hover there. A vehicle on the wing circles beside it.

        It returns True on arrival, or False if a later call replaces it. With `wait=False` it returns once the
        vehicle is on its way. A point that cannot be flown to raises CommandRefused, and the flight goes on.
        """
        return await self.request(GoTo(_as_it_is_now(point), speed_mps, _as_it_is_now(heading)), wait=wait)

    async def rejoin(self, *, wait: bool = True) -> bool:
        """Go back to where the last path was left, and fly the rest."""
        return await self.request(Rejoin(), wait=wait)

    async def to_wing(self, *, wait: bool = True) -> bool:
        """Have a VTOL make its transition, into the wind where there is room, and circle where that ends."""
        return await self.request(ChangeForm(Form.WING), wait=wait)

    async def hover(self, *, wait: bool = True) -> bool:
        """Come to a hover. A VTOL on the wing brakes straight ahead, as soon as there is room for that."""
        return await self.request(ChangeForm(Form.HOVER), wait=wait)

    @property
    def form(self) -> str:
        """Tell how the vehicle flies now: "hover", "to-wing", "wing" or "to-hover"."""
        return self._under_way().form.name.lower().replace("_", "-")

    async def touch_down(self) -> bool:
        """Land here, and stay connected. `take_off` may follow, and home stays the first one."""
        return await self.request(TouchDown())

    def pause(self) -> None:
        """Stop on the path, until `resume` or another request. A fixed-wing circles beside it."""
        self._under_way().pause()

    def resume(self) -> None:
        """Go on after a pause. A flight that was sent off its mission rejoins that."""
        self._under_way().resume()

    def set_speed(self, speed_mps: float) -> None:
        """Fly the rest of the present request at this speed, and slower where the path needs it."""
        self._under_way().set_speed(speed_mps)

    def hold(self, cause: str = "the flight was interrupted") -> None:
        """End the flight in the autopilot's hold, as Ctrl-C does."""
        self._stop(Trigger.INTERRUPTED, str(cause))

    def _stop(self, trigger: Trigger, cause: str) -> None:
        self._under_way().stop(trigger, cause)


def _as_it_is_now(value: object) -> object:
    """Copy an argument, since the caller may change an array while its request waits.

    What cannot be copied is no point, and is passed on to be refused.
    """
    try:
        return deepcopy(value)
    except (TypeError, RecursionError):
        return value
