"""These are a fixed-wing's ways of moving. It never stops, and waits in circles."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from offboard.airframes.fixed_wing.envelope import FixedWingEnvelope
from offboard.airframes.fixed_wing.escapes import FixedWingEscapes
from offboard.airframes.fixed_wing.plan import FixedWingPlanner
from offboard.airframes.fixed_wing.transition import circlings, laps_after, rolled_out, ways_over
from offboard.mission.model import Route, Shape, Waypoint
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, norms, running_total
from offboard.paths.path import PathPoint
from offboard.paths.shapes import line
from offboard.planning.avoidance.forecast import Pacing
from offboard.planning.checks.flown import faults_of
from offboard.planning.departure import Departure
from offboard.planning.detours.gaps import Entry
from offboard.planning.draping import above_ground, own_leg
from offboard.planning.envelope import Envelope
from offboard.planning.figures import Figure, figure_of
from offboard.planning.legs import Stretch
from offboard.planning.parts import length_of
from offboard.planning.resuming.rest import opening_route
from offboard.planning.resuming.transit import TRANSIT
from offboard.planning.ways import Legs, Planner, Unflyable, Way, Ways
from offboard.vectors import ZERO, Vec, add_scaled, dot, scale, unit
from offboard.world.obstacles import Obstacles

_FASTEST_SHARE = 1.5  # So many times the mission's airspeed may be asked for in flight.
_COAST_S = 2.5  # It flies straight on for this long at most, while its join is planned.
_PAUSE_SHARE = 0.6  # A pause's circle uses this share of the lateral bound.
_MOST_STRAY_SHARE = 0.7  # It may stray by this share of the corridor on entering that circle.
_LEAST_HEADWAY = 0.2  # It is taken to make good at least this share of its airspeed.
_TOUCHING_M = 0.2
_CLIMBING_RADII = 3.0  # A transit has reached its height within so many turning radii.
_WORTH_CIRCLES_M = 3.0  # Any less height is lost on the way.


class _AirPacing(Pacing):
    runs_on_s = 5.0  # It cannot stop at the end, and needs this much room to turn away.

    def times_s(self, points: Floats, speeds_mps: Floats) -> Floats:
        steps = np.diff(points, axis=0)
        lengths_m, airspeeds_mps = norms(steps), (speeds_mps[:-1] + speeds_mps[1:]) / 2
        behind_mps = steps @ self.wind / np.maximum(lengths_m, 1e-9)
        ahead_mps = np.sqrt(np.maximum(airspeeds_mps**2 - np.dot(self.wind, self.wind) + behind_mps**2, 0.0))
        return running_total(lengths_m / np.maximum(ahead_mps + behind_mps, _LEAST_HEADWAY * airspeeds_mps))


class FixedWingWays(Ways):
    envelope_type = FixedWingEnvelope
    escapes_type = FixedWingEscapes
    start = Entry(None)
    # It needs seconds to begin a climb, and would never, if its way were planned anew ten times a second.
    replan_every_s = 3.0
    lands_anywhere = False

    def part_for(self, shape: Shape, warnings: list[str]) -> Figure:
        return figure_of(self.envelope, shape, self.envelope.mission.speed_mps)

    def tight_loiter(
        self, place: str, radius_m: float, tightest_m: float, speed_mps: float, warnings: list[str]
    ) -> tuple[float, float]:
        warnings.append(
            f"{place}: a loiter of radius {radius_m:g} m is too tight at {speed_mps:g} m/s; "
            f"it is widened to {math.ceil(tightest_m)} m"
        )
        return math.ceil(tightest_m), speed_mps

    def planner(self, parts: Sequence[Figure | Route], takeoff: Vec, warnings: list[str]) -> Planner:
        return FixedWingPlanner(self.envelope, parts, takeoff, warnings)

    def fastest_mps(self, stretches: Sequence[Stretch], wanted_mps: float) -> float:
        return min(_FASTEST_SHARE * wanted_mps, *(float(each.pace.allowed_mps.min()) for each in stretches))

    def resumed(self, rest: list[Stretch]) -> list[Stretch]:
        return rest

    def settling(self, position: Vec, velocity: Vec, lag_s: float) -> tuple[Curve, float]:
        return line(position, add_scaled(position, (*velocity[:2], 0.0), _COAST_S)), self.envelope.along_mps2

    def entry(self, departure: Departure) -> Entry:
        return Entry(None, departure.speed_mps * departure.ahead_s)

    def avoiding_entry(self, departure: Departure, asked_mps: float | None) -> Entry:
        fast_mps = (
            max(asked_mps or self.envelope.mission.speed_mps, departure.speed_mps) + self.envelope.wind_mps
        )
        ahead_m = self.entry(departure).ahead_m + fast_mps * departure.lag_s
        return Entry(None, ahead_m, asked_mps=asked_mps or 0.0)

    def through(self, departure: Departure, waypoints: Sequence[Waypoint]) -> Iterator[Way]:
        kept = departure.lead_in(role="follow")
        return (Way([*kept, way]) for way in self._over(kept[-1], waypoints))

    def onto(self, departure: Departure, flight_from: Callable[[Vec, Vec], Legs]) -> Iterator[Way]:
        kept, position, velocity = self._straightened(departure, self.transition_envelope(departure))
        first, *later = flight_from(position, velocity)
        yield Way([*kept, *first.stretches], later, transition_m=length_of(kept))

    def way_back(self, departure: Departure, first: Stretch) -> list[Stretch]:
        if lap := self._rest_of_lap(departure, first.piece.start()):
            return lap
        kept, position, velocity = self._straightened(departure, self.envelope)
        # A gentle turn would sweep far out over ground that is not known.
        joiner = FixedWingPlanner(
            self.envelope, [opening_route(first)], first.piece.start().position, [], joins_gently=False
        )
        *link, _ = joiner.join(position, velocity, [first])
        return kept + link

    def run_up(self, departure: Departure, standing: Obstacles) -> list[Stretch]:
        return []

    def climb(self, start: Vec, height_m: float) -> list[Vec]:
        return []  # It climbs on its way.

    def transit(
        self, position: Vec, velocity: Vec, onto: Stretch, height_m: float
    ) -> tuple[list[Stretch], Vec]:
        """Plan the transit so that the height is gained and lost in circles, at either end."""
        goal = onto.piece.start().position
        speed_mps, away_m = self.mission.speed_mps, math.dist(position[:2], goal[:2])
        course = unit((goal[0] - position[0], goal[1] - position[1], 0.0), ZERO)
        radius_m = self.envelope.turning(speed_mps).radius_m
        top, over = (above_ground(self.mission, each, height_m) for each in (position, goal))
        from_m = min(_CLIMBING_RADII * radius_m, away_m) if position[2] < top[2] else away_m - radius_m
        until_m = max(from_m + radius_m, away_m if goal[2] < over[2] - _WORTH_CIRCLES_M else 0.0)
        ends = [add_scaled(position, course, each) for each in (from_m, until_m)]
        waypoints = own_leg(self.mission, ends[0], ends[1], height_m, TRANSIT)
        planner = FixedWingPlanner(self.envelope, [Route(waypoints)], position, [])
        way = planner.join(position, velocity, planner.stretches)
        return [replace(each, role="join") for each in way], scale(course, speed_mps)

    def stay(self, last: Stretch) -> list[Stretch]:
        for circles in circlings(self.envelope, last):
            if not faults_of(self.mission, circles):
                return circles
        raise Unflyable(
            f"{last.places.names[-1]}: the fence or an obstacle leaves no room to circle there; end in the open"
        )

    def hold(self, departure: Departure) -> Iterator[Way]:
        yield Way(departure.lead_in(role="stop"))

    def pause(self, departure: Departure, speed_mps: float) -> list[Stretch]:
        """Give a circle that touches the path here, on the side that the path turns to unless only the other fits."""
        here, limits = departure.here, self.mission.limits
        bend = dot(here.curvature, here.left)
        ring = _PAUSE_SHARE * limits.lateral_mps2 / (speed_mps + self.envelope.wind_mps) ** 2
        for each in (ring, -ring) if bend >= 0 else (-ring, ring):
            laps = laps_after(self.envelope, here, each, speed_mps, "the pause", "join")
            if faults_of(self.mission, [laps]):
                continue
            # It strays while it rolls into a turn that begins without warning, and until it has caught up.
            change_mps2 = abs(bend - each) * departure.speed_mps**2
            late_s = departure.lag_s + change_mps2 / (2 * limits.jerk_mps3)
            strays_m = change_mps2 * late_s**2 / 2 + (change_mps2 * late_s) ** 2 / (2 * limits.lateral_mps2)
            if strays_m > _MOST_STRAY_SHARE * self.mission.profile.corridor_m:
                raise Unflyable(
                    "it cannot roll into a circle here and keep to its corridor: pause further on, or return"
                )
            return [laps]
        raise Unflyable("the fence or an obstacle leaves no room to circle here: pause further on, or return")

    def stop_on(self, departure: Departure) -> list[Stretch]:
        return []

    def soonest_stop_m(self, departure: Departure) -> None:
        return None

    def pacing(self, speed_mps: float, asked_mps: float | None, wind: Vec) -> Pacing:
        return _AirPacing(speed_mps, asked_mps, wind)

    def escape_mps(self, planned_mps: float, top_mps: float) -> tuple[float, float]:
        return planned_mps, planned_mps

    def _over(self, last: Stretch, waypoints: Sequence[Waypoint]) -> Iterator[Stretch]:
        return ways_over(self.envelope, last.piece.end(), waypoints, float(last.pace.wanted_mps[-1]))

    def _straightened(self, departure: Departure, envelope: Envelope) -> tuple[list[Stretch], Vec, Vec]:
        """Give the stretches that it takes to fly straight, and the position and velocity after them."""
        kept = departure.lead_in()
        kept += rolled_out(envelope, kept[-1].piece.end(), float(kept[-1].pace.wanted_mps[-1]))
        end = kept[-1].piece.end()
        return kept, end.position, scale(end.tangent, departure.speed_mps)

    def _rest_of_lap(self, departure: Departure, start: PathPoint) -> list[Stretch]:
        """Give the way round the circle that the aircraft waits on, if that leads onto `start`."""
        laps = departure.leg.stretches[departure.leg.index_at(departure.s)]
        if not laps.is_endless:
            return []
        ring = laps.piece.curve
        meeting = ring.nearest(start.position)
        if (
            math.dist(meeting.position, start.position) > _TOUCHING_M
            or dot(meeting.tangent, start.tangent) < 0.9
        ):
            return []
        # It needs a moment to roll out, and else goes round once more.
        least_m = departure.speed_mps * (departure.ahead_s + departure.lag_s)
        left_m = (meeting.s - ring.nearest(departure.here.position).s - least_m) % ring.length + least_m
        return departure.lead_in(left_m)
