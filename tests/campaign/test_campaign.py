"""Whole campaigns, flown by real worker processes."""

import contextlib
import csv
import json
import os
import shlex
import socket
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import offboard
from offboard.cli.main import main

HOP = {
    "takeoff": 3,
    "speed": 3,
    "path": {"type": "circle", "center": [0, 8, 3], "radius": 8, "laps": 0.4},
    "finish": "hold",
}
RUNS = 6
# Python runs this as each worker starts.
SABOTAGE = """
import os, pathlib, sys
if sys.argv[0] == "-c":
    from offboard.campaign.design import Design
    honest = Design.run
    def run(design, number):
        marker = pathlib.Path(__file__).with_name(f"tried-{number}")
        if number == 1 or not marker.exists():
            marker.touch()
            os._exit(9)
        return honest(design, number)
    Design.run = run
"""
# The controller believes itself 2 m east of where it is, so its own figures stay perfect.
PLANTED_FAULT = """
from offboard.flight.frame import MissionFrame
honest = MissionFrame.from_autopilot
MissionFrame.from_autopilot = lambda frame, at: honest(frame, (at[0] + 2, at[1], at[2]))
"""


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    file = tmp_path_factory.mktemp("mission") / "short hop's.json"
    file.write_text(json.dumps(HOP))
    return file


@pytest.fixture(scope="module")
def local(mission, tmp_path_factory):
    return offboard.run_campaign(mission, runs=RUNS, seed=5, workers=1, out=tmp_path_factory.mktemp("local"))


@pytest.fixture
def in_workers(tmp_path, monkeypatch):
    def plant(code):
        (tmp_path / "site").mkdir()
        (tmp_path / "site" / "sitecustomize.py").write_text(code)
        folders = tmp_path / "site", Path(offboard.__file__).parent.parent
        monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, folders)))

    return plant


