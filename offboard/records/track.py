"""This module reads track.csv in pieces, and thins it for drawing, so that a long flight takes no more memory."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from offboard.records.layout import ABOVE_GROUND
from offboard.records.summary import GUIDED_PHASES, Metrics
from offboard.watching import Phase, Sample

Array = NDArray[np.float64]
Columns = dict[str, Array]

PHASES: tuple[Phase, ...] = get_args(Phase)
SATURATIONS = ("outer_h", "inner_h", "outer_v", "inner_v")
MEAN_WINDOW_S = 0.5
SETTLING_S = (
    4.0  # After Offboard gets the vehicle, the autopilot's own climb or turn takes this long to die away.
)

_REQUIRED = Sample._fields[: Sample._fields.index("a_v") + 1]
_DRAWN = ("up", ABOVE_GROUND, "a_h", "a_v", "lateness", "telemetry_age", "latency", "packet_loss")
_DRAWN_IF_GUIDED = ("d_h", "d_v", "speed_target")
_STEERING = ("d_h", "d_v", "speed_target")  # All are zero in a tick that follows no path of ours.
_GUIDED = [PHASES.index(phase) for phase in GUIDED_PHASES]
_PIECE_BYTES = 1 << 19
_ABSURD = 1e12  # Nothing measured is larger, and sums of such values cannot overflow.
_BUCKETS = 1000  # The flight is cut into so many, and each keeps its lowest and highest value.
_ROUTE_POINTS_A_BUCKET = 10
_SLOWEST_HEADING_MPS = 1.0  # Any slower, and "left" is noise.


class Series(NamedTuple):
    t: Array
    values: Array

    def peak(self, from_s: float = -math.inf, until_s: float = math.inf) -> tuple[float, float] | None:
        """Give the time and the size of the largest absolute value."""
        sizes = np.where((self.t >= from_s) & (self.t <= until_s), np.abs(self.values), np.nan)
        if np.isnan(sizes).all():
            return None
        index = np.nanargmax(sizes)
        return float(self.t[index]), float(sizes[index])


class TrackColumns:
    """TrackColumns hold a flight's thinned series, its route, and the spans of its phases and saturations.

    Besides the columns of track.csv, the series are `error` (3D) and `room` (above the ground) while following,
    `speed`, and `flown_h` and `flown_v`, the accelerations that the recorded velocities show while they are
    Offboard's doing. The span `commanded` is where Offboard steered, in any phase.
    """

    def __init__(self) -> None:
        self.rows = self.damaged_rows = self.guided_rows = 0
        self.start_s = self.end_s = self.bucket_s = 0.0
        self.spans: dict[str, list[list[float]]] = defaultdict(list)  # [from, until], by phase or saturation
        self.saturated_rows = dict.fromkeys(SATURATIONS, 0)
        self._series: dict[str, list[Array]] = defaultdict(list)
        self._route = [np.empty((0, 5))]
        self._recent = np.empty((0, 5))
        self._uncommanded_at_s = -math.inf

    def series(self, name: str) -> Series:
        return Series(*np.concatenate([np.empty((2, 0)), *self._series[name]], axis=1))

    @property
    def route(self) -> Array:
        """Give rows of t, east, north, up, and 1 where guided. They include the points of largest error."""
        return np.concatenate(self._route)

    def add(self, columns: Columns, bucket_rows: int) -> None:
        t, phase = columns["t"], columns["phase"]
        guided = np.isin(phase, _GUIDED)
        velocity = np.column_stack([columns["v_east"], columns["v_north"], columns["v_up"]])
        error = np.where(phase == PHASES.index("follow"), np.hypot(columns["d_h"], columns["d_v"]), np.nan)
        previous_s = self.end_s if self.rows else float(t[0])
        if not self.rows:
            self.start_s = previous_s
            self.bucket_s = bucket_rows * float(np.median(np.diff(t))) if len(t) > 1 else 0.0

        derived = {"error": error, "speed": np.linalg.norm(velocity, axis=1)}
        derived["room"] = np.where(phase == PHASES.index("follow"), columns[ABOVE_GROUND], np.nan)
        derived |= {name: np.where(guided, columns[name], np.nan) for name in _DRAWN_IF_GUIDED}
        for name, values in ({name: columns[name] for name in _DRAWN} | derived).items():
            self._keep(name, t, values, bucket_rows)
        has_command = np.any([np.abs(columns[name]) > 0.0 for name in _STEERING], axis=0)
        commanded = has_command | (guided & (phase != PHASES.index("pause")))
        uncommanded_at_s = np.maximum.accumulate(np.where(commanded, self._uncommanded_at_s, t))
        self._uncommanded_at_s = float(uncommanded_at_s[-1])
        is_ours = guided & (t > uncommanded_at_s + SETTLING_S)
        self._keep_flown(np.column_stack([t, velocity, is_ours]), bucket_rows)
        self._keep_spans("commanded", previous_s, t, commanded)

        evenly = np.arange(0, len(t), math.ceil(bucket_rows / _ROUTE_POINTS_A_BUCKET))
        route = np.column_stack([t, columns["east"], columns["north"], columns["up"], guided])
        self._route.append(route[np.union1d(evenly, extremes(error, bucket_rows))])

        for code, name in enumerate(PHASES):
            self._keep_spans(name, previous_s, t, phase == code)
        for name in SATURATIONS:
            active = guided & (np.abs(columns[name]) > 1)
            self.saturated_rows[name] += int(active.sum())
            self._keep_spans(name, previous_s, t, active)
        self.rows += len(t)
        self.guided_rows += int(guided.sum())
        self.end_s = float(t[-1])

    def _keep(self, name: str, t: Array, values: Array, bucket_rows: int) -> None:
        kept = extremes(values, bucket_rows)
        self._series[name].append(np.stack([t[kept], values[kept]]))

    def _keep_flown(self, motion: Array, bucket_rows: int) -> None:
        """Keep each window's mean acceleration across the velocity. A row is t, velocity, and 1 where it counts."""
        history = np.concatenate([self._recent, motion])
        starts = np.searchsorted(history[:, 0], motion[:, 0] - MEAN_WINDOW_S + 1e-6) - 1
        self._recent = history[max(starts[-1], 0) :]
        before = history[np.maximum(starts, 0)]
        middle, change = (motion + before) / 2, motion - before
        east, north, up = middle[:, 1:4].T
        level = np.hypot(east, north)
        known = (starts >= 0) & (middle[:, 4] == 1) & (level >= _SLOWEST_HEADING_MPS)
        a_east, a_north, a_up = change[:, 1:4].T / np.where(known, change[:, 0], np.nan)
        ahead = (a_east * east + a_north * north) / level
        self._keep("flown_h", middle[:, 0], (a_north * east - a_east * north) / level, bucket_rows)
        self._keep("flown_v", middle[:, 0], (a_up * level - ahead * up) / np.hypot(level, up), bucket_rows)

    def _keep_spans(self, name: str, previous_s: float, t: Array, active: NDArray[np.bool_]) -> None:
        edges = np.flatnonzero(np.diff(active, prepend=False, append=False))
        spans = self.spans[name]
        for from_s, until_s in np.append(previous_s, t)[edges].reshape(-1, 2).tolist():
            if spans and from_s - spans[-1][1] < self.bucket_s:
                spans[-1][1] = until_s
            else:
                spans.append([from_s, until_s])


