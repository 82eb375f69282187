"""This module finds a way round obstacles, of turns that roll in and out evenly, from the path and back to it."""

import cmath
import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offboard.paths.clothoid import chord
from offboard.paths.covers import Arc, cover, disc
from offboard.paths.curve import Curve
from offboard.paths.knots import Floats
from offboard.paths.turns import Pose, Segment, Turning, level_track
from offboard.planning.detours.gaps import Detour, Gap, end_cost_m, raised
from offboard.planning.detours.surroundings import Surroundings
from offboard.planning.detours.tangents import SPACING_RAD, Bend, Effort, Search, Turns, bends_at
from offboard.planning.envelope import Envelope
from offboard.planning.figures import TIGHTEST_RADIUS_M

# The path may be left and rejoined at these multiples of a quarter turn's reach, or of the gap's width.
_TURNS_AWAY = (0.15, 0.4, 0.65, 0.9, 1.15, 1.4, 1.7, 2.1, 2.6, 3.3, 4.5)
_WIDTHS_AWAY = (0.15, 0.35)
# A second bend stands this share of a radius further out, for corners that are close together.
_LOOSER = 0.15
_SMALL = 0.75  # An obstacle within this share of the room inside a turn is passed in that one turn.
_SIMPLER = 0.2  # Corners that stand out less than this share of the distance kept get no turn of their own.
_PAD_M = 0.05
_MOST_CURVATURE = 0.9 / TIGHTEST_RADIUS_M  # However slowly it is flown, a tighter turn cannot be tracked.
_LEAST_LEVEL = 0.3  # A path whose tangent has a smaller level part is left only from a stop.
_WIDENINGS = (
    1.0,
    4.0,
    16.0,
    math.inf,
)  # The search takes in obstacles within so many reaches of the gap's own.
_MOST_BENDS, _OBSTACLE_COST = 12_000, 30
_STRAIGHT_LEADS = 2.2  # Two turns need a straight of so many leads between them, to roll out and in.
_HULL_EFFORT = 10_000  # This is more than trying every tangent round a hull takes.


class _End(NamedTuple):
    """This is where a way meets the path. At `free` it flies straight, having eased out of the path's bend."""

    s: float
    pose: Pose
    free: Pose
    easing: list[Segment]
    heights: tuple[float, float, float]  # These are the height and its two derivatives along the level track.
    rests: bool


