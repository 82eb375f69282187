"""Missions from Litchi, DJI and iNav."""

import pytest

from offboard.mission.model import LookAt
from tests.readers.helpers import kmz, positions, said, waypoints
from tests.readers.recordings import MAP, dji_actions, dji_point, inav, litchi, tags, wpml
from tests.readers.test_jobs import compass


def sent(mission):
    """Each command with its first parameter, by the north of its waypoint."""
    return [
        (round(point.position[1]), action.name, action.parameters[0])
        for point in waypoints(mission)
        for action in point.actions
    ]


def speeds(mission):
    return [point.speed_mps or mission.speed_mps for point in waypoints(mission)]


def test_litchis_headings_curves_and_points_of_interest(files):
    lat, lon = MAP.to_geo(30, 60)
    poi = {"poi_latitude": lat, "poi_longitude": lon, "poi_altitude(m)": 4}
    rows = (
        (0, 0, 20, {"heading(deg)": 90}),
        (0, 50, 20, poi | {"curvesize(m)": 20}),
        (0, 99, 20, {}),
        (9, 99, 20, {}),
    )
    mission = files.place(litchi(*rows))
    assert compass(mission) == [90, 0, "roi", 0]
    assert waypoints(mission)[2].heading == LookAt(pytest.approx((30, 60, 4)), nose_only=True)
    assert [point.tolerance_m for point in waypoints(mission)] == [None, 7, None, None]
    assert compass(files.place(litchi((0, 0, 20, {}), (0, 50, 20, {})))) == [None, None]


def test_litchis_actions_keep_their_order(files):
    kinds = (5, -45), (0, 2000), (1, 0), (4, 180), (2, 0)
    actions = {
        f"action{key}{n}": v
        for n, pair in enumerate(kinds, 1)
        for key, v in zip(("type", "param"), pair, strict=True)
    }
    mission = files.place(
        litchi((0, 0, 20, {"photo_distinterval": 8}), (0, 50, 20, actions), (0, 99, 20, {}))
    )
    steps = [([a.name for a in point.actions], point.hold_s) for point in waypoints(mission)]
    assert steps == [
        (["DO_SET_CAM_TRIGG_DIST"], 0),
        (["DO_MOUNT_CONTROL"], 0),
        ([], 2),
        (["DO_DIGICAM_CONTROL"], 0),
        (["VIDEO_START_CAPTURE"], 0),
        ([], 0.1),
        (["DO_SET_CAM_TRIGG_DIST"], 0),
        ([], 0),
    ]
    assert compass(mission)[3:5] == [None, 180]
    assert sent(mission)[-1] == (50, "DO_SET_CAM_TRIGG_DIST", 0)


def test_litchi_in_feet_and_above_ground(files):
    text = litchi((0, 0, 100, {"altitudemode": 1}), (0, 50, 100, {})).replace("altitude(m)", "altitude(ft)")
    assert [each.above_terrain for each in waypoints(files.place(text))] == [True, False]
    assert positions(files.place(text, flat_terrain=True)) == [(0, 0, 30), (0, 50, 30)]


def heading(mode, **more):
    return tags(waypointHeadingMode=mode, **more)


def test_a_dji_waypoints_speed_and_heading_are_for_the_leg_after_it(files):
    poi = "{},{},0".format(*MAP.to_geo(30, 60))
    points = (
        dji_point(
            0,
            0,
            0,
            executeHeight=30,
            waypointSpeed=2,
            waypointHeadingParam=heading("smoothTransition", waypointHeadingAngle=10),
        ),
        dji_point(2, 0, 80, executeHeight=30, waypointHeadingParam=heading("followWayline")),
        dji_point(
            1,
            0,
            40,
            executeHeight=35,
            waypointSpeed=7,
            waypointHeadingParam=heading("towardPOI", waypointHeadingAngle=-90, waypointPoiPoint=poi),
        ),
        dji_point(3, 0, 99, executeHeight=30),
    )
    mission = files.place(wpml(*points, finish="autoLand"))
    assert [north for _, north, _ in positions(mission)] == [0, 40, 80, 99]
    assert (speeds(mission), compass(mission)) == ([3, 2, 7, 3], [10, 270, "roi", None])
    assert (mission.takeoff_height_m, mission.finish, mission.warnings) == (30, "land", ())


