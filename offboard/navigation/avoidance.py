"""This module is the navigator's filter. It keeps what is flown clear of obstacles that no plan allowed for."""

import math
from collections.abc import Awaitable, Callable
from functools import partial

import numpy as np

from offboard.clock import Clock
from offboard.control.tracker import Tracker
from offboard.errors import OffboardError
from offboard.mission.model import LocalMission
from offboard.navigation.choice import Choice, Chooser, Diversion
from offboard.navigation.news import AvoidanceNews
from offboard.navigation.range_limiter import RangeLimiter
from offboard.navigation.reflex import Reflex
from offboard.navigation.strikes import Strikes
from offboard.planning.autopilot_modes import AutopilotModes
from offboard.planning.avoidance.advice import Advice, Adviser, Situation
from offboard.planning.avoidance.known_air import Trail
from offboard.planning.avoidance.remainder import Remainder
from offboard.planning.departure import HOVER_MPS, Departure
from offboard.planning.ground_clearance import ground_under_m
from offboard.planning.hand_over import HandOver
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory
from offboard.planning.ways import Unflyable
from offboard.tasks.task import Snapshot, Task
from offboard.vectors import norm
from offboard.watching import Tell
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import GUARDED_SHARE, Obstacles
from offboard.world.tracks import KEPT, NO_MISS, Miss, Threats, TimedTrack

BETTER_SHARE = 0.25  # of a clearance: a flight is ended only for a stop that keeps so much more
_LOOK_EVERY_S = 0.2
_TRY_EVERY_S = 1.0  # It tries this often to go on, or to do better.
_CROWDED_TRY_EVERY_S = 3.0  # A berth may be lost for minutes, and each try then goes through every escape.
_PATIENCE_S = 60.0
_MOVING_PATIENCE_S = 180.0
# It goes on only where the way is clear for this much longer than it looks ahead, or it would stop again at once.
_SURE_S = 5.0
_LET_PASS_S = 15.0  # A mission waits this long for a mover to pass, since a detour leaves a part out.
_FREE_AGAIN_S = 20.0  # After flying on for so long, a new wait has the whole patience.
_WORSE_SHARE = 0.2  # of a clearance: losing so much more than was advised calls for new advice at once
_HALTED_M = 1.5  # With no more room than this, a range sensor is stopping the vehicle.
_ALOFT_M = 1.0  # A return that ends higher than this goes on in circles.
_NO_ECHOES = np.empty((0, 2))

Replan = Callable[[Chooser], Awaitable[Choice | None]]


class Blocked(OffboardError):
    """The way has not come clear in time."""


class Crowded(Blocked):
    """Traffic cannot be kept away from in the air that is known to be clear, so the flight should end at home."""


class Endangered(OffboardError):
    """The vehicle has met an obstacle, or only the autopilot can keep it from doing so."""


