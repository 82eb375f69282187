"""This module reads the `do` of a route's points."""

from collections.abc import Iterable
from dataclasses import replace

from offboard.errors import InputError
from offboard.mission import actions
from offboard.mission import schema_actions as schema
from offboard.mission.model import Action, Waypoint
from offboard.readers.commands import PHOTO, SENT, START_IMAGES
from offboard.wording import quoted, suggestion

_NUMBERS = {name.lower(): number for number, name in SENT.items()}


def read_actions(given: schema.AnyAction | list[schema.AnyAction] | None, place: str) -> tuple[Action, ...]:
    if given is None:
        return ()
    return tuple(_action(each, place) for each in (given if isinstance(given, list) else [given]))


def waiting_for_gimbal(waypoints: Iterable[Waypoint]) -> tuple[Waypoint, ...]:
    """Give the same route, with a stop between a turn of the gimbal and a photo at the same point."""
    route: list[Waypoint] = []
    aim_deg: tuple[float, ...] = (0.0, 0.0)
    for waypoint in waypoints:
        part, wait_s = replace(waypoint, actions=()) if waypoint.actions else waypoint, 0.0
        for action in waypoint.actions:
            if action.command == actions.GIMBAL:
                wait_s = max(wait_s, actions.turn_s(aim_deg, action.parameters[:2]))
                aim_deg = action.parameters[:2]
            elif wait_s and action.command in (PHOTO, START_IMAGES):
                route.append(part)
                part, wait_s = replace(part, actions=(), hold_s=wait_s, unmerged=True), 0.0
            part = replace(part, actions=(*part.actions, action))
        route.append(part)
    return tuple(route)


def _action(given: schema.AnyAction, place: str) -> Action:
    match given:
        case schema.GimbalAction():
            return actions.gimbal(given.gimbal, given.yaw)
        case schema.ServoAction():
            return actions.servo(given.servo, given.pwm)
        case schema.GripperAction():
            return actions.gripper(given.gripper == "open")
        case schema.CommandAction():
            name = str(given.command).strip().lower().removeprefix("mav_cmd_")
            number = given.command if isinstance(given.command, int) else _NUMBERS.get(name)
            if number not in SENT:
                raise InputError(
                    f"{place}: {quoted(given.command)} is not a camera, gimbal or payload command; "
                    f"{suggestion(name, _NUMBERS)}"
                )
            return Action(number, actions.padded(*given.parameters), SENT[number])
    return actions.photo()
