"""This module holds what all simulated autopilots do alike: boot, arm, change mode and notice the ground."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import ClassVar

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, MidLatitude, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.simulator.battery import ENDURANCE_S
from offboard.simulator.body import STEP_S, Body, Form
from offboard.simulator.boundaries import Area, Wall
from offboard.simulator.estimator import Estimator, Noise, amsl_m
from offboard.simulator.parameters import Parameters
from offboard.simulator.payload import Payload
from offboard.simulator.setpoint import Demand, read_demand
from offboard.simulator.stored_mission import MissionStore, StoredItem
from offboard.simulator.variation import Variation
from offboard.vectors import Vec

STEP_MS = round(1000 * STEP_S)
POSITION_AFTER_S = 2.0  # The real ones take 4 to 42 s.
READY_AFTER_S = 1.0
LANDED_AFTER_S = 1.0
ROLLING_MPS = 6.0  # A fixed-wing this fast counts as flying.
FORCE = 21196  # COMPONENT_ARM_DISARM's second parameter
TEXT_CHUNK = 50
DRAIN_STEPS = 10  # The power is worked out once in so many, which is often enough and far cheaper.
HOME_STEPS = 50  # Home follows a disarmed vehicle on the ground, within so many steps.
MOTION_CAPTURE = Noise(position_m=0.005, velocity_mps=0.02)
ABOVE_SEA = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
ABOVE_HOME = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)

ACCEPTED: int = mavlink.MAV_RESULT_ACCEPTED
REJECTED: int = mavlink.MAV_RESULT_TEMPORARILY_REJECTED
DENIED: int = mavlink.MAV_RESULT_DENIED
UNSUPPORTED: int = mavlink.MAV_RESULT_UNSUPPORTED
FAILED: int = mavlink.MAV_RESULT_FAILED
CRITICAL: int = mavlink.MAV_SEVERITY_CRITICAL
WARNING: int = mavlink.MAV_SEVERITY_WARNING
NOTICE: int = mavlink.MAV_SEVERITY_NOTICE
INFO: int = mavlink.MAV_SEVERITY_INFO

PREARM_BIT: int = mavlink.MAV_SYS_STATUS_PREARM_CHECK
BATTERY_BIT: int = mavlink.MAV_SYS_STATUS_SENSOR_BATTERY
RADIO_BIT: int = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER


@dataclass
class Aircraft:
    """An Aircraft holds everything that outlasts a reboot of the autopilot."""

    body: Body
    parameters: Parameters
    random: Random
    field_amsl_m: float
    chart: Projection  # between the body's terms and the Earth
    firmware: tuple[int, int, int] | None  # a release; None is the simulated autopilot's own version
    radio: bool  # whether a pilot's transmitter is heard
    variation: Variation
    piloted: bool = False  # whether anyone holds its sticks; if not, the throttle is closed
    indoors: bool = False  # Motion capture takes the place of GPS.
    battery: float = 1.0
    endurance_s: float = ENDURANCE_S
    payload: Payload = field(default_factory=Payload)
    arming_refusal: str | None = None
    refusal_shows: bool = False  # in the pre-arm bit, before anyone tries
    fence: list[Area] = field(default_factory=list)  # stored in the autopilot
    mission: MissionStore = field(default_factory=MissionStore)  # stored in the autopilot
    rally: MissionStore = field(default_factory=lambda: MissionStore(mavlink.MAV_MISSION_TYPE_RALLY))
    walls: list[Wall] = field(default_factory=list)


def whole(value: float) -> int:
    """Round a command's parameter to a whole number, or give -1 if it is not finite."""
    return round(value) if math.isfinite(value) else -1


