"""This module runs the tick: state, guards, supervisor, navigator, tracker and gate. Only it sends setpoints."""

import asyncio
import math
import traceback
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from offboard.autopilots.commander import Overruled
from offboard.autopilots.gimbal import keep_aimed
from offboard.clock import WallClock
from offboard.control.tracker import Command, forward_of, level_steering
from offboard.control.types import Motion
from offboard.errors import FlightEnded, OffboardError
from offboard.flight.context import FlightContext
from offboard.flight.guards.form_monitor import ENDS_IN
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.guards.range_monitor import RangeMonitor
from offboard.flight.obstacles.log import ObstacleLog
from offboard.flight.preflight.connection import Connection
from offboard.flight.states import Commands, Modes, State, Watch
from offboard.flight.supervisor import Decision, Supervisor
from offboard.flight.triggers import Causes, Result, Trigger
from offboard.flight.way_home import WayHomeKeeper
from offboard.guidance.own import LawFault
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.planning.trajectory import Bounds
from offboard.tasks.task import Snapshot
from offboard.tasks.transition import TransitionTask
from offboard.vectors import ZERO, add_scaled, combine, compass_deg, norm
from offboard.watching import Phase, Sample

TIMEOUT_SHARE = 0.8  # Past this share of the autopilot's timeout, a setpoint could undo its failsafe.
REQUESTS = (
    Trigger.INTERRUPTED,
    Trigger.TERMINATED,
    Trigger.LAND_ASKED,
    Trigger.RETURN_ASKED,
    Trigger.FINISH_ASKED,
    Trigger.INTERNAL_ERROR,
)
BLINDING = {Trigger.TELEMETRY_BAD, Trigger.POSITION_LOST, Trigger.ORIGIN_MOVED, Trigger.POSITION_JUMPED}
NO_STEERING = level_steering(0.0)
HELD_BACK = "the autopilot's own avoidance holds it back from an obstacle or its fence"
TELL_AGAIN_S = 10.0
TELLING_LATENCY_S = 0.1
LEAST_POLLING_HZ = 25.0  # A slower tick would leave messages waiting for too long.
PAYLOAD_UNSEEN_S = 1.5  # With no position for this long, the vehicle is taken to have left its path.


