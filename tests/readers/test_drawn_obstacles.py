"""Obstacles from GeoJSON, KML and fence files."""

import math
from dataclasses import replace

import numpy as np
import pytest

from offboard.api.offline import check
from offboard.geodesy import GeoPoint
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles, on_terrain
from tests.hills import Land, hill
from tests.readers.folders import LINE, ORIGIN, box, collection, feature, kml, lon_lat, placemark
from tests.readers.helpers import SQUARE, item, kmz, plan, said, waypoint, wpl


def among(folder, content, **keys):
    return folder.load(origin=ORIGIN, obstacles=[{"file": folder.write("map", content), **keys}], path=LINE)


def obstacles(folder, content, **keys):
    return among(folder, content, **keys).place().fence.obstacles


def corners(obstacle):
    return [(round(east), round(north)) for east, north in obstacle.corners]


def test_points_lines_and_polygons_keep_their_names_and_heights(folder):
    mast, *wire, barn = obstacles(
        folder,
        collection(
            feature("Polygon", [box(20, 20, 40, 30)], name="barn", height=9),
            feature(
                "LineString",
                [lon_lat(50, 0), lon_lat(50, 50), lon_lat(50, 50), lon_lat(90, 50)],
                height="12 m",
            ),
            feature("Point", lon_lat(-30, 40, 412), name="mast", radius=2),
        ),
    )
    assert (mast.name, corners(mast), mast.radius_m, mast.top_m) == (
        "the obstacle 'mast' (feature 3 of map)",
        [(-30, 40)],
        2,
        None,
    )
    assert [(corners(each), each.top_m) for each in wire] == [
        ([(50, 0), (50, 50)], 12),
        ([(50, 50), (90, 50)], 12),
    ]
    assert (corners(barn), barn.height_m, barn.clearance_m) == (
        [(20, 20), (40, 20), (40, 30), (20, 30)],
        9,
        3,
    )


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"Height": "12,5"}, 12.5),
        ({"building:height": "100 ft"}, 30.48),
        ({"height_ft": 100}, 30.48),
        ({"height (m)": 8, "agl": 11}, 11),
        ({"height": None}, 5),
        ({"min_height": 2, "building:levels": 3}, 5),
        *(({"height": doubtful}, None) for doubtful in ("tall", "1,200", "12;15", 0, -4, 1e9, True, [3])),
    ],
)
def test_a_height_in_doubt_is_no_height(folder, properties, height_m):
    (found,) = obstacles(folder, feature("Point", lon_lat(30, 30), **properties), height=5, radius=4)
    assert (found.top_m, found.radius_m) == (pytest.approx(height_m), 4)


def test_a_kml_s_heights_count_by_its_altitude_mode(folder):
    def mode(name, extrude=0):
        return f"<extrude>{extrude}</extrude><altitudeMode>{name}</altitudeMode>"

    text = kml(
        placemark("Polygon", box(20, 0, 30, 10, 14), inside=mode("relativeToGround")),
        placemark("Polygon", box(20, 20, 30, 30, 14)),
        placemark("Polygon", box(20, 40, 30, 50, 402), inside=mode("absolute")),
        placemark("Polygon", box(20, 60, 30, 70, 425), inside=mode("absolute", 1)),
        placemark("Polygon", box(20, 80, 30, 90), data='<Data name="Height"><value>7</value></Data>'),
        placemark(
            "Polygon",
            box(40, 0, 50, 10),
            data='<SchemaData><SimpleData name="height">8</SimpleData></SchemaData>',
        ),
    )
    mission = among(folder, kmz({"doc.kml": text}))
    assert [each.top_m for each in mission.place().fence.obstacles] == [14, None, None, None, 7, 8]
    placed = mission.place(GeoPoint(47, 8, 400))
    assert [each.top_m for each in placed.fence.obstacles] == [14, None, None, 25, 7, 8]
    assert said(placed.notes, "line 3 of map", "no height is given")


