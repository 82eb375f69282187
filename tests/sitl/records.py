"""Reads a run folder the way an outsider would, so that a flight is not judged by its own summary alone."""

import csv
import math
import statistics

import numpy as np
from pymavlink.dialects.v20 import all as dialect


def track(summary, phases=("follow",)):
    with (summary.run_folder / "track.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["phase"] in phases]
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name != "phase"}


def messages(folder):
    """Each frame of the log with its time, in order."""
    data, at, parser = (folder / "telemetry.tlog").read_bytes(), 0, dialect.MAVLink(None)
    while at + 11 <= len(data):
        start = at + 8
        length = data[start + 1] + (12 + 13 * (data[start + 2] & 1) if data[start] == 0xFD else 8)
        if start + length <= len(data):
            yield (
                int.from_bytes(data[at:start], "big") / 1e6,
                parser.decode(bytearray(data[start : start + length])),
            )
        at = start + length


def circle_error_m(summary, center, radius_m):
    rows = track(summary)
    radial = np.hypot(rows["east"] - center[0], rows["north"] - center[1]) - radius_m
    return math.sqrt(np.mean(radial**2 + (rows["up"] - center[2]) ** 2))


def flown_lateral_peak_mps2(summary):
    """The greatest half-second mean."""
    rows = track(summary, ("join", "follow", "stop"))
    times = np.arange(rows["t"][0], rows["t"][-1], 0.1)
    velocity = np.interp(times, rows["t"], rows["v_east"] + 1j * rows["v_north"])
    change, middle = (velocity[5:] - velocity[:-5]) / 0.5, (velocity[5:] + velocity[:-5]) / 2
    return np.max(np.abs((change * middle.conj()).imag) / np.maximum(np.abs(middle), 1.0))


def roll_ripple_deg(summary):
    """RMS of the roll about its three-second mean, over half a minute near the end of the flight."""
    rolls = [math.degrees(m.roll) for _, m in messages(summary.run_folder) if m.get_type() == "ATTITUDE"][
        -360:-30
    ]
    return statistics.pstdev(
        rolls[i] - statistics.fmean(rolls[i - 15 : i + 16]) for i in range(15, len(rolls) - 15)
    )


def assert_completed(summary, mission, rms_m):
    limits = mission.place().limits
    assert summary.outcome == "completed", summary.reason
    assert summary.cross_track_rms_m <= rms_m
    rows = track(summary, ("takeoff", "join", "follow", "stop", "finish"))
    assert np.max(np.abs(rows["a_h"])) <= limits.lateral_mps2
    assert np.max(np.abs(rows["a_v"])) <= limits.vertical_mps2
