"""The navigator is the only writer of the trajectory. It runs one task, filtered for obstacles.

One way at a time is planned off the loop, from a place just ahead, and replaces the last between two ticks.
"""

import asyncio
import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from offboard.clock import Clock
from offboard.control.constraint import FREE, HALT, Constraint
from offboard.control.tracker import Command, Tracker
from offboard.errors import VehicleError
from offboard.mission.model import LocalMission
from offboard.navigation.avoidance import Avoider
from offboard.navigation.choice import Choice, Chooser, Diversion
from offboard.navigation.payload import PayloadState
from offboard.navigation.range_limiter import RangeLimiter
from offboard.navigation.steering import SteeringSwitch
from offboard.planning.autopilot_modes import AutopilotModes
from offboard.planning.departure import AHEAD_S, Departure
from offboard.planning.hand_over import HandOver
from offboard.planning.legs import make_legs
from offboard.planning.onward import sketch
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, stop_from, trajectory_of
from offboard.planning.ways import Unflyable
from offboard.tasks.hold import HoldTask
from offboard.tasks.task import Snapshot, Status, Task
from offboard.vectors import Vec, dot, norm, sub
from offboard.watching import Phase, Tell

_POLL_S = 0.04
_TRIES = 4
# The old trajectory may have parted this far from the new one, when that is ready.
_PARTED_SHARE = 0.05  # of the corridor
_LEAST_PARTED_M = 0.06
_PARTED_COSINE = 0.98  # This is the cosine between their courses.
_MOVING_MPS = 1.0
_OVERSPEED = 1.1
_ARRIVED_SHARE = 0.06  # of the corridor
_SETTLING_S = 3.0  # A hover that does not come so near in this time has arrived anyway.
_SETTLE_ALLOWANCE_S = 20.0

OnWay = Callable[[str, Sequence[Vec]], None]  # It is given the purpose and the outline of each new way.


class Limiter(Protocol):
    def constraint(self, now: Snapshot, dt_s: float) -> Constraint: ...


