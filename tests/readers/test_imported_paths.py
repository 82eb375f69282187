"""A mission that flies other files, or takes an area's boundary from one."""

import os
import pickle

import pytest

import offboard
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.model import FixedHeading
from offboard.readers.flown_rows import FlownRows
from offboard.readers.load import load_mission
from tests.readers.folders import LINE, ORIGIN, box, collection, feature, kml, lon_lat, placemark
from tests.readers.helpers import (
    CIRCLE,
    LANDING,
    SAMPLES,
    SQUARE,
    item,
    plan,
    positions,
    said,
    waypoint,
    waypoints,
    wpl,
)

FENCED = {"geoFence": {"circles": [{"inclusion": True, "circle": {"center": [47, 8], "radius": 500}}]}}
SURVEY = plan(
    item(205, -90),
    item(22, height=15),
    item(178, 1, 4),
    waypoint(1, 0),
    item(206, 10),
    item(178, 1, 8),
    waypoint(1, 1),
    item(206, 0),
    item(21),
    root=FENCED,
)


def flown(mission):
    """All but the names of places."""
    points = [
        (each.position, each.speed_mps or mission.speed_mps, each.hold_s, each.actions, each.heading)
        for each in waypoints(mission)
    ]
    fence = [(type(area), area.stay_inside) for area in mission.fence.areas]
    settings = mission.vehicle, mission.takeoff_height_m, mission.finish, mission.origin, mission.limits
    return repr((points, fence, settings, mission.start_actions, mission.heading))


@pytest.mark.parametrize("name", sorted(each.name for each in SAMPLES.iterdir()))
def test_every_format_is_flown_as_on_its_own(folder, files, name):
    content = (SAMPLES / name).read_bytes()
    alone = files.place(content, altitude_m=25.0, flat_terrain=True)
    named = folder.place({"flat_terrain": True}, path=folder.flown(f"in/{name}", content, altitude=25))
    assert flown(named) == flown(alone)


def test_a_plan_keeps_its_commands_speeds_fence_and_ending(folder, files):
    mission = folder.place(path=folder.flown("survey.plan", SURVEY))
    assert flown(mission) == flown(files.place(SURVEY))
    assert (mission.finish, mission.takeoff_height_m, mission.warnings) == ("land", 15, ())
    assert waypoints(mission)[0].place == "item 4 of survey.plan"
    assert mission.fence.areas[0].place == "fence circle 1 of survey.plan"


def test_between_other_paths_it_neither_takes_off_nor_lands(folder):
    mission = folder.place(
        speed=3, fence={"ceiling": 60}, path=[LINE, folder.flown("survey.plan", SURVEY), LINE]
    )
    first, second = mission.shapes[1].waypoints
    assert (mission.speed_mps, first.speed_mps, second.speed_mps) == (3, 4, 8)
    assert [action.command for action in first.actions] == [205, 206]
    assert (mission.finish, mission.takeoff_height_m, mission.start_actions) == ("return", None, ())
    assert (mission.fence.ceiling_m, len(mission.fence.areas)) == (60, 1)
    assert said(mission.warnings, "survey.plan does not land")
    assert said(mission.warnings, "survey.plan keeps its own speed, 4 m/s")


def test_a_sprayer_that_a_plan_leaves_on_stops_before_the_next_path(folder):
    spraying = folder.flown("spray.txt", wpl(waypoint(1, 0), item(216, 1), item(2500), waypoint(1, 1)))
    (stop,) = folder.place(path=[spraying, LINE]).shapes[0].waypoints[-1].actions
    assert (stop.name, stop.parameters[0]) == ("DO_SPRAYER", 0)
    assert said(folder.place(path=[LINE, spraying]).notes, "returns home")
    assert not said(folder.place(path=[spraying, LINE]).notes, "returns home")


