"""Keeps a fixed-wing on its path when the wind, its airspeed or its turns are not as planned.

It gives up speed where it can, plans its own turns again, and says so where neither is enough. While the plan
can be held, nothing changes.
"""

import math
from collections import deque
from dataclasses import replace

from offboard.control.fixed_wing import MOST_WIND_SHARE, FixedWingFollower
from offboard.errors import InputError
from offboard.flight.cockpit import Cockpit
from offboard.flight.replanning import replan
from offboard.planning.departure import Departure
from offboard.planning.fixed_wing.air import true_per_indicated
from offboard.planning.fixed_wing.outlook import Air, Trouble, troubles_ahead
from offboard.planning.fixed_wing.splice import NothingShared, checked_plan, in_air_of, spliced
from offboard.planning.onward import onto, staying
from offboard.planning.plan import Plan
from offboard.planning.resuming.milestones import milestones_of
from offboard.planning.trajectory import Trajectory, Unflyable
from offboard.vectors import GRAVITY_MPS2, Vec, add_scaled, norm, sub

LOOK_EVERY_S = 0.5
SMOOTHING_S = 3.0  # a gust changes no plan
FORGETTING_S = 30.0  # with no sensor it speeds up in every descent, and the next will come
SETTLING_S = 8.0  # from a take-off's speed, or to a new one
SLOWING_S = 20.0  # before a place that needs it
REPLAN_EVERY_S, REJOIN_S = 5.0, 5.0
SPEED_STEP_MPS = 0.5
UNGOVERNED_SPARE = 1.08  # with no sensor, ArduPlane gains this much speed in a long turn
SPARE = 1.03  # on the measured speed and wind, so that the next small change needs no new plan
BANK_SHARE = 0.95


