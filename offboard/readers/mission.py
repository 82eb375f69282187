"""This module holds a mission that has been read, and places it on the ground once home is known."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from functools import partial

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.mission.model import LocalMission, Route
from offboard.mission.profile import PROFILES, Vehicle
from offboard.readers.adjust import with_options
from offboard.readers.areas import with_rows
from offboard.readers.defaults import with_defaults, with_indoor_defaults
from offboard.readers.doubts import doubts
from offboard.readers.draft import Draft, Frame, Layout, distance_m
from offboard.readers.mission_files import Source
from offboard.readers.overrides import Overrides
from offboard.readers.room import fits_a_room
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.placing import GIVE_TERRAIN, over_terrain
from offboard.world.fence import Fence, combined
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from offboard.world.terrain import Terrain


@dataclass(frozen=True)
class Mission:
    """A Mission has been read and validated, and can be placed at any home. `load_mission` makes one."""

    name: str
    source: str  # This is the file or example, as the user named it.
    vehicle: Vehicle
    original: bytes = field(repr=False)  # This is the file as it was read.
    suffix: str
    planned_home: GeoPoint | None  # It is None if the mission is all in metres from home, wherever that is.
    _draft: Draft = field(repr=False, compare=False)
    _overrides: Overrides = field(repr=False)
    _bare: LocalMission = field(repr=False, compare=False)  # It lacks all that depends on where home is.
    _as_planned: LocalMission = field(repr=False, compare=False)
    _: KW_ONLY
    heights: HeightModel | None = field(default=None, repr=False, compare=False)
    needs_terrain_at: str | None = None  # This names the place of its first height above terrain.
    _chart: Callable[[GeoPoint], Projection] = field(default=AzimuthalEquidistant, repr=False, compare=False)

    def place(self, home: GeoPoint | None = None) -> LocalMission:
        """Give the mission in metres, for a vehicle that takes off at `home` (by default, the planned home)."""
        if home is None:
            return self._as_planned
        planned_home = self.planned_home
        with naming_source(self.source):
            if planned_home is None or self._overrides.here:
                origin, frame = home, _frame_at(planned_home)
                bare = replace(self._bare, origin=home)
            else:
                self._refuse_if_far(home, planned_home)
                origin = planned_home if self._draft.fixed_origin else home
                frame = Frame(origin, home.amsl_m)
                bare = replace(self._bare, origin=origin, home=(*frame.ground(home, "home"), 0.0))
            ground = (
                Ground.of(self.heights, origin, bare.home[:2], self._chart(origin)) if self.heights else None
            )
            return _laid_out(bare, self._draft, frame, self._overrides, ground and ground.for_take_off())

    def over(self, heights: HeightModel | None, chart: Callable[[GeoPoint], Projection]) -> "Mission":
        """Give the mission with this height model. `chart` is the map that its metres will be flown on."""
        return replace(self, heights=heights, _chart=chart)

    @property
    def named_files(self) -> bytes:
        """Give a zip archive of the files that the mission names, except its terrain, or no bytes if it names none."""
        return self._draft.named_files

    @property
    def has_areas(self) -> bool:
        return any(isinstance(shape, Route) and shape.area for shape in self._as_planned.shapes)

    @property
    def overrides(self) -> Overrides:
        return self._overrides

    @property
    def is_fixed_to_the_earth(self) -> bool:
        return self.planned_home is not None and not self._overrides.here

    def for_indoors(self) -> "Mission":
        """Give the mission with a room's defaults, for a vehicle without GPS, unless the file says otherwise."""
        if self._draft.indoors is not None:
            return self
        draft = with_indoor_defaults(self._draft, "the vehicle has no GPS")
        source = Source(self.name, self.source, self.original, self.suffix)
        return make_mission(source, draft, self._overrides, None)

    def place_within(self, flight: LocalMission, home_amsl_m: float | None = None) -> LocalMission:
        """Place the mission in the frame of a flight under way, which supplies whatever the mission leaves out.

        The result has only the mission's own fence, and not the flight's.
        """
        draft, overrides = self._draft, self._overrides
        with naming_source(self.source):
            if (overrides.vehicle or draft.vehicle or flight.vehicle) != flight.vehicle:
                raise InputError(f"it is for a {self.vehicle}, and a {flight.vehicle} is flying")
            if self.planned_home is None or overrides.here:
                frame = _frame_at(self.planned_home)
            elif flight.origin is None:
                raise InputError(
                    "the vehicle's latitude and longitude are not known; give the points in metres"
                )
            else:
                amsl_m = flight.origin.amsl_m if home_amsl_m is None else home_amsl_m
                frame = Frame(flight.origin, amsl_m, self.planned_home if draft.fixed_origin else None)
            inherited = replace(
                draft,
                vehicle=flight.vehicle,
                speed_mps=draft.speed_mps or flight.speed_mps,
                limits=asdict(flight.limits) | draft.limits,
                indoors=flight.indoors,
            )
            bare = with_defaults(inherited, overrides, self.name, self.source)
            bare = replace(bare, origin=flight.origin, home=flight.home, heading=flight.heading)
            bare = replace(bare, clearance_m=flight.clearance_m, traffic_berth_m=flight.traffic_berth_m)
            terrain = flight.terrain
            if self.heights and flight.origin:
                chart = terrain.squares.chart if isinstance(terrain, Ground) else None
                terrain = Ground.of(self.heights, flight.origin, flight.home[:2], chart)
            if self.needs_terrain_at is not None and terrain is None:
                raise InputError(
                    f"{self.needs_terrain_at}: the height is above terrain, and this flight knows none; "
                    "name a height model under 'terrain', in the mission or in the flight's settings"
                )
            return _laid_out(replace(bare, camera=flight.camera), draft, frame, overrides, terrain, flight)

    def with_obstacles(self, more: Sequence[Obstacle]) -> "Mission":
        """Give the mission with more obstacles, which are in the frame of its planned home.

        They keep their places relative to the path, wherever home turns out to be.
        """
        planned = self._as_planned
        draft = replace(
            self._draft,
            lay_out=partial(_with_more_obstacles, self._draft.lay_out, planned.origin, tuple(more)),
        )
        if self.has_areas:  # Their rows stop short of obstacles.
            frame = _frame_at(self.planned_home)
            planned = _laid_out(self._bare, draft, frame, self._overrides, planned.terrain)
        else:
            planned = replace(planned, fence=combined(planned.fence, Fence(obstacles=Obstacles(more))))
        return replace(self, _draft=draft, _as_planned=planned)

    def _refuse_if_far(self, home: GeoPoint, planned_home: GeoPoint) -> None:
        first = self._draft.first
        if not isinstance(first, GeoPoint) and self._draft.fixed_origin:
            first = GeoPoint(*AzimuthalEquidistant(planned_home).to_geo(*first))
        marks = [planned_home, first] if isinstance(first, GeoPoint) else [planned_home]
        nearest_m = min(distance_m(home, mark) for mark in marks)
        if not nearest_m <= PROFILES[self.vehicle].reach_m:
            raise InputError(
                f"the mission is {nearest_m / 1000:,.1f} km from the vehicle (it was planned at "
                f"{planned_home.lat_deg:.5f}, {planned_home.lon_deg:.5f}; the vehicle is at "
                f"{home.lat_deg:.5f}, {home.lon_deg:.5f}); add --here to move it to the vehicle"
            )


