import json
import math
from pathlib import Path

import jsonschema
import pytest
import yaml

from offboard.guidance.law import Gains, GuidanceSettings
from offboard.mission import model
from offboard.mission.profile import Limits
from offboard.mission.schema import json_schema
from offboard.readers.load import example_names, load_mission
from offboard.world.fence import Fence, FenceCircle, FencePolygon
from tests.readers.helpers import CIRCLE, NORTH_M, VERSION_1, said

REPOSITORY = Path(__file__).parents[2]


def test_every_key_of_version_1_keeps_its_meaning():
    mission = load_mission(VERSION_1 / "everything.yaml").place()
    *shapes, route = mission.shapes
    assert shapes == [
        model.Line((0, 10, 20), (50, 10, 21), "line 17"),
        model.Circle((80, 10, 22), 25, "cw", 1.5, math.radians(5), math.radians(-10), "line 18"),
        model.Sinusoid((80, 50, 20), (0, 50, 20), 4, 40, "line 19"),
        model.Helix((-30, 50, 20), 20, -3, 2, "ccw", "line 20"),
        model.FigureEight((0, 100, 15), 100, 50, 3, "line 21"),
        model.Spline(((0, 150, 15), (40, 170, 16), (0, 190, 17)), True, 2, "line 22"),
    ]
    assert route.tolerance_m == 1.5
    assert route.waypoints[1] == model.Waypoint((20, 120, 15), "point 2 (line 30)", speed_mps=2, hold_s=4)
    assert route.waypoints[2].position == pytest.approx((0, NORTH_M, 18), abs=0.001)
    assert (mission.name, mission.speed_mps, mission.takeoff_height_m) == ("Café run", 4.5, 12)
    assert mission.limits == Limits(3.5, 1.5, 6, 2, 1)
    assert mission.guidance == GuidanceSettings(
        "nested-saturation", "gentle", Gains(0.8, 0.9), Gains(0.4, 0.5), {"beta": 2}
    )
    areas = (
        FenceCircle((0, 0), 400, True, "line 36"),
        FencePolygon(((200, 0), (220, 0), (220, 20)), False, "line 38"),
    )
    assert mission.fence == Fence(60, 5, areas)
    assert (mission.finish, mission.warnings, mission.notes) == ("land", (), ())


def test_what_is_left_out_is_assumed_and_said():
    mission = load_mission(VERSION_1 / "least.json").place()
    assert mission.shapes == (model.Circle((0, 30, 20), 20, place="line 3"),)
    assert (mission.name, mission.vehicle, mission.speed_mps, mission.finish) == (
        "least",
        "multicopter",
        5,
        "return",
    )
    assert mission.limits == Limits(3, 2, 4, 2.5, 1.4)
    assert mission.guidance == GuidanceSettings()
    for assumed in ("multicopter", "5 m/s", "lateral 3 m/s², vertical 2 m/s², jerk 4 m/s³"):
        assert said(mission.notes, assumed)


def test_a_fixed_wing_has_its_own_defaults(files):
    mission = files.place(CIRCLE, vehicle="fixed-wing")
    assert (mission.speed_mps, mission.limits) == (15, Limits(6, 2, 5, 2.5, 2))


@pytest.mark.parametrize(("typed", "speed"), [("1e1", 10), ("010", 10), ("+4.", 4), (".5", 0.5), ('"7"', 7)])
def test_numbers_mean_what_they_look_like(files, typed, speed):
    assert files.place(f"speed: {typed}\n{CIRCLE}").speed_mps == speed


def test_case_tabs_and_aliases(files):
    mission = files.place(
        "Vehicle: Fixed Wing\nNAME: no\nPath:\n\tType: Line\n\tFrom: &a [1, 2, 3]\n\tTo: *a\n"
    )
    assert (mission.vehicle, mission.name) == ("fixed-wing", "no")
    assert mission.shapes == (model.Line((1, 2, 3), (1, 2, 3), "line 3"),)


def test_json_with_tabs_and_escaped_emoji(files):
    text = json.dumps({"name": "Go \N{HELICOPTER}", **yaml.safe_load(CIRCLE)}, indent="\t")
    assert files.place(text).name == "Go \N{HELICOPTER}"


