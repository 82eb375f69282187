"""Finds and reads a mission, fills in what it leaves out, and places it on the ground."""

import os
import stat
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.mission import bounds, schema
from offboard.mission.model import LocalMission, Route
from offboard.mission.profile import DEFAULT_VEHICLE, INDOOR_MULTICOPTER, PROFILES, Limits, Vehicle
from offboard.readers.adjust import adjusted
from offboard.readers.areas import with_rows
from offboard.readers.doubts import doubts
from offboard.readers.draft import Draft, Frame, Layout, distance_m
from offboard.readers.formats import read_draft, read_mapping
from offboard.readers.mapping import as_json, tree_of
from offboard.readers.named_files import NamedFiles
from offboard.readers.overrides import Overrides
from offboard.readers.room import fits_a_room
from offboard.readers.run_folder import recording_in
from offboard.readers.terrain.files import open_heights
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.placing import GIVE_TERRAIN, over_terrain
from offboard.wording import printable, suggestion
from offboard.world.fence import Fence, combined
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from offboard.world.terrain import Terrain

_UNITS = {"mps": "m/s", "mps2": "m/s²", "mps3": "m/s³"}
# Why an option that no reader acted on has no effect.
_UNUSED = {
    "altitude_m": "--altitude is not used, since the file gives its own heights",
    "home_altitude_m": "--home-altitude is not used, since no height is read as above sea level",
    "axes": "--axes is not used, since the file has no x, y and z in metres",
    "line": "--line is not used, since the file has no lines to choose from",
    "spacing_m": "--spacing is not used, since it is for a polygon in a KML, GeoJSON or .poly file",
    "columns": "--columns is not used, since the file is not a table without a header",
}


