"""This module reads a Crazyflie's piecewise polynomials.

Each row is one piece: its duration, and then the terms 0 to 7 of x, y, z and yaw.
"""

import re
from dataclasses import replace

import numpy as np

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.draft import Draft
from offboard.readers.overrides import Overrides
from offboard.readers.table_cells import Header, first_rows, read_cells
from offboard.readers.track import Drawing, Track
from offboard.readers.tracks import draft_from_drawing

TITLES = ["duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))]
_TERM = re.compile(r"(x|y|z|yaw)\^(\d\d?)")
_SAMPLE_S = 0.02
_MOST_SAMPLES = 200_000
_GAP_M = 0.1


def find_polynomials(text: str) -> Header | None:
    found = (
        each for each in first_rows(text) if {"duration", "x^0"} <= {title.lower() for title in each.titles}
    )
    return next(found, None)


def read_polynomials(text: str, header: Header, overrides: Overrides) -> Draft:
    titles = [title.lower() for title in header.titles]
    terms = {position: term for position, title in enumerate(titles) if (term := _TERM.fullmatch(title))}
    cells = read_cells(text, header, [titles.index("duration"), *terms])
    place = f"line {header.line or 1}"
    if not (len(cells.lines) and {"x^0", "y^0", "z^0"} <= set(titles)):
        raise InputError(f"{place}: polynomials need the columns x^0, y^0 and z^0, and a row for each piece")
    bounds.limit_points(len(cells.lines))
    for position, values in cells.numbers.items():
        for line in cells.lines[np.isnan(values)][:1]:
            raise InputError(f"line {line:.0f}: {titles[position]!r} is empty")
    durations_s = cells.numbers[titles.index("duration")]
    for line, duration_s in zip(cells.lines, durations_s, strict=True):
        bounds.within(duration_s, 1e-6, bounds.MAX_HOLD_S, f"line {line:.0f}: the duration")

    counts = np.ceil(durations_s / max(_SAMPLE_S, durations_s.sum() / _MOST_SAMPLES)).astype(int) + 1
    pieces, ends = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - 1
    since_s = durations_s[pieces] * (1 - (ends[pieces] - np.arange(len(pieces))) / (counts[pieces] - 1))
    axes = {axis: np.zeros(len(pieces)) for axis in ("x", "y", "z", "yaw")}
    with np.errstate(all="ignore"):
        for position, term in terms.items():
            axes[term[1]] += cells.numbers[position][pieces] * since_s ** int(term[2])
    points = np.column_stack([axes[axis] for axis in "xyz"])
    for line in cells.lines[pieces[~(np.abs(points) <= bounds.MAX_HEIGHT_M).all(axis=1)]][:1]:
        raise InputError(
            f"line {line:.0f}: this piece goes over {bounds.MAX_HEIGHT_M / 1000:g} km away; check its terms"
        )
    gaps_m = np.linalg.norm(points[ends[:-1] + 1] - points[ends[:-1]], axis=1)
    warnings = [
        f"line {cells.lines[index + 1]:.0f}: this piece starts {gaps_m[index]:.2f} m from where the last one ends"
        for index in np.flatnonzero(gaps_m > _GAP_M)[:3]
    ]
    if axes["yaw"].any():
        warnings.append("the yaw polynomials are not used")
    ned = overrides.axes == "ned"
    track = Track(
        "",
        place,
        points[:, 1::-1] if ned else points[:, :2],
        False,
        -points[:, 2] if ned else points[:, 2],
        "unsure",
        cells.lines[pieces],
        "line {:.0f}".format,
        np.append(0.0, np.cumsum(durations_s))[pieces] + since_s,
        heights_name="the heights in z",
        warnings=warnings,
        notes=[]
        if overrides.axes
        else ["as on a Crazyflie, z is up; x is flown east and y north (--axes changes it)"],
    )
    once = np.ones(len(pieces), bool)
    once[ends[:-1]] = False  # The next piece starts at the same moment.
    draft = draft_from_drawing(Drawing([track.rows(once)]), overrides)
    return replace(draft, used=draft.used | {"axes"})
