"""This module commands cameras, gimbals, servos and relays, each in the way that the firmware accepts."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from offboard.autopilots.outputs import actuator_parameters, read_function
from offboard.autopilots.shutter import Shutter
from offboard.errors import LinkError
from offboard.mavlink.commands import command_message
from offboard.mavlink.dialect import enum_name, mavlink
from offboard.mavlink.link import Link
from offboard.mission.model import Action

# If only the answer was lost, these would happen twice.
NEVER_REPEATED = (
    mavlink.MAV_CMD_DO_DIGICAM_CONTROL,
    mavlink.MAV_CMD_IMAGE_START_CAPTURE,
    mavlink.MAV_CMD_DO_REPEAT_RELAY,
    mavlink.MAV_CMD_DO_REPEAT_SERVO,
    mavlink.MAV_CMD_DO_WINCH,  # Its length counts from where the line is.
)
# Each of these ends the region of interest that was in force.
_POINTING = (
    mavlink.MAV_CMD_DO_SET_ROI_LOCATION,
    mavlink.MAV_CMD_DO_SET_ROI_WPNEXT_OFFSET,
    mavlink.MAV_CMD_DO_SET_ROI_NONE,
    mavlink.MAV_CMD_DO_SET_ROI,
    mavlink.MAV_CMD_DO_MOUNT_CONTROL,
    mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW,
)
_UNCHANGED = -1  # In DO_GIMBAL_MANAGER_CONFIGURE, this leaves the control as it is.
_RELEASE = -3  # This gives it up.
_SHOOT = (0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0)  # These make DO_DIGICAM_CONTROL take a photo.
_ONLY_IN_AUTO = (
    "CAM_AUTO_ONLY is 1, so the camera's distance trigger takes no photo outside Auto mode: set it to 0"
)


class Answer(NamedTuple):
    accepted: bool | None  # It is None where no answer came.
    trouble: str


def why_in_vain(action: Action, parameters: Mapping[str, float]) -> str | None:
    """Say why a vehicle with these parameters would accept the command and do nothing, or give None."""
    starts = action.command == mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST and action.parameters[0] > 0
    return _ONLY_IN_AUTO if starts and parameters.get("CAM_AUTO_ONLY") else None


class Payloads:
    def __init__(self, link: Link, listen: bool, parameters: Mapping[str, float]) -> None:
        """With `listen`, cameras and gimbals take commands themselves, as on PX4, and not through the autopilot."""
        self._link, self._listen = link, listen
        # PX4's navigator passes a region of interest on up to 50 ms late, which would undo a turn sent after it.
        self._gimbal_turn = asyncio.Lock()
        self.region: tuple[float, ...] | None = None  # On PX4, DO_SET_ROI_LOCATION is in force with these.
        self.has_had_region = asyncio.Event()
        self._pin_turns: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        self.shutter = Shutter(link, listen, parameters)
        self.on_sent: Callable[[Action], None] = lambda _: None
        self.on_answer: Callable[[Action, bool | None], None] = lambda *_: None

    async def send(self, command: int, parameters: tuple[float, ...]) -> Answer:
        """Send a camera, gimbal, servo or relay command."""
        action = Action(command, (*parameters, *[0.0] * 7)[:7], "")
        self.on_sent(action)
        send = self._point if self._listen and command in _POINTING else self._send
        answer = await send(command, action.parameters)
        self.on_answer(action, answer.accepted)
        return answer

    async def send_for(self, region: tuple[float, ...], command: int, parameters: tuple[float, ...]) -> bool:
        """Send a gimbal's command unless that region of interest has ended, and tell whether it was answered."""
        async with self._gimbal_turn:
            return region is self.region and await self._command(command, parameters, 1) is not None

    async def _point(self, command: int, parameters: tuple[float, ...]) -> Answer:
        async with self._gimbal_turn:
            self.region = None
            answer = await self._send(command, parameters)
            if command == mavlink.MAV_CMD_DO_SET_ROI_LOCATION and answer.accepted is not False:
                self.region = parameters
                self.has_had_region.set()
            return answer

    async def _send(self, command: int, parameters: tuple[float, ...]) -> Answer:
        match command:
            case mavlink.MAV_CMD_DO_MOUNT_CONTROL:
                result = await self._command(command, self._pointing(parameters))
            case mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW if self._listen:
                result = await self._turn_gimbal(parameters)
            case mavlink.MAV_CMD_IMAGE_START_CAPTURE if self._needs_trigger() and parameters[2] == 1:
                result = await self._command(mavlink.MAV_CMD_DO_DIGICAM_CONTROL, _SHOOT)
            case mavlink.MAV_CMD_DO_SET_SERVO if self._listen and math.isfinite(
                parameters[0] + parameters[1]
            ):
                return await self._drive_pin(parameters)
            case _:
                result = await self._command(command, parameters)
        return _answer(result)

    async def _command(self, command: int, parameters: tuple[float, ...], attempts: int = 2) -> int | None:
        attempts = 1 if command in NEVER_REPEATED else attempts
        # A region of interest is for the autopilot itself. In COMMAND_LONG, the two count its height differently.
        has_place = command == mavlink.MAV_CMD_DO_SET_ROI_LOCATION
        to_all = self._listen and not has_place and command != mavlink.MAV_CMD_DO_SET_ROI_NONE
        try:
            return await self._link.command(
                command, *parameters, attempts=attempts, to_all=to_all, has_place=has_place
            )
        except LinkError:
            return None

    async def _turn_gimbal(self, parameters: tuple[float, ...]) -> int | None:
        """Take the gimbal's control, turn it, and free it for the pilot. PX4 obeys only whoever has the control."""
        try:
            for _ in range(2):
                # No answer is waited for, or a photo that follows would overtake the turn.
                self._give_gimbal_to(*self._link.own_ids, device=parameters[6])
                result = await self._command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW, parameters, 1)
                if result == mavlink.MAV_RESULT_ACCEPTED:
                    break
            return result
        finally:
            self._give_gimbal_to(_RELEASE, _RELEASE, device=parameters[6])

    async def _drive_pin(self, parameters: tuple[float, ...]) -> Answer:
        """Drive a pin on PX4, which can do so only in an actuator set. Else a MAVLink payload may take the command."""
        number, pwm_us = round(parameters[0]), parameters[1]
        async with self._pin_turns[number]:
            name, function = await read_function(self._link, number, is_px4=True) or ("its function", 0)
            if actuator := actuator_parameters(function, pwm_us):
                return _answer(await self._command(mavlink.MAV_CMD_DO_SET_ACTUATOR, actuator))
            accepted, trouble = _answer(await self._command(mavlink.MAV_CMD_DO_SET_SERVO, parameters))
        cure = f": to drive output {number}, set {name} to a Peripheral via Actuator Set (301 to 306)"
        return Answer(accepted, trouble + cure * (accepted is False))

    def _give_gimbal_to(self, system: int, component: int, device: float) -> None:
        control = (system, component, _UNCHANGED, _UNCHANGED, 0, 0, device)
        command = mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE
        self._link.send(command_message((self._link.system_id, 0), command, control, 0, False))

    def _needs_trigger(self) -> bool:
        """Tell whether a photo is for PX4's own trigger, which knows only the older command."""
        return self._listen and not self.shutter.hears_camera

    def _pointing(self, parameters: tuple[float, ...]) -> tuple[float, ...]:
        """Give DO_MOUNT_CONTROL's parameters with a mode that points the gimbal.

        ArduPilot's missions ignore the mode, so its planners leave it 0. In a command, 0 retracts.
        """
        *angles, mode = map(_given, (*parameters[:3], parameters[6]))
        if self._listen and (mode or not any(angles)):
            return parameters
        return *parameters[:6], mavlink.MAV_MOUNT_MODE_MAVLINK_TARGETING


def _answer(result: int | None) -> Answer:
    if result is None:
        return Answer(
            None, "was sent, but neither the autopilot nor the device confirmed it: check that it is set up"
        )
    accepted = result == mavlink.MAV_RESULT_ACCEPTED
    return Answer(accepted, "" if accepted else f"was answered {enum_name('MAV_RESULT', result)}")


def _given(parameter: float) -> float:
    return 0.0 if math.isnan(parameter) else parameter
