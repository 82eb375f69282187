"""This module draws short missions for runs with requests: any path, a field with a payload, or a stopover."""

import cmath
import contextlib
import dataclasses
import json
import math
from collections.abc import Iterator, Sequence
from random import Random

from offboard.airframes.choice import check_plan
from offboard.campaign.faults import Craft
from offboard.campaign.random_missions import (
    ORIGIN,
    SCALES,
    Json,
    Scale,
    launch_of,
    planned,
    random_mission,
)
from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.planning.check import Launch
from offboard.planning.sampling import sample_plan
from offboard.readers.load import Mission
from offboard.readers.terrain.model import HeightModel
from offboard.simulator.boundaries import Polygon, clearance_m
from offboard.simulator.simulator import AUTOPILOTS
from offboard.vectors import ZERO, Vec

FIELD_SHARE = 0.35
DELIVERY_SHARE = 0.15  # of a multicopter's missions
CONCAVE_SHARE = 0.35
NOTCH_ATTEMPTS = 40
HOME_ROOM_M = 12.0  # The vehicle may start some way from the planned home.
FIELD_HOME = GeoPoint(ORIGIN["lat"], ORIGIN["lon"], 490.0)
# Each payload's start and stop: a command and its parameters.
PAYLOADS = (
    ((mavlink.MAV_CMD_DO_SPRAYER, 1), (mavlink.MAV_CMD_DO_SPRAYER, 0)),
    ((mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST, 5), (mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST, 0)),
    ((mavlink.MAV_CMD_IMAGE_START_CAPTURE, 0, 1), (mavlink.MAV_CMD_IMAGE_STOP_CAPTURE,)),
    ((mavlink.MAV_CMD_VIDEO_START_CAPTURE,), (mavlink.MAV_CMD_VIDEO_STOP_CAPTURE,)),
)
PAYLOAD_WEIGHTS = (4, 3, 1, 1)
LAST_STOP_SHARE = 0.75  # Planners often leave out the stop after the last row.
ROW_S = (9.0, 14.0)  # long enough for a request to fall inside a row
LEAD_IN_S = 2.0  # straight on before and after a row, so that it is flown whole


def brisk_mission(
    random: Random,
    name: str,
    craft: Craft,
    wind_mps: float,
    heading_deg: float,
    hills: Iterator[HeightModel] | None = None,
    air: Vec = ZERO,
) -> Mission:
    """Draw a mission that passes `check`. It is low and short, since the requests are what is being tested."""
    scale, kind, is_concave = _brisk(craft), random.random(), random.random() < CONCAVE_SHARE
    mission, ground, launch = None, next(hills) if hills else None, launch_of(craft, heading_deg, air)
    if kind < FIELD_SHARE:
        speed_mps, up_m = random.uniform(*scale.speed_mps), random.uniform(*scale.height_m)
        course = cmath.rect(1.0, random.uniform(0.0, math.tau))
        start = course * speed_mps * (4.0 if craft[1] == "multicopter" else 12.0)
        rows = random.randint(1, 2) if craft[1] == "multicopter" else 1
        content = field_plan(random, craft, FIELD_HOME, start, course, up_m, speed_mps, rows)
        mission = _if_flyable(content, wind_mps, launch, ground)
    elif kind < FIELD_SHARE + DELIVERY_SHARE and craft[1] == "multicopter":
        site = {"origin": ORIGIN, "heights": "above-terrain"} if hills else {}
        mission = _if_flyable(_delivery(random, name, scale) | site, wind_mps, launch, ground)
    mission = mission or random_mission(
        random, name, craft, wind_mps, heading_deg, scale, hills=hills, air=air
    )
    if is_concave:
        mission = (
            _if_flyable(_with_notch(random, mission, scale, wind_mps), wind_mps, launch, mission.heights)
            or mission
        )
    return (
        dataclasses.replace(mission, name=f"{name} (field)") if b"fileType" in mission.original else mission
    )


