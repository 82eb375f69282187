"""Finds and reads a mission, fills in what it leaves out, and places it on the ground."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission import bounds
from offboard.mission.airframe import AIRFRAMES, DEFAULT_VEHICLE
from offboard.mission.draft import Draft, Frame, distance_m
from offboard.mission.model import Limits, LocalMission, Route, Shape, Vehicle
from offboard.mission.overrides import Overrides
from offboard.mission.readers.formats import read_draft
from offboard.mission.readers.text import printable, suggestion

__all__ = ["Mission", "Overrides", "example_names", "load_mission"]

_UNITS = {"mps": "m/s", "mps2": "m/s²", "mps3": "m/s³"}
# A vehicle farther than this from both the planned home and the path's start is at another field.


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
    _as_planned: LocalMission = field(repr=False, compare=False)

    def place(self, home: GeoPoint | None = None) -> LocalMission:
        """The mission in metres, for a vehicle that takes off at `home` (by default, the planned home)."""
        if home is None:
            return self._as_planned
        if self.planned_home is None or self._overrides.here:
            return replace(self._as_planned, origin=home)
        with _naming(self.source):
            self._refuse_if_far(home, self.planned_home)
            origin = self.planned_home if self._draft.fixed_origin else home
            frame = Frame(origin, home.amsl_m)
            shapes, fence, takeoff_height_m = self._draft.lay_out(frame)
            return replace(
                self._as_planned,
                shapes=_at_one_speed(shapes) if self._overrides.speed_mps else shapes,
                fence=fence,
                takeoff_height_m=takeoff_height_m,
                origin=origin,
                home=(*frame.ground(home, "home"), 0.0),
            )

    def _refuse_if_far(self, home: GeoPoint, planned_home: GeoPoint) -> None:
        first = self._draft.first
        if not isinstance(first, GeoPoint) and self._draft.fixed_origin:
            first = GeoPoint(*AzimuthalEquidistant(planned_home).to_geo(*first))
        marks = [planned_home, first] if isinstance(first, GeoPoint) else [planned_home]
        nearest_m = min(distance_m(home, mark) for mark in marks)
        if not nearest_m <= AIRFRAMES[self.vehicle].reach_m:
            raise InputError(
                f"the mission is {nearest_m / 1000:,.1f} km from the vehicle (it was planned at "
                f"{planned_home.lat_deg:.5f}, {planned_home.lon_deg:.5f}; the vehicle is at "
                f"{home.lat_deg:.5f}, {home.lon_deg:.5f}); add --here to move it to the vehicle"
            )


def load_mission(file_or_example: str | os.PathLike[str], overrides: Overrides = Overrides()) -> Mission:  # noqa: B008
    """Reads a mission file in any supported format, or an example by its name. Raises InputError."""
    source = os.fspath(file_or_example)
    with _naming(source):
        file = _find(source)
        original = _read(file)
        draft = read_draft(original, overrides)
        planned = _with_defaults(draft, overrides, draft.name or printable(file.stem), source)
    return Mission(
        planned.name,
        source,
        planned.vehicle,
        original,
        file.suffix,
        draft.planned_home,
        draft,
        overrides,
        planned,
    )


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


def _read(file: Path) -> bytes:
    try:
        mode = file.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError("this is a folder; name a mission file or an example")
        if not (stat.S_ISREG(mode) or stat.S_ISFIFO(mode)):
            raise InputError("this is a device, not a mission file")
        with file.open("rb") as stream:
            data = stream.read(bounds.MAX_FILE_BYTES + 1)
    except (FileNotFoundError, ValueError):
        raise InputError(f"no such file or example; {suggestion(file.stem, example_names())}") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if len(data) > bounds.MAX_FILE_BYTES:
        raise InputError(f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB; thin it out or split it")
    return data


def _with_defaults(draft: Draft, overrides: Overrides, name: str, source: str) -> LocalMission:
    warnings, notes = list(draft.warnings), list(draft.notes)

    vehicle = overrides.vehicle or draft.vehicle
    if vehicle is None:
        vehicle = DEFAULT_VEHICLE
        notes.append(f"no vehicle type is given: assumed a {vehicle} (--vehicle changes it)")
    speed_mps = overrides.speed_mps or draft.speed_mps
    if speed_mps is None:
        speed_mps = AIRFRAMES[vehicle].speed_mps
        notes.append(f"no speed is given: assumed {speed_mps:g} m/s (--speed changes it)")

    options = {"lateral_mps2": overrides.lateral_mps2, "vertical_mps2": overrides.vertical_mps2}
    limits = draft.limits | {key: value for key, value in options.items() if value is not None}
    assumed = {key: value for key, value in asdict(AIRFRAMES[vehicle].limits).items() if key not in limits}
    if assumed:
        notes.append("limits assumed: " + ", ".join(_with_unit(*entry) for entry in assumed.items()))

    home = draft.planned_home
    shapes, fence, takeoff_height_m = draft.lay_out(Frame(home, home.amsl_m if home else None))
    if overrides.speed_mps and (uniform := _at_one_speed(shapes)) != shapes:
        shapes = uniform
        warnings.append(f"--speed replaces the file's speed changes: every leg is at {speed_mps:g} m/s")
    if overrides.altitude_m is not None and not draft.used_altitude:
        warnings.append("--altitude is not used, since the file gives its own heights")

    return LocalMission(
        name=name,
        source=source,
        vehicle=vehicle,
        speed_mps=speed_mps,
        limits=Limits(**limits, **assumed),
        shapes=shapes,
        guidance=replace(draft.guidance, law=overrides.law or draft.guidance.law),
        finish=draft.finish,
        fence=fence,
        takeoff_height_m=takeoff_height_m,
        start_actions=draft.start_actions,
        origin=home,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _with_unit(field_name: str, value: float) -> str:
    """("jerk_mps3", 4) is "jerk 4 m/s³"."""
    name, unit = field_name.split("_")
    return f"{name} {value:g} {_UNITS[unit]}"


def _at_one_speed(shapes: tuple[Shape, ...]) -> tuple[Shape, ...]:
    return tuple(
        replace(
            shape, waypoints=tuple(replace(w, speed_mps=None) if w.speed_mps else w for w in shape.waypoints)
        )
        if isinstance(shape, Route)
        else shape
        for shape in shapes
    )
