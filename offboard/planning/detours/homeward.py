"""The autopilot's own return and hold know of no obstacle. This finds where they may be given the vehicle."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from offboard.mission.fence import Area, area_breaches, barriers, clearances_m
from offboard.mission.model import Fence, LocalMission, Waypoint
from offboard.mission.obstacles import GUARDED_SHARE, Obstacle
from offboard.paths.knots import Floats
from offboard.planning import wheel
from offboard.planning.detours.gaps import Entry
from offboard.planning.detours.splice import Detours
from offboard.planning.legs import Stretch, chain_of
from offboard.planning.multicopter_route import route_stretches
from offboard.planning.own_modes import OwnModes, straight
from offboard.vectors import Vec, add_scaled, norm

_ZONE_MARGIN_SHARE = 0.3  # of the corridor: an autopilot keeps to its line only so well
_SWING_S, _SWING_MPS2 = 1.0, 2.0  # how far a multicopter carries on before it makes for home
_RINGS = (0.4, 0.8, 1.2, 1.7, 2.4, 3.5, 5.0, 8.0)  # of a hold's reach
_BEARINGS = 16
_TURN_SLACK_M = 1.0
_ROOMY = 1.15  # the ground speed, and with it the circle, may have grown by the time it gets there


def return_is_blocked(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> bool:
    """The way, not what the autopilot does once it is over home. No climb is counted on."""
    fence, speed_mps = barriers(mission.fence), norm(velocity)
    if not fence.has_walls:
        return False
    if not mission.airframe.hovers:
        position = (*position[:2], return_height_m(own, position))
        way_m = own.landing_clearance_m(replace(mission, fence=fence), position, velocity)
        straight_home = np.array([position, (*_goal(mission)[:2], position[2])])
        return way_m < min(_spare_m(mission), _least_m(fence, straight_home) - _TURN_SLACK_M) or any(
            area_breaches(fence, straight_home)
        )
    level = (velocity[0], velocity[1], 0.0)
    rest, home = (
        add_scaled(position, level, _SWING_S + speed_mps / (2 * _SWING_MPS2)),
        over_home(mission, position),
    )
    for line in ([position, home], [position, rest, home]):
        zones, ends = Fence(areas=fence.areas), np.array(line[-2:])
        margin_m = min(_ZONE_MARGIN_SHARE * mission.airframe.corridor_m, _least_m(zones, ends) - 0.1)
        if any(area_breaches(fence, np.array(line))) or _least_m(zones, straight(*line[-2:])) < margin_m:
            return True
    return False


def return_would_breach(mission: LocalMission, own: OwnModes, position: Vec) -> bool:
    """Far worse than blocked: the straight way enters a zone, or what a flight is ended for of a clearance."""
    if not mission.airframe.hovers:
        position = (*position[:2], return_height_m(own, position))
    fence, line = barriers(mission.fence), np.array([position, over_home(mission, position)])
    if any(area_breaches(Fence(areas=fence.areas), line)):
        return True
    where = fence.obstacles.map if fence.obstacles else None
    return bool(
        where and len(where.intrusions(np.arange(2.0), line, GUARDED_SHARE * where.clearances_m).obstacle)
    )


def hold_is_blocked(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> bool:
    """A fixed-wing's, which is a circle."""
    fence = barriers(mission.fence)
    if mission.airframe.hovers or not fence.has_walls:
        return False
    return own.hold_clearance_m(replace(mission, fence=fence), position, velocity) < _spare_m(mission)


def in_the_way_down(mission: LocalMission, position: Vec) -> Iterator[Area | Obstacle]:
    """Of a multicopter's landing."""
    line = np.array([position, (*position[:2], min(position[2], 0.0))])
    return (each for each, _ in area_breaches(Fence(obstacles=mission.fence.obstacles), line))


def clear_places(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> list[Vec]:
    """At this height: where a multicopter may land, or a fixed-wing's hold fits. The soonest reached come first."""
    hovers = mission.airframe.hovers
    reach_m = 3 * mission.clearance_m if hovers else own.loiter_reach_m(norm(velocity))
    ahead = np.exp(1j * (math.atan2(velocity[1], velocity[0]) + np.arange(_BEARINGS) * math.tau / _BEARINGS))
    offsets = np.outer(_RINGS, reach_m * ahead).ravel()
    offsets = offsets[
        np.argsort(np.abs(offsets) + (not hovers) * reach_m * np.abs(np.angle(offsets / ahead[0])))
    ]
    points = np.array(position) + np.column_stack((offsets.real, offsets.imag, np.zeros(len(offsets))))
    room_m = clearances_m(replace(mission.fence, ceiling_m=None, floor_m=None), points * (1, 1, not hovers))
    needed_m = mission.airframe.on_path_m if hovers else _ROOMY * reach_m
    return [(east, north, up) for east, north, up in points[room_m > needed_m + _spare_m(mission)].tolist()]


def has_way_to(detours: Detours, last: Stretch, goal: Vec) -> bool:
    """Whether the vehicle could be led from the end of a stretch to the goal."""
    envelope, end = detours.envelope, last.piece.end()
    if envelope.hovers:
        if math.dist(end.position, goal) < 1.0:
            return True
        ways, entry = [route_stretches(envelope, [Waypoint(end.position), Waypoint(goal)], None)], Entry()
        ways[0][-1] = ways[0][-1].stopping()
    else:
        speed_mps, entry = float(last.pace.wanted_mps[-1]), Entry(None)
        ways = [[way] for way in wheel.ways_over(envelope, end, [Waypoint(goal)], speed_mps)]
    cleared = (chain_of(detours.clear_stretches(way, entry)).outline()[1] for way in ways)
    return any(not any(area_breaches(envelope.mission.fence, points)) for points in cleared)


def over_home(mission: LocalMission, position: Vec) -> Vec:
    """Or, for a fixed-wing with a landing stored, over where that begins."""
    east, north, _ = _goal(mission)
    return east, north, position[2]


def return_height_m(own: OwnModes, position: Vec) -> float:
    """The lowest that a fixed-wing's return flies."""
    return min(position[2], own.return_height_m or math.inf)


def _goal(mission: LocalMission) -> Vec:
    return next((item.position for item in mission.landing if item.position), mission.home)


def _spare_m(mission: LocalMission) -> float:
    """What makes up the whole clearance, of which the fence counts only the guarded share."""
    return (1 - GUARDED_SHARE) * mission.clearance_m if mission.fence.obstacles else 0.0


def _least_m(fence: Fence, points: Floats) -> float:
    return float(clearances_m(fence, points).min())
