"""This module keeps a flight's terrain in its run folder, so that a resumed flight has the same heights."""

import contextlib
from pathlib import Path

from offboard.errors import InputError
from offboard.flight.preflight.surroundings import path_of, spread, ways_to
from offboard.planning.plan import Plan
from offboard.readers.terrain import kept
from offboard.readers.terrain.files import open_heights
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel
from offboard.records import layout
from offboard.records.run_folder import RunFolder

_ROUND_M = 500.0  # A resumed flight may take off from elsewhere.


class _Kept(HeightModel):
    packed: bytes  # Each further run of the mission keeps the same.


def keep_terrain(folder: RunFolder, plan: Plan) -> None:
    """Save the terrain round the plan. That under the path comes first, in case not all fits.

    Terrain that came from the autopilot is not saved, since a resumed flight asks for it again.
    """
    ground = plan.mission.terrain
    if not (isinstance(ground, Ground) and ground.must_cover):
        return
    squares = ground.squares
    if isinstance(squares.model, _Kept):
        folder.save_terrain(squares.model.packed)
        return
    step_m = min(squares.side_m, _ROUND_M) / 2
    path = path_of(plan, step_m)
    around = spread(ways_to(plan.mission.home, path, step_m), step_m, _ROUND_M)
    keys = squares.keys_near([*path[:, :2].tolist(), *around.tolist()], step_m)
    folder.save_terrain(kept.packed(squares, keys))


def kept_heights(folder: Path) -> HeightModel | None:
    """Give the terrain that a run kept, or None. Beyond its edge, the original files count if they still exist."""
    if not (folder / layout.TERRAIN).is_file():
        return None
    try:
        window, packed = kept.read(folder / layout.TERRAIN), (folder / layout.TERRAIN).read_bytes()
    except (InputError, OSError) as error:
        raise InputError(f"{folder}: {error}") from None
    rasters = window.rasters
    with contextlib.suppress(InputError):
        rasters += open_heights(window.files).rasters
    heights = _Kept(window.name, rasters)
    heights.packed = packed
    return heights
