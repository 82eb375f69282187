"""Heights above terrain in each planner's files, and the ground that a placed mission gets."""

import pickle

import pytest

import offboard
from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.planning.gimbal import with_regions_of_interest
from tests.readers.helpers import item, plan, positions, said, sample, waypoint, waypoints, wpl
from tests.readers.hills import write_hgt
from tests.readers.recordings import MAP, dji_point, litchi, tags, wpml

HOME = GeoPoint(47.0, 8.0, 400.0)
NORTH = (0, 0, 30), (0, 111, 30), (0, 222, 30)
ITEMS = [waypoint(north, 0, 30, frame=10) for north in range(3)]
DJI = [dji_point(index, *point[:2], executeHeight=30) for index, point in enumerate(NORTH)]
NATIVE = f"heights: above-terrain\npath: {{type: route, points: {[list(each) for each in NORTH]}}}\n"
FILES = {
    "Mission Planner": wpl(*ITEMS),
    "a height of 0": wpl(item(22, height=30, frame=10), *(waypoint(n, 0, 0, frame=10) for n in range(3))),
    "QGroundControl": plan(*ITEMS),
    "Litchi": litchi(*((*point, {"altitudemode": 1}) for point in NORTH)),
    "DJI": wpml(*DJI).replace("relativeToStartPoint", "aboveGroundLevel"),
    "a table": "lat,lon,agl\n47,8,30\n47.001,8,30\n47.002,8,30\n",
    "our own": "origin: {lat: 47, lon: 8}\n" + NATIVE,
}


def north_of_home(metres, amsl_m=400.0):
    return GeoPoint(*AzimuthalEquidistant(HOME).to_geo(0, metres), amsl_m)


def heights_m(mission):
    return pytest.approx([each.position[2] for each in waypoints(mission)], abs=1)


@pytest.fixture(scope="module")
def tile(tmp_path_factory):
    """The ground rises to the north by one in five."""
    return str(write_hgt(tmp_path_factory.mktemp("terrain"), HOME, lambda _, north: 0.2 * north))


@pytest.mark.parametrize("kind", FILES)
def test_heights_above_terrain_get_the_ground_added(files, tile, kind):
    mission = files.place(FILES[kind], terrain=tile)
    assert heights_m(mission) == [30, 52.2, 74.5]
    assert all(each.above_terrain for each in waypoints(mission))


@pytest.mark.parametrize("kind", FILES)
def test_with_no_model_it_loads_and_says_what_is_needed(files, kind):
    mission = files.load(FILES[kind])
    assert mission.needs_terrain_at
    assert said(mission.place().warnings, "no ground is known", "ArduPilot", "--terrain FILE")


@pytest.mark.parametrize("kind", FILES)
def test_flown_as_flat_it_is_still_checked_against_the_model(files, tile, kind):
    mission = files.load(FILES[kind], terrain=tile, flat_terrain=True)
    assert (heights_m(mission.place()), mission.needs_terrain_at) == ([30, 30, 30], None)
    assert said(mission.place().warnings, "flown as above home")
    assert said(offboard.check(mission).errors, "N47E008.hgt")


def test_a_line_in_kml_that_is_relative_to_the_ground(files):
    assert files.load(sample("corner.kml")).needs_terrain_at


def test_a_take_off_and_an_aim_above_terrain_need_none(files):
    aim = item(195, at=(1, 1), height=5, frame=10)
    assert files.load(wpl(item(22, height=9, frame=10), aim, waypoint(1, 0))).needs_terrain_at is None


def test_what_is_looked_at_stands_on_the_ground(files, tile):
    mission = files.place(wpl(item(195, at=(2, 1), height=5, frame=10), waypoint(1, 0, 50)), terrain=tile)
    assert waypoints(mission)[0].heading.point[2] == pytest.approx(49.5, abs=1)


@pytest.mark.parametrize("kind", ["QGroundControl", "our own"])
def test_the_ground_is_anchored_where_the_vehicle_really_stands(files, tile, kind):
    """The GPS's height is far out, and changes nothing."""
    mission = files.load(FILES[kind], terrain=tile).place(north_of_home(111, amsl_m=1234.0))
    assert mission.terrain.under_m(*mission.home[:2]) == 0
    assert heights_m(mission) == [7.8, 30, 52.2]


@pytest.mark.parametrize(("text", "here"), [(NATIVE, False), (wpl(*ITEMS).replace("\t8", "\t100"), True)])
def test_a_mission_with_no_place_yet_gets_the_ground_at_the_vehicle(files, tile, text, here):
    mission = pickle.loads(pickle.dumps(files.load(text, terrain=tile, here=here)))
    assert said(mission.place().warnings, "no place on N47E008.hgt")
    placed = mission.place(north_of_home(1000))
    assert (heights_m(placed), placed.warnings) == ([30, 52.2, 74.5], ())
    with pytest.raises(InputError, match=r"home: .*N46E008\.hgt"):
        mission.place(north_of_home(-1000))


def test_a_waypoint_off_the_model_is_refused_with_its_place(files, tile):
    refusal = files.refusal(wpl(*ITEMS, waypoint(-5, 0, frame=10)), terrain=tile)
    assert said([refusal], "line 6", "46.99500, 8.00000", "N46E008.hgt")


@pytest.mark.parametrize("mode", ["safely", "pointToPoint"])
def test_dji_keeps_its_safe_height_until_it_is_over_the_first_waypoint(files, mode):
    points = (dji_point(index, 0, north, executeHeight=8) for index, north in enumerate((200, 250)))
    config = tags(takeOffSecurityHeight=40, flyToWaylineMode=mode)
    mission = files.place(wpml(*points).replace("<wpml:missionConfig>", f"<wpml:missionConfig>{config}"))
    assert (mission.takeoff_height_m, positions(mission)) == (40, [(0, 0, 40), (0, 0, 8), (0, 50, 8)])
    assert waypoints(mission)[0].hold_s  # The corner is not cut.


def test_a_point_of_interest_turns_the_gimbal_only_where_its_planner_s_would(files):
    def aims_gimbal(text):
        mission = with_regions_of_interest(files.place(text), 400.0)
        return any("ROI" in action.name for each in waypoints(mission) for action in each.actions)

    lat, lon = MAP.to_geo(30, 60)
    toward = tags(waypointHeadingMode="towardPOI", waypointPoiPoint=f"{lat},{lon},0")
    assert not aims_gimbal(wpml(dji_point(0, 0, 0, executeHeight=30, waypointHeadingParam=toward), *DJI[1:]))
    for mode in 0, 1, 2:
        first = 0, 0, 20, {"poi_latitude": lat, "poi_longitude": lon, "gimbalmode": mode}
        assert aims_gimbal(litchi(first, (0, 50, 20, {}))) == (mode == 1)