def way_round(
    site: Surroundings,
    envelope: Envelope,
    gap: Gap,
    speed_mps: float,
    keep_m: Floats,
    effort: Effort,
    most_cost_m: float,
) -> Detour | None:
    """Find a detour with turns for this speed. If none passes the corners, it goes round the blockers' hull."""
    turning, obstacles = envelope.turning(speed_mps), site.map
    turning = Turning(min(turning.curvature, _MOST_CURVATURE), turning.sharpness)
    corners = obstacles.bounds[gap.blockers].reshape(-1, 2)
    reach_m, width_m = turning.radius_m + turning.lead_m, float(np.hypot(*np.ptp(corners, axis=0)))
    offsets = [reach_m * each for each in _TURNS_AWAY]
    offsets += [width_m * each for each in _WIDTHS_AWAY if width_m * each > offsets[4]]
    leaving, joining = (list(_ends(gap, offsets, turning, leaves)) for leaves in (True, False))
    if not (leaving and joining):
        return None
    heights = [end.heights[0] for end in (*leaving, *joining)]
    keep_m = site.between_heights(keep_m, min(heights), max(heights))

    def blocks(lines: Floats) -> NDArray[np.bool_]:
        return obstacles.blocks(lines, keep_m)

    def clear_bends(ends: list[_End], leaves: bool) -> list[tuple[_End, Bend]]:
        easings = np.array([(end.pose.point, end.free.point) for end in ends]).view(float).reshape(-1, 2, 2)
        clear = [end for end, blocked in zip(ends, blocks(easings), strict=True) if not blocked]
        return [(end, bend) for end in clear for bend in _bends_of(gap, end, turning, leaves)]

    starts, goals = clear_bends(leaving, True), clear_bends(joining, False)
    course_rad = cmath.phase(
        complex(*np.subtract(gap.path.local(gap.to_s)[0], gap.path.local(gap.from_s)[0])[:2])
    )
    between: list[Bend] = []
    offered: set[int] = set()
    for widening in _WIDENINGS if starts and goals and effort.left > 0 else ():
        near = set(obstacles.around(corners, min(widening * reach_m, 1e9)).tolist()) - offered
        near = {index for index in near if not math.isnan(keep_m[index])}
        if offered and not near:
            continue
        offered |= near
        effort.left -= _OBSTACLE_COST * len(near)
        arcs = (arc for i in sorted(near) for arc in _touches(site, i, float(keep_m[i]), turning, course_rad))
        between += _bends_on(site, arcs, keep_m, turning, (0.0, _LOOSER))
        if len(between) > _MOST_BENDS or effort.left <= 0:
            break
        search = Search([bend for _, bend in starts], between, [bend for _, bend in goals], blocks)
        if track := search.shortest(effort, most_cost_m):
            return _way(envelope, starts[track.start][0], track, goals[track.goal][0], speed_mps)
        if not search.is_exhausted:
            break

    # These bends are so few that the search cannot run out, however many corners there are.
    offsets = [*offsets[1::3], 2 * offsets[-1] + width_m]
    starts, goals = (clear_bends(list(_ends(gap, offsets, turning, each)), each) for each in (True, False))
    if not (starts and goals):
        return None
    between = _bends_on(site, _hull(site, gap, keep_m, turning), keep_m, turning, (0.0,))
    search = Search([bend for _, bend in starts], between, [bend for _, bend in goals], blocks)
    track = search.shortest(Effort(_HULL_EFFORT, _HULL_EFFORT), most_cost_m)
    return track and _way(envelope, starts[track.start][0], track, goals[track.goal][0], speed_mps)


def _ends(gap: Gap, offsets_m: list[float], turning: Turning, leaving: bool) -> Iterator[_End]:
    for s in sorted(
        {
            max(gap.from_s - m, gap.earliest_s) if leaving else min(gap.to_s + m, gap.latest_s)
            for m in offsets_m
        }
    ):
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


def _bends_on(
    site: Surroundings, arcs: Iterable[Arc], keep_m: Floats, tightest: Turning, loosenings: tuple[float, ...]
) -> list[Bend]:
    """List turns to either side that just keep outside these arcs, wherever nothing else is in the way."""

    @cache
    def turning_for(radius_m: float) -> Turning:
        return (
            tightest if radius_m * tightest.curvature < 1.0001 else Turning(1 / radius_m, tightest.sharpness)
        )

    points, bends = [], []
    for centre, radius_m, outward_rad, sweep_rad in arcs:
        turning, slack_rad = turning_for(radius_m), (SPACING_RAD + sweep_rad) / 2
        # The turn itself runs a little inside the circle that places it.
        tight_m = radius_m + _PAD_M + turning.radius_m - 1 / turning.curvature
        for share in loosenings:
            points.append(centre + cmath.rect(tight_m + share * tightest.radius_m, outward_rad))
            middle = points[-1] - cmath.rect(turning.radius_m, outward_rad)
            bends += [
                Bend(middle, s, outward_rad + s * math.pi / 2, turning, 0.0, slack_rad) for s in (1, -1)
            ]
    blocked = site.map.blocks(np.array(points, complex).view(float).reshape(-1, 1, 2), keep_m)
    return list(compress(bends, np.repeat(~blocked, 2)))


