"""These are a multicopter's ways of moving. It can stop anywhere, and every way ends in a hover."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from offboard.airframes.multicopter.envelope import PLANNED_TURN_RADPS, MulticopterEnvelope
from offboard.airframes.multicopter.escapes import MulticopterEscapes
from offboard.airframes.multicopter.plan import MulticopterPlanner
from offboard.airframes.multicopter.route import merge_repeats, route_stretches
from offboard.airframes.multicopter.shapes import part_for, turning_first
from offboard.airframes.multicopter.transition import (
    braking,
    hop,
    soonest_stop_m,
    step_back,
    stop_on,
    ways_on,
)
from offboard.mission.model import Route, Shape, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, norms, running_total
from offboard.paths.shapes import line
from offboard.planning.avoidance.forecast import Pacing
from offboard.planning.circled import way_round
from offboard.planning.departure import LAST_M, Departure
from offboard.planning.detours.gaps import Entry
from offboard.planning.draping import above_ground
from offboard.planning.figures import SAME_POINT_M, Figure, name_of
from offboard.planning.legs import Places, Stretch
from offboard.planning.resuming.transit import TRANSIT
from offboard.planning.ways import Legs, Planner, Way, Ways
from offboard.vectors import ZERO, Vec, add_scaled, norm
from offboard.world.fence import Fence, combined
from offboard.world.obstacles import Obstacles

_FASTEST_MPS = 12.0  # PX4 clips velocity setpoints here.
_SETTLED_MPS = 0.5
_HOP_M = 2 * SAME_POINT_M  # Even a hover needs a leg to end.
_WORTH_A_CLIMB_M = 0.5


@dataclass(frozen=True)
class _GroundPacing(Pacing):
    along_mps2: float

    def times_s(self, points: Floats, speeds_mps: Floats) -> Floats:
        lengths_m = norms(np.diff(points, axis=0))
        gained = 2 * self.along_mps2 * running_total(lengths_m)
        squares = np.clip(speeds_mps**2, self.speed_mps**2 - gained, self.speed_mps**2 + gained)
        speeds_mps = np.sqrt(np.maximum(squares, 0.0))
        return running_total(2 * lengths_m / np.maximum(speeds_mps[:-1] + speeds_mps[1:], 1e-2))


class MulticopterWays(Ways):
    envelope_type = MulticopterEnvelope
    escapes_type = MulticopterEscapes
    start = Entry(0.0)
    replan_every_s = 0.4
    lands_anywhere = True

    def part_for(self, shape: Shape, warnings: list[str]) -> Figure | Route:
        return part_for(self.envelope, shape, warnings)

    def tight_loiter(
        self, place: str, radius_m: float, tightest_m: float, speed_mps: float, warnings: list[str]
    ) -> tuple[float, float]:
        return radius_m, min(math.sqrt(self.envelope.lateral_mps2 * radius_m), PLANNED_TURN_RADPS * radius_m)

    def planner(self, parts: Sequence[Figure | Route], takeoff: Vec, warnings: list[str]) -> Planner:
        return MulticopterPlanner(self.envelope, parts, takeoff, warnings)

    def fastest_mps(self, stretches: Sequence[Stretch], wanted_mps: float) -> float:
        return min([_FASTEST_MPS, *(float(each.pace.allowed_mps.min()) for each in stretches if each.shape)])

    def resumed(self, rest: list[Stretch]) -> list[Stretch]:
        return turning_first(self.mission, rest)

    def settling(self, position: Vec, velocity: Vec, lag_s: float) -> tuple[Curve, float]:
        if norm(velocity) < _SETTLED_MPS:
            return line(position, add_scaled(position, (1.0, 0.0, 0.0), _HOP_M)), self.envelope.along_mps2
        return braking(self.mission, position, velocity, lag_s)

    def entry(self, departure: Departure) -> Entry:
        gaining_m, peak_mps = departure.peak(self.mission.limits.jerk_mps3)
        return Entry(max(peak_mps, 1e-3), gaining_m + peak_mps * departure.ahead_s, may_stop_first=True)

    def avoiding_entry(self, departure: Departure, asked_mps: float | None) -> Entry:
        """Give an entry that cuts no corner, since a multicopter waits rather than leave a waypoint out."""
        return (self.start if departure.is_at_rest else self.entry(departure))._replace(
            cuts_corners=False, may_stop_first=False
        )

    def through(self, departure: Departure, waypoints: Sequence[Waypoint]) -> Iterator[Way]:
        goal = waypoints[-1]

        def way_from(start: Vec) -> Way:
            first = Waypoint(start, name_of(waypoints[0]))
            route = merge_repeats([replace(first, heading=waypoints[0].heading), *waypoints])
            if len(route) == 1:
                route = [
                    replace(first, position=add_scaled(goal.position, departure.here.tangent, -_HOP_M)),
                    goal,
                ]
            *way, arrival = route_stretches(self.envelope, route, None)
            return Way([*way, arrival.stopping(goal.hold_s)])

        return ways_on(self.envelope, departure, way_from)

    def onto(self, departure: Departure, flight_from: Callable[[Vec, Vec], Legs]) -> Iterator[Way]:
        def way_from(start: Vec) -> Way:
            first, *later = flight_from(start, ZERO)
            return Way(first.stretches, later)

        return ways_on(self.transition_envelope(departure), departure, way_from)

    def way_back(self, departure: Departure, first: Stretch) -> list[Stretch]:
        start, stop = first.piece.start().position, self.stop_on(departure)
        rest = stop[-1].piece.end().position if stop else departure.here.position
        if math.dist(rest, start) < SAME_POINT_M:
            return stop
        speed_mps = max(float(first.pace.wanted_mps[0]), self.mission.speed_mps)
        return [*stop, *hop(self.envelope, rest, start, "join", speed_mps)]

    def run_up(self, departure: Departure, standing: Obstacles) -> list[Stretch]:
        here, fence = departure.here.position, combined(self.mission.fence, Fence(obstacles=standing))
        if not (departure.is_at_rest and (further := step_back(replace(self.mission, fence=fence), here))):
            return []
        *back, last = hop(self.envelope, further, here, "join")
        return [*hop(self.envelope, here, further, "join"), *back, replace(last, hold_s=None)]

    def climb(self, start: Vec, height_m: float) -> list[Vec]:
        return [(*start[:2], height_m)] if height_m > start[2] + _WORTH_A_CLIMB_M else []

    def transit(
        self, position: Vec, velocity: Vec, onto: Stretch, height_m: float
    ) -> tuple[list[Stretch], Vec]:
        goal = onto.piece.start().position
        top, over = (above_ground(self.mission, each, height_m) for each in (position, goal))
        points = [position, *self.climb(position, top[2])]
        if goal[2] < over[2] - _WORTH_A_CLIMB_M:
            points += [*way_round(onto.shape, points[-1], over, self.mission.fence), over]
        if len(points) == 1:
            return [], velocity
        waypoints = [Waypoint(each, TRANSIT) for each in points]
        *way, arrival = route_stretches(self.envelope.for_joins(), waypoints, None, "join")
        return [*way, arrival.stopping()], ZERO

    def stay(self, last: Stretch) -> list[Stretch]:
        end = last.piece.end()
        spot = line(add_scaled(end.position, end.tangent, -_HOP_M), end.position)
        pace = self.envelope.steady_pace(spot.knots(), float(last.pace.wanted_mps[-1]))
        hover = Stretch(Piece.whole(spot), pace, Places(["the hover"]), "stop", headings=last.headings[-1:])
        return [hover.stopping(math.inf)]

    def hold(self, departure: Departure) -> Iterator[Way]:
        return self.through(departure, [Waypoint(departure.here.position, "the hover")])

    def pause(self, departure: Departure, speed_mps: float) -> list[Stretch]:
        return []

    def stop_on(self, departure: Departure) -> list[Stretch]:
        return stop_on(self.envelope, departure)

    def soonest_stop_m(self, departure: Departure) -> float:
        return LAST_M if departure.is_at_rest else soonest_stop_m(self.envelope, departure)

    def pacing(self, speed_mps: float, asked_mps: float | None, wind: Vec) -> Pacing:
        return _GroundPacing(speed_mps, asked_mps, wind, self.envelope.along_mps2)

    def escape_mps(self, planned_mps: float, top_mps: float) -> tuple[float, float]:
        return self.mission.speed_mps, max(top_mps, self.mission.speed_mps)
