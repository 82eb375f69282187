"""The kinds of file that people bring, each through the command as they would run it."""

import json
import math
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

import offboard
from offboard.cli.main import main
from offboard.mavlink.dialect import mavlink
from offboard.paths.polylines import furthest
from offboard.readers.polynomials import TITLES
from tests.flight.rig import flying
from tests.readers.helpers import item, kmz, plan, said, waypoint, waypoints, wpl
from tests.readers.recordings import MAP, circling, dji_point, inav, litchi, wpml

SQUARE = [(0, 0, 12), (0, 80, 18), (80, 80, 33), (80, 0, 21)]
ON_EARTH = [(*MAP.to_geo(east, north), up) for east, north, up in SQUARE]
TAKEOFF, RETURN, PHOTO = item(22, height=15), item(20), item(203)
WING = "--vehicle", "fixed-wing"


def rows(header, values):
    return "".join(",".join(map(str, row)) + "\n" for row in ([header] if header else [], *values) if row)


def line(name, points, mode="clampToGround", tag="LineString"):
    coordinates = " ".join(f"{lon},{lat},{up}" for lat, lon, up in points)
    inner = f"<coordinates>{coordinates}</coordinates>"
    if tag == "Polygon":
        inner = f"<outerBoundaryIs><LinearRing>{inner}</LinearRing></outerBoundaryIs>"
    return (
        f"<Placemark><name>{name}</name><{tag}><altitudeMode>{mode}</altitudeMode>{inner}</{tag}></Placemark>"
    )


class Command:
    def __init__(self, folder, capsys):
        self.folder, self.capsys, self.file = folder, capsys, folder / "given"

    def run(self, command, content, *options):
        self.file.write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main([command, str(self.file), *map(str, options)])
        self.out, self.text = self.capsys.readouterr()
        return status

    def accepts(self, content, *options):
        """The verdict, with the flown path's rows under "path"."""
        export = self.folder / "path.csv"
        assert self.run("check", content, "--json", "--export", export, *options) == 0, self.text
        return json.loads(self.out) | {"path": np.loadtxt(export, delimiter=",", skiprows=1)}

    def refuses(self, content, *options):
        assert self.run("check", content, *options) == 2
        return self.text

    def flies(self, points, content, *options):
        """Through these points and no further, given a tolerance of 0."""
        path = self.accepts(content, "--tolerance", 0, *options)["path"][:, :3]
        assert furthest(path, np.array(points, float))[1] < 0.1
        assert furthest(np.array(points, float), path)[1] < 0.1
        return True

    def waypoints(self, **overrides):
        return waypoints(offboard.load_mission(self.file, offboard.Overrides(**overrides)).place())


@pytest.fixture
def cli(tmp_path, capsys):
    return Command(tmp_path, capsys)


def test_a_small_dense_helix_keeps_its_shape(cli):
    turns = np.linspace(0, 2 * math.tau, 121)
    found = cli.accepts(rows("east,north,up", zip(np.cos(turns), np.sin(turns), 4 + turns / 6, strict=True)))
    assert found["path_length_m"] == pytest.approx(12.7, abs=0.1)
    assert np.ptp(found["path"][:, :2], axis=0) == pytest.approx(2, abs=0.05)
    assert found["deviation_m"] < 0.05


def test_check_says_how_far_and_where_the_path_strays(cli):
    found = cli.accepts(rows("east,north,up", [(0, 0, 9), (0, 90, 9), (90, 90, 9)]), "--tolerance", 1.5)
    assert found["deviation_m"] == pytest.approx(1.5, abs=0.03)
    assert "m from the given path at most, at line 3" in cli.text


def test_a_logs_alt_above_sea_level(cli):
    points = [(*ON_EARTH[0][:2], 0), *ON_EARTH]
    text = rows(
        "timestamp,lat,lon,alt", [(20 * n, lat, lon, 612 + up) for n, (lat, lon, up) in enumerate(points)]
    )
    assert "may be above sea level" in cli.refuses(text)
    assert cli.flies(SQUARE, text, "--home-altitude", 612)


def test_a_relative_column_is_preferred(cli):
    assert cli.flies(
        SQUARE, rows("lat,lon,alt,rel_alt", [(lat, lon, 612 + up, up) for lat, lon, up in ON_EARTH])
    )


