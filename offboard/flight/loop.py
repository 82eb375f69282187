"""The fixed-rate loop: state, supervisor, follower, gate, setpoint. Only its tick sends setpoints."""

import asyncio
import math
import traceback
from collections.abc import Coroutine, Set
from typing import Any

from offboard.autopilots.types import Mode
from offboard.control.fixed_wing import FixedWingFollower
from offboard.control.follower import Command, Follower, forward_of
from offboard.control.gate import Gate
from offboard.control.multicopter import MulticopterFollower
from offboard.control.types import Motion, TurnSetpoint
from offboard.errors import OffboardError
from offboard.flight.audience import Audience
from offboard.flight.connection import Connection
from offboard.flight.monitor import SILENCE_S, PathMonitor, VehicleMonitor
from offboard.flight.preparation import Prepared
from offboard.flight.steps import Result, Steps
from offboard.flight.supervisor import Reaction, State, Supervisor, Trigger
from offboard.vectors import ZERO, Vec, add_scaled, norm, scale
from offboard.watching import Phase, Sample

FINISH_MODES = {"return": Mode.RETURN, "land": Mode.LAND, "hold": Mode.HOLD}
DEFAULT_CORRIDOR_M = {"multicopter": 5.0, "fixed-wing": 30.0}
TIMEOUT_SHARE = 0.8  # of the autopilot's own: a later setpoint could pull it out of its failsafe
STREAMING = (State.ENGAGING, State.SETTLING, State.FLYING)
QUIET_TRIGGERS = (Trigger.STEP_DONE, Trigger.FINISH_BEGAN, Trigger.RECOVERY_BEGAN)


