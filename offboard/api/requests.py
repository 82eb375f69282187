"""The calls by which a `Flight` and a `Drone` are sent somewhere, paused and sent on."""

from copy import deepcopy

from offboard.api.calls import Calls
from offboard.flight.requests.forms import ChangeForm
from offboard.flight.requests.goals import GoTo
from offboard.flight.requests.ground import TakeOff, TouchDown
from offboard.flight.requests.paths import Rejoin
from offboard.flight.triggers import Trigger
from offboard.mission.profile import Form


class TakesRequests(Calls):
    """Those that are awaited return True on arrival, and False once a later call has replaced them.

    They raise CommandRefused for what cannot be flown, which leaves the flight as it was, and FlightEnded after a
    take-over or an abort. Cancelling one ends the wait, not the request.
    """

    async def take_off(self, height_m: float) -> bool:
        """Arm, and climb to this height over the first home. A vehicle that was found flying goes to it in place."""
        return await self._under_way().ask(TakeOff(height_m))

    async def go_to(
        self, point: object, *, speed_mps: float | None = None, heading: object = None, wait: bool = True
    ) -> bool:
        """Then hover there, or circle beside it. Without `wait`, it returns as soon as it is on its way."""
        return await self._under_way().ask(
            GoTo(_as_it_is_now(point), speed_mps, _as_it_is_now(heading)), wait
        )

    async def rejoin(self, *, wait: bool = True) -> bool:
        """Go back to where the last path was left, and fly the rest."""
        return await self._under_way().ask(Rejoin(), wait)

    async def to_wing(self, *, wait: bool = True) -> bool:
        """Have a VTOL make its transition, into the wind where there is room, and circle where that ends."""
        return await self._under_way().ask(ChangeForm(Form.WING), wait)

    async def hover(self, *, wait: bool = True) -> bool:
        """Come to a hover. A VTOL on the wing brakes straight ahead, as soon as there is room for that."""
        return await self._under_way().ask(ChangeForm(Form.HOVER), wait)

    @property
    def form(self) -> str:
        """How the vehicle flies now: "hover", "to-wing", "wing" or "to-hover"."""
        return self._under_way().form.name.lower().replace("_", "-")

    async def touch_down(self) -> bool:
        """Land here, and stay connected. `take_off` may follow, and home stays the first one."""
        return await self._under_way().ask(TouchDown())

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
    """The caller may change an array while its request waits. What cannot be copied is no point, and is refused."""
    try:
        return deepcopy(value)
    except (TypeError, RecursionError):
        return value
