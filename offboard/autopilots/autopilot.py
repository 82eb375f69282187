"""What every adapter does alike, and what each must add."""

import asyncio
import contextlib
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar

from offboard.autopilots.batteries import watch_batteries
from offboard.autopilots.payloads import Payloads
from offboard.autopilots.telemetry import Telemetry
from offboard.autopilots.types import Envelope, Finding, Mode
from offboard.clock import Clock
from offboard.control.types import Response, Setpoint, VelocitySetpoint
from offboard.errors import LinkError, VehicleError
from offboard.geodesy import GeoPoint, Projection
from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.link import Link
from offboard.vectors import ZERO, Vec, wrap_angle

POLL_S = 0.05
MODE_RETRY_S = 0.4
OVERSLEPT_S = 0.6
MODE_TIMEOUT_S = 4.0
EXPLANATION_S = 0.5  # the words follow the refusal
USE_VELOCITY_ACCELERATION_YAW = 0x807


class Autopilot(ABC):
    name: ClassVar[str]  # as summary.json spells it
    vehicle: ClassVar[str]
    response: ClassVar[Response]
    oldest_firmware: ClassVar[tuple[int, int]]  # that has all we use
    takeoff_modes: ClassVar[frozenset[Mode]]  # what it reports while taking off for us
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
    silent_stream_ids: ClassVar[tuple[int, ...]] = ()  # they use up the port's data rate even while not sent
    bandwidth_cure: ClassVar[str] = "raise the baud rate, or turn other streams off"
    parameter_names: ClassVar[tuple[str, ...]]
    payloads_listen: ClassVar[bool] = False  # cameras and gimbals take commands themselves, not through it
    parameters_bytewise: ClassVar[bool]

    def __init__(self, link: Link, clock: Clock) -> None:
        self.link = link
        self.clock = clock
        self.state = Telemetry(link, clock).state
        watch_batteries(link, self.state)
        self.payloads = Payloads(link, self.payloads_listen)
        self.parameters: dict[str, float] = {}
        self._complaints: deque[tuple[float, str]] = deque(maxlen=20)
        link.on_text(self._on_text)
        link.subscribe("HEARTBEAT", self._on_heartbeat)

    @abstractmethod
    def projection(self, origin: GeoPoint) -> Projection:
        """How it maps latitude and longitude to its local frame."""

    @abstractmethod
    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        """The mode, and the firmware's name for it."""

    @abstractmethod
    def encode_mode(self, mode: Mode) -> tuple[int, ...]:
        """DO_SET_MODE's parameters after the first."""

    @abstractmethod
    async def take_off(self, height_m: float) -> None:
        """Arm, and start a climb of `height_m`. VehicleError if it refuses."""

    @abstractmethod
    def has_taken_off(self, climbed_m: float, height_m: float) -> bool: ...

    @abstractmethod
    def envelope(self) -> Envelope: ...

    @abstractmethod
    def failsafe_findings(self) -> list[Finding]:
        """What its parameters make it do when we, or the pilot's radio, go quiet."""

    def offboard_timeout_s(self) -> float:
        """The gap in setpoints after which it leaves Offboard, to re-enter on the next one."""
        return math.inf

    def passes_prearm_checks(self) -> bool:
        return self.state.may_arm

    def takeoff_interrupted(self, climbed_m: float, height_m: float) -> bool:
        """Whether somebody stopped the climb in a way that the mode alone does not show."""
        return False

    async def set_airspeed(self, airspeed_mps: float) -> None:
        """Nothing to do, unless the autopilot takes an airspeed from us."""
        return

    def send(self, setpoint: Setpoint) -> None:
        assert isinstance(setpoint, VelocitySetpoint)
        yaw_rad = wrap_angle(math.pi / 2 - setpoint.heading_rad)
        self._send_local(
            USE_VELOCITY_ACCELERATION_YAW, ZERO, setpoint.velocity, setpoint.acceleration, yaw_rad
        )

    async def read_parameters(self, names: Iterable[str]) -> None:
        async def read(name: str) -> None:
            value = await self.link.read_parameter(name, bytewise=self.parameters_bytewise, attempts=5)
            if value is not None and math.isfinite(value):
                self.parameters[name] = value

        await asyncio.gather(*map(read, names))

    async def set_mode(self, mode: Mode) -> None:
        """Ask until the mode is reported. An ACK proves nothing: PX4's first always says yes."""
        if self.state.mode is mode:
            return  # a needless request could overtake the next command, and undo it
        asked_at_s, mode_before = self.clock.now(), self.state.mode_name
        parameters = (mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *self.encode_mode(mode), 0, 0, 0, 0, 0)[:7]
        request = mavlink.MAVLink_command_long_message(
            self.link.system_id, self.link.component_id, mavlink.MAV_CMD_DO_SET_MODE, 0, *parameters
        )
        while self.clock.now() < asked_at_s + MODE_TIMEOUT_S:
            # Once anyone else has chosen a mode, asking again would overrule them.
            if not self.state.armed or self.state.mode_name == mode_before:
                self.link.send(request)
            sent_at_host_s = self.clock.host_now()
            if await self.until(lambda: self.state.mode is mode, MODE_RETRY_S):
                return
            if self.clock.host_now() > sent_at_host_s + MODE_RETRY_S + OVERSLEPT_S:
                break  # we were not running, so the mode that we know is old
        raise VehicleError(
            f"the autopilot stayed in {self.state.mode_name} when asked for {mode.value}"
            + self.complaints_since(asked_at_s)
        )

    async def arm(self) -> None:
        asked_at_s = self.clock.now()
        await self.require("arm", mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        if not await self.until(lambda: self.state.armed, MODE_TIMEOUT_S):
            raise VehicleError("the autopilot did not arm" + self.complaints_since(asked_at_s))

    async def disarm(self) -> bool:
        """Never forced, so the autopilot refuses if it knows itself to be flying."""
        result = await self.link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0)
        return bool(result == mavlink.MAV_RESULT_ACCEPTED)

    async def require(self, what: str, command: int, *parameters: float) -> None:
        """Send a command. VehicleError, with the autopilot's own words, unless it is accepted."""
        asked_at_s = self.clock.now()
        result = await self.link.command(command, *parameters, attempts=8)
        if result != mavlink.MAV_RESULT_ACCEPTED:
            if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                await self.ask_why_unfit()
            await self.clock.sleep(EXPLANATION_S)
            answer = enum_name("MAV_RESULT", result)
            raise VehicleError(
                f"the autopilot refused to {what} ({answer}){self.complaints_since(asked_at_s)}"
            )

    async def ask_why_unfit(self) -> None:
        """Have the autopilot say what keeps it from arming. Only for when we have given up on it."""
        with contextlib.suppress(LinkError):
            await self.link.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS, attempts=2)
        await self.link.fetch_text()

    async def until(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = self.clock.now() + timeout_s
        while not condition():
            if self.clock.now() >= deadline_s:
                return False
            await self.clock.sleep(POLL_S)
        return True

    def complaints_since(self, time_s: float) -> str:
        """The autopilot's warnings, ready to end a sentence; empty if there were none."""
        texts = list(dict.fromkeys(text for at_s, text in self._complaints if at_s >= time_s))[-3:]
        return ". It says: " + "; ".join(f'"{text}"' for text in texts) if texts else ""

    def limit(self, *choices: tuple[str, float]) -> tuple[float, str] | None:
        """The first of these parameters that the vehicle has, times its factor to SI units."""
        for name, factor in choices:
            if name in self.parameters:
                return self.parameters[name] * factor, name
        return None

    def _send_local(self, mask: int, position: Vec, velocity: Vec, acceleration: Vec, yaw_rad: float) -> None:
        message = mavlink.MAVLink_set_position_target_local_ned_message(
            *self._header(),
            mavlink.MAV_FRAME_LOCAL_NED,
            mask,
            *_north_east_down(position),
            *_north_east_down(velocity),
            *_north_east_down(acceleration),
            yaw_rad,
            0.0,
        )
        self.link.send(message, perishable=True)

    def _header(self) -> tuple[int, int, int]:
        return int(self.clock.now() * 1000) % 2**32, self.link.system_id, self.link.component_id

    def _on_text(self, severity: int, text: str) -> None:
        if severity <= mavlink.MAV_SEVERITY_WARNING:
            self._complaints.append((self.clock.now(), text.strip()))

    def _on_heartbeat(self, message: Message) -> None:
        self.state.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self._note_mode(message.custom_mode)

    def _note_mode(self, custom_mode: int) -> None:
        state = self.state
        state.mode, state.mode_name = self.decode_mode(custom_mode)
        state.mode_at_s = state.heard_at_s = self.clock.now()
        state.offboard_selected = self._offboard_selected()

    def _offboard_selected(self) -> bool:
        return self.state.mode is Mode.OFFBOARD


def _north_east_down(vector: Vec) -> Vec:
    return vector[1], vector[0], -vector[2]