@pytest.mark.parametrize(("options", "keys"), [({"speed_mps": 2}, {"speed": 7}), ({}, {"speed": 2})])
def test_a_speed_can_replace_all_of_a_file_s(folder, options, keys):
    mission = folder.place(options, path=folder.flown("survey.plan", SURVEY, **keys))
    assert {point.speed_mps or mission.speed_mps for point in waypoints(mission)} == {2}


def test_the_mission_s_own_keys_come_first_and_the_lower_limit_holds(folder):
    slow = folder.flown(
        "slow.txt", wpl(item(22, height=15), item(178, 2, 1), item(178, 3, 1), waypoint(1, 0), item(21))
    )
    mission = folder.place(takeoff=30, finish="hold", limits={"climb": 2, "descent": 0.5}, path=slow)
    assert (mission.takeoff_height_m, mission.finish) == (30, "hold")
    assert (mission.limits.climb_mps, mission.limits.descent_mps) == (1, 0.5)


def test_heights_above_sea_level_follow_the_real_home(folder):
    path = folder.flown("sea.txt", wpl(waypoint(1, 0, 430, frame=0), waypoint(1, 1, 430, frame=0)))
    mission = folder.load(origin=ORIGIN, path=path)
    assert positions(mission.place())[0] == (0, 111, 30)
    assert positions(mission.place(GeoPoint(47.0002, 8, 410)))[0] == (0, 111, 20)


def test_the_options_that_a_file_needs_are_its_keys(folder):
    rows = "a 10 0 -5\nb 50 0 -5\na 10 30 -5\nb 50 30 -5\na 0 30 -5\nb 0 0 -5\n"
    path = folder.flown(
        "two.txt", rows, columns=["drone", "x", "y", "z"], axes="ned", line="a", tolerance=0.5
    )
    mission = folder.place(path=path | {"altitude": 9})
    assert (positions(mission), mission.shapes[0].tolerance_m) == ([(0, 10, 5), (30, 10, 5), (30, 0, 5)], 0.5)
    assert mission.warnings == ("line 1: 'altitude' is not used, since two.txt has no need of it",)
    assert "such an option is a key beside 'name'" in folder.refusal(path=path | {"line": None})
    assert "not closed" in folder.refusal(path=path | {"laps": 2})


def test_a_fixed_wing_s_plan_brings_its_vehicle_and_its_landing(folder):
    wing = folder.flown("wing.plan", plan(waypoint(5, 0, 60), waypoint(5, 5, 60), LANDING, vehicleType=1))
    holding = folder.flown("hold.txt", wpl(item(19, 30, at=(4, 0), height=60)))
    mission = folder.place({"store_landing": True}, path=[holding, wing])
    assert (mission.vehicle, mission.finish, mission.landing[-1].command) == ("fixed-wing", "land", 21)
    assert mission.shapes[0].waypoints[0].loiter.duration_s == 30
    assert "--store-landing needs" in folder.refusal({"store_landing": True}, path=[wing, holding])
    assert "wing.plan is for a fixed-wing, and survey.plan for a multicopter" in folder.refusal(
        path=[folder.flown("survey.plan", SURVEY), wing]
    )


def test_a_named_mission_keeps_its_origin_folder_heading_and_obstacles(folder):
    folder.write("sub/leg.csv", "east,north,up\n0,0,20\n30,0,20\n")
    inner = {
        "origin": {"lat": 47.001, "lon": 8},
        "heading": 90,
        "clearance": 8,
        "obstacles": [{"center": [0, 50], "radius": 2}],
        "path": {"type": "file", "name": "leg.csv"},
    }
    mission = folder.place(
        origin=ORIGIN, path=[LINE, folder.flown("sub/inner.yaml", inner) | {"name": "sub\\inner.yaml"}]
    )
    (obstacle,), point = mission.fence.obstacles, mission.shapes[1].waypoints[1]
    assert (point.position, point.heading) == (pytest.approx((30, 111.2, 20), abs=0.1), FixedHeading(0))
    assert (obstacle.corners[0], obstacle.clearance_m) == (pytest.approx((0, 161.2), abs=0.1), 8)


