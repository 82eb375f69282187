"""This module is the built-in simulator: a vehicle behind a simulated autopilot, with faults to inject."""

import cmath
import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Literal

from offboard.clock import Clock
from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.transport import Transport
from offboard.simulator import lidar
from offboard.simulator.arducopter import ArduCopter
from offboard.simulator.arduplane import ArduPlane
from offboard.simulator.autopilot import ACCEPTED, Aircraft, SimulatedAutopilot
from offboard.simulator.body import STEP_S, Body, Form, direction, from_compass
from offboard.simulator.boundaries import Disc, Polygon, Wall, clearance_m
from offboard.simulator.parameters import WITHOUT_GPS, Parameters
from offboard.simulator.payload import Device
from offboard.simulator.port import Port
from offboard.simulator.px4_fixed_wing import Px4FixedWing
from offboard.simulator.px4_multicopter import Px4Multicopter
from offboard.simulator.px4_vtol import Px4Vtol
from offboard.simulator.quadplane import QuadPlane
from offboard.simulator.received import Received
from offboard.simulator.server import Server
from offboard.simulator.stored_mission import MissionStore, StoredItem, landing_items
from offboard.simulator.telemetry_faults import TelemetryFault, TelemetryFaultInjector
from offboard.simulator.traffic import Intruder
from offboard.simulator.variation import AS_MEASURED, Gusts, Variation
from offboard.vectors import ZERO, Vec
from offboard.wind import CALM, Wind

Level = tuple[float, float]  # east and north

AUTOPILOTS: dict[tuple[str, str], type[SimulatedAutopilot]] = {
    ("px4", "multicopter"): Px4Multicopter,
    ("px4", "fixed-wing"): Px4FixedWing,
    ("ardupilot", "multicopter"): ArduCopter,
    ("ardupilot", "fixed-wing"): ArduPlane,
    ("px4", "vtol"): Px4Vtol,
    ("ardupilot", "vtol"): QuadPlane,
}
DEFAULT_HOME = GeoPoint(47.397743, 8.545594)
DEFAULT_HOME_AMSL_M = 489.4
REBOOT_S = 1.0
LIDAR = 2  # PRX1_TYPE


