"""Keeps what is flown clear of the airspace's obstacles: it looks ahead, off the loop, and swaps in the advice."""

import asyncio
import contextlib
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from offboard.flight.cockpit import Ending
from offboard.flight.guards.lookout import echoes_of
from offboard.flight.loop import FlightLoop, describe_fault
from offboard.flight.obstacles.escort import BETTER_SHARE, Escort
from offboard.flight.obstacles.obstacle_news import News
from offboard.flight.obstacles.reflex import brake_for
from offboard.flight.obstacles.strikes import Strikes
from offboard.flight.replanning import replan
from offboard.flight.states import State
from offboard.flight.triggers import Trigger
from offboard.mission.obstacles import GUARDED_SHARE
from offboard.planning.avoidance.advice import KEPT, Advice, Adviser, Situation
from offboard.planning.avoidance.forecast import Forecast, Miss, Pacing, Threats
from offboard.planning.avoidance.remainder import HOVER_MPS, Remainder, flown_on
from offboard.planning.departure import Departure
from offboard.planning.envelope import Envelope
from offboard.planning.fixed_wing.air import true_per_indicated
from offboard.planning.touchdowns import until_touchdown
from offboard.planning.trajectory import Trajectory, Unflyable
from offboard.vectors import norm

POLL_S, IDLE_S, LOOK_EVERY_S = 0.04, 0.5, 0.2
TRY_EVERY_S = 1.0  # to go on, or to do better
PATIENCE_S, MOVING_PATIENCE_S = 60.0, 180.0  # by what is in the way
RESCUE_PATIENCE_S = 20.0  # on a low battery
# It goes on only where the way is clear for this much longer than it looks ahead, or it would stop again at once.
SURE_S = 5.0
FREE_AGAIN_S = 20.0  # of flying on, after which a new wait has the whole patience
CIRCLING_LEFT_S = 60.0
TOP_SPEED_SHARE = 0.9
ENDLESS_M = 1e12
HALTED_M = 1.5  # with no more room than this, a range sensor is stopping the vehicle
NO_ECHOES = np.empty((0, 2))

# Loaded on first use, these would hold up the reaction to the first obstacle.
importlib.import_module("numpy.ma")
importlib.import_module("offboard.mission.obstacle_map")


class _AsItIs(Exception):
    """Nothing better was found than what is being flown."""


@dataclass(frozen=True)
class _Diversion:
    """A trajectory of ours, and what would be flown in its place."""

    advice: Advice
    wish: Remainder
    share: float  # of the flight that was done
    removals: int

    @property
    def waits(self) -> bool:
        return self.advice.kind != "go"


