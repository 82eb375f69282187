"""This module makes the report's part on the photos: what they cover, and whether the list can be trusted."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from pydantic import BaseModel, ConfigDict, ValidationError
from shapely.geometry.polygon import orient

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission.area import Area
from offboard.mission.camera import Camera
from offboard.mission.photos import Photo
from offboard.readers.terrain import kept
from offboard.readers.terrain.ground import Ground
from offboard.records import layout
from offboard.records.coverage import Coverage, coverage_of
from offboard.records.figures import BLUE, INK, ORANGE, RED, Figure, Json, axis, frame, numbers
from offboard.records.findings import Finding
from offboard.records.photo_list import read_photos
from offboard.records.reader import Run
from offboard.records.summary import UNCOUNTED
from offboard.records.track import Array
from offboard.vectors import Vec
from offboard.world.terrain import Terrain

_MOST_FOOTPRINTS = 5_000  # A browser is slow to draw more, and they merge into one tint long before.


class _Shape(BaseModel):
    area: Area | None = None


class _Survey(BaseModel):
    """A _Survey is the part of plan.json that says what was to be photographed."""

    model_config = ConfigDict(allow_inf_nan=False)

    camera: Camera | None = None
    shapes: list[_Shape] = []
    origin: GeoPoint | None = None
    home: Vec = (0.0, 0.0, 0.0)
    terrain: str = ""


class PhotoReport(NamedTuple):
    findings: list[Finding]
    figures: list[Figure]


def report_photos(run: Run) -> PhotoReport:
    """Report on a run's photos. That is empty if it neither took any nor flew over an area that needed some."""
    try:
        photos, survey = read_photos(run.folder / layout.PHOTOS), _Survey()
    except InputError as error:
        return PhotoReport([Finding("doubt", "Photos", str(error))], [])
    with suppress(OSError, ValidationError):
        survey = _Survey.model_validate_json((run.folder / layout.PLAN).read_bytes())
    areas = [shape.area for shape in survey.shapes if shape.area]
    coverage, findings = Coverage(np.empty((0, 4, 2)), None), []
    if survey.camera and (photos or run.summary.coverage_holes is not None):
        try:
            coverage = coverage_of(photos, survey.camera, areas, _terrain(run.folder, survey))
        except (InputError, ArithmeticError, LookupError, ValueError, shapely.errors.ShapelyError):
            findings.append(
                Finding(
                    "doubt",
                    "Coverage",
                    f"It is not known, as {layout.PLAN} or the terrain that the run kept is damaged.",
                )
            )
    if not photos and coverage.holes is None:
        return PhotoReport(findings, [])
    findings = [_listed(run, photos), *findings, *_covered(coverage)]
    return PhotoReport(
        findings, [_figure(photos, areas if coverage.holes is not None else (), coverage, survey)]
    )


def _terrain(folder: Path, survey: _Survey) -> Terrain | None:
    if not (survey.terrain and survey.origin):
        return None
    file = folder / (layout.TERRAIN if (folder / layout.TERRAIN).is_file() else layout.AUTOPILOT_TERRAIN)
    return Ground.of(kept.read(file), survey.origin, survey.home[:2])


def _listed(run: Run, photos: Sequence[Photo]) -> Finding:
    if not photos:
        return Finding("bad", "Photos", "None was reported: check the camera and its trigger.")
    text = f"{len(photos):,} in {layout.PHOTOS}."
    if lost := sum(not each.confirmed for each in photos):
        unplaced = sum(each.position is None and each.place is None for each in photos)
        text += f" The reports of {lost:,} were lost: {max(lost - unplaced, 0):,} are placed by estimate."
    if not run.summary.photos_counted:
        text += f" {UNCOUNTED[0].upper()}{UNCOUNTED[1:]}."
    return Finding("good" if run.summary.photos_counted and not lost else "doubt", "Photos", text)


def _covered(coverage: Coverage) -> list[Finding]:
    if not (holes := coverage.holes):
        return (
            []
            if holes is None
            else [Finding("good", "Coverage", "No hole at the overlap that was asked for.")]
        )
    east, north = np.round(holes[0].representative_point().coords[0]) + 0.0
    which = "1 hole" if len(holes) == 1 else f"{len(holes):,} holes"
    text = f"{which} at the overlap that was asked for, of {coverage.hole_m2:,.0f} m². "
    text += f"{'It' if len(holes) == 1 else 'The largest'} is at {east:.0f} m east, {north:.0f} m north."
    return [Finding("bad", "Coverage", text)]


def _figure(photos: Sequence[Photo], areas: Sequence[Area], coverage: Coverage, survey: _Survey) -> Figure:
    stride = -(-len(coverage.footprints) // _MOST_FOOTPRINTS) or 1
    tint = {"fill": "toself", "fillcolor": "rgba(31,111,214,0.07)"}
    data = [
        _rings("footprints", list(coverage.footprints[::stride]), "rgba(31,111,214,0.25)", 0.6) | tint,
        _rings("holes", [_one_ring(each) for each in coverage.holes or ()], RED, 0)
        | {"fill": "toself", "fillcolor": "rgba(207,52,52,0.65)"},
        _rings("area", [np.array(ring) for each in areas for ring in each.rings], INK, 1.6),
    ]
    for name, is_confirmed, color in ("photos", True, BLUE), ("placed by estimate", False, ORANGE):
        rows = [
            (index, *each.position[:2])
            for index, each in enumerate(photos, 1)
            if each.position and each.confirmed == is_confirmed
        ]
        index, east, north = np.array(rows).reshape(-1, 3).T
        data.append(
            {"name": name, "x": numbers(east, 1), "y": numbers(north, 1), "customdata": numbers(index, 0)}
            | {
                "mode": "markers",
                "marker": {"color": color, "size": 2 if is_confirmed and len(rows) > 500 else 5},
            }
            | {"hovertemplate": "photo %{customdata}: %{x}, %{y}<extra></extra>"}
        )
    caption = f"Footprints on {survey.terrain or 'ground that is level with home'}."
    caption += f" One in {stride} is drawn." * (stride > 1)
    return Figure(
        "Photos",
        caption if survey.camera else "Give the mission a camera to see their footprints.",
        "map",
        [each for each in data if each["x"]],
        frame(xaxis=axis("east, m"), yaxis=axis("north, m", scaleanchor="x", scaleratio=1)),
    )


def _rings(name: str, rings: Sequence[Array], color: str, width: float) -> Json:
    gap = np.full((1, 2), np.nan)
    east, north = np.vstack([np.empty((0, 2)), *(part for ring in rings for part in (ring, ring[:1], gap))]).T
    style = {
        "mode": "lines",
        "line": {"color": color, "width": width, "simplify": False},
        "hoverinfo": "skip",
    }
    return {"name": name, "x": numbers(east, 1), "y": numbers(north, 1), **style}


def _one_ring(hole: shapely.Polygon) -> Array:
    """Join the islands in a hole to its outline, since plotly fills each ring by itself."""
    hole = orient(hole.simplify(0.1))
    outline = np.array(hole.exterior.coords)
    return np.vstack(
        [outline, *(part for each in hole.interiors for part in (np.array(each.coords), outline[:1]))]
    )
