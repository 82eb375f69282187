"""Cameras, gimbals, servos and relays."""

import math
from typing import NamedTuple

from offboard.errors import LinkError
from offboard.mavlink.dialect import enum_name, mavlink
from offboard.mavlink.link import Link

# If only the answer was lost, these would happen twice.
NEVER_REPEATED = (
    mavlink.MAV_CMD_DO_DIGICAM_CONTROL,
    mavlink.MAV_CMD_IMAGE_START_CAPTURE,
    mavlink.MAV_CMD_DO_REPEAT_RELAY,
    mavlink.MAV_CMD_DO_REPEAT_SERVO,
    mavlink.MAV_CMD_DO_WINCH,  # its length counts from where the line is
)
_SENDER, _UNCHANGED = -2, -1  # who controls the gimbal, in DO_GIMBAL_MANAGER_CONFIGURE


class Answer(NamedTuple):
    accepted: bool | None  # It is None where no answer came.
    trouble: str


class Payloads:
    def __init__(self, link: Link, listen: bool) -> None:
        """`listen`: cameras and gimbals take commands themselves, not through the autopilot."""
        self._link, self._listen = link, listen

    async def send(self, command: int, parameters: tuple[float, ...]) -> Answer:
        """Send a camera, gimbal, servo or relay command."""
        parameters = (*parameters, *[0.0] * 7)[:7]
        if command == mavlink.MAV_CMD_DO_MOUNT_CONTROL:
            parameters = self._pointing(parameters)
        elif command == mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW and self._listen:
            # PX4 turns the gimbal only for whoever controls it. If this fails, the command's answer says so.
            control = (_SENDER, _SENDER, _UNCHANGED, _UNCHANGED, 0, 0, parameters[6])
            await self._command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE, control)
        result = await self._command(command, parameters)
        if result is None:
            return Answer(None, "was sent, but neither the autopilot nor the device confirmed it")
        accepted = result == mavlink.MAV_RESULT_ACCEPTED
        return Answer(accepted, "" if accepted else f"was answered {enum_name('MAV_RESULT', result)}")

    async def _command(self, command: int, parameters: tuple[float, ...]) -> int | None:
        attempts = 1 if command in NEVER_REPEATED else 2
        # The autopilot tracks a region of interest itself. In COMMAND_LONG, the two count its height differently.
        has_place = command == mavlink.MAV_CMD_DO_SET_ROI_LOCATION
        to_all = self._listen and not has_place and command != mavlink.MAV_CMD_DO_SET_ROI_NONE
        try:
            return await self._link.command(
                command, *parameters, attempts=attempts, to_all=to_all, has_place=has_place
            )
        except LinkError:
            return None

    def _pointing(self, parameters: tuple[float, ...]) -> tuple[float, ...]:
        """ArduPilot's missions ignore the mode, so its planners leave it 0. In a command, 0 retracts."""
        *angles, mode = map(_given, (*parameters[:3], parameters[6]))
        if self._listen and (mode or not any(angles)):
            return parameters
        return *parameters[:6], mavlink.MAV_MOUNT_MODE_MAVLINK_TARGETING


def _given(parameter: float) -> float:
    return 0.0 if math.isnan(parameter) else parameter
