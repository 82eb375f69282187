"""This module finds a fixed-wing's landing sequences among its mission items, to store them on the vehicle."""

from collections.abc import Iterator, Sequence

from offboard.errors import InputError
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Spot
from offboard.readers.item_layout import LandingStep
from offboard.readers.item_spots import ItemPositions
from offboard.readers.items import FRAMES_ABOVE_SEA, Item

APPROACH = (
    MavCommand.WAYPOINT,
    MavCommand.LOITER_TO_ALTITUDE,
    MavCommand.LOITER_TIME,
    MavCommand.LOITER_TURNS,
)
STORED = (*APPROACH, MavCommand.CHANGE_SPEED, MavCommand.LAND)
_BREAKS = (
    MavCommand.RETURN,
    MavCommand.JUMP,
    MavCommand.JUMP_TO_TAG,
    MavCommand.LOITER_UNLIMITED,
    MavCommand.TAKEOFF,
)
_HAND_OVER_M = 30.0  # With no marker, the sequence starts at the last waypoint this high.
_MOST_SEQUENCES = 16  # PX4 takes seconds to judge each before arming.


def find_sequences(items: Sequence[Item], order: Sequence[int], positions: ItemPositions) -> list[range]:
    """Give each landing sequence's indices: first the one that the mission runs into, then every marked one."""
    landings = [index for index in (*order, *range(len(items))) if items[index].command == MavCommand.LAND]
    if not landings:
        return []
    found = list(dict.fromkeys([_sequence_to(landings[0], items, positions), *_marked_sequences(items)]))
    if len(found) > _MOST_SEQUENCES:
        raise InputError(
            f"{items[found[_MOST_SEQUENCES].start].place}: at most {_MOST_SEQUENCES} landing sequences "
            "can be stored; remove some"
        )
    return found


def _marked_sequences(items: Sequence[Item]) -> Iterator[range]:
    """Yield the indices of each run from a DO_LAND_START, through an approach of its own, to a landing."""
    marker, starts = None, []
    for index, item in enumerate(items):
        if item.command == MavCommand.LAND_START and marker is None:
            marker = index
        elif item.command in APPROACH and marker is not None:
            starts.append(marker)
            marker = None
        elif item.command in (*_BREAKS, MavCommand.LAND):
            if item.command == MavCommand.LAND:
                yield from (range(start, index + 1) for start in starts)
            marker, starts = None, []


def _sequence_to(end: int, items: Sequence[Item], positions: ItemPositions) -> range:
    """Give the indices from the start of the approach to the landing at `end`, whether it is marked or not."""
    first = end
    while first > 0 and items[first - 1].command not in (*_BREAKS, MavCommand.LAND):
        first -= 1
    markers = [index for index in range(first, end) if items[index].command == MavCommand.LAND_START]
    approach = [index for index in range(first, end) if items[index].command in APPROACH]
    if not approach:
        raise InputError(f"{items[end].place}: no waypoint leads to this landing; plan an approach to it")
    if markers and markers[0] < approach[-1]:
        return range(markers[0], end + 1)

    def above_home_m(item: Item) -> float:
        return item.parameter(7) - ((positions.home_amsl_m or 0.0) if item.frame in FRAMES_ABOVE_SEA else 0.0)

    high = [index for index in approach if above_home_m(items[index]) >= _HAND_OVER_M]
    return range(high[-1] if high else approach[-1], end + 1)


def steps(sequence: Sequence[Item], current: Spot | None, positions: ItemPositions) -> list[LandingStep]:
    found = []
    for item in sequence:
        spot = None
        if item.command == MavCommand.LAND:
            if (ground := item.ground()) is None:
                raise InputError(f"{item.place}: the landing has no position; put it on the runway")
            spot = positions.at_height(ground, item)
        elif item.command in APPROACH:
            spot = current = positions.of(item, current)
        found.append(LandingStep(item, spot))
    return found
