"""Recorded flights, flown again."""

import json
import sys

import numpy as np
import pytest

import offboard
from offboard.mission import bounds
from offboard.paths.polylines import furthest
from tests.readers import recordings
from tests.readers.helpers import said, waypoints
from tests.readers.recordings import MARKS, circling, flight, gpx, kml_track, table, tlog, ulog

IN_THE_AIR = np.array([mark[1:] for mark in MARKS[2:6]], float)
FROM_THE_GROUND = {"home_altitude_m": "start"}
FEET = 0.3048
LOGS = {
    "tlog": (tlog, {}),
    "MAVLink 1": (lambda: tlog(old=True), {}),
    "indoors": (lambda: tlog(global_every=0), {}),
    "ULog": (ulog, {}),
    "GPX": (gpx, FROM_THE_GROUND),
    "KML": (kml_track, {"home_altitude_m": 400}),
    "Airdata": (
        lambda: table(
            "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
            "altitude_above_seaLevel(feet),speed(mph),max_altitude(feet),message",
            lambda t, lat, lon, up: (
                f'{1000 * t:.0f},2025-05-01 10:00:00,{lat},{lon},{up / FEET},1312,3,9,"a, b"'
            ),
        ),
        {},
    ),
    "DJI": (
        lambda: table(
            "sep=,\nOSD.flyTime [s],HOME.latitude,HOME.longitude,OSD.latitude,OSD.longitude,OSD.altitude [ft],"
            "OSD.height [ft]",
            lambda t, lat, lon, up: f"{t},47,8,{lat},{lon},{(400 + up) / FEET},{up / FEET}",
        ),
        {},
    ),
    "MAVLink's units": (
        lambda: table(
            "time_boot_ms,lat,lon,alt,relative_alt",
            lambda t, lat, lon, up: f"{1000 * t:.0f},{1e7 * lat:.0f},{1e7 * lon:.0f},400000,{1000 * up:.0f}",
        ),
        {},
    ),
    "microseconds with no unit": (
        lambda: table(
            "timestamp,lat,lon,alt", lambda t, lat, lon, up: f"{1e6 * t:.0f},{lat},{lon},{400 + up}"
        ),
        FROM_THE_GROUND,
    ),
    "a clock in whole seconds": (
        lambda: table("Time,Lat,Lng,RelAlt", lambda t, lat, lon, up: f"10:00:{int(t):02},{lat},{lon},{up}"),
        {},
    ),
    "ROS": (
        lambda: (
            "%time,field.header.frame_id,field.pose.orientation.x,field.pose.position.x,"
            "field.pose.position.y,field.pose.position.z\n"
            + "".join(
                f"{1.7e18 + 1e9 * t:.0f},map,0,{east},{north},{up}\n" for t, east, north, up in flight()
            )
        ),
        {},
    ),
}


def points_of(mission):
    return np.array([point.position for point in waypoints(mission)])


@pytest.mark.parametrize("kind", LOGS)
def test_every_log_gives_the_part_in_the_air_with_its_speeds_and_its_hover(files, kind):
    make, options = LOGS[kind]
    mission = files.place(make(), **options)
    points, legs = points_of(mission), waypoints(mission)
    assert furthest(points, IN_THE_AIR)[1] < 0.1
    assert furthest(IN_THE_AIR, points)[1] < 0.8
    speeds = {(round(point.position[0]), round(point.position[1])): point.speed_mps for point in legs}
    assert (speeds[0, 20], speeds[20, 40]) == pytest.approx((4, 2), rel=0.05)
    assert [point.hold_s for point in legs if point.hold_s] == [pytest.approx(6, abs=0.5)]
    assert said(mission.notes, "ground is trimmed off, with the take-off and the landing")


def test_local_positions_fill_in_the_bends_between_global_ones(files):
    rows = circling(30)
    points = points_of(files.place(tlog(rows[:90], local=False) + tlog(rows[90:], global_every=20)))
    assert len(points) > 140
    assert np.hypot(points[:, 0] + 20, points[:, 1]) == pytest.approx(20, abs=0.03)


