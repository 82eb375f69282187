"""This module plans a multicopter's landings in the middle of its mission.

The plan shows each as a short dip with a long hold. A trajectory ends there, the autopilot lands, and the next
trajectory is the rest of the mission.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from offboard.mission.model import LocalMission, Route, Shape, Touchdown, Waypoint
from offboard.planning.draping import as_asked_m, own_leg
from offboard.planning.figures import SAME_POINT_M, describe_point, name_of, positions
from offboard.planning.legs import Leg, chain_of
from offboard.planning.milestone import Milestone
from offboard.planning.resuming.odometer import milestones_of
from offboard.vectors import Vec

_DIP_M = 3 * SAME_POINT_M
_STEADY_S = 0.5
LEAST_WAIT_S = 5.0  # The pilot, who was told of it on the way down, can hear a line and change the mode.
# These estimate how long a landing takes. Both autopilots land slowly from 10 m, and spool down and up.
_DESCENT_MPS, _LANDING_MPS, _LANDING_FROM_M, _CLIMB_MPS, _SPOOLING_S = 1.5, 0.6, 10.0, 1.5, 10.0


def with_own_return(mission: LocalMission) -> LocalMission:
    """Make the return part of the path, in a mission that lands on the way.

    Both autopilots move home to wherever they are armed, so their own return would not reach the first home.
    """
    waypoints = [each for shape in mission.shapes if isinstance(shape, Route) for each in shape.waypoints]
    if mission.finish != "return" or not any(each.touchdown for each in waypoints):
        return mission
    last = mission.shapes[-1]
    start = last.waypoints[-1].position if isinstance(last, Route) else mission.home
    way = own_leg(
        mission, start, mission.home, float(as_asked_m(mission, positions(waypoints)).max()), "the return"
    )
    height_m = way[-1].position[2]
    shapes: tuple[Shape, ...] = (
        *mission.shapes,
        Route(way[not isinstance(last, Route) :], place="the return"),
    )
    note = (
        f"each take-off moves the autopilot's home, so Offboard itself flies back to the first one, "
        f"{round(height_m, 1):g} m up, and lands there"
    )
    return replace(mission, shapes=shapes, finish="land", notes=(*mission.notes, note))


def with_dips(mission: LocalMission, waypoints: Sequence[Waypoint]) -> Iterator[Waypoint]:
    """Yield the waypoints, with each touchdown moved to a waypoint of its own a little lower."""
    for waypoint, after in zip(waypoints, (*waypoints[1:], None), strict=True):
        if (touchdown := waypoint.touchdown) is None:
            yield waypoint
            continue
        east, north, up = waypoint.position
        bare = Waypoint(
            waypoint.position,
            name_of(waypoint),
            waypoint.speed_mps,
            heading=waypoint.heading,
            above_terrain=waypoint.above_terrain,
        )
        # A next waypoint over the same spot is where the take-off is to end.
        over_it = after and math.dist(after.position[:2], (east, north)) < SAME_POINT_M
        low_m = (min(up, after.position[2]) if after and over_it else up) - _DIP_M
        yield replace(waypoint, touchdown=None, hold_s=max(waypoint.hold_s, _STEADY_S))
        down_s = _duration_s(touchdown, low_m - mission.ground_at_m(waypoint.position))
        yield replace(bare, position=(east, north, low_m), hold_s=down_s, touchdown=touchdown)
        if not over_it:
            yield replace(bare, hold_s=_STEADY_S)


def until_touchdown(legs: Sequence[Leg]) -> Sequence[Leg]:
    for index, leg in enumerate(legs):
        if leg.hold_s > _SPOOLING_S and any(each.touchdown for _, each in milestones_of(leg.stretches)):
            return (*legs[:index], replace(leg, hold_s=0.0))
    return legs


def beyond_moved_fence(legs: Sequence[Leg], radius: tuple[float, str]) -> Iterator[str]:
    """Yield a fault if the path leaves the autopilot's round fence, whose centre moves to each take-off."""
    home: Vec | None = None
    for leg in legs:
        if home:
            range_m = float(np.hypot(*(chain_of(leg.stretches).outline()[1] - home)[:, :2].T).max())
            if range_m > radius[0]:
                yield (
                    f"after landing at {describe_point((*home[:2], 0))} the path goes {range_m:.0f} m from there, and "
                    f"taking off moves the centre of the autopilot's fence ({radius[1]}, {radius[0]:g} m) to that "
                    "place; widen that fence, or land nearer"
                )
                return
        if any(each.touchdown for _, each in milestones_of(leg.stretches)):
            home = leg.stretches[-1].piece.end().position


def touchdown_warning(milestone: Milestone, place: str) -> str:
    assert milestone.touchdown
    wait_s = max(milestone.touchdown.wait_s, LEAST_WAIT_S)
    return (
        f"{place}: it lands here, and after {wait_s:g} s on the ground it arms and takes off "
        "again by itself: keep people clear"
    )


def _duration_s(touchdown: Touchdown, height_m: float) -> float:
    height_m = max(height_m, 1.0)
    slow_m = min(height_m, _LANDING_FROM_M)
    down_s = (height_m - slow_m) / _DESCENT_MPS + slow_m / _LANDING_MPS
    return down_s + _SPOOLING_S + max(touchdown.wait_s, LEAST_WAIT_S) + height_m / _CLIMB_MPS