def field_plan(
    random: Random,
    craft: Craft,
    home: GeoPoint,
    start: complex,
    course: complex,
    up_m: float,
    speed_mps: float,
    rows: int,
) -> Json:
    """Draw a QGroundControl plan of rows, to and fro, with a payload that is on only along them."""
    chart, items = AzimuthalEquidistant(home), []

    def add(command: int, *parameters: float, at: complex | None = None) -> None:
        place = (0.0, 0.0, 0.0) if at is None else (*chart.to_geo(at.real, at.imag), up_m)
        frame = mavlink.MAV_FRAME_MISSION if at is None else mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
        items.append({"command": command, "frame": frame, "params": [*(*parameters, 0, 0, 0, 0)[:4], *place]})

    ((switch_on, switch_off),) = random.choices(PAYLOADS, PAYLOAD_WEIGHTS)
    row_m, lead_m = speed_mps * random.uniform(*ROW_S), speed_mps * LEAD_IN_S
    waypoint, across = mavlink.MAV_CMD_NAV_WAYPOINT, 1j * course * lead_m
    add(mavlink.MAV_CMD_DO_CHANGE_SPEED, int(craft[1] == "multicopter"), speed_mps, -1)
    for row in range(rows):
        add(waypoint, at=start)
        add(waypoint, at=start + course * lead_m)
        add(*switch_on)
        add(waypoint, at=start + course * (lead_m + row_m))
        if row == rows - 1 and random.random() > LAST_STOP_SHARE:
            break
        add(*switch_off)
        add(waypoint, at=start + course * (2 * lead_m + row_m))
        start, course = start + course * (2 * lead_m + row_m) + across, -course
    return {
        "fileType": "Plan",
        "mission": {
            "firmwareType": mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA,
            "vehicleType": AUTOPILOTS["px4", craft[1]].vehicle_type,
            "hoverSpeed": speed_mps,
            "cruiseSpeed": speed_mps,
            "plannedHomePosition": list(home),
            "items": items,
        },
    }


def _brisk(craft: Craft) -> Scale:
    if craft[1] == "multicopter":
        return SCALES[craft]._replace(
            speed_mps=(3.5, 6.5),
            lateral_mps2=(2.0, 5.0),
            height_m=(4.0, 9.0),
            fence_margin_m=(8.0, 40.0),
            longest_s=20.0,
        )
    return SCALES[craft]._replace(lateral_mps2=(5.0, 8.0), height_m=(45.0, 55.0), longest_s=40.0)


def _delivery(random: Random, name: str, scale: Scale) -> Json:
    place, points = 0j, []
    for _ in range(3):
        place += cmath.rect(random.uniform(12.0, 25.0), random.uniform(0.0, math.tau))
        points.append({"east": place.real, "north": place.imag, "up": scale.height_m[0]})
    points[1]["land"] = random.uniform(0.0, 3.0)
    return {
        "name": f"{name} (landing on the way)",
        "speed": random.uniform(*scale.speed_mps),
        "path": {"type": "route", "points": points},
        "finish": random.choice(("return", "land", "hold")),
    }


def _with_notch(random: Random, mission: Mission, scale: Scale, wind_mps: float) -> Json:
    """Give the mission with a concave fence: a rectangle, less a wedge that spares home and the path."""
    content: Json = json.loads(mission.original)
    margin_m = scale.fence_margin_m[0]
    spared = [
        complex(*row[:2])
        for row in sample_plan(planned(content, wind_mps, mission.heights)[1], margin_m / 2).tolist()
    ]
    spared += [spared[0] / 2, *(cmath.rect(HOME_ROOM_M, turn * math.pi / 2) for turn in range(4))]
    outer_m = random.uniform(*scale.fence_margin_m) + margin_m
    west, east = min(each.real for each in spared) - outer_m, max(each.real for each in spared) + outer_m
    south, north = min(each.imag for each in spared) - outer_m, max(each.imag for each in spared) + outer_m
    box = [complex(west, south), complex(east, south), complex(east, north), complex(west, north)]
    tips = [complex(random.uniform(west, east), random.uniform(south, north)) for _ in range(NOTCH_ATTEMPTS)]
    corners: Sequence[complex] = box
    for tip in sorted(tips, key=lambda each: abs(each - sum(box) / 4)):
        box = box[1:] + box[:1]
        edge = box[0] - box[3]
        notched = (*box, box[3] + 0.35 * edge, tip, box[3] + 0.65 * edge)
        wedge = [Polygon(notched[4:], False)]
        if all(clearance_m(wedge, each) > margin_m / 2 for each in spared):
            corners = notched
            break
    if "mission" in content:
        chart = AzimuthalEquidistant(FIELD_HOME)
        outline = [chart.to_geo(each.real, each.imag) for each in corners]
        return content | {"geoFence": {"polygons": [{"inclusion": True, "polygon": outline}]}}
    polygon = {"points": [(each.real, each.imag) for each in corners], "stay": "inside"}
    return content | {"fence": content.get("fence", {}) | {"circles": [], "polygons": [polygon]}}


def _if_flyable(content: Json, wind_mps: float, launch: Launch, hills: HeightModel | None) -> Mission | None:
    with contextlib.suppress(InputError):
        mission, plan = planned(content, wind_mps, hills)
        if check_plan(plan, wind_mps, launch).ok:
            return mission
    return None
