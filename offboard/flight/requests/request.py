"""This module defines what the queue asks of every request."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import ClassVar, NamedTuple

from offboard.airframes.choice import airframe_of
from offboard.errors import InputError, OffboardError
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared
from offboard.mission import bounds
from offboard.mission.profile import Form
from offboard.navigation.navigator import Navigator
from offboard.planning.fitting import VehicleLimits
from offboard.planning.plan import Plan
from offboard.tasks.mission import MissionTask
from offboard.tasks.task import Task
from offboard.vectors import Vec
from offboard.world.fence import Fence


class Circumstances(NamedTuple):
    connection: Connection
    prepared: Prepared
    settings: Plan  # Its mission has the limits and the fence of the whole flight.
    fence: Fence  # This has the standing obstacles that were set in flight too.
    position: Vec
    heading_rad: float  # This is the nose's, anticlockwise from east.
    wind_mps: float
    corridor_m: float
    navigator: Navigator | None = None  # There is none yet for the request that starts a flight.
    path: MissionTask | None = None  # This is the last mission that was flown, or still is.
    latest: Task | None = None  # This is the task of the newest request, whether it waits or is flown.

    @property
    def own_limits(self) -> VehicleLimits:
        """Give the autopilot's limits in the form that the request is flown in."""
        return self.connection.autopilot.handling(airframe_of(self.settings.mission.vehicle).form)[1]


class Accepted(NamedTuple):
    text: str
    task: Task
    warnings: Sequence[str] = ()
    declared: Fence = Fence()  # This is a mission's own fence.


class Request(ABC):
    is_slow: ClassVar[bool] = False  # Its check is made off the loop, so it cannot be posted without a wait.
    keeps_pause: ClassVar[bool] = False  # A loop sends it unasked, so it must not undo an operator's stop.
    is_streamed: ClassVar[bool] = False  # Many may come in a row, of which only the first is an event.

    def form(self, present: Form, of_paths: Form) -> Form:
        """Give the form that the request is flown in. `of_paths` is the one in which this vehicle flies a mission."""
        return present

    @abstractmethod
    def check(self, now: Circumstances) -> Accepted:
        """Check the request and make its task. This is called again if the fence grows meanwhile.

        Raise InputError for a bad request, or CommandRefused for a cause that may pass.
        """

    def amend(self, now: Circumstances) -> bool:
        """Fold a posted request into the latest task, if it only carries that stream on. It then gets no ticket."""
        return False

    async def take_up(self, task: Task, navigator: Navigator) -> Task | None:
        """Have the accepted task flown, or amend the present one, and give whichever is flown now.

        None asks for another try in a moment. After Unflyable, the flight goes on as it was.
        """
        return task if await navigator.take_up(task) else None

    def result(self, task: Task, navigator: Navigator) -> bool | OffboardError | None:
        """Give the result for whoever waits for the request, or None while its task is under way."""
        return task.has_arrived or None


def read_number(value: object, least: float, most: float, what: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"{what} must be a number, not a {type(value).__name__}")
    try:
        return bounds.within(float(value), least, most, what)
    except OverflowError:
        raise InputError(f"{what} is too large") from None
