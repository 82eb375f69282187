"""This module makes a mission of the lines, markers and polygons of a map, a table or a log."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median_low
from typing import TypeVar

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import DEFAULT_VEHICLE, PROFILES
from offboard.readers.corner_lists import ONLY_A_FENCE
from offboard.readers.draft import Draft, Frame, Ground, Layout, Spot, from_compass
from offboard.readers.item_layout import DraftRoute, Stop, area_route
from offboard.readers.overrides import Overrides
from offboard.readers.track import Drawing, Track
from offboard.readers.track_ground import flights_in
from offboard.readers.track_heights import above_home
from offboard.readers.track_timing import with_speeds_from_times, with_valid_times
from offboard.readers.track_vehicles import BY_TIMES, vehicles_in
from offboard.readers.track_wing import within_wing_limits
from offboard.wording import listed, printable, quoted

_Choice = TypeVar("_Choice")
_NO_HOME = "no home is given: until a vehicle is connected, it is taken to be at the first point"


def draft_from_drawing(drawing: Drawing, overrides: Overrides) -> Draft:
    if drawing.fence:
        raise InputError(ONLY_A_FENCE)
    if overrides.spacing_m is not None and drawing.polygons:
        return _area_draft(drawing, overrides, overrides.spacing_m)
    used: set[str] = set()
    lines, warnings = _chosen_lines(drawing, overrides.line, used)
    for line in lines:
        if len(line) < 2:
            raise InputError(f"{line.place}: a line needs at least 2 points, and this has {len(line)}")
    profile = PROFILES[overrides.vehicle or lines[0].vehicle or DEFAULT_VEHICLE]
    start_m = float(lines[0].heights_m[0])
    parts = [
        flight
        for line in lines
        for flight in flights_in(above_home(with_valid_times(line), overrides, start_m, used), profile)
    ]
    if len(parts) > len(lines) == 1:
        names = [(f"flight {number}", f"from {part.place_of(0)}") for number, part in enumerate(parts, 1)]
        parts = choose(parts, names, "flights", None if "line" in used else overrides.line, used)
    parts = [with_speeds_from_times(part, profile) for part in parts]
    if not profile.hovers:
        limits = replace(profile.limits, lateral_mps2=overrides.lateral_mps2 or profile.limits.lateral_mps2)
        parts = [within_wing_limits(part, overrides.speed_mps or _usual_mps(part), limits) for part in parts]
    bounds.limit_points(sum(map(len, parts)))
    stops = [stop for part in parts for stop in _stops(part)]
    notes = [note for part in parts for note in part.notes]
    if len(parts) > 1:
        notes.append(f"its {len(parts):,} parts are joined by straight legs")
    first, home = stops[0].spot.ground, parts[0].home
    if home is None and isinstance(first, GeoPoint):
        home = first
        notes.append(_NO_HOME)
    # Where every leg has a speed, the mission's own is only for the way to the first point.
    speeds_mps = [stop.speed_mps for stop in stops[1:] if stop.speed_mps]
    speed_mps = median_low(speeds_mps) if speeds_mps and len(speeds_mps) == len(stops) - 1 else None
    if speed_mps and set(speeds_mps) == {speed_mps}:
        stops = [replace(stop, speed_mps=None) for stop in stops]
    return Draft(
        lay_out=DraftRoute(stops).lay_out,
        planned_home=home,
        first=first,
        name=printable(lines[0].name if len(lines) == 1 else ""),
        vehicle=lines[0].vehicle,
        speed_mps=speed_mps,
        used=frozenset(used),
        warnings=tuple(dict.fromkeys([*(text for part in parts for text in part.warnings), *warnings])),
        notes=tuple(dict.fromkeys(notes)),
    )


def _usual_mps(track: Track) -> float:
    return math.nan if track.speeds_mps is None else float(track.speeds_mps[0])


def choose(
    choices: Sequence[_Choice],
    names: Sequence[tuple[str, str]],
    kind: str,
    wanted: str | None,
    used: set[str],
) -> list[_Choice]:
    """Give the choices that --line asks for: by name, by number from 1, or all.

    `names` has each choice's name and place.
    """
    if wanted is None and len(choices) == 1:
        return list(choices)
    word = " ".join((wanted or "").split()).casefold()
    found = [
        choice
        for choice, (name, _) in zip(choices, names, strict=True)
        if word and printable(name).casefold() == word
    ]
    if not found and word.isascii() and word.isdigit() and len(word) < 9 and 0 < int(word) <= len(choices):
        found = [choices[int(word) - 1]]
    if found or word == "all":
        used.add("line")
        return found or list(choices)
    known = listed([f"{quoted(name)} ({place})" if name else place for name, place in names], 10)
    missing = f"it has none called {quoted(wanted)}; " if wanted is not None else ""
    raise InputError(
        f"{missing}it holds {len(choices):,} {kind}: {known}; "
        "choose with --line and a name or a number, or join them in order with --line all"
    )


def _names(tracks: Sequence[Track]) -> list[tuple[str, str]]:
    return [(track.name, track.place) for track in tracks]


def _chosen_lines(drawing: Drawing, wanted: str | None, used: set[str]) -> tuple[list[Track], list[str]]:
    """Give the lines to fly, with warnings of what is left out. A file with no line is flown through its markers."""
    lines, markers = [each for line in drawing.lines for each in vehicles_in(line)], drawing.markers
    kind = drawing.kind if len(lines) == len(drawing.lines) else BY_TIMES
    outlines = [rings[0] for rings in drawing.polygons]
    if wanted is not None and outlines:
        # A polygon's edge is flown if it is asked for by name, or if there is no line.
        named = [each for each in outlines if printable(each.name).casefold() == wanted.strip().casefold()]
        if named or not lines:
            return choose(named or outlines, _names(named or outlines), "polygons", wanted, used), []
    if not lines and outlines and len(markers) < 2:
        edge = f"--line {quoted(outlines[0].name)}" if outlines[0].name else "--line 1"
        raise InputError(
            f"it holds only an area, and no line; cover it in rows with --spacing M, or fly its edge with {edge}"
        )
    if not lines and len(markers) < 2:
        raise InputError("it holds no line to fly; draw a path, and save that")
    warnings = []
    if outlines:
        warnings.append(
            f"{len(outlines):,} polygon(s) are not used, as a path or as a fence; --spacing covers them"
        )
    if not lines:
        return [_through(markers)], warnings
    if markers:
        warnings.append(f"{len(markers):,} separate point(s) are not flown, only the line")
    if len(lines) == 1 and lines[0].times_s is not None and not (wanted and wanted == lines[0].name):
        return lines, warnings  # --line may be meant for one of its flights.
    return choose(lines, _names(lines), kind, wanted, used), warnings


def _through(markers: Sequence[Track]) -> Track:
    datums = {marker.datum for marker in markers}
    heights_m = np.concatenate([marker.heights_m for marker in markers])
    return Track(
        "",
        markers[0].place,
        np.concatenate([marker.grounds for marker in markers]),
        True,
        heights_m if len(datums) == 1 else np.full(len(markers), math.nan),
        markers[0].datum,
        np.arange(len(markers), dtype=float),
        lambda index: markers[int(index)].place_of(0),
        notes=[
            f"the file holds no line, so its {len(markers):,} points are flown in the order they are listed"
        ],
    )


def _stops(track: Track) -> list[Stop]:
    nothing = np.zeros(len(track))
    speeds_mps, holds_s = (
        nothing if each is None else np.nan_to_num(each) for each in (track.speeds_mps, track.holds_s)
    )
    rows = zip(track.heights_m.tolist(), speeds_mps.tolist(), holds_s.tolist(), strict=True)
    return [
        Stop(
            Spot(track.ground_of(index), height_m, above_terrain=track.datum == "terrain"),
            track.place_of(index),
            speed_mps or None,
            hold_s,
        )
        for index, (height_m, speed_mps, hold_s) in enumerate(rows)
    ]


def _area_draft(drawing: Drawing, overrides: Overrides, spacing_m: float) -> Draft:
    used = {"spacing_m", "angle_deg"}
    outlines = [rings[0] for rings in drawing.polygons]
    chosen = choose(drawing.polygons, _names(outlines), "polygons", overrides.line, used)
    bounds.within(len(chosen), 1, bounds.MAX_PATHS, "the number of polygons")
    bounds.limit_points(sum(len(ring) for rings in chosen for ring in rings))
    areas, warnings, notes = [], list[str](), [_NO_HOME]
    for rings in chosen:
        if len(rings[0]) < 3:
            raise InputError(f"{rings[0].place}: an area needs at least 3 different corners")
        outline = above_home(rings[0], overrides, float(rings[0].heights_m[0]), used)
        height_m = float(outline.heights_m.max())
        warnings += outline.warnings
        notes += outline.notes
        if height_m > outline.heights_m.min():
            notes.append(f"{outline.place}: the rows are all at its highest corner's {height_m:g} m")
        corners = [[ring.ground_of(i) for i in range(len(ring))] for ring in rings]
        areas.append((corners, height_m, outline.datum == "terrain", outline.place))
    if others := len(drawing.lines) + len(drawing.markers):
        warnings.append(f"{others:,} line(s) or point(s) are not flown, only the area")
    first = chosen[0][0].ground_of(0)
    angle_rad = None if overrides.angle_deg is None else from_compass(overrides.angle_deg)
    return Draft(
        lay_out=partial(_lay_out_areas, areas, spacing_m, angle_rad),
        planned_home=first if isinstance(first, GeoPoint) else None,
        first=first,
        name=printable(chosen[0][0].name if len(chosen) == 1 else ""),
        used=frozenset(used),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys(notes)),
    )


def _lay_out_areas(
    areas: Sequence[tuple[list[list[Ground]], float, bool, str]],
    spacing_m: float,
    angle_rad: float | None,
    frame: Frame,
) -> Layout:
    routes, count = [], 0
    for rings, height_m, above_terrain, place in areas:
        routes.append(
            area_route(rings, height_m, spacing_m, angle_rad, place, frame, above_terrain=above_terrain)
        )
        count += len(routes[-1].waypoints)
        bounds.limit_points(count)
    return Layout(tuple(routes))
