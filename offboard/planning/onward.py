"""This module plans checked trajectories that take over at speed: through points, onto a plan, or into a wait.

Planning takes some milliseconds, so do it off the loop. It raises Unflyable if no way fits the fence.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from offboard.mission.model import LocalMission, Waypoint
from offboard.planning.checks.flown import check_legs, faults_of
from offboard.planning.departure import Departure
from offboard.planning.detours.gaps import Entry
from offboard.planning.legs import chain_of, make_legs, stretches_of
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, trajectory_of
from offboard.planning.ways import Legs, Unflyable, Way, Ways
from offboard.vectors import Vec

_OVERSPEED = 1.08  # A curve that is entered this much too fast still leaves some of the bounds in reserve.
_SKETCH_SAG_M = 0.1
_MOST_SKETCHED = 4000


def through(
    plan: Plan, departure: Departure, waypoints: Sequence[Waypoint], wind_mps: float = 0.0, stays: bool = True
) -> Trajectory:
    """Plan a way through the waypoints to the last. Of `plan`, only the limits and the fence count."""
    ways = plan.ways.in_wind(wind_mps)
    return _first_flyable(plan, ways, departure, ways.through(departure, waypoints), _faults_of_legs, stays)


def onto(plan: Plan, departure: Departure, wind_mps: float = 0.0, stays: bool = False) -> Trajectory:
    """Plan the join onto a checked plan, followed by the whole of that plan."""
    ways = plan.ways.in_wind(wind_mps)
    choices = chain.from_iterable(ways.onto(departure, each) for each in plan.flights)
    return _first_flyable(plan, ways, departure, choices, check_legs, stays)


def holding(plan: Plan, departure: Departure, wind_mps: float = 0.0) -> Trajectory:
    """Plan an endless wait, as near to the vehicle as may be."""
    ways = plan.ways.in_wind(wind_mps)
    return _first_flyable(plan, ways, departure, ways.hold(departure), _faults_of_legs, stays=True)


def with_stay(plan: Plan, ways: Ways, legs: Legs) -> Legs:
    """Give the legs, followed by an endless wait."""
    last = legs[-1].stretches[-1]
    if last.hold_s is not None:
        return (*legs, *make_legs(ways.stay(last), plan.fastest_mps, from_rest=True))
    return (
        *legs[:-1],
        *make_legs([*legs[-1].stretches, *ways.stay(last)], plan.fastest_mps, from_rest=False),
    )


def sketch(trajectory: Trajectory) -> list[Vec]:
    """Give a few points that show a trajectory on a map, without its stay."""
    stretches = [stretch for leg in trajectory.legs for stretch in leg.stretches if stretch.role != "stop"]
    if not stretches:
        return []
    points = chain_of(stretches).outline(_SKETCH_SAG_M)[1]
    rows = np.linspace(0, len(points) - 1, min(len(points), _MOST_SKETCHED)).round().astype(int)
    return [(east, north, up) for east, north, up in points[rows].round(2).tolist()]


def _faults_of_legs(mission: LocalMission, legs: Legs) -> Sequence[str]:
    return faults_of(mission, stretches_of(legs))


def _first_flyable(
    plan: Plan,
    ways: Ways,
    departure: Departure,
    choices: Iterable[Way],
    check: Callable[[LocalMission, Legs], Sequence[str]],
    stays: bool,
) -> Trajectory:
    """Make a trajectory of the first way that passes its checks, or raise Unflyable."""
    refusals = []
    for way in choices:
        fastest_mps = max([plan.fastest_mps, *(speed_mps for _, speed_mps in way.passed)])
        legs = (*make_legs(way.head, fastest_mps, way.from_rest), *way.tail)
        legs = plan.detours.clear(legs, fastest_mps, Entry() if way.from_rest else ways.entry(departure))
        if any(legs[0].speeds.ceiling(s)[0] * _OVERSPEED < speed_mps for s, speed_mps in way.passed):
            continue
        try:
            if faults := check(plan.mission, legs):
                raise Unflyable(faults[0])
            legs = with_stay(plan, ways, legs) if stays else legs
        except Unflyable as refusal:
            refusals.append(refusal)
            continue
        return replace(trajectory_of(plan, legs, departure.speed_mps), transition_m=way.transition_m)
    raise refusals[0] if refusals else Unflyable("no turn leads there from here: ask again in a moment")