class Simulator:
    """A Simulator's vehicle stands at `home`, which is `start` in the autopilot's local frame.

    `renamed_parameters` gives ArduCopter the names and units of 4.7 and later. `firmware` is a release to
    report, and for PX4 to behave like. `valley_m` is the height of the ground away from home.
    `ground` gives it instead for each place, east and north of home, and an ArduPilot then has that terrain too.
    `indoors`, a multicopter has motion capture for its GPS, and no origin.
    """

    def __init__(
        self,
        clock: Clock,
        *,
        autopilot: Literal["px4", "ardupilot"] = "px4",
        vehicle: Literal["multicopter", "fixed-wing", "vtol"] = "multicopter",
        home: GeoPoint | None = None,
        start: Vec = ZERO,
        wind: Wind = CALM,
        seed: int = 0,
        key: bytes | None = None,
        parameters: dict[str, float] | None = None,
        renamed_parameters: bool = False,
        firmware: tuple[int, int, int] | None = None,
        variation: Variation = AS_MEASURED,
        valley_m: float = 0.0,
        ground: Callable[[float, float], float] | None = None,
        indoors: bool = False,
    ) -> None:
        if (autopilot, vehicle) not in AUTOPILOTS:
            raise InputError(
                f"there is no simulated {vehicle} on {autopilot}: choose px4 or ardupilot, "
                "and multicopter, fixed-wing or vtol"
            )
        if indoors and vehicle != "multicopter":
            raise InputError("only a multicopter is simulated indoors")
        kind = AUTOPILOTS[autopilot, vehicle]
        parameters = {**(WITHOUT_GPS[autopilot] if indoors else {}), **(parameters or {})}
        home = home or DEFAULT_HOME
        field_amsl_m = DEFAULT_HOME_AMSL_M if home.amsl_m is None else home.amsl_m
        self.home = home._replace(amsl_m=field_amsl_m)
        self.wind = wind
        self.received = Received()
        self.body = Body(nose=from_compass(math.radians(variation.heading_deg)), valley_m=valley_m)
        self.parameters = Parameters(kind.default_parameters, parameters, renamed_parameters)
        self._gusts = Gusts(variation.gust_mps, Random(f"{seed} gusts")) if variation.gust_mps else None
        # As in their own simulators, ArduPilot hears a radio with the throttle closed, and PX4 hears none.
        radio = autopilot == "ardupilot"
        self._aircraft = Aircraft(
            self.body,
            self.parameters,
            Random(seed),
            field_amsl_m,
            kind.projection(self.home),
            firmware,
            radio,
            variation,
            indoors=indoors,
        )
        if ground:  # The body's metres are the autopilot's, and a model's are a mission's.
            own, usual = self._aircraft.chart, AzimuthalEquidistant(self.home)
            self.body.terrain = lambda at: ground(*usual.to_local(*own.to_geo(at.real, at.imag)))
        self._pilot = kind(self._aircraft, self.home, start)
        self._port = Port(self._pilot, self.received)
        self._clock = clock
        self._server = Server(self, clock, key, keeps_peer=autopilot == "px4")
        self._time_s = self._dead_until_s = self._push_until_s = self._sink_until_s = 0.0
        self._upset_until_s = 0.0
        self._telemetry_faults: TelemetryFaultInjector | None = None
        self.is_heard = True  # Clear it while nobody listens, and no telemetry is built.
        self.lidar_reach_m: float | None = None  # Set it, and a lidar's view of the walls is reported.
        self.traffic: dict[int, Intruder] = {}  # Delete one, and its reports stop.

    def allow_for_speedup(self, speedup: float) -> None:
        """Stretch the offboard timeout for a client on the wall's time, as PX4's own SITL does."""
        if "COM_OF_LOSS_T" in self.parameters:
            self.parameters["COM_OF_LOSS_T"] *= max(speedup, 1.0)

    async def serve(self, transport: Transport) -> None:
        """Open the transport and run until cancelled. Each call adds a link; all share their stream rates."""
        await self._server.serve(transport)

    def step(self) -> list[Message]:
        """Advance by STEP_S and return the telemetry that is due. `serve` calls this and `receive`."""
        body = self.body
        self._time_s += STEP_S
        east, north, body.updraught = self.wind.at(self._time_s)
        body.wind = complex(east, north)
        if self._gusts:
            level, up = self._gusts.step(body.up)
            body.wind += level
            body.updraught += up
        if self._time_s > self._push_until_s:
            body.push, body.push_up = 0j, 0.0
        if self._time_s > self._sink_until_s:
            body.sinking_mps = 0.0
        body.upset = self._time_s < self._upset_until_s
        if self._aircraft.walls and clearance_m(self._aircraft.walls, body.place) < 0.0:
            body.crashed = True
        if self._time_s < self._dead_until_s:
            body.coast()
            return []
        nose = body.nose
        self._pilot.step()
        body.turn_rad_s = cmath.phase(body.nose / nose) / STEP_S
        reports = self._port.due_reports(self.is_heard)
        if self.lidar_reach_m and self._pilot.boot_ms % lidar.INTERVAL_MS == 0:
            reports += lidar.lidar_reports(self._pilot, self.lidar_reach_m)
        if self._pilot.boot_ms % 1000 == 0:
            earth = self._aircraft.chart, self._aircraft.field_amsl_m
            reports += [each.report(self._time_s, *earth) for each in self.traffic.values()]
        return self._telemetry_faults.spoil(reports) if self._telemetry_faults else reports

    def receive(self, message: Message, source: Transport | None = None) -> None:
        """Take a decoded message. A NAMED_VALUE_INT goes on, as it came, to every link but its source."""
        if self._time_s < self._dead_until_s:
            return
        self._port.receive(message, self._clock.now(), self._server.stepped_at_s)
        if message.msgname == "NAMED_VALUE_INT":
            self._server.forward(message, source)

    def take_answers(self) -> list[Message]:
        """Take the ACKs, texts and other messages that wait to be sent."""
        answers, self._pilot.outbox = self._pilot.outbox, []
        return answers

    # The truth, east-north-up from `home`.

    @property
    def stored_mission(self) -> MissionStore:
        return self._aircraft.mission

    @property
    def position(self) -> Vec:
        return self.body.place.real, self.body.place.imag, self.body.up

    @property
    def above_ground_m(self) -> float:
        return self.body.up - self.body.ground_m

    @property
    def velocity(self) -> Vec:
        return self.body.velocity.real, self.body.velocity.imag, self.body.climb

    @property
    def acceleration(self) -> Vec:
        return self.body.acceleration.real, self.body.acceleration.imag, self.body.lift

    @property
    def armed(self) -> bool:
        return self._pilot.armed

    @property
    def in_air(self) -> bool:
        return self._pilot.in_air or not self.body.on_ground

    @property
    def taking_off(self) -> bool:
        return self._pilot.taking_off

    @property
    def landing(self) -> bool:
        """Tell whether the vehicle is in Land, or in the last part of a multicopter's return."""
        return self._pilot.is_landing

    @property
    def form(self) -> Form:
        """Name what truly carries the vehicle: hover, to-wing, wing or to-hover. A QuadPlane's assist is to-wing."""
        return self._pilot.form

    @property
    def wing_has_failed(self) -> bool:
        """Tell whether a VTOL's autopilot has given up the wing."""
        return self._pilot.wing_has_failed

    @property
    def crashed(self) -> bool:
        """Tell whether the vehicle has ever hit the ground hard, flown into terrain, or flown through a wall."""
        return self.body.crashed

    @property
    def mode(self) -> str:
        """Name the mode: offboard (Guided too), hold, return, land, takeoff, position, manual and so on."""
        return self._pilot.mode

    @property
    def failsafe(self) -> str | None:
        """Name what has overruled the mode that was asked for: fence, battery, radio, position, link and so on."""
        return self._pilot.failsafe()

    @property
    def payload(self) -> frozenset[Device]:
        """Name what is on: sprayer, distance trigger, interval trigger, video, and a gimbal that tracks a place."""
        return self._aircraft.payload.on

    @property
    def photos(self) -> int:
        """Give the number of single photos taken."""
        return self._aircraft.payload.photos

    @property
    def card(self) -> list[Vec]:
        """Give the place of each photo, whatever triggered it. The photos outlast a reboot."""
        return self._aircraft.payload.card

    @property
    def gimbal_deg(self) -> tuple[float, float]:
        """Give the pitch and the yaw to which the gimbal was last turned."""
        return self._aircraft.payload.gimbal_deg

    # Its surroundings, and a ground station. Places are the truth's.

    def store_fence(
        self,
        circles: Sequence[tuple[Level, float, bool]] = (),
        polygons: Sequence[tuple[Sequence[Level], bool]] = (),
    ) -> None:
        """Replace the autopilot's areas. Each ends in whether to stay inside. ArduPilot needs FENCE_ENABLE."""
        self._aircraft.fence = [
            *(Disc(complex(*centre), radius_m, inside) for centre, radius_m, inside in circles),
            *(Polygon(tuple(complex(*each) for each in corners), inside) for corners, inside in polygons),
        ]

    def store_rally(self, points: Sequence[Vec]) -> None:
        """Replace the autopilot's rally points, which its return may then fly to."""
        frame, command = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_CMD_NAV_RALLY_POINT
        places = ((*self._aircraft.chart.to_geo(east, north), up) for east, north, up in points)
        self._aircraft.rally.items = [
            StoredItem(frame, command, (0, 0, 0, 0), round(1e7 * lat_deg), round(1e7 * lon_deg), up)
            for lat_deg, lon_deg, up in places
        ]

    def store_landing(self, points: Sequence[Vec]) -> None:
        """Replace the autopilot's mission by a landing along these points. The last is the touchdown."""
        self._aircraft.mission.items = landing_items(points, self._aircraft.chart, self._pilot.is_px4)

    def add_wall(self, point: Level, normal: Level) -> None:
        """Add an endless wall, whose normal points to the vehicle's side. ArduCopter gets a lidar that sees it."""
        self._aircraft.walls.append(Wall(complex(*point), direction(complex(*normal))))
        if "PRX1_TYPE" in self.parameters:
            self.parameters["PRX1_TYPE"] = LIDAR

    def remove_walls(self) -> None:
        self._aircraft.walls.clear()

    def add_traffic(self, position: Vec, velocity: Vec, *, crewed: bool = True) -> int:
        """Add an aircraft that flies straight on and is reported by ADS-B each second, and give its address."""
        address = max(self.traffic, default=0) + 1
        self.traffic[address] = Intruder(address, position, velocity, crewed, self._time_s)
        return address

    def traffic_position(self, address: int) -> Vec:
        return self.traffic[address].position(self._time_s)

    def reposition(self, point: Vec) -> bool:
        """Send a ground station's "fly to here", which may change the mode, and tell whether it is accepted."""
        aircraft = self._aircraft
        target = GeoPoint(*aircraft.chart.to_geo(point[0], point[1]), aircraft.field_amsl_m + point[2])
        return self._pilot.reposition(target, may_change_mode=True) == ACCEPTED

    def station_pause(self, paused: bool) -> bool:
        """Send a ground station's pause or continue, and tell whether it is accepted. Only ArduCopter has one."""
        return ACCEPTED in self._pilot.command(mavlink.MAV_CMD_DO_PAUSE_CONTINUE, [not paused, *[0.0] * 6])

    # Faults.

    @property
    def battery(self) -> float:
        """Give the charge, from 0 to 1. It drains while the vehicle is armed, and at 0 the motors stop."""
        return self._aircraft.battery

    @battery.setter
    def battery(self, charge: float) -> None:
        self._aircraft.battery = charge

    @property
    def endurance_s(self) -> float:
        """Give the time that a full battery lasts in a hover, or in level cruise if the vehicle has a wing."""
        return self._aircraft.endurance_s

    @endurance_s.setter
    def endurance_s(self, duration_s: float) -> None:
        if not duration_s > 0.0:
            raise InputError(f"the endurance is {duration_s!r} s; give more than 0, or math.inf for no drain")
        self._aircraft.endurance_s = duration_s

    def set_mode(self, name: str) -> bool:
        """Choose a mode as a pilot would, who then holds the sticks centred, and tell whether it is accepted."""
        if name not in self._pilot.modes:
            raise ValueError(f"no mode {name!r}: choose from {', '.join(self._pilot.modes)}")
        self.connect_radio()
        return self._pilot.request_mode(name)

    def pilot_launch(self, height_m: float) -> bool:
        """Arm for the autopilot's own take-off, as a pilot would, and tell whether that is accepted."""
        pilot, takeoff = self._pilot, mavlink.MAV_CMD_NAV_TAKEOFF
        self.connect_radio()
        if pilot.is_px4:
            pilot.command(takeoff, [*[math.nan] * 6, self._aircraft.field_amsl_m + height_m])
        else:
            pilot.request_mode("takeoff" if pilot.form == "wing" else "offboard")
        armed = pilot.request_arming() == ACCEPTED
        if armed and pilot.mode == "offboard":
            pilot.command(takeoff, [*[0.0] * 6, height_m])
        return armed

    def connect_radio(self) -> None:
        """Switch the pilot's transmitter on, with the sticks held centred."""
        self._aircraft.radio = self._aircraft.piloted = True

    def lose_radio(self) -> None:
        """Switch the pilot's transmitter off."""
        if self._aircraft.radio:
            self._aircraft.radio = self._aircraft.piloted = False
            self._pilot.radio_lost = True
            self._pilot.lose_radio()

    def refuse_arming(self, text: str | None, *, looks_ready: bool = True) -> None:
        """Refuse arming with this text, or relent with None. Unless it `looks_ready`, the pre-arm bit is cleared."""
        self._aircraft.arming_refusal, self._aircraft.refusal_shows = text, not looks_ready

    def lose_gps(self) -> None:
        """Stop the GPS or, indoors, the motion capture."""
        self._pilot.estimator.lose_gps()

    def restore_gps(self) -> None:
        self._pilot.estimator.restore_gps()

    def reset_estimator(self, jump: Vec, *, announced: bool = True) -> None:
        """Make the estimate jump. Only PX4 can announce that, in ODOMETRY's reset_counter."""
        self._pilot.estimator.jump(jump)
        self._pilot.estimator.resets += announced

    def move_origin(self, by: Vec) -> None:
        """Move the origin, so that local coordinates jump the other way while latitude and longitude stay."""
        self._pilot.estimator.move_origin(by)

    def reboot(self) -> None:
        """Stop the motors, and start afresh after a second, with the same parameters and the origin here."""
        before = self._pilot
        self._pilot = type(before)(
            self._aircraft, before.estimator.geo._replace(amsl_m=self.home.amsl_m), ZERO
        )
        self._pilot.estimator.offset_up = 0.0  # It is on the ground by the time it has an origin.
        self._pilot.estimator.without_gps_s = before.estimator.without_gps_s
        self._port = Port(self._pilot, self.received)
        self._dead_until_s = self._time_s + REBOOT_S

    def spoil_telemetry(self, fault: TelemetryFault | None) -> None:
        """Spoil LOCAL_POSITION_NED in this way, or mend it with None. `silent` stops everything that is sent."""
        self._telemetry_faults = TelemetryFaultInjector(fault) if fault else None
        self._server.is_silent = fault == "silent"

    def stick(self, stuck: bool = True) -> None:
        """Catch a multicopter so that it stops where it is, or jam a fixed-wing's ailerons with the wings level."""
        self.body.stuck = stuck

    def push(self, acceleration: Vec, duration_s: float) -> None:
        self.body.push, self.body.push_up = complex(acceleration[0], acceleration[1]), acceleration[2]
        self._push_until_s = self._time_s + duration_s + STEP_S / 2

    def sink(self, rate_mps: float, duration_s: float) -> None:
        """Make the vehicle lose height, whatever it does."""
        self.body.sinking_mps, self._sink_until_s = rate_mps, self._time_s + duration_s + STEP_S / 2

    def overload(self) -> None:
        """Keep the vehicle from lifting off. A multicopter stays where it is, and a fixed-wing rolls on."""
        self.body.overloaded = True

    def quad_chute(self) -> None:
        """Make a VTOL give up the wing. PX4 hovers and keeps its mode; a QuadPlane takes its Q_TRANS_FAIL_ACT."""
        self._pilot.quad_chute()

    def pilot_transition(self, *, to_wing: bool) -> bool:
        """Flip a VTOL's transition switch as a pilot, and tell whether that is accepted. Only PX4 has one."""
        state = mavlink.MAV_VTOL_STATE_FW if to_wing else mavlink.MAV_VTOL_STATE_MC
        return ACCEPTED in self._pilot.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, [state, *[0.0] * 6])

    def weaken_pusher(self, share: float = 0.0) -> None:
        """Leave a VTOL's forward motor only this share of its thrust, so that no transition to the wing ends."""
        self.body.pusher = min(max(share, 0.0), 1.0)

    def assist(self, duration_s: float) -> None:
        """Make a QuadPlane's lift motors help its wing for so long, as after an upset."""
        self._upset_until_s = self._time_s + duration_s

    def disarm_in_air(self) -> None:
        self._pilot.disarm()
