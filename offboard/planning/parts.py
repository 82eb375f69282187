"""This module cuts and measures stretches."""

from collections.abc import Sequence
from dataclasses import replace

from offboard.paths.chain import Piece
from offboard.planning.legs import Stretch

SHORTEST_M = 1e-3


def part_of(stretches: Sequence[Stretch], from_s: float, to_s: float) -> list[Stretch]:
    """Give what lies between two distances along consecutive stretches, with its actions. A cut end has no hold."""
    parts, start_s = [], 0.0
    for stretch in stretches:
        curve, curve_s, length_m = stretch.piece
        first, last = max(from_s - start_s, 0.0), min(to_s - start_s, length_m)
        start_s += length_m
        if first == 0.0 and last == length_m:
            parts.append(stretch)
        elif last - first >= SHORTEST_M:
            ends = last == length_m
            actions = tuple(
                (s - first, each) for s, each in stretch.actions if first <= s and (ends or s < last)
            )
            piece, pace = Piece(curve, curve_s + first, last - first), stretch.pace.cut(first, last - first)
            marks = [(s - first, heading) for s, heading in stretch.headings]
            headings = tuple(mark for mark in marks if mark[0] > 0.0) or tuple(marks[-1:])
            hold_s = stretch.hold_s if ends else None
            parts.append(
                replace(stretch, piece=piece, pace=pace, actions=actions, hold_s=hold_s, headings=headings)
            )
    return parts


def length_of(stretches: Sequence[Stretch]) -> float:
    return sum(stretch.piece.length for stretch in stretches)
