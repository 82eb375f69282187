"""This module writes and reads bookmarks.jsonl, which holds all that resuming takes besides the mission file.

It is only ever appended to, so a power cut costs its last second and no more.
"""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission.bookmark import Bookmark
from offboard.mission.photos import Count
from offboard.readers.resumed import Standing
from offboard.records import layout
from offboard.records.sightings import is_sound

_LONGEST_LINE = 1 << 20  # An obstacle may have many corners.


@dataclass(frozen=True)
class Start:
    name: str
    sha256: str  # of the mission file
    options: dict[str, Any]  # the fields of `Overrides` that were set
    # Where the mission's first flight took off: latitude, longitude, height above sea level. None without GPS.
    home: (
        tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)], float] | None
    )


@dataclass(frozen=True)
class _Line:
    __pydantic_config__ = ConfigDict(allow_inf_nan=False)

    start: Start | None = None
    bookmark: Bookmark | None = None
    standing: Standing | None = None
    count: Count | None = None
    finished: bool = False


@dataclass(frozen=True)
class Left:
    start: Start
    bookmark: Bookmark | None
    finished: bool
    standing: tuple[Standing, ...]
    count: Count | None  # of the photos

    @property
    def home(self) -> GeoPoint | None:
        return GeoPoint(*self.start.home) if self.start.home else None


def digest(original: bytes) -> str:
    return hashlib.sha256(original).hexdigest()


def line_of(entry: Start | Bookmark | Standing | Count | None) -> bytes:
    """Give an entry as a line of the file. None says that the whole path has been flown."""
    line = {"finished": True} if entry is None else {type(entry).__name__.lower(): asdict(entry)}
    return json.dumps(line, separators=(",", ":"), default=float).encode() + b"\n"


def read_bookmarks(folder: Path) -> Left | None:
    """Give what a run left, or None if the file has no start. A damaged line is skipped, so more is flown again."""
    adapter, start, bookmark, finished = TypeAdapter(_Line), None, None, False
    standing: dict[str, Standing] = {}
    count: Count | None = None
    try:
        with (folder / layout.BOOKMARKS).open("rb") as file:
            while text := file.readline(_LONGEST_LINE):
                try:
                    line = adapter.validate_json(text.strip(b"\0"))
                except ValidationError:
                    continue
                start, finished = line.start or start, finished or line.finished
                count = line.count or count
                if line.bookmark and _is_sound(line.bookmark):
                    bookmark = line.bookmark
                if line.standing:
                    standing[line.standing.name] = line.standing
    except OSError as fault:
        raise InputError(f"{folder / layout.BOOKMARKS}: cannot be read ({fault.strerror}).") from None
    left = tuple(each for each in standing.values() if each.obstacle and is_sound(each.obstacle))
    return Left(start, bookmark, finished, left, count) if start else None


def _is_sound(bookmark: Bookmark) -> bool:
    shares_fit = 0.0 <= bookmark.share <= 1.0 and 0.0 <= (bookmark.entry or 0.0) <= 1.0
    return shares_fit and bookmark.milestone >= 0 and (bookmark.speed_mps is None or bookmark.speed_mps > 0.0)