def extremes(values: Array, bucket_rows: int) -> NDArray[np.intp]:
    """Give the indices, in order, of both ends and of each bucket's lowest and highest value."""
    buckets = np.append(values, np.full(-len(values) % bucket_rows, np.nan)).reshape(-1, bucket_rows)
    firsts, unknown = np.arange(len(buckets)) * bucket_rows, np.isnan(buckets)
    lowest = firsts + np.where(unknown, np.inf, buckets).argmin(axis=1)
    highest = firsts + np.where(unknown, -np.inf, buckets).argmax(axis=1)
    return np.unique(np.concatenate([lowest, highest, [0, len(values) - 1]]))


def read_track(file: Path, metrics: Metrics | None = None) -> TrackColumns:
    """Read every whole row, and feed it to `metrics` too. A file that is no track raises ValueError."""
    track = TrackColumns()
    size = file.stat().st_size
    with file.open("rb") as stream, np.errstate(all="ignore"):
        header = stream.readline(4096)
        if not header.strip(b"\0"):
            return track
        names = header.decode("utf-8-sig", "replace").strip().split(",")
        if missing := [name for name in _REQUIRED if name not in names]:
            raise ValueError(f"it has no column {missing[0]!r}")
        while lines := stream.readlines(_PIECE_BYTES):
            table = _parse(lines, names)
            track.damaged_rows += len(lines) - len(table)
            if len(table):
                columns = {name: np.full(len(table), np.nan) for name in (*Sample._fields, ABOVE_GROUND)}
                columns.update(zip(names, table.T, strict=True))
                rows_in_file = size * len(lines) / sum(map(len, lines))
                track.add(columns, math.ceil(rows_in_file / _BUCKETS))
                if metrics is not None:
                    for sample in _samples(columns):
                        metrics.add(sample)
    return track


def _parse(lines: list[bytes], names: list[str]) -> Array:
    """Give the rows that are whole, with the phase as its index. A power loss leaves torn rows, and NULs."""
    commas = len(names) - 1
    whole = [line for line in lines if line.endswith(b"\n") and line.count(b",") == commas and 0 not in line]
    table = _numbers(whole, names)
    table[np.abs(table) > _ABSURD] = np.nan
    return table[~np.isnan(table[:, names.index("t")])]


def _numbers(lines: list[bytes], names: list[str]) -> Array:
    if lines:
        try:
            codes: dict[int | str, Callable[[str], int]] = {names.index("phase"): PHASES.index}
            return np.loadtxt(
                lines, delimiter=",", comments=None, converters=codes, ndmin=2, encoding="ascii"
            )
        except ValueError:
            if half := len(lines) // 2:
                return np.concatenate([_numbers(lines[:half], names), _numbers(lines[half:], names)])
    return np.empty((0, len(names)))


def _samples(columns: Columns) -> Iterator[Sample]:
    for t, phase, *rest in zip(*(columns[name].tolist() for name in Sample._fields), strict=True):
        yield Sample(t, PHASES[int(phase)], *rest)
