"""This module writes the path to be flown as KML, GeoJSON or a QGroundControl plan, to be seen on a map."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant
from offboard.mission.model import Action
from offboard.paths.knots import Floats, interval_of, running_total
from offboard.paths.polylines import simplify
from offboard.planning.checks.ground import OverTerrain
from offboard.planning.checks.space import Outline
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.legs import Leg, chain_of, stretches_of
from offboard.planning.plan import Plan
from offboard.readers.commands import SENT, MavCommand
from offboard.readers.items import FRAME_ABOVE_HOME, FRAME_NONE
from offboard.readers.track import ABOVE_HOME, ILLUSTRATION
from offboard.world.fence import FenceCircle
from offboard.world.terrain import Terrain

_LINE_WITHIN_M = 0.02
_PLAN_WITHIN_M = 0.2  # A ground station draws each waypoint as a marker, so a plan has fewer.
_SPEED_STEP = 0.05  # A smaller share is no change of speed.
_MOST_ITEMS = 65_000  # MAVLink numbers them in 16 bits
# These are each vehicle's MAV_TYPE, and its commands to take off and to land.
_KINDS = {
    "multicopter": (2, MavCommand.TAKEOFF, MavCommand.LAND),
    "fixed-wing": (1, MavCommand.TAKEOFF, None),
    "vtol": (22, MavCommand.VTOL_TAKEOFF, MavCommand.VTOL_LAND),
}


class _Line(NamedTuple):
    name: str
    positions: list[tuple[float, float, float]]  # Each is a longitude, a latitude and a height.
    marks: dict[str, str]  # These tell our own readers what it is.
    kml_style: str


def as_kml(plan: Plan, launches: Sequence[LaunchTrack]) -> str:
    """Give the path as KML. A map draws heights above the ground, so that is taken out wherever all of it is known."""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2">
<Document>
{"".join(map(_placemark, _lines(plan, launches, plan.mission.terrain)))}</Document>
</kml>
"""


def _placemark(line: _Line) -> str:
    coordinates = "\n".join(",".join(map(str, position)) for position in line.positions)
    marks = "".join(
        f'<Data name="{name}"><value>{value}</value></Data>' for name, value in line.marks.items()
    )
    about = "Heights are above the ground."
    if line.marks["heights"] == ABOVE_HOME:
        about = "Heights are above home. A map draws them above the ground under each point."
    return f"""<Placemark>
<name>{escape(line.name)}</name>
<description>{about}</description>
<Style><LineStyle>{line.kml_style}</LineStyle></Style>
<ExtendedData>{marks}</ExtendedData>
<LineString>
<altitudeMode>relativeToGround</altitudeMode>
<coordinates>
{coordinates}
</coordinates>
</LineString>
</Placemark>
"""


