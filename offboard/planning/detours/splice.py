"""This module puts detours in the place of the blocked parts of planned stretches.

It does what it can, and refuses nothing: a gap that has no way is left for the check of the fence to find.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from offboard.paths.chain import Piece
from offboard.paths.knots import Floats
from offboard.planning.detours.choice import best_way
from offboard.planning.detours.course import Course, moved_onto, paced
from offboard.planning.detours.gaps import Detour, Entry, Gap
from offboard.planning.detours.nominal_path import zones_crossed
from offboard.planning.detours.surroundings import FINE_SAG_M, Surroundings
from offboard.planning.envelope import Envelope
from offboard.planning.legs import Leg, Stretch, chain_of, make_legs, stretches_of
from offboard.world.fence import area_breaches, barriers
from offboard.world.obstacle import Obstacle

# These distances are counted in reaches of a quarter turn.
_CROWDED, _ROOM = 4.0, 2.2
_ROOM_BEFORE_A_STOP = 20  # So many times less room is needed beyond a stop, since no detour begins there.
_ROUNDABOUT, _SHORTCUT = 1.6, 0.7  # These are a detour's length over that of the path that it replaces.
_MOST_MERGES = 3
_SAME_M = 1e-4


class _Known(NamedTuple):
    """This keeps a way that has been found, for the next lap or the next plan of the same path."""

    gap: Gap
    way: Detour


class Detours:
    def __init__(self, envelope: Envelope, others: Sequence[Obstacle] = ()) -> None:
        """Prepare to plan detours round the mission's obstacles, and round `others` that its fence lacks."""
        self.envelope, self._others = envelope, others
        self._known: dict[tuple[int, ...], list[_Known]] = {}

    @cached_property
    def site(self) -> Surroundings:
        return Surroundings(self.envelope.mission, self._others)

    def own_path(
        self, legs: tuple[Leg, ...], fastest_mps: float, from_rest: bool, warnings: list[str]
    ) -> tuple[Leg, ...]:
        """Give the mission's legs with detours and no join. Laps that would begin at an obstacle begin elsewhere."""
        first, *rest = stretches_of(legs)
        curve, from_s, length_m = first.piece
        may_move = curve.closed and not self.envelope.mission.since and self._may_be_blocked([first])
        if shift_m := self._clear_place_m(first, from_s, -1.0 if rest else 1.0) if may_move else 0.0:
            first = paced(self.envelope, first, Piece(curve, from_s + shift_m, length_m - min(shift_m, 0.0)))
            legs = make_legs([first, *rest], fastest_mps, from_rest)
        return self.clear(legs, fastest_mps, Entry(0.0 if from_rest else None), warnings)

    def as_flown(self, stretches: Sequence[Stretch], from_rest: bool) -> Sequence[Stretch]:
        """Give a whole path with its detours, to find a bookmark on.

        Its laps may begin on a detour that began in their join.
        """
        first = stretches[0]
        curve, from_s, _ = first.piece
        may_move = curve.closed and self._may_be_blocked([first])
        if shift_m := self._clear_place_m(first, from_s, -1.0) if may_move else 0.0:
            run_in = paced(
                self.envelope,
                replace(first, actions=(), hold_s=None),
                Piece(curve, from_s + shift_m, -shift_m),
            )
            stretches = [run_in, *stretches]
        return self.clear_stretches(stretches, Entry(0.0 if from_rest else None))

    def clear(
        self, legs: tuple[Leg, ...], fastest_mps: float, entry: Entry, warnings: list[str] | None = None
    ) -> tuple[Leg, ...]:
        """Give the legs with detours. Where nothing is in their way, they are the very same object."""
        stretches = stretches_of(legs)
        cleared = self.clear_stretches(stretches, entry, warnings)
        return legs if cleared is stretches else make_legs(cleared, fastest_mps, entry.speed_mps == 0.0)

    def clear_stretches(
        self, stretches: Sequence[Stretch], entry: Entry, warnings: list[str] | None = None
    ) -> Sequence[Stretch]:
        if not self._may_be_blocked(stretches):
            return stretches
        course = Course(self._ending_clear(stretches))
        ways = self.ways(course, self.gaps(course), entry)
        if warnings is not None:
            warnings += _left_out(course, ways)
        return self.spliced(course, ways) if ways else course.stretches

    def gaps(self, course: Course) -> list[Gap]:
        """List a course's gaps. Those too close together for a return to the path between them become one."""
        found = self.site.map.intrusions(*course.outline(FINE_SAG_M), self._blocking_m)
        reached_s = np.maximum.accumulate(found.to_s)
        pins_s = sorted({*course.holds, *(s for s, _ in course.waypoints)})
        gaps: list[Gap] = []
        breaks = np.flatnonzero(found.from_s[1:] > reached_s[:-1] + _SAME_M) + 1
        for rows in np.split(np.arange(len(reached_s)), breaks) if len(reached_s) else ():
            from_s, to_s = float(found.from_s[rows[0]]), float(reached_s[rows[-1]])
            gap = Gap(course, from_s, to_s, np.unique(found.obstacle[rows]))
            follows = (
                gaps
                and gaps[-1].from_s > 0.0
                and bisect_left(pins_s, gaps[-1].to_s) == bisect_right(pins_s, from_s)
            )
            if follows and from_s - gaps[-1].to_s < self.envelope.detours_apart * self._reach_m(gap):
                gap = gaps.pop().through(gap)
            gaps.append(gap)
        return gaps

    def ways(self, course: Course, gaps: Sequence[Gap], entry: Entry) -> list[Detour]:
        done: list[_Known] = []
        for gap, following in zip(gaps, [*gaps[1:], None], strict=False):
            if gap.from_s > entry.horizon_m:
                break
            if following:  # The following gap needs room too.
                gap = gap._replace(latest_s=(gap.to_s + following.from_s) / 2)
            if done and gap.to_s <= done[-1].way.to_s:
                continue
            way, merged, kept = self._way(gap, done[-1].way.to_s if done else 0.0, entry), gap, len(done)
            # Close behind another detour there may be no room to leave the path again.
            for index in reversed(range(max(len(done) - _MOST_MERGES, 0), len(done))):
                between = (s for s, _ in course.waypoints if done[index].gap.to_s < s < merged.from_s)
                if way and (way.curve.length < _ROUNDABOUT * way.skipped_m or any(between)):
                    break
                if merged.from_s - done[index].way.to_s > _CROWDED * self._reach_m(gap):
                    break
                if any(done[index].gap.to_s < s < merged.from_s for s in course.holds):
                    break
                merged = done[index].gap.through(merged)
                other = self._way(merged, done[index - 1].way.to_s if index else 0.0, entry)
                apart_m = sum(each.way.burden_m for each in done[index:kept]) + (
                    way.burden_m if way else math.inf
                )
                if other and other.burden_m < apart_m and other.curve.length > _SHORTCUT * other.skipped_m:
                    way, gap, kept = other, merged, index
            if way:
                done[kept:] = [_Known(gap, way)]
            elif (
                gap.from_s > 0.0
            ):  # The plan will be refused, unless the path only begins within a clearance.
                break
        return [each.way for each in done]

    def spliced(self, course: Course, ways: Sequence[Detour]) -> list[Stretch]:
        stretches: list[Stretch] = []
        s = 0.0
        for way in ways:
            stretches += course.between(s, way.from_s)
            if stretches and 0.0 in way.stops_s:
                stretches[-1] = stretches[-1].stopping()
            stretches += moved_onto(
                self.envelope, course.between(way.from_s, way.to_s), way.curve, way.stops_s
            )
            s = way.to_s
        return stretches + course.between(s, course.length)

    @cached_property
    def _blocking_m(self) -> Floats:
        """Give the distance from each obstacle within which the path gets a detour, or NaN for never.

        A zone that the user's own path crosses is a mistake to report, unless it is to be avoided.
        """
        mission = self.envelope.mission
        keep_m: Floats = self.site.blocking_m.copy()
        if not mission.avoids_zones:
            keep_m[zones_crossed(mission)] = np.nan
        return keep_m

    def _may_be_blocked(self, stretches: Sequence[Stretch]) -> bool:
        fence = barriers(self.envelope.mission.fence)
        if fence.obstacles or self._others:
            return True
        return fence.has_walls and any(area_breaches(fence, chain_of(stretches).outline()[1]))

    def _way(self, gap: Gap, free_from_s: float, entry: Entry) -> Detour | None:
        known = self._known.setdefault(tuple(gap.blockers.tolist()), [])
        for each in known if entry.ahead_m == 0.0 else ():
            if (way := _again(each, gap)) and way.from_s >= max(
                free_from_s, entry.braking_m(self.envelope, 0.0)
            ):
                return way
        way = best_way(self.site, self.envelope, gap, free_from_s, entry)
        if way and not way.stops_s:
            known.append(_Known(gap, way))
        return way

    def _ending_clear(self, stretches: Sequence[Stretch]) -> Sequence[Stretch]:
        """Lengthen laps that would end at an obstacle until they are past it."""
        last = stretches[-1]
        curve, from_s, length_m = last.piece
        extra_m = (
            self._clear_place_m(last, from_s + length_m, 1.0, last.hold_s is not None)
            if curve.closed
            else 0.0
        )
        if not extra_m:
            return stretches
        longer = paced(self.envelope, last, Piece(curve, from_s, length_m + extra_m))
        return [*stretches[:-1], longer]

    def _clear_place_m(self, lapped: Stretch, from_s: float, sense: float, stops: bool = False) -> float:
        """Give the distance along a closed curve, forwards or back, to the next place with room for detours."""
        curve = lapped.piece.curve
        found = self.site.map.intrusions(*curve.outline(FINE_SAG_M), self._blocking_m)
        if not len(found.obstacle):
            return 0.0
        turning = self.envelope.turning(float(lapped.pace.wanted_mps.max()))
        shifts_m = sense * np.linspace(0.0, curve.length, 256, endpoint=False)
        places_s = from_s + shifts_m[:, None]
        # Only the intrusion before each place and the one after it can be the nearest.
        beside_s = found.from_s.take(found.from_s.searchsorted(places_s % curve.length) - (1, 0), mode="wrap")
        apart_m = (places_s - beside_s + curve.length / 2) % curve.length - curve.length / 2
        apart_m[apart_m < 0.0] *= _ROOM_BEFORE_A_STOP if stops else 1.0
        room_m = np.minimum(np.abs(apart_m).min(axis=1), _ROOM * (turning.radius_m + turning.lead_m))
        return float(shifts_m[np.argmax(room_m >= 0.9 * room_m.max())])

    def _reach_m(self, gap: Gap) -> float:
        turning = self.envelope.turning(gap.speed_mps)
        return turning.radius_m + turning.lead_m


