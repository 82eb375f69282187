"""Research trajectories, and the options that shape a path."""

import math

import pytest

from offboard.readers.polynomials import TITLES
from tests.readers.helpers import CIRCLE, positions, said, waypoints

ROWS = "0,0,{0}9\n10,0,{0}9\n10,30,{0}12\n"
ENU, NED = [(0, 0, 9), (10, 0, 9), (10, 30, 12)], [(0, 0, 9), (0, 10, 9), (30, 10, 12)]


def test_axes_are_assumed_only_where_z_cannot_point_down(files):
    up, down = "x,y,z\n" + ROWS.format(""), "x,y,z\n" + ROWS.format("-")
    assert said(files.place(up).warnings, "assumed x east, y north and z up")
    assert (positions(files.place(up, axes="enu")), files.place(up, axes="enu").warnings) == (ENU, ())
    assert "--axes ned" in files.refusal(down)
    assert positions(files.place(down, axes="ned")) == NED
    assert positions(files.place(down.replace("x,y,z", "x_ned,y_ned,z_ned"))) == NED
    assert said(files.place(CIRCLE, axes="ned").warnings, "--axes is not used")


@pytest.mark.parametrize(
    "header",
    [
        "px,py,pz",
        "pos_x [m],pos_y [m],pos_z [m]",
        "#p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m]",
        "X (m),Y (m),Z (m)",
    ],
)
def test_names_of_x_y_and_z(files, header):
    assert positions(files.place(f"{header}\n{ROWS.format('')}")) == ENU


@pytest.mark.parametrize("header", ["", "# ground truth\n# timestamp tx ty tz qx qy qz qw\n"])
def test_tum(files, header):
    mission = files.place(
        header + "".join(f"{1305031098.6659 + t} {2 * t} 0 3 0 0 0.6 0.8\n" for t in range(9))
    )
    assert (positions(mission)[-1], mission.speed_mps) == ((16, 0, 3), 2)


def test_a_few_timed_points_give_each_legs_speed_and_a_wait(files):
    mission = files.place("t,east,north,up\n0,0,0,9\n10,40,0,9\n15,40,0,9\n115,40,10,9\n")
    assert [(point.speed_mps, point.hold_s) for point in waypoints(mission)[1:]] == [(4, 5), (0.1, 0)]


def test_times_that_go_back_or_cannot_be_read_are_not_used(files):
    for last, words in ("3", "does not go forwards"), ("noon", "line 4: 't' is not a time"):
        mission = files.place(f"t,east,north,up\n0,0,0,9\n5,9,0,9\n{last},9,9,9\n")
        assert (mission.speed_mps, said(mission.warnings, words)) == (5, True)


@pytest.mark.parametrize("day", ["", "2025-05-31T", "31.05.2025 ", "5/31/2025 ", "31 May 2025 "])
def test_times_of_day(files, day):
    assert files.place(f"time,east,north,up\n{day}9:59:55,0,0,9\n{day}10:00:05,30,0,9\n").speed_mps == 3


def test_a_waypoint_with_a_time_is_not_dropped_for_an_empty_cell(files):
    assert "line 3: 'east' is empty" in files.refusal("t,east,north,up\n0,0,0,9\n9,,9,9\n20,9,9,9\n")


def piece(duration_s, **terms):
    return (
        ",".join(str(duration_s if n == "duration" else terms.get(n.replace("^", ""), 0)) for n in TITLES)
        + ",\n"
    )


@pytest.mark.parametrize("header", ["", "# " + ",".join(TITLES).capitalize() + "\n"])
def test_polynomial_pieces_follow_one_another(files, header):
    text = header + piece(4, x1=1) + piece(2, x0=4, x1=1, y2=0.5)
    assert "all 0" in files.refusal(text)
    points = [point.position for point in waypoints(files.place(text, altitude_m=2))]
    assert points[-1] == pytest.approx((6, 2, 2), abs=0.1)
    assert all(north == pytest.approx(max(east - 4, 0) ** 2 / 2) for east, north, _ in points)
    assert said(
        files.place(header + piece(4, x1=1, z0=2) + piece(1, x0=9, x1=1, z0=2)).warnings, "starts 5.00 m from"
    )


def test_a_height_under_an_unknown_name_is_not_called_missing(files):
    refusal = files.refusal("east,north,hoehe\n0,0,9\n9,9,9\n")
    assert "if one of 'hoehe' is, call it up" in refusal


@pytest.mark.parametrize(
    ("column", "values", "outcome"),
    [
        ("frame", "3 3", None),
        ("frame", "1 2", None),
        ("frame", "0 0", "sea level"),
        ("frame", "0 3", "changes what"),
        ("command", "16 21", "changes what"),
    ],
)
def test_columns_that_change_what_a_row_means(files, column, values, outcome):
    text = "lat,lon,alt,{}\n47,8,30,{}\n47.001,8,30,{}\n".format(column, *values.split())
    if outcome:
        assert outcome in files.refusal(text)
        assert "remove" not in files.refusal(text)
    else:
        assert positions(files.place(text)) == [(0, 0, 30), (0, 111, 30)]


def test_projected_coordinates_are_not_metres_from_home(files):
    assert "map projection" in files.refusal("X,Y,Z\n465000,5205000,30\n465100,5205000,30\n")


def route(points):
    return f"path: {{type: route, points: {[list(point) for point in points]}}}"


def test_the_tolerance_suits_the_path_unless_it_is_given(files):
    def square(side_m):
        return route([(0, 0, 9), (side_m, 0, 9), (side_m, side_m, 9)])

    arc = route([(50 * math.cos(k / 50), 50 * math.sin(k / 50), 9) for k in range(99)])
    noisy = route([(k, (-1) ** k * 0.7, 9) for k in range(99)])
    found = [files.place(text).shapes[0].tolerance_m for text in (square(4), square(50), arc, noisy)]
    assert found == [0.4, None, 0.3, None]
    assert files.place(square(4), tolerance_m=1).shapes[0].tolerance_m == 1


def test_laps_repeat_what_is_closed(files):
    loop = [(0, 0, 9), (30, 0, 9), (30, 30, 9), (0, 0, 9)]
    assert files.place(CIRCLE, laps=2.5).shapes[0].laps == 2.5
    assert positions(files.place(route(loop), laps=3)) == loop * 3
    assert said(files.place(route(loop[:3]), laps=3).warnings, "--laps is not used")


@pytest.mark.parametrize(
    ("odd", "words"),
    [((0, 4000, 30), "4.0 km from home"), ((90, 90, 290), "290 m above home"), ((90, 900, 110), None)],
)
def test_a_point_that_stands_out_is_named(files, odd, words):
    warnings = files.place(route([(0, 90, 30), odd, (90, 0, 30), (50, 0, 30)])).warnings
    assert said(warnings, "point 2 (line 1): ", words) if words else warnings == ()
