"""This module reads a command from the broker, has the flight obey it, and words the reply. It does no I/O."""

import json
import math
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from offboard.errors import CommandRefused, FlightEnded
from offboard.watching import Controls

LARGEST_BYTES = 1024
LONGEST_LIFE_S = 600.0
REPLACED = "a later request has replaced it"
# These come in a stream, of which only the newest counts. Each must expire so soon that it cannot be flown late.
STREAMED_LIFE_S = {"set-velocity": 2.0, "chase": 5.0}

_LONGEST_ID = 64
_BRIEFEST_S = 0.05  # A velocity with less time left would not be flown for more than a tick or two.
_VELOCITY_ARGUMENTS = {
    **{key: key for key in ("east", "north", "up", "forward", "right")},
    "turn": "turn_dps",
}
_OBSTACLE_ARGUMENTS = {
    "center": "center",
    "radius": "radius_m",
    "points": "points",
    "top": "top_m",
    "velocity": "velocity",
    "clearance": "clearance_m",
    "lasts": "lasts_s",
}
_OWN_KEYS = {
    "pause": (),
    "resume": (),
    "set-speed": ("speed",),
    "go-to": ("point", "speed", "heading"),
    "rejoin": (),
    "to-wing": (),
    "hover": (),
    "set-velocity": (*_VELOCITY_ARGUMENTS, "heading"),
    "chase": ("point", "velocity", "offset", "heading", "time"),
    "take-photo": (),
    "point-gimbal": ("pitch", "yaw"),
    "set-servo": ("number", "pwm"),
    "set-gripper": ("open",),
    "mav-command": ("mav_cmd", "parameters"),
    "set-obstacle": ("name", *_OBSTACLE_ARGUMENTS),
    "remove-obstacle": ("name",),
    "return": (),
    "land": (),
}
_NEEDED_KEYS = ("point", "name", "pitch", "number", "pwm", "open", "mav_cmd")
_NUMBER_KEYS = (*_VELOCITY_ARGUMENTS, "time", "pitch", "yaw", "number", "pwm")
_Outcome = Coroutine[Any, Any, bool | None]  # False stands for a request that a later one has replaced.
_Action = Callable[[Controls, float], _Outcome | None]  # It is also given the Unix time.


class Reply(NamedTuple):
    id: str | int | None  # It is None where it could not be read.
    ok: bool
    text: str


class BrokerCommand(NamedTuple):
    """A BrokerCommand is a message that is well formed. The flight may still refuse it."""

    id: str | int
    name: str
    obstacle: str | None  # This names the obstacle that it sets or removes.
    expires_s: float
    action: _Action
    payload: bytes


