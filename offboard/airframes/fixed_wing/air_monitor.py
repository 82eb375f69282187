"""This module keeps a fixed-wing on its path when the wind, its airspeed or its turns are not as planned.

It gives up speed where it can, plans its own turns again, and says so where neither is enough. While the plan
can be held, nothing changes.
"""

import math
from collections import deque
from dataclasses import replace

from offboard.airframes.airframe import AirMonitor
from offboard.airframes.fixed_wing.air import true_per_indicated
from offboard.airframes.fixed_wing.outlook import Air, Trouble, troubles_ahead
from offboard.airframes.fixed_wing.splice import NothingShared, checked_plan, in_air_of, spliced
from offboard.control.constraint import Constraint
from offboard.control.fixed_wing import MOST_WIND_SHARE, FixedWingTracker
from offboard.errors import InputError
from offboard.navigation.navigator import Navigator
from offboard.planning.departure import Departure
from offboard.planning.fitting import VehicleLimits
from offboard.planning.onward import onto, with_stay
from offboard.planning.resuming.odometer import milestones_of
from offboard.planning.trajectory import Trajectory, trajectory_of
from offboard.planning.ways import Unflyable
from offboard.tasks.mission import MissionTask
from offboard.tasks.task import Snapshot
from offboard.vectors import GRAVITY_MPS2, Vec, add_scaled, norm, sub

LOOK_EVERY_S = 0.5
SMOOTHING_S = 3.0  # A gust must change no plan.
FORGETTING_S = 30.0  # With no airspeed sensor it speeds up in every descent, and the next will come.
SETTLING_S = 8.0  # It takes this long to settle from a take-off's speed, or to a new one.
SLOWING_S = 20.0  # It slows this long before a place that needs it.
REPLAN_EVERY_S, REJOIN_S = 5.0, 5.0
SPEED_STEP_MPS = 0.5
UNGOVERNED_SPARE = 1.08  # With no airspeed sensor, ArduPlane gains this much speed in a long turn.
SPARE = 1.03  # This is spare on the measured speed and wind, so that a small change needs no new plan.
BANK_SHARE = 0.95


