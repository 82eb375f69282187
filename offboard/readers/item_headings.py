"""This module follows where the nose points as mission items run.

PX4 turns to a waypoint's own yaw on the leg to it, unless a region of interest is set. ArduCopter does not
store that yaw; its CONDITION_YAW ends a region of interest, and lasts for one leg.
"""

import math
from collections.abc import Sequence

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Spot, from_compass
from offboard.readers.item_layout import HeadingTarget, Stop
from offboard.readers.item_spots import ItemPositions
from offboard.readers.items import Item, ItemList

_ROI_NONE, _ROI_LOCATION = 0, 3  # MAV_ROI
_WITH_OWN_YAW = (MavCommand.WAYPOINT, MavCommand.LOITER_TIME, MavCommand.LOITER_UNLIMITED)
_MOST_DEGREES = 720.0


class Headings:
    def __init__(self, plan: ItemList, positions: ItemPositions, hovers: bool) -> None:
        self._plan, self._positions, self._hovers = plan, positions, hovers
        self.target: Spot | None = None
        self.commanded: float | None = None  # CONDITION_YAW sets this, in radians anticlockwise from east.

    def for_leg(self, item: Item, last: Stop | None, spot: Spot) -> HeadingTarget | None:
        """Give where the nose points on the way to an item. A vehicle that stays over one place keeps its heading."""
        own = self._own_yaw(item)
        aim = next((each for each in (self.commanded, self.target, own) if each is not None), None)
        if last and last.spot.ground == spot.ground:
            return last.heading if aim is None and isinstance(last.heading, float) else aim
        if not self._plan.yaw_lasts:
            self.commanded = None
        return aim

    def turn(self, item: Item, stops: Sequence[Stop]) -> None:
        if not self._hovers:
            self._plan.warnings.add(
                item.place, "CONDITION_YAW is skipped: on the wing, the nose points the way it flies"
            )
            return
        degrees = _degrees(item.parameter(1), item)
        if item.parameter(4) <= 0:
            self.commanded = from_compass(degrees)
        elif (before_rad := self._heading_rad(stops)) is not None:
            clockwise = 1 if item.parameter(3) >= 0 else -1
            self.commanded = math.remainder(before_rad - clockwise * math.radians(degrees), math.tau)
        else:
            self._plan.warnings.add(
                item.place, "this relative turn is skipped: the heading before it is not known"
            )
            return
        self.target = None
        if item.parameter(2) or item.parameter(3):
            self._plan.notes.add(item.place, "the nose turns the shorter way, at Offboard's own rate")

    def look(self, item: Item) -> None:
        # ArduPilot goes by the position alone, and PX4 by the mode in the first parameter.
        has_mode = self._plan.px4 and item.command in (MavCommand.ROI, MavCommand.OLD_ROI)
        if has_mode and item.parameter(1) not in (_ROI_NONE, _ROI_LOCATION):
            self._plan.warnings.add(item.place, "this region of interest is not a place, so none is tracked")
        ends = item.command == MavCommand.ROI_NONE or (has_mode and item.parameter(1) != _ROI_LOCATION)
        ground = None if ends else item.ground()
        self.target, self.commanded = self._positions.target(ground, item) if ground else None, None

    def _own_yaw(self, item: Item) -> float | None:
        if not (self._hovers and item.command in _WITH_OWN_YAW) or math.isnan(item.parameters[3]):
            return None
        if self._plan.px4:
            return from_compass(_degrees(item.parameters[3], item))
        if item.parameter(4) and item.command == MavCommand.WAYPOINT:
            self._plan.warnings.add(
                item.place, "the yaw angle is not used, as on ArduCopter; use CONDITION_YAW"
            )
        return None

    def _heading_rad(self, stops: Sequence[Stop]) -> float | None:
        if self.commanded is not None or not stops:
            return self.commanded
        last = stops[-1]
        if isinstance(last.heading, float):
            return last.heading
        here = last.spot.ground
        if last.heading:
            return _bearing_rad(here, last.heading.ground)
        before = next((stop.spot.ground for stop in reversed(stops) if stop.spot.ground != here), None)
        return _bearing_rad(before if isinstance(before, GeoPoint) else self._plan.home, here)


def _bearing_rad(start: object, end: object) -> float | None:
    if not (isinstance(start, GeoPoint) and isinstance(end, GeoPoint)) or start[:2] == end[:2]:
        return None
    east_m, north_m = AzimuthalEquidistant(start).to_local(end.lat_deg, end.lon_deg)
    return math.atan2(north_m, east_m)


def _degrees(angle: float, item: Item) -> float:
    return bounds.within(angle, -_MOST_DEGREES, _MOST_DEGREES, f"{item.place}: the yaw angle")
