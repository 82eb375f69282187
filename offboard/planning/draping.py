"""This module drapes a path that is to follow the ground over the terrain, and lifts our own ways over it.

A draped part is first planned as if the ground were level, and the ground is then added, smoothed from above.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offboard.errors import InputError
from offboard.mission.model import Line, LocalMission, Route, Sinusoid, Spline, Waypoint
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats, interval_of, norms, running_total
from offboard.paths.raising import GroundTrack, Raised
from offboard.paths.smoothing import Ends, smooth_rise, with_crests
from offboard.planning.envelope import Envelope
from offboard.planning.figures import Figure, describe_point, name_of, positions, shape_path
from offboard.planning.legs import Places
from offboard.vectors import Vec
from offboard.world.terrain import Terrain

_LIFT_STEP_M = 1.0  # A way may begin near the ground, and must then begin to rise at once.
# A way that lacks only this share of the room that is wanted under it is not lifted.
_NEGLIGIBLE_SHARE = 0.05
_KNOTS_A_BLEND = 4
_TOO_HIGH_SHARE = 2.0  # A path this many times higher than the error that counts as on it gets a warning.


class Lifted(NamedTuple):
    """This is a lifted way. If it is too short to climb or descend in, the last two say how much longer to be."""

    raised: Raised
    short_m: float  # At worst, the way is this much lower than is wanted.
    more_before_m: float
    more_after_m: float


def above_ground(mission: LocalMission, place: Sequence[float], height_m: float) -> Vec:
    """Give the point at this height, which is above terrain in a mission that follows it, and else above home."""
    position = place[0], place[1], height_m
    return (*position[:2], height_m + mission.ground_at_m(position)) if mission.follows_terrain else position


def as_asked_m(mission: LocalMission, points: Floats) -> Floats:
    """Give the heights of points, as `above_ground` means them."""
    return points[:, 2] - mission.ground_m(points) if mission.follows_terrain else points[:, 2]


def own_leg(mission: LocalMission, start: Vec, end: Vec, height_m: float, name: str) -> tuple[Waypoint, ...]:
    """Make a leg at this height, as `above_ground` means it. A level one is raised to clear the ground between."""
    if (terrain := mission.terrain) and not mission.follows_terrain:
        line = np.linspace(start, end, 2 + int(math.dist(start, end) / terrain.step_m))
        room_m = min(
            height_m - min(mission.ground_at_m(each) for each in (start, end)), mission.ground_room_m
        )
        height_m = max(height_m, min(float(mission.ground_m(line).max()) + room_m, _top_m(mission)))
    return tuple(
        Waypoint(above_ground(mission, each, height_m), name, above_terrain=mission.follows_terrain)
        for each in (start, end)
    )


def draped_figure(envelope: Envelope, figure: Figure, warnings: list[str]) -> Figure:
    """Drape a figure that is to follow known ground, and give any other as it is."""
    mission, shape = envelope.mission, figure.shape
    if isinstance(shape, Route) or not (shape.above_terrain and mission.terrain):
        return figure
    places = Places([name_of(shape)])

    def levelled(*points: Vec) -> tuple[Vec, ...]:
        grounds_m = _known_m(mission, np.array(points, float), places, np.zeros(len(points))).tolist()
        return tuple((x, y, z - under_m) for (x, y, z), under_m in zip(points, grounds_m, strict=True))

    level, base_m = figure.curve, 0.0
    if isinstance(shape, Line | Sinusoid):
        start, end = levelled(shape.start, shape.end)
        level = shape_path(replace(shape, start=start, end=end))
    elif isinstance(shape, Spline):
        level = shape_path(replace(shape, points=levelled(*shape.points)))
    else:
        base_m = shape.center[2] - levelled(shape.center)[0][2]
    track = _track(envelope, level, figure.speed_mps)
    ends_m = _known_m(mission, track.points, places, track.s)[[0, -1]]
    least_m = track.ground_m(mission.ground_m)
    least_m[[0, -1]] = max(least_m[[0, -1]]) if level.closed else ends_m
    least_m -= base_m
    curve = _draped(envelope, track, least_m, figure.speed_mps, places, warnings, level.closed).curve
    return replace(
        figure,
        curve=curve,
        length_m=figure.length_m / figure.curve.length * curve.length,
        pace=envelope.pace(curve.knots(), figure.speed_mps),
        slows=envelope.slows,
    )


def follows_ground(mission: LocalMission, waypoints: Sequence[Waypoint]) -> bool:
    return mission.terrain is not None and any(each.above_terrain for each in waypoints)


class DrapedRoute:
    """A DrapedRoute lays a route over the terrain. Legs with plain heights stay straight.

    Plan a curve through its `waypoints`, and give that to `over_ground`.
    """

    def __init__(self, envelope: Envelope, waypoints: Sequence[Waypoint]) -> None:
        self._envelope = envelope
        self._points = points = positions(waypoints)
        self._follows = follows = np.array([each.above_terrain for each in waypoints])
        along_m = running_total(norms(np.diff(points[:, :2], axis=0)))
        places = Places([name_of(each) for each in waypoints], along_m.tolist())
        grounds_m = _known_m(envelope.mission, points[follows], places, along_m[follows])
        # Under the other points lies an even slope, so that they keep their places among their neighbours.
        self._bases_m = np.interp(along_m, along_m[follows], grounds_m)
        self._bases_m[follows] = grounds_m
        self.waypoints = [
            replace(each, position=(*each.position[:2], each.position[2] - base_m))
            for each, base_m in zip(waypoints, self._bases_m.tolist(), strict=True)
        ]

    def over_ground(self, level: Curve, passed: Places, speed_mps: float, warnings: list[str]) -> Raised:
        """Add the ground to a level curve. `passed` says where the curve passes each waypoint."""
        envelope, mission = self._envelope, self._envelope.mission
        track = _track(envelope, level, speed_mps)
        marks_m = track.over_ground_m(passed.s)
        follows = self._follows[1:][interval_of(marks_m, track.along_m)]
        _known_m(mission, track.points[follows], passed, track.s[follows])
        # A leg that begins at a plain height changes evenly from the height above the ground that it has there.
        apart_m = np.interp(track.along_m, marks_m, self._bases_m - mission.ground_m(self._points))
        ground_m = track.ground_m(mission.ground_m) + apart_m
        least_m = np.where(follows, ground_m, np.interp(track.along_m, marks_m, self._bases_m))
        least_m[[0, -1]] = self._bases_m[[0, -1]]
        return _draped(envelope, track, least_m, speed_mps, passed, warnings, closed=False)


def lifted(envelope: Envelope, curve: Curve, speed_mps: float, until_s: float = np.inf) -> Lifted | None:
    """Lift a way of our own to the room that it would have over even ground, or give None if it has that.

    Its ends stay as they are, and so does all beyond `until_s`. No more room is sought than the mission wants.
    """
    mission = envelope.mission
    if not (terrain := mission.terrain):
        return None
    gradients = envelope.gradients(speed_mps, _LIFT_STEP_M)
    step_m = min(terrain.step_m, gradients.blends_m[-1] / 2)
    track = GroundTrack(curve, step_m, gradients.blends_m[-1] / _KNOTS_A_BLEND)
    ours = track.s <= until_s
    if len(points := track.points[ours]) < 2:
        return None
    ground_m, heights_m = with_crests(mission.ground_m(points)), points[:, 2]
    ends = np.array([curve.at(each).position for each in (0.0, min(until_s, curve.length))])
    least_room_m = min(float((ends[:, 2] - mission.ground_m(ends)).min()), mission.ground_room_m)
    even_m = np.linspace(ground_m[0], ground_m[-1], len(points))
    room_m = np.clip(heights_m - even_m, least_room_m, mission.ground_room_m)
    wanted_m = np.where(
        np.isnan(terrain.ground_m(points)), -np.inf, np.minimum(ground_m + room_m, _top_m(mission))
    )
    least_m = np.maximum(wanted_m - heights_m, 0.0)
    if (least_m <= _NEGLIGIBLE_SHARE * np.abs(room_m) + 1e-6).all():
        return None
    rise_m = smooth_rise(least_m, _own_m(envelope, points), track.step_m, gradients, "tied")
    rise_m = np.pad(rise_m, (0, len(ours) - len(points)))
    short_m = least_m - track.rise_m(rise_m)[ours]
    flown_m = track.along_m[ours] - 2 * gradients.blends_m[-1]
    left_m = flown_m[::-1]
    return Lifted(
        track.raised(rise_m),
        float(short_m.max()),
        float(((wanted_m - heights_m[0]) / gradients.climb - flown_m)[short_m > 0.0].max(initial=0.0)),
        float(((wanted_m - heights_m[-1]) / gradients.descent - left_m)[short_m > 0.0].max(initial=0.0)),
    )


def _top_m(mission: LocalMission) -> float:
    ceiling_m = mission.fence.ceiling_m
    return math.inf if ceiling_m is None else ceiling_m - mission.profile.fence_margin_m


def _terrain(mission: LocalMission) -> Terrain:
    assert mission.terrain, "without terrain nothing is draped"
    return mission.terrain


def _known_m(mission: LocalMission, points: Floats, places: Places, s: Floats) -> Floats:
    ground_m = _terrain(mission).ground_m(points)
    if len(unknown := np.flatnonzero(np.isnan(ground_m))):
        raise InputError(describe_unknown(_terrain(mission), places.at(s[unknown[0]]), points[unknown[0]]))
    return ground_m


def describe_unknown(terrain: Terrain, place: str, point: Floats) -> str:
    east, north = point[:2].tolist()
    return f"{place}: at {round(east)} m east, {round(north)} m north, {terrain.why_unknown(east, north)}"


def _track(envelope: Envelope, level: Curve, speed_mps: float) -> GroundTrack:
    step_m = _terrain(envelope.mission).step_m
    return GroundTrack(level, step_m, envelope.gradients(speed_mps, step_m).blends_m[-1] / _KNOTS_A_BLEND)


def _own_m(envelope: Envelope, points: Floats) -> Floats:
    """Give the heights whose slopes count against the gradients: zeros, if the vehicle can slow for the sum."""
    return np.zeros(len(points)) if envelope.slows else points[:, 2]


def _draped(
    envelope: Envelope,
    track: GroundTrack,
    least_m: Floats,
    speed_mps: float,
    places: Places,
    warnings: list[str],
    closed: bool,
) -> Raised:
    mission = envelope.mission
    gradients = envelope.gradients(speed_mps, _terrain(mission).step_m)
    ends: Ends = "closed" if closed else "kept" if envelope.slows else "free"
    rise_m = smooth_rise(least_m, _own_m(envelope, track.points), track.step_m, gradients, ends)
    over_m = track.rise_m(rise_m) - least_m
    if over_m[worst := int(over_m.argmax())] > _TOO_HIGH_SHARE * mission.profile.on_path_m:
        point = track.points[worst] + (0.0, 0.0, least_m[worst] + over_m[worst])
        cure = (
            ""
            if envelope.slows
            else "; to keep closer, fly along the slope or raise the climb and descent limits"
        )
        warnings.append(
            f"{places.at(track.s[worst])}: the ground is too steep to follow, so the path is up to "
            f"{over_m[worst]:.0f} m higher than asked, at {describe_point(point)}{cure}"
        )
    return track.raised(rise_m)
