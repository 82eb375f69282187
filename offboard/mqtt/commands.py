"""Commands from the broker: what is obeyed, and what each is answered. No I/O."""

import json
import math
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from offboard.errors import CommandRefused, FlightEnded
from offboard.watching import Controls

LARGEST_BYTES = 1024
LONGEST_LIFE_S = 600.0

_LONGEST_ID = 64
_REMEMBERED_IDS = 4096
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
    "set-speed": ("speed",),
    "go-to": ("point", "speed", "heading"),
    "set-obstacle": ("name", *_OBSTACLE_ARGUMENTS),
    "remove-obstacle": ("name",),
}
_Action = Callable[[], Coroutine[Any, Any, bool] | None]


class Reply(NamedTuple):
    id: str | int | None  # None where it could not be read
    ok: bool
    text: str


class Commands:
    """There is no command to arm or to change mode, and `controls` refuses all after a take-over."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._seen: dict[str | int, int] = {}  # id: hash of the message, oldest first

    def handle(
        self, payload: bytes, retained: bool, now_s: float
    ) -> Reply | Coroutine[Any, Any, Reply] | None:
        """Obey or refuse one message. None for a copy of one already answered. `now_s` is Unix time.

        A go-to is answered once its way has been planned.
        """
        if not payload:
            return None  # how MQTT deletes a retained message
        identifier = None
        try:
            fields = _decode(payload)
            identifier = _identifier(fields)
            if self._seen.get(identifier) == hash(payload):
                return None
            self._remember(identifier, payload)
            if retained:
                raise CommandRefused(
                    "retained, so never obeyed: send it under a new id, without the retain flag"
                )
            action = self._action(fields)
            _check_expiry(fields, now_s)
            if planning := action():
                return _once_planned(identifier, planning)
        except CommandRefused as refusal:
            return Reply(identifier, False, str(refusal))
        return Reply(identifier, True, f"{fields['command']} accepted")

    def _remember(self, identifier: str | int, payload: bytes) -> None:
        if identifier in self._seen:
            raise CommandRefused("this id has been used: give each command a new one")
        self._seen[identifier] = hash(payload)
        if len(self._seen) > _REMEMBERED_IDS:
            del self._seen[next(iter(self._seen))]

    def _action(self, fields: dict[str, Any]) -> _Action:
        controls, name = self._controls, fields.get("command")
        actions: dict[str, _Action] = {
            "pause": controls.pause,
            "resume": controls.resume,
            "set-speed": lambda: controls.set_speed(_positive(fields, "speed", "m/s")),
            "go-to": lambda: controls.go_to(
                _given(fields, "point"),
                speed_mps=_positive(fields, "speed", "m/s") if "speed" in fields else None,
                heading=fields.get("heading"),
                wait=False,
            ),
            "set-obstacle": lambda: controls.set_obstacle(
                _given(fields, "name"), **{word: fields.get(key) for key, word in _OBSTACLE_ARGUMENTS.items()}
            ),
            "remove-obstacle": lambda: controls.remove_obstacle(_given(fields, "name")),
            "return": controls.return_home,
            "land": controls.land,
        }
        if not isinstance(name, str) or name not in actions:
            raise CommandRefused(f'"command" must be one of {", ".join(actions)}')
        keys = ["id", "command", "expires", *_OWN_KEYS.get(name, ())]
        if fields.keys() - keys:
            raise CommandRefused(f"{name} takes only the keys {', '.join(keys)}")
        return actions[name]


async def _once_planned(identifier: str | int, planning: Coroutine[Any, Any, bool]) -> Reply:
    try:
        taken_up = await planning
    except CommandRefused as refusal:
        return Reply(identifier, False, str(refusal))
    except FlightEnded as ended:
        return Reply(identifier, False, f"the flight has ended: {ended}")
    return Reply(identifier, taken_up, "go-to accepted" if taken_up else "a later request has replaced it")


def _given(fields: dict[str, Any], key: str) -> Any:
    if key not in fields:
        raise CommandRefused(f'{fields["command"]} needs "{key}"')
    return fields[key]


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


def _positive(fields: dict[str, Any], key: str, unit: str) -> float:
    value = fields.get(key)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < 1e15:
        return float(value)
    raise CommandRefused(f'"{key}" must be a positive number, in {unit}')


def _check_expiry(fields: dict[str, Any], now_s: float) -> None:
    life_s = _positive(fields, "expires", "seconds since 1970") - now_s
    clock = f"the vehicle's clock reads {math.floor(now_s)}"
    if life_s <= 0:
        raise CommandRefused(f"expired: {clock}")
    if life_s > LONGEST_LIFE_S:
        raise CommandRefused(f'"expires" may be at most {LONGEST_LIFE_S:g} s ahead: {clock}')
