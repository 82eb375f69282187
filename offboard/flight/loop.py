"""The fixed-rate loop: state, guards, supervisor, follower, gate, setpoint. Only its tick sends setpoints."""

import asyncio
import math
import traceback
from collections.abc import Coroutine
from typing import Any

from offboard.autopilots.commander import Overruled
from offboard.autopilots.types import Mode
from offboard.control.follower import Command, forward_of
from offboard.control.gate import Gate
from offboard.control.types import Motion, TurnSetpoint
from offboard.errors import OffboardError
from offboard.flight.cockpit import Cockpit
from offboard.flight.guards.lookout import Lookout
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.preflight.connection import Connection
from offboard.flight.states import ROWS, Commands, Modes, State, Watch
from offboard.flight.supervisor import Decision, Supervisor
from offboard.flight.triggers import Causes, Result, Trigger
from offboard.guidance.own import LawFault
from offboard.planning.trajectory import Bounds
from offboard.vectors import ZERO, add_scaled, compass_deg, norm, scale
from offboard.watching import Phase, Sample

TIMEOUT_SHARE = 0.8  # of the autopilot's own: a later setpoint could pull it out of its failsafe
REQUESTS = (
    Trigger.INTERRUPTED,
    Trigger.TERMINATED,
    Trigger.LAND_ASKED,
    Trigger.RETURN_ASKED,
    Trigger.FINISH_ASKED,
    Trigger.INTERNAL_ERROR,
)
BLINDING = {Trigger.TELEMETRY_BAD, Trigger.POSITION_LOST, Trigger.ORIGIN_MOVED, Trigger.POSITION_JUMPED}
STEERING_COLUMNS = ("d_h", "d_v", "a_h", "a_v", "inner_h", "outer_h", "inner_v", "outer_v")
HELD_BACK = "the autopilot's own avoidance holds it back from an obstacle or its fence"
TELL_AGAIN_S = 10.0
TELLING_LATENCY_S = 0.1