class Commands:
    """This class has a flight obey commands. None arms or changes mode, and all are refused after a take-over."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls

    def obey(self, command: BrokerCommand, now_s: float) -> Reply | Coroutine[Any, Any, Reply]:
        """Obey a command and give its reply, or a coroutine for that if it waits for a plan or for the payload."""
        try:
            _check_expiry(command.name, command.expires_s, now_s)  # It may have expired while it waited.
            if outcome := command.action(self._controls, now_s):
                return _once_answered(command, outcome)
        except Exception as error:
            return _refusal(command.id, error)
        return Reply(command.id, True, f"{command.name} accepted")


def read(payload: bytes, retained: bool, now_s: float) -> BrokerCommand | Reply:
    """Give the command in a message, or its refusal. `now_s` is Unix time."""
    identifier = None
    try:
        fields = _decode(payload)
        identifier = _identifier(fields)
        if retained:
            return as_retained(identifier)
        name = _name(fields)
        expires_s = _positive(fields, "expires", "seconds since 1970")
        _check_expiry(name, expires_s, now_s)
        obstacle = repr(fields["name"]) if "name" in fields else None
        return BrokerCommand(identifier, name, obstacle, expires_s, _action(name, fields, now_s), payload)
    except CommandRefused as refusal:
        return _refusal(identifier, refusal)


def as_retained(identifier: str | int) -> Reply:
    return Reply(
        identifier, False, "retained, so never obeyed: send it under a new id, without the retain flag"
    )


def _name(fields: dict[str, Any]) -> str:
    name = fields.get("command")
    if not isinstance(name, str) or name not in _OWN_KEYS:
        raise CommandRefused(f'"command" must be one of {", ".join(_OWN_KEYS)}')
    keys = ["id", "command", "expires", *_OWN_KEYS[name]]
    if fields.keys() - keys:
        raise CommandRefused(f"{name} takes only the keys {', '.join(keys)}")
    return name


def _action(name: str, fields: dict[str, Any], received_s: float) -> _Action:
    """Give the call that a command stands for.

    Its keys are checked now, so that a malformed command never takes the place of a sound one.
    """
    speed_mps = _positive(fields, "speed", "m/s") if name == "set-speed" or "speed" in fields else None
    for key in _OWN_KEYS[name]:
        if key in _NEEDED_KEYS and key not in fields:
            raise CommandRefused(f'{name} needs "{key}"')
        if key in _NUMBER_KEYS and not _is_number(fields.get(key, 0)):
            raise CommandRefused(f'"{key}" must be a number')
    if not isinstance(fields.get("parameters", []), list):
        raise CommandRefused('"parameters" must be a list of numbers')
    actions: dict[str, _Action] = {
        "pause": lambda flight, _: flight.pause(),
        "resume": lambda flight, _: flight.resume(),
        "set-speed": lambda flight, _: flight.set_speed(float(fields["speed"])),
        "go-to": lambda flight, _: flight.go_to(
            fields["point"], speed_mps=speed_mps, heading=fields.get("heading"), wait=False
        ),
        "rejoin": lambda flight, _: flight.rejoin(wait=False),
        "to-wing": lambda flight, _: flight.to_wing(wait=False),
        "hover": lambda flight, _: flight.hover(wait=False),
        "set-velocity": lambda flight, now_s: flight.set_velocity(
            **{word: fields.get(key) for key, word in _VELOCITY_ARGUMENTS.items()},
            heading=fields.get("heading"),
            lasts_s=fields["expires"] - now_s,
        ),
        "chase": lambda flight, now_s: flight.chase(
            fields["point"],
            **{key: fields.get(key) for key in ("velocity", "offset", "heading")},
            age_s=max(now_s - fields.get("time", received_s), 0.0),
        ),
        "take-photo": lambda flight, _: flight.take_photo(),
        "point-gimbal": lambda flight, _: flight.point_gimbal(fields["pitch"], fields.get("yaw", 0.0)),
        "set-servo": lambda flight, _: flight.set_servo(fields["number"], fields["pwm"]),
        "set-gripper": lambda flight, _: flight.set_gripper(fields["open"]),
        "mav-command": lambda flight, _: flight.command(fields["mav_cmd"], *fields.get("parameters", ())),
        "set-obstacle": lambda flight, _: flight.set_obstacle(
            fields["name"], **{word: fields.get(key) for key, word in _OBSTACLE_ARGUMENTS.items()}
        ),
        "remove-obstacle": lambda flight, _: flight.remove_obstacle(fields["name"]),
        "return": lambda flight, _: flight.return_home(),
        "land": lambda flight, _: flight.land(),
    }
    return actions[name]


async def _once_answered(command: BrokerCommand, outcome: _Outcome) -> Reply:
    try:
        is_replaced = await outcome is False
    except Exception as error:
        return _refusal(command.id, error)
    return Reply(command.id, not is_replaced, REPLACED if is_replaced else f"{command.name} accepted")


def _refusal(identifier: str | int | None, error: Exception) -> Reply:
    """Turn an error into a reply. Even a fault of our own is answered, so that it cannot stop later commands."""
    if isinstance(error, CommandRefused):
        return Reply(identifier, False, str(error))
    if isinstance(error, FlightEnded):
        return Reply(identifier, False, f"the flight has ended: {error}")
    return Reply(identifier, False, f"a fault in Offboard itself: {error!r}")


def _decode(payload: bytes) -> dict[str, Any]:
    if len(payload) > LARGEST_BYTES:
        raise CommandRefused(f"larger than {LARGEST_BYTES} bytes")
    try:
        fields = json.loads(payload.decode(), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise CommandRefused('expected a JSON object with "id", "command" and "expires"')
    return fields


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise CommandRefused("a key is given twice")
    return fields


def _identifier(fields: dict[str, Any]) -> str | int:
    identifier = fields.get("id")
    if isinstance(identifier, str | int) and not isinstance(identifier, bool):
        text = str(identifier)
        if 0 < len(text) <= _LONGEST_ID and text.isprintable():
            return identifier
    raise CommandRefused(f'"id" must be text or an integer, of 1 to {_LONGEST_ID} printable characters')


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15


def _positive(fields: dict[str, Any], key: str, unit: str) -> float:
    value: Any = fields.get(key)
    if _is_number(value) and value > 0:
        return float(value)
    raise CommandRefused(f'"{key}" must be a positive number, in {unit}')


def _check_expiry(name: str, expires_s: float, now_s: float) -> None:
    life_s, longest_s = expires_s - now_s, STREAMED_LIFE_S.get(name, LONGEST_LIFE_S)
    clock = f"the vehicle's clock reads {math.floor(now_s)}"
    if life_s <= (_BRIEFEST_S if name == "set-velocity" else 0):
        raise CommandRefused(f"expired: {clock}")
    if life_s > longest_s:
        raise CommandRefused(f'"expires" may be at most {longest_s:g} s ahead: {clock}')
