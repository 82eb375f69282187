"""Checked trajectories that take over from another at speed: through points, or onto a plan.

They compute for some milliseconds, so call them off the loop. Each raises Unflyable if no way fits the fence.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from offboard.mission.fence import breach, clearances_m
from offboard.mission.model import LocalMission, Waypoint
from offboard.paths.chain import Piece
from offboard.paths.shapes import line
from offboard.planning.check import check_legs
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.room import check_room
from offboard.planning.checks.space import Outline, check_clearance, check_fence
from offboard.planning.departure import Departure
from offboard.planning.detours.gaps import Entry
from offboard.planning.envelope import Envelope
from offboard.planning.figures import SAME_POINT_M, name_of
from offboard.planning.fixed_wing import wheel
from offboard.planning.legs import Leg, Places, Stretch, chain_of, make_legs
from offboard.planning.multicopter.route import merge_repeats, route_stretches
from offboard.planning.multicopter.veer import Way, ways_on
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, Unflyable, trajectory_of
from offboard.vectors import ZERO, Vec, add_scaled, scale

_HOP_M = 2 * SAME_POINT_M
_OVERSPEED = 1.08  # a curve that is entered this much too fast still leaves some of the bounds in reserve
_SKETCH_SAG_M, _MOST_SKETCHED = 0.1, 4000
Legs = tuple[Leg, ...]


def through(
    plan: Plan, departure: Departure, waypoints: Sequence[Waypoint], wind_mps: float = 0.0, stays: bool = True
) -> Trajectory:
    """To the last waypoint, by way of the others. Of `plan`, only the limits and the fence count."""
    mission, envelope = plan.mission, Envelope(plan.mission, wind_mps)
    ways = (_copter_through if envelope.hovers else _plane_through)(envelope, departure, waypoints)

    def check(legs: Legs) -> Sequence[str]:
        return faults_of(mission, [stretch for leg in legs for stretch in leg.stretches])

    return _first_flyable(plan, envelope, departure, ways, check, stays)


def onto(plan: Plan, departure: Departure, wind_mps: float = 0.0, stays: bool = False) -> Trajectory:
    """The join and the whole of a checked plan."""
    envelope = Envelope(plan.mission, wind_mps)
    ways = (_copter_onto if envelope.hovers else _plane_onto)(plan, envelope, departure)
    return _first_flyable(plan, envelope, departure, ways, partial(check_legs, plan.mission), stays)


def staying(plan: Plan, trajectory: Trajectory, wind_mps: float = 0.0) -> Trajectory:
    """The trajectory, and then a hover for good, or circles for `wheel.CIRCLING_S`."""
    legs = _with_stay(plan, Envelope(plan.mission, wind_mps), trajectory.legs)
    return trajectory_of(plan, legs, trajectory.along_mps2)


def circling_on(plan: Plan, departure: Departure, wind_mps: float = 0.0) -> Trajectory:
    """More circles, for a fixed-wing that stays."""
    kept = make_legs([replace(each, role="stop") for each in _lead_in(departure)], plan.fastest_mps, False)
    return trajectory_of(plan, _with_stay(plan, Envelope(plan.mission, wind_mps), kept), plan.along_mps2)


def sketch(trajectory: Trajectory) -> list[Vec]:
    """A few points that show it on a map, without its stay."""
    stretches = [stretch for leg in trajectory.legs for stretch in leg.stretches if stretch.role != "stop"]
    if not stretches:
        return []
    chain = chain_of(stretches)
    points = chain.outline(_SKETCH_SAG_M)[1]
    rows = np.linspace(0, len(points) - 1, min(len(points), _MOST_SKETCHED)).round().astype(int)
    return [(east, north, up) for east, north, up in points[rows].round(2).tolist()]


def faults_of(mission: LocalMission, stretches: Sequence[Stretch]) -> list[str]:
    """Of fence and ground. Stretches are not to blame for the height at which they begin."""
    faults, outline = Faults(), Outline.of(stretches)
    start = stretches[0].piece.start().position
    check_clearance(faults, mission, outline, joining=start[2] < mission.least_height_m)
    check_fence(faults, mission.fence, outline, joining=breach(mission.fence, start) is not None)
    if not faults.errors and clearances_m(mission.fence, outline.points[:1])[0] >= mission.airframe.on_path_m:
        check_room(faults, mission, outline)
    return faults.errors


def _first_flyable(
    plan: Plan,
    envelope: Envelope,
    departure: Departure,
    ways: Iterable[Way],
    check: Callable[[Legs], Sequence[str]],
    stays: bool,
) -> Trajectory:
    """Every way that is planned in flight becomes legs here."""
    refusals = []
    for way in ways:
        fastest_mps = max([plan.fastest_mps, *(speed_mps for _, speed_mps in way.passed)])
        legs = (*make_legs(way.head, fastest_mps, way.from_rest), *way.tail)
        legs = plan.detours.clear(
            legs, fastest_mps, Entry() if way.from_rest else entry_at(envelope, departure)
        )
        if any(legs[0].speeds.ceiling(s)[0] * _OVERSPEED < speed_mps for s, speed_mps in way.passed):
            continue
        try:
            if faults := check(legs):
                raise Unflyable(faults[0])
            trajectory = trajectory_of(
                plan, _with_stay(plan, envelope, legs) if stays else legs, plan.along_mps2
            )
        except Unflyable as refusal:
            refusals.append(refusal)
            continue
        planned_mps = (math.sqrt(leg.speeds.squares.max()) for leg in legs)
        top_mps = max(trajectory.bounds.top_speed_mps, departure.speed_mps, *planned_mps)
        return replace(trajectory, bounds=trajectory.bounds._replace(top_speed_mps=top_mps))
    raise refusals[0] if refusals else Unflyable("no turn leads there from here: ask again in a moment")


def entry_at(envelope: Envelope, departure: Departure) -> Entry:
    """For detours from a way that is taken up at speed."""
    gaining_m, peak_mps = departure.peak(envelope.mission.limits.jerk_mps3)
    return Entry(max(peak_mps, 1e-3) if envelope.hovers else None, gaining_m + peak_mps * departure.ahead_s)


def _with_stay(plan: Plan, envelope: Envelope, legs: Legs) -> Legs:
    last = legs[-1].stretches[-1]
    if envelope.hovers:
        end = last.piece.end()
        hop = line(add_scaled(end.position, end.tangent, -_HOP_M), end.position)
        pace = envelope.steady_pace(hop.knots(), float(last.pace.wanted_mps[-1]))
        hover = replace(
            last,
            piece=Piece.whole(hop),
            pace=pace,
            places=Places(["the hover"]),
            actions=(),
            headings=last.headings[-1:],
        )
        stay = make_legs([replace(hover, role="stop", shape=None, hold_s=math.inf)], plan.fastest_mps, True)
        return (*legs, _as_stop(stay[0]))
    for circles in wheel.circlings(envelope, last):
        if not faults_of(plan.mission, circles):
            (leg,) = make_legs([*legs[-1].stretches, *circles], plan.fastest_mps, from_rest=False)
            return (*legs[:-1], _as_stop(leg))
    raise Unflyable(
        f"{last.places.names[-1]}: the fence or an obstacle leaves no room to circle there; end in the open"
    )


def _as_stop(leg: Leg) -> Leg:
    """A leg with none of a path would count as a join."""
    return replace(leg, follow_from_s=-1.0, follow_until_s=-1.0) if leg.follow_from_s == math.inf else leg


def _copter_through(envelope: Envelope, departure: Departure, waypoints: Sequence[Waypoint]) -> Iterator[Way]:
    goal = waypoints[-1]

    def way_from(start: Vec) -> Way:
        first = Waypoint(start, name_of(waypoints[0]))
        route = merge_repeats([replace(first, heading=waypoints[0].heading), *waypoints])
        if len(route) == 1:  # nowhere to go, but an arrival needs a leg to end
            route = [
                replace(first, position=add_scaled(goal.position, departure.here.tangent, -_HOP_M)),
                goal,
            ]
        *way, arrival = route_stretches(envelope, route, None)
        return Way([*way, arrival.stopping(goal.hold_s)])

    return ways_on(envelope, departure, way_from)


def _copter_onto(plan: Plan, envelope: Envelope, departure: Departure) -> Iterator[Way]:
    def way_from(start: Vec) -> Way:
        first, *later = plan.direct_from(start, ZERO)
        return Way(first.stretches, later)

    return ways_on(envelope, departure, way_from)


def _plane_through(envelope: Envelope, departure: Departure, waypoints: Sequence[Waypoint]) -> Iterator[Way]:
    kept = [replace(each, role="follow") for each in _lead_in(departure)]
    start, airspeed_mps = kept[-1].piece.end(), float(kept[-1].pace.wanted_mps[-1])
    return (Way([*kept, way]) for way in wheel.ways_over(envelope, start, waypoints, airspeed_mps))


def _plane_onto(plan: Plan, envelope: Envelope, departure: Departure) -> Iterator[Way]:
    kept = [replace(each, role="join") for each in _lead_in(departure)]
    kept += wheel.rolled_out(envelope, kept[-1].piece.end(), float(kept[-1].pace.wanted_mps[-1]))
    start = kept[-1].piece.end()
    first, *later = plan.direct_from(start.position, scale(start.tangent, departure.speed_mps))
    yield Way([*kept, *first.stretches], later)


def _lead_in(departure: Departure) -> list[Stretch]:
    """A fixed-wing's. It has some even at the very end of its leg."""
    kept = departure._replace(s=min(departure.s, departure.leg.end_s - _HOP_M)).kept()
    return [replace(each, shape=None, actions=(), hold_s=None) for each in kept]
