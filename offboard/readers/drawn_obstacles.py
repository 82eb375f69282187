"""This module makes obstacles of a map's points, lines and polygons, and of a fence's keep-out zones.

A height that is in doubt is not used, so that the obstacle is flown round and never over.
"""

import contextlib
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.draft import Frame, Ground, Spot
from offboard.readers.items import Remarks
from offboard.readers.track import Datum, Drawing, Track
from offboard.wording import printable, quoted
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import limit_obstacles

_HEIGHT_KEYS = ("height", "building:height", "height_agl", "agl")
_METRES = {"": 1.0, "m": 1.0, "ft": 0.3048, "feet": 0.3048, "'": 0.3048}
# A comma before three digits may group thousands.
_LENGTH = re.compile(r"(\d{1,9}(?:\.\d*|,\d\d?)?) ?(m|ft|feet|'|)", re.ASCII)


class DrawnObstacle(NamedTuple):
    """A DrawnObstacle stands for an `Obstacle` before home is known."""

    name: str
    corners: tuple[Ground, ...]
    radius_m: float
    top_m: float | None
    datum: Datum  # The top counts from this.

    def lay_out(self, frame: Frame) -> Obstacle:
        corners = tuple(frame.ground(each, self.name) for each in self.corners)
        top_m = self.top_m
        if top_m is not None and self.datum == "sea level":
            top_m = None
            with contextlib.suppress(InputError):  # It is of any height until home's own is known.
                top_m = frame.point(
                    Spot(self.corners[0], self.top_m or 0.0, above_sea=True, is_aim=True), self.name
                )[2]
        return Obstacle(
            self.name, corners, self.radius_m, top_m, height_m=top_m if self.datum == "terrain" else None
        )


def obstacles_in(
    drawing: Drawing, file: str, name: str | None, usual: DrawnObstacle, remarks: Remarks
) -> list[DrawnObstacle]:
    """Find a drawing's obstacles.

    Those with no name, top or radius of their own get `name`, and the top and radius of `usual`.
    """
    zones = [area for area in drawing.fence if not area.stay_inside]
    drawn = [*drawing.markers, *drawing.lines, *(rings[0] for rings in drawing.polygons)]
    limit_obstacles(len(zones) + len(drawn), sum(map(len, drawn)))

    def named(own: str | None, place: str) -> str:
        return f"the obstacle {quoted(printable(own))} ({place})" if own else f"the obstacle at {place}"

    found = [
        usual._replace(
            name=named(name, f"{zone.place} of {file}"), corners=zone.points, radius_m=zone.radius_m or 0.0
        )
        for zone in zones
    ]
    first_polygon = len(drawing.markers) + len(drawing.lines)
    for index, track in enumerate(drawn):
        place, is_polygon = f"{track.place} of {file}".removeprefix("the file of "), index >= first_polygon
        if not len(track):
            raise InputError(f"{track.place}: it has no points; draw it again, or remove it")
        if is_polygon and len(drawing.polygons[index - first_polygon]) > 1:
            remarks.add(place, "a hole in an obstacle is kept out of too")
        top_m, datum = _top(track, place, remarks) or (usual.top_m, usual.datum)
        if top_m is None:
            remarks.add(place, "no height is given, so it is flown round and never over")
        radius_m = _length_m(track, ("radius",))
        if radius_m is not None and not 0 <= radius_m <= bounds.MAX_RANGE_M:
            raise InputError(f"{track.place}: its radius is not a length; give it in metres, such as 2.5")
        radius_m = radius_m or (0.0 if is_polygon else usual.radius_m)
        found += (
            DrawnObstacle(named(track.name or name, place), corners, radius_m, top_m, datum)
            for corners in _outlines(track, is_polygon)
        )
    return found


def _outlines(track: Track, is_polygon: bool) -> Iterator[tuple[Ground, ...]]:
    """Yield the corners of each obstacle that a track makes.

    A line that bends makes one for each stretch, since three corners would be taken for a polygon.
    """
    points = [track.ground_of(index) for index in range(len(track))]
    corners = [points[0], *(after for before, after in pairwise(points) if after != before)]
    if is_polygon and len(corners) > 1 and corners[0] == corners[-1]:
        corners.pop()
    yield from [tuple(corners)] if is_polygon or len(corners) == 1 else pairwise(corners)


def _top(track: Track, place: str, remarks: Remarks) -> tuple[float | None, Datum] | None:
    """Give an obstacle's top and what that counts from, or None if the file says nothing of it."""
    height_m = _length_m(track, _HEIGHT_KEYS)
    if height_m is not None:
        if 0 < height_m <= bounds.MAX_HEIGHT_M:
            return height_m, "terrain"
        remarks.add(place, "its height is not a length above 0, and is not used")
        return None, "terrain"
    # A height above sea level is mostly that of the ground, unless a wall is drawn down from it.
    is_top = track.datum in ("terrain", "home") or (track.datum == "sea level" and track.is_extruded)
    highest_m = float(np.max(track.heights_m))
    return (highest_m, track.datum) if is_top and 0 < highest_m <= bounds.MAX_HEIGHT_M else None


def _length_m(track: Track, keys: tuple[str, ...]) -> float | None:
    """Give the greatest length among the properties with these keys, or None if the track has none of them.

    It is NaN if one cannot be read. Each property has its unit in its key or its value.
    """
    lengths_m = []
    for key, value in track.properties.items():
        plain, unit = re.findall(r"^(.*?)(?:[_ ]?\(?(m|ft|feet)\)?)?$", key.replace("\n", " ")[:40])[0]
        if plain in keys and value not in (None, ""):
            given = _LENGTH.fullmatch(
                f"{value:f}" if isinstance(value, float) else str(value).strip().lower()
            )
            lengths_m.append(
                float(given[1].replace(",", ".")) * _METRES[given[2] or unit] if given else np.nan
            )
    return float(np.max(lengths_m)) if lengths_m else None