class SimulatedAutopilot(ABC):
    autopilot_type: ClassVar[int]
    vehicle_type: ClassVar[int]
    projection: ClassVar[type[AzimuthalEquidistant | MidLatitude]]
    noise: ClassVar[Noise]
    default_parameters: ClassVar[Mapping[str, float]]
    modes: ClassVar[Mapping[str, int]]  # our name for each, and its custom_mode
    first_mode: ClassVar[str]
    own_version: ClassVar[int]
    capabilities: ClassVar[int]
    default_streams_hz: ClassVar[Mapping[str, float]]
    denied_streams: frozenset[str]
    dead_reckoning_s: ClassVar[float]  # how long it trusts its position without GPS
    flags_without_gps: ClassVar[int]  # the estimator's flags once that time is over
    shortest_interval_s: ClassVar[float] = STEP_S
    is_px4: ClassVar[bool] = False
    has_wing: ClassVar[bool] = False
    reports_phases: ClassVar[bool] = True  # whether its landed state tells of a take-off and a landing

    def __init__(self, aircraft: Aircraft, standing_at: GeoPoint, local: Vec) -> None:
        self.aircraft, self.body, self.parameters = aircraft, aircraft.body, aircraft.parameters
        deviations = map(min, self.noise, MOTION_CAPTURE) if aircraft.indoors else self.noise
        noise = Noise(*(aircraft.variation.noise * deviation for deviation in deviations))
        self.estimator = Estimator(self.body, self.projection, standing_at, local, noise, aircraft.random)
        self.outbox: list[Message] = []
        self.time_s, self.boot_ms = 0.0, 0  # since boot
        self.armed = self.in_air = self.taking_off = self.has_flown = False
        self.mode = self.first_mode
        self.intended = self.first_mode  # PX4 only: the mode last asked for
        self.home, self.home_local = standing_at, local
        self.ground_station_at_s = -math.inf
        self.home_place, self._home_up = self.body.place, 0.0  # in the terms of `believed_place`
        self.was_given_origin = self.home_was_set = self._is_home_stale = False
        self.wing_has_failed = False  # A VTOL has given up its wing.
        self.radio_lost = False  # It was heard before, and is lost now.
        self._grounded_at_s = 0.0
        self._texts = self._steps = 0
        self._manoeuvre = self.idle()

    @abstractmethod
    def heartbeat_fields(self) -> tuple[int, int]:
        """Give the heartbeat's base_mode, without the armed flag, and its system_status."""

    @abstractmethod
    def may_arm(self) -> bool:
        """Tell whether SYS_STATUS's pre-arm bit is set."""

    @abstractmethod
    def report_checks(self) -> None:
        """Say why the autopilot will not arm, if it will not."""

    @abstractmethod
    def request_arming(self) -> int: ...

    @abstractmethod
    def request_mode(self, mode: str) -> bool: ...

    @abstractmethod
    def command(self, command: int, values: Sequence[float]) -> Sequence[int]:
        """Obey one of the firmware's own commands. Each result returned is sent as an ACK."""

    @abstractmethod
    def receive(self, message: Message) -> None:
        """Take a heartbeat or a setpoint."""

    @abstractmethod
    def reposition(self, point: GeoPoint, may_change_mode: bool) -> int:
        """Obey a ground station's "fly to here", and give the MAV_RESULT."""

    @abstractmethod
    def own_report(self, name: str) -> Message | None:
        """Build a message that only this firmware or airframe sends, or give None if it has none to send."""

    @abstractmethod
    def sensor_bits(self) -> tuple[int, int, int]:
        """Give the bits that the firmware adds to SYS_STATUS's present, enabled and healthy sensors."""

    @abstractmethod
    def failsafe(self) -> str | None:
        """Name what has overruled the mode that was asked for: fence, battery, radio, position or link."""

    @abstractmethod
    def lose_radio(self) -> None: ...

    @abstractmethod
    def supervise(self) -> None:
        """Run the failsafes, once a step."""

    @abstractmethod
    def manoeuvre(self) -> Iterator[None]:
        """Fly the present mode for ever. Each `next` moves the body one step."""

    @abstractmethod
    def rest(self) -> None:
        """Move the body one step with the motors off."""

    @abstractmethod
    def apply_parameters(self) -> None: ...

    @abstractmethod
    def power(self) -> float:
        """Give the power drawn, as a multiple of that in a hover or in level cruise."""

    def rally_points(self) -> list[tuple[float, GeoPoint]]:
        """Give the level distance and the place of each stored rally point, the nearest first."""
        points = (item.point(amsl_m(self.home)) for item in self.aircraft.rally.items)
        return sorted((self.distance_m(point), point) for point in points)

    def distance_m(self, point: GeoPoint) -> float:
        return abs(self.estimator.locate(point)[0] - self.estimator.place)

    def slant_m(self, item: StoredItem) -> float:
        place, up = self.estimator.locate(item.point(amsl_m(self.home)))
        return math.hypot(abs(place - self.estimator.place), up - self.estimator.up)

    def quad_chute(self) -> None:
        """Give up the wing, as after a failed transition."""
        raise InputError("only a VTOL has a quad-chute: simulate one with vehicle='vtol'")

    def demand(self, setpoint: Message) -> Demand:
        return read_demand(setpoint)

    def seems_airborne(self) -> bool:
        """Tell whether the land detector, which can be wrong, sees the vehicle as flying."""
        return not self.body.on_ground or (self.is_fixed_wing and abs(self.body.velocity) > ROLLING_MPS)

    @property
    def version(self) -> int:
        if self.aircraft.firmware is None:
            return self.own_version
        return int.from_bytes(bytes((*self.aircraft.firmware, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL)), "big")

    @property
    def height_above_home_m(self) -> float:
        return self.estimator.up + self.estimator.jumped_up - self._home_up

    @property
    def is_landing(self) -> bool:
        """Tell whether the vehicle is in Land, or in the last part of a multicopter's return."""
        descends = self.mode == "return" and not self.is_fixed_wing and self.body.climb < -0.2
        return self.mode == "land" or descends

    @property
    def is_fixed_wing(self) -> bool:
        return self.vehicle_type == mavlink.MAV_TYPE_FIXED_WING

    @property
    def form(self) -> Form:
        return "wing" if self.has_wing else "hover"

    @property
    def reported_form(self) -> Form | None:
        """Give the form that the autopilot reports, or None unless it is a VTOL."""
        return None

    @property
    def knows_wind(self) -> bool:
        """Tell whether the autopilot has estimated the wind, which takes flight on a wing."""
        return self.has_wing and self.in_air

    @property
    def initialised(self) -> bool:
        return self.time_s >= READY_AFTER_S

    @property
    def has_origin(self) -> bool:
        return self.time_s >= POSITION_AFTER_S and (self.was_given_origin or not self.aircraft.indoors)

    def take_origin(self, origin: GeoPoint) -> None:
        """Take the first origin that is sent indoors, and leave the local position as it is."""
        if self.aircraft.indoors and not self.was_given_origin:
            self.was_given_origin = True
            self.estimator.put_origin_at(origin)
            self.home = self.estimator.geo_of(self.home_place, self._home_up)

    @property
    def position_valid(self) -> bool:
        lost_s = self.estimator.without_gps_s
        return self.time_s >= POSITION_AFTER_S and (
            lost_s is None or (self.armed and lost_s < self.dead_reckoning_s)
        )

    @property
    def grounded_for_s(self) -> float:
        """Give the time for which the vehicle has stood armed on the ground."""
        return 0.0 if self.in_air else self.time_s - self._grounded_at_s

    def step(self) -> None:
        self._steps = steps = self._steps + 1
        self.time_s, self.boot_ms = steps * STEP_MS / 1000, steps * STEP_MS % 2**32
        if self.armed:
            self._notice_ground()
            self.supervise()
        aircraft = self.aircraft
        if self.armed and steps % DRAIN_STEPS == 0:
            drawn = self.power() * DRAIN_STEPS * STEP_S / aircraft.endurance_s
            aircraft.battery = max(aircraft.battery - drawn, 0.0)
        if self.armed and aircraft.battery > 0.0:
            next(self._manoeuvre)
        else:
            self.rest()
        if self._is_home_stale and not self.armed and self.body.on_ground and steps % HOME_STEPS == 0:
            self._is_home_stale = False
            self._take_home_here()
        self.estimator.step()

    def idle(self) -> Iterator[None]:
        while True:
            self.rest()
            yield

    def wait(self, duration_s: float) -> Iterator[None]:
        for _ in range(round(duration_s / STEP_S)):
            self.rest()
            yield

    def enter(self, mode: str) -> None:
        self.mode, self.taking_off = mode, False
        self.apply_parameters()
        self._manoeuvre = self.manoeuvre()

    def arm(self) -> None:
        self.armed, self.has_flown, self._grounded_at_s = True, False, self.time_s
        self._take_home_here()
        self.enter(self.mode)

    def _take_home_here(self) -> None:
        if not self.home_was_set:
            self.home, self.home_local = self.estimator.geo, self.estimator.local
            self.home_place = self.estimator.believed_place
            self._home_up = self.estimator.up + self.estimator.jumped_up

    def set_home(self, point: GeoPoint) -> None:
        """Move home until the next reboot. The fence's circle and every height above home move with it."""
        estimate = self.estimator
        place, up = estimate.locate(point)
        self.home, self.home_local, self.home_was_set = point, estimate.to_local(point), True
        self.home_place, self._home_up = place + estimate.jumped, up + estimate.jumped_up

    def disarm(self) -> None:
        self.armed = self.in_air = self.taking_off = False
        self._is_home_stale = self.has_wing  # A multicopter's is moved only by arming, as ArduCopter does.

    def arm_or_disarm(self, values: Sequence[float]) -> int:
        if whole(values[0]) == 1:
            return ACCEPTED if self.armed else self.request_arming()
        if whole(values[0]) != 0:
            return UNSUPPORTED
        if self.in_air and whole(values[1]) != FORCE:
            return self.refuse_disarming()
        if self.armed:
            self.disarm()
        return ACCEPTED

    def refuse_disarming(self) -> int:
        return FAILED

    def mode_asked(self, values: Sequence[float]) -> str | None:
        """Give the mode that a DO_SET_MODE asks for."""
        number = whole(values[1])
        if self.is_px4:
            number = number << 16 | (max(whole(values[2]), 0) << 24 if number == 4 else 0)
        return self.mode_numbered(number) if whole(values[0]) & 1 else None

    def mode_numbered(self, custom_mode: int) -> str | None:
        return next((name for name, number in self.modes.items() if number == custom_mode), None)

    def say(self, severity: int, text: str) -> None:
        data = text.encode()
        if len(data) <= TEXT_CHUNK:
            self.outbox.append(mavlink.MAVLink_statustext_message(severity, data))
            return
        self._texts = self._texts % 0xFFFF + 1
        # A chunk that is not full ends the text, so the last may be empty.
        for number, start in enumerate(range(0, min(len(data), 250 * TEXT_CHUNK) + 1, TEXT_CHUNK)):
            chunk = data[start : start + TEXT_CHUNK]
            self.outbox.append(mavlink.MAVLink_statustext_message(severity, chunk, self._texts, number))

    def _notice_ground(self) -> None:
        body = self.body
        if self.seems_airborne():
            self.in_air = self.has_flown = True
            self._grounded_at_s = self.time_s
        elif self.in_air and abs(body.velocity) < 0.5 and self.time_s > self._grounded_at_s + LANDED_AFTER_S:
            self.in_air, self._grounded_at_s = False, self.time_s