@dataclass(frozen=True)
class Mission:
    """A mission that has been read and validated. `load_mission` makes one."""

    name: str
    source: str  # the file or example, as the user named it
    vehicle: Vehicle
    original: bytes = field(repr=False)  # the file as read
    suffix: str
    planned_home: GeoPoint | None  # None: the mission is all in metres from home, wherever that is
    _draft: Draft = field(repr=False, compare=False)
    _overrides: Overrides = field(repr=False)
    _bare: LocalMission = field(repr=False, compare=False)  # without all that depends on where home is
    _as_planned: LocalMission = field(repr=False, compare=False)
    _: KW_ONLY
    heights: HeightModel | None = field(default=None, repr=False, compare=False)
    needs_terrain_at: str | None = None  # the place of its first height above terrain
    _chart: Callable[[GeoPoint], Projection] = field(default=AzimuthalEquidistant, repr=False, compare=False)

    def place(self, home: GeoPoint | None = None) -> LocalMission:
        """The mission in metres, for a vehicle that takes off at `home` (by default, the planned home)."""
        if home is None:
            return self._as_planned
        planned_home = self.planned_home
        with _naming(self.source):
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
        """With this model from now on. `chart` is the map that its metres will be flown on."""
        return replace(self, heights=heights, _chart=chart)

    @property
    def named_files(self) -> bytes:
        """A zip archive of the files that it names, but for its terrain. It is empty if there are none."""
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
        """For a vehicle without GPS: with a room's defaults, unless the file says otherwise."""
        if self._draft.indoors is not None:
            return self
        draft = _indoors(self._draft, "the vehicle has no GPS")
        return _mission(draft, self._overrides, self.name, self.source, self.original, self.suffix, None)

    def place_within(self, flight: LocalMission, home_amsl_m: float | None = None) -> LocalMission:
        """The mission in the frame of a flight that is under way, which gives whatever it leaves out.

        Its fence is its own alone.
        """
        draft, overrides = self._draft, self._overrides
        with _naming(self.source):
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
            bare = _with_defaults(inherited, overrides, self.name, self.source)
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
        """They are given as the mission is placed by default, and stay with its path wherever home turns out."""
        planned = self._as_planned
        draft = replace(
            self._draft, lay_out=partial(_with_more, self._draft.lay_out, planned.origin, tuple(more))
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


def load_mission(
    file_or_example: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Overrides = Overrides(),  # noqa: B008
    *,
    named_files: bytes | None = None,
    heights: HeightModel | None = None,
) -> Mission:
    """Reads a file in any supported format, a run folder, an example by its name, or a mapping in the mission format.

    `named_files` and `heights` are a run folder's copies, which are then the only ones read. Raises InputError.
    """
    if not isinstance(file_or_example, str | os.PathLike):
        return _from_mapping(file_or_example, schema.MissionFile, "mission", overrides)
    source = os.fspath(file_or_example)
    with _naming(source):
        file = _find(source)
        name = printable(file.stem)
        with _reading(file):
            if file.is_dir():
                file, overrides = recording_in(file, overrides)
            original = _read(file)
        files = NamedFiles(file.parent, named_files)
        draft = replace(read_draft(original, overrides, files), named_files=files.packed())
        heights = heights or _heights(draft, overrides)
        return _mission(draft, overrides, name or "flight", source, original, file.suffix, heights)


def load_settings(settings: Mapping[str, Any] | None, overrides: Overrides = Overrides()) -> Mission:  # noqa: B008
    """Reads the mission format without a path. The mission has no shapes."""
    return _from_mapping({} if settings is None else settings, schema.Settings, "settings", overrides)


def _from_mapping(mapping: object, form: type[schema.Settings], source: str, overrides: Overrides) -> Mission:
    with _naming(source):
        if not isinstance(mapping, Mapping):
            raise InputError(f"it must be a mapping in the mission format, not a {type(mapping).__name__}")
        tree, files = tree_of(mapping), NamedFiles()  # A program's names count from the working directory.
        draft = replace(read_mapping(tree, form, overrides, files), named_files=files.packed())
        return _mission(
            draft, overrides, "mission", source, as_json(tree), ".json", _heights(draft, overrides)
        )


def _frame_at(home: GeoPoint | None) -> Frame:
    return Frame(home, home.amsl_m if home else None)


def _heights(draft: Draft, overrides: Overrides) -> HeightModel | None:
    names = draft.terrain if overrides.terrain is None else [overrides.terrain]
    return open_heights(names) if names else None


def _mission(
    draft: Draft,
    overrides: Overrides,
    name: str,
    source: str,
    original: bytes,
    suffix: str,
    heights: HeightModel | None,
) -> Mission:
    bare, home = _with_defaults(draft, overrides, draft.name or name, source), draft.planned_home
    frame = _frame_at(home)
    ground = Ground.of(heights, home) if heights and home and not overrides.here else None
    planned = _laid_out(bare, draft, frame, overrides, ground)
    if draft.indoors is None and fits_a_room(planned):
        draft = _indoors(draft, "the path fits a room")
        return _mission(draft, overrides, name, source, original, suffix, heights)
    needed_at = None if overrides.flat_terrain else frame.first_above_terrain
    if ground is None:
        planned = replace(planned, warnings=(*planned.warnings, *_about_unknown_ground(heights, needed_at)))
    return Mission(
        *(bare.name, source, bare.vehicle, original, suffix, home, draft, overrides, bare, planned),
        heights=heights,
        needs_terrain_at=needed_at,
    )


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


def _indoors(draft: Draft, why: str) -> Draft:
    note = f"{why}: assumed defaults for flying indoors (`indoors: false` changes it)"
    return replace(draft, indoors=True, notes=(*draft.notes, note))


def _laid_out(
    bare: LocalMission,
    draft: Draft,
    frame: Frame,
    overrides: Overrides,
    terrain: Terrain | None,
    flight: LocalMission | None = None,
) -> LocalMission:
    mission = over_terrain(bare, draft, frame, terrain, overrides.flat_terrain)
    mission = adjusted(with_rows(mission, overrides, flight), overrides, "laps" in draft.used)
    return replace(mission, warnings=(*mission.warnings, *doubts(mission)))


def _with_more(
    lay_out: Callable[[Frame], Layout], origin: GeoPoint | None, more: Sequence[Obstacle], frame: Frame
) -> Layout:
    def placed(corner: tuple[float, float]) -> tuple[float, float]:
        return frame.ground(GeoPoint(*AzimuthalEquidistant(origin).to_geo(*corner)) if origin else corner, "")

    layout, obstacles = (
        lay_out(frame),
        (replace(each, corners=tuple(map(placed, each.corners))) for each in more),
    )
    return layout._replace(fence=combined(layout.fence, Fence(obstacles=Obstacles(obstacles))))


def example_names() -> list[str]:
    folder = _examples_folder()
    return sorted(file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.yaml"))


def _examples_folder() -> Path:
    package = Path(__file__).parent.parent
    installed = package / "examples"
    return installed if installed.is_dir() else package.parent / "missions"


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source if source.isprintable() and source else repr(source)}: {error}") from None


def _find(source: str) -> Path:
    """A file wins over an example of the same name, but a folder, such as an earlier --out, does not."""
    if not os.path.isfile(source) and source in example_names():  # noqa: PTH113 (it never raises)
        return _examples_folder() / f"{source}.yaml"
    return Path(source)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, ValueError):
        raise InputError(f"no such file or example; {suggestion(file.stem, example_names())}") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None