ZONES = [
    *(item(5002, 3, at=at) for at in ((1, 1), (1, 2), (2, 1))),
    item(5004, 12, at=(2, 0)),
    item(5003, 900, at=(0, 0)),
]
PLAN_FENCE = {
    "polygons": [{"inclusion": False, "polygon": [[47.001, 8.001], [47.001, 8.002], [47.002, 8.001]]}],
    "circles": [
        {"inclusion": False, "circle": {"center": [47.002, 8], "radius": 12}},
        {"inclusion": True, "circle": {"center": [47, 8], "radius": 900}},
    ],
}


@pytest.mark.parametrize("text", [wpl(*ZONES), plan(waypoint(1, 0), root={"geoFence": PLAN_FENCE})])
def test_a_fence_s_keep_out_zones_are_obstacles_and_the_rest_is_fence(folder, text):
    fence = among(folder, text).place().fence
    assert [(corners(each), each.radius_m, each.top_m) for each in fence.obstacles] == [
        ([(76, 111), (152, 111), (76, 222)], 0, None),
        ([(0, 222)], 12, None),
    ]
    assert [(area.radius_m, area.stay_inside) for area in fence.areas] == [(900, True)]


def test_a_fen_file_encloses_and_a_poly_file_stands_in_the_way(folder):
    rows = "".join(f"{lat} {lon}\n" for lat, lon in [*SQUARE, SQUARE[0]])
    fence = among(folder, "47.0005 8.0005\n" + rows).place().fence
    assert (fence.obstacles, [(len(area.corners), area.stay_inside) for area in fence.areas]) == (
        (),
        [(4, True)],
    )
    assert [len(each.corners) for each in obstacles(folder, rows)] == [4]


def test_the_path_goes_round_them(folder):
    verdict = check(among(folder, feature("Polygon", [box(-10, 45, 10, 55)])))
    assert not verdict.errors
    assert verdict.path_length_m > 85


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (collection(), "line 1: map: it holds no point, line, polygon or fence"),
        (wpl(waypoint(1, 0)), "it holds no point, line, polygon or fence"),
        ("lat,lon\n47,8\n", "its format is not recognised"),
        (kml(placemark("Point", [lon_lat(0, 0)]))[:-6], "not valid XML"),
        ("<gpx><trk><trkpt lat='47' lon='8'/><trkpt", "cut off"),
        (feature("Point", lon_lat(0, 0), radius="wide"), "its radius is not a length"),
        (feature("LineString", []), "it has no points"),
        (feature("Point", [47, 8]), "check its coordinates and their order"),
        (feature("MultiPoint", [lon_lat(30, 30)] * 2001), "2,001 obstacles"),
        (feature("LineString", [lon_lat(30, north) for north in range(2002)]), "2,001 obstacles"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_file_that_gives_no_obstacles_is_refused(folder, content, words):
    assert words in folder.refusal(
        origin=ORIGIN, obstacles=[{"file": folder.write("map", content)}], path=LINE
    )


def test_a_height_stands_on_the_highest_ground_under_the_obstacle():
    wood = Obstacle("wood", ((0, 0), (400, 0), (400, 400), (0, 400)), top_m=20, height_m=20)
    wire, mast = replace(wood, corners=((0, 200), (400, 200))), replace(wood, corners=((200, 200),))
    surveyed = replace(mast, height_m=None)
    placed = on_terrain(Obstacles([wood, wire, mast, surveyed]), hill(200, 200, 50, 150))
    assert [each.top_m for each in placed] == pytest.approx([70, 70, 70, 20], abs=1)
    assert on_terrain(placed, hill(200, 200, 50, 150)) == placed
    void = Land(lambda east, _: np.where(east > 300, math.nan, 0.0))
    assert [each.top_m for each in on_terrain(Obstacles([wood, mast]), void)] == [None, 20]