def test_the_ground_is_trimmed_off_a_log(cli):
    assert cli.flies(
        SQUARE, rows("east,north,up", [(0, 0, 0.1), (0, 0, 6), *SQUARE, (80, 0, 4), (80, 0, -0.3)])
    )
    assert "the ground is trimmed off" in cli.text


@pytest.mark.parametrize("home", [612, "start"])
def test_a_flown_kml_above_sea_level(cli, home):
    points = [(lat, lon, 612 + up) for lat, lon, up in [(*ON_EARTH[0][:2], 0), *ON_EARTH]]
    text = f"<kml>{line('Sortie', points, 'absolute')}</kml>"
    assert "--home-altitude" in cli.refuses(text)
    assert cli.flies(SQUARE, text, "--home-altitude", home)


def test_north_east_down(cli):
    assert cli.flies(SQUARE, rows("north,east,down", [(n, e, -up) for e, n, up in SQUARE]), "--altitude", 50)


@pytest.mark.parametrize("header", ["t,x,y,z", "t,east,north,up"])
def test_times_give_the_speed(cli, header):
    found = cli.accepts(rows(header, circling(30, rate_hz=3, radius_m=15, speed_mps=2.5)))
    assert (found["top_speed_mps"], found["duration_s"]) == pytest.approx((2.5, 30.5), rel=0.04)
    assert said(found["warnings"], "assumed x east") == ("x" in header)


def test_a_crazyflie_polynomial(cli):
    values = {"duration": 8, "x^1": 1.5, "z^0": 3}
    found = cli.accepts(rows(",".join(TITLES), [[values.get(title, 0) for title in TITLES]]))
    assert (*found["path"][-1, :3], found["top_speed_mps"]) == pytest.approx((12, 0, 3, 1.5), abs=0.1)


def test_a_table_with_no_header_is_asked_for_one(cli):
    assert "--columns lat,lon,alt" in cli.refuses(rows("", ON_EARTH))
    assert cli.flies(SQUARE, rows("lat,lon,alt", ON_EARTH))


def test_a_gis_calls_longitude_x(cli):
    assert cli.flies(SQUARE, rows("X,Y,Z,Name", [(lon, lat, up, "post") for lat, lon, up in ON_EARTH]))
    assert "x is read as longitude" in cli.text


def test_litchi(cli):
    own = (
        {"speed(m/s)": 3},
        {"speed(m/s)": 7, "actiontype1": 0, "actionparam1": 4000},
        {"speed(m/s)": 2, "actiontype1": 1},
        {},
    )
    assert cli.flies(SQUARE, litchi(*[(*point, more) for point, more in zip(SQUARE, own, strict=True)]))
    points = cli.waypoints()
    ends = [b for a, b in pairwise(points) if a.position != b.position]
    assert [point.speed_mps for point in ends] == [3, 7, 2]
    assert [round(point.position[2]) for point in points if point.hold_s == 4 or point.actions] == [18, 33]


def test_dji_and_inav(cli):
    dji = wpml(
        *[
            dji_point(n, e, north, executeHeight=up, waypointSpeed=3)
            for n, (e, north, up) in enumerate(SQUARE)
        ]
    )
    items = [(n, "WAYPOINT", point, 300) for n, point in enumerate(SQUARE, 1)]
    at_safe_height = (*SQUARE[0][:2], 20)
    for points, content in (
        ([at_safe_height, *SQUARE], kmz({"wpmz/template.kml": "<kml/>", "wpmz/waylines.wpml": dji})),
        (SQUARE, inav(*items, (5, "RTH", None))),
    ):
        assert cli.flies(points, content)
        assert "at up to 3.0 m/s" in cli.text
        assert "at the end: return" in cli.text


def test_one_of_several_lines_or_all(cli):
    text = f"<kml>{line('Out', ON_EARTH[:3])}{line('Back', ON_EARTH[2:])}</kml>"
    level = [(east, north, 25) for east, north, _ in SQUARE]
    assert "--line" in cli.refuses(text, "--altitude", 25)
    assert "none called 'Oat'" in cli.refuses(text, "--altitude", 25, "--line", "Oat")
    assert cli.flies(level[:3], text, "--altitude", 25, "--line", "out")
    assert cli.flies(level, text, "--altitude", 25, "--line", "all")


