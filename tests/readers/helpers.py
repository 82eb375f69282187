"""Small mission files, and short ways to load them."""

import io
import json
import zipfile
from pathlib import Path

import pytest

from offboard.errors import InputError
from offboard.readers.load import load_mission
from offboard.readers.overrides import Overrides

SAMPLES = Path(__file__).parent / "samples"
VERSION_1 = Path(__file__).parent / "version-1"
HAS_HEIGHTS = {"altitude_m": 25, "flat_terrain": True}

# The samples' corner: 0.001° north of 47° N 8° E, then 0.001° east.
NORTH_M, EAST_M = 111.195, 75.834

CIRCLE = "path: {type: circle, center: [0, 30, 20], radius: 20}\n"
SQUARE = [[47, 8], [47.001, 8], [47.001, 8.001], [47, 8.001]]
LANDING = {
    "type": "ComplexItem",
    "complexItemType": "fwLandingPattern",
    "altitudesAreRelative": True,
    "landingApproachCoordinate": [47.003, 8, 40],
    "landCoordinate": [47, 8, 0],
    "stopTakingPhotos": True,
}


class Files:
    """Writes to a name with no suffix, so that only the content can tell the format."""

    def __init__(self, folder):
        self.file = folder / "mission"

    def load(self, content, **overrides):
        self.file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_mission(self.file, Overrides(**overrides))

    def place(self, content, **overrides):
        return self.load(content, **overrides).place()

    def refusal(self, content, **overrides):
        with pytest.raises(InputError) as caught:
            self.load(content, **overrides)
        assert str(caught.value).startswith(f"{self.file}: ")
        return str(caught.value).removeprefix(f"{self.file}: ")


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def waypoints(mission):
    (route,) = mission.shapes
    return route.waypoints


def positions(mission):
    """To the nearest metre."""
    return [tuple(round(value) for value in waypoint.position) for waypoint in waypoints(mission)]


def said(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)


def item(command, *parameters, at=None, height=0, frame=3):
    """`at` is in thousandths of a degree north and east of 47° N 8° E."""
    lat, lon = (47 + at[0] / 1000, 8 + at[1] / 1000) if at else (0, 0)
    return command, frame, [*(*parameters, 0, 0, 0, 0)[:4], lat, lon, height]


def waypoint(north, east, height=20, *parameters, frame=3):
    return item(16, *parameters, at=(north, east), height=height, frame=frame)


def wpl(*items, home=(47, 8, 400)):
    rows = [(16, 0, [0, 0, 0, 0, *home]), *items] if home else items
    lines = [[index, 0, frame, command, *values, 1] for index, (command, frame, values) in enumerate(rows)]
    return "QGC WPL 110\n" + "".join("\t".join(map(str, line)) + "\n" for line in lines)


def simple(entry, label=None):
    command, frame, values = entry
    return {"type": "SimpleItem", "command": command, "frame": frame, "params": values, "doJumpId": label}


def plan(*items, root=None, **mission):
    entries = [
        entry if isinstance(entry, dict) else simple(entry, label) for label, entry in enumerate(items, 1)
    ]
    settings = {"firmwareType": 12, "vehicleType": 2, "hoverSpeed": 6, "cruiseSpeed": 18}
    mission = {"version": 2, "plannedHomePosition": [47, 8, 400], "items": entries, **settings, **mission}
    return json.dumps({"fileType": "Plan", "version": 1, "mission": mission, **(root or {})})


def old_survey(**changes):
    grid = {"altitude": 30, "relativeAltitude": True, "angle": 0, "spacing": 40, "turnAroundDistance": 0}
    survey = {"type": "ComplexItem", "complexItemType": "survey", "version": 3, "polygon": SQUARE}
    return {**survey, "cameraTriggerDistance": 25, **changes, "grid": grid | changes.get("grid", {})}


def kmz(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()
