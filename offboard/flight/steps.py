"""The work of each supervisor state: commands and waits. None of it sends a setpoint.

A step is cancelled the moment its state is left, so no retry outlives a take-over. It ends by returning a
trigger and its cause, or by raising an OffboardError.
"""

import asyncio
import math
from collections.abc import Callable

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import Mode
from offboard.control.follower import Follower
from offboard.control.types import Motion
from offboard.errors import LinkError, OffboardError, VehicleError
from offboard.flight.audience import Audience
from offboard.flight.supervisor import Trigger
from offboard.mission.model import Action
from offboard.planning.check import check_legs
from offboard.vectors import norm, sub

Result = tuple[Trigger, str]

DONE: Result = (Trigger.STEP_DONE, "")
STREAM_FIRST_S = 0.3  # PX4 enters Offboard only on a stream that already flows
CONFIRM_S = 0.5  # lets reports of the earlier mode, overtaken on the way, arrive
SETTLE_TIMEOUT_S = 20.0
SLOWEST_CLIMB_MPS, TAKEOFF_ALLOWANCE_S = 0.5, 45.0
DRAIN_S = 0.5  # what waited in a buffer says nothing about now
LINK_RETURN_TIMEOUT_S = 30.0
STILL_FOR_S = 60.0


class Steps:
    def __init__(
        self, autopilot: Autopilot, follower: Follower, audience: Audience, motion: Callable[[], Motion]
    ) -> None:
        self._autopilot = autopilot
        self._clock = autopilot.clock
        self._state = autopilot.state
        self._follower = follower
        self._audience = audience
        self._motion = motion
        self._has_flown = self._state.in_air

    @property
    def is_climbing_out(self) -> bool:
        """A fixed-wing that is asked to hold or return now would bank at once, however near the ground."""
        return self._autopilot.vehicle == "fixed-wing" and self._state.mode is Mode.TAKEOFF

    async def arm(self) -> Result:
        await self._autopilot.take_off(self._follower.plan.takeoff_height_m)
        self._audience.tell("armed", f"Armed; taking off to {self._follower.plan.takeoff_height_m:.0f} m")
        return DONE

    async def climb(self) -> Result:
        autopilot, height_m = self._autopilot, self._follower.plan.takeoff_height_m
        began_s = self._clock.now()
        while self._clock.now() < began_s + TAKEOFF_ALLOWANCE_S + height_m / SLOWEST_CLIMB_MPS:
            climbed_m = self._motion().position[2]
            if autopilot.has_taken_off(climbed_m, height_m):
                self._has_flown = True
                return DONE
            if self._state.in_air and autopilot.takeoff_interrupted(climbed_m, height_m):
                return Trigger.MODE_CHANGED, f"somebody chose {self._state.mode_name} during the take-off"
            await self._clock.sleep(0.02)
        raise VehicleError(
            f"the take-off did not reach {height_m:.0f} m{autopilot.complaints_since(began_s)}"
        )

    async def engage(self) -> Result:
        await self._clock.sleep(STREAM_FIRST_S)
        if self._state.mode is not Mode.OFFBOARD:
            await self._autopilot.set_mode(Mode.OFFBOARD)
            await self._clock.sleep(CONFIRM_S)
        return DONE

    async def settle(self) -> Result:
        self._audience.tell("offboard", f"{self._state.mode_name} confirmed")
        await self._autopilot.until(lambda: self._follower.is_steady(self._motion()), SETTLE_TIMEOUT_S)
        plan, motion = self._follower.plan, self._motion()
        legs = await self._clock.compute(lambda: plan.legs_from(motion.position, motion.velocity))
        if faults := await self._clock.compute(lambda: check_legs(plan.mission, legs)):
            raise VehicleError(f"the path cannot be joined from here: {faults[0]}")
        self._follower.begin(legs)
        return DONE

    async def send_actions(self) -> Result:
        """For as long as the path is flown: payload commands, and a fixed-wing's airspeed."""
        follower, sent_airspeed_mps = self._follower, math.nan
        async with asyncio.TaskGroup() as tasks:  # a command that gets no answer must not hold up the next
            while follower.due_actions or not follower.finished:
                while follower.due_actions:
                    tasks.create_task(self._send_action(follower.due_actions.popleft()))
                if (airspeed_mps := follower.airspeed_mps) and not abs(
                    airspeed_mps - sent_airspeed_mps
                ) < 0.2:
                    sent_airspeed_mps = airspeed_mps
                    tasks.create_task(self._send_airspeed(airspeed_mps))
                await self._clock.sleep(0.04)
        return Trigger.STEP_DONE, "the mission was flown to its end"

    async def _send_action(self, action: Action) -> None:
        self._audience.tell("action", action.name)
        if trouble := await self._autopilot.payloads.send(action.command, action.parameters):
            self._audience.tell("action", f"{action.name} {trouble}", "warning")

    async def _send_airspeed(self, airspeed_mps: float) -> None:
        try:
            await self._autopilot.set_airspeed(airspeed_mps)
        except OffboardError as error:
            self._audience.tell("airspeed", str(error), "warning")

    async def hand_over(self, mode: Mode, completed: bool) -> Result:
        if not (self._has_flown or self._state.in_air) and await self._autopilot.disarm():
            return DONE
        if self.is_climbing_out:
            self._audience.tell("climbing", "The take-off goes on to its height first")
            if (result := await self.climb()) != DONE:
                return result
        await self._autopilot.set_mode(mode)
        self._audience.tell("handed-over", f"{self._state.mode_name} confirmed")
        if mode is Mode.HOLD or self._autopilot.vehicle == "fixed-wing":
            return Trigger.STEP_DONE, f"the vehicle is in {self._state.mode_name}"
        await self._clock.sleep(CONFIRM_S)
        return (Trigger.FINISH_BEGAN if completed else Trigger.RECOVERY_BEGAN), ""

    async def wait_for_link(self) -> Result:
        await self._clock.sleep(DRAIN_S)
        drained_s = self._clock.now()
        if not await self._autopilot.until(lambda: self._state.mode_at_s > drained_s, LINK_RETURN_TIMEOUT_S):
            raise LinkError("it did not come back, so the vehicle is left to its own failsafe")
        return DONE

    async def watch_landing(self) -> Result:
        """Disarming ends this state. A return may also be set to hover for good."""
        while True:
            before = self._state.position
            await self._clock.sleep(STILL_FOR_S)
            if norm(sub(self._state.position, before)) < 2.0:
                return Trigger.STEP_DONE, f"the vehicle stays in {self._state.mode_name}, still armed"