def test_dji_actions_and_intervals(files):
    tilt = "gimbalRotate", {"gimbalPitchRotateEnable": 1, "gimbalPitchRotateAngle": -90}
    points = (
        dji_point(
            0,
            0,
            0,
            executeHeight=30,
            actionGroup=dji_actions(("takePhoto", {}), trigger="multipleDistance", every=12, until=1),
        ),
        dji_point(
            1,
            0,
            40,
            executeHeight=30,
            actionGroup=dji_actions(tilt, ("hover", {"hoverTime": 3}), ("takePhoto", {}), ("zoom", {})),
        ),
        dji_point(
            2,
            0,
            80,
            executeHeight=30,
            waypointTurnParam=tags(waypointTurnMode="toPointAndPassWithContinuityCurvature"),
        ),
    )
    mission = files.place(wpml(*points, finish="noAction"))
    assert sent(mission) == [
        (0, "DO_SET_CAM_TRIGG_DIST", 12),
        (40, "DO_SET_CAM_TRIGG_DIST", 0),
        (40, "DO_MOUNT_CONTROL", -90),
        (40, "DO_DIGICAM_CONTROL", 0),
    ]
    assert (sum(point.hold_s for point in waypoints(mission)), mission.finish) == (3, "hold")
    assert any(point.spline for point in waypoints(mission))
    assert said(mission.warnings, "waypoint 2 ", "'zoom' is skipped")


def test_dji_heights_above_the_ellipsoid_need_homes(files):
    text = wpml(
        dji_point(0, 0, 0, executeHeight=480),
        dji_point(1, 0, 40, executeHeight=490),
        executeHeightMode="WGS84",
    )
    for options in {}, {"home_altitude_m": "start"}, {"altitude_m": 30}:
        assert "above the WGS84 ellipsoid" in files.refusal(text, **options)
    assert positions(files.place(text, home_altitude_m=450)) == [(0, 0, 30), (0, 40, 40)]


def test_a_dji_template_is_read_only_where_there_are_no_waylines(files):
    settings = {
        "executeHeightMode": "",
        "globalHeight": 25,
        "waylineCoordinateSysParam": tags(heightMode="relativeToStartPoint"),
    }
    points = dji_point(0, 0, 0, height=9, useGlobalHeight=1), dji_point(1, 0, 40, height=50, waypointSpeed=9)
    template = wpml(*points, templateType="waypoint", **settings)
    assert positions(files.place(kmz({"wpmz/template.kml": template}))) == [(0, 0, 25), (0, 40, 50)]
    waylines = wpml(dji_point(0, 0, 0, executeHeight=60), dji_point(1, 0, 40, executeHeight=60))
    assert (
        positions(files.place(kmz({"wpmz/template.kml": template, "wpmz/waylines.wpml": waylines})))[0][2]
        == 60
    )
    assert "stores no waypoints" in files.refusal(wpml(*points, templateType="mapping2d", **settings))


def test_inavs_holds_headings_jumps_and_landing(files):
    text = inav(
        (1, "SET_HEAD", None, 90),
        (2, "WAYPOINT", (0, 10, 20), 300),
        (3, "POSHOLD_TIME", (0, 50, 20), 7, 600),
        (4, "JUMP", None, 2, 1),
        (5, "SET_POI", (30, 30, 0)),
        (6, "WAYPOINT", (0, 70, 20)),
        (7, "SET_HEAD", None, -1),
        (8, "LAND", (0, 90, 15), 200),
    )
    mission = files.place(text)
    assert [north for _, north, _ in positions(mission)] == [0, 40, 0, 40, 60, 80]  # from the first waypoint
    assert (speeds(mission), compass(mission)) == ([3, 6, 3, 6, 5, 2], [90, 90, 90, 90, "roi", None])
    assert ([point.hold_s for point in waypoints(mission)], mission.finish) == ([0, 7, 0, 7, 0, 0], "land")


def test_inavs_sea_level_and_several_missions(files):
    first = (1, "WAYPOINT", (0, 0, 20)), (2, "WAYPOINT", (0, 50, 20))
    text = inav(*first, (1, "WAYPOINT", (0, 0, 430), 0, 0, 1), (2, "WAYPOINT", (0, 70, 440), 0, 0, 1))
    assert "2 missions" in files.refusal(text)
    assert "--home-altitude" in files.refusal(text, line="2")
    assert positions(files.place(text, line="2", home_altitude_m=400)) == [(0, 0, 30), (0, 70, 40)]
    assert "did you mean 'waypoint'" in files.refusal(inav((1, "WAYPONT", (0, 0, 20))))
