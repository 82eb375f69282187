"""This module loads what an earlier run left undone, and records what a later run needs for that."""

import contextlib
import json
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from offboard.api.kept_terrain import kept_heights
from offboard.errors import InputError
from offboard.flight.context import OnLasting
from offboard.flight.preflight.preparation import Prepared
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.mission.bookmark import Bookmark
from offboard.mission.photos import EarlierPhotos
from offboard.readers.flown_rows import FlownRows
from offboard.readers.load import Mission, load_mission
from offboard.readers.overrides import Overrides
from offboard.readers.resumed import ResumedMission, Standing
from offboard.records import layout
from offboard.records.bookmarks import Left, Start, digest, line_of, read_bookmarks
from offboard.records.photo_list import read_photos
from offboard.records.run_folder import RunFolder
from offboard.tasks.mission_progress import OnBookmark

# Any other option would change what the path is, and so what is left of it.
_MAY_CHANGE = ("speed", "lateral", "vertical", "law", "floor", "avoid", "store-landing", "terrain")
_FORMER_OPTION = "rows_for"  # Stored runs may have it. Their plan.json says the same.
_SAME_FLIGHT_S = 600.0
_AFRESH = "Fly the mission afresh."


def load_rest(run_folder: str | PathLike[str], overrides: Overrides = Overrides()) -> Mission:  # noqa: B008
    """Give what a run left undone, as a mission that stays where the run put it.

    The run's own overrides still hold. Speed, bounds, floor and terrain may be given anew. A run that cannot be
    resumed raises InputError.
    """
    folder = Path(run_folder)
    left = _left_in(folder)
    if left.finished:
        raise InputError(f"{folder}: that run flew its whole path, so nothing is left to resume.")
    if left.home is None:
        raise InputError(f"{folder}: that run was flown without GPS, so its place is not known. {_AFRESH}")
    stored = {name: value for name, value in left.start.options.items() if name != _FORMER_OPTION}
    try:
        earlier = TypeAdapter(Overrides).validate_python(stored)
    except (ValueError, InputError):
        earlier = None
    if earlier is None or _set_in(earlier).keys() != stored.keys():
        raise InputError(f"{folder}: this Offboard does not know that run's options, {left.start.options}.")
    for name, value in overrides.as_options().items():
        if name not in _MAY_CHANGE and value != earlier.as_options().get(name):
            raise InputError(
                f"--{name} would change the path that {folder} began. Leave it out: that run's options still hold."
            )
    heights = kept_heights(folder) if overrides.terrain in (None, earlier.terrain) else None
    earlier = replace(earlier, terrain=overrides.terrain or earlier.terrain)
    options, file = replace(earlier, **_set_in(overrides)), _mission_file(folder, left.start)
    first = load_mission(file, options, named_files=_named_files(folder), heights=heights)
    since = replace(left.bookmark, speed_mps=None) if left.bookmark and overrides.speed_mps else left.bookmark
    photos = EarlierPhotos(read_photos(folder / layout.PHOTOS), left.count)
    rest = ResumedMission.of(first, left.start.name, left.home, since, left.standing)
    rows = _flown_rows(folder, options) if first.has_areas and since else None
    return replace(rest, photos=photos, flown_rows=rows)


def interrupted_lately(runs: Path, mission: Mission) -> ResumedMission | None:
    """Give the rest of this mission, if the latest run of it in `runs` was cut short some minutes ago."""
    with contextlib.suppress(OSError, InputError):
        logs = sorted(
            ((log.stat().st_mtime, log) for log in runs.glob(f"*/{layout.BOOKMARKS}")), reverse=True
        )
        for written_s, log in logs:
            if abs(time.time() - written_s) > _SAME_FLIGHT_S:
                break
            start = left.start if (left := read_bookmarks(log.parent)) else None
            if start and (start.sha256, start.options) == (
                digest(mission.original),
                _set_in(mission.overrides),
            ):
                rest = load_rest(log.parent)
                is_same = rest.named_files == mission.named_files
                return rest if isinstance(rest, ResumedMission) and is_same else None
    return None


