"""The path to be flown, as rows."""

import pathlib
from collections.abc import Iterator

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.paths.knots import Floats, norms, running_total
from offboard.planning.export_maps import WRITERS
from offboard.planning.legs import chain_of
from offboard.planning.plan import Plan

_TURN_PER_ROW_RAD = 0.1  # at a spacing of 1 m or less: curvature taken from three rows is then true
_ROWS_AT_ONCE = 50_000


def sample_plan(plan: Plan, spacing_m: float = 1.0) -> Floats:
    """Rows of east, north, up and speed, laps unrolled: at most `spacing_m` apart, and closer in bends."""
    return np.concatenate(list(_batches(plan, spacing_m)))


def export(plan: Plan, file: pathlib.Path) -> None:
    """As KML, GeoJSON or a QGroundControl plan if the suffix says so, and otherwise as CSV."""
    source, writer = pathlib.Path(plan.mission.source), WRITERS.get(file.suffix.lower())
    try:
        if file.exists() and source.exists() and file.samefile(source):
            raise InputError(f"{file} is the mission itself; export to another file")
        pieces = [writer(plan)] if writer else _csv_rows(plan)  # a refusal comes before the file is touched
        with file.open("w", encoding="utf-8", newline="") as out:
            out.writelines(pieces)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}; choose another place") from None


def _csv_rows(plan: Plan) -> Iterator[str]:
    origin = plan.mission.origin
    projection = AzimuthalEquidistant(origin) if origin else None
    yield "east,north,up,speed,lat,lon\n" if projection else "east,north,up,speed\n"
    for batch in _batches(plan, 1.0):
        for east, north, up, speed in (batch.round(6) + 0.0).tolist():  # which makes -0 a plain 0
            geo = ",{:.11f},{:.11f}".format(*projection.to_geo(east, north)) if projection else ""
            yield f"{east:.6f},{north:.6f},{up:.6f},{speed:.4f}{geo}\n"


def _batches(plan: Plan, spacing_m: float) -> Iterator[Floats]:
    turn_rad = _TURN_PER_ROW_RAD * max(spacing_m, 1.0)
    for index, leg in enumerate(plan.legs):
        chain = chain_of(leg.stretches)
        knots = chain.knots()
        bend = norms(knots.curvature)
        # A little under the spacing, so that rounding cannot put two rows over it.
        rows_per_m = np.maximum(np.maximum(bend[:-1], bend[1:]) / turn_rad, 1.001 / spacing_m)
        rows_to_knot = running_total(np.diff(knots.s) * rows_per_m)
        steps = max(int(np.ceil(rows_to_knot[-1])), 2)
        # A leg starts on the row that ended the last.
        for first in range(1 if index else 0, steps + 1, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, steps + 1))
            s = np.interp(rows * rows_to_knot[-1] / steps, rows_to_knot, knots.s)
            yield np.column_stack((chain.positions(s), leg.speeds.speeds(s)))
