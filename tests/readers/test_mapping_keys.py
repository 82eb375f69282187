"""The mission format's keys for terrain and a camera."""

import pytest

from offboard.geodesy import GeoPoint
from offboard.mission.area import Overlap
from offboard.mission.camera import Camera
from tests.readers.folders import CAMERA, LINE, box, feature, kml, lon_lat, placemark
from tests.readers.helpers import said, waypoint, wpl
from tests.readers.hills import write_hgt

HOME = {"lat": 47, "lon": 8}
AREA = {"type": "area", "points": [[0, 0], [100, 0], [100, 60], [0, 60]]}
ABOVE = "above-terrain"


@pytest.fixture(scope="module")
def slope(tmp_path_factory):
    """It rises northwards by 1 in 5."""
    tile = write_hgt(
        tmp_path_factory.mktemp("tiles"), GeoPoint(47, 8), lambda east, north: north / 5 + 0 * east
    )
    return {"origin": HOME, "terrain": str(tile)}


def over_ground(mission, shape=0):
    points = mission.shapes[shape].waypoints
    return {
        (each.above_terrain, round(each.position[2] - mission.ground_at_m(each.position))) for each in points
    }


def test_heights_count_from_the_terrain_but_for_the_take_off_and_the_fence(folder, slope):
    circle = {"type": "circle", "center": [100, 100, 20], "radius": 20, "heights": "above-home"}
    mission = folder.place(
        **slope,
        heights=ABOVE,
        takeoff=10,
        fence={"ceiling": 90},
        heading={"look_at": [50, 200, 0]},
        obstacles=[{"center": [50, 100], "radius": 0, "top": 15}],
        path=[LINE, circle],
    )
    line, circle = mission.shapes
    assert (line.above_terrain, line.end[2]) == (True, pytest.approx(38, abs=0.6))
    assert (circle.above_terrain, circle.center[2]) == (False, 20)
    assert (mission.heading.point[2], mission.fence.obstacles[0].top_m) == pytest.approx((40, 35), abs=0.6)
    assert (mission.takeoff_height_m, mission.fence.ceiling_m) == (10, 90)


def test_a_building_stands_on_the_terrain_whatever_the_heights_count_from(folder, slope):
    mast = {"center": [50, 100], "radius": 0}
    barn = {"file": folder.write("barn.geojson", feature("Polygon", [box(20, 50, 40, 100)], height=9))}
    mission = folder.place(**slope, obstacles=[barn, mast | {"height": 15}, mast | {"top": 25}], path=LINE)
    assert [each.top_m for each in mission.fence.obstacles] == pytest.approx([29, 35, 25], abs=0.6)


@pytest.mark.parametrize(
    "path", [LINE, AREA | {"up": 20, "spacing": 30}, {"type": "route", "points": [[0, 9, 9]] * 2}]
)
def test_a_path_above_terrain_is_known_to_need_it(folder, path):
    assert folder.load(heights=ABOVE, path=path).needs_terrain_at
    assert folder.load(path=folder.flown("inner.yaml", {"path": path}, heights=ABOVE)).needs_terrain_at
    assert not folder.place({"flat_terrain": True}, heights=ABOVE, path=path).follows_terrain


def test_a_file_s_own_heights_hold_unless_its_entry_says_otherwise(folder, slope):
    plan = folder.flown("plan.txt", wpl(waypoint(1, 0, 50), waypoint(2, 0, 50)))
    mission = folder.place(**slope, heights=ABOVE, path=plan)
    assert (mission.follows_terrain, mission.shapes[0].waypoints[1].position[2]) == (False, 50)
    assert said(mission.warnings, "plan.txt keeps its own heights")
    assert over_ground(folder.place(**slope, path=plan | {"heights": ABOVE})) == {(True, 50)}
    sea = folder.flown("sea.txt", wpl(waypoint(1, 0, 450, frame=0)), heights=ABOVE)
    assert "above sea level, so it cannot be above terrain" in folder.refusal(**slope, path=sea)


def test_an_altitude_for_a_line_counts_as_the_mission_s_heights_do(folder, slope):
    drawn = folder.flown(
        "line.kml", kml(placemark("LineString", [lon_lat(0, 50), lon_lat(0, 200)])), altitude=30
    )
    mission = folder.place(**slope, heights=ABOVE, path=drawn)
    assert (over_ground(mission), mission.warnings) == ({(True, 30)}, ())


