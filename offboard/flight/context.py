"""This module holds what the loop and the steps of one flight share."""

import math
from collections.abc import Callable, Set
from dataclasses import replace
from enum import Enum, auto
from functools import partial

from offboard.airframes.choice import airframe_of
from offboard.control.gate import Gate
from offboard.control.types import Motion
from offboard.flight.claim import Claim
from offboard.flight.contact import Contact
from offboard.flight.guards.battery import BatteryMonitor
from offboard.flight.guards.form_monitor import FormMonitor, Transition
from offboard.flight.guards.monitor import SILENCE_S, VehicleMonitor
from offboard.flight.guards.path_monitor import PathMonitor
from offboard.flight.guards.takeoff_monitor import TakeoffMonitor
from offboard.flight.observers import Observers
from offboard.flight.obstacles.world_builder import WorldBuilder
from offboard.flight.payload_sender import PayloadSender
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.preparation import Prepared
from offboard.flight.requests.queue import RequestQueue
from offboard.flight.return_watch import ReturnWatch
from offboard.flight.stored_landing import StoredLanding
from offboard.flight.triggers import Causes, Trigger
from offboard.mission.model import LocalMission
from offboard.mission.profile import Form
from offboard.navigation.navigator import Navigator
from offboard.planning.autopilot_modes import FINISH_MODES, AutopilotModes, Mode
from offboard.planning.corridor import Corridor
from offboard.planning.hand_over import HandOver
from offboard.planning.ways import Unflyable
from offboard.tasks.go_home import ReturnTask
from offboard.tasks.hold import HoldTask
from offboard.tasks.mission import MissionTask
from offboard.tasks.task import Snapshot, Task
from offboard.tasks.transition import TransitionTask
from offboard.vectors import ZERO, Vec, add_scaled, norm
from offboard.world.fence import combined
from offboard.world.obstacle import Obstacle

OnLasting = Callable[
    [str, Obstacle | None], None
]  # It is given an obstacle that was set to stay, or None once that is gone.

_SAME_HOME_M = 2.0  # An estimate wanders this far between placing the mission and arming.
_ESCAPE_SPEED_SHARE = 0.9  # of the autopilot's own limit


class Ending(Enum):
    HOLD = auto()  # This follows a fault, so nobody may know of it.
    ASKED_HOLD = auto()  # This follows a person's act, such as Ctrl-C.
    RETURN = auto()
    LAND = auto()
    FINISH = auto()  # This is the mission's own ending.


_ENDING_MODES = {Ending.ASKED_HOLD: Mode.HOLD, Ending.LAND: Mode.LAND, Ending.RETURN: Mode.RETURN}


