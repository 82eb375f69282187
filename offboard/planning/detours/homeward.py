"""The autopilot's own return and hold know of no obstacle. This finds where they may be given the vehicle."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from offboard.mission.fence import Area, area_breaches, barriers, clearances_m, room_to_circle_m
from offboard.mission.model import Fence, LocalMission, Waypoint
from offboard.mission.obstacle import Obstacle
from offboard.mission.obstacles import GUARDED_SHARE
from offboard.planning.detours.gaps import Entry
from offboard.planning.detours.splice import Detours
from offboard.planning.fixed_wing import wheel
from offboard.planning.legs import Stretch, chain_of
from offboard.planning.multicopter.route import route_stretches
from offboard.planning.own_modes import OwnModes, straight
from offboard.vectors import Vec, add_scaled, norm

_MARGIN_SHARE = 0.3  # of the corridor: an autopilot keeps to its line only so well
_SWING_S, _SWING_MPS2 = 1.0, 2.0  # how far a multicopter carries on before it makes for home
_LANDING_LAG_S = 0.3  # a landing brakes more gently than a hold
_RINGS = (0.4, 0.8, 1.2, 1.7, 2.4, 3.5, 5.0, 8.0)  # of a hold's reach
_BEARINGS = 16
_TAPERS = 6
_ROOMY = 1.15  # the ground speed, and with it the circle, may have grown by the time it gets there


def return_is_blocked(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> bool:
    """The way, not what the autopilot does once it is over home. No climb is counted on.

    A multicopter carries on a little first, and PX4's then comes back. PX4's fixed-wing climbs in a circle, and
    makes for home from anywhere on that.
    """
    fence, speed_mps = barriers(mission.fence), norm(velocity)
    if not fence.has_walls:
        return False
    margin_m = _MARGIN_SHARE * mission.airframe.corridor_m
    if mission.airframe.hovers:
        rest = add_scaled(position, (*velocity[:2], 0.0), _SWING_S + speed_mps / (2 * _SWING_MPS2))
        if any(in_the_way_down(mission, home := over_home(mission, position))):
            return True
        return any(
            _comes_within(fence, line, margin_m) for line in ([position, home], [position, rest, home])
        )
    position = (*position[:2], return_height_m(own, position))
    points, reach_m = (
        np.linspace(position, over_home(mission, position), _TAPERS + 1),
        own.loiter_reach_m(speed_mps),
    )
    return any(
        _comes_within(fence, points[index : index + 2].tolist(), margin_m + reach_m * (1 - index / _TAPERS))
        for index in range(_TAPERS)
    )


def _comes_within(fence: Fence, line: Sequence[Vec], margin_m: float) -> bool:
    """Whether a level line passes a zone, or an obstacle's clearance, by less than the margin."""
    points, zones = np.array(line), Fence(areas=fence.areas)
    if fence.obstacles:
        where = fence.obstacles.map
        passes_over = points[0, 2] >= where.tops_m + where.clearances_m
        if where.blocks(points[None, :, :2], np.where(passes_over, np.nan, where.clearances_m + margin_m))[0]:
            return True
    if not zones.has_walls:
        return False
    return (
        any(area_breaches(zones, points)) or float(clearances_m(zones, straight(*line[-2:])).min()) < margin_m
    )


def return_would_breach(mission: LocalMission, own: OwnModes, position: Vec) -> bool:
    """Far worse than blocked: the straight way enters a zone, or what a flight is ended for of a clearance."""
    if not mission.airframe.hovers:
        position = (*position[:2], return_height_m(own, position))
    down = [mission.home] if mission.airframe.hovers else []
    fence, line = barriers(mission.fence), np.array([position, over_home(mission, position), *down])
    if any(area_breaches(Fence(areas=fence.areas), line)):
        return True
    where = fence.obstacles.map if fence.obstacles else None
    return bool(
        where
        and len(
            where.intrusions(
                np.arange(len(line), dtype=float), line, GUARDED_SHARE * where.clearances_m
            ).obstacle
        )
    )


def hold_is_blocked(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> bool:
    """A fixed-wing's, which is a circle."""
    fence = barriers(mission.fence)
    if mission.airframe.hovers or not fence.has_walls:
        return False
    return own.hold_clearance_m(replace(mission, fence=fence), position, velocity) < _spare_m(mission)


def home_is_blocked(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> bool:
    """Whether the circle in which a fixed-wing's return ends would breach what can be flown round."""
    centre = (*mission.home[:2], return_height_m(own, position))
    return own.hold_clearance_m(replace(mission, fence=barriers(mission.fence)), centre, velocity) < 0.0


def in_the_way_down(mission: LocalMission, position: Vec) -> Iterator[Area | Obstacle]:
    """Of a multicopter's landing."""
    line = np.array([position, (*position[:2], min(position[2], 0.0))])
    return (each for each, _ in area_breaches(Fence(obstacles=mission.fence.obstacles), line))


def landing_is_blocked(mission: LocalMission, own: OwnModes, position: Vec, velocity: Vec) -> bool:
    """A multicopter sinks as it stops, and may come back to where it began."""
    swing_s = own.braking_s(math.hypot(*velocity[:2])) + _LANDING_LAG_S
    ground = (*position[:2], min(position[2], 0.0))
    line = np.array([position, ground, add_scaled(ground, (*velocity[:2], 0.0), swing_s)])
    return any(area_breaches(Fence(obstacles=mission.fence.obstacles), line))


def home_is_taken(mission: LocalMission, share: float) -> bool:
    """Whether it lies within this share of a clearance."""
    obstacles = mission.fence.obstacles
    return bool(obstacles and obstacles.map.within(mission.home, share))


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
    room_m = room_to_circle_m(mission.fence, points * (1, 1, not hovers))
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
