"""The command line as a script sees it: output, exit status and files."""

import json
import socket
import subprocess
import sys

import pytest

import offboard
from offboard.cli.main import main

SHORT = "version: 1\nfinish: hold\npath: {type: line, from: [0, 0, 3], to: [12, 0, 3]}\n"
TIGHT = "version: 1\nspeed: 8\npath: {type: circle, center: [0, 30, 10], radius: 10}\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.yaml").write_text(SHORT)
    (tmp_path / "tight.yaml").write_text(TIGHT)

    def run(line):
        status = main(line.split())
        return status, *capfd.readouterr()

    return run


def test_fly_prints_one_json_object_and_writes_the_run_folder(run, tmp_path):
    status, out, err = run("fly short.yaml --json --out first --speedup 1000")
    assert status == 0
    assert json.loads(out) == json.loads((tmp_path / "first" / "summary.json").read_text())
    assert "built-in simulator" in err
    assert {"track.csv", "telemetry.tlog", "report.html"} <= {
        file.name for file in (tmp_path / "first").iterdir()
    }
    header = (tmp_path / "first" / "track.csv").read_text().partition("\n")[0]
    assert header.startswith("t,phase,east,north,up,v_east,v_north,v_up,d_h,d_v,a_h,a_v")

    status, _, err = run("fly short.yaml --out first")
    assert (status, "first" in err) == (2, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fly nowhere.yaml", "nowhere.yaml"),
        ("fly tight.yaml", "needs 6.4 m/s²"),
        ("fly circle --connect udp//14540", "udp//14540"),
        ("fly circle --law plos", "not safe to fly"),
        ("fly circle --rate 2", "from 10 to 200 Hz"),
        ("fly circle --speed nan", "not a finite number"),
        ("fly circle --wind 1,2", "3 or 5 numbers"),
        ("fly circle --wind 200,0,0", "100 m/s at most"),
        ("check circle --wind 1,0,0,9,3", "must start first"),
        ("fly circle --mqtt-commands", "--mqtt URL"),
        ("fly circle --wait-for-pilot", "--connect URL"),
        ("preview circle --duration -1", "duration"),
        ("preview circle --law magic", "magic"),
        ("check tight.yaml", "widen to 27 m"),
        ("check short.yaml --export short.yaml", "short.yaml"),
        ("check short.yaml --plot short.yaml", "short.yaml"),
        ("doctor", "--connect"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_still_gives_json(run, tmp_path, line, words):
    status, out, err = run(f"{line} --json")
    assert (status, words in err) == (2, True)
    answer = json.loads(out)
    assert answer.get("outcome") == "refused" or answer["ok"] is False
    assert (tmp_path / "short.yaml").read_text() == SHORT


def test_a_refused_preview_leaves_no_folder(run, tmp_path):
    assert run("preview circle --start 0,0,10,0,100 --out refused")[0] == 2
    assert not (tmp_path / "refused").exists()


def test_a_busy_port_and_a_silent_one_exit_3(run):
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        status, _, err = run(f"fly circle --yes --connect udpin://127.0.0.1:{port}")
        assert (status, str(port) in err) == (3, True)
        status, _, err = run(f"doctor --timeout 0.2 --connect udpout://127.0.0.1:{port}")
        assert (status, "No autopilot" in err) == (3, True)


def test_check_exports_and_plots(run, tmp_path):
    status, out, _ = run("check circle --json --export path.csv --plot")
    assert status == 0
    assert json.loads(out)["path_length_m"] == pytest.approx(251.3, abs=0.1)
    assert (tmp_path / "path.csv").read_text().startswith("east,north,up,speed")
    assert (tmp_path / "plan.html").exists()


def test_preview_takes_negative_values_with_or_without_an_equals_sign(run):
    status, out, _ = run("preview circle --json --start -25,-40,15,90 --wind=-1,0,0 --duration 20")
    assert status == 0
    assert json.loads(out)["duration_s"] == pytest.approx(20, abs=0.03)


def test_a_missions_name_cannot_drive_the_terminal(run, tmp_path):
    (tmp_path / "named.yaml").write_text(SHORT + 'name: "a\\e[2Jb"\n')
    _, out, err = run("check named.yaml")
    assert "\x1b" not in out + err


def test_help_imports_nothing_heavy():
    script = "import sys, offboard.cli.main; print({'numpy', 'pymavlink', 'pydantic', 'asyncio'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_public_names_are_these_and_all_resolve():
    released = (
        "CommandRefused Event Flight FlightInfo GeoPoint InputError LinkError Mission Observer OffboardError "
        "Overrides Sample Start Summary VehicleError Verdict Wind check fly load_mission preview_mission"
    )
    added = "CampaignResult Drone FlightEnded LawInput LawSetup connect load_rest register_law run_campaign"
    assert set(offboard.__all__) == {*released.split(), *added.split(), "Offset", "Readings"}
    assert all(callable(getattr(offboard, name)) for name in offboard.__all__)
