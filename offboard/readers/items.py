"""This module holds MAVLink mission items, as ground stations save them, and the order in which they run."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import Vehicle
from offboard.readers.adjust import whole_laps
from offboard.readers.commands import LANDINGS, ONLY_FOR_A_VTOL, TAKEOFFS, MavCommand
from offboard.readers.draft import geo_point
from offboard.readers.text import number
from offboard.wording import listed

FRAME_ABOVE_SEA = 0
FRAME_NONE = 2
FRAME_ABOVE_HOME = 3
FRAMES_ABOVE_SEA = (FRAME_ABOVE_SEA, 5)
FRAMES_ABOVE_HOME = (FRAME_ABOVE_HOME, 6)
FRAMES_ABOVE_TERRAIN = (10, 11)

VEHICLES: dict[float, Vehicle] = {  # The key is MAV_TYPE.
    1: "fixed-wing",
    **dict.fromkeys((2, 3, 4, 13, 14, 15, 29, 35, 43), "multicopter"),
    **dict.fromkeys(range(19, 26), "vtol"),
}

ENDLESS_LAPS = 2
_FOREVER = (-1, 65535)


class Item(NamedTuple):
    place: str
    command: int
    frame: int
    parameters: tuple[float, ...]  # There are seven, with NaN for one that is left unset.
    label: int | None = None  # A jump refers to the item by this number.
    continues: bool = True
    nose_only: bool = False  # Another planner's point of interest may leave the gimbal as it is.

    def parameter(self, position: int) -> float:
        """Give a parameter, counted from 1 as MAVLink does. One that is unset reads as 0."""
        value = self.parameters[position - 1]
        return 0.0 if math.isnan(value) else value

    def ground(self) -> GeoPoint | None:
        """Give the item's position, or None where it means "here"."""
        lat_deg, lon_deg = self.parameters[4:6]
        may_be_unset = self.command in (*TAKEOFFS, *LANDINGS)
        if lat_deg == lon_deg == 0 or (may_be_unset and math.isnan(lat_deg) and math.isnan(lon_deg)):
            return None
        return geo_point(lat_deg, lon_deg, self.place)


class FenceArea(NamedTuple):
    place: str
    stay_inside: bool
    points: tuple[GeoPoint, ...]  # These are a polygon's corners, or a circle's centre.
    radius_m: float | None = None


@dataclass
class Remarks:
    """Remarks collects warnings or notes, so that each is given once, with all the places that it concerns."""

    _places: dict[str, dict[str, None]] = field(default_factory=dict)

    def add(self, place: str, remark: str) -> None:
        self._places.setdefault(remark, {})[place] = None

    def texts(self) -> tuple[str, ...]:
        return tuple(f"{listed(list(places))}: {remark}" for remark, places in self._places.items())


@dataclass(frozen=True)
class ItemList:
    items: Sequence[Item]
    home: GeoPoint | None
    px4: bool  # It was planned for PX4. Otherwise ArduPilot's conventions hold.
    warnings: Remarks
    fence: Sequence[FenceArea] = ()
    vehicle: Vehicle | None = None
    speed_mps: float | None = None  # This is the planner's estimate, for legs whose speed no item sets.
    notes: Remarks = field(default_factory=Remarks)
    # An inner jump counts afresh when an outer loop comes round, as ArduPilot's always does.
    recounts: bool = False
    yaw_lasts: bool = False  # CONDITION_YAW holds until the next one, or until a region of interest.


def vehicle_of(items: Sequence[Item]) -> Vehicle | None:
    """Give "vtol" if any item is only for a VTOL, and else None: no other vehicle shows in its items.

    This outweighs a plan's stated type, which is a fixed-wing for a QuadPlane.
    """
    return "vtol" if any(item.command in ONLY_FOR_A_VTOL for item in items) else None


def whole_number(value: object, what: str) -> int:
    parsed = number(value, what)
    if not parsed.is_integer() or abs(parsed) > 1e9:
        raise InputError(f"{what} must be a whole number below a billion, not {parsed:g}")
    return int(parsed)


def planned_home(lat_deg: float, lon_deg: float, amsl_m: float, place: str) -> GeoPoint | None:
    """Give a plan's home, or None. Planners write zeros for a home, or a home's height, that they do not know."""
    if lat_deg == lon_deg == 0:
        return None
    bounds.within(amsl_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, f"{place}: the height")
    return geo_point(lat_deg, lon_deg, place)._replace(amsl_m=amsl_m or None)


def in_running_order(plan: ItemList, laps: float | None) -> Iterator[int]:
    """Yield the index of each item as it runs, jumps included. An endless loop stops after its laps."""
    targets = _jump_targets(plan.items)
    taken: Counter[int] = Counter()
    index = 0
    for _ in range(bounds.MAX_VALUES):
        if index == len(plan.items):
            return
        yield index
        if index not in targets:
            index += 1
            continue
        item = plan.items[index]
        taken[index] += 1
        if is_endless(item):
            if targets[index] <= index and taken[index] == whole_laps(laps or ENDLESS_LAPS):
                return
            index = targets[index]
        elif taken[index] <= item.parameter(2):
            index = targets[index]
        else:
            if plan.recounts or not plan.px4:
                taken[index] = 0
            index += 1
    raise InputError(
        f"with its jumps unrolled it runs more than {bounds.MAX_VALUES:,} items; lower their counts"
    )


def is_endless(item: Item) -> bool:
    return item.command in (MavCommand.JUMP, MavCommand.JUMP_TO_TAG) and item.parameter(2) in _FOREVER


def _jump_targets(items: Sequence[Item]) -> dict[int, int]:
    labelled: dict[tuple[int, float | None], list[int]] = {}
    for index, item in enumerate(items):
        labelled.setdefault((MavCommand.JUMP, item.label), []).append(index)
        if item.command == MavCommand.JUMP_TAG:
            labelled.setdefault((MavCommand.JUMP_TO_TAG, item.parameter(1)), []).append(index)
    targets = {}
    for index, item in enumerate(items):
        if item.command in (MavCommand.JUMP, MavCommand.JUMP_TO_TAG):
            if item.parameter(2) not in _FOREVER:
                bounds.within(
                    item.parameters[1], 0, bounds.MAX_LAPS, f"{item.place}: the jump's repeat count"
                )
            found = labelled.get((item.command, item.parameter(1)), [])
            if len(found) != 1:
                raise InputError(
                    f"{item.place}: it jumps to number {item.parameter(1):g}, which "
                    f"{'several items have' if found else 'no mission item has'}; correct the jump"
                )
            targets[index] = found[0]
    return targets
