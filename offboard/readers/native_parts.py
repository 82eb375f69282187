"""This module joins a mission's list of paths, its own and other files', into one layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from offboard.errors import InputError
from offboard.guidance.law import GuidanceSettings
from offboard.mission import bounds, schema
from offboard.mission import schema_paths as paths
from offboard.mission.camera import Camera
from offboard.mission.model import Route, Shape
from offboard.mission.profile import DEFAULT_VEHICLE, PROFILES, Vehicle
from offboard.readers.draft import Draft, Frame, Ground, Layout
from offboard.readers.drawings import read_drawing
from offboard.readers.named_files import NamedFiles
from offboard.readers.native_frames import PathFrame, draped
from offboard.readers.native_import import ImportedFile, Reader, read_import, switched_off
from offboard.readers.native_paths import (
    Rings,
    grounds_in,
    lay_out_area,
    lay_out_curve,
    lay_out_route,
    targets_in,
)
from offboard.readers.overrides import Overrides
from offboard.readers.tracks import choose
from offboard.readers.tree import Location, Tree
from offboard.world.fence import Fence, combined


@dataclass(frozen=True)
class _Part:
    path: paths.AnyPath
    location: Location
    imported: ImportedFile | None = None
    polygons: Sequence[Rings] = ()  # Only an area has these.


class PathList:
    """A PathList holds a mission's paths. It keeps only what their files say, so it can go to another process."""

    def __init__(
        self, file: schema.Settings, places: Tree, overrides: Overrides, files: NamedFiles, read: Reader
    ) -> None:
        self._file, self._places = file, places
        self._may_change_speed = not overrides.speed_mps
        self.vehicle: Vehicle | None = overrides.vehicle or file.vehicle
        self._parts = self._read(overrides, files, read)
        if self.vehicle is None and (known := [each for each in self.imports if each.draft.vehicle]):
            self.vehicle = known[0].draft.vehicle
            if other := next((each for each in known if each.draft.vehicle != self.vehicle), None):
                raise InputError(
                    f"{other.place}: {other.name} is for a {other.draft.vehicle}, and {known[0].name} for a "
                    f"{self.vehicle}; say which is flying with 'vehicle'"
                )
            if len(known) < len(self.imports):  # What a file means depends on the vehicle.
                self._parts = self._read(overrides, files, read)
        self.speed_mps = file.speed or next((each.speed_mps for each in self.drafts if each.speed_mps), None)

    def _read(self, overrides: Overrides, files: NamedFiles, read: Reader) -> list[_Part]:
        parts, listed = [], _paths(self._file)
        for path, location in listed:
            part, place = _Part(path, location), self._places.place(location)
            if isinstance(path, paths.FilePath):
                may_land = location == listed[-1][1] and self._file.finish in (None, "land")
                options = replace(
                    overrides, vehicle=self.vehicle, store_landing=overrides.store_landing and may_land
                )
                part = replace(part, imported=read_import(path, place, options, files, read))
            elif isinstance(path, paths.AreaPath):
                part = replace(part, polygons=_boundaries(path, place, files))
            parts.append(part)
        return parts

    @property
    def imports(self) -> list[ImportedFile]:
        return [part.imported for part in self._parts if part.imported]

    @property
    def drafts(self) -> list[Draft]:
        return [each.draft for each in self.imports]

    @property
    def last_draft(self) -> Draft | None:
        """Give the draft of the imported file that the mission ends with, or None if it ends with its own path."""
        return self._parts[-1].imported.draft if self._parts and self._parts[-1].imported else None

    def grounds(self) -> list[Ground]:
        """Give the places of the parts' points. The first is where the path begins."""
        grounds: list[Ground] = []
        for part in self._parts:
            grounds += [corner for rings in part.polygons for ring in rings for corner in ring] or (
                [part.imported.first] if part.imported else grounds_in(part.path)
            )
        return grounds

    def targets(self) -> list[Ground]:
        return [target for part in self._parts for target in targets_in(part.path)]

    def notes(self) -> list[str]:
        """Give the imported files' notes. A note on a file's ending is kept only if the mission ends as it does."""
        ending = None if self._file.finish else self.last_draft
        return [
            note
            for each in self.drafts
            for note in each.notes
            if each is ending or "returns home afterwards" not in note
        ]

    def warnings(self) -> list[str]:
        """Give the imported files' warnings, and say where one is not flown as the mission's own keys suggest."""
        found: list[str] = []
        for each in self.imports:
            draft, about = each.draft, f"{each.place}: {each.name}"
            is_draped = self._is_draped(each.entry, each)
            found += (text for text in draft.warnings if not (is_draped and "is flown level" in text))
            if self._file.heights == "above-terrain" and not (is_draped or each.entry.heights):
                found.append(
                    f"{about} keeps its own heights; to fly those above home as above terrain, "
                    "add 'heights: above-terrain' beside its name"
                )
            if self._file.speed and self._speed_mps(each) and not each.entry.speed:
                found.append(
                    f"{about} keeps its own speed, {draft.speed_mps:g} m/s; 'speed' beside its name changes it"
                )
            if draft.guidance != GuidanceSettings() or draft.indoors is not None:
                found.append(f"{about}: its 'guidance' and 'indoors' are not used; give them in the mission")
            if draft.finish != "return" and (
                draft is not self.last_draft or self._file.finish not in (None, draft.finish)
            ):
                found.append(f"{about} does not {draft.finish} at its end, as it would on its own")
        return found

    def lay_out(self, camera: Camera | None, frame: Frame) -> Layout:
        whole, count = Layout(()), 0
        for part in self._parts:
            layout = self._lay_out(part, camera, frame)
            count += sum(len(shape.waypoints) for shape in layout.shapes if isinstance(shape, Route))
            bounds.limit_points(count)
            whole = _joined(whole, layout) if whole.shapes else layout
        bounds.within(len(whole.shapes), 0, bounds.MAX_PATHS, "the number of paths")
        return whole

    def _lay_out(self, part: _Part, camera: Camera | None, frame: Frame) -> Layout:
        path, place = part.path, self._places.place(part.location)
        is_draped = self._is_draped(path, part.imported)
        frame = PathFrame(frame, is_draped=True) if is_draped else frame
        if isinstance(path, paths.FilePath):
            assert part.imported
            layout = part.imported.lay_out(self._speed_mps(part.imported), len(self._parts) == 1, frame)
            layout = layout if part is self._parts[-1] else switched_off(layout)
        elif isinstance(path, paths.AreaPath):
            layout = Layout(tuple(lay_out_area(path, rings, camera, place, frame) for rings in part.polygons))
        elif isinstance(path, paths.RoutePath):
            hovers = PROFILES[self.vehicle or DEFAULT_VEHICLE].hovers
            layout = Layout((lay_out_route(path, part.location, self._places, hovers, frame),))
        else:
            layout = Layout((lay_out_curve(path, place, frame),))
        shapes = map(draped, layout.shapes) if is_draped else layout.shapes
        return layout._replace(shapes=tuple(_with_photos(shape, path.photo_every) for shape in shapes))

    def _is_draped(self, path: paths.AnyPath, imported: ImportedFile | None) -> bool:
        """Tell whether a path's heights are above terrain. The mission's `heights` leaves a file's own alone."""
        usual = "above-home" if imported and imported.has_own_heights else self._file.heights
        return (path.heights or usual) == "above-terrain"

    def _speed_mps(self, imported: ImportedFile) -> float | None:
        """Give an imported file's speed, or None where it is the mission's."""
        speed_mps = imported.draft.speed_mps
        return speed_mps if self._may_change_speed and speed_mps != self.speed_mps else None