def _hull(site: Surroundings, gap: Gap, keep_m: Floats, tightest: Turning) -> Iterator[Arc]:
    """Yield arcs round all that blocks a gap. Those that are as wide as a turn can be flown one after another."""
    points = np.concatenate([site.map.corners(index) for index in gap.blockers.tolist()])
    beyond_m = float(np.fmax.reduce((site.map.radii_m + keep_m)[gap.blockers], initial=0.0))
    for arc in dict.fromkeys((*cover(points, _STRAIGHT_LEADS * tightest.lead_m), *disc(points))):
        yield arc._replace(radius_m=(radius_m := arc.radius_m + beyond_m))
        if radius_m * tightest.curvature < 1.0:
            yield arc._replace(radius_m=1 / tightest.curvature)
        elif arc.sweep_rad <= math.pi / 2:
            # The path may end inside so wide an arc. From anywhere, a corner between tangents is in sight.
            corner = arc.centre + cmath.rect(arc.radius_m / math.cos(arc.sweep_rad / 2), arc.outward_rad)
            yield arc._replace(centre=corner, radius_m=max(beyond_m, 1 / tightest.curvature))


def _touches(
    site: Surroundings, index: int, keep_m: float, tightest: Turning, course_rad: float
) -> Iterator[Arc]:
    """Yield discs that cover an obstacle's corners, each with a direction in which a track may touch it."""
    obstacle, (corners, off_m) = site.map.obstacles[index], site.map.outline(index, _SIMPLER * keep_m)
    radius_m = obstacle.radius_m + keep_m + off_m
    middle = sum(corners) / len(corners)
    spread_m = max(abs(corner - middle) for corner in corners)
    if obstacle.solid and spread_m <= _SMALL * (inner_m := max(1 / tightest.curvature - radius_m, 0.0)):
        # One turn passes the whole obstacle. From each side, take the disc that holds every corner and stands
        # out least.
        for step in range(round(math.tau / SPACING_RAD)):
            outward = cmath.rect(1.0, outward_rad := course_rad + step * SPACING_RAD)
            seen = [(corner - middle) / outward for corner in corners]
            inward_m = min(math.sqrt(inner_m**2 - each.imag**2) - each.real for each in seen)
            yield Arc(middle - inward_m * outward, radius_m + inner_m, outward_rad)
        return
    edges = [after - before for before, after in zip(corners, [*corners[1:], corners[0]], strict=True)]
    # A short edge is passed in one turn.
    short = [abs(edge) < _STRAIGHT_LEADS * tightest.lead_m for edge in edges]
    for step in (
        range(round(math.tau / SPACING_RAD)) if obstacle.solid and sum(short) > len(short) / 2 else ()
    ):
        yield Arc(middle, radius_m + spread_m, course_rad + step * SPACING_RAD)
    for corner, before, after, is_short in zip(corners, [edges[-1], *edges], edges, short, strict=False):
        if not (before and after):
            continue
        turn_rad = cmath.phase(after / before) if len(corners) > 2 else math.pi
        if not obstacle.solid and abs(turn_rad) < 0.1:  # So slight a corner is part of a circle.
            continue
        steps, first_rad = (
            math.ceil(abs(turn_rad) / SPACING_RAD),
            cmath.phase(before) - math.copysign(math.pi / 2, turn_rad),
        )
        for step in range(steps + 1):
            yield Arc(corner, radius_m, first_rad + turn_rad * step / max(steps, 1))
        if is_short:
            inner_m = max(1 / tightest.curvature - radius_m, 0.6 * abs(after))
            outward_rad = first_rad + turn_rad
            inward = cmath.rect(math.sqrt(inner_m**2 - abs(after) ** 2 / 4), outward_rad)
            yield Arc(corner + after / 2 - inward, radius_m + inner_m, outward_rad)


def _way(envelope: Envelope, start: _End, track: Turns, goal: _End, speed_mps: float) -> Detour:
    pose = Pose(start.pose.point, track.heading_rad) if start.rests else start.pose
    level = level_track(pose, [*start.easing, *track.segments, *goal.easing])
    (first_m, first_slope, first_pull), (last_m, last_slope, last_pull) = start.heights, goal.heights
    if max(map(abs, (last_m - first_m, first_slope, first_pull, last_slope, last_pull))) < 1e-6:
        level.position[:, 2] = first_m
        return Detour(start.s, goal.s, Curve(level))
    # The height changes at one even slope, which is eased into at both ends.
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
    return Detour(start.s, goal.s, Curve(raised(Curve(level), np.array(profile))))
