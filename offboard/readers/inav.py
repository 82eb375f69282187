"""This module reads the XML missions of iNav's configurator and mwp.

A waypoint's speed is that of the leg that ends at it.
"""

import math
from dataclasses import replace

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import DEFAULT_VEHICLE, PROFILES
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Draft, geo_point
from offboard.readers.item_writer import ItemWriter
from offboard.readers.items import FRAME_ABOVE_HOME, FRAME_ABOVE_SEA, whole_number
from offboard.readers.overrides import Overrides
from offboard.readers.text import number
from offboard.readers.tracks import choose
from offboard.readers.xml_tree import Element
from offboard.wording import quoted, suggestion

_ACTIONS = ("waypoint", "poshold_time", "poshold_unlim", "land", "rth", "jump", "set_poi", "set_head")
_LAST, _FLY_BY_HOME = 0xA5, 0x48  # These are values of an item's flag.
_ABOVE_SEA = 1  # This is a bit of the third parameter. The other bits are user actions.


def read_inav(root: Element, overrides: Overrides) -> Draft:
    missions: list[list[Element]] = [[]]
    for item in root.all("missionitem"):
        if missions[-1] and (_whole(missions[-1][-1], "flag") == _LAST or _whole(item, "no") == 1):
            missions.append([])
        missions[-1].append(item)
    if not missions[0]:
        raise InputError("it holds no waypoints, so there is nothing to fly")
    used: set[str] = set()
    names = [(f"mission {count}", f"line {items[0].line}") for count, items in enumerate(missions, 1)]
    writer, earlier = ItemWriter(), 0
    hovers = PROFILES[overrides.vehicle or DEFAULT_VEHICLE].hovers
    for items in choose(missions, names, "missions", overrides.line, used):
        bounds.limit_points(earlier + len(items))
        for count, item in enumerate(items, 1):  # A jump counts from the start of its own mission.
            writer.place, writer.label = f"item {count} (line {item.line})", earlier + count
            _add(writer, item, earlier, hovers)
        earlier += len(items)
    draft = writer.draft(overrides, _home(root), None, yaw_lasts=True)
    return replace(draft, used=draft.used | used)


def _add(writer: ItemWriter, item: Element, earlier: int, hovers: bool) -> None:
    action = item.attributes.get("action", "").strip().lower()
    if action not in _ACTIONS:
        raise InputError(f"{writer.place}: the action is {quoted(action)}; {suggestion(action, _ACTIONS)}")
    first, second, third = (_whole(item, f"parameter{count}") for count in (1, 2, 3))
    if action == "rth":
        writer.add(MavCommand.RETURN)
    elif action == "jump":
        writer.add(MavCommand.JUMP, earlier + first, second)
    elif action == "set_head":
        if 0 <= first < 360:
            writer.add(MavCommand.YAW, first)
        else:
            writer.look_at(None)
    elif action == "set_poi":
        writer.look_at(_ground(item))
    else:
        speed_cmps = second if action == "poshold_time" else first
        # iNav's aeroplanes ignore a waypoint's speed.
        writer.speed(speed_cmps / 100 if hovers and speed_cmps > 0 else None)
        ground = _ground(item)
        if _whole(item, "flag") == _FLY_BY_HOME or ground[:2] == (0, 0):
            raise InputError(
                f"{writer.place}: it is to be wherever home is; give it home's latitude and longitude"
            )
        if third & ~_ABOVE_SEA:
            writer.warnings.add(
                writer.place, "its user actions are skipped, as they run iNav's logic conditions"
            )
        place = (ground, _number(item, "alt"), FRAME_ABOVE_SEA if third & _ABOVE_SEA else FRAME_ABOVE_HOME)
        if action == "poshold_time":
            writer.go(*place, hold_s=first, command=MavCommand.LOITER_TIME)
        else:
            writer.go(
                *place,
                command=MavCommand.LOITER_UNLIMITED if action == "poshold_unlim" else MavCommand.WAYPOINT,
            )
        if action == "land":
            writer.add(MavCommand.LAND, 0, 0, 0, math.nan)


def _home(root: Element) -> GeoPoint | None:
    for meta in root.all("mwp", "meta"):
        if meta.attributes.get("home-x") and (lon_deg := _number(meta, "home-x")):
            return geo_point(_number(meta, "home-y"), lon_deg, f"line {meta.line}")
    return None


def _ground(item: Element) -> GeoPoint:
    return geo_point(_number(item, "lat"), _number(item, "lon"), f"line {item.line}")


def _number(item: Element, key: str) -> float:
    return number(item.attributes.get(key), f"line {item.line}: {key!r}")


def _whole(item: Element, key: str) -> int:
    return whole_number(item.attributes.get(key) or "0", f"line {item.line}: {key!r}")
