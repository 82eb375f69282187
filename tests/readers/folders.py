"""A folder of files that name one another, and small maps to put in it."""

import json

import pytest

from offboard.errors import InputError
from offboard.readers.load import load_mission
from offboard.readers.overrides import Overrides
from tests.readers.helpers import EAST_M, NORTH_M

ORIGIN = {"lat": 47, "lon": 8}
LINE = {"type": "line", "from": [0, 10, 20], "to": [0, 90, 20]}
CAMERA = {"sensor_mm": [13.2, 8.8], "focal_mm": 8.8, "pixels": [5472, 3648]}


class Folder:
    def __init__(self, path):
        self.path, self.mission = path, path / "mission.yaml"

    def write(self, name, content):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (self.path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def flown(self, name, content, **keys):
        return {"type": "file", "name": self.write(name, content), **keys}

    def load(self, options=None, **mission):
        self.write(self.mission.name, mission)
        return load_mission(self.mission, Overrides(**options or {}))

    def place(self, options=None, **mission):
        return self.load(options, **mission).place()

    def refusal(self, options=None, **mission):
        with pytest.raises(InputError) as caught:
            self.load(options, **mission)
        return str(caught.value).removeprefix(f"{self.mission}: ")


def lon_lat(east_m, north_m, *height_m):
    return [8 + east_m / EAST_M / 1000, 47 + north_m / NORTH_M / 1000, *height_m]


def box(west, south, east, north, *height_m):
    corners = (west, south), (east, south), (east, north), (west, north), (west, south)
    return [lon_lat(*corner, *height_m) for corner in corners]


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def collection(*features):
    return {"type": "FeatureCollection", "features": features}


def placemark(kind, points, name="", inside="", data=""):
    coordinates = f"<coordinates>{' '.join(','.join(map(str, each)) for each in points)}</coordinates>"
    if kind == "Polygon":
        coordinates = f"<outerBoundaryIs><LinearRing>{coordinates}</LinearRing></outerBoundaryIs>"
    shape = f"<{kind}>{inside}{coordinates}</{kind}>"
    return f"<Placemark><name>{name}</name><ExtendedData>{data}</ExtendedData>{shape}</Placemark>\n"


def kml(*placemarks):
    return f"<kml><Document>\n{''.join(placemarks)}</Document></kml>"
