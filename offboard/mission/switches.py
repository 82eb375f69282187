"""This module knows the payload commands that start something which goes on until it is stopped."""

import math
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from offboard.mission.actions import trigger
from offboard.mission.model import Action, LocalMission, Route, Shape

_UNCHANGED = -1


class Command(IntEnum):
    DO_SET_ROI_LOCATION = 195
    DO_SET_ROI_NONE = 197
    DO_DIGICAM_CONTROL = 203
    DO_SET_CAM_TRIGG_DIST = 206
    DO_SET_CAM_TRIGG_INTERVAL = 214
    DO_SPRAYER = 216
    OBLIQUE_SURVEY = 260
    IMAGE_START_CAPTURE = 2000
    IMAGE_STOP_CAPTURE = 2001
    DO_TRIGGER_CONTROL = 2003
    VIDEO_START_CAPTURE = 2500
    VIDEO_STOP_CAPTURE = 2501


class Switch(NamedTuple):
    """A Switch is something that runs until it is stopped, such as a video, with the command that stops it."""

    name: str
    stop: Action
    needs_path: bool  # It runs on the mission's path alone. A video or a gimbal goes on beside it too.


def switch_of(action: Action) -> tuple[Switch | None, bool]:
    """Give the switch that a command works, if any, and whether the command turns it on."""

    def switch(name: str, command: Command, *parameters: float, needs_path: bool = True) -> Switch:
        return Switch(name, Action(command.value, (*parameters, *[0.0] * 7)[:7], command.name), needs_path)

    first, second, third, fourth = (
        0.0 if math.isnan(each) else each for each in (*action.parameters, 0, 0, 0, 0)[:4]
    )
    trigger = "the camera's trigger"
    match action.command:
        case Command.IMAGE_START_CAPTURE if third != 1:  # One picture ends by itself.
            return switch(trigger, Command.IMAGE_STOP_CAPTURE, first), True
        case Command.IMAGE_STOP_CAPTURE:
            return switch(trigger, Command.IMAGE_STOP_CAPTURE, first), False
        case Command.VIDEO_START_CAPTURE:
            return switch("the video", Command.VIDEO_STOP_CAPTURE, first, third, needs_path=False), True
        case Command.VIDEO_STOP_CAPTURE:
            return switch("the video", Command.VIDEO_STOP_CAPTURE, first, second, needs_path=False), False
        case Command.DO_SET_CAM_TRIGG_DIST if first >= 0:
            return switch(trigger, Command.DO_SET_CAM_TRIGG_DIST, 0, 0, 0, fourth), first > 0
        case Command.OBLIQUE_SURVEY if first >= 0:
            return switch(trigger, Command.DO_SET_CAM_TRIGG_DIST), first > 0
        case Command.DO_TRIGGER_CONTROL if first >= 0:
            return switch(trigger, Command.DO_TRIGGER_CONTROL, 0, _UNCHANGED, _UNCHANGED), first > 0
        case Command.DO_SET_CAM_TRIGG_INTERVAL if first > 0:  # An interval of 0 is ignored.
            return switch(trigger, Command.DO_TRIGGER_CONTROL, 0, _UNCHANGED, _UNCHANGED), True
        case Command.DO_SPRAYER:
            return switch("the sprayer", Command.DO_SPRAYER), first == 1
        case Command.DO_SET_ROI_LOCATION | Command.DO_SET_ROI_NONE:
            is_on = action.command == Command.DO_SET_ROI_LOCATION
            return switch("the gimbal's tracking", Command.DO_SET_ROI_NONE, first, needs_path=False), is_on
    return None, False


def starts_distance_trigger(action: Action) -> bool:
    return (
        action.command in (Command.DO_SET_CAM_TRIGG_DIST, Command.OBLIQUE_SURVEY) and action.parameters[0] > 0
    )


def triggers_by_distance(mission: LocalMission) -> bool:
    return any(map(starts_distance_trigger, actions_of(mission.start_actions, mission.shapes)))


def takes_photos(mission: LocalMission) -> bool:
    others = Command.DO_DIGICAM_CONTROL, Command.IMAGE_START_CAPTURE, Command.DO_TRIGGER_CONTROL
    actions = actions_of(mission.start_actions, mission.shapes)
    return any(starts_distance_trigger(each) or each.command in others for each in actions)


def actions_of(start_actions: Iterable[Action], shapes: Iterable[Shape]) -> Iterator[Action]:
    """Yield every payload command that a mission asks for, shape by shape, with those that `photo_every` means."""
    yield from start_actions
    for shape in shapes:
        if shape.photo_every_m:
            yield from (trigger(shape.photo_every_m), trigger(0.0))
        yield from () if isinstance(shape, Route) else shape.last_actions
        for waypoint in shape.waypoints if isinstance(shape, Route) else ():
            yield from waypoint.actions
            yield from waypoint.touchdown.actions if waypoint.touchdown else ()
