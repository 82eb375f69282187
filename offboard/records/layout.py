"""This module has the run folder's file names and format version, which its writer and its reader share."""

from offboard.watching import Sample

VERSION = 1

TRACK = "track.csv"
TELEMETRY = "telemetry.tlog"
EVENTS = "events.jsonl"
RUN = "run.json"
PLAN = "plan.json"
PLANS = "plans.jsonl"
BOOKMARKS = "bookmarks.jsonl"
PHOTOS = "photos.csv"
NAMED_FILES = "named-files.zip"
TERRAIN = "terrain.npz"
AUTOPILOT_TERRAIN = "autopilot-terrain.npz"
SUMMARY = "summary.json"
REPORT = "report.html"

TRACK_HEADER = ",".join(Sample._fields).encode() + b"\n"
ABOVE_GROUND = "above_ground"  # Only a flight with terrain has this column.
TERRAIN_TRACK_HEADER = ",".join((*Sample._fields, ABOVE_GROUND)).encode() + b"\n"

# Accelerations are written exactly: rounding could carry one past its bound.
_FORMATS = {"phase": "%s", "a_h": "%s", "a_v": "%s"}
_FORMATS |= dict.fromkeys(("t", "east", "north", "up", "v_east", "v_north", "v_up", "d_h", "d_v"), "%.5f")
_ROW = ",".join(_FORMATS.get(name, "%.5g") for name in Sample._fields)


def track_row(sample: Sample, above_ground_m: float | None) -> bytes:
    return (_ROW % sample + ("\n" if above_ground_m is None else f",{above_ground_m:.3f}\n")).encode()
