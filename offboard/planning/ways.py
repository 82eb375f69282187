"""All that planning asks of an airframe: how it joins shapes up, turns onto a new way, waits and escapes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple, Protocol

from offboard.errors import OffboardError
from offboard.mission.model import LocalMission, Route, Shape, Waypoint
from offboard.paths.curve import Curve
from offboard.planning.avoidance.escapes import Escapes
from offboard.planning.avoidance.forecast import Pacing
from offboard.planning.departure import Departure
from offboard.planning.detours.gaps import Entry
from offboard.planning.envelope import Envelope
from offboard.planning.figures import Figure
from offboard.planning.legs import Leg, Stretch
from offboard.vectors import Vec
from offboard.world.obstacles import Obstacles

Legs = tuple[Leg, ...]
# From a position and a velocity onto stretches. With True, even a closed shape is joined at its start.
Join = Callable[[Vec, Vec, Sequence[Stretch], bool], list[Stretch]]


class Unflyable(OffboardError):
    """There is no way from this motion that keeps inside the fence and off the ground."""


class Way(NamedTuple):
    """A flight from somewhere. Legs that do not depend on where are not made again."""

    head: Sequence[Stretch]
    tail: Sequence[Leg] = ()
    from_rest: bool = False
    # Distances and speeds that the vehicle cannot help. The way is no good unless its bends and stop allow them.
    passed: Sequence[tuple[float, float]] = ()
    transition_m: float = 0.0  # So much of its start is flown within the limits of the leg that it leaves.


class Planner(Protocol):
    """Holds a mission's parts, joined up as stretches."""

    stretches: list[Stretch]

    @property
    def starts_at_rest(self) -> bool: ...

    def join(self, position: Vec, velocity: Vec, first_leg: Sequence[Stretch]) -> list[Stretch]:
        """The first leg, with the shortest way onto it. Obstacles are left to detours."""

    @property
    def joins_round_obstacles(self) -> Sequence[Join]:
        """Other joins, for when the shortest has no detour."""

    def finish(self, last: Stretch) -> list[Stretch]:
        """What follows the mission's last stretch."""


class Ways(ABC):
    """One airframe's ways of moving, within one mission's limits and fence."""

    envelope_type: ClassVar[type[Envelope]]
    escapes_type: ClassVar[type[Escapes]]
    start: ClassVar[Entry]  # This is how a join from where the vehicle has settled begins.
    replan_every_s: ClassVar[float]  # A stream of goals is planned no oftener.
    lands_anywhere: ClassVar[bool]  # It can come straight down, and take off from there again.

    def __init__(self, mission: LocalMission, wind_mps: float) -> None:
        self.mission, self.envelope = mission, self.envelope_type(mission, wind_mps)

    def in_wind(self, wind_mps: float) -> "Ways":
        return type(self)(self.mission, wind_mps)

    def transition_envelope(self, departure: Departure) -> Envelope:
        """A vehicle at speed cannot keep tighter limits at once."""
        limits = self.mission.limits.looser(departure.limits or self.mission.limits)
        if limits == self.mission.limits:
            return self.envelope
        return self.envelope_type(replace(self.mission, limits=limits), self.envelope.forecast_mps)

    @abstractmethod
    def part_for(self, shape: Shape, warnings: list[str]) -> Figure | Route:
        """What is flown for any shape but a route."""

    @abstractmethod
    def tight_loiter(
        self, place: str, radius_m: float, tightest_m: float, speed_mps: float, warnings: list[str]
    ) -> tuple[float, float]:
        """The radius and the speed at which a loiter that is too tight is flown."""

    @abstractmethod
    def planner(self, parts: Sequence[Figure | Route], takeoff: Vec, warnings: list[str]) -> Planner: ...

    @abstractmethod
    def fastest_mps(self, stretches: Sequence[Stretch], wanted_mps: float) -> float:
        """The highest speed that may be asked for in flight, on a path that wants `wanted_mps` at most."""

    @abstractmethod
    def resumed(self, rest: list[Stretch]) -> list[Stretch]:
        """The rest of a mission, with whatever it takes to set off on it."""

    @abstractmethod
    def settling(self, position: Vec, velocity: Vec, lag_s: float) -> tuple[Curve, float]:
        """What is flown from any motion while a way is planned, and the deceleration on it."""

    @abstractmethod
    def entry(self, departure: Departure) -> Entry:
        """How detours may begin on a way that is taken up at speed."""

    @abstractmethod
    def avoiding_entry(self, departure: Departure, asked_mps: float | None) -> Entry:
        """Gives the entry into a detour round an obstacle that has just become known."""

    @abstractmethod
    def through(self, departure: Departure, waypoints: Sequence[Waypoint]) -> Iterator[Way]:
        """Ways to the last waypoint by way of the others, the best first. The fence is not looked at."""

    @abstractmethod
    def onto(self, departure: Departure, flight_from: Callable[[Vec, Vec], Legs]) -> Iterator[Way]:
        """Yields ways onto a flight that can be planned from any position and velocity."""

    @abstractmethod
    def way_back(self, departure: Departure, first: Stretch) -> list[Stretch]:
        """The way from what is being flown to the start of a stretch."""

    @abstractmethod
    def run_up(self, departure: Departure, standing: Obstacles) -> list[Stretch]:
        """A step back from an obstacle and forth again. It ends in a kink, so a detour must begin on it."""

    @abstractmethod
    def climb(self, start: Vec, height_m: float) -> list[Vec]:
        """Points to pass first, for a way that should be flown at this height."""

    @abstractmethod
    def transit(
        self, position: Vec, velocity: Vec, onto: Stretch, height_m: float
    ) -> tuple[list[Stretch], Vec]:
        """A climb nearby, and a way at that height to wherever a stretch can be joined from, with its last velocity."""

    @abstractmethod
    def stay(self, last: Stretch) -> list[Stretch]:
        """An endless wait after a stretch. It raises Unflyable where there is no room for one."""

    @abstractmethod
    def hold(self, departure: Departure) -> Iterator[Way]:
        """Ways that go nowhere, for a stay to follow."""

    @abstractmethod
    def pause(self, departure: Departure, speed_mps: float) -> list[Stretch]:
        """What is flown in a pause: nothing, where it can stop on its path. It may raise Unflyable."""

    @abstractmethod
    def stop_on(self, departure: Departure) -> list[Stretch]:
        """The soonest stop on what is being flown: nothing, if it is at rest or cannot stop."""

    @abstractmethod
    def soonest_stop_m(self, departure: Departure) -> float | None:
        """How far ahead it can be at rest, if it can be."""

    @abstractmethod
    def pacing(self, speed_mps: float, asked_mps: float | None, wind: Vec) -> Pacing: ...

    @abstractmethod
    def escape_mps(self, planned_mps: float, top_mps: float) -> tuple[float, float]:
        """The speeds of a gentle and of an urgent escape, from a path that is planned for `planned_mps`."""
