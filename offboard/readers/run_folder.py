"""This module finds the flight in one of our own run folders, so that it can be flown again."""

import json
from dataclasses import replace
from pathlib import Path

from offboard.errors import InputError
from offboard.mission.profile import PROFILES
from offboard.readers.overrides import Overrides

# These names repeat those in records/layout.py, which this package may not import.
_TELEMETRY, _TRACK, _RUN = "telemetry.tlog", "track.csv", "run.json"
_MOST_RUN_BYTES = 2**20


def recording_in(folder: Path, overrides: Overrides) -> tuple[Path, Overrides]:
    """Find a run's telemetry, which says where on the Earth it was, or else its track, as a preview has."""
    if (folder / _TELEMETRY).is_file() and (folder / _TELEMETRY).stat().st_size:
        return folder / _TELEMETRY, overrides
    if not (folder / _TRACK).is_file():
        raise InputError("this is a folder, and not a run's; name a mission file, a run folder or an example")
    try:
        with (folder / _RUN).open("rb") as run:
            vehicle = PROFILES[json.loads(run.read(_MOST_RUN_BYTES))["vehicle"]].name
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return folder / _TRACK, overrides
    return folder / _TRACK, replace(overrides, vehicle=overrides.vehicle or vehicle)
