"""This module defines stretches of path, and the legs that they add up to between stops."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np

from offboard.mission.model import Action, Heading, Shape
from offboard.paths.chain import Chain, Piece
from offboard.paths.curve import HAIR_M
from offboard.paths.path import Path
from offboard.paths.speed import Pace, SpeedProfile
from offboard.planning.milestone import Milestone

Role = Literal["join", "follow", "stop"]
_CIRCLING_S = 300.0  # So much of endless laps lies ahead, which is more than is ever looked at.


class Places(NamedTuple):
    """This says what to call each part of a curve in a message, by names and the distances that they stand at."""

    names: Sequence[str]
    s: Sequence[float] = (0.0,)

    def at(self, s: float) -> str:
        return self.names[int(np.abs(np.array(self.s) - s).argmin())]


@dataclass(frozen=True)
class Stretch:
    piece: Piece
    pace: Pace
    places: Places
    role: Role = "follow"
    # This is set where the geometry is the user's own, and is neither slowed nor widened.
    shape: Shape | None = None
    actions: tuple[tuple[float, Action], ...] = ()
    hold_s: float | None = None  # With None, the vehicle flies on without stopping.
    # Each heading holds up to its distance from the start, and the last one beyond. A heading of None, or an
    # empty tuple, stands for the mission's.
    headings: tuple[tuple[float, Heading | None], ...] = ()
    is_detour: bool = False  # The stretch takes the place of a part that is blocked.
    laps_on: bool = False  # With an endless hold, the vehicle waits by lapping its closed curve.

    @property
    def is_endless(self) -> bool:
        return self.laps_on and self.hold_s == math.inf

    def stopping(self, hold_s: float = 0.0) -> "Stretch":
        return replace(self, hold_s=(self.hold_s or 0.0) + hold_s)


@dataclass(frozen=True)
class Leg:
    """A Leg is flown without stopping, from s = 0 to `end_s`, which is beyond the path's length when it laps."""

    path: Path
    end_s: float
    speeds: SpeedProfile
    # The mission's own path lies between these, after the join and before the stop. Both are inf on a mere join.
    follow_from_s: float
    follow_until_s: float
    actions: tuple[tuple[float, Action], ...]  # These are sorted by s. One at inf falls due after the hold.
    hold_s: float  # The vehicle waits at the end for this long.
    stretches: tuple[Stretch, ...]

    @cached_property
    def ends_s(self) -> list[float]:
        """List the distance at which each stretch ends."""
        return list(accumulate(each.piece.length for each in self.stretches))

    def index_at(self, s: float) -> int:
        return min(bisect_left(self.ends_s, s), len(self.stretches) - 1)

    def heading_at(self, s: float) -> Heading | None:
        """Give the heading that is asked for at `s`. None stands for the mission's."""
        index = self.index_at(s)
        headings, within_s = self.stretches[index].headings, s - (self.ends_s[index - 1] if index else 0.0)
        mark = bisect_left(headings, within_s, key=lambda each: each[0])
        return headings[min(mark, len(headings) - 1)][1] if headings else None


def make_legs(stretches: Sequence[Stretch], fastest_mps: float, from_rest: bool) -> tuple[Leg, ...]:
    legs: list[Leg] = []
    first = 0
    for index, stretch in enumerate(stretches, start=1):
        if stretch.hold_s is not None or index == len(stretches):
            legs.append(_leg(tuple(stretches[first:index]), fastest_mps, from_rest or bool(legs)))
            first = index
    return tuple(legs)


def chain_of(stretches: Sequence[Stretch]) -> Chain:
    return Chain([stretch.piece for stretch in stretches])


def _leg(stretches: tuple[Stretch, ...], fastest_mps: float, from_rest: bool) -> Leg:
    if (last := stretches[-1]).is_endless:
        length_m = _CIRCLING_S * float(last.pace.wanted_mps[-1]) + 2 * last.piece.curve.length
        laps = replace(last, piece=last.piece._replace(length=length_m), pace=last.pace.cut(0.0, length_m))
        stretches = (*stretches[:-1], laps)
    end_s, follow_from_s, follow_until_s = 0.0, math.inf, math.inf
    actions: list[tuple[float, Action]] = []
    for stretch in stretches:
        actions += [(end_s + s, action) for s, action in stretch.actions if not isinstance(action, Milestone)]
        if stretch.role == "follow":
            follow_from_s, follow_until_s = min(follow_from_s, end_s), end_s + stretch.piece.length
        end_s += stretch.piece.length
    if follow_from_s == math.inf and any(each.role == "stop" for each in stretches):
        follow_from_s = follow_until_s = -1.0  # It comes after the path, and is no join.
    curve, from_s, _ = stretches[0].piece
    whole_curve = len(stretches) == 1 and from_s == 0.0 and (curve.closed or end_s == curve.length)
    hold_s = stretches[-1].hold_s
    if hold_s and actions and actions[-1][1].on_leaving and actions[-1][0] > end_s - 10 * HAIR_M:
        actions[-1] = math.inf, actions[-1][1]
    speeds = SpeedProfile([stretch.pace for stretch in stretches], fastest_mps, from_rest, hold_s is not None)
    path = curve if whole_curve else chain_of(stretches)
    return Leg(path, end_s, speeds, follow_from_s, follow_until_s, tuple(actions), hold_s or 0.0, stretches)


def stretches_of(legs: Sequence[Leg]) -> list[Stretch]:
    return [stretch for leg in legs for stretch in leg.stretches]