def make_mission(source: Source, draft: Draft, overrides: Overrides, heights: HeightModel | None) -> Mission:
    bare, home = with_defaults(draft, overrides, draft.name or source.name, source.label), draft.planned_home
    frame = _frame_at(home)
    ground = Ground.of(heights, home) if heights and home and not overrides.here else None
    planned = _laid_out(bare, draft, frame, overrides, ground)
    if draft.indoors is None and fits_a_room(planned):
        return make_mission(source, with_indoor_defaults(draft, "the path fits a room"), overrides, heights)
    needed_at = None if overrides.flat_terrain else frame.first_above_terrain
    if ground is None:
        planned = replace(planned, warnings=(*planned.warnings, *_about_unknown_ground(heights, needed_at)))
    return Mission(
        name=bare.name,
        source=source.label,
        vehicle=bare.vehicle,
        original=source.original,
        suffix=source.suffix,
        planned_home=home,
        _draft=draft,
        _overrides=overrides,
        _bare=bare,
        _as_planned=planned,
        heights=heights,
        needs_terrain_at=needed_at,
    )


@contextmanager
def naming_source(source: str) -> Iterator[None]:
    """Begin each refusal with the name of the mission's file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source if source.isprintable() and source else repr(source)}: {error}") from None


def _frame_at(home: GeoPoint | None) -> Frame:
    return Frame(home, home.amsl_m if home else None)


def _about_unknown_ground(heights: HeightModel | None, needed_at: str | None) -> list[str]:
    if heights:
        return [
            f"the path has no place on {heights.name} until a vehicle is connected, and is checked against it "
            "then; to check it now, give the mission an 'origin', and leave out --here"
        ]
    if needed_at is None:
        return []
    return [
        f"{needed_at}: the height is above terrain, and no ground is known yet, so it is checked as if that were "
        f"level. An ArduPilot is asked for its own terrain before arming. For any other vehicle, {GIVE_TERRAIN}"
    ]


def _laid_out(
    bare: LocalMission,
    draft: Draft,
    frame: Frame,
    overrides: Overrides,
    terrain: Terrain | None,
    flight: LocalMission | None = None,
) -> LocalMission:
    mission = over_terrain(bare, draft, frame, terrain, overrides.flat_terrain)
    overrides = replace(overrides, laps=None) if "laps" in draft.used else overrides
    mission = with_options(with_rows(mission, overrides, flight), overrides)
    return replace(mission, warnings=(*mission.warnings, *doubts(mission)))


def _with_more_obstacles(
    lay_out: Callable[[Frame], Layout], origin: GeoPoint | None, more: Sequence[Obstacle], frame: Frame
) -> Layout:
    def placed(corner: tuple[float, float]) -> tuple[float, float]:
        return frame.ground(GeoPoint(*AzimuthalEquidistant(origin).to_geo(*corner)) if origin else corner, "")

    layout, obstacles = (
        lay_out(frame),
        (replace(each, corners=tuple(map(placed, each.corners))) for each in more),
    )
    return layout._replace(fence=combined(layout.fence, Fence(obstacles=Obstacles(obstacles))))
