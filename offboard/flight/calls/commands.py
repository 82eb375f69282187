"""This module checks a program's payload commands, sends each in its turn, and awaits the answer."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.outputs import is_free, read_function
from offboard.autopilots.payloads import Answer, why_in_vain
from offboard.autopilots.permissions import why_not_sent
from offboard.errors import BadRequest, CommandRefused
from offboard.flight.calls.pace import Pace
from offboard.mavlink.dialect import mavlink
from offboard.mission import actions
from offboard.mission.model import Action
from offboard.watching import Tell

MOST_WAITING = 16  # A later one would be obeyed long after it was meant, and somewhere else.
_SERVO_COMMANDS = (mavlink.MAV_CMD_DO_SET_SERVO, mavlink.MAV_CMD_DO_REPEAT_SERVO)


class ProgramCommands:
    def __init__(
        self,
        autopilot: Autopilot,
        require_ours: Callable[[], None],
        send: Callable[[Action], Awaitable[Answer]],
        tell: Tell,
    ) -> None:
        """`require_ours` raises once nothing more may be sent."""
        self._autopilot, self._require_ours, self._send, self._tell = autopilot, require_ours, send, tell
        self._pace, self._waiting = Pace(autopilot.link), 0
        self._newest: dict[Hashable, Action] = {}
        self._turns: defaultdict[Hashable, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._gimbal_deg: tuple[float, ...] = (0.0, 0.0)
        self._turned_at_s = -math.inf

    async def send(self, action: Action, *, is_news: bool = True) -> None:
        if refusal := why_not_sent(action.command):
            raise BadRequest(f"command: {refusal}")
        self._require_ours()
        if refusal := why_in_vain(action, self._autopilot.parameters):
            raise CommandRefused(refusal)
        if self._waiting >= MOST_WAITING:
            raise CommandRefused(f"{MOST_WAITING} commands wait for their answers already: await each call")
        self._waiting += 1
        try:
            await self._pace.wait()
            if action.command in _SERVO_COMMANDS:
                await self._require_free(action.parameters[0])
            self._require_ours()  # A pilot may have taken over meanwhile.
            if is_news:
                self._tell("action", action.name)
            accepted, trouble = await self._send(action)
        finally:
            self._waiting -= 1
        if not accepted:
            raise CommandRefused(f"{action.name} {trouble}")

    async def steer(self, device: Hashable, action: Action) -> bool:
        """Send the action and return True, or return False if a newer one for the device came while it waited."""
        self._newest[device] = action
        async with self._turns[device]:
            if self._newest[device] is not action:
                return False
            await self.send(action, is_news=False)
        return True

    async def point_gimbal(self, pitch_deg: float, yaw_deg: float) -> bool:
        if is_sent := await self.steer(actions.GIMBAL, actions.gimbal(pitch_deg, yaw_deg)):
            turn_s = actions.turn_s(self._gimbal_deg, (pitch_deg, yaw_deg))
            self._gimbal_deg = pitch_deg, yaw_deg
            self._turned_at_s = max(self._turned_at_s, self._autopilot.clock.now() + turn_s)
        return is_sent

    async def take_photo(self) -> None:
        clock = self._autopilot.clock
        async with self._turns[actions.GIMBAL]:  # A turn that was asked for first may still be on its way.
            turned_at_s = self._turned_at_s
        if clock.now() < turned_at_s:  # A gimbal accepts a turn as it begins it.
            await clock.sleep_until(turned_at_s)
        await self.send(actions.photo())

    async def _require_free(self, given: float) -> None:
        if given not in range(1, actions.MOST_OUTPUTS + 1):
            raise BadRequest(
                f"a servo's number is a whole one from 1 to {actions.MOST_OUTPUTS}, not {given:g}"
            )
        number, is_px4 = int(given), self._autopilot.payloads_listen
        if (function := await read_function(self._autopilot.link, number, is_px4)) is None:
            raise CommandRefused(f"the vehicle does not say what output {number} drives, so it is left alone")
        name, value = function
        if not is_free(number, value, is_px4):
            raise CommandRefused(
                f"output {number} may drive a motor, a control surface or another device, as {name} is {value}: "
                "put the servo on a free output"
            )
