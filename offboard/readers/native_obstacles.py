"""This module reads the native format's obstacles: those that it lists, and those in the files that it names."""

from dataclasses import dataclass, field

from offboard.errors import InputError
from offboard.mission import schema
from offboard.readers.draft import Frame, Ground
from offboard.readers.drawings import read_drawing
from offboard.readers.drawn_obstacles import DrawnObstacle, obstacles_in
from offboard.readers.item_layout import lay_out_area
from offboard.readers.items import FenceArea, Remarks
from offboard.readers.named_files import NamedFiles
from offboard.readers.native_points import ground_of
from offboard.readers.tree import Tree
from offboard.wording import printable, quoted
from offboard.world.fence import Fence
from offboard.world.obstacles import Obstacles, limit_obstacles


@dataclass
class ObstacleSources:
    """ObstacleSources holds a mission's obstacles before home is known, and any fence file's areas to stay inside."""

    obstacles: list[DrawnObstacle] = field(default_factory=list)
    enclosures: list[FenceArea] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def grounds(self) -> list[Ground]:
        return [
            *(corner for each in self.enclosures for corner in each.points),
            *(corner for each in self.obstacles for corner in each.corners),
        ]

    def lay_out(self, frame: Frame) -> Fence:
        """Give the obstacles and areas as a fence in metres. The clearance is filled in once the vehicle is known."""
        return Fence(
            areas=tuple(lay_out_area(each, frame) for each in self.enclosures),
            obstacles=Obstacles(each.lay_out(frame) for each in self.obstacles),
        )


def read_obstacles(file: schema.Settings, places: Tree, files: NamedFiles) -> ObstacleSources:
    found = ObstacleSources()
    for index, section in enumerate(file.obstacles):
        place = places.place(("obstacles", index))
        name = f"the obstacle {quoted(printable(section.name))}" if section.name else f"obstacle {index + 1}"
        points = section.points or ([] if section.center is None else [section.center])
        on_ground = section.height is not None or file.heights == "above-terrain"
        listed = DrawnObstacle(
            f"{name} ({place})",
            tuple(map(ground_of, points)),
            section.radius or 0.0,
            section.top if section.height is None else section.height,
            "terrain" if on_ground else "home",
        )
        if section.file is None:
            found.obstacles.append(listed)
        else:
            with files.opened(section.file, place) as data:
                _add_file(found, data, printable(section.file), section.name, listed)
    return found


def _add_file(found: ObstacleSources, data: bytes, file: str, name: str | None, usual: DrawnObstacle) -> None:
    drawing, remarks = read_drawing(data), Remarks()
    inside = [area._replace(place=f"{area.place} of {file}") for area in drawing.fence if area.stay_inside]
    for area in inside:
        remarks.add(area.place, "it is an area to stay inside, so it is a part of the fence, and no obstacle")
    obstacles = obstacles_in(drawing, file, name, usual, remarks)
    if not (obstacles or inside):
        raise InputError("it holds no point, line, polygon or fence; check that it is the right file")
    found.obstacles += obstacles
    found.enclosures += inside
    found.notes += remarks.texts()
    limit_obstacles(len(found.obstacles), sum(len(each.corners) for each in found.obstacles))
