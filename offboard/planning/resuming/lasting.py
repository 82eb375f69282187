"""This module knows which payload commands have a lasting effect, and so must be repeated when a mission resumes."""

from collections.abc import Iterable
from dataclasses import replace

from offboard.mission.model import Action

# By MAV_CMD, these give what is set, and which parameter names the device. A later command replaces an earlier.
_SETTINGS: dict[int, tuple[str, int | None]] = {
    195: ("region of interest", 0),
    197: ("region of interest", 0),
    202: ("exposure", None),
    204: ("mount mode", None),
    205: ("mount", None),
    530: ("camera mode", 0),
    531: ("zoom", 2),
    532: ("focus", 2),
    534: ("source", 0),
    1000: ("gimbal", 6),
    1001: ("gimbal control", 6),
}
_SWITCHES: dict[int, tuple[str, int | None]] = {
    206: ("distance trigger", 3),
    214: ("interval trigger", 2),
    216: ("sprayer", None),
    260: ("oblique survey", None),
    2000: ("images", 0),
    2001: ("images", 0),
    2003: ("trigger", 3),
    2500: ("video", 2),
    2501: ("video", 1),
}
_TRIGGER_DISTANCE, _START_IMAGES = 206, 2000
_REPEATING = (182, 184)  # DO_REPEAT_RELAY and DO_REPEAT_SERVO
_OUTPUTS = (181, 183, 187, 211, 42600)  # These set a relay, a servo, an actuator, a gripper and a winch.


def restoring(done: Iterable[Action]) -> list[Action]:
    """List the actions that put cameras, gimbals and sprayers back as these actions left them.

    A servo or a relay is never set, since that might drop a payload at the wrong place.
    """
    latest: dict[tuple[str, float], Action] = {}
    for action in done:
        kind = _SETTINGS.get(action.command) or _SWITCHES.get(action.command)
        is_burst = action.command == _START_IMAGES and action.parameters[2] > 0  # A burst ends by itself.
        if kind and not is_burst:
            what, device = kind
            key = what, 0.0 if device is None else max(0.0, action.parameters[device])  # NaN counts as 0 too.
            latest.pop(key, None)
            latest[key] = action
    return [_shooting_at_once(action) for action in latest.values()]


def is_setting(action: Action) -> bool:
    """Tell whether an action only sets something, and so may be sent early."""
    return action.command in _SETTINGS


def sets_an_output(action: Action) -> bool:
    return action.command in _OUTPUTS


def must_not_happen_twice(action: Action) -> bool:
    return action.command in _REPEATING


def _shooting_at_once(action: Action) -> Action:
    """Make a distance trigger take a photo at once, since the last one may lie a whole spacing back."""
    if action.command != _TRIGGER_DISTANCE:
        return action
    spacing_m, shutter, _, *others = action.parameters
    return replace(action, parameters=(spacing_m, shutter, float(spacing_m > 0), *others))
