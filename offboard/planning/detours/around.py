"""A way round: turns that roll in and out evenly, from the path, past the obstacles' corners, and back."""

import cmath
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offboard.paths.clothoid import chord
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats
from offboard.paths.turns import Pose, Segment, Turning, level_track
from offboard.planning.detours.gaps import Gap, Way, end_cost_m, raised
from offboard.planning.detours.surroundings import Surroundings
from offboard.planning.detours.tangents import SPACING_RAD, Bend, Effort, Search, Track, bends_at
from offboard.planning.envelope import Envelope

# Where the path may be left and rejoined: so many times a quarter turn's reach from the gap, or its width.
_TURNS_AWAY = (0.15, 0.4, 0.65, 0.9, 1.15, 1.4, 1.7, 2.1, 2.6, 3.3, 4.5)
_WIDTHS_AWAY = (0.15, 0.35)
_LOOSER = 0.15  # of its radius: a second bend stands this much further out, for corners close together
_SMALL = 0.75  # of the room inside a turn
_PAD_M = 0.05
_LEAST_LEVEL = 0.3  # of a tangent: a steeper path is left only from a stop
_WIDENINGS = (1.0, 4.0, 16.0, math.inf)  # of the search, round the gap's own obstacles
_MOST_BENDS, _OBSTACLE_COST = 12_000, 30


class _End(NamedTuple):
    """Where a way meets the path. `free` is where it flies straight, after easing out of the path's bend."""

    s: float
    pose: Pose
    free: Pose
    easing: list[Segment]
    heights: tuple[float, float, float]  # with two derivatives along the level track
    rests: bool


def way_round(
    site: Surroundings,
    envelope: Envelope,
    gap: Gap,
    speed_mps: float,
    keep_m: Floats,
    effort: Effort,
    most_cost_m: float,
) -> Way | None:
    """With turns sized for this speed."""
    if effort.left <= 0:
        return None
    turning, obstacles = envelope.turning(speed_mps), site.map
    corners = obstacles.bounds[gap.blockers].reshape(-1, 2)
    reach_m, width_m = turning.radius_m + turning.lead_m, float(np.hypot(*np.ptp(corners, axis=0)))
    offsets = [reach_m * each for each in _TURNS_AWAY]
    offsets += [width_m * each for each in _WIDTHS_AWAY if width_m * each > offsets[4]]
    leaving = list(_ends(gap, sorted({max(gap.from_s - m, gap.earliest_s) for m in offsets}), turning, True))
    joining = list(_ends(gap, sorted({min(gap.to_s + m, gap.latest_s) for m in offsets}), turning, False))
    if not (leaving and joining):
        return None
    heights = [end.heights[0] for end in (*leaving, *joining)]
    keep_m = site.between_heights(keep_m, min(heights), max(heights))

    def blocks(lines: Floats) -> NDArray[np.bool_]:
        return obstacles.blocks(lines, keep_m)

    def clear_bends(ends: list[_End], leaves: bool) -> list[tuple[_End, Bend]]:
        easings = np.array([[(p.point.real, p.point.imag) for p in (end.pose, end.free)] for end in ends])
        clear = [end for end, blocked in zip(ends, blocks(easings), strict=True) if not blocked]
        return [(end, bend) for end in clear for bend in _bends_of(gap, end, turning, leaves)]

    starts, goals = clear_bends(leaving, True), clear_bends(joining, False)
    course_rad = cmath.phase(
        complex(*np.subtract(gap.path.local(gap.to_s)[0], gap.path.local(gap.from_s)[0])[:2])
    )
    between: list[Bend] = []
    offered: set[int] = set()
    for widening in _WIDENINGS if starts and goals else ():
        near = set(obstacles.around(corners, min(widening * reach_m, 1e9)).tolist()) - offered
        near = {index for index in near if not math.isnan(keep_m[index])}
        if offered and not near:
            continue
        offered |= near
        effort.left -= _OBSTACLE_COST * len(near)
        between += _bends_round(site, sorted(near), keep_m, turning, course_rad)
        if len(between) > _MOST_BENDS or effort.left <= 0:
            break
        search = Search([bend for _, bend in starts], between, [bend for _, bend in goals], blocks)
        if track := search.shortest(effort, most_cost_m):
            return _way(envelope, starts[track.start][0], track, goals[track.goal][0], speed_mps)
        if not search.is_exhausted:
            break
    return None