def _paths(file: schema.Settings) -> list[tuple[paths.AnyPath, Location]]:
    if not isinstance(file, schema.MissionFile):
        return []
    if isinstance(file.path, list):
        return [(path, ("path", index)) for index, path in enumerate(file.path)]
    return [(file.path, ("path",))]


def _boundaries(path: paths.AreaPath, place: str, files: NamedFiles) -> list[Rings]:
    if path.file is None:
        return [[grounds_in(path)]]
    with files.opened(path.file, place) as data:
        drawing = read_drawing(data)
        # A boundary is often drawn or walked as a line.
        polygons = drawing.polygons or [[line] for line in drawing.lines if len(line) > 2]
        if not polygons:
            raise InputError("it holds no polygon; draw one round the area, and save that")
        names = [(rings[0].name, rings[0].place) for rings in polygons]
        try:
            chosen = choose(polygons, names, "polygons", path.line, set())
        except InputError as error:
            raise InputError(
                str(error).replace("--line all", "'line: all'").replace("--line", "'line'")
            ) from None
        bounds.limit_points(sum(len(ring) for rings in chosen for ring in rings))
        return [[[ring.ground_of(index) for index in range(len(ring))] for ring in rings] for rings in chosen]


def _with_photos(shape: Shape, every_m: float | None) -> Shape:
    if every_m is None:
        return shape
    if isinstance(shape, Route) and shape.area:
        return replace(shape, area=replace(shape.area, photo_every_m=every_m))
    return replace(shape, photo_every_m=every_m)


def _joined(before: Layout, after: Layout) -> Layout:
    """Join two layouts, with the first one's take-off. The second's start actions go to its first point."""
    shapes = after.shapes
    if after.start_actions:
        route = shapes[0]
        assert isinstance(route, Route)
        first = replace(route.waypoints[0], actions=(*after.start_actions, *route.waypoints[0].actions))
        shapes = (replace(route, waypoints=(first, *route.waypoints[1:])), *shapes[1:])
    return before._replace(
        shapes=(*before.shapes, *shapes),
        fence=before.fence if after.fence == Fence() else combined(before.fence, after.fence),
        landing=after.landing,
        landing_place=after.landing_place,
        clearance_m=_larger(before.clearance_m, after.clearance_m),
        traffic_berth_m=_larger(before.traffic_berth_m, after.traffic_berth_m),
        camera=before.camera or after.camera,
    )


def _larger(one: float | None, other: float | None) -> float | None:
    return max((each for each in (one, other) if each is not None), default=None)