class Avoider:
    def __init__(
        self,
        tracker: Tracker,
        ranges: RangeLimiter,
        way_home: Callable[[], HandOver[AutopilotModes]],
        top_mps: float,
        now: Callable[[], Snapshot],
        clock: Clock,
        tell: Tell,
    ) -> None:
        """`top_mps` is the highest speed that the autopilot lets an escape have."""
        self.diversion: Diversion | None = None
        self.reflex, self.news = Reflex(tracker), AvoidanceNews(tell, clock.now)
        self._tracker, self._ranges, self._way_home = tracker, ranges, way_home
        self._top_mps, self._clock = top_mps, clock
        self._now, self._strikes = now, Strikes()
        self._cause = NO_MISS  # This caused the wait.
        self._least_share = KEPT  # The last advice was known to keep this.
        self._searched: Obstacles | None = None  # A hover has found no way past these.
        self._looked_at_s = self._tried_at_s = self._waited_at_s = self._waiting_since_s = -math.inf
        self._holding_since_s = math.inf
        self._barring = _NO_ECHOES
        self._trail, self._has_strayed = Trail(), False
        self.is_sent_home = False  # Traffic has ended the flight, and must not keep it from the ground.

    def hurry(self) -> None:
        """Make the next look and the next try at once, since something has changed."""
        self._looked_at_s = self._tried_at_s = -math.inf

    def on_flown(self, choice: Choice, is_new_task: bool) -> None:
        self.diversion, self._holding_since_s = choice.diversion, math.inf
        self._waited_at_s = -math.inf if is_new_task else self._waited_at_s
        if choice.cause.share < KEPT:
            self._cause = choice.cause
            self._tell_of(choice.cause, choice.advice)
        if choice.advice is None:
            self.hurry()

    def filtered(
        self, task: Task, plan: Plan, course: Callable[[Snapshot, Departure], Trajectory], insists: bool
    ) -> Chooser:
        """Give a chooser of the course, or of what must be flown in its place. It may keep a safer present one."""

        def chooser(now: Snapshot, departure: Departure) -> Callable[[], Choice | None]:
            if now.world.is_as_charted or task.paused:
                return lambda: Choice(course(now, departure))
            situation = self._situation(now, plan, task)
            look_at_present = self._look(situation, stops=False)

            def choose() -> Choice | None:
                trajectory = course(now, departure)
                track, miss = situation.look(trajectory.legs, 0.0, 0.0, stops=False)
                if miss.share >= KEPT:
                    return Choice(trajectory)
                nominal_path = Remainder([], trajectory.legs)
                adviser = Adviser(situation, departure, nominal_path, is_astray=False)
                advice = adviser.going_on() or adviser.giving_way(track, miss)
                kept = (advice.miss if advice else miss).share
                if not insists and kept < KEPT <= look_at_present()[1].share:
                    return None
                if advice:
                    return Choice.of(advice, nominal_path, now.world, miss)
                return Choice(trajectory, cause=miss)

            return choose

        return chooser

    def attend(self, now: Snapshot, task: Task) -> bool:
        """Take note of where the vehicle is, and tell whether it is time to `look_ahead`."""
        tracker, diversion = self._tracker, self.diversion
        is_held = tracker.is_holding and not task.paused
        self._holding_since_s = min(self._holding_since_s, now.time_s) if is_held else math.inf
        # Else each escape could lead on from the end of the last.
        self._has_strayed = bool(diversion and diversion.is_astray) or (
            self._has_strayed and tracker.stretch.role == "join"
        )
        if not self._has_strayed:
            self._trail.note(now.motion.position)
        if now.world.is_as_charted and not diversion:
            self.reflex.begin_look()
            self.reflex.release()
            return False
        return not tracker.progress.finished and now.time_s >= self._looked_at_s + _LOOK_EVERY_S

    async def look_ahead(self, now: Snapshot, task: Task, replan: Replan) -> None:
        """Check the way that is being flown, and have the navigator fly what that calls for."""
        tracker, diversion, progress = self._tracker, self.diversion, self._tracker.progress
        self._looked_at_s, situation = now.time_s, self._situation(now, task.plan, task)
        self._strikes.note(now.time_s, now.motion.position, situation.threats)
        stops = task.paused and not (diversion and diversion.is_astray)
        present, miss = await self._clock.compute(self._look(situation, stops))
        if tracker.progress is not progress:
            return
        is_crowded = miss.share < KEPT and situation.threats.is_crewed(miss.obstacle)
        may_try = now.time_s >= self._tried_at_s + (_CROWDED_TRY_EVERY_S if is_crowded else _TRY_EVERY_S)
        if miss.share < KEPT:
            if may_try or miss.share < self._least_share - _WORSE_SHARE:
                await self._avoid(task, replan, present, miss)
            if diversion and diversion.waits and is_crowded:
                self._count_wait(now, task, diversion, miss.obstacle)  # It may never get out of the berth.
            return
        self.reflex.release()
        if struck := self._strikes.struck:  # It may be damaged, but has got clear first.
            self._strikes.struck = None
            raise Endangered(f"the vehicle may have struck {struck.name}")
        if diversion and diversion.waits:
            await self._wait(now, task, replan, diversion, may_try)
        elif diversion and (
            diversion.shared_m == math.inf
            or progress.flown_m + norm(now.motion.velocity) > diversion.shared_m
        ):
            self.diversion = None  # The detour can no longer be undone.
        elif diversion and now.world.has_lost_any_of(diversion.world):
            shorter = await self._advise(task, replan, lambda adviser: adviser.going_on(), undoes=True)
            self.diversion = shorter.diversion if shorter else None

    def nominal_path(self, task: Task, departure: Departure, undoes: bool = False) -> Remainder:
        """Give what would be flown from here, but for obstacles and pauses."""
        progress, diversion = self._tracker.progress, self.diversion
        if diversion and diversion.is_astray:
            return diversion.nominal_path
        whole, earlier_m, held_s = Remainder([], progress.legs[progress.index :]), 0.0, self._held_s()
        if diversion and (diversion.waits or undoes):
            whole, earlier_m = diversion.nominal_path, progress.earlier_m
            held_s = 0.0 if progress.leg.hold_s == math.inf else held_s
        return whole.after(earlier_m + departure.flown_m, progress.passed, held_s).marked(task.place)

    def _situation(self, now: Snapshot, plan: Plan, task: Task) -> Situation:
        """Gather all that is known now, for a look or a plan."""
        self.reflex.begin_look()
        motion, echoes = now.motion, now.world.echoes()
        ways = plan.ways.in_wind(max(plan.wind_mps, norm(motion.wind)))
        asked_mps = task.speed_mps and task.speed_mps * ways.envelope.true_per_indicated
        if self._ranges.room_m < _HALTED_M:
            self._barring = echoes
        elif not self.diversion:  # In a diversion, the sensors may look another way for now.
            self._barring = _NO_ECHOES
        is_pressed = task.is_pressed or self.is_sent_home
        threats = (now.world.with_least_berths() if is_pressed else now.world).threats(plan.mission.speed_mps)
        pacing, top_mps = (
            ways.pacing(norm(motion.velocity), asked_mps, motion.wind),
            min(plan.fastest_mps, self._top_mps),
        )
        trail = self._trail.places() if threats.movers else ()
        return Situation(plan, ways, threats, pacing, top_mps, echoes, self._barring, trail, is_pressed)

    def _look(self, situation: Situation, stops: bool) -> Callable[[], tuple[TimedTrack, Miss]]:
        progress = self._tracker.progress
        return partial(situation.look, progress.legs[progress.index :], progress.s, self._held_s(), stops)

    async def _avoid(self, task: Task, replan: Replan, present: TimedTrack, miss: Miss) -> None:
        is_paused, progress = task.paused, self._tracker.progress
        may_go = not (is_paused or (self.diversion and self.diversion.waits))
        self._tried_at_s = self._clock.now()

        def advise(adviser: Adviser) -> Advice | None:
            return (may_go and adviser.going_on()) or adviser.giving_way(
                present, miss, may_stop_later=not is_paused
            )

        choice = await self._advise(task, replan, advise, cause=miss)
        if choice is None and self._tracker.progress is progress:
            self._tell_of(miss, None)
        kept = choice.advice.miss if choice and choice.advice else miss
        self._give_up_if_it_helps(self._now(), kept)
        self._go_home_if_it_helps(self._now(), task, kept)

    def _tell_of(self, miss: Miss, advice: Advice | None) -> None:
        self._least_share = min((advice.miss if advice else miss).share, KEPT)
        self.news.tell_of(miss, advice)

    def _give_up_if_it_helps(self, now: Snapshot, kept: Miss) -> None:
        """Raise Endangered if the autopilot's hold, which keeps to no bound of ours, can stop where we cannot."""
        if not (obstacle := kept.obstacle) or kept.share >= GUARDED_SHARE or any(obstacle.velocity):
            return
        if (stop := self._way_home().modes.stop_line(*now.motion[:2])) is None:
            return
        if now.world.threats(1.0).standing_shares(stop).min() > max(kept.share, 0.0) + BETTER_SHARE:
            raise Endangered(f"only the autopilot's own stop can keep clear of {obstacle.name}")

    def _go_home_if_it_helps(self, now: Snapshot, task: Task, kept: Miss) -> None:
        """Make for home if that keeps further from traffic. Only there is a descent known to be clear."""
        threats = Threats(Obstacles(), now.world.movers, task.plan.mission.speed_mps)
        if not (kept.obstacle and threats.is_crewed(kept.obstacle)) or kept.share >= GUARDED_SHARE:
            return
        returns, mission = self._way_home().return_tracks(), task.plan.mission
        tracks = (each.staying(threats.ahead_s) if _ends_aloft(each, mission) else each for each in returns)
        if not task.is_pressed and threats.worst(tracks).share > max(kept.share, 0.0) + BETTER_SHARE:
            self._make_for_home(task, f"the way home keeps furthest from {kept.obstacle.name}")

    def _make_for_home(self, task: Task, why: str) -> None:
        self.is_sent_home = True
        if not task.goes_home:
            raise Crowded(why)

    def _count_wait(self, now: Snapshot, task: Task, diversion: Diversion, cause: Obstacle | None) -> None:
        """Give up once the patience has run out. An aircraft that stays is left the air."""
        is_staying = diversion.nominal_path.reaching(0.0).head[0].role == "stop"
        if task.paused or is_staying or now.time_s > self._waited_at_s + _FREE_AGAIN_S:
            self._waiting_since_s = now.time_s
        self._waited_at_s = now.time_s
        patience_s = task.patience_s or (_MOVING_PATIENCE_S if cause and any(cause.velocity) else _PATIENCE_S)
        if now.time_s <= self._waiting_since_s + patience_s:
            return
        why = f"{cause.name if cause else 'an obstacle'} has blocked the way for {patience_s:g} s"
        if task.is_pressed or self.is_sent_home or not now.world.threats(1.0).is_crewed(cause):
            raise Blocked(why)
        self._waiting_since_s = now.time_s
        self._make_for_home(task, why)

    async def _wait(
        self, now: Snapshot, task: Task, replan: Replan, diversion: Diversion, may_try: bool
    ) -> None:
        now_s, world, cause = now.time_s, now.world, self._cause.obstacle
        self._count_wait(now, task, diversion, cause)
        at_rest = self._tracker.is_holding and norm(now.motion.velocity) < HOVER_MPS
        is_still = at_rest and not world.sightings
        if may_try and not task.paused and not (is_still and self._searched is world.reported):
            self._tried_at_s = now_s
            dodges = task.place is None or now_s > self._waiting_since_s + _LET_PASS_S
            if choice := await self._advise(
                task, replan, lambda adviser: adviser.going_on(_SURE_S, not at_rest, dodges)
            ):
                self._searched, self._least_share = None, KEPT
                if diversion.kind != "pause":
                    self.news.tell_clear()
                if choice.advice and choice.advice.has_detour:
                    name = cause.name if cause else "an obstacle"
                    self.news.tell("detour", name, f"Flying a detour past {name}", "info")
                return
            self._searched = world.reported if is_still else None

    async def _advise(
        self,
        task: Task,
        replan: Replan,
        advise: Callable[[Adviser], Advice | None],
        undoes: bool = False,
        cause: Miss = NO_MISS,
    ) -> Choice | None:
        def chooser(now: Snapshot, departure: Departure) -> Callable[[], Choice | None]:
            situation, nominal_path = (
                self._situation(now, task.plan, task),
                self.nominal_path(task, departure, undoes),
            )
            is_astray = bool(self.diversion and self.diversion.is_astray)

            def choose() -> Choice | None:
                advice = advise(Adviser(situation, departure, nominal_path, is_astray))
                return advice and Choice.of(advice, nominal_path, now.world, cause)

            return choose

        try:
            choice = await replan(chooser)
        except Unflyable:  # The computer is too slow for now, so the braking goes on.
            return None
        if choice is None:
            self.reflex.release()  # Braking is no better either.
        return choice

    def _held_s(self) -> float:
        return max(self._clock.now() - self._holding_since_s, 0.0)


def _ends_aloft(track: TimedTrack, mission: LocalMission) -> bool:
    east, north, up = track.points[-1].tolist()
    return bool(up > ground_under_m(mission, (east, north, up)) + _ALOFT_M)