def test_a_name_cannot_drive_the_terminal(files):
    assert files.place(f'name: "a\\e[2J\\nb"\n{CIRCLE}').name == "a [2J b"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sped: 5", "unknown key 'sped'; did you mean 'speed'?"),
        ("limits: {latteral: 3}", "unknown key 'latteral'; did you mean 'lateral'?"),
        ("Path: {}", "the key 'path' is repeated from line 1"),
        ("version: 2\nwings: 4", "upgrade Offboard"),
        ("version: 0", "'version' is 0; use one of: 1"),
        ("speed: true", "'speed' must be a finite number, not 'true'"),
        ("speed: .nan", "must be a finite number"),
        ("speed: 1e999", "must be a finite number"),
        ("speed: 1:30", "must be a finite number"),
        ("speed: 5,5", "decimal point"),
        ("speed: 0", "'speed' must be at least 0.01, not 0"),
        ("limits: {lateral: 1000}", "'lateral' must be at most 100, not 1000"),
        ("limits: 3", "'limits' must be a set of 'key: value' entries"),
        ("finish: lnd", "did you mean 'land'?"),
        ("origin: {lat: 91, lon: 0}", "'lat' must be at most 90"),
        ("origin: {lat: 47}", "'origin' needs the key 'lon'"),
        ("guidance: {law: pols}", "did you mean 'plos'?"),
        ("guidance: {parameters: {betta: 1}}", "did you mean 'beta'?"),
        ("guidance: {parameters: {beta: -1}}", "beta"),
        ("fence: {floor: 50, ceiling: 40}", "floor (50 m) at or above its ceiling (40 m)"),
        ("fence: {circles: [{center: [0, 0], radius: 5}]}", "entry 1 of 'circles' needs the key 'stay'"),
        ("fence: {polygons: [{stay: inside, points: [[0, 0], [1, 1]]}]}", "needs at least 3"),
        ("name: *missing", "alias 'missing' is not defined"),
        ("name: a: b", "not valid YAML"),
    ],
)
def test_a_fault_names_its_line_and_cause(files, line, message):
    refusal = files.refusal(f"{CIRCLE}{line}\n")
    assert refusal.startswith("line 2: ")
    assert message in refusal


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("{type: cirle}", "did you mean 'circle'?"),
        ("{tpye: circle}", "did you mean 'type'?"),
        ("{radius: 3}", "needs a 'type'"),
        ("{type: circle, centre: [0, 0, 9], radius: 5}", "did you mean 'center'?"),
        ("{type: circle, center: [0, 0], radius: 5}", "'center' has 2 numbers"),
        ("{type: circle, center: [0, 0, 9,5], radius: 5}", "'center' has 4 numbers"),
        ("{type: circle, center: here, radius: 5}", "'center' must be [east, north, up]"),
        ("{type: circle, center: {lat: 1, lon: 2, up: 3}, radius: 5}", "unknown key 'up'"),
        ("{type: circle, center: [0, 0, 9], radius: 5, laps: 1001}", "'laps' must be at most 1,000"),
        ("{type: spline, points: [[0, 0, 9], [9, 0, 9]], laps: 2}", "add 'closed: true'"),
        ("{type: spline, points: [[0, 0, 9], {east: 1, north: 1, up: 9, hold: 1}]}", "unknown key 'hold'"),
        ("{type: route, points: [[0, 0, 9], [1, x, 9]]}", "entry 2 of entry 2 of 'points' must be a finite"),
        ("{type: line, from: {lat: 47, lon: 8, alt: 9}, to: {lat: 8, lon: 47, alt: 9}}", "their order"),
        ("[]", "needs at least 1"),
    ],
)
def test_a_wrong_path_is_explained(files, path, message):
    refusal = files.refusal(f"version: 1\npath: {path}\n")
    assert refusal.startswith("line 2: ")
    assert message in refusal


def test_a_fault_deep_in_a_list_names_its_own_line(files):
    text = "path:\n- type: route\n  points:\n  - [0, 0, 9]\n  - east: 1\n    nroth: 2\n    up: 3\n"
    assert files.refusal(text) == "line 6: unknown key 'nroth'; did you mean 'north'?"


def test_a_second_document_is_not_ignored(files):
    assert "second document" in files.refusal(f"{CIRCLE}---\n{CIRCLE}")


def test_the_published_schema_is_current():
    published = json.loads((REPOSITORY / "docs/mission.schema.json").read_text(encoding="utf-8"))
    assert published == json_schema(), "run: offboard schema > docs/mission.schema.json"


def test_the_schema_takes_what_the_reader_takes():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(json_schema())
    for name in [*example_names(), VERSION_1 / "everything.yaml"]:
        validator.validate(yaml.safe_load(load_mission(name).original))
    for wrong in ("sped: 5", "speed: -1", "guidance: {law: pols}", "origin: {lat: 91, lon: 0}"):
        assert not validator.is_valid(yaml.safe_load(f"{CIRCLE}{wrong}"))