class FlightLoop:
    def __init__(self, connection: Connection, context: FlightContext, first_state: State) -> None:
        self.context = context
        self.supervisor = Supervisor(first_state)
        self._connection, self._navigator = connection, context.navigator
        self._autopilot, self._state, self._clock = context.autopilot, context.state, context.clock
        self._link = context.autopilot.link
        # A tick that reads the link saves the process most of its wake-ups. Simulated time has no kernel's stamps.
        self._polls_link = isinstance(self._clock, WallClock) and connection.rate_hz >= LEAST_POLLING_HZ
        self._row = self.supervisor.row
        self._range_monitor = RangeMonitor(context.autopilot, context.navigator)
        self._way_home = WayHomeKeeper(context)
        self._bounds = Bounds(0.0, 0.0, 0.0)
        self._steps: list[asyncio.Task[None]] = []
        self._keepers: list[asyncio.Task[None]] = []
        self._streaming = self._has_outcome = False
        self._has_other_form = len(context.prepared.settings) > 1  # That may save a wing that fails.
        self._share_flown = 0.0
        self._last_phase: Phase = "takeoff"
        self._ticked_at_s = self._ticked_at_host_s = 0.0
        self._held_back_at_s = -math.inf

    async def run(self) -> None:
        self._ticked_at_s = self._clock.now()
        self._ticked_at_host_s = self._clock.host_now()
        self._keepers = [
            asyncio.create_task(self._connection.streams.keep()),
            asyncio.create_task(self._autopilot.keep_mode_fresh()),
            self._start(lambda context: context.return_watch.keep()),
            self._start(lambda _: self._way_home.keep()),
            self._start(lambda _: keep_aimed(self._autopilot, self._has_vehicle)),
        ]
        obstacles = ObstacleLog(self.context)
        logging = self._start(lambda _: obstacles.keep())
        self._enter()
        try:
            first_s = self._deadline_after(self._clock.nearest_beat(self._ticked_at_s))
            try:
                await self._clock.repeat(self._tick, first_s)
            finally:
                self._link.poll(is_last=True)
            await self.context.payloads.close()
        finally:
            self.context.payloads.cancel()
            for task in (logging, *self._keepers, *self._steps):
                task.cancel()

    def _deadline_after(self, deadline_s: float) -> float | None:
        """Give the next deadline, or None once the flight is over. Missed ones are skipped, never made up."""
        if self.supervisor.is_over:
            return None
        period_s = 1 / self._connection.rate_hz
        return deadline_s + period_s * max(1, math.ceil((self._clock.now() - deadline_s) / period_s + 0.25))

    def _tick(self, deadline_s: float) -> float | None:
        """Run one tick, and give the deadline of the next."""
        now_s = began_s = self._clock.now()
        if self._polls_link:
            self._link.poll()
            now_s = self._clock.now()
        dt_s, self._ticked_at_s = min(max(now_s - self._ticked_at_s, 1e-4), SILENCE_S), now_s
        triggers, self.context.posted = self.context.posted, {}
        host_s = self._clock.host_now()
        away_s, self._ticked_at_host_s = host_s - self._ticked_at_host_s, host_s
        if away_s > min(SILENCE_S, TIMEOUT_SHARE * self._autopilot.offboard_timeout_s() / self._clock.rate):
            triggers[Trigger.STALLED] = f"the controller did not run for {away_s:.1f} s"
        now = None
        try:
            now = self.context.now()
            triggers |= self._detect(now_s, now)
        except Exception as error:
            triggers[Trigger.INTERNAL_ERROR] = describe_fault(error)
        # A mission may go on at the pilot's next switch. A program's goal from before would be a surprise.
        decision = self.supervisor.step(triggers, may_yield=self._navigator.task.outlasts_take_over)
        if self.supervisor.has_low_battery and not self.context.has_low_battery:
            self.context.has_low_battery = True
            if not (decision and decision.trigger is Trigger.BATTERY_LOW):  # The flight was ending already.
                self.context.observers.tell("battery-low", triggers[Trigger.BATTERY_LOW], "warning")
        if decision:
            self._react(decision)
        try:
            if now:
                command = self._command(now, dt_s, decision.trigger if decision else None)
                if command:
                    self._send(command)
                if command and self._is_in_transition:
                    command = None
                elif command:
                    self._watch_trajectory(now, dt_s, command)
                self._mind_payload(now)
                self._record(now.motion, command, now_s, began_s - deadline_s)
        except Exception as error:
            self._streaming = False
            self.context.post(Trigger.INTERNAL_ERROR, describe_fault(error))
        return self._deadline_after(deadline_s)

    def _detect(self, now_s: float, now: Snapshot) -> Causes:
        context, state, takeoff = self.context, self._state, self.context.takeoff_monitor
        motion, descending = now.motion, self._row.watch is Watch.DESCENT
        found = context.vehicle_monitor.detect(now_s, context.our_modes, descending)
        if self._has_other_form:
            found |= self._detect_form(now, found.get(Trigger.FALLING))
        found |= context.battery_monitor.detect(now_s, self._way_home.duration_s, takeoff.is_over)
        if fault := self._link.fault:
            found[Trigger.INTERNAL_ERROR] = describe_fault(fault)
        if context.claim.has_rival:
            found[Trigger.RIVAL] = "another Offboard is flying this vehicle"
        if state.station_paused:
            found[Trigger.STATION_PAUSED] = "a ground station paused the vehicle"
        if self._row.watch is Watch.TAKEOFF and state.in_failsafe and state.mode is Mode.HOLD:
            found[Trigger.MODE_CHANGED] = (
                f"a failsafe keeps it in {state.mode_name}"  # A take-off ends in that mode too.
            )
        if not takeoff.is_over:
            takeoff.trusts_position = now_s < state.position_at_s + SILENCE_S and not BLINDING & found.keys()
            takeoff.note(motion)
            if self._row.watch is Watch.TAKEOFF and state.armed:
                found = takeoff.detect(now_s, motion, now.world.fence) | found
        context.has_fault = bool(found) and found.keys() != {Trigger.FORM_CHANGED}  # A pilot may change that.
        if self.supervisor.outcome is None and self._row.has_authority:
            context.claim.renew()
        if state.held_back:
            if now_s > self._held_back_at_s + TELL_AGAIN_S:
                context.observers.tell("held-back", HELD_BACK.capitalize(), "warning")
            self._held_back_at_s = now_s
        return found

    def _detect_form(self, now: Snapshot, fall: str | None) -> Causes:
        context, is_ours = self.context, self._row.commands is Commands.TRAJECTORY
        if fall and is_ours and self._state.form is not Form.HOVER:
            context.form_monitor.fail(fall)
        found = context.form_monitor.detect(now, is_ours, self._has_outcome)
        under_way, task = context.form_monitor.transition, self._navigator.task
        is_wanted = under_way and isinstance(task, TransitionTask) and task.to is under_way.to
        if is_wanted and found.pop(Trigger.FORM_CHANGED, None):  # Somebody has begun it a moment before us.
            found[Trigger.TRANSITION_DUE] = ""
        if context.prepared.forms[self._state.form] is not context.airframe:
            context.change_form()
            height_m = now.motion.position[2]
            self._bounds = Bounds(norm(now.motion.velocity), height_m, height_m)
        return found

    def _react(self, decision: Decision) -> None:
        (trigger, reaction, cause), had_outcome = decision, self._has_outcome
        self._has_outcome = self.supervisor.outcome is not None
        if cause and trigger is not Trigger.STEP_DONE:
            spoils = reaction.outcome not in (None, "completed")
            self.context.observers.tell(
                trigger.name.lower().replace("_", "-"),
                cause,
                "error" if spoils else "warning" if reaction.otherwise else "info",
            )
        for step in self._steps:
            step.cancel()
        if self._navigator.is_running:
            self._navigator.suspend()
            self.context.payloads.cut_short()
        # A step's result is meant for its own state. What was asked from outside stays asked.
        self.context.posted = {
            each: self.context.posted[each] for each in REQUESTS if each in self.context.posted
        }
        if self.supervisor.outcome or (self._navigator.has_begun and not self.supervisor.row.has_authority):
            self._navigator.payload.release()
        if (outcome := self.supervisor.outcome) and not had_outcome:
            self._navigator.wind_down()
            self.context.requests.close(FlightEnded(self.supervisor.reason, outcome))
        self._enter()

    def _enter(self) -> None:
        context = self.context
        self._row = row = self.supervisor.row
        context.ending = self.supervisor.ending
        context.may_stream = row.has_authority
        if row.commands is Commands.NOTHING:  # A transition is no longer ours to feed.
            context.form_monitor.transition = None
        context.takeoff_monitor.is_over |= row.watch is Watch.TRAJECTORY
        match row.modes:
            case Modes.ANY:
                context.our_modes = None
            case Modes.TAKEOFF:
                context.our_modes = self._autopilot.takeoff_modes
            case Modes.PRESENT:
                context.our_modes = {self._state.mode}
        if row.has_let_go:
            for keeper in self._keepers:
                keeper.cancel()
        self._steps = [self._start(work) for work in (row.step, row.beside) if work]

    def _start(
        self, work: Callable[[FlightContext], Coroutine[Any, Any, Result | None]]
    ) -> asyncio.Task[None]:
        async def run() -> None:
            context = self.context
            try:
                if result := await work(context):
                    context.post(*result)
            except Overruled as error:
                guarded = self.supervisor.accepts(Trigger.MODE_CHANGED) and context.our_modes is not None
                context.post(Trigger.MODE_CHANGED if guarded else Trigger.STEP_FAILED, str(error))
            except OffboardError as error:
                context.post(Trigger.STEP_FAILED, str(error))
            except Exception as error:
                context.post(
                    Trigger.STEP_FAILED if work is self._row.step else Trigger.INTERNAL_ERROR,
                    describe_fault(error),
                )

        return asyncio.create_task(run())

    def _has_vehicle(self) -> bool:
        return self._row.has_authority and self._state.mode in (self.context.our_modes or ())

    def _mind_payload(self, now: Snapshot) -> None:
        if not self._navigator.payload.is_idle:
            is_seen = now.time_s < self._state.position_at_s + PAYLOAD_UNSEEN_S
            self.context.payloads.send_difference(is_seen and self._navigator.is_on_mission_path(now))

    def _command(self, now: Snapshot, dt_s: float, trigger: Trigger | None) -> Command | None:
        context, tracker, commands = self.context, self.context.tracker, self._row.commands
        was_streaming, self._streaming = self._streaming, False
        in_offboard = self._state.mode is Mode.OFFBOARD
        motion, has_trajectory = now.motion, self._navigator.has_trajectory
        tracker.allow_for(self._link.latency_s)
        if commands is Commands.NOTHING and self._row.watch is Watch.TAKEOFF and not self.supervisor.outcome:
            self._autopilot.feed_takeoff()
        if commands is Commands.TRAJECTORY and self._is_in_transition:
            self._streaming = True
            return tracker.stand_by(motion, dt_s)  # The autopilot flies, and `_send` only feeds that.
        if commands is Commands.TRAJECTORY and has_trajectory:
            self._streaming, self._bounds = True, tracker.trajectory.bounds
            return self._navigator.command(now, dt_s)
        if commands in (Commands.STANDBY, Commands.TRAJECTORY):
            # Until its first trajectory, ArduPilot is better off with none.
            wanted = self._autopilot.needs_stream_first or has_trajectory
            self._streaming = context.may_stream and wanted
            self._bounds = Bounds(norm(motion.velocity), motion.position[2], motion.position[2])
            return tracker.stand_by(motion, dt_s) if self._streaming else None
        if commands is Commands.BRAKING:  # That keeps the offboard failsafe away until the new mode shows.
            self._streaming = was_streaming
            if not (was_streaming and in_offboard):
                return None
            # A fixed-wing has no brake, but PX4's would run into that failsafe while a lost request is repeated.
            is_fed = self._autopilot.needs_stream_first and math.isfinite(sum(motion.position))
            return tracker.blind(dt_s) or (tracker.stand_by(motion, dt_s) if is_fed else None)
        if commands is Commands.BRIDGING and was_streaming and in_offboard:
            command = context.contact.bridge(tracker, motion, dt_s)
            # Otherwise the gap has just begun, and a last one follows.
            if command or trigger in (
                None,
                Trigger.STEP_DONE,
            ):
                self._streaming = command is not None
                return command
        # ArduCopter would fly on with our last acceleration. After a stall that is long over.
        abandoned = was_streaming and in_offboard and trigger not in (Trigger.STALLED, Trigger.REBOOTED)
        if abandoned and not self._autopilot.restore_destination():
            return tracker.blind(dt_s, last=True)
        return None

    def _send(self, command: Command) -> None:
        if self._is_in_transition:
            self._autopilot.feed_transition()
        else:
            self.context.gate.check(command, self._bounds, self.context.tracker.limits)
            self._autopilot.send(command.setpoint.raised(self.context.prepared.frame.home[2]))
        self.context.contact.note_setpoint()

    @property
    def _is_in_transition(self) -> bool:
        if not self._has_other_form:
            return False
        under_way = self.context.form_monitor.transition
        return self._state.form in ENDS_IN or (under_way is not None and under_way.is_asked)

    def _watch_trajectory(self, now: Snapshot, dt_s: float, command: Command) -> None:
        for notice in self.context.tracker.take_notices():
            self.context.observers.tell("slowed", notice, "warning")
        if self._navigator.has_trajectory and self._row.watch is Watch.TRAJECTORY:
            self.context.posted |= self._range_monitor.detect(now)
            if self._has_other_form:
                self.context.form_monitor.note_height(
                    now, self._navigator.task.plan.mission, command.steering.d_v
                )
            for trigger, cause in self.context.path_monitor.detect(
                now.time_s, dt_s, now.motion, command
            ).items():
                if trigger is Trigger.NO_PROGRESS and self._range_monitor.has_stopped_it:
                    continue
                if now.time_s < self._held_back_at_s + TELL_AGAIN_S:  # It does not show in every report.
                    cause += f": {HELD_BACK}"
                elif (latency_s := self._link.latency_s) > TELLING_LATENCY_S:
                    cause += f", at a latency of {latency_s:.2f} s each way"
                self.context.post(trigger, cause)

    def _record(self, motion: Motion, command: Command | None, now_s: float, lateness_s: float) -> None:
        context, state, link = self.context, self._state, self._link
        steering = command.steering if command else NO_STEERING
        a_h, a_v, left, up, d_h, d_v, *saturations = steering
        context.acceleration = ZERO
        if command:
            across = combine(left, a_h, up, a_v)
            context.acceleration = add_scaled(across, forward_of(steering), command.along_mps2)
        self._last_phase = self._phase()
        # Its fields are given by position, since keywords cost several times as much.
        sample = (
            context.observers.elapsed_s(),
            self._last_phase,
            *motion.position,
            *motion.velocity,
            d_h,
            d_v,
            a_h,
            a_v,
            self._share_flown,
            command.speed_target_mps if command else 0.0,
            *saturations,
            max(lateness_s, 0.0),
            now_s - state.position_at_s,
            link.latency_s,
            link.packet_loss,
            -1.0 if state.battery is None else state.battery,
            compass_deg(motion.heading_rad),
        )
        context.observers.on_sample(Sample._make(sample))

    def _phase(self) -> Phase:
        if self._is_in_transition:
            return "transition"
        if self._row.flies_task:
            self._share_flown = self.context.requests.path.read_share()
            return self._navigator.phase
        if self.supervisor.outcome:
            return "finish"
        if self._last_phase == "transition" and self._row.watch is Watch.TRAJECTORY:
            return "transition"  # The way on from its end is being planned.
        return "pause" if self._navigator.has_begun and self._row.watch is not Watch.TAKEOFF else "takeoff"


def describe_fault(error: Exception) -> str:
    if isinstance(error, LawFault):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"a fault in the code: {error!r} in {Path(place.filename).name}, line {place.lineno}"
