import json

import pytest

import offboard
from offboard.cli.main import main
from offboard.errors import InputError

LINE = {"type": "line", "from": [0, 10, 10], "to": [0, 110, 10]}
MAST = {"center": [0, 50], "radius": 4}


def test_obstacles_are_read_with_the_clearance_that_suits_the_vehicle(tmp_path):
    (file := tmp_path / "mission.yaml").write_text(
        "origin: {lat: 47, lon: 8}\n"
        "obstacles:\n"
        "  - {center: {lat: 47.001, lon: 8}, radius: 4, top: 30}\n"
        "  - {name: barn, points: [[10, 80], [30, 80], [30, 95]]}\n"
        f"path: {json.dumps(LINE)}\n"
    )
    mast, barn = offboard.load_mission(file).place().fence.obstacles
    assert (mast.name, mast.radius_m, mast.top_m, mast.clearance_m) == ("obstacle 1 (line 3)", 4, 30, 3)
    assert mast.corners[0] == pytest.approx((0, 111.2), abs=0.1)
    assert (barn.name, barn.top_m, len(barn.corners)) == ("the obstacle 'barn' (line 4)", None, 3)
    plane = {"vehicle": "fixed-wing", "obstacles": [MAST], "path": LINE}
    for more, clearance_m in (({}, 15), ({"clearance": 40}, 40)):
        assert offboard.load_mission(plane | more).place().fence.obstacles[0].clearance_m == clearance_m


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"obstacles": [{"center": [0, 50]}]}, "needs either 'center' and 'radius', or 'points'"),
        ({"obstacles": [MAST | {"points": [[0, 0], [1, 0], [1, 1]]}]}, "needs either"),
        ({"obstacles": [MAST | {"tall": 4}]}, "unknown key 'tall'"),
        ({"obstacles": [MAST], "clearance": 0}, "'clearance' must be at least 0.2"),
        ({"obstacles": [MAST] * 2001}, "there are 2,001 obstacles, and the most is 2,000"),
        ({"obstacles": [{"points": [[0, 0]] * 11_000}] * 2}, "22,000 corners, and the most is 20,000"),
    ],
)
def test_bad_obstacles_are_refused(more, words):
    with pytest.raises(InputError, match=words):
        offboard.load_mission({"path": LINE} | more)


@pytest.mark.parametrize(
    ("mission", "words"),
    [
        (
            {"obstacles": [{"center": [0, 110], "radius": 4, "top": 5}], "finish": "land"},
            "the landing: the way down",
        ),
        (
            {
                "vehicle": "fixed-wing",
                "obstacles": [{"center": [-90, 0], "radius": 5}],
                "path": {"type": "line", "from": [0, 300, 50], "to": [0, 700, 50]},
            },
            "the return: the autopilot's circle over home may meet obstacle 1",
        ),
    ],
)
def test_an_ending_that_nothing_can_lead_clear_is_refused(mission, words):
    assert words in " ".join(offboard.check({"path": LINE} | mission).errors)


def test_a_fixed_wing_may_return_over_a_low_hangar():
    path = {"type": "line", "from": [0, 300, 50], "to": [0, 700, 50]}
    hangar = {"center": [-60, 0], "radius": 10, "top": 6}
    assert offboard.check({"vehicle": "fixed-wing", "path": path, "obstacles": [hangar]}).ok


def test_avoid_turns_a_refusal_into_a_detour(tmp_path, capsys):
    mission = {"path": LINE, "fence": {"circles": [MAST | {"stay": "outside"}]}}
    (file := tmp_path / "zone.json").write_text(json.dumps(mission))
    assert main(["check", str(file)]) == 2
    assert main(["check", str(file), "--avoid"]) == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"obstacles": [MAST | {"top": -30}]}, "its top, -30 m, is not above the ground"),
        ({"obstacles": [MAST], "clearance": 0.5}, "0.5 m is less than the 1 m that a multicopter may stray"),
        ({"obstacles": [{"points": [[-900, 60], [900, 60]], "top": 70}]}, "a detour climbs to 73 m"),
    ],
)
def test_what_may_not_be_meant_is_warned_of(keys, words):
    verdict = offboard.check({"path": LINE, "finish": "hold", **keys})
    assert verdict.ok and [words in each for each in verdict.warnings] == [True]
    assert not offboard.check({"path": LINE, "obstacles": [MAST]}).warnings