def test_a_polygon_by_its_edge_or_in_rows(cli):
    ring = [*ON_EARTH, ON_EARTH[0]]
    geojson = {"type": "Polygon", "coordinates": [[[lon, lat] for lat, lon, _ in ring]]}
    for text in f"<kml>{line('Barley', ring, tag='Polygon')}</kml>", json.dumps(geojson):
        assert "--spacing" in cli.refuses(text, "--altitude", 25)
        assert cli.flies(
            [(e, n, 25) for e, n, _ in (*SQUARE, SQUARE[0])], text, "--altitude", 25, "--line", 1
        )
        rows_flown = [(0, 20, 25), (80, 20, 25), (80, 60, 25), (0, 60, 25)]
        assert cli.flies(rows_flown, text, "--altitude", 25, "--spacing", 40)


def test_a_valley_below_home(cli):
    text = wpl(
        TAKEOFF, waypoint(1, 0, 430, frame=0), waypoint(5, 0, 370, frame=0), waypoint(1, 1, 430, frame=0)
    )
    assert "--floor -35" in cli.refuses(text)
    found = cli.accepts(text, "--floor", -35)
    assert (round(found["lowest_m"]), said(found["warnings"], "below home")) == (-30, True)


def test_a_height_above_home_typed_as_above_sea_level(cli):
    refusal = cli.refuses(wpl(item(22, height=25, frame=0), waypoint(1, 0, 25, frame=0)))
    assert (
        "25 m is above sea level (frame 0), and home is at 400 m; for a height above home, use frame 3"
        in refusal
    )


def test_a_fixed_wings_approach_is_flown_and_its_ending_named(cli):
    approach = item(189), waypoint(-6, 7, 55), waypoint(-6, 0, 35), item(21, at=(0, 0))
    text = wpl(item(22, height=40), waypoint(6, 0, 70), waypoint(6, 7, 70), *approach)
    assert cli.accepts(text, *WING)["path"][-1, :3] == pytest.approx((0, -667, 35), abs=1)
    assert "at the end: return" in cli.text
    cli.accepts(text, *WING, "--store-landing")
    assert "at the end: land" in cli.text


def test_a_fixed_wing_circles_to_its_altitude(cli):
    text = wpl(
        item(22, height=40), waypoint(4, 0, 50), item(31, 0, 90, at=(9, 0), height=150), waypoint(9, 9, 150)
    )
    found = cli.accepts(text, *WING)
    climbing = found["path"][(found["path"][:, 2] > 50.1) & (found["path"][:, 2] < 149.9)]
    assert np.hypot(climbing[:, 0], climbing[:, 1] - 1000.75) == pytest.approx(90, abs=0.1)
    assert (found["warnings"], round(found["highest_m"])) == ([], 150)


def test_a_fixed_wing_with_one_waypoint(cli):
    found = cli.accepts(wpl(item(22, height=12), item(17, at=(5, 0), height=180)), *WING)
    assert found["path"][-1, :3] == pytest.approx((0, 556, 180), abs=1)
    assert (found["peak_descent_mps"], "the way to home" in cli.text) == (0, False)


def test_a_hover_test(cli):
    found = cli.accepts(wpl(item(22, height=4), item(19, 15), item(21)))
    assert (found["lowest_m"], found["duration_s"]) == pytest.approx((4, 15.5), abs=0.7)
    assert "at the end: land" in cli.text


def test_landing_and_taking_off_again(cli):
    stop = item(21, at=(1, 0)), item(211, 1, 0), item(93, 8), item(22, height=25)
    cli.accepts(wpl(TAKEOFF, waypoint(0.5, 0), *stop, waypoint(1, 1, 25), RETURN))
    _, down, up, _ = cli.waypoints()
    assert (round(down.position[1]), down.touchdown.wait_s, down.touchdown.actions[0].command) == (
        111,
        8,
        211,
    )
    assert up.position == (*down.position[:2], 25)


def test_a_gripper_is_sent_at_its_waypoint(cli):
    cli.accepts(wpl(TAKEOFF, waypoint(1, 0), waypoint(1, 0, 4), item(211, 1, 0), waypoint(1, 0), RETURN))
    assert [(point.position[2], point.actions[0].name) for point in cli.waypoints() if point.actions] == [
        (4, "DO_GRIPPER")
    ]


