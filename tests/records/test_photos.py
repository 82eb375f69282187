"""photos.csv and the coverage, of made-up surveys whose holes are known."""

import math
import re
import subprocess
import sys
from dataclasses import replace

import pytest
import shapely

from offboard.airframes.choice import make_plan
from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.area import Area, Overlap
from offboard.mission.camera import Camera
from offboard.mission.model import Route, Waypoint
from offboard.mission.photos import Attitude, Count, EarlierPhotos, Photo
from offboard.readers.load import load_mission
from offboard.records.coverage import coverage_of
from offboard.records.photo_list import HEADER, read_photos, row_of
from offboard.records.report import write_report
from offboard.records.run_folder import RunFolder
from offboard.watching import FlightInfo
from tests.hills import hill, ridges
from tests.manual.pages import example_named
from tests.records.runs import circling, words

HOME = GeoPoint(46.5, 7.5, 400.0)
CAMERA = Camera((13.2, 8.8), 8.8, (5472, 3648))  # From 40 m, a picture is 60 m across and 40 m long.
FIELD = Area((((0, 0), (200, 0), (200, 96), (0, 96)),), overlap=Overlap(0.75, 0.6))


def photo(east_m, north_m, up_m=40.0, roll_deg=0.0, pitch_deg=0.0, yaw_deg=90.0):
    place = GeoPoint(*AzimuthalEquidistant(HOME).to_geo(east_m, north_m), HOME.amsl_m + up_m)
    return Photo(1.0, place, (east_m, north_m, up_m), Attitude(roll_deg, pitch_deg, yaw_deg), True)


def grid(without=lambda east, north: False, **pose):
    """Just the overlap that the field asks for. Its 120 photos reach as far past the edges as an area's rows do."""
    places = ((east, north) for north in range(0, 97, 24) for east in range(-15, 220, 10))
    return [photo(*each, **pose) for each in places if not without(*each)]


def holes_of(photos, terrain=None, area=FIELD):
    return coverage_of(photos, CAMERA, [area], terrain).holes


def record_survey(out, photos, area=FIELD, is_last=True):
    route = Route((Waypoint((0, 0, 40)), Waypoint((200, 0, 40))), area=area)
    mission = replace(load_mission("circle").place(HOME), camera=CAMERA, shapes=(route,))
    folder = RunFolder(out, "Survey", lossless=True)
    folder.save_plan(make_plan(mission))
    folder.on_start(FlightInfo("Survey", "px4", "multicopter"))
    folder.photos.note_count(Count(0, 0, 10.0))
    for sample in circling(1):
        folder.on_sample(sample)
    for each in photos:
        folder.photos.add(each)
    folder.photos.note_count(Count(len(photos), len(photos), 99.0, is_last=is_last))
    return folder.close("completed", "")


@pytest.mark.parametrize(
    ("pose", "bounds"),
    [
        ({"yaw_deg": 0}, (-30, -20, 30, 20)),
        ({"yaw_deg": 90}, (-20, -30, 20, 30)),
        # A nose that is up looks ahead, and a right wing that is down looks left.
        ({"yaw_deg": 0, "pitch_deg": math.degrees(math.atan(0.5))}, (-44.72, 0, 44.72, 53.33)),
        ({"yaw_deg": 0, "roll_deg": math.degrees(math.atan(0.75))}, (-137.14, -57.14, 0, 57.14)),
    ],
)
@pytest.mark.parametrize("terrain", [None, ridges((0, 0))])
def test_a_footprint_follows_the_cameras_attitude(pose, bounds, terrain):
    (footprint,) = coverage_of([photo(0, 0, **pose)], CAMERA, [], terrain).footprints
    assert shapely.Polygon(footprint).bounds == pytest.approx(bounds, abs=0.01)


def test_a_footprint_ends_where_its_rays_meet_a_slope():
    (footprint,) = coverage_of(
        [photo(0, 0, yaw_deg=0)], CAMERA, [], ridges((-100, -50), (100, 50))
    ).footprints
    assert (footprint[:, 0].min(), footprint[:, 0].max()) == pytest.approx((-30 / 0.625, 30 / 1.375))


@pytest.mark.parametrize("pose", [{}, {"pitch_deg": -30}, {"roll_deg": 12}, {"up_m": 37}, {"yaw_deg": 100}])
def test_a_steady_lean_or_a_small_error_makes_no_hole(pose):
    assert holes_of(grid(**pose)) == []


@pytest.mark.parametrize("pose", [{"pitch_deg": 55}, {"pitch_deg": 90}, {"up_m": 32}, {"yaw_deg": 0}])
def test_photos_that_look_away_or_are_too_low_or_lie_the_wrong_way_leave_holes(pose):
    assert holes_of(grid(**pose))


def test_one_missing_photo_is_a_hole_at_its_place():
    (hole,) = holes_of(grid(lambda *place: place == (105, 48)))
    assert hole.bounds == pytest.approx((101, 37.5, 109, 58.5))


def test_a_missing_row_is_a_hole_also_at_the_edge():
    (hole,) = holes_of(grid(lambda _, north: north == 96))
    assert hole.bounds == pytest.approx((0, 85.5, 200, 96))