class FlightLoop:
    def __init__(self, connection: Connection, cockpit: Cockpit, first_state: State) -> None:
        self.cockpit = cockpit
        self.supervisor = Supervisor(first_state)
        self._connection = connection
        self._autopilot, self._state, self._clock = cockpit.autopilot, cockpit.state, cockpit.clock
        self._row = ROWS[first_state]
        self._gate = Gate(cockpit.mission.limits, cockpit.plan.along_mps2, cockpit.response)
        self._lookout = Lookout(cockpit)
        self._bounds = Bounds(0.0, 0.0, 0.0)
        self._step: asyncio.Task[None] | None = None
        self._stopping_cameras: asyncio.Task[None] | None = None
        self._posted: Causes = {}
        self._keepers: list[asyncio.Task[None]] = []
        self._streaming = False
        self._share_flown = 0.0
        self._ticked_at_s = self._ticked_at_host_s = 0.0
        self._held_back_at_s = -math.inf

    def post(self, trigger: Trigger, cause: str) -> None:
        """Have the next tick see this trigger."""
        self._posted[trigger] = cause

    async def run(self) -> None:
        period_s = 1 / self._connection.rate_hz
        deadline_s = self._ticked_at_s = self._clock.now()
        self._ticked_at_host_s = self._clock.host_now()
        self._keepers = [
            asyncio.create_task(self._connection.streams.keep()),
            asyncio.create_task(self._autopilot.keep_mode_fresh()),
        ]
        self._enter()
        try:
            while self.supervisor.state is not State.DONE:
                # Missed deadlines are skipped, never made up in a burst.
                deadline_s += period_s * max(1, math.ceil((self._clock.now() - deadline_s) / period_s + 0.25))
                await self._clock.sleep_until(deadline_s)
                self._tick(deadline_s)
        finally:
            for task in filter(None, (*self._keepers, self._step)):
                task.cancel()
        if self._stopping_cameras:
            await self._stopping_cameras

    def _tick(self, deadline_s: float) -> None:
        now_s = self._clock.now()
        dt_s, self._ticked_at_s = min(max(now_s - self._ticked_at_s, 1e-4), SILENCE_S), now_s
        triggers, self._posted = self._posted, {}
        host_s = self._clock.host_now()
        away_s, self._ticked_at_host_s = host_s - self._ticked_at_host_s, host_s
        if away_s > min(SILENCE_S, TIMEOUT_SHARE * self._autopilot.offboard_timeout_s() / self._clock.rate):
            triggers[Trigger.STALLED] = f"the controller did not run for {away_s:.1f} s"
        motion = None
        try:
            motion = self.cockpit.motion()
            triggers |= self._detect(now_s, motion)
        except Exception as error:
            triggers[Trigger.INTERNAL_ERROR] = describe_fault(error)
        if decision := self.supervisor.step(triggers):
            self._react(decision)
        try:
            if motion:
                command = self._command(motion, dt_s, decision.trigger if decision else None)
                if command:
                    self._send(command)
                    self._watch_trajectory(now_s, dt_s, motion, command)
                self._record(motion, command, now_s, now_s - deadline_s)
        except Exception as error:
            self._streaming = False
            self.post(Trigger.INTERNAL_ERROR, describe_fault(error))

    def _detect(self, now_s: float, motion: Motion) -> Causes:
        cockpit, state, takeoff = self.cockpit, self._state, self.cockpit.takeoff_monitor
        descending = self.supervisor.state is State.DESCENDING
        found = cockpit.vehicle_monitor.detect(now_s, cockpit.our_modes, descending)
        found |= cockpit.battery_monitor.detect(now_s, motion)
        if fault := self._autopilot.link.fault:
            found[Trigger.INTERNAL_ERROR] = describe_fault(fault)
        if cockpit.claim.has_rival:
            found[Trigger.RIVAL] = "another Offboard is flying this vehicle"
        if state.station_paused:
            found[Trigger.STATION_PAUSED] = "a ground station paused the vehicle"
        if self._row.watch is Watch.TAKEOFF and state.in_failsafe and state.mode is Mode.HOLD:
            found[Trigger.MODE_CHANGED] = (
                f"a failsafe keeps it in {state.mode_name}"  # where a take-off ends, too
            )
        if not takeoff.is_over:
            takeoff.trusts_position = now_s < state.position_at_s + SILENCE_S and not BLINDING & found.keys()
            takeoff.note(motion)
            if self._row.watch is Watch.TAKEOFF and state.armed:
                found = takeoff.detect(now_s, motion, cockpit.surroundings.fence) | found
        cockpit.troubled = bool(found)
        if self.supervisor.outcome is None and self.supervisor.state is not State.WAITING:
            cockpit.claim.renew()
        if state.held_back:
            if now_s > self._held_back_at_s + TELL_AGAIN_S:
                cockpit.audience.tell("held-back", HELD_BACK.capitalize(), "warning")
            self._held_back_at_s = now_s
        return found

    def _react(self, decision: Decision) -> None:
        trigger, reaction, cause = decision
        if cause and trigger is not Trigger.STEP_DONE:
            spoils = reaction.outcome not in (None, "completed")
            self.cockpit.audience.tell(
                trigger.name.lower().replace("_", "-"),
                cause,
                "error" if spoils else "warning" if reaction.otherwise else "info",
            )
        if self._step:
            self._step.cancel()
        # A step's result is meant for its own state. What was asked from outside stays asked.
        self._posted = {each: self._posted[each] for each in REQUESTS if each in self._posted}
        if self.supervisor.outcome == "aborted" and self._stopping_cameras is None:
            self._stopping_cameras = asyncio.create_task(self._autopilot.payloads.stop_cameras())
        self._enter()

    def _enter(self) -> None:
        cockpit = self.cockpit
        self._row = row = ROWS[self.supervisor.state]
        cockpit.ending = self.supervisor.ending
        cockpit.may_stream = self.supervisor.state is not State.WAITING
        cockpit.takeoff_monitor.is_over |= row.watch is Watch.TRAJECTORY
        match row.modes:
            case Modes.ANY:
                cockpit.our_modes = None
            case Modes.TAKEOFF:
                cockpit.our_modes = self._autopilot.takeoff_modes
            case Modes.PRESENT:
                cockpit.our_modes = {self._state.mode}
        if self.supervisor.state is State.LETTING_GO:
            for keeper in self._keepers:
                keeper.cancel()
        step = row.step(cockpit) if row.step else None
        self._step = asyncio.create_task(self._run_step(step)) if step else None
        if self._step and step:
            self._step.add_done_callback(lambda _: step.close())  # it may be cancelled before it starts

    async def _run_step(self, step: Coroutine[Any, Any, Result]) -> None:
        try:
            self.post(*await step)
        except Overruled as error:
            guarded = self.supervisor.accepts(Trigger.MODE_CHANGED) and self.cockpit.our_modes is not None
            self.post(Trigger.MODE_CHANGED if guarded else Trigger.STEP_FAILED, str(error))
        except OffboardError as error:
            self.post(Trigger.STEP_FAILED, str(error))
        except Exception as error:
            self.post(Trigger.STEP_FAILED, describe_fault(error))

    def _command(self, motion: Motion, dt_s: float, trigger: Trigger | None) -> Command | None:
        cockpit, follower, commands = self.cockpit, self.cockpit.follower, self._row.commands
        was_streaming, self._streaming = self._streaming, False
        in_offboard = self._state.mode is Mode.OFFBOARD
        follower.interval_s = dt_s
        follower.allow_for(self._autopilot.link.latency_s)
        if commands is Commands.NOTHING and self._row.watch is Watch.TAKEOFF and not self.supervisor.outcome:
            self._autopilot.feed_takeoff()
        if commands is Commands.TRAJECTORY and cockpit.path_monitor:
            self._streaming, self._bounds = True, follower.trajectory.bounds
            return follower.follow(motion, dt_s)
        if commands in (Commands.STANDBY, Commands.TRAJECTORY):
            # Until its first trajectory, ArduPilot is better off with none.
            wanted = self._autopilot.needs_stream_first or cockpit.path_monitor is not None
            self._streaming = cockpit.may_stream and wanted
            self._bounds = Bounds(norm(motion.velocity), motion.position[2], motion.position[2])
            return follower.stand_by(motion, dt_s) if self._streaming else None
        if commands is Commands.BRAKING:  # which keeps the offboard failsafe away until the new mode shows
            self._streaming = was_streaming
            if not (was_streaming and in_offboard):
                return None
            # A fixed-wing has no brake, but PX4's would run into that failsafe while a lost request is repeated.
            is_fed = self._autopilot.needs_stream_first and math.isfinite(sum(motion.position))
            return follower.blind(dt_s) or (follower.stand_by(motion, dt_s) if is_fed else None)
        if commands is Commands.BRIDGING and was_streaming and in_offboard:
            command = cockpit.contact.bridge(follower, motion, dt_s)
            if command or trigger in (
                None,
                Trigger.STEP_DONE,
            ):  # else the gap has just begun: a last one follows
                self._streaming = command is not None
                return command
        # ArduCopter would fly on with our last acceleration. After a stall that is long over.
        abandoned = was_streaming and in_offboard and trigger not in (Trigger.STALLED, Trigger.REBOOTED)
        if abandoned and not self._autopilot.restore_destination():
            return follower.blind(dt_s, last=True)
        return None

    def _send(self, command: Command) -> None:
        self._gate.check(command, self._bounds)
        setpoint = command.setpoint
        if isinstance(setpoint, TurnSetpoint):
            setpoint = setpoint._replace(up_m=setpoint.up_m + self.cockpit.prepared.frame.home[2])
        self._autopilot.send(setpoint)
        self.cockpit.contact.note_setpoint()

    def _watch_trajectory(self, now_s: float, dt_s: float, motion: Motion, command: Command) -> None:
        monitor, notices = self.cockpit.path_monitor, self.cockpit.follower.notices
        while notices:
            self.cockpit.audience.tell("slowed", notices.pop(), "warning")
        if monitor and self._row.watch is Watch.TRAJECTORY:
            self._posted |= self._lookout.watch(now_s, dt_s, motion)
            for trigger, cause in monitor.detect(now_s, dt_s, motion, command).items():
                if trigger is Trigger.NO_PROGRESS and self._lookout.has_stopped_it:
                    continue
                if self._state.held_back:
                    cause += f": {HELD_BACK}"
                elif (latency_s := self._autopilot.link.latency_s) > TELLING_LATENCY_S:
                    cause += f", at a latency of {latency_s:.2f} s each way"
                self.post(trigger, cause)

    def _record(self, motion: Motion, command: Command | None, now_s: float, lateness_s: float) -> None:
        cockpit, state, link = self.cockpit, self._state, self._autopilot.link
        guided: dict[str, float] = {}
        cockpit.acceleration = ZERO
        if command:
            steering = command.steering
            across = add_scaled(scale(steering.left, steering.a_h), steering.up, steering.a_v)
            cockpit.acceleration = add_scaled(across, forward_of(steering), command.along_mps2)
            guided = {name: getattr(steering, name) for name in STEERING_COLUMNS}
        cockpit.audience.on_sample(
            Sample(
                cockpit.audience.elapsed_s(),
                self._phase(),
                *motion.position,
                *motion.velocity,
                **guided,
                progress=self._share_flown,
                speed_target=command.speed_target_mps if command else 0.0,
                lateness=max(lateness_s, 0.0),
                telemetry_age=now_s - state.position_at_s,
                latency=link.latency_s,
                packet_loss=link.packet_loss,
                battery=-1.0 if state.battery is None else state.battery,
                heading=compass_deg(motion.heading_rad),
            )
        )

    def _phase(self) -> Phase:
        if self.supervisor.state is State.FLYING:
            self._share_flown = self.cockpit.follower.progress.share
            return self.cockpit.follower.phase
        if self.supervisor.state is State.SUSPENDED:
            return "pause"
        if self.supervisor.outcome:
            return "finish"
        return (
            "pause" if self.cockpit.logbook.has_begun and self._row.watch is not Watch.TAKEOFF else "takeoff"
        )


def describe_fault(error: Exception) -> str:
    if isinstance(error, LawFault):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"a fault in Offboard itself: {error!r} in {place.name}, line {place.lineno}"