def test_a_region_of_interest_is_looked_at(cli):
    found = cli.accepts(wpl(TAKEOFF, item(201, at=(0.5, 0.5)), waypoint(0, 0), waypoint(1, 0), PHOTO, RETURN))
    assert [point.heading.point for point in cli.waypoints()] == [pytest.approx((37.9, 55.6, 0), abs=0.1)] * 2
    assert found["warnings"] == []


def test_an_endless_loop_takes_laps(cli):
    text = wpl(TAKEOFF, waypoint(1, 0), waypoint(1, 1), waypoint(0, 1), item(177, 2, -1))
    assert said(cli.accepts(text)["warnings"], "2 laps", "--laps")
    assert cli.accepts(text, "--laps", 5)["warnings"] == []
    assert len(cli.waypoints(laps=5)) == 15


def test_one_mistyped_degree_is_named(cli):
    found = cli.accepts(wpl(TAKEOFF, waypoint(1, 0), waypoint(1001, 0), waypoint(1, 1), RETURN))
    assert said(found["warnings"], "item 3 (line 5): up to 111.3 km from home")


def test_a_gate_is_not_flown_to(cli):
    text = plan(waypoint(0, 0, 25), item(4501, at=(1, 1), height=4), waypoint(2, 0, 25), RETURN)
    assert cli.flies([(0, 0, 25), (0, 222.4, 25)], text)


def test_preview_shows_what_check_found(cli):
    fence = "fence: {circles: [{center: [15, 0], radius: 4, stay: outside}]}"
    text = f"path: {{type: line, from: [0, 0, 1], to: [30, 0, 1]}}\n{fence}"
    assert cli.run("preview", text, "--out", cli.folder / "run") == 0
    for words in "error: ", "inside the keep-out circle", "warning: ", "note: no speed", "cannot be flown":
        assert words in cli.text


async def test_a_mount_command_points_the_gimbal_instead_of_retracting_it(tmp_path):
    (tmp_path / "mount").write_text(wpl(item(22, height=4), item(205, -75), item(17, at=(0.05, 0), height=4)))
    async with flying(tmp_path, "ardupilot", offboard.load_mission(tmp_path / "mount")) as rig:
        await rig.ends("completed", "flown to its end")
    (sent,) = (
        each for each in rig.simulator.received.commands if each.command == mavlink.MAV_CMD_DO_MOUNT_CONTROL
    )
    assert (sent.parameters[0], sent.parameters[6]) == (-75, 2)


SURVEY = wpl(
    TAKEOFF, waypoint(0, 0), item(178, 1, 3), waypoint(1, 0, 20, 4), PHOTO, waypoint(1, 1, 30), waypoint(2, 1)
)


@pytest.mark.parametrize("suffix", [".kml", ".geojson", ".PLAN"])
def test_an_export_for_a_map_holds_the_rounded_path_and_opens_again(cli, suffix):
    path, file = cli.accepts(SURVEY)["path"][:, :3], cli.folder / f"map{suffix}"
    assert cli.run("check", SURVEY, "--export", file) == 0
    again = waypoints(offboard.load_mission(file).place())
    points = np.array([point.position for point in again if point.position[2] > 15])  # without the take-off
    assert max(furthest(points, path)[1], furthest(path, points)[1]) < 0.25
    if suffix == ".PLAN":
        assert offboard.check(file).top_speed_mps == pytest.approx(3)
        assert sum(point.hold_s for point in again) == pytest.approx(4, abs=0.2)
        assert sum(len(point.actions) for point in again) == 1


def test_an_export_keeps_a_name_as_text_and_needs_a_place_on_the_earth(cli):
    text, file = (
        "name: '</name>&]]>'\npath: {type: circle, center: [0, 30, 9], radius: 20}\n",
        cli.folder / "a.kml",
    )
    file.write_text("mine")
    assert "origin: {lat:, lon:}" in cli.refuses(text, "--export", file)
    assert file.read_text() == "mine"
    assert cli.run("check", text + "origin: {lat: 47, lon: 8}", "--export", file) == 0
    assert ElementTree.parse(file).find(".//{*}name").text == "</name>&]]>"
