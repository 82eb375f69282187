"""This module works out how far along its path a multicopter may go, by what its range sensors see."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offboard.paths.clothoid import Complexes
from offboard.paths.knots import Floats
from offboard.vectors import Vec

_SLACK_SHARE = 0.1  # A path that loses no more than this share of the clearance is only passing by.


class Scan(NamedTuple):
    """A Scan is one report of one sensor. A level beam stands for its whole sector, at any height."""

    position: Vec  # The vehicle was here at the time.
    bearings_rad: Floats | None  # These run anticlockwise from east. A sensor that looks up has None.
    ranges_m: Floats  # A range is infinite where nothing is within reach.
    half_width_rad: float
    reach_m: float
    # These beams have given no reading yet, so they may be blind. They limit the speed, but cover nothing.
    unproven: NDArray[np.bool_] | None = None

    def hits(self) -> Complexes:
        """Find where the level beams meet something, as east + north·j."""
        if self.bearings_rad is None:
            return np.empty(0, complex)
        seen = np.isfinite(self.ranges_m)
        beams: Complexes = np.exp(1j * self.bearings_rad[seen]) * self.ranges_m[seen]
        return complex(*self.position[:2]) + beams


def room_m(scans: Sequence[Scan], ahead_m: Floats, points: Floats, clearance_m: float) -> float:
    """Give how far along the path the vehicle must be at rest, which is negative if it is too near already.

    `points` are the path's at the distances `ahead_m`, moved so that the first is the vehicle's position.
    """
    room, slack_m, hits = math.inf, _SLACK_SHARE * clearance_m, []
    for scan in scans:
        # What lies just beyond a sensor's reach is as good as seen, but a short one must still let it move.
        free_m = np.maximum(np.minimum(scan.ranges_m - clearance_m, _reach_m(scan, clearance_m)), 0.0)
        ways = points - scan.position
        if scan.bearings_rad is None:
            beyond_m = ways[:, 2:] - np.maximum(free_m, ways[0, 2])
        else:
            level, beams = ways[:, 0] + 1j * ways[:, 1], np.exp(1j * scan.bearings_rad)
            covered = np.abs(np.angle(level[:, None] * beams.conj())) <= scan.half_width_rad
            beyond_m = np.where(covered, np.abs(level)[:, None] - np.maximum(free_m, abs(level[0])), -slack_m)
            hits.append(scan.hits())
        room = min(room, _entries_m(ahead_m, beyond_m, slack_m).min(initial=math.inf))
    if hits:
        # A narrow beam beside the course may have met what the rotors would.
        away_m = np.abs((points[:, 0] + 1j * points[:, 1])[:, None] - np.concatenate(hits))
        kept_m = np.minimum(away_m[0], clearance_m)
        entries_m = _entries_m(ahead_m, kept_m - away_m, slack_m) - (clearance_m - kept_m)
        room = min(room, entries_m.min(initial=math.inf))
    return float(room)


def covered_deg(scans: Sequence[Scan]) -> int:
    """Give how many degrees of the horizon some beam stands for."""
    return int(are_covered(scans, np.radians(np.arange(360) + 0.25)).sum())


def are_covered(scans: Sequence[Scan], bearings_rad: Floats) -> NDArray[np.bool_]:
    """Tell whether some beam stands for each of these bearings."""
    bearings, covered = np.exp(1j * bearings_rad), np.zeros(len(bearings_rad), bool)
    for scan in scans:
        if scan.bearings_rad is not None:
            proven_rad = scan.bearings_rad if scan.unproven is None else scan.bearings_rad[~scan.unproven]
            off_rad = np.abs(np.angle(bearings[:, None] * np.exp(-1j * proven_rad)))
            covered |= (off_rad <= scan.half_width_rad).any(axis=1)
    return covered


def _reach_m(scan: Scan, clearance_m: float) -> float:
    return max(scan.reach_m - clearance_m, scan.reach_m / 2)


def _entries_m(ahead_m: Floats, excess_m: Floats, slack_m: float) -> Floats:
    """Give where each column first rises above zero, or infinity if it never passes the slack."""
    columns = np.arange(excess_m.shape[1])
    after = np.maximum((excess_m > 1e-6).argmax(axis=0), 1)
    low, high = excess_m[after - 1, columns], excess_m[after, columns]
    share = np.clip(-low / np.maximum(high - low, 1e-9), 0.0, 1.0)
    entries_m = ahead_m[after - 1] + share * (ahead_m[after] - ahead_m[after - 1])
    return np.where(excess_m.max(axis=0) > slack_m, entries_m, math.inf)