def _ends(gap: Gap, distances: list[float], turning: Turning, leaving: bool) -> Iterator[_End]:
    for s in distances:
        if (s > gap.from_s) if leaving else (s < gap.to_s):
            continue
        (x, y, z), (east, north, up), curvature, *_ = gap.path.local(s + (-1e-6 if leaving else 1e-6))
        pose, level = Pose(complex(x, y), math.atan2(north, east)), math.hypot(east, north)
        if (gap.rests_at_earliest and s == gap.earliest_s) or (gap.rests_at_latest and s == gap.latest_s):
            yield _End(s, pose, pose, [], (z, 0.0, 0.0), True)
        elif level > _LEAST_LEVEL:
            bend, slope = (east * curvature[1] - north * curvature[0]) / level**3, up / level
            pull = (curvature[2] - slope * (east * curvature[0] + north * curvature[1]) / level) / level**2
            length_m = min(abs(bend) / turning.sharpness, 1 / max(abs(bend), 1e-9))
            length_m, sense = (length_m if length_m > 0.01 else 0.0), (1 if leaving else -1)
            heading_rad = pose.heading_rad + (turn_rad := sense * bend * length_m / 2)
            free = Pose(
                pose.point + sense * cmath.rect(length_m, heading_rad) * chord(-turn_rad), heading_rad
            )
            easing = Segment(length_m, bend, 0.0) if leaving else Segment(length_m, 0.0, bend)
            yield _End(s, pose, free, [easing], (z, slope, pull), False)


def _bends_of(gap: Gap, end: _End, turning: Turning, leaving: bool) -> list[Bend]:
    cost_m = end_cost_m(gap, end.s) + sum(each.length_m for each in end.easing)
    return (
        [Bend(end.pose.point, 1, 0.0, None, cost_m)]
        if end.rests
        else bends_at(end.free, turning, leaving, cost_m)
    )


def _bends_round(
    site: Surroundings, indices: list[int], keep_m: Floats, tightest: Turning, course_rad: float
) -> list[Bend]:
    """Turns that just keep clear of these obstacles, to either side, wherever nothing else is in the way."""

    @cache
    def turning_for(radius_m: float) -> Turning:
        return (
            tightest if radius_m * tightest.curvature < 1.0001 else Turning(1 / radius_m, tightest.sharpness)
        )

    touches: list[tuple[complex, float, Turning]] = []
    for index in indices:
        for centre, radius_m, outward_rad in _touches(
            site, index, float(keep_m[index]), tightest, course_rad
        ):
            turning = turning_for(radius_m)
            # The turn itself runs a little inside the circle that places it.
            tight_m = radius_m + _PAD_M + turning.radius_m - 1 / turning.curvature
            for reach_m in (tight_m, tight_m + _LOOSER * tightest.radius_m):
                touches.append((centre + cmath.rect(reach_m, outward_rad), outward_rad, turning))
    points = np.array([(point.real, point.imag) for point, _, _ in touches]).reshape(-1, 1, 2)
    return [
        Bend(
            point - cmath.rect(turning.radius_m, outward_rad), side, outward_rad + side * math.pi / 2, turning
        )
        for (point, outward_rad, turning), blocked in zip(
            touches, site.map.blocks(points, keep_m), strict=True
        )
        if not blocked
        for side in (1, -1)
    ]


