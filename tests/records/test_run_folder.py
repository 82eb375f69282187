import csv
import errno
import json
import math
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from offboard.errors import InputError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.records import disk
from offboard.records.reader import read_run
from offboard.records.run_folder import RunFolder
from offboard.watching import Event, FlightInfo, Sample
from tests.records.runs import circling, on_circle, plan_of


def rows_of(folder):
    with (folder / "track.csv").open() as file:
        return list(csv.DictReader(file))


def strict_json(file):
    return json.loads(file.read_text(), parse_constant=pytest.fail)


def wait_until(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_the_folder_explains_itself(tmp_path):
    folder = RunFolder(tmp_path / "a" / "run", "Two laps")
    folder.save_mission(b"as given", ".yaml")
    folder.save_plan(plan_of(tmp_path))
    folder.on_start(FlightInfo("Two laps", "px4", "multicopter", "1.16"))
    folder.on_event(Event(0.5, "autopilot", 'two\nlines, "quoted"', "warning"))
    folder.on_sample(on_circle(1.0))
    summary = folder.close("completed", "done")

    names = {"track.csv", "telemetry.tlog", "events.jsonl", "mission.yaml", "plan.json", "run.json"}
    assert {file.name for file in folder.path.iterdir()} == names | {
        "bookmarks.jsonl",
        "photos.csv",
        "plans.jsonl",
        "summary.json",
    }
    assert (folder.path / "mission.yaml").read_bytes() == b"as given"
    assert strict_json(folder.path / "summary.json") == summary.as_dict()
    assert (summary.version, summary.autopilot, summary.disk_error) == (1, "px4", None)
    assert strict_json(folder.path / "events.jsonl")["text"] == 'two\nlines, "quoted"'
    plan = strict_json(folder.path / "plan.json")
    assert (plan["limits"]["lateral_mps2"], plan["fence"]["ceiling_m"]) == (3, 50)
    assert all(
        math.hypot(east, north - 30) == pytest.approx(20, abs=0.01) for east, north, *_ in plan["path"]
    )
    (row,) = rows_of(folder.path)
    assert ",".join(row).startswith("t,phase,east,north,up,v_east,v_north,v_up,d_h,d_v,a_h,a_v,")
    assert tuple(row) == Sample._fields
    assert float(row["east"]) == pytest.approx(on_circle(1.0).east, abs=1e-5)
    assert folder.close("aborted", "again") is summary


@pytest.mark.parametrize("bound", [2 / 3, 2.9999999999999996, 9.80665 * math.tan(0.5)])
def test_an_acceleration_at_its_bound_is_not_rounded_past_it(tmp_path, bound):
    folder = RunFolder(tmp_path, "")
    folder.on_sample(on_circle(0.0, a_h=bound, a_v=-bound))
    summary = folder.close("completed", "")
    (row,) = rows_of(tmp_path)
    assert float(row["a_h"]) == -float(row["a_v"]) == summary.peak_lateral_mps2 == bound


def test_each_figure_covers_its_own_phases(tmp_path):
    folder = RunFolder(tmp_path, "")
    for sample in (
        Sample(10.0, "takeoff", 0, 0, 0, 0, 0, 2, lateness=0.25),
        Sample(11.0, "join", 0, 0, 0, 9, 0, 0, d_h=30, a_h=-3, a_v=0),
        Sample(12.0, "follow", 0, 0, 0, 3, 0, 4, d_h=3, d_v=-4, a_h=0, a_v=-2),
        Sample(13.0, "follow", 0, 0, 0, 0, 7, 0, d_h=1, a_h=1, a_v=1),
        Sample(14.0, "follow", 0, 0, 0, math.nan, 0, 0, d_h=math.inf, a_h=math.nan),
        Sample(15.0, "finish", 0, 0, 0, 12, 0, 0, d_h=99),
    ):
        folder.on_sample(sample)
    folder.close("completed", "")
    expected = {
        "cross_track_rms_m": math.sqrt((25 + 1) / 2),
        "cross_track_max_m": 5,
        "speed_mean_mps": 6,
        "peak_lateral_mps2": 3,
        "peak_vertical_mps2": 2,
        "effort_rms_mps2": math.sqrt((9 + 4 + 2) / 3),
        "duration_s": 5,
        "worst_lateness_s": 0.25,
    }
    summary = strict_json(tmp_path / "summary.json")
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


def test_a_refused_flight_has_no_path_figures(tmp_path):
    summary = RunFolder(tmp_path, "").close("refused", "no GPS")
    assert (summary.cross_track_rms_m, summary.speed_mean_mps, summary.autopilot) == (None, None, None)


def test_the_tlog_opens_in_pymavlink_and_holds_no_signing_key(tmp_path):
    from pymavlink import mavutil

    folder, framer, key = RunFolder(tmp_path, ""), Framer(1, 1), bytes(range(1, 33))
    folder.on_frame(framer.pack(mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 4, 3)), 1.0)
    folder.on_frame(framer.pack(mavlink.MAVLink_setup_signing_message(1, 1, key, 1)), 2.0)
    folder.on_frame(framer.pack(mavlink.MAVLink_statustext_message(4, b"Low battery")), 3.5)
    folder.on_frame(framer.pack(mavlink.MAVLink_timesync_message(0, 1)), 3.49)  # It waited for a tick.
    folder.close("completed", "")

    log = mavutil.mavlink_connection(str(tmp_path / "telemetry.tlog"))
    heartbeat, text, waited = iter(log.recv_msg, None)
    log.close()
    assert (heartbeat.get_type(), text.text) == ("HEARTBEAT", "Low battery")
    assert text._timestamp - heartbeat._timestamp == pytest.approx(2.5, abs=1e-4)
    assert waited._timestamp == text._timestamp
    assert heartbeat._timestamp == pytest.approx(time.time(), abs=600)
    assert key not in (tmp_path / "telemetry.tlog").read_bytes()


