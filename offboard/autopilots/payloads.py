"""Cameras, gimbals, servos and relays."""

import asyncio
import contextlib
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
STOP_TIMEOUT_S = 1.0
_SENDER, _UNCHANGED = -2, -1  # who controls the gimbal, in DO_GIMBAL_MANAGER_CONFIGURE


class _Stop(NamedTuple):
    """The command that ends one kind of capture on one camera."""

    command: int
    parameters: tuple[float, ...]


class Payloads:
    def __init__(self, link: Link, listen: bool) -> None:
        """`listen`: cameras and gimbals take commands themselves, not through the autopilot."""
        self._link, self._listen = link, listen
        self._running: set[_Stop] = set()

    async def send(self, command: int, parameters: tuple[float, ...]) -> str | None:
        """Send a camera, gimbal, servo or relay command. What went wrong with it, if anything."""
        parameters = (*parameters, *[0.0] * 7)[:7]
        if command == mavlink.MAV_CMD_DO_MOUNT_CONTROL:
            parameters = self._pointing(parameters)
        elif command == mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW and self._listen:
            # PX4 turns the gimbal only for whoever controls it. If this fails, the command's answer says so.
            control = (_SENDER, _SENDER, _UNCHANGED, _UNCHANGED, 0, 0, parameters[6])
            await self._command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE, control)
        stop, starts = _capture(command, parameters)
        is_new = starts and stop not in self._running
        if stop and starts:
            self._running.add(stop)  # now, as it may run although its answer is lost or never awaited
        result = await self._command(command, parameters)
        if result is None:
            return "was sent, but neither the autopilot nor the device confirmed it"
        accepted = result == mavlink.MAV_RESULT_ACCEPTED
        if stop and ((is_new and not accepted) or (accepted and not starts)):
            self._running.discard(stop)
        return None if accepted else f"was answered {enum_name('MAV_RESULT', result)}"

    async def stop_cameras(self) -> None:
        """Stop every capture that we started and have not stopped, within about a second. Never raises."""
        if stops := sorted(self._running):
            with contextlib.suppress(TimeoutError):
                sending = asyncio.gather(*(self.send(*stop) for stop in stops), return_exceptions=True)
                await self._link.clock.wait_for(sending, STOP_TIMEOUT_S)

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


def _capture(command: int, parameters: tuple[float, ...]) -> tuple[_Stop | None, bool]:
    """The capture that a command concerns, named by what stops it, and whether the command starts it."""
    first, second, third, fourth = map(_given, parameters[:4])
    match command:
        case mavlink.MAV_CMD_IMAGE_START_CAPTURE if third != 1:  # one picture ends by itself
            return _Stop(mavlink.MAV_CMD_IMAGE_STOP_CAPTURE, (first,)), True
        case mavlink.MAV_CMD_IMAGE_STOP_CAPTURE:
            return _Stop(command, (first,)), False
        case mavlink.MAV_CMD_VIDEO_START_CAPTURE:
            return _Stop(mavlink.MAV_CMD_VIDEO_STOP_CAPTURE, (first, third)), True
        case mavlink.MAV_CMD_VIDEO_STOP_CAPTURE:
            return _Stop(command, (first, second)), False
        case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST if first >= 0:
            return _Stop(command, (0, 0, 0, fourth)), first > 0
        case mavlink.MAV_CMD_OBLIQUE_SURVEY if first >= 0:
            return _Stop(mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST, (0, 0, 0, 0)), first > 0
        case mavlink.MAV_CMD_DO_TRIGGER_CONTROL if first >= 0:
            return _Stop(command, (0, _UNCHANGED, _UNCHANGED)), first > 0
        case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_INTERVAL if first > 0:  # an interval of 0 is ignored
            return _Stop(mavlink.MAV_CMD_DO_TRIGGER_CONTROL, (0, _UNCHANGED, _UNCHANGED)), True
        case mavlink.MAV_CMD_DO_SPRAYER:  # no capture, but it must not run on all the way home either
            return _Stop(command, (0,)), first == 1
    return None, False


def _given(parameter: float) -> float:
    return 0.0 if math.isnan(parameter) else parameter