def _left_out(course: Course, ways: Sequence[Detour]) -> Iterator[str]:
    for way in ways:
        if way.curve.length < _SHORTCUT * way.skipped_m:
            stretch = course.between(way.from_s, way.to_s)[0]
            place = stretch.places.at(stretch.piece.from_s)
            yield f"{place}: a detour cuts off {way.skipped_m:.0f} m of the path; move it clear of the obstacles"
    starts_s = [way.from_s + 0.01 for way in ways]
    for s, name in course.waypoints:
        if (index := bisect_left(starts_s, s)) and s < ways[index - 1].to_s - 0.01:
            yield f"{name}: a detour leaves it out, for want of room to turn; move it further from the obstacle"


def _again(known: _Known, gap: Gap) -> Detour | None:
    """Give the known way moved to this gap, if the path is the same there."""
    before, way = known
    if math.dist(before.path.local(before.from_s)[0], gap.path.local(gap.from_s)[0]) > 2.0:
        return None
    middle_s = (before.from_s + before.to_s) / 2
    shift_m = (
        gap.path.closest(before.path.local(middle_s)[0], gap.from_s + middle_s - before.from_s).s - middle_s
    )
    moved = way._replace(from_s=way.from_s + shift_m, to_s=way.to_s + shift_m)
    for s in np.linspace(way.from_s + _SAME_M, way.to_s - _SAME_M, 5).tolist():
        (position, tangent, *_), (again, along, *_) = before.path.local(s), gap.path.local(s + shift_m)
        if max(math.dist(position, again), math.dist(tangent, along)) > _SAME_M:
            return None
    covers = moved.from_s <= gap.from_s and gap.to_s <= moved.to_s <= gap.path.length
    return moved if covers and _stops(before.path, way) == _stops(gap.path, moved) else None


def _stops(course: Course, way: Detour) -> list[float]:
    """Give the stops that the way starts at, passes or ends at, measured from its start."""
    return [round(s - way.from_s, 2) for s in (0.0, *course.holds) if way.from_s - 0.01 < s < way.to_s + 0.01]
