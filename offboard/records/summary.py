"""This module sums up how a flight went, in a few figures."""

import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from offboard.records.flown_plan import plain
from offboard.records.layout import VERSION
from offboard.watching import FlightInfo, Observer, Outcome, Sample

GUIDED_PHASES = ("join", "follow", "pause", "stop")
_SAMPLES_AT_ONCE = 25  # Each tick starts with cold caches, so a batch costs far less than one in each.
UNCOUNTED = "the vehicle's last count of photos is not known, so compare their number with the card's"


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A Summary is what summary.json holds. A figure is None where the flight had no phase to take it from."""

    version: int = VERSION  # of the run folder's format
    outcome: Outcome
    reason: str
    mission: str
    autopilot: str | None  # None if none answered
    cross_track_rms_m: float | None  # 3D distance from the path, over "follow"
    cross_track_max_m: float | None
    speed_mean_mps: float | None  # over the ground, over "follow"
    peak_lateral_mps2: float  # commanded
    peak_vertical_mps2: float
    effort_rms_mps2: float | None  # size of the commanded acceleration, over the guided phases
    duration_s: float  # first tick to last
    worst_lateness_s: float
    # The vehicle as it was last reported. None: not known, or a preview.
    armed: bool | None = None
    mode: str | None = None  # in the firmware's words
    resumable: bool = False  # It ended early, and `--resume` can fly the rest.
    photos: int = 0  # in photos.csv, those of the runs that this one resumes included
    photos_unconfirmed: int = 0  # Only a gap in the vehicle's count tells of these.
    photos_counted: bool = False  # The list agrees with that count, from its first photo to its last.
    # Where an area lacks the overlap that was asked for. None: no area was flown with a camera.
    coverage_holes: int | None = None
    coverage_hole_m2: float | None = None
    # What a full or slow disk cost. The figures above still cover every tick.
    rows_dropped: int = 0
    frames_dropped: int = 0
    events_dropped: int = 0
    disk_error: str | None = None
    run_folder: Path

    def as_dict(self) -> dict[str, Any]:
        """Give the summary as plain values, ready for strict JSON."""
        return asdict(self) | {"run_folder": str(self.run_folder)}


class Metrics:
    """Metrics keep running sums over the samples. A value that is not finite counts for nothing."""

    def __init__(self) -> None:
        self._first_s: float | None = None
        self._last_s = self._peak_h = self._peak_v = self._lateness_s = 0.0
        self._follow_ticks = self._guided_ticks = 0
        self._error_squares = self._error_max_m = self._speeds = self._effort_squares = 0.0

    def add(self, sample: Sample) -> None:
        if self._first_s is None:
            self._first_s = sample.t
        self._last_s = sample.t
        self._lateness_s = max(self._lateness_s, sample.lateness)
        effort_square = sample.a_h * sample.a_h + sample.a_v * sample.a_v
        if math.isfinite(effort_square):
            self._peak_h = max(self._peak_h, abs(sample.a_h))
            self._peak_v = max(self._peak_v, abs(sample.a_v))
            if sample.phase in GUIDED_PHASES:
                self._guided_ticks += 1
                self._effort_squares += effort_square
        if sample.phase == "follow":
            error_m = math.hypot(sample.d_h, sample.d_v)
            speed_mps = math.hypot(sample.v_east, sample.v_north, sample.v_up)
            if math.isfinite(error_m * error_m + speed_mps):
                self._follow_ticks += 1
                self._error_squares += error_m * error_m
                self._error_max_m = max(self._error_max_m, error_m)
                self._speeds += speed_mps

    def figures(self) -> dict[str, Any]:
        """Give the measured fields of a Summary, as plain floats."""
        followed, guided = self._follow_ticks, self._guided_ticks
        return {
            "cross_track_rms_m": math.sqrt(self._error_squares / followed) if followed else None,
            "cross_track_max_m": self._error_max_m if followed else None,
            "speed_mean_mps": self._speeds / followed if followed else None,
            "peak_lateral_mps2": float(self._peak_h),
            "peak_vertical_mps2": float(self._peak_v),
            "effort_rms_mps2": math.sqrt(self._effort_squares / guided) if guided else None,
            "duration_s": round(float(self._last_s - (self._first_s or 0.0)), 6),
            "worst_lateness_s": float(self._lateness_s),
        }


class Tally(Observer):
    """A Tally makes a flight's summary, and writes nothing."""

    def __init__(self, mission_name: str) -> None:
        self.path = Path(os.devnull)
        self._mission_name, self._metrics = mission_name, Metrics()
        self._autopilot: str | None = None
        self._uncounted: list[Sample] = []
        self.resumable = False  # It is true once enough has been recorded for a resume.

    def on_start(self, info: FlightInfo) -> None:
        self._mission_name, self._autopilot = info.mission_name, info.autopilot

    def on_sample(self, sample: Sample) -> None:
        self._uncounted.append(sample)
        if len(self._uncounted) >= _SAMPLES_AT_ONCE:
            self._count()

    def _count(self) -> None:
        samples, self._uncounted = self._uncounted, []
        for sample in samples:
            self._metrics.add(sample)

    def close(
        self, outcome: Outcome, reason: str, armed: bool | None = None, mode: str | None = None
    ) -> Summary:
        self._count()
        return Summary(
            outcome=outcome,
            reason=reason,
            mission=self._mission_name,
            autopilot=self._autopilot,
            **plain(self._metrics.figures()),
            armed=armed,
            mode=mode,
            resumable=self.resumable and outcome in ("aborted", "taken-over"),
            run_folder=self.path,
        )
