"""This module records one flight or preview in its folder, as it goes."""

import contextlib
import dataclasses
import itertools
import json
import re
import time
from collections.abc import Callable, Sequence
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from offboard.errors import InputError
from offboard.mission.model import LocalMission, Route
from offboard.planning.plan import Plan
from offboard.readers.terrain import kept
from offboard.readers.terrain.ground import Ground
from offboard.records import layout
from offboard.records.bookmarks import line_of
from offboard.records.disk import Disk, Log, reserve
from offboard.records.flown_plan import describe_plan, plain
from offboard.records.photo_list import HEADER, PhotoList
from offboard.records.summary import Summary, Tally
from offboard.vectors import Vec
from offboard.watching import Event, FlightInfo, Outcome, Sample
from offboard.world.obstacle import Obstacle
from offboard.world.terrain import Terrain

_SUMMARY_BYTES = 4096
_ROW_BYTES = 200  # A row of the track is about this long.
_STAMP_BYTES = 8
_IN_VIEW_M = 200.0  # A photo shows the ground about this far from the path.
_SETUP_SIGNING_ID = (256).to_bytes(3, "little")


class RunFolder(Tally):
    """A RunFolder creates `out`, or a new folder under runs/. Only that and `close` wait for the disk.

    Give `lossless` where time is simulated and may wait: a full queue then holds the caller up, instead
    of dropping records.
    """

    def __init__(self, out: Path | None, mission_name: str, *, lossless: bool = False) -> None:
        super().__init__(mission_name)
        try:
            self.path = new_folder(mission_name) if out is None else empty_folder(Path(out))
            self._create_files()
        except OSError as fault:
            raise InputError(
                f"{out or 'runs'}: cannot write a run folder there ({fault.strerror}). "
                "Name a new, writable folder with --out."
            ) from None
        logs = [self._track, self._events, self._telemetry, self._plans, self._photos, self._bookmarks]
        self._disk = Disk(self.path, logs, lossless)
        self.photos = PhotoList(self._disk, self._photos, lambda count: self.on_bookmark(line_of(count)))
        self._mission: LocalMission | None = None
        self._track_terrain: Terrain | None = None
        self._summary: Summary | None = None
        self._started_s, self._stamp_us = time.time(), 0
        self._run: dict[str, Any] = {
            "version": layout.VERSION,
            "started": datetime.fromtimestamp(self._started_s, timezone.utc).isoformat(timespec="seconds"),
            "mission_name": mission_name,
        }
        self._disk.replace(layout.RUN, _json(self._run, indent=2))

    def _create_files(self) -> None:
        with contextlib.ExitStack() as undo:

            def create(name: str, header: bytes = b"", encode: Callable[[Any], bytes] = bytes) -> Log:
                log = Log(self.path / name, header, encode)
                undo.callback(log.file.close)
                return log

            # Created exclusively: of two runs given one empty folder, only the first gets past this line.
            self._track = create(layout.TRACK, layout.TRACK_HEADER, lambda row: layout.track_row(*row))
            self._events = create(layout.EVENTS)
            self._telemetry = create(layout.TELEMETRY, encode=self._stamped)
            self._plans = create(layout.PLANS)
            self._bookmarks = create(layout.BOOKMARKS)
            self._photos = create(layout.PHOTOS, HEADER)
            reserve(self.path / layout.SUMMARY, _SUMMARY_BYTES)
            undo.pop_all()

    def save_mission(self, original: bytes, suffix: str, named_files: bytes = b"") -> None:
        """Keep the mission file as it was given, and the archive of the files that it names."""
        plain_suffix = suffix if re.fullmatch(r"\.[A-Za-z0-9]{1,16}", suffix) else ""
        self._disk.replace(f"mission{plain_suffix}", original)
        if named_files:
            self._disk.replace(layout.NAMED_FILES, named_files)

    def save_terrain(self, window: bytes) -> None:
        """Keep the part of the height model that lies round the flight."""
        self._disk.replace(layout.TERRAIN, window)

    def save_plan(self, plan: Plan) -> None:
        """Keep the mission as it will be flown. This computes, so call it before take-off."""
        self._mission, described, ground = plan.mission, describe_plan(plan), plan.mission.terrain
        self._disk.replace(layout.PLAN, _json(described))
        if ground and not self._track.offered:
            self._track_terrain = ground
            self._disk.change_header(self._track, layout.TERRAIN_TRACK_HEADER)
        # A resume asks the autopilot for its terrain again, but the report cannot.
        if plan.mission.camera and isinstance(ground, Ground) and not ground.must_cover:
            keys = ground.squares.keys_near((row[:2] for row in described["path"]), _IN_VIEW_M)
            self._disk.replace(layout.AUTOPILOT_TERRAIN, kept.packed(ground.squares, keys))

    def on_start(self, info: FlightInfo) -> None:
        super().on_start(info)
        self._run |= plain(vars(info))
        self._disk.replace(layout.RUN, _json(self._run, indent=2))

    def on_sample(self, sample: Sample) -> None:
        super().on_sample(sample)
        terrain = self._track_terrain
        above_ground_m = sample.up - terrain.under_m(sample.east, sample.north) if terrain else None
        self._disk.append_unencoded(self._track, (sample, above_ground_m), _ROW_BYTES)

    def on_event(self, event: Event) -> None:
        self._disk.append(self._events, _json(plain(event._replace(t=round(event.t, 3)))))

    def on_way(self, time_s: float, purpose: str, points: Sequence[Vec]) -> None:
        """Record a way that was planned in flight, and taken up `time_s` after the start."""
        way = {"t": round(time_s, 3), "purpose": purpose, "path": points}
        self._disk.append(self._plans, json.dumps(way, separators=(",", ":")).encode() + b"\n")

    def on_bookmark(self, line: bytes) -> None:
        self._disk.append(self._bookmarks, line)

    def on_obstacle(self, time_s: float, name: str, obstacle: Obstacle | None) -> None:
        sighting = {"t": round(time_s, 3), "name": name, "obstacle": plain(obstacle)}
        self._disk.append(self._plans, json.dumps(sighting, separators=(",", ":")).encode() + b"\n")

    def on_frame(self, frame: bytes, time_s: float) -> None:
        """Record a MAVLink frame that was sent or received `time_s` after the start."""
        self._disk.append_unencoded(self._telemetry, (frame, time_s), _STAMP_BYTES + len(frame))

    def _stamped(self, record: tuple[bytes, float]) -> bytes:
        frame, time_s = record
        if frame[:1] == b"\xfd" and frame[7:10] == _SETUP_SIGNING_ID:
            return b""  # A ground station's SETUP_SIGNING, passed on to us, holds the secret key.
        # Ground stations read the stamp's two lowest bits as a link number.
        stamp_us = int((self._started_s + time_s) * 1e6) & ~3
        # A frame that waited to be read is logged after one that was sent meanwhile, and time must not run back.
        self._stamp_us = stamp_us = max(stamp_us, self._stamp_us)
        return stamp_us.to_bytes(_STAMP_BYTES, "big") + frame

    def close(
        self, outcome: Outcome, reason: str, armed: bool | None = None, mode: str | None = None
    ) -> Summary:
        """Flush, and write summary.json. A disk fault is told in the summary, never raised."""
        if self._summary is None:
            self._disk.flush()
            summary = super().close(outcome, reason, armed, mode)
            summary = dataclasses.replace(
                summary,
                **self._photo_figures(has_followed=summary.cross_track_max_m is not None),
                rows_dropped=self._track.dropped,
                frames_dropped=self._telemetry.dropped,
                events_dropped=self._events.dropped,
                disk_error=self._disk.error,
            )
            self._disk.replace(layout.SUMMARY, _json(summary.as_dict(), indent=2))
            self._disk.close()
            self._summary = dataclasses.replace(summary, disk_error=self._disk.error)
        return self._summary

    def _photo_figures(self, has_followed: bool) -> dict[str, Any]:
        """Give the summary's figures on photos. A preview has no count, and so no coverage."""
        photos, count, mission = self.photos.photos, self.photos.count, self._mission
        figures: dict[str, Any] = {
            "photos": len(photos),
            "photos_unconfirmed": sum(not each.confirmed for each in photos),
            "photos_counted": bool(count and count.is_sure and count.is_last),
        }
        if count and has_followed and mission and mission.camera:
            from offboard.records.coverage import coverage_of  # It loads shapely.

            areas = [shape.area for shape in mission.shapes if isinstance(shape, Route) and shape.area]
            coverage = coverage_of(photos, mission.camera, areas, mission.terrain)
            if coverage.holes is not None:
                figures |= {"coverage_holes": len(coverage.holes), "coverage_hole_m2": coverage.hole_m2}
        return figures


def _json(value: object, indent: int | None = None) -> bytes:
    return json.dumps(value, allow_nan=False, indent=indent).encode() + b"\n"


def new_folder(mission_name: str) -> Path:
    slug = re.sub(r"[^a-z0-9]+", "-", mission_name.lower())[:40].strip("-") or "mission"
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{slug}"
    Path("runs").mkdir(exist_ok=True)
    folder = Path("runs", stem)
    for number in itertools.count(2):
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
        folder = Path("runs", f"{stem}-{number}")
    return folder


def empty_folder(out: Path) -> Path:
    out.mkdir(parents=True, exist_ok=True)
    if any(out.iterdir()):
        raise InputError(
            f"{out}: not empty, and an earlier run is never overwritten. Give --out a new folder."
        )
    return out