def as_geojson(plan: Plan, launches: Sequence[LaunchTrack]) -> str:
    features = [
        {
            "type": "Feature",
            "properties": {"name": line.name, **line.marks},
            "geometry": {"type": "LineString", "coordinates": line.positions},
        }
        for line in _lines(plan, launches)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def as_qgc_plan(plan: Plan) -> str:
    """Give a .plan with speeds, holds, commands and fence. Headings and landings on the way are left out."""
    mission, to_geo = plan.mission, _to_geo(plan)
    home = to_geo(*mission.home[:2])
    kind, takeoff, land = _KINDS[mission.vehicle]
    items = [_item(takeoff, 0, 0, 0, None, *home, plan.takeoff_height_m)]
    items += _commands(mission.start_actions)
    speed_mps = 0.0
    for index, leg in enumerate(plan.legs):
        for (east, north, up), wanted_mps, hold_s, actions in _stops(leg, with_start=index == 0):
            if abs(wanted_mps - speed_mps) > _SPEED_STEP * wanted_mps:
                speed_mps = round(wanted_mps, 2)
                items.append(_item(MavCommand.CHANGE_SPEED, int(mission.profile.hovers), speed_mps, -1))
            items.append(_item(MavCommand.WAYPOINT, 0, 0, 0, None, *to_geo(east, north), round(up, 3)))
            end = items[-1]["params"][4:]
            items += _commands(actions)
            if hold_s:
                items.append(_item(MavCommand.LOITER_TIME, hold_s, 0, 0, None, *end))
    if mission.finish == "hold":
        items.append(_item(MavCommand.LOITER_UNLIMITED, 0, 0, 0, None, *end))
    elif mission.finish == "land" and land:
        place = to_geo(*mission.landing_place[:2]) if mission.landing_place else end[:2]
        items.append(_item(land, 0, 0, 0, None, *place, 0))
    else:
        items.append(_item(MavCommand.RETURN))
    if len(items) > _MOST_ITEMS:
        raise InputError(f"the path takes more than {_MOST_ITEMS:,} mission items; export it as KML or CSV")
    polygons, circles = [], []
    for area in mission.fence.areas:
        entry = {"version": 1, "inclusion": area.stay_inside}
        if isinstance(area, FenceCircle):
            circles.append({**entry, "circle": {"center": to_geo(*area.center), "radius": area.radius_m}})
        else:
            polygons.append({**entry, "polygon": [to_geo(*corner) for corner in area.corners]})
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Offboard",
        "mission": {
            "version": 2,
            "firmwareType": 0,
            "vehicleType": kind,
            "cruiseSpeed": mission.speed_mps,
            "hoverSpeed": mission.speed_mps,
            "plannedHomePosition": [*home, (mission.origin and mission.origin.amsl_m) or 0],
            "items": [item | {"doJumpId": number} for number, item in enumerate(items, 1)],
        },
        "geoFence": {"version": 2, "polygons": polygons, "circles": circles},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"


def _to_geo(plan: Plan) -> Callable[[float, float], list[float]]:
    if plan.mission.origin is None:
        raise InputError(
            f"{plan.mission.source}: it is in metres from wherever home is, so it has no place on a map; "
            "give the mission an origin: {lat:, lon:}, or export it as CSV"
        )
    projection = AzimuthalEquidistant(plan.mission.origin)
    return lambda east_m, north_m: [round(degrees, 9) for degrees in projection.to_geo(east_m, north_m)]


def _lines(plan: Plan, launches: Sequence[LaunchTrack], terrain: Terrain | None = None) -> Iterator[_Line]:
    """Give the lines to draw: the path, and then each take-off with its join."""
    to_geo = _to_geo(plan)

    def line(name: str, points: Floats, style: str, **marks: str) -> _Line:
        heights, heights_m = ABOVE_HOME, points[:, 2]
        if terrain and not np.isnan(ground_m := terrain.ground_m(points)).any():
            heights, heights_m = "above terrain", heights_m - ground_m
        rows = np.column_stack((points, heights_m - points[:, 2], heights_m))
        kept = rows[simplify(rows[:, :4], _LINE_WITHIN_M)].tolist()
        positions = [
            (lon, lat, round(up, 3)) for east, north, *_, up in kept for lat, lon in [to_geo(east, north)]
        ]
        return _Line(name, positions, {"heights": heights, **marks}, style)

    outline = Outline.of(stretches_of(plan.legs))
    path = OverTerrain.of(terrain, outline).outline.points if terrain else outline.points
    yield line(plan.mission.name, path, "<color>ff0080ff</color><width>3</width>")
    for index, launch in enumerate(launches):
        name = f"{'Slow take-off' if index else 'Take-off'} and join, heading {launch.heading}"
        style = f"<color>ffffffff</color><width>{1 if index else 3}</width>"
        yield line(name, launch.points, style, purpose=ILLUSTRATION)
        for what, corridor in zip(("to the wing", "to a hover"), launch.corridors, strict=False):
            name, style = (
                f"Transition {what}, heading {corridor.heading}",
                "<color>ff739e00</color><width>2</width>",
            )
            yield line(name, np.array(corridor.outline), style, purpose=ILLUSTRATION)


def _stops(leg: Leg, with_start: bool) -> Iterator[tuple[list[float], float, float, list[Action]]]:
    """Give each waypoint of a leg, as its position, the speed on the way there, its hold and its commands."""
    chain = chain_of(leg.stretches)
    outline_s, points = chain.outline()
    edges_s = running_total(np.concatenate([stretch.pace.lengths_m for stretch in leg.stretches]))
    wanted_mps = np.concatenate([stretch.pace.wanted_mps for stretch in leg.stretches])
    changes_s = edges_s[1:-1][np.abs(np.diff(wanted_mps)) > _SPEED_STEP * wanted_mps[1:]]
    marks_s = np.array([s for s, _ in leg.actions])
    s: Floats = np.unique(
        np.concatenate((outline_s[simplify(points, _PLAN_WITHIN_M)], changes_s, marks_s)).round(2)
    )
    due: dict[int, list[Action]] = {}
    for index, (_, action) in zip(np.searchsorted(s, marks_s.round(2)).tolist(), leg.actions, strict=True):
        due.setdefault(index, []).append(action)
    speeds_mps = wanted_mps[interval_of(edges_s, (s + np.append(s[0], s[:-1])) / 2)].tolist()
    for index, position in enumerate(chain.positions(np.minimum(s, leg.end_s)).tolist()):
        if index or with_start or index in due:
            yield position, speeds_mps[index], leg.hold_s if index == len(s) - 1 else 0.0, due.get(index, [])


def _commands(actions: list[Action] | tuple[Action, ...]) -> list[dict[str, Any]]:
    return [_item(action.command, *action.parameters) for action in actions if action.command in SENT]


def _item(command: int, *parameters: float | None) -> dict[str, Any]:
    ends = (each for _, *commands in _KINDS.values() for each in commands)
    placed = command in (*range(MavCommand.WAYPOINT, MavCommand.RETURN), *ends)
    values = [None if value is None or math.isnan(value) else value for value in (*parameters, *[0] * 7)[:7]]
    frame = FRAME_ABOVE_HOME if placed else FRAME_NONE
    return {
        "type": "SimpleItem",
        "autoContinue": True,
        "command": int(command),
        "frame": frame,
        "params": values,
    }
