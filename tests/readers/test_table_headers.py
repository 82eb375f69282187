"""Tables with no header, and with a row of units under it."""

import pytest

from tests.readers.helpers import positions, said, waypoints

CORNER = [(0, 0, 10), (30, 0, 10), (30, 20, 12)]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("0 0 10 0.1\n30 0 10 0.2\n30 20 12 0.3\n", "east,north,up,heading"),
        ("0 0 10 0.1\n30 0 10 0.2\n30 20 12 0.3\n", "east, north, up"),
        ("a;0,0;0,0;10,0\nb;0,0;30,0;10,0\nc;20,0;30,0;12,0\n", "-,north,east,up"),
        ("# 1 2 3\n\n0,0,1000\n30,0,1000\n30,20,1200\n", "east,north,up (cm)"),
        ("Ost,Nord,Höhe\nm,m,cm\n0,0,1000\n30,0,1000\n30,20,1200\n", "east,north,up"),
    ],
)
def test_columns_name_those_of_a_table_with_no_header(files, text, columns):
    assert positions(files.place(text, columns=columns)) == CORNER


def test_what_columns_leave_out_is_told(files):
    warnings = files.place("Path 1\n0,0,10,5\n30,0,10,5\n", columns="east,north,up").warnings
    assert said(warnings, "line 1", "left out")
    assert said(warnings, "not used: 'column 4'")


@pytest.mark.parametrize("cell", ["?", "#REF!", ""])
def test_a_broken_first_row_is_not_taken_for_a_title(files, cell):
    assert "line 1: 'east'" in files.refusal(f"{cell},0,10\n0,5,10\n30,0,10\n", columns="east,north,up")


@pytest.mark.parametrize("row", ["- - ---", "# all in m"])
def test_a_row_that_gives_no_units_is_passed_over(files, row):
    assert positions(files.place(f"east north up\n{row}\n0 0 10\n30 0 10\n30 20 12\n")) == CORNER


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (None, "its 3 columns mean is not known; name them in order, as in --columns"),
        ("t,east,north,up", "line 1: it has 3 cells, and --columns names 4"),
        ("east,nroth,up", "--columns: unknown column 'nroth'; did you mean 'north'?"),
        ("", "--columns: the table needs the columns"),
        ("-,-,-,lat,lon", "no row near the top has numbers"),
    ],
)
def test_columns_that_do_not_fit_are_refused(files, columns, words):
    assert words in files.refusal("0,0,10\n30,0,10\n", columns=columns)


def test_a_header_of_its_own_comes_before_columns(files):
    assert positions(files.place("east,north,up (ft)\n0,0,33\n30,0,33\n", columns="north,east,up"))[1] == (
        30,
        0,
        10,
    )


@pytest.mark.parametrize(
    "units",
    [
        "ms,m,cm,ft,km/h",
        "[ms],[m],[cm],[ft],[km/h]",
        "(msec),,(cm),(feet),(kph)",
        "# ms, -, cm, ', kmh",
        "\nMS,M,CM,FT,KM/H",
    ],
)
def test_a_row_of_units_is_honoured(files, units):
    mission = files.place(f"t,east,north,up,speed\n{units}\n0,0,0,100,18\n10000,30,4000,100,18\n")
    assert waypoints(mission)[1].position == pytest.approx((30, 40, 30.48))
    assert mission.speed_mps == 5


def test_units_of_a_map_s_coordinates(files):
    rows = "10:00:00,47,8,100\n10:00:20,47.001,8,100\n"
    mission = files.place("time,lat,lon,alt\nhh:mm:ss,°,degrees_east,ft\n" + rows)
    assert (positions(mission)[1], round(mission.speed_mps, 1)) == ((0, 111, 30), 5.6)
    assert "above sea level" in files.refusal("time,lat,lon,alt\nUTC,deg,deg,m AMSL\n" + rows)


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ("east,north,up\nm,m,fathoms", "line 2: the unit of 'up', 'fathoms', is unknown; give it in one of"),
        ("east,north,up\nm,m,фут", "line 2: the unit of 'up', 'фут', is unknown"),
        ("east,north,up (m)\nm,m,ft", "line 2: 'up (m)' is given the unit 'ft' too"),
        ("east,north,up\nhere,there,high", "line 2: 'east' must be a finite number"),
        ("east,north,up\n5,5,m", "line 2: 'up' must be a finite number"),
    ],
)
def test_a_unit_that_is_in_doubt_is_refused(files, head, words):
    assert words in files.refusal(f"{head}\n0,0,10\n30,0,10\n")