class FlightLoop:
    def __init__(
        self,
        connection: Connection,
        prepared: Prepared,
        audience: Audience,
        first_state: State,
        *,
        corridor_m: float | None,
        battery_reserve: float,
    ) -> None:
        self._connection = connection
        self._autopilot = autopilot = connection.autopilot
        self._state = autopilot.state
        self._clock = autopilot.clock
        self._frame = prepared.frame
        self._audience = audience
        plan = prepared.plan
        self._mission = plan.mission
        follower_type = FixedWingFollower if plan.mission.vehicle == "fixed-wing" else MulticopterFollower
        self.follower: Follower = follower_type(plan, autopilot.response, autopilot.link.latency_s)
        self.supervisor = Supervisor(first_state)
        self._gate = Gate(
            plan.mission.limits, plan.along_mps2, max(plan.fastest_mps, prepared.verdict.top_speed_mps)
        )
        self._vehicle_monitor = VehicleMonitor(self._state, battery_reserve)
        self._path_monitor = PathMonitor(
            self.follower, corridor_m or DEFAULT_CORRIDOR_M[plan.mission.vehicle]
        )
        self._steps = Steps(autopilot, self.follower, audience, self.motion)
        self._step: asyncio.Task[None] | None = None
        self._posted: dict[Trigger, str] = {}
        self._our_modes: Set[Mode] | None = None
        self._commanding = False
        self._pilot_may_select = False
        self._acceleration: Vec = ZERO
        self._ticked_at_s = self._ticked_at_host_s = 0.0

    def post(self, trigger: Trigger, cause: str) -> None:
        """Have the next tick see this trigger."""
        self._posted[trigger] = cause

    async def run(self) -> None:
        period_s = 1 / self._connection.rate_hz
        deadline_s = self._ticked_at_s = self._clock.now()
        self._ticked_at_host_s = self._clock.host_now()
        keeper = asyncio.create_task(self._connection.streams.keep())
        self._enter(Reaction(self.supervisor.state))
        try:
            while self.supervisor.state is not State.DONE:
                # Missed deadlines are skipped, never made up in a burst.
                deadline_s += period_s * max(1, math.ceil((self._clock.now() - deadline_s) / period_s + 0.25))
                await self._clock.sleep_until(deadline_s)
                self._tick(deadline_s)
        finally:
            keeper.cancel()
            if self._step:
                self._step.cancel()

    def _tick(self, deadline_s: float) -> None:
        now_s = self._clock.now()
        dt_s, self._ticked_at_s = max(now_s - self._ticked_at_s, 1e-4), now_s
        triggers, self._posted = self._posted, {}
        host_s = self._clock.host_now()
        away_s, self._ticked_at_host_s = host_s - self._ticked_at_host_s, host_s
        if away_s > min(SILENCE_S, TIMEOUT_SHARE * self._autopilot.offboard_timeout_s() / self._clock.rate):
            triggers[Trigger.STALLED] = f"the controller did not run for {away_s:.1f} s"
        try:
            triggers |= self._detect(now_s)
        except Exception as error:
            triggers[Trigger.INTERNAL_ERROR] = _describe(error)
        decision = self.supervisor.step(triggers)
        if decision:
            self._react(*decision)
        try:
            motion = self.motion()
            command = self._command(motion, now_s, min(dt_s, SILENCE_S), decision[0] if decision else None)
            if command:
                self._send(command)
            self._record(motion, command, now_s, now_s - deadline_s)
        except Exception as error:
            self._commanding = False
            self.post(Trigger.INTERNAL_ERROR, _describe(error))

    def _detect(self, now_s: float) -> dict[Trigger, str]:
        state, supervisor = self._state, self.supervisor
        # At touchdown the mode changes a moment before the heartbeat says disarmed.
        watching = supervisor.state in (State.FINISHING, State.RECOVERING)
        landed = watching and not (state.in_air and (state.armed or norm(state.velocity) > 1.0))
        triggers = self._vehicle_monitor.detect(now_s, None if landed else self._our_modes)
        if landed and Trigger.DISARMED in triggers:
            triggers[Trigger.DISARMED] = "the vehicle has landed"
        if fault := self._autopilot.link.fault:
            triggers[Trigger.INTERNAL_ERROR] = _describe(fault)
        if Trigger.MODE_CHANGED in triggers:
            triggers[Trigger.MODE_CHANGED] += self._autopilot.complaints_since(now_s - 3.0)
        if supervisor.state is State.WAITING:
            # Only a fresh choice counts: one left over from before would start a flight nobody asked for.
            if triggers or not state.in_air:
                self._pilot_may_select = False
            elif not state.offboard_selected:
                self._pilot_may_select = True
            elif self._pilot_may_select and state.mode is Mode.OFFBOARD:
                triggers[Trigger.STEP_DONE] = ""
        return triggers

    def _react(self, trigger: Trigger, reaction: Reaction, cause: str) -> None:
        if trigger not in QUIET_TRIGGERS:
            name = trigger.name.lower().replace("_", "-")
            self._audience.tell(name, cause, "error" if reaction.outcome else "info")
        if self._step:
            self._step.cancel()
        # A step's result is meant for its own state. What was asked from outside stays asked.
        for stale in (*QUIET_TRIGGERS, Trigger.STEP_FAILED):
            self._posted.pop(stale, None)
        self._enter(reaction)

    def _enter(self, reaction: Reaction) -> None:
        """Start the state's step, and note which modes are ours in it."""
        steps, mode_now = self._steps, self._state.mode
        step: Coroutine[Any, Any, Result] | None = None
        match reaction.state:
            case State.ARMING:
                step = steps.arm()
            case State.CLIMBING:
                self._our_modes, step = self._autopilot.takeoff_modes, steps.climb()
            case State.ENGAGING:
                self._our_modes, step = {mode_now, Mode.OFFBOARD}, steps.engage()
            case State.SETTLING:
                self._our_modes, step = {Mode.OFFBOARD}, steps.settle()
            case State.FLYING:
                step = steps.send_actions()
            case State.HANDING_OVER:
                mode = reaction.mode or FINISH_MODES[self._mission.finish]
                if mode is Mode.LAND and self._mission.vehicle == "fixed-wing":
                    mode = Mode.RETURN  # where its autopilot lands, if it has been told how
                self._our_modes = {mode_now, mode} if self._our_modes else None
                if steps.is_climbing_out:
                    self._our_modes = {*self._autopilot.takeoff_modes, mode}
                step = steps.hand_over(mode, self.supervisor.outcome == "completed")
            case State.OUT_OF_TOUCH:
                self._our_modes, step = (
                    self._our_modes or self._autopilot.takeoff_modes,
                    steps.wait_for_link(),
                )
            case State.FINISHING | State.RECOVERING:
                self._our_modes, step = {mode_now}, steps.watch_landing()
        if reaction.state is State.ENGAGING:
            self.follower.reset(self.motion())
        self._step = asyncio.create_task(self._run_step(step)) if step else None
        if self._step and step:
            self._step.add_done_callback(lambda _: step.close())  # it may be cancelled before it starts

    async def _run_step(self, step: Coroutine[Any, Any, Result]) -> None:
        try:
            self.post(*await step)
        except OffboardError as error:
            self.post(Trigger.STEP_FAILED, str(error))
        except Exception as error:
            self.post(Trigger.STEP_FAILED, _describe(error))

    def motion(self) -> Motion:
        """The last measurement, carried forward over its age and the link's latency."""
        state = self._state
        age_s = self._clock.now() - state.measured_at_s + self._autopilot.link.latency_s
        age_s = min(max(age_s, 0.0), 2 * SILENCE_S)
        velocity = add_scaled(state.velocity, self._acceleration, age_s)
        position = add_scaled(add_scaled(state.position, state.velocity, age_s / 2), velocity, age_s / 2)
        return Motion(
            self._frame.from_autopilot(position), velocity, state.drift, state.heading_rad, state.wind
        )

    def _command(self, motion: Motion, now_s: float, dt_s: float, trigger: Trigger | None) -> Command | None:
        follower, state = self.follower, self.supervisor.state
        was_commanding, self._commanding = self._commanding, state in STREAMING
        follower.latency_s = self._autopilot.link.latency_s
        if state is State.FLYING:
            command = follower.follow(motion, dt_s)
            self._posted |= self._path_monitor.detect(now_s, dt_s, motion, command)
            return command
        if state in STREAMING:
            return follower.steady(motion, dt_s)
        if state is State.WAITING and self._pilot_may_select:
            self._gate.top_speed_mps = max(self._gate.top_speed_mps, norm(motion.velocity))
            follower.reset(motion)
            return follower.steady(motion, dt_s)
        if was_commanding and self._state.mode is Mode.OFFBOARD:
            if state is State.HANDING_OVER:  # keeps the offboard failsafe away until the new mode shows
                self._commanding = True
                return follower.blind(dt_s)
            if trigger is Trigger.LINK_LOST:  # perhaps only the way down is lost
                return follower.blind(dt_s, last=True)
        return None

    def _send(self, command: Command) -> None:
        self._gate.check(command)
        setpoint = command.setpoint
        if isinstance(setpoint, TurnSetpoint):
            setpoint = setpoint._replace(up_m=setpoint.up_m + self._frame.home[2])
        self._autopilot.send(setpoint)

    def _record(self, motion: Motion, command: Command | None, now_s: float, lateness_s: float) -> None:
        state, link = self._state, self._autopilot.link
        guided: dict[str, float] = {}
        self._acceleration = ZERO
        if command:
            steering = command.steering
            across = add_scaled(scale(steering.left, steering.a_h), steering.up, steering.a_v)
            self._acceleration = add_scaled(across, forward_of(steering), command.along_mps2)
            guided = {name: getattr(steering, name) for name in STEERING_COLUMNS}
        self._audience.on_sample(
            Sample(
                self._audience.elapsed_s(),
                self._phase(),
                *motion.position,
                *motion.velocity,
                **guided,
                progress=self.follower.progress,
                speed_target=command.speed_target_mps if command else 0.0,
                lateness=max(lateness_s, 0.0),
                telemetry_age=now_s - state.position_at_s,
                latency=link.latency_s,
                packet_loss=link.packet_loss,
                battery=-1.0 if state.battery is None else state.battery,
            )
        )

    def _phase(self) -> Phase:
        if self.supervisor.state is State.FLYING:
            return self.follower.phase
        return "finish" if self.supervisor.outcome else "takeoff"


STEERING_COLUMNS = ("d_h", "d_v", "a_h", "a_v", "inner_h", "outer_h", "inner_v", "outer_v")


def _describe(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"a fault in Offboard itself: {error!r} in {place.name}, line {place.lineno}"
