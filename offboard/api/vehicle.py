"""This module holds the calls that work the payload, read the vehicle and speak to its pilot."""

from collections.abc import AsyncIterator

import numpy as np

from offboard.api.calls import Calls
from offboard.autopilots.readings import Readings
from offboard.errors import BadRequest, InputError
from offboard.flight.calls import messages
from offboard.flight.requests.request import read_number
from offboard.mavlink.dialect import Message, enum_name, mavlink
from offboard.mission import actions
from offboard.mission.model import Action
from offboard.wording import printable, quoted

_LARGEST_FLOAT = float(np.finfo(np.float32).max)


class WorksVehicle(Calls):
    """These calls work on the ground too. One that sends a command returns once the command is accepted.

    It raises CommandRefused with the answer otherwise, and FlightEnded after a take-over or once the flight ends.
    """

    async def take_photo(self) -> None:
        """Take a photo, once the gimbal has had time for its last turn."""
        await self._under_way().access.commands.take_photo()

    async def point_gimbal(self, pitch_deg: float = 0.0, yaw_deg: float = 0.0) -> bool:
        """Point the gimbal. The pitch is up from the horizon, and the yaw is right of the nose.

        It returns False if a later call has replaced this one.
        """
        most = actions.MOST_ANGLE_DEG
        return await self._under_way().access.commands.point_gimbal(
            _number(pitch_deg, -most, most, "point_gimbal: the pitch"),
            _number(yaw_deg, -most, most, "point_gimbal: the yaw"),
        )

    async def set_servo(self, number: int, pwm: float) -> bool:
        """Drive a free output with pulses of `pwm` microseconds. A motor's output is refused.

        It returns False if a later call has replaced this one.
        """
        number = _whole(number, 1, actions.MOST_OUTPUTS, "set_servo: the output's number")
        pwm = _number(
            pwm, actions.LEAST_PWM_US, actions.MOST_PWM_US, "set_servo: the pulse, in microseconds,"
        )
        return await self._under_way().access.commands.steer(number, actions.servo(number, pwm))

    async def set_gripper(self, open: bool) -> None:
        """Open the gripper with True, or close it with False."""
        if not isinstance(open, bool | np.bool_):  # In MAVLink's own command, 0 opens it.
            raise BadRequest(f"set_gripper: give True to open it or False to close it, not {quoted(open)}")
        await self._under_way().access.commands.send(actions.gripper(bool(open)))

    async def command(self, id: int | str, *parameters: float | None) -> None:
        """Send a payload's MAV_CMD, by its number or name. Parameters that are left out are 0, and None is NaN."""
        if isinstance(id, str):
            name = "MAV_CMD_" + id.upper().removeprefix("MAV_CMD_")
            if not isinstance(number := getattr(mavlink, name, None), int):
                raise BadRequest(f"command: MAVLink has no command {quoted(id)}")
        else:
            number = _whole(id, 0, 0xFFFF, "command: the id")
        if len(parameters) > 7:
            raise BadRequest(f"command: MAVLink has room for 7 parameters, not {len(parameters)}")
        most = actions.MOST_PARAMETER
        values = actions.padded(
            *(
                None
                if each is None
                else _number(each, -most, most, f"command: parameter {index}, unless None,")
                for index, each in enumerate(parameters, 1)
            )
        )
        if number == mavlink.MAV_CMD_DO_SET_ROI_LOCATION:
            _number(values[4], -90, 90, "command: the latitude")
            _number(values[5], -180, 180, "command: the longitude")
        await self._under_way().access.commands.send(Action(number, values, enum_name("MAV_CMD", number)))

    @property
    def payload_failures(self) -> list[str]:
        """List the last mission's payload commands that have been refused or never confirmed."""
        context = self._under_way().context
        return context.navigator.payload.failures if context else []

    @property
    def telemetry(self) -> Readings:
        """Give the vehicle's latest readings. They can still be read once the flight is over."""
        return self._under_way().readings()

    def messages(self, name: str, rate_hz: float | None = None) -> AsyncIterator[Message]:
        """Yield each MAVLink message of this name from the vehicle, as pymavlink decodes it, until the link closes.

        With `rate_hz`, the autopilot is asked to send it at that rate.
        """
        if rate_hz is not None:
            rate_hz = _number(rate_hz, messages.LEAST_HZ, messages.MOST_HZ, "messages: the rate")
        return self._under_way().access.messages.read(name, rate_hz)

    async def get_parameter(self, name: str) -> float:
        """Read a parameter of the autopilot's. The value is an int where the autopilot keeps one."""
        return await self._under_way().access.parameters.get(name)

    async def set_parameter(self, name: str, value: float) -> None:
        """Set a parameter of the autopilot's, which keeps it after the flight too."""
        value = _number(value, -_LARGEST_FLOAT, _LARGEST_FLOAT, "set_parameter: the value")
        await self._under_way().access.parameters.set(name, value)

    def tell(self, text: str) -> None:
        """Show a line in the pilot's ground station, and keep it as an event. It returns at once."""
        if not (isinstance(text, str) and (line := printable(text))):
            raise BadRequest(f"tell: give a line of text, not {quoted(text)}")
        self._under_way().access.tell(line)


def _number(value: object, least: float, most: float, what: str) -> float:
    try:
        return read_number(value, least, most, what)
    except InputError as error:
        raise BadRequest(str(error)) from None


def _whole(value: object, least: int, most: int, what: str) -> int:
    number = _number(value, least, most, what)
    if not number.is_integer():
        raise BadRequest(f"{what} must be a whole number, not {number:g}")
    return int(number)