class AirWatch:
    def __init__(self, cockpit: Cockpit, follower: FixedWingFollower) -> None:
        self._cockpit, self._follower = cockpit, follower
        motion = cockpit.motion()
        self._wind: Vec = motion.wind
        self._ratio = true_per_indicated(cockpit.plan.mission)  # true over asked airspeed
        # The airspeeds lately asked for, of which it may still be flying any.
        self._asked = deque([math.inf], maxlen=round(SETTLING_S / LOOK_EVERY_S))
        self._replanned_at_s = -math.inf
        self._told: set[tuple[str, str]] = set()

    async def run(self) -> None:
        follower, clock = self._follower, self._cockpit.clock
        while True:
            await clock.sleep(LOOK_EVERY_S)
            self._measure()
            if follower.is_holding:
                continue
            progress = follower.progress
            troubles = troubles_ahead(
                progress.leg, progress.s, self._air(), follower.requested_speed_mps is None
            )
            slowest_mps = self._slow_for(troubles)
            lost = [each for each in troubles if each.least_mps < slowest_mps]
            ours = [each for each in troubles if each.stretch.shape is None]
            if ours and clock.now() >= self._replanned_at_s + REPLAN_EVERY_S:
                await self._plan_again(ours[0], must=any(each.stretch.shape is None for each in lost))
            if lost and follower.progress is progress and lost[0].in_s <= REJOIN_S:
                subject = _subject(lost[0])
                self._say_once("straying", subject, f"{subject} cannot be held: the aircraft will stray")

    def _measure(self) -> None:
        motion, share = self._cockpit.motion(), LOOK_EVERY_S / SMOOTHING_S
        self._wind = add_scaled(self._wind, sub(motion.wind, self._wind), share)
        self._asked.append(self._follower.airspeed_mps)
        if math.isfinite(asked_mps := max(self._asked)):
            ratio = norm(sub(motion.velocity, motion.wind)) / asked_mps
            self._ratio += (ratio - self._ratio) * (
                share if ratio > self._ratio else LOOK_EVERY_S / FORGETTING_S
            )

    def _air(self) -> Air:
        follower, limits = self._follower, self._follower.limits
        banked_mps2 = follower.turn_yield.gain * GRAVITY_MPS2 * math.tan(follower.response.bank_rad)
        turn_mps2 = min(limits.lateral_mps2, BANK_SHARE * banked_mps2)
        true_mps = self._ratio * follower.wanted_airspeed_mps
        return Air(self._wind, true_mps, turn_mps2, limits.climb_mps, limits.descent_mps)

    def _slow_for(self, troubles: list[Trouble]) -> float:
        """Cap its airspeed for as long as any lies ahead. The answer is the slowest true one that it may fly."""
        follower, wanted_mps = self._follower, self._follower.wanted_airspeed_mps
        least_mps = self._cockpit.plan.mission.least_airspeed_mps or wanted_mps
        least_mps = min(max(least_mps, norm(self._wind) / MOST_WIND_SHARE / self._ratio), wanted_mps)
        if not troubles:
            follower.most_airspeed_mps = math.inf
        elif least_mps < wanted_mps - SPEED_STEP_MPS / 2 and troubles[0].in_s <= SLOWING_S:
            worst = min(troubles, key=lambda each: each.holdable_mps)
            steps = math.floor(worst.holdable_mps / self._ratio / SPEED_STEP_MPS)
            follower.most_airspeed_mps = min(
                max(steps * SPEED_STEP_MPS, least_mps), follower.most_airspeed_mps
            )
            self._say_once("slowed", _subject(worst), f"speed is given up to hold {_subject(worst)}")
        return self._ratio * least_mps

    async def _plan_again(self, trouble: Trouble, must: bool) -> None:
        """Wider turns, from a place before the trouble. If it `must`, it circles to join them where there is none."""
        cockpit, progress = self._cockpit, self._follower.progress
        old, air, self._replanned_at_s = cockpit.plan, self._air(), cockpit.clock.now()
        if not any(milestones_of(progress.leg.stretches)):
            return  # a way that was planned in flight, and for the wind that was measured then
        if cockpit.logbook.bookmark != cockpit.logbook.place:
            return  # a payload command is still unanswered, and must stay on record as that
        since_s, coming = progress.s, len(progress.coming_actions)
        spare = UNGOVERNED_SPARE if cockpit.autopilot.envelope().fixed_airspeed_mps else SPARE
        mission = replace(
            old.mission,
            since=cockpit.logbook.place,
            true_per_indicated=max(spare * self._ratio, true_per_indicated(old.mission)),
            limits=replace(
                old.mission.limits, lateral_mps2=min(air.turn_mps2, old.mission.limits.lateral_mps2)
            ),
        )
        wind_mps = max(SPARE * norm(air.wind), old.wind_mps)
        planned_mps = true_per_indicated(old.mission) * self._follower.wanted_airspeed_mps + old.wind_mps
        planned_m = planned_mps**2 / old.mission.limits.lateral_mps2
        if (air.true_mps + norm(air.wind)) ** 2 / air.turn_mps2 <= planned_m:
            return  # the same plan would come of it
        stays = progress.leg.stretches[-1].role == "stop"

        def is_unchanged() -> bool:
            """A payload command that was passed meanwhile would be sent twice."""
            follower = self._follower
            return (
                follower.progress is progress
                and len(progress.coming_actions) == coming
                and not follower.paused
            )

        def course(plan: Plan, departure: Departure) -> Trajectory:
            departure = in_air_of(plan, old, departure)
            try:
                trajectory = spliced(plan, departure, since_s, trouble.s)
            except NothingShared:
                if not must or trouble.in_s < 1.0:
                    raise
                trajectory = onto(plan, departure, wind_mps)
            return staying(plan, trajectory, wind_mps) if stays else trajectory

        try:
            plan = await cockpit.clock.compute(lambda: checked_plan(mission, wind_mps))
            if await replan(cockpit, lambda at: course(plan, at), plan, is_unchanged, "Wider turns"):
                cockpit.audience.tell(
                    "replanned", f"{self._measured()}, the turns are planned again", "warning"
                )
        except NothingShared:
            pass  # there may be after this turn
        except (InputError, Unflyable) as error:
            cause = str(error).partition(";")[0]  # its cure is for one who is still on the ground
            self._say_once("no-room", "", f"wider turns are needed, but do not fit ({cause})")

    def _measured(self) -> str:
        air = self._air()
        text = f"At a true airspeed of {air.true_mps:.1f} m/s in {norm(air.wind):.1f} m/s of wind"
        if air.turn_mps2 < self._follower.limits.lateral_mps2:
            text += f", and with a bank that yields {air.turn_mps2:.1f} m/s² at most"
        return text

    def _say_once(self, event: str, subject: str, text: str) -> None:
        if (event, subject) not in self._told:
            self._told.add((event, subject))
            self._cockpit.audience.tell(event, f"{self._measured()}, {text}", "warning")


def _subject(trouble: Trouble) -> str:
    return f"the shape of {trouble.place}" if trouble.stretch.shape else "a turn"


async def watch_air(cockpit: Cockpit) -> None:
    """For as long as the path is flown. A multicopter's follower looks after itself."""
    if isinstance(cockpit.follower, FixedWingFollower):
        await AirWatch(cockpit, cockpit.follower).run()
