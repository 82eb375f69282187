"""What is left to fly of a trajectory, and the way back onto it from somewhere else."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action, Waypoint
from offboard.planning.departure import Departure
from offboard.planning.detours.course import Course
from offboard.planning.envelope import Envelope
from offboard.planning.figures import SAME_POINT_M
from offboard.planning.fixed_wing import wheel
from offboard.planning.fixed_wing.plan import FixedWingPlanner
from offboard.planning.legs import Leg, Stretch, make_legs
from offboard.planning.multicopter.route import route_stretches
from offboard.planning.multicopter.veer import stopping_m
from offboard.planning.parts import length_of
from offboard.planning.resuming.milestones import Milestone
from offboard.planning.resuming.rest import opening_route
from offboard.vectors import scale

HOVER_MPS = 0.4
_LAST_M = 0.05  # of a leg is kept for as long as it has not ended, with its hold
_WAY_BACK = "the way back to the path"


class Remainder(NamedTuple):
    """Legs that are too far ahead to change are not made again."""

    head: Sequence[Stretch]
    tail: Sequence[Leg] = ()

    def reaching(self, length_m: float) -> "Remainder":
        """With at least so much in its head, if there is so much."""
        head, head_m, taken = list(self.head), length_of(self.head), 0
        while head_m <= length_m and taken < len(self.tail):
            head += self.tail[taken].stretches
            head_m, taken = head_m + self.tail[taken].end_s, taken + 1
        return Remainder(head, self.tail[taken:])

    def after(self, flown_m: float, sent: int, held_s: float) -> "Remainder":
        """From there on, without the first so many actions, but with every other."""
        head, tail = self.reaching(flown_m)
        course = Course(list(_unsent(head, flown_m, sent)))
        rest = course.between(flown_m, course.length) or course.between(
            course.length - _LAST_M, course.length
        )
        if held_s and rest[0].hold_s:
            rest[0] = replace(rest[0], hold_s=max(rest[0].hold_s - held_s, 0.0))
        return Remainder(rest, tail)

    def marked(self, place: Bookmark | None) -> "Remainder":
        """So that the bookmark goes on from `place`, and does not wait for the next waypoint."""
        first = self.head[0]
        if place is None or first.role != "follow":
            return self
        mark = Milestone(number=place.milestone, share=place.share, entry=place.entry)
        later = [
            (s, each)
            for s, each in first.actions
            if not isinstance(each, Milestone) or each.number > mark.number or each.touchdown
        ]
        return Remainder([replace(first, actions=((0.0, mark), *later)), *self.head[1:]], self.tail)

    def legs(self, fastest_mps: float, from_rest: bool) -> tuple[Leg, ...]:
        return (*map(_as_it_was, make_legs(self.head, fastest_mps, from_rest)), *self.tail)


def flown_on(leg: Leg, s: float) -> float:
    """How much of a leg is behind a vehicle that is `s` along it."""
    return min(max(s, 0.0), max(leg.end_s - _LAST_M, leg.end_s / 2))


def lead_in(departure: Departure, length_m: float) -> list[Stretch]:
    """So much of what is being flown, bare of all that belongs to the mission."""
    kept = departure._replace(s=flown_on(departure.leg, departure.s)).kept(max(length_m, _LAST_M))
    return [replace(each, role="join", shape=None, actions=(), hold_s=None) for each in kept]


def stop_on(envelope: Envelope, departure: Departure) -> list[Stretch]:
    """A multicopter's soonest stop on what it flies. None is needed in a hover."""
    if departure.speed_mps < HOVER_MPS:
        return []
    *way, last = lead_in(departure, soonest_stop_m(envelope, departure))
    return [*way, last.stopping()]


def soonest_stop_m(envelope: Envelope, departure: Departure) -> float:
    gaining_m, peak_mps = departure.peak(envelope.mission.limits.jerk_mps3)
    stop_m = gaining_m + stopping_m(envelope, peak_mps, departure.lag_s + departure.ahead_s)
    return min(stop_m, departure.leg.end_s - flown_on(departure.leg, departure.s))


def way_back(envelope: Envelope, departure: Departure, first: Stretch) -> list[Stretch]:
    """From what is being flown to the start of a stretch."""
    start, speed_mps = first.piece.start().position, float(first.pace.wanted_mps[0])
    if envelope.hovers:
        stop = stop_on(envelope, departure)
        rest = stop[-1].piece.end().position if stop else departure.here.position
        if math.dist(rest, start) < SAME_POINT_M:
            return stop
        points = [
            Waypoint(each, _WAY_BACK, max(speed_mps, envelope.mission.speed_mps)) for each in (rest, start)
        ]
        *way, arrival = route_stretches(envelope, points, None, "join")
        return [*stop, *way, arrival.stopping()]
    kept = lead_in(departure, departure.speed_mps * departure.ahead_s)
    kept += wheel.rolled_out(envelope, kept[-1].piece.end(), speed_mps)
    end = kept[-1].piece.end()
    joiner = FixedWingPlanner(envelope, [opening_route(first)], start, [])
    *link, _ = joiner.join(end.position, scale(end.tangent, departure.speed_mps), [first])
    return kept + link


def _unsent(stretches: Sequence[Stretch], from_m: float, sent: int) -> Iterator[Stretch]:
    """An action that is behind, and was held back, moves up to `from_m`."""
    start_s = 0.0
    owed: list[tuple[float, Action]] = []
    for stretch in stretches:
        here_m, start_s = from_m - start_s, start_s + stretch.piece.length
        if not (stretch.actions or owed) or (here_m <= 0.0 and not (sent or owed)):
            yield stretch
            continue
        kept = []
        for s, action in (*owed, *stretch.actions):
            is_mark = isinstance(action, Milestone)
            if sent and not is_mark:
                sent -= 1
            elif s >= here_m or not is_mark:
                kept.append((min(max(s, here_m + 1e-9), stretch.piece.length), action))
        is_behind = start_s <= from_m + 2e-3
        owed = [(0.0, action) for _, action in kept] if is_behind else []
        yield replace(stretch, actions=() if is_behind else tuple(kept))


def _as_it_was(leg: Leg) -> Leg:
    """A stay, or the end of a stop, has none of the path, and would count as a join."""
    is_stop = leg.follow_from_s == math.inf and any(each.role == "stop" for each in leg.stretches)
    return replace(leg, follow_from_s=-1.0, follow_until_s=-1.0) if is_stop else leg