class FixedWingAirMonitor(AirMonitor):
    def __init__(self, navigator: Navigator, own: VehicleLimits) -> None:
        assert isinstance(navigator.tracker, FixedWingTracker)
        self._navigator, self._tracker = navigator, navigator.tracker
        self._spare = UNGOVERNED_SPARE if own.fixed_airspeed_mps else SPARE
        self._wind: Vec = navigator.now().motion.wind
        # This is the true airspeed over the one that is asked for.
        self._ratio = true_per_indicated(navigator.task.plan.mission)
        # The aircraft may still be flying any of the airspeeds that were lately asked for.
        self._asked = deque([math.inf], maxlen=round(SETTLING_S / LOOK_EVERY_S))
        self._most_mps = math.inf  # The path ahead can be held at this airspeed.
        self._replanned_at_s = -math.inf
        self._told: set[tuple[str, str]] = set()

    def constraint(self, now: Snapshot, dt_s: float) -> Constraint:
        return Constraint(max_speed_mps=self._most_mps)

    async def run(self) -> None:
        tracker, clock = self._tracker, self._navigator.clock
        while True:
            await clock.sleep(LOOK_EVERY_S)
            self._measure()
            if tracker.is_holding:
                continue
            progress = tracker.progress
            troubles = troubles_ahead(
                progress.leg, progress.s, self._air(), self._navigator.task.speed_mps is None
            )
            slowest_mps = self._slow_for(troubles)
            lost = [each for each in troubles if each.least_mps < slowest_mps]
            ours = [each for each in troubles if each.stretch.shape is None]
            if ours and clock.now() >= self._replanned_at_s + REPLAN_EVERY_S:
                await self._plan_again(ours[0], must=any(each.stretch.shape is None for each in lost))
            if lost and tracker.progress is progress and lost[0].in_s <= REJOIN_S:
                subject = _subject(lost[0])
                self._say_once("straying", subject, f"{subject} cannot be held: the aircraft will stray")

    def _measure(self) -> None:
        motion, share = self._navigator.now().motion, LOOK_EVERY_S / SMOOTHING_S
        self._wind = add_scaled(self._wind, sub(motion.wind, self._wind), share)
        self._asked.append(self._tracker.airspeed_mps)
        if math.isfinite(asked_mps := max(self._asked)):
            ratio = norm(sub(motion.velocity, motion.wind)) / asked_mps
            self._ratio += (ratio - self._ratio) * (
                share if ratio > self._ratio else LOOK_EVERY_S / FORGETTING_S
            )

    def _air(self) -> Air:
        tracker, limits = self._tracker, self._tracker.limits
        banked_mps2 = tracker.turn_yield.gain * GRAVITY_MPS2 * math.tan(tracker.response.bank_rad)
        turn_mps2 = min(limits.lateral_mps2, BANK_SHARE * banked_mps2)
        true_mps = self._ratio * tracker.wanted_airspeed_mps
        return Air(self._wind, true_mps, turn_mps2, limits.climb_mps, limits.descent_mps)

    def _slow_for(self, troubles: list[Trouble]) -> float:
        """Cap the airspeed while any trouble lies ahead, and give the slowest true airspeed that is allowed."""
        wanted_mps = self._tracker.wanted_airspeed_mps
        least_mps = self._tracker.plan.mission.least_airspeed_mps or wanted_mps
        least_mps = min(max(least_mps, norm(self._wind) / MOST_WIND_SHARE / self._ratio), wanted_mps)
        if not troubles:
            self._most_mps = math.inf
        elif least_mps < wanted_mps - SPEED_STEP_MPS / 2 and troubles[0].in_s <= SLOWING_S:
            worst = min(troubles, key=lambda each: each.holdable_mps)
            steps = math.floor(worst.holdable_mps / self._ratio / SPEED_STEP_MPS)
            self._most_mps = min(max(steps * SPEED_STEP_MPS, least_mps), self._most_mps)
            self._say_once("slowed", _subject(worst), f"speed is given up to hold {_subject(worst)}")
        return self._ratio * least_mps

    async def _plan_again(self, trouble: Trouble, must: bool) -> None:
        """Plan wider turns, and go over to them at a place before the trouble.

        Where there is no such place and it `must`, the aircraft circles to join them.
        """
        navigator, progress, task = self._navigator, self._tracker.progress, self._navigator.task
        old, air, self._replanned_at_s = task.plan, self._air(), navigator.clock.now()
        if (
            not isinstance(task, MissionTask)
            or navigator.avoider.diversion
            or not any(milestones_of(progress.leg.stretches))
        ):
            return  # This way was planned in flight, and for the wind that was measured then.
        if task.is_behind:
            return  # A payload command is still unanswered, and must stay on record as that.
        since_s, limits = progress.s, old.mission.limits
        mission = replace(
            old.mission,
            since=task.place,
            true_per_indicated=max(self._spare * self._ratio, true_per_indicated(old.mission)),
            limits=replace(limits, lateral_mps2=min(air.turn_mps2, limits.lateral_mps2)),
        )
        wind_mps = max(SPARE * norm(air.wind), old.wind_mps)
        planned_mps = true_per_indicated(old.mission) * self._tracker.wanted_airspeed_mps + old.wind_mps
        if (air.true_mps + norm(air.wind)) ** 2 / air.turn_mps2 <= planned_mps**2 / limits.lateral_mps2:
            return  # The same plan would come of it.
        stays = progress.leg.stretches[-1].role == "stop"

        def course(now: Snapshot, departure: Departure) -> Trajectory:
            if departure.leg is not progress.leg:
                raise NothingShared("something else is being flown by now")
            departure = in_air_of(plan, old, departure)
            try:
                legs = spliced(plan, departure, since_s, trouble.s)
            except NothingShared:
                if not must or trouble.in_s < 1.0:
                    raise
                return onto(plan, departure, wind_mps, stays)
            return trajectory_of(plan, with_stay(plan, plan.ways, legs) if stays else legs)

        try:
            plan = await navigator.clock.compute(lambda: checked_plan(mission, wind_mps))
            if navigator.task is task and await navigator.revise(task, plan, course, "Wider turns"):
                navigator.tell("replanned", f"{self._measured()}, the turns are planned again", "warning")
        except NothingShared:
            pass  # There may be a shared place after this turn.
        except (InputError, Unflyable) as error:
            cause = str(error).partition(";")[0]  # The cure is for a pilot who has not taken off yet.
            self._say_once("no-room", "", f"wider turns are needed, but do not fit ({cause})")

    def _measured(self) -> str:
        air = self._air()
        text = f"At a true airspeed of {air.true_mps:.1f} m/s in {norm(air.wind):.1f} m/s of wind"
        if air.turn_mps2 < self._tracker.limits.lateral_mps2:
            text += f", and with a bank that yields {air.turn_mps2:.1f} m/s² at most"
        return text

    def _say_once(self, event: str, subject: str, text: str) -> None:
        if (event, subject) not in self._told:
            self._told.add((event, subject))
            self._navigator.tell(event, f"{self._measured()}, {text}", "warning")


def _subject(trouble: Trouble) -> str:
    return f"the shape of {trouble.place}" if trouble.stretch.shape else "a turn"
