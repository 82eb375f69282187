"""A survey as QGroundControl saves one: four rows, with the camera on between their ends."""

import json

from offboard.geodesy import AzimuthalEquidistant, GeoPoint

HOME = GeoPoint(46.5, 7.5, 0.0)


def survey_plan(*, fixed_wing, row_m, spacing_m, height_m, speed_mps):
    to_geo = AzimuthalEquidistant(HOME).to_geo
    items = []
    for row in range(4):
        ends = (0, row_m) if row % 2 == 0 else (row_m, 0)
        for east_m, trigger_m in zip(ends, (20, 0), strict=True):
            items.append(_item(16, 3, [0, 0, 0, None, *to_geo(east_m, spacing_m * (row + 1)), height_m]))
            items.append(_item(206, 2, [trigger_m, 0, 0, 0, 0, 0, 0]))
    survey = {
        "type": "ComplexItem",
        "complexItemType": "survey",
        "version": 5,
        "TransectStyleComplexItem": {"Items": items, "version": 1},
    }
    mission = {
        "version": 2,
        "vehicleType": 1 if fixed_wing else 2,
        "cruiseSpeed": speed_mps,
        "hoverSpeed": speed_mps,
        "plannedHomePosition": list(HOME),
        "items": [survey, _item(20, 2, [0] * 7)],
    }
    return json.dumps({"fileType": "Plan", "version": 1, "mission": mission})


def _item(command, frame, parameters):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": parameters,
        "autoContinue": True,
    }