def _touches(
    site: Surroundings, index: int, keep_m: float, tightest: Turning, course_rad: float
) -> Iterator[tuple[complex, float, float]]:
    """Discs that cover an obstacle's corners, each with a direction in which a track may touch it."""
    obstacle = site.map.obstacles[index]
    radius_m, tolerance_m = obstacle.radius_m + keep_m, 0.2 * keep_m
    corners = [complex(*corner) for corner in site.map.outline(index, tolerance_m).tolist()]
    radius_m += tolerance_m * (len(corners) < len(obstacle.corners))
    middle = sum(corners) / len(corners)
    spread_m = max(abs(corner - middle) for corner in corners)
    if obstacle.solid and spread_m <= _SMALL * (inner_m := max(1 / tightest.curvature - radius_m, 0.0)):
        # One turn passes the whole of it: from each side, the one that holds every corner and stands out least.
        for step in range(round(math.tau / SPACING_RAD)):
            outward = cmath.rect(1.0, outward_rad := course_rad + step * SPACING_RAD)
            seen = [(corner - middle) / outward for corner in corners]
            inward_m = min(math.sqrt(inner_m**2 - each.imag**2) - each.real for each in seen)
            yield middle - inward_m * outward, radius_m + inner_m, outward_rad
        return
    edges = [after - before for before, after in zip(corners, [*corners[1:], corners[0]], strict=True)]
    # Two turns need a straight between them to roll in, so a short edge is passed in one turn.
    short = [abs(edge) < 2.2 * tightest.lead_m for edge in edges]
    for step in (
        range(round(math.tau / SPACING_RAD)) if obstacle.solid and sum(short) > len(short) / 2 else ()
    ):
        yield middle, radius_m + spread_m, course_rad + step * SPACING_RAD
    for corner, before, after, is_short in zip(corners, [edges[-1], *edges], edges, short, strict=False):
        if not (before and after):
            continue
        turn_rad = cmath.phase(after / before) if len(corners) > 2 else math.pi
        if not obstacle.solid and abs(turn_rad) < 0.1:  # a circle's
            continue
        steps, first_rad = (
            math.ceil(abs(turn_rad) / SPACING_RAD),
            cmath.phase(before) - math.copysign(math.pi / 2, turn_rad),
        )
        for step in range(steps + 1):
            yield corner, radius_m, first_rad + turn_rad * step / max(steps, 1)
        if is_short:
            inner_m = max(1 / tightest.curvature - radius_m, 0.6 * abs(after))
            outward_rad = first_rad + turn_rad
            inward = cmath.rect(math.sqrt(inner_m**2 - abs(after) ** 2 / 4), outward_rad)
            yield corner + after / 2 - inward, radius_m + inner_m, outward_rad


def _way(envelope: Envelope, start: _End, track: Track, goal: _End, speed_mps: float) -> Way:
    pose = Pose(start.pose.point, track.heading_rad) if start.rests else start.pose
    level = level_track(pose, [*start.easing, *track.segments, *goal.easing])
    (first_m, first_slope, first_pull), (last_m, last_slope, last_pull) = start.heights, goal.heights
    if max(map(abs, (last_m - first_m, first_slope, first_pull, last_slope, last_pull))) < 1e-6:
        level.position[:, 2] = first_m
        return Way(start.s, goal.s, Curve(level))
    # One even slope, eased into at both ends.
    length_m = float(level.s[-1])
    slopes = (first_slope, last_slope, (last_m - first_m) / length_m)
    ease_m = min(1.5 * envelope.blend_m(speed_mps, max(slopes) - min(slopes)), length_m / 3)
    slope = (last_m - first_m - ease_m * (first_slope + last_slope) / 2) / (length_m - ease_m)
    profile = [
        (0.0, *start.heights),
        (ease_m, first_m + ease_m * (first_slope + slope) / 2, slope, 0.0),
        (length_m - ease_m, last_m - ease_m * (last_slope + slope) / 2, slope, 0.0),
        (length_m, *goal.heights),
    ]
    return Way(start.s, goal.s, Curve(raised(Curve(level), np.array(profile))))