def note_start(folder: RunFolder, mission: Mission, home: GeoPoint | None = None) -> None:
    """Begin the record by which the run can be resumed. A resumed mission keeps its first home."""
    since: Bookmark | None = None
    standing: Sequence[Standing] = ()
    if isinstance(mission, ResumedMission):
        home, since, standing = mission.planned_home, mission.since, mission.standing
        folder.photos.continue_from(mission.photos)
    place = (home.lat_deg, home.lon_deg, home.amsl_m or 0.0) if home else None
    folder.on_bookmark(
        line_of(Start(mission.name, digest(mission.original), _set_in(mission.overrides), place))
    )
    for each in standing:
        folder.on_bookmark(line_of(each))
    if since:
        folder.on_bookmark(line_of(since))
    folder.resumable = home is not None


def note_flight(
    folder: RunFolder, mission: Mission, prepared: Prepared, indoors: bool
) -> tuple[OnBookmark, OnLasting]:
    """Begin the record for a resume, now that home is known.

    Give the callbacks that record each bookmark, and each obstacle that is set to stay.
    """
    placed, home = prepared.plan.mission, None
    if placed.origin and not indoors:
        home = GeoPoint(*AzimuthalEquidistant(placed.origin).to_geo(*placed.home[:2]), prepared.home_amsl_m)
    note_start(folder, mission, home)
    has_home = folder.resumable

    def on_bookmark(bookmark: Bookmark | None) -> None:
        folder.on_bookmark(line_of(bookmark))
        folder.resumable = has_home and bookmark is not None

    return on_bookmark, lambda name, obstacle: folder.on_bookmark(
        line_of(Standing.of(name, obstacle, prepared.home_amsl_m))
    )


def _set_in(overrides: Overrides) -> dict[str, Any]:
    return {
        name: value for name, value in asdict(overrides).items() if value is not None and value is not False
    }


def _left_in(folder: Path) -> Left:
    try:
        if not (folder / layout.TRACK).is_file() and not (folder / layout.RUN).is_file():
            raise InputError(
                f"{folder}: not a run folder. Name one that `offboard fly` wrote, such as one under runs/."
            )
        has_bookmarks = (folder / layout.BOOKMARKS).is_file()
    except (OSError, ValueError) as fault:
        raise InputError(f"{folder}: cannot be read ({fault}).") from None
    version = None
    # A power cut may have emptied it.
    with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
        version = json.loads((folder / layout.RUN).read_bytes()).get("version")
    if isinstance(version, int) and version > layout.VERSION:
        raise InputError(
            f"{folder}: a run folder of version {version}, which this Offboard cannot read. Upgrade it."
        )
    if not has_bookmarks:
        raise InputError(
            f"{folder}: it has no {layout.BOOKMARKS}, so it cannot be resumed: its options, and "
            f"how far it came, are not known. {_AFRESH}"
        )
    if left := read_bookmarks(folder):
        return left
    raise InputError(
        f"{folder}: no mission was begun in that run: it was refused, or a preview, or a program's flight. {_AFRESH}"
    )


def _flown_rows(folder: Path, options: Overrides) -> FlownRows | None:
    try:
        return FlownRows.model_validate_json((folder / layout.PLAN).read_bytes())
    except (OSError, ValueError):
        if options.speed_mps or options.lateral_mps2:  # A resume may have changed these, and so the rows.
            raise InputError(
                f"{folder}: its {layout.PLAN} is missing or damaged, so the rows that were flown are not known. "
                "Resume the run before it, or fly the mission afresh."
            ) from None
        return None


def _named_files(folder: Path) -> bytes:
    """Give the run's copies of the files that its mission names.

    With none, such a mission is refused, since the file that is there now may have changed.
    """
    try:
        return (folder / layout.NAMED_FILES).read_bytes()
    except OSError:
        return b""


def _mission_file(folder: Path, start: Start) -> Path:
    for file in folder.glob("mission*"):
        with contextlib.suppress(OSError):
            fits = file.is_file() and file.stat().st_size <= bounds.MAX_FILE_BYTES
            if fits and digest(file.read_bytes()) == start.sha256:
                return file
    raise InputError(
        f"{folder}: its copy of the mission is missing or has been changed. Put the file that was flown there, "
        "under a name that begins with `mission`."
    )
