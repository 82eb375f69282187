"""This module tracks the mode and the arming state, and asks for changes without overruling anybody."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Set
from typing import ClassVar

from offboard.autopilots.telemetry import Telemetry
from offboard.clock import Clock
from offboard.errors import LinkError, VehicleError
from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mavlink.link import Link
from offboard.planning.autopilot_modes import Mode

POLL_S = 0.05
FRESH_S = 0.12  # A mode that was reported within this time is the present one.
ASK_AGAIN_S = 0.2
MODE_RETRY_S = 0.4
MODE_SHOWS_S = 1.5  # A mode is reported this long after its acknowledgement, at the latest.
OVERSLEPT_S = 0.6
FORCE = 21196  # As COMPONENT_ARM_DISARM's second parameter, this forces it.
MODE_TIMEOUT_S = 4.0
UNHEARD = ": it does not answer, so the link towards it may be down"
EXPLANATION_S = 0.5  # The autopilot's explanation follows its refusal within this time.


class Overruled(VehicleError):
    """Somebody else chose a mode while we asked for ours."""


class Commander(ABC):
    ground_mode_number: ClassVar[int]  # This mode can be armed in, and launches nothing.

    def __init__(self, link: Link, clock: Clock) -> None:
        self.link = link
        self.clock = clock
        self.state = Telemetry(link).state
        self.mode_patience_s = 0.3  # After this long with no report of the mode, we ask for one.
        self._texts: deque[tuple[float, int, str]] = deque(maxlen=20)
        self._mode_accepted: bool | None = None
        # This is the last mode that was asked for, and until when that request may take effect.
        self._pending: tuple[int, float] = 0, -math.inf
        link.subscribe("COMMAND_ACK", self._on_ack)
        link.on_text(self._on_text)
        link.subscribe("HEARTBEAT", self._on_heartbeat)

    @abstractmethod
    def decode_mode(self, custom_mode: int) -> tuple[Mode, str]:
        """Give the mode that a custom mode's number stands for, and the firmware's name for it."""

    @abstractmethod
    def encode_mode(self, mode: Mode) -> int:
        """Give the mode's number as the firmware's custom mode."""

    async def set_mode(self, mode: Mode, ours: Set[Mode] | None = None) -> None:
        """Ask until the mode is reported, and only while the present one is known to be among `ours`."""
        await self._select(self.encode_mode(mode), ours)

    async def leave_armable(self, found_number: int, *also_ours: Mode) -> None:
        """Put a disarmed vehicle back in its earlier mode if that is a pilot's, and else in a safe one to arm in."""
        ours = {Mode.OFFBOARD, Mode.TAKEOFF, Mode.HOLD, Mode.RETURN, Mode.LAND, *also_ours}
        if self.state.mode in ours:
            pilots = self.decode_mode(found_number)[0] is Mode.OTHER
            await self._select(found_number if pilots else self.ground_mode_number, ours)

    async def hear_heartbeat(self, since_s: float) -> bool:
        """Wait for a heartbeat that came after that time, and ask for one meanwhile."""
        deadline_s = self.clock.now() + MODE_SHOWS_S + 2 * self.link.latency_s
        with self.link.expecting("HEARTBEAT") as heartbeats:
            while self.state.heartbeat_at_s <= since_s:
                if self.clock.now() >= deadline_s:
                    return False
                self._ask_for_heartbeat()
                await heartbeats.next(ASK_AGAIN_S)
        return True

    async def keep_mode_fresh(self) -> None:
        """Ask for a heartbeat whenever the mode grows stale. PX4's cannot be sped up, but it sends one on request."""
        while True:
            await self.clock.sleep_about(ASK_AGAIN_S)
            if self.clock.now() > self.state.mode_at_s + self.mode_patience_s:
                self._ask_for_heartbeat()

    async def arm(self, mode: Mode) -> None:
        """Arm only if the vehicle is in this mode, since in another, arming might start something else."""
        await self.hear_heartbeat(self.clock.now() - FRESH_S)
        if self.state.mode is not mode:
            raise VehicleError(f"somebody chose {self.state.mode_name} just before arming")
        asked_at_s = self.clock.now()
        await self.require("arm", mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        if not await self._reports_armed(True):
            raise VehicleError("the autopilot did not arm" + self.complaints_since(asked_at_s))

    async def disarm(self, *, force: bool = False) -> bool:
        """Disarm, and tell whether that worked. Unless forced, an autopilot that believes it is flying refuses."""
        result = await self.link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, FORCE * force)
        return result == mavlink.MAV_RESULT_ACCEPTED and await self._reports_armed(False)

    async def require(self, what: str, command: int, *parameters: float, has_place: bool = False) -> None:
        """Send a command, and raise VehicleError with the autopilot's own words unless it is accepted."""
        asked_at_s = self.clock.now()
        result = await self.link.command(command, *parameters, attempts=8, has_place=has_place)
        if result != mavlink.MAV_RESULT_ACCEPTED:
            if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                await self.ask_why_unfit()
            await self.clock.sleep(EXPLANATION_S)
            answer = enum_name("MAV_RESULT", result)
            raise VehicleError(
                f"the autopilot refused to {what} ({answer}){self.complaints_since(asked_at_s)}"
            )

    async def ask_why_unfit(self) -> None:
        """Have the autopilot say what keeps it from arming. Call this only after giving up on it."""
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
        """Give the autopilot's last warnings since that time, ready to end a sentence, or an empty string."""
        texts = list(dict.fromkeys(self._texts_since(time_s, mavlink.MAV_SEVERITY_WARNING)))[-3:]
        return ". It says: " + "; ".join(f'"{text}"' for text in texts) if texts else ""

    def _mode_parameters(self, number: int) -> tuple[int, ...]:
        """Give DO_SET_MODE's parameters for this mode, from the second on."""
        return (number,)

    async def _select(self, number: int, ours: Set[Mode] | None) -> None:
        state, clock = self.state, self.clock
        # An earlier request that is still on its way could undo this one, or make it look needless.
        pending, lands_by_s = self._pending
        await self.until(lambda: state.mode_number == pending, lands_by_s - clock.now())
        began_s, sent_at_s, self._mode_accepted = clock.now(), -math.inf, None
        round_trip_s = 2 * self.link.latency_s
        while state.mode_number != number:
            if clock.now() > began_s + MODE_TIMEOUT_S + round_trip_s:
                unheard = UNHEARD if self._mode_accepted is None else ""
                raise VehicleError(
                    f"the autopilot stayed in {state.mode_name} when asked for {self.decode_mode(number)[1]}"
                    + unheard
                    + self.complaints_since(began_s)
                )
            awake_at_s = clock.host_now()
            # Our request may have taken effect and been undone since, so the report must be younger than it.
            fresh = await self.hear_heartbeat(max(clock.now() - FRESH_S, sent_at_s))
            if not fresh or state.mode_number == number:
                continue
            # PX4 takes any request for a pilot's, and drops the failsafe that is flying it.
            failsafe_flies = (
                state.armed and state.in_failsafe and state.mode in (Mode.HOLD, Mode.RETURN, Mode.LAND)
            )
            if ours is not None and (state.mode not in ours or failsafe_flies):
                raise Overruled(f"the pilot, a ground station or a failsafe chose {state.mode_name}")
            if self._mode_accepted:
                # An acknowledgement proves nothing, but asking again after one could overrule a pilot.
                if clock.now() > sent_at_s + MODE_SHOWS_S + round_trip_s:
                    raise Overruled(f"the pilot, a ground station or a failsafe kept it in {state.mode_name}")
            elif clock.now() >= sent_at_s + MODE_RETRY_S + round_trip_s:
                flag = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
                self._send_command(mavlink.MAV_CMD_DO_SET_MODE, flag, *self._mode_parameters(number))
                sent_at_s = clock.now()
                self._pending = number, sent_at_s + MODE_RETRY_S + round_trip_s
            await self.until(lambda: state.mode_number == number, POLL_S)
            if clock.host_now() > awake_at_s + MODE_SHOWS_S + OVERSLEPT_S:
                raise VehicleError("the controller did not run while it asked for a mode")
        self._pending = number, -math.inf

    async def _reports_armed(self, armed: bool) -> bool:
        deadline_s = self.clock.now() + MODE_TIMEOUT_S
        while self.state.armed != armed and self.clock.now() < deadline_s:
            await self.hear_heartbeat(self.clock.now())
            await self.until(lambda: self.state.armed == armed, POLL_S)
        return self.state.armed == armed

    def _ask_for_heartbeat(self) -> None:
        self._send_command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def _send_command(self, command: int, *parameters: float) -> None:
        """Send the command once, whatever the answer."""
        target, padded = (self.link.system_id, self.link.component_id), (*parameters, *[0] * 7)[:7]
        self.link.send(mavlink.MAVLink_command_long_message(*target, command, 0, *padded))

    def _texts_since(self, time_s: float, severity: int) -> list[str]:
        return [text for at_s, level, text in self._texts if at_s >= time_s and level <= severity]

    def _on_text(self, severity: int, text: str) -> None:
        if severity <= mavlink.MAV_SEVERITY_NOTICE:
            self._texts.append((self.clock.now(), severity, text.strip()))

    def _on_ack(self, message: Message) -> None:
        # Up to 1.17 PX4 answers twice, and only its second answer says what it did.
        if message.command == mavlink.MAV_CMD_DO_SET_MODE and self.link.is_for_us(message):
            self._mode_accepted = message.result == mavlink.MAV_RESULT_ACCEPTED

    def _on_heartbeat(self, message: Message) -> None:
        state = self.state
        state.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        state.heartbeat_at_s = self.link.arrived_s
        state.in_failsafe = message.system_status in (
            mavlink.MAV_STATE_CRITICAL,
            mavlink.MAV_STATE_EMERGENCY,
            mavlink.MAV_STATE_FLIGHT_TERMINATION,
        )
        self._note_mode(message.custom_mode)

    def _note_mode(self, custom_mode: int) -> None:
        state = self.state
        state.mode, state.mode_name = self.decode_mode(custom_mode)
        state.mode_number = custom_mode
        state.mode_at_s = state.heard_at_s = self.link.arrived_s
        state.offboard_selected = self._offboard_selected()

    def _offboard_selected(self) -> bool:
        return self.state.mode is Mode.OFFBOARD