class FlightContext:
    def __init__(
        self,
        connection: Connection,
        prepared: Prepared,
        world_builder: WorldBuilder,
        task: Task,
        observers: Observers,
        claim: Claim,
        *,
        corridor_m: float | None,
        battery_reserve: float,
        forecast_wind: Vec,
    ) -> None:
        self.autopilot = autopilot = connection.autopilot
        self.state, self.clock = autopilot.state, autopilot.clock
        self.prepared, self.world_builder, self.observers, self.claim = (
            prepared,
            world_builder,
            observers,
            claim,
        )
        self._given_corridor_m, self._forecast_wind = corridor_m, forecast_wind
        self._forecast_wind_mps = norm(forecast_wind)
        self.acceleration: Vec = ZERO  # This was last commanded.
        self.vehicle_monitor = VehicleMonitor(autopilot, prepared.frame)
        self.form_monitor = FormMonitor(autopilot, observers.tell)
        self._equip()
        self.navigator = Navigator(
            self._going_on_with(task),
            self.tracker,
            self.now,
            partial(self.hand_over, wanted=Mode.RETURN),
            self.clock,
            observers.tell,
            observers.on_way,
            self.corridor_m,
            self._escape_mps,
            self._leading_to,
        )
        self.requests = RequestQueue(
            connection, prepared, world_builder, self.navigator, observers, corridor_m
        )
        self.payloads = PayloadSender(autopilot, self.navigator.payload, observers.tell)
        self.battery_monitor = BatteryMonitor(
            autopilot, battery_reserve, self.whole_mission.profile.hover_drain
        )
        self.return_watch = ReturnWatch(autopilot, prepared)
        self.takeoff_monitor = TakeoffMonitor(prepared, self.state.in_air, self.takeoff_corridor_m)
        self.contact = Contact(autopilot)
        self.posted: Causes = {}  # The next tick sees these.
        self.started_by_pilot = False  # We then never arm it.
        self.our_modes: Set[Mode] | None = None  # None: any
        self.found_mode_number = self.state.mode_number
        self.ending, self.finish, self.has_low_battery = Ending.HOLD, prepared.plan.mission.finish, False
        self.landing_place: Vec | None = None  # A mission that was flown to its end lands here.
        self.landing: StoredLanding | None = None  # We may store a fixed-wing's landing on the vehicle.
        self.return_task: ReturnTask | None = None  # Offboard flies a return of its own once at most.
        self.on_lasting: OnLasting | None = None
        self.may_end_in_mission = False  # A return that lands by the stored mission was asked for.
        self.has_tried_wing = False  # A return from a hover does so once at most.
        self.is_forced_down = False  # A guard has put a landing in the place of the return.
        self.may_stream = True
        self.keeps_first_home = False  # A program has taken off again.
        self.climbs_to_m = 0.0  # The take-off after a touchdown ends at this height.
        self.has_fault = False  # Some guard saw a fault in the last tick, whether or not this state reacts.

    @property
    def mission(self) -> LocalMission:
        """Give the flight's own mission or settings, whatever is being flown."""
        return self.world_builder.settings.mission

    @property
    def whole_mission(self) -> LocalMission:
        """Give the flight's own mission as it was given for the vehicle, whatever its form is now."""
        return self.world_builder.settings_in(airframe_of(self.autopilot.vehicle).form).mission

    @property
    def takeoff_corridor_m(self) -> float:
        """Give the whole mission's corridor. A take-off strays much further than a hover that we steer."""
        return self._given_corridor_m or self.prepared.corridor_m(self.whole_mission)

    @property
    def must_come_down(self) -> bool:
        """Tell whether the battery will not wait in a hold. It lasts only minutes once the wing is lost."""
        return self.has_low_battery or bool(self.form_monitor.failure) or self.form_monitor.is_carried

    @property
    def may_be_left(self) -> bool:
        """Tell whether a hold is safe. A VTOL's needs a pilot, since a battery failsafe is too late for its landing."""
        return not self.must_come_down and (
            self.state.hears_radio or self.whole_mission.profile.hover_drain == 1.0
        )

    def change_form(self) -> None:
        """Fly the vehicle as what it is now. Nothing else changes the airframe, or what goes with it."""
        self.world_builder.change_form(self.prepared.forms[self.state.form].form)
        self._equip()
        self.acceleration, self.return_task = ZERO, None
        task = self._going_on_with(self.navigator.task.requested)
        self.navigator.change_tracker(self.tracker, self.corridor_m, self._escape_mps, task)
        self.tracker.reset(self.motion())

    def corridor(self, now: Snapshot, task: Task | None = None) -> Corridor:
        """Find where the vehicle can leave its present form, on its way to a task. No room raises Unflyable."""
        if failure := self.airframe.form is Form.HOVER and self.form_monitor.failure:
            raise Unflyable(f"the wing is not asked for again, since {failure}")
        towards = task.rest() if isinstance(task, MissionTask) else None
        fence = combined(now.world.fence, towards.mission.fence) if towards else now.world.fence
        mission = replace(self.whole_mission, fence=fence)
        # An autopilot learns the wind only on the wing.
        motion = now.motion if any(now.motion.wind) else now.motion._replace(wind=self._forecast_wind)
        return self.airframe.corridor_out(mission, self.return_watch.settings, motion, towards)

    def begin_transition(self, to: Form, corridor: Corridor, leads_home: bool = False) -> None:
        """Note that a transition is due. The state that follows asks the autopilot for it."""
        self.form_monitor.transition = Transition(to, self.clock.now(), corridor, leads_home=leads_home)

    def force_down(self, cause: str) -> None:
        self.is_forced_down = True
        self.post(Trigger.LAND_ASKED, cause)

    def post(self, trigger: Trigger, cause: str) -> None:
        self.posted[trigger] = cause

    def motion(self) -> Motion:
        """Give the last measurement, carried forward over its age and the link's latency."""
        state = self.state
        age_s = self.clock.now() - state.measured_at_s + self.autopilot.link.latency_s
        age_s = min(max(age_s, 0.0), 2 * SILENCE_S)
        velocity = add_scaled(state.velocity, self.acceleration, age_s)
        position = add_scaled(add_scaled(state.position, state.velocity, age_s / 2), velocity, age_s / 2)
        position = self.prepared.frame.from_autopilot(position)
        return Motion(position, velocity, state.drift, state.heading_rad, state.wind, state.lean)

    def now(self, mission: LocalMission | None = None) -> Snapshot:
        """Give a snapshot of this moment, with the world as it is for a mission: by default the one being flown."""
        world = self.world_builder.world(mission or self.navigator.task.plan.mission)
        wind_mps = max(self._forecast_wind_mps, norm(self.state.wind))
        return Snapshot(
            self.clock.now(), self.motion(), self.acceleration, world, wind_mps, not self.state.in_air
        )

    @property
    def wanted(self) -> Mode:
        """Give the mode of the ending that is wanted. An empty battery will not wait in a hold."""
        if self.ending is Ending.HOLD:
            return Mode.HOLD if self.may_be_left else Mode.RETURN
        mode = _ENDING_MODES.get(self.ending) or FINISH_MODES[self.finish]
        return Mode.RETURN if mode is Mode.HOLD and self.must_come_down else mode

    @property
    def present_home(self) -> Vec:
        """Give the autopilot's home as it is now. Each arming moves that, and so may a ground station."""
        home, first = self.state.home, self.mission.home
        if not (home and self.takeoff_monitor.is_over) or self.state.indoors:
            return self.takeoff_monitor.ground
        east, north = self.prepared.frame.from_geo(home.lat_deg, home.lon_deg)
        up = first[2] if home.amsl_m is None else home.amsl_m - self.prepared.home_amsl_m
        return first if math.dist((east, north, up), first) < _SAME_HOME_M else (east, north, up)

    @property
    def has_moved_home(self) -> bool:
        """Tell whether a program's take-off has moved the autopilot's home. A ground station's move is meant."""
        first, ground = self.mission.home[:2], self.takeoff_monitor.ground[:2]
        if not self.keeps_first_home or math.dist(ground, first) < _SAME_HOME_M:
            return False
        # The report of the new home may have been lost.
        return any(math.dist(self.present_home[:2], each) < _SAME_HOME_M for each in (ground, first))

    def hand_over(self, now: Snapshot | None = None, wanted: Mode | None = None) -> HandOver[AutopilotModes]:
        """Gather all that decides the ending. A followed mission's own outline counts only for a hold inside it."""
        wanted = wanted or self.wanted
        now = now or self.now(None if wanted is Mode.HOLD else self.mission)
        mission = replace(self.whole_mission, fence=now.world.fence, home=self.present_home)
        is_pressed = self.must_come_down or self.navigator.avoider.is_sent_home
        return self.airframe.hand_over(
            self.airframe.modes(self.return_watch.settings, mission),
            now.world.with_least_berths() if is_pressed else now.world,
            now.motion.position,
            now.motion.velocity,
            wanted,
            first_home=self.mission.home,
            indoors=self.state.indoors or self.mission.indoors,
            present=self.state.mode,
            on_low_battery=self.must_come_down,
            endurance_s=self.battery_monitor.endurance_s if self.must_come_down else math.inf,
            made_good=partial(self.tracker.made_good_mps, motion=now.motion),
            has_taken_off=self.takeoff_monitor.is_over,
            has_fault=self.has_fault,
            knows_return=self.return_watch.is_known,
            has_moved_home=self.has_moved_home,
            has_arrived=bool(self.return_task and self.return_task.has_arrived),
            form=self.state.form,
            may_go_to_wing=self._may_go_to_wing,
            has_lost_wing=bool(self.form_monitor.failure),
            landing_place=self.landing_place
            if self.ending is Ending.FINISH and wanted is Mode.LAND
            else None,
        )

    def allow_for_stored_landing(self) -> bool:
        """Tell whether a return from here lands by the stored mission, and then accept ArduPlane's change to it."""
        does = bool(self.hand_over().return_destination.approach)
        self.may_end_in_mission |= does
        if does and self.our_modes is not None:
            self.our_modes = {*self.our_modes, Mode.MISSION}
        return does

    async def select(self, mode: Mode) -> None:
        """Ask for a mode, unless somebody else has chosen one."""
        if self.our_modes is not None:
            self.our_modes = {*self.our_modes, mode}
        await self.autopilot.set_mode(mode, self.our_modes)

    def _equip(self) -> None:
        """Set up all that depends on the present form."""
        self.airframe, settings = self.prepared.forms[self.state.form], self.world_builder.settings
        response, self.own_limits, _ = self.autopilot.handling(self.airframe.form)
        self.corridor_m = self._given_corridor_m or self.prepared.corridor_m(settings.mission)
        self.tracker = self.airframe.tracker(settings, response, self.autopilot.link.latency_s)
        self.gate = Gate(settings.mission.limits, settings.along_mps2, response)
        self.path_monitor = PathMonitor(self.tracker, self.corridor_m)
        self.vehicle_monitor.watch_as(self.airframe, settings.mission, self.corridor_m)

    @property
    def _may_go_to_wing(self) -> bool:
        """Tell whether a return may begin with a transition. Any fault but a low battery forbids that."""
        is_sound = not (
            self.form_monitor.failure or self.has_tried_wing or (self.has_fault and not self.has_low_battery)
        )
        return is_sound and self.airframe.form is Form.HOVER and not self.autopilot.why_no_hover

    @property
    def _escape_mps(self) -> float:
        top_mps = self.own_limits.top_speed_mps
        return _ESCAPE_SPEED_SHARE * top_mps[0] if top_mps else math.inf

    def _going_on_with(self, task: Task) -> Task:
        """Give the task to go on with in a new form. Only a mission outlasts a change that was not made for it."""
        if task.outlasts_take_over or airframe_of(task.plan.mission.vehicle).form is self.airframe.form:
            return task
        return HoldTask(self.world_builder.settings)

    def _leading_to(self, task: Task) -> Task:
        if (form := airframe_of(task.plan.mission.vehicle).form) is self.airframe.form:
            return task
        choose = partial(self.corridor, task=task)
        return TransitionTask(
            self.world_builder.settings, form, choose, not self.autopilot.why_no_hover, task
        )
