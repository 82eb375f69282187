"""This module defines what planning asks of an airframe: to join shapes, turn onto a new way, wait and escape."""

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
# A join leads from a position and a velocity onto stretches. With True, it joins even a closed shape at its start.
Join = Callable[[Vec, Vec, Sequence[Stretch], bool], list[Stretch]]


class Unflyable(OffboardError):
    """There is no way from this motion that keeps inside the fence and off the ground."""


class Way(NamedTuple):
    """A Way is a flight from some place. The legs of its tail do not depend on that place, and are not made again."""

    head: Sequence[Stretch]
    tail: Sequence[Leg] = ()
    from_rest: bool = False
    # The vehicle cannot help having these speeds at these distances, so the way's bends and stop must allow them.
    passed: Sequence[tuple[float, float]] = ()
    transition_m: float = 0.0  # So much of its start is flown within the limits of the leg that it leaves.


class Planner(Protocol):
    """A Planner holds a mission's parts, joined up as stretches."""

    stretches: list[Stretch]

    @property
    def starts_at_rest(self) -> bool: ...

    def join(self, position: Vec, velocity: Vec, first_leg: Sequence[Stretch]) -> list[Stretch]:
        """Give the first leg, with the shortest way onto it. Obstacles are left to detours."""

    @property
    def joins_round_obstacles(self) -> Sequence[Join]:
        """Give the other joins to try when no detour clears the shortest."""

    def finish(self, last: Stretch) -> list[Stretch]:
        """Give the stretches that follow the mission's last one."""


class Ways(ABC):
    """This holds one airframe's ways of moving, within one mission's limits and fence."""

    envelope_type: ClassVar[type[Envelope]]
    escapes_type: ClassVar[type[Escapes]]
    start: ClassVar[Entry]  # This is how a join from where the vehicle has settled begins.
    replan_every_s: ClassVar[float]  # A stream of goals is planned no oftener.
    lands_anywhere: ClassVar[bool]  # The vehicle can come straight down, and take off from there again.

    def __init__(self, mission: LocalMission, wind_mps: float) -> None:
        self.mission, self.envelope = mission, self.envelope_type(mission, wind_mps)

    def in_wind(self, wind_mps: float) -> "Ways":
        return type(self)(self.mission, wind_mps)

    def transition_envelope(self, departure: Departure) -> Envelope:
        """Give an envelope with the looser of the old and new limits, since tighter ones cannot be kept at once."""
        limits = self.mission.limits.looser(departure.limits or self.mission.limits)
        if limits == self.mission.limits:
            return self.envelope
        return self.envelope_type(replace(self.mission, limits=limits), self.envelope.forecast_mps)

    @abstractmethod
    def part_for(self, shape: Shape, warnings: list[str]) -> Figure | Route:
        """Give the figure or the route that is flown for any shape but a route."""

    @abstractmethod
    def tight_loiter(
        self, place: str, radius_m: float, tightest_m: float, speed_mps: float, warnings: list[str]
    ) -> tuple[float, float]:
        """Give the radius and the speed at which a loiter that is too tight is flown."""

    @abstractmethod
    def planner(self, parts: Sequence[Figure | Route], takeoff: Vec, warnings: list[str]) -> Planner: ...

    @abstractmethod
    def fastest_mps(self, stretches: Sequence[Stretch], wanted_mps: float) -> float:
        """Give the highest speed that may be asked for in flight, on a path that wants `wanted_mps` at most."""

    @abstractmethod
    def resumed(self, rest: list[Stretch]) -> list[Stretch]:
        """Give the rest of a mission, with whatever it takes to set off on it."""

    @abstractmethod
    def settling(self, position: Vec, velocity: Vec, lag_s: float) -> tuple[Curve, float]:
        """Give the curve that is flown from any motion while a way is planned, and the deceleration on it."""

    @abstractmethod
    def entry(self, departure: Departure) -> Entry:
        """Say how detours may begin on a way that is taken up at speed."""

    @abstractmethod
    def avoiding_entry(self, departure: Departure, asked_mps: float | None) -> Entry:
        """Give the entry into a detour round an obstacle that has just become known."""

    @abstractmethod
    def through(self, departure: Departure, waypoints: Sequence[Waypoint]) -> Iterator[Way]:
        """Yield ways through the waypoints to the last, the best first, without regard to the fence."""

    @abstractmethod
    def onto(self, departure: Departure, flight_from: Callable[[Vec, Vec], Legs]) -> Iterator[Way]:
        """Yield ways onto a flight that can be planned from any position and velocity."""

    @abstractmethod
    def way_back(self, departure: Departure, first: Stretch) -> list[Stretch]:
        """Plan the way from what is being flown to the start of a stretch."""

    @abstractmethod
    def run_up(self, departure: Departure, standing: Obstacles) -> list[Stretch]:
        """Plan a step back from an obstacle and forth again. It ends in a kink, so a detour must begin on it."""

    @abstractmethod
    def climb(self, start: Vec, height_m: float) -> list[Vec]:
        """List the points to pass first, for a way that should be flown at this height."""

    @abstractmethod
    def transit(
        self, position: Vec, velocity: Vec, onto: Stretch, height_m: float
    ) -> tuple[list[Stretch], Vec]:
        """Plan a climb nearby and a way at that height to where `onto` can be joined, and give its last velocity."""

    @abstractmethod
    def stay(self, last: Stretch) -> list[Stretch]:
        """Plan an endless wait after a stretch, or raise Unflyable if there is no room for one."""

    @abstractmethod
    def hold(self, departure: Departure) -> Iterator[Way]:
        """Yield ways that go nowhere, for a stay to follow."""

    @abstractmethod
    def pause(self, departure: Departure, speed_mps: float) -> list[Stretch]:
        """Plan what is flown in a pause, or nothing if the vehicle can stop on its path. It may raise Unflyable."""

    @abstractmethod
    def stop_on(self, departure: Departure) -> list[Stretch]:
        """Plan the soonest stop on what is being flown, or nothing if the vehicle is at rest or cannot stop."""

    @abstractmethod
    def soonest_stop_m(self, departure: Departure) -> float | None:
        """Give how far ahead the vehicle can be at rest, or None if it cannot stop."""

    @abstractmethod
    def pacing(self, speed_mps: float, asked_mps: float | None, wind: Vec) -> Pacing: ...

    @abstractmethod
    def escape_mps(self, planned_mps: float, top_mps: float) -> tuple[float, float]:
        """Give the speeds of a gentle and of an urgent escape, from a path that is planned for `planned_mps`."""
