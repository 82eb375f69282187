"""This module chooses the way past one gap: round or over, how fast, and with how much margin."""

import math

import numpy as np

from offboard.planning.detours.around import way_round
from offboard.planning.detours.gaps import Detour, Entry, Gap
from offboard.planning.detours.over import way_over, way_up_and_across
from offboard.planning.detours.surroundings import Surroundings
from offboard.planning.detours.tangents import Effort
from offboard.planning.draping import lifted
from offboard.planning.envelope import Envelope
from offboard.planning.legs import chain_of

_SLOWING_S = 3.0  # A slower way must be shorter by the distance that this long at the lower speed loses.
_STOPPING_S = 15.0  # The four stops of a way straight up, across and down cost this much flight.
_DIRECT = 1.25  # A way within so many times the path that it replaces is not bettered by slowing.
_LOWER_COST = 30.0  # A way that comes a metre nearer to the ground must be so many metres shorter.
_LOOP_RAD = 1.5 * math.pi  # A way whose course sweeps through more has a loop.
_LAST_M = 0.05  # This much is kept of a path that does not stop, for what is planned on from its end.
# Each pair bounds the effort for one gap, and for one search.
_EFFORT, _HURRIED_EFFORT = (80_000, 8_000), (6_000, 2_500)


def best_way(
    site: Surroundings, envelope: Envelope, gap: Gap, free_from_s: float, entry: Entry
) -> Detour | None:
    """Find the best detour past a gap, if there is one.

    It keeps to the path at every stop that is not itself blocked, and at every waypoint if it can.
    """
    course = gap.path
    pins_s = [s for s, _ in course.waypoints]
    if _is_meant(gap) or (entry.keeps_waypoints and any(gap.from_s < s < gap.to_s for s in pins_s)):
        return None
    stop_before_s = max((s for s in course.holds if s <= gap.from_s), default=-math.inf)
    stop_before_s = max(stop_before_s, 0.0) if entry.speed_mps == 0.0 else stop_before_s
    stop_after_s = min((s for s in course.holds if s >= gap.to_s), default=math.inf)
    widest = gap._replace(
        earliest_s=max(stop_before_s, free_from_s),
        latest_s=stop_after_s if stop_after_s < math.inf else course.length - _LAST_M,
        rests_at_earliest=stop_before_s >= free_from_s,
        rests_at_latest=stop_after_s < math.inf,
    )
    if gap.to_s >= widest.latest_s or gap.from_s <= widest.earliest_s:
        return None
    pinned = widest.no_earlier(max((s for s in pins_s if s <= gap.from_s), default=0.0))
    pinned = pinned.no_later(min((s for s in pins_s if s >= gap.to_s), default=math.inf))
    rooms = [pinned.no_later(gap.latest_s), pinned]
    rooms += [widest] if entry.cuts_corners else []
    effort = Effort(*(_HURRIED_EFFORT if entry.hurried else _EFFORT))
    for room, last in zip(rooms, [None, *rooms], strict=False):
        if room is not last and (way := _Choice(site, envelope, room, entry, effort).best()):
            return way
    return None


def _is_meant(gap: Gap) -> bool:
    """Tell whether a gap holds what no detour can stand in for: a wait, or the whole of a shape."""
    course = gap.path
    return any(hold_s for s, hold_s in course.holds.items() if gap.from_s < s < gap.to_s) or any(
        stretch.shape and stretch.role == "follow" and gap.from_s <= from_s and to_s <= gap.to_s
        for stretch, from_s, to_s in zip(course.stretches, course.edges_s, course.edges_s[1:], strict=False)
        if stretch.piece.length >= stretch.piece.curve.length
    )


class _Choice:
    def __init__(
        self, site: Surroundings, envelope: Envelope, gap: Gap, entry: Entry, effort: Effort
    ) -> None:
        self._site, self._envelope, self._gap, self._entry = site, envelope, gap, entry
        self._speed_mps = max(gap.speed_mps, entry.asked_mps)
        self._effort = effort
        self._best: Detour | None = None
        self._cost_m = math.inf

    def best(self) -> Detour | None:
        site, envelope, gap, speed_mps = self._site, self._envelope, self._gap, self._speed_mps
        speeds = [speed_mps, *envelope.slower_mps(speed_mps)]
        rooms = {each: gap.no_earlier(self._entry.braking_m(envelope, each)) for each in speeds}
        rooms = {each: room for each, room in rooms.items() if room.earliest_s < gap.from_s}
        room_to_stop = rooms.pop(0.0, None)
        for each, room in rooms.items():
            self._offer(way_over(site, envelope, room, each), _SLOWING_S * (speed_mps - each))
        for keep_m in (site.roomy_m, site.tight_m):
            for each, room in rooms.items():
                slowing_m = _SLOWING_S * (speed_mps - each)
                way = way_round(site, envelope, room, each, keep_m, self._effort, self._cost_m - slowing_m)
                if self._offer(way, slowing_m) and way and way.curve.length < _DIRECT * way.skipped_m:
                    return self._best
            if self._best:
                break
        if room_to_stop:
            way = way_up_and_across(site, room_to_stop)
            self._offer(way, _STOPPING_S * speed_mps + (way.added_m if way else 0.0))
        return self._best

    def _offer(self, way: Detour | None, penalty_m: float) -> bool:
        """Keep a way if it is the best so far and can be flown, and tell whether it was kept."""
        if way is None or way.cost_m(self._gap) + penalty_m >= self._cost_m:
            return False
        if found := lifted(self._envelope, way.curve, self._speed_mps):
            way = way._replace(
                curve=found.raised.curve, stops_s=tuple(found.raised.moved(way.stops_s).tolist())
            )
            penalty_m += _LOWER_COST * max(found.short_m, 0.0)
        if (cost_m := way.cost_m(self._gap) + penalty_m) >= self._cost_m:
            return False
        if self._entry.may_stop_first and self._loops_at_once(way):
            return False
        bypassed = chain_of(self._gap.path.between(way.from_s, way.to_s)).knots()
        if not (
            self._envelope.can_fly(way.curve.knots(), bypassed, self._speed_mps)
            and self._site.admits(way.curve)
        ):
            return False
        self._best, self._cost_m = way, cost_m
        return True

    def _loops_at_once(self, way: Detour) -> bool:
        """Tell whether a way leaves the path before the vehicle could have stopped, and then turns right round."""
        if self._gap.rests_at_earliest or way.from_s > self._entry.braking_m(self._envelope, 0.0):
            return False
        east, north, _ = way.curve.knots().tangent.T
        return bool(np.ptp(np.unwrap(np.arctan2(north, east))) > _LOOP_RAD)
