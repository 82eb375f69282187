"""This module reads the native format's `type: file`, which makes another file's path one part of a mission."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission.model import Heading, Route, Shape
from offboard.mission.schema_paths import FilePath
from offboard.mission.switches import Switch, actions_of, switch_of
from offboard.readers.adjust import NOTHING_TO_LAP, lapped
from offboard.readers.draft import Draft, Frame, Ground, Layout
from offboard.readers.named_files import NamedFiles, naming
from offboard.readers.native_frames import PathFrame, on_earth
from offboard.readers.overrides import Overrides
from offboard.wording import printable
from offboard.world.fence import Fence
from offboard.world.obstacles import Obstacles

Reader = Callable[[bytes, Overrides, NamedFiles], Draft]

# These keys stand for the options that only a reader acts on.
_OPTIONS = {
    "line": "line",
    "altitude": "altitude_m",
    "home_altitude": "home_altitude_m",
    "axes": "axes",
    "columns": "columns",
    "spacing": "spacing_m",
    "angle": "angle_deg",
}
_AS_KEYS = "in a mission, such an option is a key beside 'name': `altitude: 30` stands for --altitude 30"


@dataclass(frozen=True)
class ImportedFile:
    """An ImportedFile is another file that a mission flies as one of its paths.

    Its draft's `used` holds only the mission's own options, and its warnings and notes name the file.
    """

    entry: FilePath
    place: str
    draft: Draft
    has_own_heights: bool
    laps: float | None  # These are the laps that its reader has not applied.

    @property
    def name(self) -> str:
        return printable(self.entry.name)

    @property
    def first(self) -> Ground:
        return on_earth(self.draft.first, self._origin)

    @property
    def _origin(self) -> GeoPoint | None:
        return self.draft.planned_home if self.draft.fixed_origin else None

    def lay_out(self, speed_mps: float | None, is_alone: bool, frame: Frame) -> Layout:
        """Lay out the file's path. Legs with no speed of their own get `speed_mps`, or the mission's if it is None."""
        with naming(self.name, self.place):
            layout = self.draft.lay_out(PathFrame(frame, self._origin))
            # The heading of a file that is the whole path can be the mission's.
            own_heading, heading = (None, layout.heading) if is_alone else (layout.heading, None)
            once = tuple(self._with_own_settings(shape, speed_mps, own_heading) for shape in layout.shapes)
            if (shapes := lapped(once, self.laps) if self.laps else once) is None:
                raise InputError(f"{NOTHING_TO_LAP}; remove 'laps'")
        landing = tuple(replace(item, place=self._in_file(item.place)) for item in layout.landing)
        return layout._replace(
            shapes=shapes, fence=self._fence(layout.fence), heading=heading, landing=landing
        )

    def _with_own_settings(self, shape: Shape, speed_mps: float | None, heading: Heading | None) -> Shape:
        """Put the file's speed, heading and tolerance onto a shape's points, since the mission has its own."""
        entry, shape = self.entry, replace(shape, place=self._in_file(shape.place))
        if not isinstance(shape, Route):
            if speed_mps or heading:
                key = "speed" if speed_mps else "heading"
                raise InputError(
                    f"a curve has the {key} of the whole mission; give {key!r} there, and not for it"
                )
            return shape
        waypoints = tuple(
            replace(
                point,
                place=self._in_file(point.place),
                speed_mps=speed_mps if entry.speed else point.speed_mps or speed_mps,
                heading=point.heading or heading,
                tolerance_m=point.tolerance_m if entry.tolerance is None else None,
            )
            for point in shape.waypoints
        )
        tolerance_m = shape.tolerance_m if entry.tolerance is None else entry.tolerance
        return replace(shape, waypoints=waypoints, tolerance_m=tolerance_m)

    def _fence(self, fence: Fence) -> Fence:
        return replace(
            fence,
            areas=tuple(replace(area, place=self._in_file(area.place)) for area in fence.areas),
            obstacles=Obstacles(
                replace(each, name=f"{each.name} in {self.name}") for each in fence.obstacles
            ),
        )

    def _in_file(self, place: str) -> str:
        return f"{place} of {self.name}"


def read_import(
    entry: FilePath, place: str, overrides: Overrides, files: NamedFiles, read: Reader
) -> ImportedFile:
    """Read the file that a `type: file` names. The entry's keys win over the options for the whole mission."""
    keys = {key: getattr(entry, key) for key in _OPTIONS if getattr(entry, key) is not None}
    if entry.columns is not None:
        keys["columns"] = ",".join(entry.columns)
    own: dict[str, Any] = {_OPTIONS[key]: value for key, value in keys.items()} | (
        {"laps": entry.laps} if entry.laps else {}
    )
    options = replace(overrides, speed_mps=overrides.speed_mps or entry.speed, **own)
    with files.opened(entry.name, place) as data:
        try:
            draft = read(data, options, files)
        except InputError as error:
            asks = any(f"--{key.replace('_', '-')} " in str(error) for key in _OPTIONS)
            raise InputError(
                f"{error}\n  {_AS_KEYS}" if asks and _AS_KEYS not in str(error) else error
            ) from None
    name = printable(entry.name)
    unused = [
        f"{place}: {key!r} is not used, since {name} has no need of it"
        for key in keys
        if _OPTIONS[key] not in draft.used
    ]
    told = replace(
        draft,
        speed_mps=entry.speed or draft.speed_mps,
        used=draft.used - own.keys(),
        warnings=(*unused, *(f"{name}: {text}" for text in draft.warnings)),
        notes=tuple(f"{name}: {text}" for text in draft.notes),
    )
    return ImportedFile(
        entry, place, told, "altitude_m" not in draft.used, None if "laps" in draft.used else entry.laps
    )


def switched_off(layout: Layout) -> Layout:
    """Stop any trigger or sprayer at the file's last point. Flown alone, the file would stop it with the flight."""
    running: dict[Switch, bool] = {}
    for action in actions_of(layout.start_actions, layout.shapes):
        switch, starts = switch_of(action)
        if switch and switch.needs_path:
            running[switch] = starts
    *shapes, last = layout.shapes
    stops = (switch.stop for switch, is_on in running.items() if is_on)
    if not isinstance(last, Route):
        return layout._replace(shapes=(*shapes, replace(last, last_actions=(*last.last_actions, *stops))))
    end = last.waypoints[-1]
    waypoints = (*last.waypoints[:-1], replace(end, actions=(*end.actions, *stops)))
    return layout._replace(shapes=(*shapes, replace(last, waypoints=waypoints)))
