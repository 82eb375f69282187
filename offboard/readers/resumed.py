"""This module places the rest of a mission where the flight that began it put it, wherever home is now."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NoReturn

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action, LocalMission
from offboard.mission.photos import EarlierPhotos
from offboard.readers.flown_rows import FlownRows
from offboard.readers.mission import Mission
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.placing import with_terrain
from offboard.wording import quoted
from offboard.world.obstacle import Obstacle

_HEIGHTS = ("ceiling_m", "floor_m", "top_m", "bottom_m", "from_height_m")
_NOT_PLACES = ("home", "origin", "velocity", "guidance", "terrain")
_SAME_SPOT_M, _SAME_HEIGHT_M = 5.0, 1.0
_MOST_DRIFT_M = 15.0  # A GPS's height is seldom further out after a restart.


@dataclass(frozen=True)
class Standing:
    """A Standing is an obstacle that was set in flight. Its top is above sea level, since home may move."""

    name: str  # It was set by this name.
    obstacle: Obstacle | None  # It is None once it has been removed.

    @classmethod
    def of(cls, name: str, obstacle: Obstacle | None, home_amsl_m: float) -> "Standing":
        return cls(name, _lifted(obstacle, home_amsl_m))

    def above(self, home_amsl_m: float) -> Obstacle:
        obstacle: Obstacle = _lifted(self.obstacle, -home_amsl_m)
        return obstacle


@dataclass(frozen=True, kw_only=True)
class ResumedMission(Mission):
    """A ResumedMission is the rest of an earlier run. Its `planned_home` is where the first flight took off."""

    first: Mission  # This is the mission that the first flight was given.
    since: Bookmark | None  # It is None if the earlier flight never reached the path.
    standing: tuple[Standing, ...]
    photos: EarlierPhotos = EarlierPhotos()  # noqa: RUF009
    flown_rows: FlownRows | None = None

    @classmethod
    def of(
        cls,
        first: Mission,
        name: str,
        first_home: GeoPoint,
        since: Bookmark | None,
        standing: Iterable[Standing] = (),
    ) -> "ResumedMission":
        same = {each.name: getattr(first, each.name) for each in fields(Mission)}
        return replace(
            cls(**same, first=first, since=since, standing=tuple(standing)),
            name=name,
            planned_home=first_home,
        )

    @property
    def is_fixed_to_the_earth(self) -> bool:
        return True

    def place(self, home: GeoPoint | None = None) -> LocalMission:
        first_home = self.planned_home
        assert first_home is not None and first_home.amsl_m is not None
        mission = replace(self.first.place(first_home), name=self.name, since=self.since)
        mission = self.flown_rows.put_into(mission) if self.flown_rows else mission
        mission = replace(mission, warnings=(*mission.warnings, *_about_standing(self.standing)))
        if home is None:
            return mission
        assert mission.origin is not None
        east, north = AzimuthalEquidistant(mission.origin).to_local(home.lat_deg, home.lon_deg)
        moved_m = math.dist((east, north), mission.home[:2])
        away_m = min(moved_m, math.dist((east, north), self.since.place) if self.since else math.inf)
        if away_m > mission.profile.reach_m:
            raise InputError(
                f"{self.source}: the vehicle is {away_m / 1000:,.1f} km from where that flight took off or stopped, "
                f"and the most is {mission.profile.reach_m / 1000:g} km; take it nearer, or fly the mission afresh"
            )
        rise_m = 0.0 if home.amsl_m is None else home.amsl_m - first_home.amsl_m
        if moved_m < _SAME_SPOT_M and 0.0 < rise_m < _MOST_DRIFT_M:
            rise_m = 0.0  # That is likely drift, which must never bring the path nearer to the ground.
        ground = self._ground_from(mission, (east, north))
        if ground and mission.terrain and self.needs_terrain_at is not None:
            rise_m = mission.terrain.under_m(
                east, north
            )  # The path keeps to the ground, whatever the GPS says.
        lifted = with_terrain(_lifted(mission, -rise_m), ground)
        return replace(
            lifted,
            home=(east, north, 0.0),
            origin=mission.origin._replace(amsl_m=first_home.amsl_m + rise_m),
            warnings=(*mission.warnings, *_about_height(moved_m, rise_m)),
        )

    def over(self, heights: HeightModel | None, chart: Callable[[GeoPoint], Projection]) -> Mission:
        return replace(self, heights=heights, first=self.first.over(heights, chart))

    def _ground_from(self, mission: LocalMission, home: tuple[float, float]) -> Ground | None:
        """Give the first flight's ground, anchored at the new home."""
        try:
            return (
                Ground(mission.terrain.squares, home).for_take_off()
                if isinstance(mission.terrain, Ground)
                else None
            )
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def for_indoors(self) -> NoReturn:
        raise InputError(
            f"{self.source}: without GPS, the place where that flight stopped cannot be found again"
        )

    def place_within(self, flight: LocalMission, home_amsl_m: float | None = None) -> NoReturn:
        raise InputError(
            f"{self.source}: the rest of a run takes a flight of its own; give it to `offboard.fly`"
        )


def _about_standing(standing: Sequence[Standing]) -> list[str]:
    if not standing:
        return []
    more = f" and {len(standing) - 1:,} more" * (len(standing) > 1)
    return [
        f"the obstacle {quoted(standing[0].name)}{more}, set in the earlier flight, will be avoided again; "
        "if it is gone, remove it by that name once this flight is under way"
    ]


def _about_height(moved_m: float, rise_m: float) -> list[str]:
    if abs(rise_m) < _SAME_HEIGHT_M:
        return []
    way, other_way = ("higher", "lower") if rise_m > 0 else ("lower", "higher")
    text = (
        f"home is {abs(rise_m):.1f} m {way} than in the first flight. The path keeps its height above sea level, "
        f"so it is that much {other_way} above home"
    )
    if moved_m < _SAME_SPOT_M:
        text += ". The vehicle stands where it stood, so that is the drift of its GPS or barometer"
    return [text]


def _lifted(value: Any, by_m: float) -> Any:
    """Give a copy with every point and height raised. The take-off's height is from the ground, and stays."""
    if isinstance(value, tuple):
        if len(value) == 3 and all(isinstance(each, int | float) for each in value):
            return value[0], value[1], value[2] + by_m
        return type(value)(_lifted(each, by_m) for each in value)
    if not is_dataclass(value) or isinstance(value, type | Action):
        return value
    changes = {}
    for name in (each.name for each in fields(value) if each.name not in _NOT_PLACES):
        if (part := getattr(value, name)) is not None:
            changes[name] = part + by_m if name in _HEIGHTS else _lifted(part, by_m)
    return replace(value, **changes)