def test_a_curve_cannot_have_a_speed_of_its_own(folder):
    path = folder.flown("circle.yaml", "speed: 2\n" + CIRCLE)
    assert folder.place(path=path).speed_mps == 2
    assert "a curve has the speed of the whole mission" in folder.refusal(speed=5, path=path)


def test_a_file_that_cannot_be_had_is_refused_with_its_place(folder):
    def refusal(name):
        return folder.refusal(path={"type": "file", "name": name})

    folder.write("survey.plan", SURVEY)
    assert (
        refusal("survy.plan")
        == f"line 1: survy.plan: there is no such file in {folder.path}; did you mean 'survey.plan'?"
    )
    assert "relative to the mission file" in refusal("nowhere/x")
    assert "a folder or a device" in refusal(".")
    assert "cannot hold such characters" in refusal("a\0b")
    assert "x" * 50 in refusal("x" * 5000)
    assert refusal(folder.write("bad.txt", wpl(item(400)))).startswith("line 1: bad.txt: item 1 (line 3): ")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="There are no named pipes here.")
def test_a_pipe_is_not_waited_for(folder):
    os.mkfifo(folder.path / "pipe")
    assert "a folder or a device" in folder.refusal(path={"type": "file", "name": "pipe"})


def test_missions_that_name_one_another_without_end_are_refused(folder):
    assert "names itself" in folder.refusal(path={"type": "file", "name": "./mission.yaml"})
    back = {"path": {"type": "file", "name": "../mission.yaml"}}
    assert "names itself" in folder.refusal(path=folder.flown("sub/other.yaml", back))
    path = LINE
    for depth in range(4):
        path = [folder.flown(f"{depth}.yaml", {"path": path})] * 10
    assert "more than 1,000 files" in folder.refusal(path=path)
    for depth in range(9):
        path = folder.flown(f"{depth}.yaml", {"path": path if depth else LINE})
    assert "more than 8 deep" in folder.refusal(path=path)


def test_the_files_together_have_a_size_limit(folder, monkeypatch):
    path = folder.flown("survey.plan", SURVEY)
    monkeypatch.setattr(bounds, "MAX_LOG_BYTES", 2 * len(SURVEY))
    folder.load(path=[path] * 2)
    assert "in all" in folder.refusal(path=[path] * 3)


def test_a_loaded_mission_needs_its_files_no_more(folder):
    mission = folder.load(path=folder.flown("survey.plan", SURVEY))
    (folder.path / "survey.plan").unlink()
    assert positions(pickle.loads(pickle.dumps(mission)).place(GeoPoint(47.001, 8, 400)))[0] == (0, 0, 20)