RELATIVE = "<altitudeMode>relativeToGround</altitudeMode>"


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (kml(placemark("LineString", [lon_lat(0, 50, 30), lon_lat(0, 200, 30)], inside=RELATIVE)), {}),
        (kml(placemark("Polygon", box(0, 50, 60, 200, 30), inside=RELATIVE)), {"spacing": 20, "angle": 90}),
        ("east,north,agl\n0,50,30\n0,200,30\n", {}),
        ("east,north,alt\nm,m,ft AGL\n0,50,98.4\n0,200,98.4\n", {}),
    ],
    ids=["a line", "a polygon", "a column", "a unit"],
)
def test_heights_above_the_ground_in_a_map_or_a_table_follow_it(folder, slope, text, keys):
    assert over_ground(folder.place(**slope, path=folder.flown("file", text, **keys))) == {(True, 30)}


def test_a_height_is_doubted_by_how_far_it_is_above_the_ground(folder, slope):
    uphill = LINE | {"to": [0, 2000, 20]}
    assert not said(folder.place(**slope, heights=ABOVE, path=uphill).warnings, "unusually high")


def test_terrain_is_named_from_the_mission_s_folder(folder):
    (folder.path / "tiles").mkdir()
    write_hgt(folder.path / "tiles", GeoPoint(47, 8), lambda east, north: north / 5 + 0 * east)
    for terrain in "tiles", ["tiles\\N47E008.hgt"]:
        assert folder.place(origin=HOME, terrain=terrain, path=LINE).terrain.under_m(0, 100) == pytest.approx(
            20, abs=0.6
        )


def test_a_boundary_and_a_camera_make_a_survey(folder):
    field = folder.write("field.kml", kml(placemark("Polygon", box(0, 0, 100, 60))))
    mission = folder.place(camera=CAMERA, path={"type": "area", "file": field, "resolution": 0.01})
    (route,) = mission.shapes
    assert mission.camera == Camera((13.2, 8.8), 8.8, (5472, 3648))
    assert (route.area.overlap, route.waypoints[0].position[2]) == (Overlap(), pytest.approx(36.48))
    assert any(
        action.name == "DO_SET_CAM_TRIGG_DIST" for point in route.waypoints for action in point.actions
    )


def test_an_overlap_and_photo_every_reach_the_shapes(folder):
    paths = [
        AREA | {"up": 40, "overlap": {"side": 0.5}},
        AREA | {"up": 40, "spacing": 30, "photo_every": 7},
        LINE | {"photo_every": 8},
        folder.flown("plan.txt", wpl(waypoint(1, 0), waypoint(2, 0)), photo_every=9),
    ]
    overlapped, spaced, line, plan = folder.place(camera=CAMERA, path=paths).shapes
    assert (overlapped.area.overlap, spaced.area.overlap) == (Overlap(0.75, 0.5), None)
    assert (spaced.area.photo_every_m, line.photo_every_m, plan.photo_every_m) == (7, 8, 9)


@pytest.mark.parametrize(
    ("keys", "area", "words"),
    [
        ({}, {"up": 40, "overlap": {}}, "'overlap' needs the mission's 'camera'"),
        ({}, {"resolution": 0.02, "spacing": 9}, "'resolution' needs the mission's 'camera'"),
        ({}, {"up": 40}, "needs the key 'spacing', or else the mission a 'camera'"),
        ({"camera": CAMERA}, {}, "needs the key 'up', or else 'resolution'"),
        ({"camera": CAMERA}, {"up": 40, "resolution": 0.02}, "has both 'up' and 'resolution'"),
        ({"camera": CAMERA}, {"up": 40, "file": "field.kml"}, "has both 'points' and 'file'"),
        ({"camera": CAMERA}, {"resolution": 3}, "the height for that resolution must be between"),
        ({"camera": CAMERA}, {"up": 40, "overlap": {"side": 60}}, "'side' must be at most 0.95, not 60"),
        ({"camera": CAMERA | {"pixels": [5472]}}, {"up": 40}, "'pixels' has 1 entries, and needs at least 2"),
        ({"heights": "above-ground"}, {"up": 40, "spacing": 9}, "did you mean 'above-"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(folder, keys, area, words):
    assert words in folder.refusal(**keys, path=AREA | area)