class Navigator:
    def __init__(
        self,
        task: Task,
        tracker: Tracker,
        look: Callable[[LocalMission], Snapshot],
        way_home: Callable[[], HandOver[AutopilotModes]],
        clock: Clock,
        tell: Tell,
        on_way: OnWay | None,
        corridor_m: float,
        top_mps: float,
        leading_to: Callable[[Task], Task],
    ) -> None:
        """`look` gives the present moment, with the world as it is for a mission.

        `leading_to` gives a task back if it can be flown in the present form, and else the transition to it.
        """
        self.task, self.clock, self.tell = leading_to(task), clock, tell
        self.payload, self._way_home, self._leading_to = PayloadState(), way_home, leading_to
        if task.plan.mission.since:
            self.payload.inherit(action for leg in task.plan.legs for _, action in leg.actions)
        self.has_trajectory = False
        self.has_begun = False  # It has flown a task's own trajectory.
        self.is_running = False
        self.must_land = False  # The flight has ended in a landing that was nearly done.
        self.look, self._on_way = look, on_way
        self._is_on_course = False  # The trajectory is the task's, and no stop before it.
        self._turn = asyncio.Lock()
        self._limiters: Sequence[Limiter] = ()
        self._from_share = self._later_m = 0.0
        self._staying_since_s = math.inf
        self._equip(tracker, corridor_m, top_mps)
        self._planning_for: Task | None = None  # It keeps to its trajectory, which the next one starts from.

    def now(self) -> Snapshot:
        return self.look(self.task.plan.mission)

    # These are for the tick.

    def command(self, now: Snapshot, dt_s: float) -> Command:
        task, tracker = self.task, self.tracker
        wanted = task.wanted_motion(now) if task.is_steered else None
        may_steer = wanted and self.is_running and self._planning_for is not task
        motion = task.paused_motion(now) if task.paused else wanted
        if command := self._steering.command(now, dt_s, motion if may_steer else None):
            return command
        # A steered task only brakes on the way of the last, until it can leave that.
        halts = task.paused or (wanted is not None and not self._steering.has_stop)
        constraint = self.ranges.constraint(now, dt_s)
        if not self.is_evading:  # What gets out of something's way is not stopped.
            constraint = constraint.least(self.avoider.reflex.constraint(now)).least(HALT if halts else FREE)
        for limiter in self._limiters:
            constraint = constraint.least(limiter.constraint(now, dt_s))
        command = tracker.follow(now.motion, dt_s, constraint, task.speed_mps)
        if self.is_running and tracker.progress.due_actions:
            self._note_progress(now)
        return command

    def is_on_mission_path(self, now: Snapshot) -> bool:
        """Tell whether the vehicle is making its way along the path that was asked for, or holds where that says."""
        tracker = self.tracker
        if not self._is_on_course or self.task.is_steered or self.is_in_transit or tracker.is_held_up:
            return False
        if not self.is_running and not (self.can_fly_on(now) and norm(now.motion.velocity) > _MOVING_MPS):
            return False
        stretch = tracker.stretch
        is_in_hold = tracker.is_holding and 0.0 < tracker.progress.leg.hold_s < math.inf
        return is_in_hold or (stretch.role == "follow" and not stretch.is_detour)

    @property
    def is_in_transit(self) -> bool:
        """Tell whether the task that was asked for waits for another form."""
        return self.task.requested is not self.task

    @property
    def is_evading(self) -> bool:
        return self.avoider.diversion is not None and self.avoider.diversion.kind == "escape"

    @property
    def phase(self) -> Phase:
        if self.task.paused:
            return "pause"
        if self.is_in_transit or not self.has_trajectory:
            return "transition"
        return "follow" if self._steering.is_on else self.tracker.progress.phase()

    @property
    def share(self) -> float:
        """Give the share of the task that has been flown."""
        diversion = self.avoider.diversion
        if not self._is_on_course or self.is_in_transit or (diversion and diversion.waits):
            return self._from_share
        progress = self.tracker.progress
        # It may stop just short.
        flown_m = progress.earlier_m + (progress.leg.end_s if progress.finished else progress.s)
        done = min(max(flown_m / max(progress.total_m + self._later_m, 1e-6), 0.0), 1.0)
        return self._from_share + (1 - self._from_share) * done

    # These are for the steps.

    def change_tracker(self, tracker: Tracker, corridor_m: float, top_mps: float, task: Task) -> None:
        """Go on with this task in the vehicle's new form. Whatever comes next starts with a stop."""
        is_sent_home = self.avoider.is_sent_home
        self.stand_down()
        self.task.on_interruption()
        self._equip(tracker, corridor_m, top_mps)
        self.avoider.is_sent_home, self.task = is_sent_home, self._leading_to(task)

    def settle(self) -> None:
        """Fly a stop from whatever motion the vehicle has. It raises Unflyable if that would leave the fence."""
        motion, tracker = self.now().motion, self.tracker
        stop = stop_from(self.task.plan, motion.position, motion.velocity, tracker.lag_s)
        self.stand_down()
        tracker.reset(motion)
        tracker.fly(stop)
        self.has_trajectory = True

    async def start(self) -> None:
        """Go from the stop that `settle` began onto the task, or onto the rest of it."""
        task, tracker, clock = self.task, self.tracker, self.clock
        patience_s = tracker.progress.leg.speeds.duration_s() + _SETTLE_ALLOWANCE_S
        deadline_s = clock.now() + patience_s
        task.go_on_with(await clock.compute(task.rest))
        while not tracker.has_settled(self.now().motion):
            if clock.now() > deadline_s:
                raise VehicleError(f"the vehicle did not come to a hover in {patience_s:.0f} s")
            await clock.sleep(_POLL_S / 2)
        try:
            await self.take_up(task, insists=True)
        except Unflyable as error:
            raise Unflyable(f"the path cannot be joined from here: {error}") from None

    async def take_up(self, task: Task, insists: bool = False) -> bool:
        """Fly this task in place of the last. After False, or Unflyable, the flight goes on as it was."""
        task = self._leading_to(task)
        if self.is_running and task is not self.task:
            self._require_room()
            if not self.task.may_be_left(self.now()):
                return False
        if not task.is_steered:
            return await self.revise(task, task.plan, task.trajectory, task.purpose, insists)
        if self.is_running and self._is_on_course:
            self._note_progress(self.now())
        self._from_share, self._is_on_course, self.has_begun = 0.0, True, True
        self._go_over_to(task)
        if self._steering.is_on:  # Nothing that the last task held, or had passed, binds this one.
            self._steering.turn_on(self.now())
        return True

    async def revise(
        self,
        task: Task,
        plan: Plan,
        course: Callable[[Snapshot, Departure], Trajectory],
        purpose: str,
        insists: bool = False,
    ) -> bool:
        """Fly any course and plan in place of the last. Unless it `insists`, a safer present trajectory is kept."""
        present = self.task
        async with self._turn:
            chooser = self.avoider.filtered(task, plan, course, insists)
            if self.task is not present or await self._replan(task, plan, purpose, chooser) is None:
                return False
            self._steering.has_stop = False
            return True

    async def run(self, *limiters: Limiter) -> None:
        """Fly until the task is done. It raises Unflyable, Blocked or Endangered if that cannot be."""
        self.is_running, self._limiters = True, limiters
        to_replan: Task | None = None
        while True:
            async with self._turn:
                now, task = self.now(), self.task
                if self._steering.is_on:
                    self._steering.attend(now)
                if self.avoider.attend(now, task):
                    replan = partial(self._replan, task, task.plan, "Avoiding an obstacle")
                    await self.avoider.look_ahead(now, task, replan)
                    now, task = self.now(), self.task
            self._note_progress(now)
            status = Status.REPLAN if task is to_replan else task.update(now, self.tracker)
            if (opening := task.take_new_opening(now.time_s)) is not None:
                self.payload.begin(opening)
            while task.news:
                self.tell(*task.news.pop(0))
            if status is Status.DONE:
                return
            if status is Status.REPLAN:
                to_replan = None if await self._plan_again(task) or task.is_steered else task
            elif task.paused:
                with contextlib.suppress(Unflyable):  # There may be room a little further on.
                    self._wait_beside_path(now)
            if self._has_arrived(now) and (following := self.task.on_arrival()):
                following.paused = self.task.paused
                self._go_over_to(following)
            await self.clock.sleep_about(_POLL_S)

    def can_fly_on(self, now: Snapshot) -> bool:
        """Tell whether nothing of the path has been missed in a gap."""
        if self._steering.is_on:
            return True
        within_m = min(self.task.plan.mission.profile.on_path_m, self._corridor_m / 5)
        return (
            self._is_on_course and not self.task.is_behind and self.tracker.is_on_path(now.motion, within_m)
        )

    def pause(self) -> None:
        """Pause the task, or raise Unflyable where the vehicle cannot wait."""
        self._require_room()
        if self.has_trajectory:  # A transition is flown to its end first.
            self._wait_beside_path(self.now())
        self.task.paused = True
        self.avoider.hurry()

    def resume(self) -> None:
        self.task.paused = False
        self.avoider.hurry()

    def suspend(self) -> None:
        """Stop running the task, since its step is over. The task keeps all that it needs to go on."""
        if self.is_running:
            self.is_running, self._limiters = False, ()
            self.task.on_interruption()

    def stand_down(self) -> None:
        """Give up the trajectory, so that whatever comes next starts with a stop."""
        self._from_share = self.share if self.has_trajectory else self._from_share
        self.has_trajectory = self._is_on_course = self._steering.is_on = self._steering.has_stop = False
        self.avoider.diversion = None
        self.payload.rejoin()

    def wind_down(self) -> None:
        """End the task. The vehicle keeps to the checked path, and stops on it if it can."""
        self.must_land |= self.task.is_nearly_down
        stop = HoldTask(self.task.plan)
        stop.paused, stop.limits = True, self.task.limits
        self._go_over_to(stop)

    def stop_evading(self) -> None:
        self.avoider.diversion = None

    def _equip(self, tracker: Tracker, corridor_m: float, top_mps: float) -> None:
        self.tracker, self.ranges, self._corridor_m = tracker, RangeLimiter(tracker), corridor_m
        self.avoider = Avoider(tracker, self.ranges, self._way_home, top_mps, self.now, self.clock, self.tell)
        self._steering = SteeringSwitch(tracker, self.avoider, self._fly_stop)

    def _require_room(self) -> None:
        if self.task.is_nearly_down:
            raise Unflyable(
                "the landing is nearly done, and is finished first: wait for that, and then take_off"
            )

    def _fly_stop(self, stop: Trajectory) -> None:
        self.tracker.fly(stop)
        self.ranges.forget()

    async def _plan_again(self, task: Task) -> bool:
        """Plan the task's way anew, and return False if that must be tried again."""
        try:
            return await self.revise(task, task.plan, task.trajectory, task.purpose)
        except Unflyable as error:
            task.on_unflyable(error, self.tracker.trajectory.end)
            return True

    async def _replan(self, task: Task, plan: Plan, purpose: str, chooser: Chooser) -> Choice | None:
        """Fly what the chooser picks. Give None if it picked nothing, or what was asked has changed meanwhile."""
        self._steering.turn_off(self.now())
        self._planning_for = self.task
        try:
            return await self._plan_ahead(task, plan, purpose, chooser)
        finally:
            self._planning_for = None

    async def _plan_ahead(self, task: Task, plan: Plan, purpose: str, chooser: Chooser) -> Choice | None:
        tracker, clock, ahead_s = self.tracker, self.clock, AHEAD_S
        before = self.task, self.task.paused, tracker.progress
        for _ in range(_TRIES):
            now = self.look(plan.mission)
            work = chooser(now, tracker.departure(now.motion, now.acceleration, ahead_s))
            choice, outline = await clock.compute(partial(_outlined, work, bool(self._on_way and purpose)))
            if choice is None or before != (self.task, self.task.paused, tracker.progress):
                return None
            s = self._place_on(choice.trajectory, clock.now() > now.time_s + ahead_s)
            if s is not None or not self._is_on_course:  # A stop that it settles on leads nowhere.
                self._fly(task, plan, choice, s or 0.0)
                if self._on_way and outline:
                    self._on_way(purpose, outline)
                return choice
            ahead_s = AHEAD_S + 2 * (clock.now() - now.time_s)
        raise Unflyable("the vehicle moved on faster than its way could be planned: the computer is too busy")

    def _place_on(self, trajectory: Trajectory, is_late: bool) -> float | None:
        """Give how far along a new trajectory the vehicle has come meanwhile, or None if it has gone another way."""
        now, tracker, first = self.now(), self.tracker, trajectory.legs[0]
        departure = tracker.departure(now.motion, now.acceleration, 0.0)
        old, speed_mps = departure.here, departure.speed_mps
        new = first.path.at(min(max(first.path.closest(old.position, 0.0).s, 0.0), first.end_s))
        near = math.dist(old.position, new.position) <= max(_PARTED_SHARE * self._corridor_m, _LEAST_PARTED_M)
        # One that is just setting off on its next leg cannot be turned back at once.
        is_slow = departure.peak(tracker.limits.jerk_mps3)[1] < _MOVING_MPS
        parallel = is_slow or dot(old.tangent, new.tangent) >= _PARTED_COSINE
        # A stop that was planned too slowly has lost the room that it needs.
        too_fast = is_late and tracker.is_too_fast_for(
            first, new.s + speed_mps * departure.lag_s, speed_mps / _OVERSPEED
        )
        return new.s if near and parallel and not too_fast else None

    def _fly(self, task: Task, plan: Plan, choice: Choice, s: float) -> None:
        tracker, now, is_new = self.tracker, self.now(), task is not self.task
        goes_on = self._is_on_course and not is_new
        if self.is_running and self._is_on_course:
            self._note_progress(now)
        self._from_share, self._staying_since_s = 0.0 if is_new else self.share, math.inf
        tracker.fly(choice.trajectory, s, tracker.progress.passed if goes_on else 0)
        if plan is not task.plan:
            task.go_on_with(plan)
        self._later_m, self._is_on_course = task.later_m, True
        self.has_begun |= task.requested is task
        if is_new:
            self._go_over_to(task)
        elif not goes_on:
            self.payload.ask(task.begin(now, tracker))
        tracker.keep_to(plan, task.limits)
        task.on_trajectory(now, choice.trajectory)
        self.avoider.on_flown(choice, is_new)

    def _go_over_to(self, task: Task) -> None:
        self.task.on_interruption()
        self.task = task
        self.tracker.keep_to(task.plan, task.limits)
        self.payload.begin(task.begin(self.now(), self.tracker))

    def _note_progress(self, now: Snapshot) -> None:
        progress = self.tracker.progress
        due = [progress.due_actions.popleft() for _ in range(len(progress.due_actions))]
        self.payload.ask(() if self.task.is_steered else due)  # Those are of the way that it is leaving.
        self.task.on_progress(now, self.tracker, due, self.payload.unanswered)

    def _wait_beside_path(self, now: Snapshot) -> None:
        """Have a vehicle that cannot stop leave its path for a pause. That is quick enough to plan on the loop."""
        task, tracker, diversion = self.task, self.tracker, self.avoider.diversion
        if tracker.is_holding or (diversion and diversion.waits):
            return
        plan = task.plan.within(now.world.fence)
        ways, departure = (
            plan.ways.in_wind(norm(now.motion.wind)),
            tracker.departure(now.motion, now.acceleration, 0.0),
        )
        asked_mps = (tracker.airspeed_mps or 0.0) * ways.envelope.true_per_indicated
        if circles := ways.pause(departure, max(norm(sub(now.motion.velocity, now.motion.wind)), asked_mps)):
            trajectory = trajectory_of(plan, make_legs(circles, plan.fastest_mps, False), departure.speed_mps)
            pause = Diversion("pause", self.avoider.nominal_path(task, departure), 0.0, now.world)
            self._fly(task, task.plan, Choice(trajectory, pause), 0.0)

    def _has_arrived(self, now: Snapshot) -> bool:
        tracker, progress = self.tracker, self.tracker.progress
        if self.task.has_arrived or progress.leg is not progress.legs[-1] or progress.phase() != "stop":
            return False
        if progress.leg.hold_s < math.inf or (self.avoider.diversion and self.avoider.diversion.waits):
            return False
        self._staying_since_s = min(self._staying_since_s, now.time_s)
        is_near = tracker.is_at_end(now.motion, _ARRIVED_SHARE * self._corridor_m)
        return is_near or now.time_s > self._staying_since_s + _SETTLING_S


def _outlined(work: Callable[[], Choice | None], is_recorded: bool) -> tuple[Choice | None, list[Vec]]:
    choice = work()
    return choice, sketch(choice.trajectory) if choice and is_recorded else []