def test_a_hill_under_a_level_survey_is_a_hole():
    holes = holes_of(grid(), hill(100, 48, 20, 50))
    assert shapely.union_all(holes).centroid.coords[0] == pytest.approx((100, 48), abs=1)


def test_what_the_area_leaves_out_needs_no_photos():
    pond = (98, 34), (112, 34), (112, 62), (98, 62)
    assert (
        holes_of(grid(lambda *place: place == (105, 48)), area=replace(FIELD, rings=(*FIELD.rings, pond)))
        == []
    )


def test_with_no_overlap_asked_only_unseen_ground_is_a_hole():
    area, sparse = Area(FIELD.rings, 24, 10), grid(lambda east, _: east % 30 != 5)
    assert (holes_of(sparse, area=area), len(holes_of(sparse[:7], area=area))) == ([], 1)
    assert holes_of(sparse, area=Area(FIELD.rings, 24)) is None


def test_the_summary_and_the_report_tell_of_a_hole(tmp_path):
    photos = grid(lambda *place: place == (105, 48))
    photos[3], photos[4] = photos[3]._replace(confirmed=False), photos[4]._replace(confirmed=False)
    summary = record_survey(tmp_path / "run", [*photos, Photo()], is_last=False)
    assert (summary.photos, summary.photos_unconfirmed, summary.photos_counted) == (120, 3, False)
    assert (summary.coverage_holes, summary.coverage_hole_m2) == (1, pytest.approx(8 * 21))
    page = write_report([summary.run_folder])
    for text in (
        "Photos are missing",
        "3 were lost: 2 are placed",
        "168 m². It is at 105 m east, 48 m north",
        "the card",
    ):
        assert text in words(page)
    (summary.run_folder / "summary.json").unlink()
    assert "168 m²" in words(write_report([summary.run_folder]))


def test_a_whole_survey_and_one_with_no_photos(tmp_path):
    whole, empty = record_survey(tmp_path / "whole", grid()), record_survey(tmp_path / "empty", [])
    assert (whole.coverage_holes, whole.photos_counted, empty.coverage_hole_m2) == (0, True, 200 * 96)
    assert "No hole at the overlap" in words(write_report([whole.run_folder]))
    assert "None was reported" in words(write_report([empty.run_folder]))


def test_a_damaged_row_shifts_no_other(tmp_path):
    rows = [row_of(index, each) for index, each in enumerate(grid()[:6], 1)]
    rows[1], rows[3], rows[5] = b"\0\0\xff,x\n", rows[3].replace(b"40.00", b"inf"), rows[5][:30]
    (tmp_path / "photos.csv").write_bytes(b"".join([HEADER, *rows]))
    photos = read_photos(tmp_path / "photos.csv")
    assert [each.position and each.position[0] for each in photos] == [-15, None, 5, None, 25]


def test_a_list_that_a_spreadsheet_has_saved_is_not_misread(tmp_path):
    file = record_survey(tmp_path / "run", grid()).run_folder / "photos.csv"
    file.write_text(file.read_text().replace(",", ";").replace(".", ","))
    with pytest.raises(InputError, match="another program has saved it"):
        read_photos(file)
    assert "another program has saved it" in words(write_report([file.parent]))


def test_a_resumed_run_that_never_flies_passes_the_list_on(tmp_path):
    folder = RunFolder(tmp_path, "")
    folder.photos.continue_from(EarlierPhotos(tuple(grid()), Count(120, 120, 99.0, is_last=True)))
    summary = folder.close("refused", "")
    assert (summary.photos, summary.photos_counted, len(read_photos(tmp_path / "photos.csv"))) == (
        120,
        True,
        120,
    )


def test_an_earlier_list_that_was_cut_short_shifts_no_later_row(tmp_path):
    folder = RunFolder(tmp_path, "")
    folder.photos.continue_from(EarlierPhotos(tuple(grid()[:3]), Count(5, 5, 99.0, is_last=True)))
    folder.photos.note_count(Count(0, 0, 10.0))
    folder.photos.add(photo(0, 0))
    folder.close("completed", "")
    assert [each.confirmed for each in read_photos(tmp_path / "photos.csv")] == [1, 1, 1, 0, 0, 1]


def make_geo_txt(tmp_path, photos, pictures):
    record_survey(tmp_path / "run", photos)
    (images := tmp_path / "project/images").mkdir(parents=True)
    for number in range(pictures):
        (images / f"DSC{number + 98:05}.JPG").touch()
    script = example_named("geo_txt.py")
    command = [sys.executable, "-c", script, tmp_path / "run/photos.csv", images]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_the_manuals_script_makes_opendronemaps_file(tmp_path):
    made = make_geo_txt(tmp_path, [photo(0, 0, 40, 1, -2, 270), Photo(), photo(0, 111.195)], 3)
    assert made.stdout.splitlines() == [
        "EPSG:4326",
        "DSC00098.JPG 7.5000000 46.5000000 440.00 270.00 -2.00 1.00",
        "DSC00100.JPG 7.5000000 46.5010000 440.00 90.00 0.00 0.00",
    ]


def test_the_manuals_script_refuses_a_card_with_another_number_of_pictures(tmp_path):
    made = make_geo_txt(tmp_path, grid(), 119)
    assert (made.returncode, made.stdout, re.findall(r"\d+", made.stderr)[:2]) == (1, "", ["120", "119"])
