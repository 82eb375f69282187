"""What a ground station saves besides missions: fences, rally points and polygons."""

import json

import numpy as np
import pytest

from tests.readers.helpers import EAST_M, NORTH_M, SQUARE, item, positions, said, waypoint, wpl

CORNERS = [item(5001, 3, at=at) for at in ((-1, -1), (3, -1), (0, 3))]
RALLY = item(5100, at=(1, 1), height=30)
HOME_AGAIN = waypoint(0, 0.01, 402.5, frame=0)


def listed(corners, between=" "):
    return "".join(f"{lat:.6f}{between}{lon:.6f}\n" for lat, lon in corners)


FENCE = listed([[47.0005, 8.0005], *SQUARE, SQUARE[0]], "\t")
POLY = "#saved by Mission Planner 1.3.80\n" + listed([*SQUARE, SQUARE[0]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (wpl(HOME_AGAIN, *CORNERS), "only a fence"),
        (wpl(item(5000, at=(0, 0)), *CORNERS, HOME_AGAIN, HOME_AGAIN), "only a fence"),
        (wpl(waypoint(0, 0), item(5004, 20, at=(1, 1)), home=(0, 0, 0)), "only a fence"),
        (FENCE, "only a fence"),
        ("#saved by APM Planner 1.3.80\n" + FENCE, "only a fence"),
        (json.dumps({"fileType": "GeoFence", "polygon": SQUARE}), "only a fence"),
        (wpl(RALLY), "only rally points"),
        (wpl(HOME_AGAIN, RALLY, RALLY), "only rally points"),
        ("#saved by Mission Planner\nRALLY\t47.1\t8.1\t30\t0\t0\t0\n", "only rally points"),
        (json.dumps({"fileType": "RallyPoints", "points": [[47, 8, 30]]}), "only rally points"),
    ],
)
def test_a_fence_or_rally_points_are_no_mission(files, text, words):
    assert words in files.refusal(text)
    assert words in files.refusal(text, spacing_m=10, altitude_m=30)


def test_a_fence_with_one_place_to_fly_to_gets_a_warning(files):
    assert said(files.place(wpl(waypoint(1, 0), *CORNERS)).warnings, "seems to be a fence")
    assert not files.place(wpl(item(22, height=10), waypoint(1, 0), *CORNERS)).warnings


@pytest.mark.parametrize("text", [POLY, POLY.replace(".0", ",0"), listed(SQUARE), listed(SQUARE, ",")])
def test_a_poly_file_is_covered_in_rows(files, text):
    points = np.array(positions(files.place(text, spacing_m=10, altitude_m=30)))
    assert np.ptp(points, axis=0) == pytest.approx((70, NORTH_M, 0), abs=1)
    assert (len(points), points[0, 2]) == (16, 30)


def test_angle_turns_the_rows_of_a_file_s_polygon(files):
    mission = files.place(POLY, spacing_m=10, altitude_m=30, angle_deg=90)
    first, second, *_ = positions(mission)
    assert (abs(second[0] - first[0]), second[1] - first[1]) == pytest.approx((EAST_M, 0), abs=1)
    assert not said(mission.warnings, "--angle")


def test_a_poly_file_says_what_it_needs(files):
    assert "cover it in rows with --spacing" in files.refusal(POLY)
    assert "the polygon has no heights; --altitude" in files.refusal(POLY, spacing_m=10)
    assert "line 7: a corner is a latitude and a longitude" in files.refusal(POLY + "47.1\n")
    assert "line 1: a corner is" in files.refusal("#REF! 8.0\n" + listed(SQUARE), spacing_m=10)
    assert "swapped" in files.refusal(POLY.replace("47.0", "147.0"))
    assert "no header" in files.refusal("0 0\n30 0\n30 20\n0 0\n", spacing_m=10)


def test_an_empty_coord_is_left_out_with_its_time(files):
    coords = ["8 47 20", "", "8 47.001 20", "8 47.002 20"]
    text = (
        "<kml><Placemark><gx:Track><altitudeMode>absolute</altitudeMode>"
        + "".join(f"<when>2024-05-01T10:00:{t:02}Z</when>" for t in (0, 1, 20, 40))
        + "".join(f"<gx:coord>{each}</gx:coord>" for each in coords)
        + "</gx:Track></Placemark></kml>"
    )
    mission = files.place(text, home_altitude_m=0)
    assert positions(mission) == [(0, 0, 20), (0, 111, 20), (0, 222, 20)]
    assert mission.speed_mps == pytest.approx(NORTH_M / 20, abs=0.01)
    assert said(mission.warnings, "1 point(s) have no position")