class Avoider:
    def __init__(self, loop: FlightLoop) -> None:
        self._loop, self._cockpit, self._clock = loop, loop.cockpit, loop.cockpit.clock
        self._airspace, self._follower = loop.cockpit.airspace, loop.cockpit.follower
        self._news = News(loop.cockpit)
        self._escort = Escort(loop, self._news)
        self._strikes = Strikes()
        self._diversion: _Diversion | None = None
        self._cause = Miss(math.inf)  # of the wait
        self._seen: Trajectory | None = None
        self._searched: object = None  # the standing obstacles that a hover has found no way past
        self._looked_at_s = self._tried_at_s = self._waited_at_s = self._waiting_since_s = -math.inf
        self._holding_since_s = math.inf
        self._unplanned: set[str] = set()  # changed since the last look began
        self._barring = NO_ECHOES
        self._woken: asyncio.Future[None] | None = None

    async def run(self) -> None:
        """Until cancelled."""
        self._airspace.on_change = self._on_change
        for name in self._airspace.names:
            self._news.note_change(name)
        while True:
            self._woken = woken = asyncio.get_running_loop().create_future()
            is_idle = not (
                self._airspace or self._cockpit.state.traffic or self._diversion or self._follower.barred
            )
            try:
                if not is_idle:
                    await self._attend()
            except Exception as error:
                self._loop.post(Trigger.INTERNAL_ERROR, describe_fault(error))
            with contextlib.suppress(TimeoutError):
                await self._clock.wait_for(woken, IDLE_S if is_idle else POLL_S)

    def _on_change(self, name: str) -> None:
        if self._news.note_change(name):  # and a stream of reports is looked at no oftener than usual
            self._looked_at_s = self._tried_at_s = -math.inf
            self._unplanned.add(name)
            self._brake_for(name)
            if self._woken and not self._woken.done():
                self._woken.set_result(None)

    def _brake_for(self, name: str) -> None:
        cockpit, obstacle = self._cockpit, self._airspace.named(name)
        if (
            obstacle
            and cockpit.path_monitor
            and cockpit.mission.airframe.hovers
            and not self._follower.is_evading
        ):
            brake_for(self._follower, obstacle, norm(cockpit.state.velocity))

    def _is_ours(self) -> bool:
        is_flying = self._loop.supervisor.state in (State.FLYING, State.HOMING)
        return is_flying and self._cockpit.path_monitor is not None and not self._follower.progress.finished

    async def _attend(self) -> None:
        follower, now_s = self._follower, self._clock.now()
        self._airspace.expire()
        if self._diversion and follower.trajectory is not self._diversion.advice.trajectory:
            self._diversion, self._waited_at_s = None, -math.inf  # somebody has asked for something else
        await self._escort.watch()
        if not self._is_ours():
            return
        is_held = follower.is_holding and not follower.paused and self._cockpit.mission.airframe.hovers
        self._holding_since_s = min(self._holding_since_s, now_s) if is_held else math.inf
        if follower.trajectory is self._seen and now_s < self._looked_at_s + LOOK_EVERY_S:
            return
        is_new, self._seen, self._looked_at_s = (
            follower.trajectory is not self._seen,
            follower.trajectory,
            now_s,
        )
        diversion = self._diversion
        now, self._unplanned = self._situation(), set()
        self._strikes.note(now_s, self._cockpit.motion().position, now.threats)
        if not (now.threats.standing or now.threats.movers or diversion):
            follower.barred = None
            return
        present, miss = await self._clock.compute(self._look(now))
        if not self._is_ours() or follower.trajectory is not self._seen:
            return
        if self._unplanned and not self._airspace:  # it is about what has gone meanwhile
            return
        if miss.share >= KEPT and not self._unplanned:
            follower.barred = None
        if miss.share >= KEPT and (struck := self._strikes.struck):  # it may be damaged, but gets clear first
            self._strikes.struck = None
            self._loop.post(Trigger.FENCE, f"the vehicle may have struck {struck.name}")
            return
        may_try = now_s >= self._tried_at_s + TRY_EVERY_S
        if miss.share < KEPT or self._circles_run_out():
            if may_try or (is_new and not diversion) or miss.share < self._news.least_share - 0.2:
                await self._avoid(now, present, miss)
        elif diversion and diversion.waits:
            await self._wait(now, diversion, may_try)
        elif diversion and self._flown_m() > diversion.advice.shared_m:
            self._diversion = None
        elif diversion and diversion.removals != self._airspace.removals:
            await self._swap(lambda adviser: adviser.going_on(), now, undoes=True)
            self._diversion = None if self._diversion is diversion else self._diversion
        elif diversion and diversion.advice.shared_m == math.inf:
            self._diversion = None

    def _situation(self) -> Situation:
        cockpit, follower, plan = self._cockpit, self._follower, self._cockpit.plan
        mission, motion = plan.mission, cockpit.motion()
        envelope = Envelope(mission, max(plan.wind_mps, norm(motion.wind)))
        traffic = cockpit.traffic()
        self._news.note_traffic([each.obstacle for each in traffic], motion.position)
        movers = [*self._airspace.movers(), *traffic]
        asked_mps = follower.requested_speed_mps and follower.requested_speed_mps * true_per_indicated(
            mission
        )
        pacing = Pacing(
            norm(motion.velocity), envelope.along_mps2 if envelope.hovers else None, asked_mps, motion.wind
        )
        own_mps = cockpit.autopilot.envelope().top_speed_mps
        top_mps = min(plan.fastest_mps, TOP_SPEED_SHARE * own_mps[0] if own_mps else math.inf)
        echoes = echoes_of(cockpit) if envelope.hovers else NO_ECHOES
        if follower.sight_m < HALTED_M:
            self._barring = echoes
        elif not self._diversion:  # else its sensors may look another way for now
            self._barring = NO_ECHOES
        threats = Threats(self._airspace.standing, movers, mission.speed_mps)
        return Situation(plan, envelope, threats, pacing, top_mps, echoes, self._barring)

    def _look(self, now: Situation) -> Callable[[], tuple[Forecast, Miss]]:
        follower, progress = self._follower, self._follower.progress
        legs, s = follower.trajectory.legs[self._leg_index() :], progress.s
        if orbit := follower.orbit:
            legs, s = now.circling(*orbit).legs, 0.0
        stops = now.envelope.hovers and follower.paused and not follower.is_evading
        return partial(now.look, legs, s, self._held_s(), stops)

    async def _avoid(self, now: Situation, present: Forecast, miss: Miss) -> None:
        follower, before = self._follower, self._diversion
        is_paused = follower.paused or follower.orbit is not None
        may_go = not (is_paused or (before and before.waits))
        self._tried_at_s = self._clock.now()

        def advise(adviser: Adviser) -> Advice | None:
            return (may_go and adviser.going_on()) or adviser.giving_way(
                present, miss, may_stop_later=not is_paused
            )

        if follower.orbit:
            self._take_over_orbit(now)
        advice = await self._swap(advise, now)
        if advice and advice.kind != "go" and miss.share < KEPT:
            self._cause = miss
        if miss.share < KEPT and (advice or self._is_ours()):  # else an ending has taken over meanwhile
            self._news.tell_of(miss, advice)
            self._give_up_if_it_helps(now, advice.miss if advice else miss)

    def _give_up_if_it_helps(self, now: Situation, kept: Miss) -> None:
        """The autopilot's hold keeps to no bound of the mission's, so it may stop where we cannot."""
        obstacle, cockpit = kept.obstacle, self._cockpit
        if not (now.envelope.hovers and obstacle and kept.share < GUARDED_SHARE) or any(obstacle.velocity):
            return
        stop = cockpit.prepared.own_modes.braking_line(*cockpit.motion()[:2])
        if now.threats.standing_shares(stop).min() > max(kept.share, 0.0) + BETTER_SHARE and self._is_ours():
            self._loop.post(Trigger.FENCE, f"only the autopilot's own stop can keep clear of {obstacle.name}")

    async def _wait(self, now: Situation, diversion: _Diversion, may_try: bool) -> None:
        now_s, follower, cause = self._clock.now(), self._follower, self._cause.obstacle
        is_idle = follower.paused or follower.orbit is not None
        if is_idle or now_s > self._waited_at_s + FREE_AGAIN_S or diversion.wish.head[0].role == "stop":
            self._waiting_since_s = now_s
        self._waited_at_s = now_s
        at_rest = now.envelope.hovers and follower.is_holding and now.pacing.speed_mps < HOVER_MPS
        in_vain = at_rest and self._searched is now.threats.standing and not now.threats.movers
        if may_try and not (is_idle or in_vain):
            self._tried_at_s = now_s
            if await self._swap(lambda adviser: adviser.going_on(SURE_S, hurried=not at_rest), now):
                self._searched = None
                self._news.tell_clear()
                return
            self._searched = now.threats.standing if at_rest and not now.threats.movers else None
        patience_s = MOVING_PATIENCE_S if cause and any(cause.velocity) else PATIENCE_S
        patience_s = RESCUE_PATIENCE_S if self._cockpit.ending is Ending.RESCUE else patience_s
        if now_s > self._waiting_since_s + patience_s and self._is_ours():
            name = cause.name if cause else "an obstacle"
            self._loop.post(Trigger.NO_PROGRESS, f"{name} has blocked the way for {patience_s:g} s")

    async def _swap(
        self, advise: Callable[[Adviser], Advice | None], now: Situation, undoes: bool = False
    ) -> Advice | None:
        follower, flown, removals = self._follower, self._follower.trajectory, self._airspace.removals
        leg, sent, share = follower.progress.leg, self._sent(), self._share()
        wish_at, is_astray = self._wish(undoes)
        found: list[tuple[Advice, Remainder]] = []

        def course(departure: Departure) -> Trajectory:
            wish = wish_at(departure)
            if (advice := advise(Adviser(now, departure, wish, is_astray))) is None:
                raise _AsItIs
            found.append((advice, wish))
            return advice.trajectory

        def is_wanted() -> bool:
            unchanged = (
                follower.trajectory is flown and follower.progress.leg is leg and follower.orbit is None
            )
            found_sent[:] = [self._sent() - sent] if unchanged else []
            return unchanged and self._is_ours()

        found_sent: list[int] = []
        try:
            if not await replan(self._cockpit, course, wanted=is_wanted, purpose="Avoiding an obstacle"):
                self._tried_at_s = -math.inf
                return None
        except _AsItIs:
            follower.barred = follower.barred if self._unplanned else None  # braking is no better either
            return None
        except Unflyable:
            return None
        (advice, wish), (meanwhile,) = found[-1], found_sent
        # Payload commands that went out while it was being planned must not go out again.
        if advice.kind == "escape":
            wish = wish.after(0.0, meanwhile, 0.0)
        for _ in range(min(meanwhile, len(follower.progress.coming_actions))):
            follower.progress.coming_actions.popleft()
        self._fly(_Diversion(advice, wish, share, removals))
        for name in self._unplanned:
            self._brake_for(name)
        return advice

    def _fly(self, diversion: _Diversion) -> None:
        follower, legs = self._follower, self._cockpit.plan.legs
        self._diversion, self._seen, self._holding_since_s = diversion, diversion.advice.trajectory, math.inf
        follower.is_evading = diversion.advice.kind == "escape"
        later_m = sum(leg.end_s for leg in legs[len(until_touchdown(legs)) :])
        follower.progress.count_as_part(diversion.share, ENDLESS_M if diversion.waits else later_m)

    def _take_over_orbit(self, now: Situation) -> None:
        """A pause's circle is the follower's own affair, until it is made a trajectory that can be left."""
        follower, share, (wish_at, _) = self._follower, self._share(), self._wish(False)
        wish = wish_at(Departure(follower.progress.leg, follower.progress.s, 0.0, 0.0))
        assert follower.orbit
        circling = now.circling(*follower.orbit)
        follower.leave_orbit()
        self._cockpit.fly_on(circling, 0.0, now.plan)
        self._fly(
            _Diversion(Advice("escape", circling, 0.0, Miss(math.inf)), wish, share, self._airspace.removals)
        )

    def _wish(self, undoes: bool) -> tuple[Callable[[Departure], Remainder], bool]:
        """How to find what would be flown but for the obstacles, and whether the vehicle is away from that."""
        follower, diversion, index = self._follower, self._diversion, self._leg_index()
        legs, sent, place = follower.trajectory.legs, self._sent(), self._cockpit.logbook.place
        if diversion and diversion.advice.kind == "escape":
            return lambda _: diversion.wish, True
        whole, earlier_m, held_s = Remainder([], legs[index:]), 0.0, self._held_s()
        if diversion and (diversion.waits or undoes):
            whole, earlier_m = diversion.wish, follower.progress.earlier_m
            sent += sum(len(leg.actions) for leg in legs[:index])
            held_s = 0.0 if legs[index].hold_s == math.inf else held_s
        return lambda at: whole.after(earlier_m + flown_on(at.leg, at.s), sent, held_s).marked(place), False

    def _circles_run_out(self) -> bool:
        progress, mission = self._follower.progress, self._cockpit.mission
        is_circling = self._diversion and self._diversion.waits and not mission.airframe.hovers
        return bool(is_circling) and progress.leg.end_s - progress.s < CIRCLING_LEFT_S * mission.speed_mps

    def _leg_index(self) -> int:
        leg = self._follower.progress.leg
        return next(index for index, each in enumerate(self._follower.trajectory.legs) if each is leg)

    def _sent(self) -> int:
        """Of the present leg's actions."""
        progress = self._follower.progress
        return len(progress.leg.actions) - len(progress.coming_actions)

    def _share(self) -> float:
        return self._follower.progress.share

    def _flown_m(self) -> float:
        """Including what cannot be changed any more."""
        return self._follower.progress.flown_m + norm(self._cockpit.state.velocity)

    def _held_s(self) -> float:
        return max(self._clock.now() - self._holding_since_s, 0.0)