@pytest.mark.parametrize(
    "name", ["Two laps", "../../up", "/etc/x", "a\0b\n", "..", "", "飛行", "x" * 999, "\udcff"]
)
def test_runs_started_together_each_get_a_folder_under_runs(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    folders = [RunFolder(None, name) for _ in range(3)]
    for folder in folders:
        folder.save_mission(b"", "/../../escaped")
        assert folder.close("completed", "").disk_error is None
    assert len({folder.path for folder in folders}) == 3
    assert {file.parent.parent for file in tmp_path.rglob("*") if file.is_file()} == {tmp_path / "runs"}


def test_nothing_is_overwritten(tmp_path):
    first = RunFolder(tmp_path / "run", "")
    with pytest.raises(InputError, match="never overwritten"):
        RunFolder(tmp_path / "run", "")
    first.close("completed", "")
    with pytest.raises(InputError, match="cannot write a run folder"):
        RunFolder(tmp_path / "run" / "track.csv", "")
    assert (tmp_path / "run" / "track.csv").read_text().startswith("t,phase")


def test_lossless_keeps_every_row_however_fast_they_come(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "QUEUE_BYTES", 5000)
    folder = RunFolder(tmp_path, "", lossless=True)
    for sample in circling(40):
        folder.on_sample(sample)
    assert folder.close("completed", "").rows_dropped == 0
    assert [float(row["t"]) for row in rows_of(tmp_path)] == [tick / 50 for tick in range(2001)]


@pytest.mark.parametrize("lossless", [False, True])
def test_a_hung_disk_costs_rows_but_never_holds_the_flight(tmp_path, monkeypatch, lossless):
    release, pwrite = threading.Event(), os.pwrite
    monkeypatch.setattr(disk, "QUEUE_BYTES", 5000)
    monkeypatch.setattr(disk, "PATIENCE_S", 0.1)
    monkeypatch.setattr(os, "pwrite", lambda *arguments: release.wait() and pwrite(*arguments))
    folder = RunFolder(tmp_path, "", lossless=lossless)
    for sample in circling(20):
        folder.on_sample(sample)
    summary = folder.close("completed", "")
    assert summary.rows_dropped == 1001
    assert "the disk" in summary.disk_error
    assert summary.cross_track_rms_m == pytest.approx(0.05)

    release.set()
    wait_until((tmp_path / "summary.json").exists)
    assert 0 < len(rows_of(tmp_path)) < 100


def test_a_disk_that_fills_and_empties_leaves_whole_rows_and_a_count(tmp_path, monkeypatch):
    full, pwrite = threading.Event(), os.pwrite

    def pwrite_without_growing(descriptor, data, offset):
        """While full, a file grows only to the end of the block it has."""
        size = os.fstat(descriptor).st_size
        room = size + -size % 4096 - offset if full.is_set() else len(data)
        if room <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return pwrite(descriptor, data[:room], offset)

    monkeypatch.setattr(os, "pwrite", pwrite_without_growing)
    folder, samples = RunFolder(tmp_path, ""), list(circling(8))
    for start, change in ((0, full.clear), (100, full.set), (200, full.clear), (300, full.set)):
        change()
        for sample in samples[start : start + 100]:
            folder.on_sample(sample)
        folder._disk.flush()
    folder.close("completed", "")

    summary, track = strict_json(tmp_path / "summary.json"), read_run(tmp_path).track
    assert summary["disk_error"] == "No space left on device"
    assert 200 <= track.rows < 400
    assert (track.rows + summary["rows_dropped"], track.damaged_rows) == (400, 0)


def test_rows_are_written_while_a_sync_hangs(tmp_path, monkeypatch):
    syncing, release = threading.Event(), threading.Event()
    monkeypatch.setattr(disk, "SYNC_EVERY_S", 0.01)
    monkeypatch.setattr(os, "fsync", lambda _: syncing.set() or release.wait())
    folder = RunFolder(tmp_path, "")
    wait_until(syncing.is_set)
    folder.on_sample(on_circle(0.0))
    wait_until(lambda: rows_of(tmp_path))
    release.set()
    assert folder.close("completed", "").rows_dropped == 0


def test_each_row_is_synced_soon_after_it_is_written(tmp_path, monkeypatch):
    synced = {}
    monkeypatch.setattr(disk, "SYNC_EVERY_S", 0.01)
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.update({os.fstat(file).st_ino: os.fstat(file).st_size})
    )
    folder, track = RunFolder(tmp_path, ""), tmp_path / "track.csv"
    for time_s in 0.0, 0.02:
        folder.on_sample(on_circle(time_s))
        folder._disk.flush()
        wait_until(lambda: synced.get(track.stat().st_ino) == track.stat().st_size)
    folder.close("completed", "")


_RECORD_FOREVER = """
import itertools, pathlib, sys, time
from offboard.records.run_folder import RunFolder
from offboard.watching import Sample

folder = RunFolder(pathlib.Path(sys.argv[1]), "Killed")
for tick in itertools.count():
    folder.on_sample(Sample(tick / 50, "follow", 0, 0, 0, 0, 0, 0))
    print(tick, flush=True)
    time.sleep(0.02)
"""


def test_kill_9_costs_at_most_the_last_second(tmp_path):
    command = [sys.executable, "-c", _RECORD_FOREVER, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as process:
        ticks = [process.stdout.readline() for _ in range(80)]
        process.kill()
        ticks += process.stdout.readlines()
    run = read_run(tmp_path)
    assert (run.cut_off, run.summary.mission) == (True, "Killed")
    assert run.track.rows >= int(ticks[-1]) - 50