def _read(file: Path) -> bytes:
    status = file.stat()
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
        raise InputError("this is a device, not a mission file")
    if status.st_size > bounds.MAX_LOG_BYTES:
        raise InputError(
            f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB, or for a log {bounds.MAX_LOG_BYTES >> 20} MB; "
            "thin it out or split it"
        )
    with file.open("rb") as stream:
        data = stream.read(max(status.st_size, bounds.MAX_FILE_BYTES + 1))
    if stat.S_ISFIFO(status.st_mode) and len(data) > bounds.MAX_FILE_BYTES:
        raise InputError(
            f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB; save a long log as a file first"
        )
    return data


def _with_defaults(draft: Draft, overrides: Overrides, name: str, source: str) -> LocalMission:
    warnings, notes = list(draft.warnings), list(draft.notes)

    vehicle = overrides.vehicle or draft.vehicle
    if vehicle is None:
        vehicle = DEFAULT_VEHICLE
        notes.append(f"no vehicle type is given: assumed a {vehicle} (--vehicle changes it)")
    if draft.indoors and not PROFILES[vehicle].hovers:
        raise InputError("only a multicopter flies indoors; leave `indoors` out")
    profile = INDOOR_MULTICOPTER if draft.indoors else PROFILES[vehicle]
    speed_mps = overrides.speed_mps or draft.speed_mps
    if speed_mps is None:
        speed_mps = profile.speed_mps
        notes.append(f"no speed is given: assumed {speed_mps:g} m/s (--speed changes it)")

    options = {"lateral_mps2": overrides.lateral_mps2, "vertical_mps2": overrides.vertical_mps2}
    limits = draft.limits | {key: value for key, value in options.items() if value is not None}
    assumed = {key: value for key, value in asdict(PROFILES[vehicle].limits).items() if key not in limits}
    if assumed:
        notes.append("limits assumed: " + ", ".join(_with_unit(*entry) for entry in assumed.items()))

    warnings += [
        text
        for option, text in _UNUSED.items()
        if getattr(overrides, option) is not None and option not in draft.used
    ]
    if overrides.store_landing and "store_landing" not in draft.used:
        raise InputError(
            "--store-landing needs a fixed-wing's plan with a landing in it; leave the option out"
        )

    return LocalMission(
        name=name,
        source=source,
        vehicle=vehicle,
        speed_mps=speed_mps,
        limits=Limits(**limits, **assumed),
        shapes=(),
        clearance_m=profile.clearance_m,
        avoids_zones=overrides.avoid,
        guidance=replace(draft.guidance, law=overrides.law or draft.guidance.law),
        finish=draft.finish,
        indoors=bool(draft.indoors),
        origin=draft.planned_home,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _with_unit(field_name: str, value: float) -> str:
    """("jerk_mps3", 4) is "jerk 4 m/s³"."""
    name, unit = field_name.split("_")
    return f"{name} {value:g} {_UNITS[unit]}"
