"""A short fixed-wing plan that ends in a landing pattern, as QGroundControl saves one."""

import json

from offboard.geodesy import AzimuthalEquidistant
from tests.sitl.survey import HOME

TOUCHDOWN = (100.0, 0.0)


def landing_plan(speed_mps, *, final_m=550, loiters=True, south_m=None, **more):
    """The final approach runs south, from 40 m up. With `south_m`, one from that far south comes before it."""
    to_geo = AzimuthalEquidistant(HOME).to_geo
    waypoints = [
        {"type": "SimpleItem", "command": 16, "frame": 3, "params": [0, 0, 0, None, *to_geo(0, north_m), 50]}
        for north_m in (330, 400)
    ]
    pattern = {
        "type": "ComplexItem",
        "complexItemType": "fwLandingPattern",
        "version": 2,
        "altitudesAreRelative": True,
        "landingApproachCoordinate": [*to_geo(TOUCHDOWN[0], final_m), 40],
        "landCoordinate": [*to_geo(*TOUCHDOWN), 0],
        "loiterRadius": 75,
        "loiterClockwise": True,
        "useLoiterToAlt": loiters,
    }
    opposite = {**pattern, "landingApproachCoordinate": [*to_geo(TOUCHDOWN[0], -(south_m or 0)), 40]}
    mission = {
        "version": 2,
        "vehicleType": 1,
        "cruiseSpeed": speed_mps,
        "plannedHomePosition": list(HOME),
        "items": [*waypoints, *([opposite] if south_m else []), pattern],
    }
    return json.dumps({"fileType": "Plan", "version": 1, "mission": mission, **more})
