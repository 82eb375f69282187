"""This module decides, from the moment alone, whether to fly on with detours, stop on the path, or escape.

What is being flown is replaced only once it no longer keeps the clearance, and by something that keeps more. So a
side that has been chosen is kept.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from offboard.paths.knots import Floats, norms, running_total
from offboard.planning import ground_clearance
from offboard.planning.avoidance.escapes import STAY_S, Escape, Escapes
from offboard.planning.avoidance.forecast import Pacing, forecast_of
from offboard.planning.avoidance.known_air import NEAR_M, KnownAir
from offboard.planning.avoidance.remainder import Remainder
from offboard.planning.checks.flown import faults_of
from offboard.planning.departure import Departure
from offboard.planning.detours.course import Course
from offboard.planning.detours.splice import Detours
from offboard.planning.detours.surroundings import MARGIN_SHARE
from offboard.planning.envelope import USABLE, Envelope
from offboard.planning.legs import Leg, Stretch
from offboard.planning.parts import length_of, part_of
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, trajectory_of
from offboard.planning.ways import Ways
from offboard.vectors import Vec
from offboard.world.fence import area_breaches
from offboard.world.obstacle import Obstacle, Transponder
from offboard.world.obstacles import GUARDED_SHARE
from offboard.world.tracks import KEPT, Miss, Threats, TimedTrack

_STANDING_AHEAD_S = 12.0  # This is added to the time that a stop, or half a circle, takes.
# A shadow covers so many seconds of a mover's track: round the encounter, and further on across the path.
_SHADOWS_S = (
    (0.3, 3.0),
    (1.5, 10.0),
)
_LONGEST_DODGE_S = 15.0  # If a detour round a mover adds more than this, waiting is as good.
_URGENT = 0.95  # This share of the lateral limit is used when nothing gentler keeps the clearance.
_IMMINENT_S = 2.5  # When a miss is this soon, no time is spent on gentle escapes.
_BETTER = 0.05  # An escape is worth changing to when it scores this much more.
_WIDER = 0.02  # A crewed aircraft calls for this smaller gain, which is several metres of its berth.
# The gain must also be this share of what is kept beyond half the berth, since a few metres matter only in a
# near miss.
_WIDER_SHARE = 0.35
_STOPS, _MOST_BUILT = 5, 4
_PAUSE_LAG_S = 1.5
_AFTERWARDS_S = np.array([STAY_S, STAY_S + 1.0])  # By then, an aircraft that only passes is gone.
_ASIDE_REACHES = 1.5  # So much room is enough to let something uncrewed pass.
_SIDESTEP_SHARE = 0.7  # This share of what is near is the reach for which the longest sidestep just fits.


class Advice(NamedTuple):
    kind: Literal["go", "wait", "escape"]
    trajectory: Trajectory
    shared_m: float  # This much of the trajectory's start is the nominal path's own.
    miss: Miss  # This is the closest call on the new trajectory.
    has_detour: bool = False


@dataclass(frozen=True)
class Situation:
    plan: Plan
    ways: Ways  # These are the plan's, in the wind that is measured.
    threats: Threats
    pacing: Pacing
    top_speed_mps: float  # An escape may be flown at this.
    echoes: Floats  # These are the east and north of what the range sensors see.
    barring: Floats  # The sensors have stopped the vehicle for these. The rest may be what it is avoiding.
    trail: Sequence[Vec] = ()  # The vehicle has flown through these places.
    is_pressed: bool = False  # The vehicle may not turn away from its goal.

    @property
    def envelope(self) -> Envelope:
        return self.ways.envelope

    @cached_property
    def standing_s(self) -> float:
        """Give how many seconds ahead standing obstacles are looked for."""
        speed_mps = max(self.pacing.speed_mps, self.cruise_mps)
        return _STANDING_AHEAD_S + self.envelope.avoiding_s(speed_mps, self.cruise_mps)

    @property
    def ahead_s(self) -> float:
        return max(self.standing_s, self.threats.ahead_s)

    @property
    def cruise_mps(self) -> float:
        return self.pacing.asked_mps or self.envelope.mission.speed_mps

    def forecast(
        self, legs: Sequence[Leg], s: float = 0.0, held_s: float = 0.0, extra_s: float = 0.0
    ) -> TimedTrack:
        forecast = forecast_of(legs, s, held_s, self.pacing, self.ahead_s + extra_s)
        return forecast.halted(self.barring, self.plan.mission.clearance_m)

    def look(self, legs: Sequence[Leg], s: float, held_s: float, stops: bool) -> tuple[TimedTrack, Miss]:
        """Give the forecast of flying on, and its closest call.

        With `stops`, the vehicle is paused on its path, and so comes to rest as soon as it can.
        """
        if stops:
            speed_mps, leg = self.pacing.speed_mps, legs[0]
            stop_m = speed_mps * (_PAUSE_LAG_S + speed_mps / (2 * self.envelope.along_mps2))
            legs = [replace(leg, end_s=min(leg.end_s, max(s, 0.0) + stop_m), hold_s=math.inf)]
        forecast = self.forecast(legs, s, held_s)
        return forecast, self.threats.closest(forecast, self.standing_s)


class Adviser:
    def __init__(
        self, now: Situation, departure: Departure, nominal_path: Remainder, is_astray: bool
    ) -> None:
        """Prepare to advise on `nominal_path`, which would be flown but for the obstacles.

        The vehicle `is_astray` unless it is at that path's start.
        """
        self._now, self._departure, self._is_astray = now, departure, is_astray
        self._at_rest = departure.is_at_rest
        self._margin_m = MARGIN_SHARE * now.plan.mission.profile.corridor_m
        self._fast_mps = max(now.cruise_mps, departure.speed_mps) + now.envelope.wind_mps
        bounds = now.threats.standing.map.bounds if now.threats.standing else np.zeros((1, 4))
        self._widest_m = float(norms(bounds[:, 2:] - bounds[:, :2]).max())  # A detour must reach past it.
        self._nominal_path = nominal_path.reaching(3 * now.ahead_s * self._fast_mps + self._widest_m)

    def going_on(self, extra_s: float = 0.0, hurried: bool = True, dodges: bool = True) -> Advice | None:
        """Advise the nominal path, with detours that keep it clear for the look-ahead and `extra_s` more.

        Only if it `dodges` does a detour lead round what moves.
        """
        ways, departure = self._now.ways, self._departure
        after = partial(self._going_on, extra_s=extra_s, hurried=hurried, dodges=dodges)
        if self._is_astray:
            return after(ways.way_back(departure, self._nominal_path.head[0]))
        if advice := after([]):
            return advice
        run_up = ways.run_up(departure, self._now.threats.standing)
        return after(run_up) if run_up else None

    def _going_on(self, link: list[Stretch], extra_s: float, hurried: bool, dodges: bool) -> Advice | None:
        now, (head, tail) = self._now, self._nominal_path
        extra_s += length_of(link) / now.cruise_mps
        whole = Course([*link, *head])
        near_m = min((now.standing_s + extra_s) * self._fast_mps, whole.length)
        end_m = min(near_m + self._widest_m + 2 * now.ahead_s * self._fast_mps, whole.length)
        course, far = Course(whole.between(0.0, end_m)), whole.between(end_m, whole.length)
        direct = now.forecast(self._legs(Remainder(whole.stretches, tail)), extra_s=extra_s)
        entry = now.ways.avoiding_entry(self._departure, now.pacing.asked_mps)
        entry = entry._replace(keeps_waypoints=True, horizon_m=near_m, hurried=hurried)
        for shadows in self._shadows(direct):
            if shadows and not dodges:
                return None
            detours = Detours(now.envelope, (*now.threats.standing, *shadows))
            gaps = detours.gaps(course) if now.threats.standing or shadows else []
            ways = detours.ways(course, gaps, entry._replace(horizon_m=end_m) if shadows else entry)
            if shadows and sum(way.added_m for way in ways) > _LONGEST_DODGE_S * now.cruise_mps:
                continue
            if (
                link
                and not self._is_astray
                and not (ways and ways[0].from_s < length_of(link) < ways[0].to_s)
            ):
                continue
            near = detours.spliced(course, ways)
            legs = self._legs(Remainder([*near, *far], tail))
            forecast = now.forecast(legs, extra_s=extra_s)
            miss = now.threats.closest(forecast, now.standing_s + extra_s)
            spare = now.threats.moving_shares(forecast, 0.0).min(initial=math.inf)
            # Detours have been held to the fence already, and so has the nominal path.
            if (
                miss.share >= KEPT
                and spare >= KEPT
                and not (link and faults_of(self._now.plan.mission, part_of(near, 0.0, near_m)))
            ):
                shared_m = 0.0 if link else ways[0].from_s if ways else math.inf
                trajectory = trajectory_of(self._now.plan, legs, self._departure.speed_mps)
                return Advice("go", trajectory, shared_m, miss, has_detour=bool(ways))
        return None

    def giving_way(self, present: TimedTrack, cause: Miss, may_stop_later: bool = True) -> Advice | None:
        """Advise the least change that keeps the clearance, or else the one that keeps most of it.

        The result is None if nothing is better than what is being flown.
        """
        advice = self._best(present, cause, may_stop_later)
        miss = advice.miss if advice else cause
        hits = miss.share <= 0.0 and miss.obstacle and not any(miss.obstacle.velocity)
        if not (hits and (stop := self._now.ways.stop_on(self._departure))):
            return advice
        # What cannot be missed is met as slowly as can be.
        stop[-1] = replace(stop[-1], hold_s=math.inf)
        legs = self._legs(Remainder(stop))
        return Advice(
            "escape",
            trajectory_of(self._now.plan, legs, self._departure.speed_mps),
            0.0,
            self._now.threats.closest(self._now.forecast(legs)),
        )

    def _best(self, present: TimedTrack, cause: Miss, may_stop_later: bool) -> Advice | None:
        ranked: list[tuple[float, int, Escape, float]] = []
        is_crewed = self._now.threats.is_crewed(cause.obstacle)
        for order, (escape, shared_m) in enumerate(self._choices(present, cause, may_stop_later)):
            keeps, score = self._judged(escape.track, 0.0 if shared_m else self._margin_m, is_crewed)
            if keeps and (advice := self._built(escape, shared_m)):
                return advice
            if not keeps:
                ranked.append((-round(score, 2), order, escape, shared_m))
        least = self._judged(present, self._margin_m, is_crewed)[1]
        least += _WIDER + _WIDER_SHARE * max(cause.share - GUARDED_SHARE, 0.0) if is_crewed else _BETTER
        better = (each for each in sorted(ranked, key=lambda each: each[:2]) if -each[0] > least)
        fitting = (each for each in better if self._fits(each[2].track))
        for _, (_, _, escape, shared_m) in zip(range(_MOST_BUILT), fitting, strict=False):
            if advice := self._built(escape, shared_m):
                return advice
        return None

    def _shadows(self, direct: TimedTrack) -> Iterator[list[Obstacle]]:
        """Yield sets of standing obstacles that take the place of the movers in the way, the narrowest first."""
        threats = self._now.threats
        near = threats.moving_shares(direct, self._margin_m) < 1.0
        in_the_way = np.flatnonzero(near.any(axis=1)).tolist()
        if not in_the_way:
            yield []
        if not in_the_way or any(threats.movers[index].crewed for index in in_the_way):
            return
        spares_m = threats.spares_m(0.0)[:, 0]
        for around_s, across_s in _SHADOWS_S:
            yield [
                _shadow(
                    threats.movers[index].obstacle, direct, near[index], around_s, across_s, spares_m[index]
                )
                for index in in_the_way
            ]

    def _choices(
        self, present: TimedTrack, cause: Miss, may_stop_later: bool
    ) -> Iterator[tuple[Escape, float]]:
        """Yield the stops and escapes to try, each with the length of the nominal path that it flies."""
        now, obstacle = self._now, cause.obstacle
        if not self._is_astray and (soonest_m := now.ways.soonest_stop_m(self._departure)):
            yield from self._stops(present, soonest_m, may_stop_later)
        reach_m = self._margin_m + (obstacle.clearance_m + obstacle.radius_m if obstacle else 0.0)
        urgent = copy.copy(now.envelope)
        urgent.lateral_mps2 *= _URGENT / USABLE
        urgent.jerk_mps3 = _URGENT * now.plan.mission.limits.jerk_mps3
        is_traffic, asked_mps = isinstance(obstacle, Transponder), now.pacing.asked_mps
        moves = is_traffic or bool(obstacle and any(obstacle.velocity))
        planned_mps, top_mps = (
            float(self._nominal_path.head[0].pace.wanted_mps[0]),
            now.top_speed_mps if moves else 0.0,
        )
        speeds_mps = (asked_mps, asked_mps) if asked_mps else now.ways.escape_mps(planned_mps, top_mps)
        ways = list(zip((now.envelope, urgent), speeds_mps, strict=True))
        for envelope, escape_mps in ways[1:] if cause.in_s < _IMMINENT_S and not self._at_rest else ways:
            within = partial(
                now.ways.escapes_type, envelope, self._departure, now.pacing, escape_mps, for_s=now.ahead_s
            )
            if is_traffic or (moves and now.is_pressed):
                escapes = self._in_known_air(within, reach_m, now.threats.is_crewed(obstacle))
            else:
                escapes = within(reach_m).choices(may_stop_first=moves)
            yield from ((escape, 0.0) for escape in escapes)

    def _in_known_air(
        self, within: Callable[[float], Escapes], reach_m: float, is_crewed: bool
    ) -> Iterator[Escape]:
        """Yield the escapes that keep to air that is known to be clear.

        A berth is so wide that a dash out of it, over unknown ground, is the greater danger.
        """
        now, mission = self._now, self._now.plan.mission
        beside_m = max(NEAR_M + within(reach_m).waiting_m, 0.0 if is_crewed else _ASIDE_REACHES * reach_m)
        if mission.fence.has_outline and not now.is_pressed:
            beside_m = math.inf  # The fence is checked with the rest.
        others = () if now.is_pressed else (*now.trail, (*mission.home[:2], self._departure.here.position[2]))
        # An aircraft's height is too uncertain to pass over it.
        known = KnownAir.along(self._nominal_path.head, others, beside_m, may_climb=not is_crewed)
        for each_m in dict.fromkeys(
            (min(reach_m, _SIDESTEP_SHARE * NEAR_M) if is_crewed else reach_m, reach_m)
        ):
            yield from (each for each in within(each_m).choices(True) if known.holds(each.track.points))

    def _stops(
        self, present: TimedTrack, soonest_m: float, may_stop_later: bool
    ) -> Iterator[tuple[Escape, float]]:
        """Yield stops on the path, the latest first. Each leaves room to go on by a detour."""
        now, head = self._now, self._nominal_path.head
        direct = now.forecast(self._legs(self._nominal_path)) if may_stop_later else present
        clear = self._shares(direct, 2 * self._margin_m) >= 1.0
        clear_m = running_total(norms(np.diff(direct.points, axis=0)))[max(int(clear.argmin()) - 1, 0)]
        latest_m = max(clear_m if may_stop_later else 0.0, soonest_m)
        for stop_m in dict.fromkeys(np.linspace(latest_m, soonest_m, _STOPS).tolist()):
            *way, last = Course(head).between(0.0, stop_m)
            stretches = [*way, replace(last, hold_s=math.inf)]
            forecast = forecast_of(self._legs(Remainder(stretches)), 0.0, 0.0, now.pacing, STAY_S)
            yield Escape(forecast, partial(list, stretches)), length_of(stretches)

    def _shares(self, forecast: TimedTrack, margin_m: float) -> Floats:
        """Give the share of the clearance that is kept at the end of each step of the forecast."""
        threats = self._now.threats
        moving = threats.moving_shares(forecast, self._margin_m, for_good=True).min(axis=0, initial=math.inf)
        shares: Floats = np.minimum(moving, threats.standing_shares(forecast.points[1:], margin_m))
        return shares

    def _judged(self, forecast: TimedTrack, margin_m: float, is_crewed: bool) -> tuple[bool, float]:
        """Tell whether a forecast keeps the clearance, and score it. Its starting point does not count."""
        forecast = forecast.halted(
            np.vstack((self._now.echoes, self._now.barring)), self._now.plan.mission.clearance_m
        )
        shares = np.minimum(self._shares(forecast, margin_m), 1.0)
        if is_crewed:  # If it gets out of the berth, only its nearest pass counts, and not its time inside.
            later = min(self._shares(TimedTrack(_AFTERWARDS_S, forecast.points[[-1, -1]]), margin_m)[0], 1.0)
        else:
            later = np.interp(np.linspace(0.0, self._now.ahead_s, 32), forecast.times_s[1:], shares).mean()
        return bool(shares.min() >= KEPT), float(shares.min() + 0.5 * later)

    def _fits(self, forecast: TimedTrack) -> bool:
        """Tell whether a sketch keeps to the fence and off the ground, which spares building most that do not."""
        fence = self._now.plan.mission.fence
        return not any(area_breaches(fence, forecast.points)) and self._clears_ground(forecast.points)

    def _clears_ground(self, points: Floats) -> bool:
        """Tell whether an escape clears the ground, by more than a path has to, since nobody chose this way."""
        mission = self._now.plan.mission
        if not (terrain := mission.terrain):
            return True
        way = ground_clearance.Pass(ground_clearance.line_through(terrain, points))
        return (
            ground_clearance.spare_m(
                ground_clearance.over_ground(terrain, [way]), ground_clearance.margin_m(mission)
            )
            >= 0.0
        )

    def _built(self, escape: Escape, shared_m: float) -> Advice | None:
        if not (shared_m or self._fits(escape.track)):
            return None
        stretches = escape.build()
        if not shared_m and faults_of(self._now.plan.mission, stretches):
            return None
        legs = self._legs(Remainder(stretches))
        miss = self._now.threats.closest(self._now.forecast(legs))
        return Advice(
            "wait" if shared_m else "escape",
            trajectory_of(self._now.plan, legs, self._departure.speed_mps),
            shared_m,
            miss,
        )

    def _legs(self, remainder: Remainder) -> tuple[Leg, ...]:
        return remainder.legs(max(self._now.plan.fastest_mps, self._departure.speed_mps), self._at_rest)


def _shadow(
    mover: Obstacle,
    direct: TimedTrack,
    near: NDArray[np.bool_],
    around_s: float,
    across_s: float,
    spare_m: float,
) -> Obstacle:
    """Make a standing obstacle of the part of a mover's track that is in the way.

    It reaches further on across the path, so that the detour passes behind the mover.
    """
    first = int(near.argmax())
    end = first + int(np.append(near[first:], False).argmin())
    before, after = mover.after(direct.times_s[first] - around_s), mover.after(direct.times_s[end] + around_s)
    course, velocity = complex(*(direct.points[end] - direct.points[first])[:2]), complex(*mover.velocity[:2])
    across = 1j * course * (velocity / course).imag if abs(course) > 1e-3 else 0j
    beyond = complex(*after.corners[0]) + across_s * across
    top_m = None if before.top_m is None or after.top_m is None else max(before.top_m, after.top_m)
    corners = (before.corners[0], (beyond.real, beyond.imag))
    return Obstacle(mover.name, corners, mover.radius_m + spare_m, top_m, mover.clearance_m)
