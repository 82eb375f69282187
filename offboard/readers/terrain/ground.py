"""This module puts a height model in a flight's own frame. It is read one square at a time, as the flight needs it."""

import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.paths.knots import Floats
from offboard.readers.terrain.grid import corners_of
from offboard.readers.terrain.model import HeightModel, blend
from offboard.readers.terrain.raster import Patch
from offboard.world.terrain import Terrain

Key = tuple[int, int]  # a square's, east and north. Square (0, 0) has the frame's origin in its middle.

NEAR_M = 1000.0  # A tick looks no further ahead than this.
_PIXELS_A_SIDE = 128
_WIDEST_M = 4096.0  # Across a square this wide, no projection bends by more than some decimetres.
_KEPT_BYTES = 8 * 2**20
_SQUARE_BYTES = 1024  # An empty square costs something too.
_MOST_ON_THE_WAY = 100  # squares
_POINTS_AT_ONCE = 2**14
_FARTHEST_M = 2e7
_GPS_ERROR_M, _MOST_DROP_M = 3.0, 3.0
_COARSE_M = 10.0  # A model this coarse shows no single roof or tree.


class Squares:
    """This holds heights in the model's own datum. Any thread may ask, and one that finds its square never waits."""

    def __init__(self, model: HeightModel, chart: Projection, spacing_m: float) -> None:
        self.model, self.chart, self.spacing_m = model, chart, spacing_m
        self.side_m = min(_PIXELS_A_SIDE * spacing_m, _WIDEST_M)
        self.reads = 0
        self._held: dict[Key, tuple[Patch, ...]] = {}
        self._pinned: frozenset[Key] = frozenset()
        self._bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Squares, (self.model, self.chart, self.spacing_m)

    def heights_m(self, points: Floats) -> Floats:
        if len(points) > _POINTS_AT_ONCE:  # Each point takes some hundred bytes meanwhile.
            return np.concatenate([self.heights_m(each) for each in np.array_split(points, 2)])
        heights_m = np.full(len(points), np.nan)
        valid = np.flatnonzero((abs(points[:, 0]) < _FARTHEST_M) & (abs(points[:, 1]) < _FARTHEST_M))
        across, along = points[valid, 0] / self.side_m + 0.5, points[valid, 1] / self.side_m + 0.5
        columns, rows = np.floor(across), np.floor(along)
        keys = columns * 2**26 + rows
        order = np.argsort(keys, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else ():
            column, row = int(columns[group[0]]), int(rows[group[0]])
            heights_m[valid[group]] = blend(
                self.patches((column, row)), across[group] - column, along[group] - row
            )
        return heights_m

    def height_m(self, east_m: float, north_m: float) -> float:
        if not math.hypot(east_m, north_m) < _FARTHEST_M:
            return math.nan
        (column, across), (row, along) = (divmod(each / self.side_m + 0.5, 1) for each in (east_m, north_m))
        patches = self.patches((int(column), int(row)))
        if not patches:
            return math.nan
        for patch in patches:
            if not math.isnan(height_m := patch.inside_m(across, along)):
                return height_m
        return float(blend(patches, np.array([across]), np.array([along]))[0])

    def patches(self, key: Key) -> tuple[Patch, ...]:
        if (patches := self._held.get(key)) is None:
            found = self.model.patches(corners_of(self.chart, *self.square(key)))
            patches = tuple(each for _, each in found if isinstance(each, Patch))
            self._hold(key, patches)
        return patches

    def square(self, key: Key) -> tuple[float, float, float]:
        """Give a square's west, its south and its side."""
        return (key[0] - 0.5) * self.side_m, (key[1] - 0.5) * self.side_m, self.side_m

    def keys_near(self, points: Iterable[Iterable[float]], radius_m: float) -> list[Key]:
        """Give the squares within this distance of any of the points, in the points' order."""
        keys: dict[Key, None] = {}
        for point in points:
            columns, rows = (
                range(round((each - radius_m) / self.side_m), round((each + radius_m) / self.side_m) + 1)
                for each in point
            )
            keys.update(dict.fromkeys((column, row) for column in columns for row in rows))
        return list(keys)

    def pin(self, keys: Iterable[Key]) -> None:
        """Read these, and keep them until others are pinned."""
        self._pinned = pinned = frozenset(keys)
        for key in pinned:
            self.patches(key)

    def _hold(self, key: Key, patches: tuple[Patch, ...]) -> None:
        with self._lock:
            self.reads += 1
            if key not in self._held:
                self._held[key] = patches
                self._bytes += _size(patches)
            for oldest in list(self._held) if self._bytes > _KEPT_BYTES else ():
                if self._bytes > _KEPT_BYTES and oldest != key and oldest not in self._pinned:
                    self._bytes -= _size(self._held.pop(oldest))


def _size(patches: Iterable[Patch]) -> int:
    return _SQUARE_BYTES + sum(each.heights_m.nbytes for each in patches)


class Ground(Terrain):
    """It is anchored at home, so that the model's datum and the GPS's height error both cancel."""

    def __init__(self, squares: Squares, home: tuple[float, float]) -> None:
        """Raise InputError if the model has no height at home."""
        self.squares, self.home, self.must_cover = squares, home, squares.model.must_cover
        self.name, self.spacing_m = squares.model.name, squares.spacing_m
        self.home_m = squares.height_m(*home)  # in the model's datum
        if math.isnan(self.home_m):
            raise InputError(f"home: {self.why_unknown(*home)}")

    def for_take_off(self) -> "Ground":
        """If the GPS puts home on a roof or a tree beside it, all the ground would seem that much lower."""
        beside = np.array(self.home) + _GPS_ERROR_M * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
        drop_m = self.home_m - float(np.fmin.reduce(self.squares.heights_m(beside)))
        if drop_m > _MOST_DROP_M and self.spacing_m < _COARSE_M:
            raise InputError(
                f"home: {self.name} drops by {drop_m:.0f} m within {_GPS_ERROR_M:g} m of it, so a GPS cannot tell "
                "how high home is; take off further from that roof, tree or edge"
            )
        return self

    @classmethod
    def of(
        cls,
        model: HeightModel,
        origin: GeoPoint,
        home: tuple[float, float] = (0.0, 0.0),
        chart: Projection | None = None,
    ) -> "Ground":
        """`home` is in metres from `origin`, on the `chart` if the frame is not a mission's usual one."""
        chart = chart or AzimuthalEquidistant(origin)
        return cls(Squares(model, chart, model.spacing_m(GeoPoint(*chart.to_geo(*home)))), home)

    def ground_m(self, points: Floats) -> Floats:
        return self.squares.heights_m(points) - self.home_m

    def under_m(self, east_m: float, north_m: float) -> float:
        return self.squares.height_m(east_m, north_m) - self.home_m

    def why_unknown(self, east_m: float, north_m: float) -> str:
        return self.squares.model.why_unknown(self.squares.chart.to_geo(east_m, north_m))

    def learn(self, model: HeightModel) -> None:
        """Go on with a model that has the same heights, and more of them."""
        self.squares = Squares(model, self.squares.chart, self.spacing_m)

    def read_ahead(self, east_m: float, north_m: float) -> None:
        """Bring into memory what a tick may ask near this place: all round it, and the straight way home."""
        squares, place = self.squares, (east_m, north_m)
        count = math.ceil(4 * math.dist(place, self.home) / squares.side_m) + 1
        way = squares.keys_near(np.linspace(place, self.home, count).tolist(), squares.side_m / 4)
        squares.pin([*squares.keys_near([place], 1.25 * NEAR_M), *way[:_MOST_ON_THE_WAY]])
