"""This module holds what maps, tables and logs have in common: lines of points, whose heights may be unusable."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import Vehicle
from offboard.paths.knots import Floats, Indices
from offboard.readers.draft import Ground, geo_point
from offboard.readers.items import FenceArea

# "unsure" is for a name such as alt, which may count from home or the sea. "clamped" heights are marked as unused.
Datum = Literal["home", "unsure", "terrain", "sea level", "clamped"]
ABOVE_HOME = "above home"  # This marks the heights in our own exports.
ILLUSTRATION = "illustration, not to be flown"  # This marks the take-off and the join in our exports.
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Track:
    """A Track is one line of points. Its arrays have a row for each point, with NaN where the file gives no value."""

    name: str
    place: str
    grounds: Floats  # These are latitude and longitude, or else metres east and north.
    geographic: bool
    heights_m: Floats
    datum: Datum
    marks: Floats  # This holds each point's line number or time, which `naming` turns into its place.
    naming: Callable[[float], str]
    times_s: Floats | None = None
    speeds_mps: Floats | None = None  # Each holds on the leg that ends at its point.
    holds_s: Floats | None = None
    landed: Flags | None = None  # The autopilot said that it was on the ground at these points.
    home: GeoPoint | None = None
    vehicle: Vehicle | None = None
    heights_name: str = "the heights"
    no_heights: str = "the line has no heights"  # A message gives this cause if the heights are missing.
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    # These are a map's properties, with their keys in lower case.
    properties: Mapping[str, object] = field(default_factory=dict)
    is_extruded: bool = False  # A map shows a wall from the line down to the ground.

    def __len__(self) -> int:
        return len(self.grounds)

    def place_of(self, index: int) -> str:
        return self.naming(float(self.marks[index]))

    def ground_of(self, index: int) -> Ground:
        first, second = self.grounds[index].tolist()
        return GeoPoint(first, second) if self.geographic else (first, second)

    def rows(self, chosen: slice | Indices | Flags) -> "Track":
        arrays = {name: value[chosen] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def named(self, name: str) -> "Track":
        return replace(self, name=name)

    def noting(self, *notes: str) -> "Track":
        return replace(self, notes=[*self.notes, *notes])

    def warning(self, *warnings: str) -> "Track":
        return replace(self, warnings=[*self.warnings, *warnings])

    def points(self) -> Floats:
        """Give the points in metres, near enough to measure the legs. The mission's own frame is made later."""
        level = self.grounds
        if self.geographic:
            north, east = (level - level[0]).T
            level = np.column_stack((((east + 180) % 360 - 180) * math.cos(math.radians(level[0, 0])), north))
            level = np.radians(level) * AzimuthalEquidistant.RADIUS_M
        return np.column_stack((level, self.heights_m))

    def grounds_at(self, level: Floats) -> Floats:
        """Turn metres east and north back into the track's own coordinates. This undoes `points`."""
        if not self.geographic:
            return level
        east, north = np.degrees(level / AzimuthalEquidistant.RADIUS_M).T
        lat_deg, lon_deg = self.grounds[0]
        return np.column_stack(
            (lat_deg + north, (lon_deg + east / math.cos(math.radians(lat_deg)) + 180) % 360 - 180)
        )

    def checked(self) -> "Track":
        """Give the track back, or raise an InputError if a latitude or longitude is impossible."""
        if self.geographic:
            for index in np.flatnonzero(~(np.abs(self.grounds) <= (90, 180)).all(axis=1))[:1].tolist():
                geo_point(self.grounds[index, 0], self.grounds[index, 1], self.place_of(index))
        return self


@dataclass
class Drawing:
    """A Drawing holds all the lines, markers, polygons and fence areas of one file."""

    lines: list[Track] = field(default_factory=list)
    markers: list[Track] = field(default_factory=list)  # Each has one point.
    polygons: list[list[Track]] = field(default_factory=list)  # Each is its outline, and then its holes.
    fence: Sequence[FenceArea] = ()
    kind: str = "lines"  # A message that asks for a choice calls the lines this.


class MapPoints:
    """MapPoints gathers a map's points one at a time, in far less memory than objects would take."""

    def __init__(self) -> None:
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // 5

    def add(
        self, lat_deg: float, lon_deg: float, height_m: float, line: int = 0, time_s: float = math.nan
    ) -> None:
        self._values.extend((lat_deg, lon_deg, height_m, line, time_s))
        bounds.limit_rows(len(self))

    def grounds(self) -> Floats:
        return np.array(self._values).reshape(-1, 5)[:, :2]

    def track(self, name: str, place: str, datum: Datum) -> Track:
        rows = np.array(self._values).reshape(-1, 5)
        lines, times_s = rows[:, 3], rows[:, 4]

        def naming(index: float) -> str:
            if line := int(lines[int(index)]):
                return f"point {index + 1:.0f} (line {line})"
            return f"point {index + 1:.0f}" if len(rows) > 1 else place

        marks = np.arange(len(rows), dtype=float)
        timed = len(rows) > 1 and not np.isnan(times_s).any()
        return Track(
            name, place, rows[:, :2], True, rows[:, 2], datum, marks, naming, times_s if timed else None
        ).checked()
