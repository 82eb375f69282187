import pytest

from tests.readers.helpers import (
    LANDING,
    SQUARE,
    item,
    old_survey,
    plan,
    positions,
    said,
    sample,
    simple,
    waypoint,
    waypoints,
)

A, B = waypoint(1, 0, 60), waypoint(2, 0, 60)


def test_vehicle_and_speed_come_from_the_file(files):
    for text, overrides, expected in (
        (plan(A, B), {}, ("multicopter", 6)),
        (plan(A, B, vehicleType=1), {}, ("fixed-wing", 18)),
        (plan(A, B, vehicleType=20), {"vehicle": "fixed-wing"}, ("fixed-wing", 18)),
    ):
        mission = files.place(text, **overrides)
        assert (mission.vehicle, mission.speed_mps) == expected
        assert said(mission.notes, f"assumed {expected[1]} m/s, QGroundControl's estimate")
    assert not said(files.place(plan(item(178, 1, 4), A, B)).notes, "estimate")


def test_the_old_layouts_of_a_simple_item(files):
    old = {
        "type": "SimpleItem",
        "command": 16,
        "frame": 3,
        "params": [4, 0, 0, None],
        "coordinate": [47, 8, 9],
    }
    oldest = {"command": 16, "frame": 3, "param1": 5, "param2": 0, "coordinate": [47.001, 8, 9]}
    mission = files.place(plan(old, oldest))
    assert positions(mission) == [(0, 0, 9), (0, 111, 9)]
    assert [point.hold_s for point in waypoints(mission)] == [4, 5]


@pytest.mark.parametrize("kind", ["survey", "CorridorScan"])
def test_stored_transects_are_flown_and_can_be_jumped_to(files, kind):
    inner = [simple(A, 20), simple(item(206, 25), 21), simple(B, 22)]
    scan = {"type": "ComplexItem", "complexItemType": kind, "TransectStyleComplexItem": {"Items": inner}}
    mission = files.place(plan(waypoint(0, 0), scan, item(177, 20, 1)))
    assert [north for _, north, _ in positions(mission)] == [0, 111, 222, 111, 222]
    assert [len(point.actions) for point in waypoints(mission)] == [0, 1, 0, 1, 0]


def test_an_old_survey_is_laid_out_anew(files):
    mission = files.place(plan(old_survey()))
    assert positions(mission) == [(18, 111, 30), (18, 0, 30), (58, 0, 30), (58, 111, 30)]
    assert [point.actions[0].parameters[0] for point in waypoints(mission)] == [25, 0, 25, 0]
    assert said(mission.warnings, "laid out anew")


def test_an_old_survey_turned_with_turnarounds_and_a_second_pass(files):
    survey = old_survey(
        grid={"angle": 90, "spacing": 200, "turnAroundDistance": 10, "entryLocation": 2}, refly90Degrees=True
    )
    ground = [position[:2] for position in positions(files.place(plan(survey)))]
    assert ground[:4] == [(-10, 56), (0, 56), (76, 56), (86, 56)]
    assert sorted(ground[4:]) == [(38, -10), (38, 0), (38, 111), (38, 121)]


def test_a_landing_patterns_approach_is_flown(files):
    mission = files.place(plan(A, B, LANDING, vehicleType=1))
    assert (positions(mission)[1:], mission.finish) == ([(0, 222, 60), (0, 334, 40)], "return")
    assert [action.name for action in waypoints(mission)[1].actions] == [
        "DO_SET_CAM_TRIGG_DIST",
        "IMAGE_STOP_CAPTURE",
    ]
    assert said(mission.warnings, "item 3 (landing pattern)", "return mode")
    assert positions(files.place(plan(A, B, LANDING)))[2:] == [(0, 334, 40), (0, 0, 40)]


def test_fences_of_both_versions_and_rally_points(files):
    keep_out, keep_in = files.place(sample("corner.plan")).fence.areas
    assert (keep_out.stay_inside, keep_in.stay_inside, keep_in.radius_m) == (False, True, 300)
    root = {"geoFence": {"version": 1, "polygon": SQUARE}, "rallyPoints": {"points": [[47, 8, 50]]}}
    mission = files.place(plan(A, B, root=root))
    (area,) = mission.fence.areas
    assert area.stay_inside
    assert area.corners[2] == pytest.approx((75.8, 111.2), abs=0.1)
    assert said(mission.warnings, "rally points")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plan(A, {"type": "ComplexItem", "complexItemType": "StructureScan"}), "item 2: a structure scan"),
        (plan(A, {"type": "ComplexItem", "complexItemType": "Orbit"}), "'Orbit' cannot be flown"),
        (plan(old_survey(hoverAndCapture=True)), "save it again"),
        (plan(old_survey(grid={"spacing": 0.01})), "number of rows"),
        (plan(A, B, vehicleType=10), "vehicle type 10"),
        (plan(A, B, version=3), "version 3"),
        (plan(A, B, hoverSpeed=True), "finite number, not true"),
        (plan(A, B, root={"geoFense": {}}), "did you mean 'geoFence'"),
        (plan(A, B).replace('"frame"', '"frmae"'), "is 'frmae' misspelt"),
        (
            plan(A, B).replace('"frame": 3', '"frame": 3,\n"frame": 0', 1),
            "line 2: the key 'frame' is repeated",
        ),
        (
            plan(A, B).replace('"frame": 3', '"frame": 3,\n"Frame": 0', 1),
            "item 1: the key 'frame' is repeated",
        ),
        (plan(A, B).replace("60]", "null]"), "item 1: the height"),
        (plan(A, B).replace("[0, 0, 0, 0, 47.001", "[NaN, 0, 0, 0, 47.001"), "finite number"),
        (plan(A, B)[:-9], "not valid JSON"),
        (plan(), "no waypoints"),
    ],
    ids=lambda value: value if len(value) < 45 else "",
)
def test_refusals(files, text, message):
    assert message in files.refusal(text)
