"""This module puts a Setup's vehicle, wind and obstacles into a Gazebo world of PX4's or the user's."""

import math
from collections.abc import Iterable
from pathlib import Path

import shapely
from lxml.etree import Element, SubElement, XMLParser, XMLSyntaxError, fromstring, tostring

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.testing.firmware import DEFAULT_HOME, level_wind
from offboard.testing.vehicle import Setup
from offboard.world.obstacle import Obstacle

WORLD, VEHICLE = "offboard", "vehicle"  # These are their names in Gazebo.

_ANY_HEIGHT_M = 1000.0  # An obstacle that has no top is this tall.
_THINNEST_M = 0.05  # A wire or a wall of no width still needs a body.
_EQUATOR_M = 6_378_137.0  # WGS84
_ECCENTRICITY_SQUARED = 6.69437999014e-3


class GazeboWorld:
    """A GazeboWorld is a world file with the vehicle in it. Its place and wind stay, unless `setup` gives them."""

    def __init__(self, file: Path, model: Path, setup: Setup) -> None:
        self._root = _read(file)
        if (world := self._root.find("world")) is None:
            raise InputError(f"{file} has no <world>. Name one of Gazebo's world files, not a model.")
        self._world = world
        world.set("name", WORLD)
        _drop_compass(world)
        _put(world, "physics/real_time_factor", setup.speedup)
        if any(wind := level_wind(setup.wind)):
            _put(world, "wind/linear_velocity", *wind, 0)
        if setup.home or world.find("spherical_coordinates/latitude_deg") is None:
            self._stand_at(setup.home or DEFAULT_HOME)
        vehicle = SubElement(world, "include")
        _put(vehicle, "uri", f"file://{model}")
        _put(vehicle, "name", VEHICLE)
        (lat_deg,) = self._numbers(file, "spherical_coordinates/latitude_deg")[:1] or (0.0,)
        self.is_windy = any(self._numbers(file, "wind/linear_velocity"))
        self._add_bodies(setup.obstacles, _stretch(lat_deg))

    def __bytes__(self) -> bytes:
        text: bytes = tostring(self._root)
        return text

    def _numbers(self, file: Path, path: str) -> list[float]:
        try:
            return [float(word) for word in self._world.findtext(path, "").split()]
        except ValueError as error:
            raise InputError(f"{file}: in <{path}>, {error}. Give numbers.") from None

    def _stand_at(self, home: GeoPoint) -> None:
        for name, value in {
            "surface_model": "EARTH_WGS84",
            "world_frame_orientation": "ENU",
            "latitude_deg": home.lat_deg,
            "longitude_deg": home.lon_deg,
            "elevation": home.amsl_m or 0.0,
        }.items():
            _put(self._world, f"spherical_coordinates/{name}", value)

    def _add_bodies(self, obstacles: Iterable[Obstacle], stretch: tuple[float, float]) -> None:
        model = Element("model", name="obstacles")
        _put(model, "static", "true")
        link = SubElement(model, "link", name="link")
        for number, obstacle in enumerate(each for each in obstacles if not any(each.velocity)):
            for kind in "collision", "visual":
                part = SubElement(link, kind, name=f"{kind}-{number}")
                _shape(part, obstacle, stretch)
            _put(part, "material/diffuse", 0.8, 0.3, 0.1, 1)
        if len(link):
            self._world.append(model)


def server_config(file: Path) -> bytes:
    root = _read(file)
    _drop_compass(root)
    text: bytes = tostring(root)
    return text


def _drop_compass(root: Element) -> None:
    """Remove Gazebo's compass.

    As PX4 reads it, its declination is mirrored and any tilt turns it, so the heading jumps by up to 30°.
    """
    for parent in list(root.iter()):
        for plugin in parent.findall("plugin[@name='gz::sim::systems::Magnetometer']"):
            parent.remove(plugin)


def _read(file: Path) -> Element:
    try:
        root = fromstring(file.read_bytes(), XMLParser(resolve_entities=False, remove_comments=True))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    except XMLSyntaxError as error:
        raise InputError(f"{file} is not plain XML: {error.msg}. `gz sdf --check` shows more.") from None
    if root.getroottree().docinfo.doctype:
        raise InputError(f"{file} is not plain XML: it has a <!DOCTYPE>. Remove that.")
    return root


def _put(parent: Element, path: str, *values: object) -> None:
    for name in path.split("/"):
        found = parent.find(name)
        parent = SubElement(parent, name) if found is None else found
    parent.text = " ".join(map(str, values))


def _stretch(lat_deg: float) -> tuple[float, float]:
    """Give Gazebo's metres per mission metre, east and north. Its Earth is an ellipsoid, and ours a sphere."""
    squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(lat_deg)) ** 2
    east = _EQUATOR_M / math.sqrt(squeeze) / AzimuthalEquidistant.RADIUS_M
    return east, east * (1 - _ECCENTRICITY_SQUARED) / squeeze


def _shape(part: Element, obstacle: Obstacle, stretch: tuple[float, float]) -> None:
    corners = [(east * stretch[0], north * stretch[1]) for east, north in obstacle.corners]
    bottom_m = obstacle.bottom_m or 0.0
    height_m = max((_ANY_HEIGHT_M if obstacle.top_m is None else obstacle.top_m) - bottom_m, _THINNEST_M)
    radius_m = max(obstacle.radius_m, _THINNEST_M)
    if len(corners) == 1:
        _put(part, "pose", *corners[0], bottom_m + height_m / 2, 0, 0, 0)
        _put(part, "geometry/cylinder/radius", radius_m)
        _put(part, "geometry/cylinder/length", height_m)
        return
    _put(part, "pose", 0, 0, bottom_m, 0, 0, 0)
    _put(part, "geometry/polyline/height", height_m)
    outline = shapely.Polygon(corners) if len(corners) > 2 else shapely.LineString(corners)
    for corner in outline.buffer(radius_m, quad_segs=2).exterior.coords:
        SubElement(part.findall("geometry/polyline")[0], "point").text = "{} {}".format(*corner)