def test_a_program_s_names_count_from_its_working_directory(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    assert load_mission({"path": folder.flown("survey.plan", SURVEY)}).place().finish == "land"


FIELD = box(0, 0, 75.834, 111.195)
BOUNDARIES = {
    "field.kml": kml(placemark("Polygon", FIELD), placemark("Point", [lon_lat(5, 5)])),
    "walked.kml": kml(placemark("LineString", FIELD)),
    "field.geojson": collection(feature("Polygon", [FIELD])),
    "field.poly": "".join(f"{lat} {lon}\n" for lat, lon in [SQUARE[0], *SQUARE[:0:-1]]),
}


@pytest.mark.parametrize("name", BOUNDARIES)
def test_an_area_takes_its_boundary_from_a_file(folder, name):
    area = {"type": "area", "up": 30, "spacing": 20}
    listed = folder.place(path=area | {"points": [{"lon": lon, "lat": lat} for lon, lat in FIELD[:4]]})
    assert positions(folder.place(path=area | {"file": folder.write(name, BOUNDARIES[name])})) == positions(
        listed
    )


def test_one_of_several_boundaries_must_be_chosen(folder):
    fields = kml(placemark("Polygon", FIELD, "west"), placemark("Polygon", box(200, 0, 260, 50), "east"))
    area = {"type": "area", "up": 30, "spacing": 20, "file": folder.write("farm.kml", fields)}
    assert "'west' (line 2), 'east' (line 3); choose with 'line'" in folder.refusal(path=area)
    for line in ("East", 2):
        assert (
            min(east for east, _, _ in positions(folder.place(origin=ORIGIN, path=area | {"line": line})))
            == 200
        )
    assert len(folder.place(path=area | {"line": "all"}).shapes) == 2
    assert "no polygon" in folder.refusal(path=area | {"file": folder.write("none.kml", kml())})


def test_an_imported_area_is_laid_out_and_flown_at_its_own_speed_and_heading(folder):
    area = {"type": "area", "up": 30, "spacing": 20, "photo_every": 10, "points": [[0, 0], [90, 0], [90, 60]]}
    own = {"speed": 3, "heading": 90, "path": area}
    mission = folder.place(speed=10, path=[folder.flown("field.json", own), LINE])
    rows = mission.shapes[0].waypoints
    assert {(each.speed_mps, each.heading) for each in rows} == {(3, FixedHeading(0.0))}
    # The lead-ins are as long as the area's own speed needs.
    assert [each.position for each in rows] == [each.position for each in waypoints(folder.place(**own))]
    # A resumed flight takes its rows from the earlier one.
    stored = FlownRows(shapes=[{"waypoints": [{"position": each.position} for each in rows[:2]]}])
    resumed = stored.put_into(mission).shapes[0].waypoints
    assert [(each.speed_mps, each.heading) for each in resumed] == [(3, FixedHeading(0.0))] * 2


@pytest.mark.parametrize("vehicle", ["multicopter", "fixed-wing"])
def test_an_area_is_covered_once_for_each_lap(folder, vehicle):
    path = folder.flown("a.kml", kml(placemark("Polygon", box(0, 0, 400, 300))), spacing=50, altitude=60)
    once = positions(folder.place(vehicle=vehicle, path=path))
    for lapped in (
        folder.place(vehicle=vehicle, path=path | {"laps": 3}),
        folder.place({"laps": 3}, vehicle=vehicle, path=path),
    ):
        assert positions(lapped) == once * 3
        assert not said(lapped.warnings, "laps")
    assert offboard.check(folder.load(vehicle=vehicle, path=path | {"laps": 3})).errors == ()
    assert "whole laps" in folder.refusal(path=path | {"laps": 1.5})
    assert said(folder.place({"laps": 1.5}, path=path).warnings, "--laps is not used", "whole")


def test_the_way_from_one_lap_of_an_area_to_the_next_keeps_inside_the_fence(folder):
    def ell(out_m):
        low, inner, high = -out_m, 60 + out_m, 300 + out_m
        return [[low, low], [high, low], [high, inner], [inner, inner], [inner, high], [low, high]]

    corners = ell(0)[1:] + ell(0)[:1]  # The rows begin at the end of one arm, and end in the other.
    area = {"type": "area", "up": 30, "spacing": 20, "angle": 90, "points": corners}
    fence = {"polygons": [{"points": ell(15), "stay": "inside"}]}
    assert offboard.check(folder.load({"laps": 2}, path=area, fence=fence)).errors == ()
    once, twice = (positions(folder.place({"laps": n}, path=area, fence=fence)) for n in (1, 2))
    assert len(twice) > 2 * len(once)


def test_what_a_file_starts_on_the_ground_is_stopped_at_its_end(folder):
    landing = {"east": 0, "north": 10, "up": 9, "land": 5, "do": {"command": "DO_SPRAYER", "parameters": [1]}}
    spraying = folder.flown("spray.json", {"path": {"type": "route", "points": [landing, [0, 50, 9]]}})
    (stop,) = folder.place(path=[spraying, LINE]).shapes[0].waypoints[-1].actions
    assert (stop.name, stop.parameters[0]) == ("DO_SPRAYER", 0)
