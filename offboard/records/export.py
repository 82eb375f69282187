"""This module writes the path to be flown to a file."""

import pathlib
from collections.abc import Callable, Iterator, Sequence

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan
from offboard.planning.sampling import rows_of
from offboard.records.export_maps import as_geojson, as_kml, as_qgc_plan


def export(plan: Plan, file: pathlib.Path, launches: Sequence[LaunchTrack] = ()) -> None:
    """Write the path as KML, GeoJSON or a QGroundControl plan if the suffix says so, and otherwise as CSV."""
    writers: dict[str, Callable[[], str]] = {
        ".kml": lambda: as_kml(plan, launches),
        ".geojson": lambda: as_geojson(plan, launches),
        ".plan": lambda: as_qgc_plan(plan),
    }
    source, writer = pathlib.Path(plan.mission.source), writers.get(file.suffix.lower())
    try:
        if file.exists() and source.exists() and file.samefile(source):
            raise InputError(f"{file} is the mission itself; export to another file")
        pieces = [writer()] if writer else _csv_rows(plan)  # A refusal comes before the file is touched.
        with file.open("w", encoding="utf-8", newline="") as out:
            out.writelines(pieces)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}; choose another place") from None


def _csv_rows(plan: Plan) -> Iterator[str]:
    origin = plan.mission.origin
    projection = AzimuthalEquidistant(origin) if origin else None
    yield "east,north,up,speed,lat,lon\n" if projection else "east,north,up,speed\n"
    for batch in rows_of(plan, 1.0):
        for east, north, up, speed in (batch.round(6) + 0.0).tolist():  # Adding 0 turns -0 into 0.
            geo = ",{:.11f},{:.11f}".format(*projection.to_geo(east, north)) if projection else ""
            yield f"{east:.6f},{north:.6f},{up:.6f},{speed:.4f}{geo}\n"