@pytest.mark.parametrize("kind", ["tlog", "ULog", "GPX", "KML", "MAVLink's units"])
def test_a_log_that_is_cut_off_gives_its_readable_part(files, kind):
    make, options = LOGS[kind]
    log = make()
    mission = files.place(log[: len(log) * 6 // 10 + 5], **options)
    assert said(mission.warnings, "cut off")
    assert furthest(points_of(mission), IN_THE_AIR)[1] < 0.1
    assert 15 < points_of(mission)[-1, 0] < 25
    assert not said(files.place(log, **options).warnings, "cut off")


def test_damage_in_a_tlog_is_skipped_and_never_flown(files):
    log = bytearray(tlog())
    for offset in range(5000, len(log) - 5000, 997):
        log[offset] ^= 0x55
    mission = files.place(bytes(log))
    assert furthest(points_of(mission), IN_THE_AIR)[1] < 0.5
    assert said(mission.warnings, "damaged in")


def test_rows_with_no_fix_and_wild_points_are_left_out(files):
    def row(t, lat, lon, up):
        return f"{t},0,0,0" if t < 1 else f"{t},nan,," if t == 12 else f"{t},{lat + (t == 14)},{lon},{up}"

    mission = files.place(table("t,lat,lon,rel_alt", row))
    assert furthest(points_of(mission), IN_THE_AIR)[1] < 0.1
    assert said(mission.warnings, "11 row(s) have no position")
    assert said(mission.warnings, "line 142", "jump away and back")


def test_several_flights_or_vehicles_are_chosen_by_line(files):
    twice = flight(times=2)
    for log in tlog(twice), table("t,lat,lon,up", "{},{},{},{}".format, twice):
        assert "2 flights: 'flight 1'" in files.refusal(log)
        assert float(waypoints(files.place(log, line="2"))[0].place.strip("line s")) > 57
    both = tlog() + tlog(circling(30, radius_m=90, speed_mps=15, up_m=50), system=7, kind=1)
    assert "'system 1' (the log), 'system 7'" in files.refusal(both)
    assert files.place(both, line="System 7").vehicle == "fixed-wing"


def test_a_landing_on_higher_ground_is_known_by_the_autopilots_word(files):
    rows = [(t, east, north, max(up, 6) if t > 44 else up) for t, east, north, up in flight()]
    for log in tlog(rows, landed=lambda t, up: up == 0 or (t > 44 and up == 6)), tlog(rows, armed_until_s=52):
        assert points_of(files.place(log))[-1, 2] > 13
    assert points_of(files.place(tlog(rows)))[-1, 2] < 7


@pytest.mark.parametrize(
    ("heights", "timed", "verdict"),
    [
        ((400, 420, 430), False, "refused"),
        ((35, 55, 65), True, "refused"),
        ((35, 55, 65), False, "warned"),
        ((150, 150, 160), False, "warned"),
        ((0, 20, 30), True, "flown"),
        ((30, 30, 40), False, "flown"),
    ],
)
def test_a_plain_alt_is_judged_by_its_values(files, heights, timed, verdict):
    rows = zip((0, 10, 40), (47, 47, 47.001), heights, strict=True)
    text = f"{'t' if timed else 'id'},lat,lon,alt\n" + "".join(f"{t},{lat},8,{up}\n" for t, lat, up in rows)
    if verdict == "refused":
        assert "may be above sea level" in files.refusal(text)
    else:
        assert said(files.place(text).warnings, "may be above sea level") == (verdict == "warned")
    mission = files.place(text, home_altitude_m=0)
    assert waypoints(mission)[-1].position[2] == heights[-1]
    assert not said(mission.warnings, "may be above sea level")


def test_a_walks_times_are_not_flown(files):
    mission = files.place(gpx(), altitude_m=30)
    assert (mission.speed_mps, max(point.hold_s for point in waypoints(mission))) == (5, 0)


def test_a_point_in_a_valley_is_not_taken_for_the_ground(files):
    text = "east,north,up\n0,0,0\n0,0,10\n0,90,10\n0,200,-30\n"
    assert points_of(files.place(text))[:, 2].tolist() == [10, 10, -30]


def test_a_long_table_is_thinned_and_may_pass_the_size_of_a_mission(files, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_POINTS", 1000)
    monkeypatch.setattr(bounds, "MAX_FILE_BYTES", 2**16)
    text = "t,east,north,up\n" + "".join(f"{t},{e},{n},{up}\n" for t, e, n, up in circling(60, 50))
    mission = files.place(text)
    assert len(text) > 2**16
    assert 300 < len(waypoints(mission)) < 500
    assert said(mission.notes, "3,000 points are thinned")
    monkeypatch.setattr(bounds, "MAX_ROWS", 2000)
    assert "more than 2,000 positions" in files.refusal(text)


def test_a_fixed_wings_recording_is_eased_instead_of_looped(files):
    rows = [(t, e, n, 40 + 6 * min(t, 5)) for t, e, n, _ in circling(40, radius_m=60, speed_mps=22)]
    mission = files.load(tlog(rows, kind=1))
    verdict = offboard.check(mission)
    assert (verdict.ok, verdict.deviation_m < 10, verdict.path_length_m < 2 * 40 * 22) == (True, True, True)
    assert said(verdict.warnings, "turns are widened")
    assert said(verdict.warnings, "m higher")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tlog(flight()[:20]), "never leaves the ground"),
        (lambda: tlog()[:29], "holds no positions"),
        (lambda: ulog()[:30], "ULog"),
        (lambda: ulog(formats=["a:a a;"]), "nested more than 32"),
        (lambda: ulog(formats=["a:b[60000] b;", "b:float[60000] c;"]), "more than 65,536 fields"),
        (lambda: b"\xa3\x95\x80\x80Y", "ArduPilot's on-board log"),
    ],
    ids=range(6),
)
def test_refusals(files, make, message):
    assert message in files.refusal(make())


def test_a_ulog_without_pyulog_names_the_extra(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    assert "offboard[ulog]" in files.refusal(ulog())


def test_a_run_folder_is_read_by_its_telemetry_or_else_its_track(tmp_path):
    rows = circling(20, radius_m=90, speed_mps=15, up_m=50)
    (tmp_path / "track.csv").write_text(
        "t,phase,east,north,up\n" + "".join(f"{t},follow,{e},{n},{up}\n" for t, e, n, up in rows)
    )
    (tmp_path / "run.json").write_text(json.dumps({"vehicle": "fixed-wing"}))
    (tmp_path / "telemetry.tlog").touch()
    mission = offboard.load_mission(tmp_path)
    assert (mission.vehicle, mission.planned_home, mission.suffix) == ("fixed-wing", None, ".csv")
    (tmp_path / "telemetry.tlog").write_bytes(recordings.tlog())
    assert offboard.load_mission(tmp_path).planned_home[:2] == pytest.approx((47, 8))


def test_a_recording_stops_again_at_a_corner_where_it_stopped(files):
    def row(t):
        """It brakes evenly to a corner at 10 s, and speeds up from it."""
        return t, min(t - 10, 0) ** 2 * -0.3, max(t - 10, 0) ** 2 * 0.3, 9

    text = "t,east,north,up\n" + "".join("{},{},{},{}\n".format(*row(step / 10)) for step in range(200))
    (stop,) = (point for point in waypoints(files.place(text)) if point.hold_s)
    assert np.hypot(*stop.position[:2]) < 0.7