def table(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_sound_mission_passes_on_both_autopilots(local):
    rows = table(local.folder)
    assert (local.ok, local.passed, local.failures) == (True, RUNS, [])
    assert [(row["run"], row["passed"], row["outcome"]) for row in rows] == [
        (str(number), "true", "completed") for number in range(RUNS)
    ]
    assert {row["autopilot"] for row in rows} == {"px4", "ardupilot"}
    assert len({row["wind_mps"] for row in rows}) == RUNS
    assert all(0 < float(row["cross_track_max_m"]) < 1 for row in rows)


def test_an_interrupted_campaign_goes_on_with_other_workers_to_the_same_rows(local, mission, tmp_path):
    def interrupt(result):
        if len(result.rows) == 2:
            raise KeyboardInterrupt

    options = {"runs": RUNS, "seed": 5, "out": tmp_path / "out", "junit": tmp_path / "junit.xml"}
    with pytest.raises(KeyboardInterrupt):
        offboard.run_campaign(mission, workers=1, on_progress=interrupt, **options)
    assert len(table(tmp_path / "out")) == 2
    assert "Unfinished" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("errors") == "1"
    with (tmp_path / "out" / "runs.jsonl").open("a") as journal:
        journal.write('{"row":{"run":2,"pas')

    counts = []
    offboard.run_campaign(mission, workers=2, on_progress=lambda r: counts.append(len(r.rows)), **options)
    assert counts == list(range(2, RUNS + 1))
    assert table(tmp_path / "out") == table(local.folder)


@pytest.mark.parametrize(
    ("change", "named"),
    [({"seed": 6}, "seed"), ({"ranges": {"loss": 0.1}}, "ranges"), ({"faults": True}, "faults")],
)
def test_a_folder_with_other_settings_is_left_alone(local, mission, change, named):
    before = table(local.folder)
    with pytest.raises(offboard.InputError, match=f"differs in {named},"):
        offboard.run_campaign(mission, **{"runs": RUNS, "seed": 5, "out": local.folder} | change)
    assert table(local.folder) == before


def test_a_run_whose_worker_dies_is_tried_again_and_never_passes_unflown(
    local, mission, tmp_path, in_workers
):
    in_workers(SABOTAGE)
    result = offboard.run_campaign(mission, runs=2, seed=5, workers=1, out=tmp_path / "out")
    assert result.rows[0] == local.rows[0]
    assert (result.ok, result.rows[1].passed, result.rows[1].outcome) == (False, False, "lost")
    assert "3 attempts" in result.rows[1].reason


def test_a_run_that_hangs_is_ended(mission, tmp_path, in_workers):
    in_workers("import time\ntime.sleep(3600)")
    result = offboard.run_campaign(mission, runs=1, stall_s=1, out=tmp_path / "out")
    assert [(row.passed, row.outcome) for row in result.rows] == [(False, "lost")]
    assert "no progress for 1 s" in result.rows[0].reason


def test_a_planted_fault_fails_the_campaign_and_its_command_repeats_it(mission, tmp_path, in_workers, capsys):
    in_workers(PLANTED_FAULT)
    out, junit = tmp_path / "out", tmp_path / "out" / "junit.xml"
    arguments = ["campaign", str(mission), "--runs", "2", "--seed", "5", "--workers", "1", "--speed", "2.5"]
    assert main([*arguments, "--range", "lag=1.1", "--out", str(out), "--junit", str(junit), "--json"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert (printed["runs"], printed["passed"], len(printed["failures"])) == (2, 0, 2)
    assert {failure["violations"] for failure in printed["failures"]} == {"strayed"}
    assert len(ElementTree.parse(junit).findall("*/testcase/failure")) == 2

    assert main([*shlex.split(printed["failures"][1]["command"])[1:], "--out", str(out)]) == 1
    assert table(out / "run-1") == table(out)[1:]
    assert {"report.html", "track.csv", "telemetry.tlog"} <= {file.name for file in (out / "run-1").iterdir()}
    assert json.loads((out / "run-1" / "summary.json").read_text())["cross_track_max_m"] < 1


@contextlib.contextmanager
def dask(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(offboard.__file__).parent.parent)}
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(local, mission, tmp_path):
    distributed = pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, worker = f"tcp://127.0.0.1:{port}", ("--nthreads", "1", "--no-nanny")
    # Read before the campaign starts and then deleted, as a worker elsewhere would not see it.
    (tmp_path / mission.name).write_bytes(mission.read_bytes())
    loaded = offboard.load_mission(tmp_path / mission.name)
    (tmp_path / mission.name).unlink()
    with (
        dask(tmp_path, "scheduler", "--port", str(port)),
        dask(tmp_path, "worker", address, *worker) as victim,
        dask(tmp_path, "worker", address, *worker),
        distributed.Client(address, timeout=300, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=300)
        result = offboard.run_campaign(
            loaded,
            runs=RUNS,
            seed=5,
            scheduler=address,
            out=tmp_path / "out",
            on_progress=lambda so_far: len(so_far.rows) == 1 and victim.kill(),
        )
        assert len(client.nthreads()) == 1
    assert result.rows == local.rows
    assert table(tmp_path / "out") == table(local.folder)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "name one or more missions"),
        ("circle --random", "name one or more missions"),
        ("nowhere.yaml", "no such file"),
        ("circle --runs 0", "--runs is 0"),
        ("circle --workers 0", "--workers is 0"),
        ("circle --only -1", "--only is -1"),
        ("circle --range wind=0:5", "did you mean 'wind_mps'"),
        ("circle --range loss=0:5", "within 0 to 1"),
        ("circle --range lag=2:1", "the lower first"),
        ("circle --range lag", "such as wind_mps=0:8"),
        ("circle --range lag=nan", "finite"),
        ("circle --speed 30", "cannot be flown even in calm air"),
        ("circle --speedup 3", "for real firmware"),
        ("circle --scheduler nonsense", "tcp://HOST:PORT"),
        ("circle --scheduler tcp://127.0.0.1:1 --workers 2", "only one of them"),
        ("circle --sitl no/px4", "not an executable"),
        ("circle --sitl udpin://127.0.0.1:14540", "could be a real one"),
        ("circle --sitl compose:px4-sih --range gust_mps=1", "cannot be set on real px4"),
        ("circle --junit .", "cannot write there"),
        ("circle --out .", "holds no campaign"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").touch()
    assert main(["campaign", *arguments.split(), "--json"]) == 2
    out, error = capsys.readouterr()
    assert words in error
    assert (json.loads(out)["runs"], json.loads(out)["passed"]) == (0, 0)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
