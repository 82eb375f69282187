"""This module has what every adapter does alike, and says what each must add."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

from offboard.autopilots.batteries import watch_batteries
from offboard.autopilots.commander import Commander
from offboard.autopilots.failsafes.advice import Checklist
from offboard.autopilots.fence import FenceSettings
from offboard.autopilots.payloads import Payloads
from offboard.autopilots.ranges import Ranges
from offboard.autopilots.returns.changes import StoreChanges
from offboard.autopilots.returns.kinds import Returns
from offboard.autopilots.traffic import watch_traffic
from offboard.autopilots.tuning import within
from offboard.autopilots.types import INDOOR_JUMP_M, JUMP_M
from offboard.autopilots.versions import Oldest, Version
from offboard.clock import Clock
from offboard.control.types import Response, Setpoint, VelocitySetpoint
from offboard.errors import VehicleError
from offboard.geodesy import GeoPoint, Projection
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.parameter_values import value_of
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode, ModeSettings
from offboard.planning.fitting import VehicleLimits
from offboard.vectors import ZERO, Vec, wrap_angle

USE_VELOCITY_ACCELERATION_YAW, USE_YAW_RATE_TOO = 0x807, 0x007
_HOME_ERROR_SHARE, _LEAST_HOME_ERROR_M = 0.25, 3.0  # The share is of the return's height.
_NEAR_HOME_M = 20.0
SAME_HOME_M = 0.5


class Handling(NamedTuple):
    """Handling says how a vehicle flies in one form."""

    response: Response
    limits: VehicleLimits
    mode_settings: ModeSettings


class Autopilot(Commander):
    name: ClassVar[str]  # as summary.json spells it
    vehicle: ClassVar[str]
    has_wing: ClassVar[bool] = False  # Its missions are flown on it.
    has_hover: ClassVar[bool] = True
    why_no_hover: ClassVar[str] = ""  # It is empty if Offboard can steer it in one.
    oldest: ClassVar[Oldest]
    returns: ClassVar[Returns]
    checklist: ClassVar[Checklist]
    response: ClassVar[Response]
    takeoff_modes: frozenset[Mode]  # what it reports while taking off for us
    flies_indoors: ClassVar[bool] = False
    modes_after_landing: ClassVar[frozenset[Mode]] = frozenset({Mode.LAND})  # Somebody may choose another.
    needs_stream_first: ClassVar[bool] = False  # It enters Offboard only on setpoints that already flow.
    setpoint_message: ClassVar[str] = "SET_POSITION_TARGET_LOCAL_NED"
    usual_rate_hz: ClassVar[float] = 50.0
    # Beside the position: the rate we want of each message, and the least that will do, in Hz.
    streams: ClassVar[Mapping[str, tuple[float, float]]] = {
        "ATTITUDE": (10, 4),
        "EXTENDED_SYS_STATE": (5, 2),
        "SYS_STATUS": (2, 1),
        "GLOBAL_POSITION_INT": (2, 1),
        "GPS_GLOBAL_ORIGIN": (1, 0.5),
        "HOME_POSITION": (0.5, 0.5),
    }
    # These come only from a vehicle with such a sensor, so no room is kept for them on a narrow line.
    sensor_streams: ClassVar[tuple[str, ...]] = ("ADSB_VEHICLE",)
    silent_stream_ids: ClassVar[tuple[int, ...]] = ()  # They use up the port's data rate even while not sent.
    bandwidth_cure: ClassVar[str] = "raise the baud rate, or turn other streams off"
    parameter_names: ClassVar[tuple[str, ...]]
    payloads_listen: ClassVar[bool] = False  # Cameras and gimbals take commands themselves, not through it.
    parameters_bytewise: ClassVar[bool]
    parameter_gap_s: ClassVar[float] = 0.0  # between two requests

    def __init__(self, link: Link, clock: Clock) -> None:
        super().__init__(link, clock)
        self.state.form = Form.HOVER if self.has_hover else Form.WING
        watch_batteries(link, self.state)
        self.parameters: dict[str, float] = {}
        self.payloads = Payloads(link, self.payloads_listen, self.parameters)
        self.ranges = Ranges(link, self.state, self.name == "px4", self.parameters)
        link.subscribe("PARAM_VALUE", self._on_parameter)
        self.store_changes = StoreChanges(link)
        watch_traffic(link, self.state, lambda: self.parameters.get("ADSB_ICAO_ID"))
        self.version: Version | None = None
        self._sent_at_s = -math.inf  # The last local setpoint was sent then.
        self._takeoff_from_m = self._takeoff_height_m = 0.0
        self._is_aided = self._needs_aid = False  # The aid is a local source of position that is being heard.

    @abstractmethod
    def projection(self, origin: GeoPoint) -> Projection:
        """Give the projection by which the autopilot maps latitude and longitude to its local frame."""

    @abstractmethod
    async def take_off(self, height_m: float) -> None:
        """Arm, and start a climb of `height_m`. A refusal raises VehicleError."""

    @abstractmethod
    def has_taken_off(self) -> bool: ...

    @abstractmethod
    def mode_settings(self) -> ModeSettings: ...

    @abstractmethod
    def fence_settings(self) -> FenceSettings: ...

    @abstractmethod
    async def name_failsafe(self) -> str | None:
        """Name the failsafe that has just acted, such as "fence". An unknown one is empty, and none is None."""

    @abstractmethod
    def vehicle_limits(self) -> VehicleLimits: ...

    def tuned_response(self) -> Response:
        """Give how this vehicle answers a setpoint, by its parameters."""
        return within(self.response, self.vehicle_limits())

    def handling(self, form: Form) -> Handling:
        """Give how the vehicle flies in this form. For a VTOL, the other methods speak only of its wing."""
        return Handling(self.tuned_response(), self.vehicle_limits(), self.mode_settings())

    def least_wing_height(self) -> tuple[float, str] | None:
        """Give the height under which a VTOL starts its lift motors, and the parameter that sets it."""
        return None

    async def begin_transition(self, form: Form, course_rad: float) -> None:
        """Ask a VTOL for the wing or a hover, straight and level from here. `state.form` tells how it goes."""
        raise VehicleError(f"a {self.vehicle} makes no transition")

    def feed_transition(self) -> None:
        """Send what the autopilot needs in a tick of a transition, in place of a setpoint."""
        return

    async def move_home(self, place: GeoPoint) -> None:
        """Set the autopilot's home, where its return lands. Arming no longer moves that, until it restarts."""
        lat_deg, lon_deg, amsl_m = place
        assert amsl_m is not None
        await self.require(
            "move its home", mavlink.MAV_CMD_DO_SET_HOME, 0, 0, 0, 0, lat_deg, lon_deg, amsl_m, has_place=True
        )
        await self.link.request_message("HOME_POSITION")
        home = self.state.home
        if not home or math.hypot(*self.projection(place).to_local(home.lat_deg, home.lon_deg)) > SAME_HOME_M:
            raise VehicleError("the autopilot did not report the home that it was given")

    def least_battery(self) -> float:
        """Give the share below which a simulated battery never falls, however fast it drains at first."""
        return self.parameters.get("SIM_BAT_MIN_PCT", 0.0) / 100

    def offboard_timeout_s(self) -> float:
        """Give the gap in setpoints after which the autopilot leaves Offboard, to re-enter on the next one."""
        return math.inf

    def ignores_gps(self) -> bool:
        """Tell whether the estimator is set up not to use GPS."""
        return False

    def needs_origin(self) -> bool:
        """Tell whether the autopilot needs an origin even indoors. It is then given a made-up one as it takes off."""
        return False

    def lands_at_zero(self) -> bool:
        """Tell whether a landing indoors flies to the local frame's zero as it descends."""
        return False

    def fly_by_local_position(self, indoors: bool) -> None:
        state = self.state
        state.indoors, state.least_jump_m = indoors, INDOOR_JUMP_M if indoors else JUMP_M
        self._needs_aid = self._is_aided
        self._note_estimator(state.has_global_position, state.has_local_position)

    def can_hold(self) -> bool:
        """Tell whether the hold mode would keep the place. Indoors, a drift of seconds ends at a wall."""
        return self.state.position_valid or not self.state.indoors

    def feed_takeoff(self) -> None:
        """Send the setpoint for a tick of a take-off, if the autopilot cannot fly one by itself."""
        return

    def why_not_take_off(self) -> str:
        """Give a cause not to take off that the autopilot's own checks miss, with its cure, or else nothing.

        On the ground home follows the vehicle, unless a ground station or our last landing has fixed it. A wing's
        return descends to its height above that home, and a VTOL's also lands there.
        """
        home, position = self.state.home, self.link.latest("GLOBAL_POSITION_INT")
        if not (self.has_wing and home and position):
            return ""
        away_m = math.hypot(*self.projection(home).to_local(position.lat / 1e7, position.lon / 1e7))
        lower_m = position.relative_alt / 1000
        return_m = self.handling(self.state.form).mode_settings.return_height_m
        is_level = abs(lower_m) < max(_HOME_ERROR_SHARE * return_m, _LEAST_HOME_ERROR_M)
        is_too_low = not is_level and lower_m > 0 and return_m > 0
        if not (is_too_low or (self.has_hover and not (is_level and away_m < _NEAR_HOME_M))):
            return ""
        return (
            f"its home is fixed {away_m:.0f} m away and {abs(lower_m):.0f} m {'lower' if lower_m > 0 else 'higher'}, "
            f"so a return {'may meet the ground' if is_too_low else 'would land there'}. "
            "Restart it, or set its home here with a ground station"
        )

    def passes_prearm_checks(self) -> bool:
        return self.state.may_arm

    def takeoff_interrupted(self) -> bool:
        """Tell whether somebody stopped the climb in a way that the mode alone does not show."""
        return False

    def is_being_guided(self, *, to_a_place: bool) -> bool:
        """Tell whether somebody else uses our mode now. A destination counts only with `to_a_place`."""
        return False

    async def hear_target(self) -> None:
        """Wait until `is_being_guided` speaks of the present mode."""
        return

    def watch_target(self) -> None:
        """From now on, set `state.commanded_elsewhere` if somebody else commands in our mode."""
        return

    def forget_target(self) -> None:
        """Undo `watch_target`, since we have left our mode and may enter it afresh."""
        return

    def disarms_after_landing_s(self) -> float:
        """Give how long the autopilot waits in its landing mode before it disarms by itself."""
        return 0.0

    def restore_destination(self) -> bool:
        """Give back what somebody else asked for, in case a setpoint of ours has replaced it."""
        return False

    async def set_airspeed(self, airspeed_mps: float) -> None:
        """Ask for this airspeed, if the autopilot takes one from us."""
        return

    def send(self, setpoint: Setpoint) -> None:
        assert isinstance(setpoint, VelocitySetpoint)
        yaw_rad = wrap_angle(math.pi / 2 - setpoint.heading_rad)
        mask = USE_YAW_RATE_TOO if setpoint.yaw_rate_radps else USE_VELOCITY_ACCELERATION_YAW
        self._send_local(
            mask, ZERO, setpoint.velocity, setpoint.acceleration, yaw_rad, -setpoint.yaw_rate_radps
        )

    async def read_parameters(self, names: Iterable[str]) -> None:
        async def read(turn: int, name: str) -> None:
            if self.parameter_gap_s:
                await self.clock.sleep(turn * self.parameter_gap_s)
            value = await self.link.read_parameter(name, bytewise=self.parameters_bytewise, attempts=5)
            if value is not None and math.isfinite(value):
                self.parameters[name] = value

        await asyncio.gather(*(read(turn, name) for turn, name in enumerate(names)))

    def limit(self, *choices: tuple[str, float]) -> tuple[float, str] | None:
        """Give the first of these parameters that the vehicle has, times its factor to SI units, and its name."""
        for name, factor in choices:
            if name in self.parameters:
                return self.parameters[name] * factor, name
        return None

    def _on_parameter(self, message: Message) -> None:
        """Keep a parameter current. Both firmwares tell every link of one that a ground station sets."""
        value = value_of(message, self.parameters_bytewise)
        if message.param_id in self.parameters and math.isfinite(value):
            self.parameters[message.param_id] = value

    def _note_estimator(self, has_global: bool, has_local: bool) -> None:
        state = self.state
        state.has_global_position, state.has_local_position = has_global, has_local
        # Both go on trusting a position for five seconds and more after its source has gone.
        is_fed = self._is_aided or not self._needs_aid
        state.position_valid = has_local and is_fed if state.indoors else has_global

    def _begin_takeoff(self, height_m: float) -> None:
        self._takeoff_from_m, self._takeoff_height_m = self.state.position[2], height_m

    @property
    def _climbed_m(self) -> float:
        state = self.state
        age_s = min(self.clock.now() - state.position_at_s, 0.5)
        return state.position[2] + state.velocity[2] * age_s - self._takeoff_from_m

    def _send_local(
        self,
        mask: int,
        position: Vec,
        velocity: Vec,
        acceleration: Vec,
        yaw_rad: float,
        yaw_radps: float = 0.0,
    ) -> None:
        stamp_ms, *target = self._header()
        fields = (
            stamp_ms,
            *_north_east_down(position),
            *_north_east_down(velocity),
            *_north_east_down(acceleration),
            yaw_rad,
            yaw_radps,
            mask,
            *target,
            mavlink.MAV_FRAME_LOCAL_NED,
        )
        self.link.send_fields(mavlink.MAVLINK_MSG_ID_SET_POSITION_TARGET_LOCAL_NED, fields, perishable=True)
        self._sent_at_s = self.clock.now()

    def _header(self) -> tuple[int, int, int]:
        return int(self.clock.now() * 1000) % 2**32, self.link.system_id, self.link.component_id


def _north_east_down(vector: Vec) -> Vec:
    return vector[1], vector[0], -vector[2]
