"""This module reads and sets the autopilot's parameters for a program."""

import math
import re
from collections.abc import Callable

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.permissions import why_not_set
from offboard.errors import BadRequest, CommandRefused
from offboard.flight.calls.pace import Pace
from offboard.mavlink.dialect import Message
from offboard.mavlink.parameter_values import integer_range, value_of
from offboard.watching import Tell
from offboard.wording import quoted

_ATTEMPTS = 4


class ProgramParameters:
    def __init__(self, autopilot: Autopilot, is_before_flight: Callable[[], bool], tell: Tell) -> None:
        """`is_before_flight` raises once nothing more may be changed."""
        self._autopilot, self._link, self._is_before_flight = autopilot, autopilot.link, is_before_flight
        self._pace, self._tell = Pace(autopilot.link), tell

    async def get(self, given: object) -> float:
        answer = await self._read(_name(given))
        value = value_of(answer, self._autopilot.parameters_bytewise)
        return round(value) if integer_range(answer) and math.isfinite(value) else value

    async def set(self, given: object, value: float) -> None:
        self._require_allowed(name := _name(given))
        whole = integer_range(await self._read(name))
        if whole and not (value.is_integer() and int(value) in whole):
            raise BadRequest(
                f"{name} is a whole number from {whole[0]:,} to {whole[-1]:,}, and not {value:g}"
            )
        self._require_allowed(name)  # A take-off may have been asked for meanwhile.
        kept = await self._link.write_parameter(name, value, bytewise=self._autopilot.parameters_bytewise)
        if kept is None:
            raise CommandRefused(f"the vehicle did not confirm {name}, which may have been set")
        if not math.isclose(kept, value, rel_tol=1e-6):
            raise CommandRefused(f"the vehicle keeps {name} at {kept:g}")
        self._tell("parameter", f"{name} set to {value:g}")

    def _require_allowed(self, name: str) -> None:
        if refusal := why_not_set(name, self._is_before_flight(), self._autopilot.parameters):
            raise CommandRefused(f"set_parameter: {refusal}")

    async def _read(self, name: str) -> Message:
        await self._pace.wait()
        if (answer := await self._link.request_parameter(name, _ATTEMPTS)) is None:
            raise CommandRefused(f"the vehicle has no parameter {name}, or the link is down")
        return answer


def _name(given: object) -> str:
    """Check a parameter's name and put it in capitals: ArduPilot accepts any case, so our rules must too."""
    if not (isinstance(given, str) and re.fullmatch(r"\w{1,16}", given, re.ASCII)):
        raise BadRequest(
            f"a parameter's name is 1 to 16 letters, digits and underscores, not {quoted(given)}"
        )
    return given.upper()
