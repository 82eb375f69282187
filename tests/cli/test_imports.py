"""What a flight imports, and when. Each test has a process of its own, in which nothing is loaded yet."""

import json
import socket
import subprocess
import sys

import pytest

FLY = """
import json, sys
from offboard.cli.main import main

set_interval, seen = sys.setswitchinterval, []

def note_modules(interval_s):
    if seen and "--mqtt-commands" in sys.argv:  # A go-to does this.
        sys.modules["offboard.readers.native"].read_point([0, 9, 3], None)
    seen.append(list(sys.modules))
    set_interval(interval_s)

sys.setswitchinterval = note_modules  # It is called before the first tick, and after the last.
status = main()
print(json.dumps(seen))
sys.exit(status)
"""
NEVER_NEEDED = {
    *("_ssl", "_hashlib", "a_plugin", "aiomqtt", "html", "lxml", "mavsdk", "rasterio", "rich", "serial"),
    *("offboard.campaign", "offboard.records.reader", "offboard.records.export", "offboard.testing"),
    *("offboard.readers.geojson", "offboard.readers.qgc_schema"),
}
DIALECT = """
import sys, tracemalloc
import fastcrc, hashlib, json, logging, offboard.mavlink, pymavlink.dialects.v20
from offboard.cli import lean_start

sys.pycache_prefix, sys.dont_write_bytecode = "nowhere", True
tracemalloc.start()
lean_start._compile_dialect_in_pieces()
from offboard.mavlink.dialect import mavlink as ours
assert tracemalloc.get_traced_memory()[1] < 30e6
tracemalloc.stop()

sys.pycache_prefix = None
del sys.modules[ours.__name__]
theirs = __import__(ours.__name__, fromlist="_")

def content(dialect):
    return (
        {name: value if isinstance(value, int) else None for name, value in vars(dialect).items()},
        {name: {number: each.name for number, each in enum.items()} for name, enum in dialect.enums.items()},
        {number: (kind.crc_extra, kind.fieldnames) for number, kind in dialect.mavlink_map.items()},
        {name for name in vars(dialect.MAVLink) if not name.endswith(("_send", "_encode"))},
    )

assert ours is not theirs and content(ours) == content(theirs)
"""


def run(folder, script, arguments=""):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("mission", "other_airframes"),
    [
        (
            "path: {type: line, from: [0, 0, 3], to: [12, 0, 3]}",
            {"offboard.airframes.fixed_wing", "offboard.airframes.vtol"},
        ),
        ("vehicle: vtol\nfinish: hold\npath: {type: line, from: [0, 400, 50], to: [0, 500, 50]}", set()),
    ],
    ids=["multicopter", "vtol"],
)
def test_the_command_loads_what_its_flight_needs_in_advance_and_no_more(tmp_path, mission, other_airframes):
    (tmp_path / "mission.yaml").write_text(mission)
    (tmp_path / "key").write_text("a passphrase")
    (tmp_path / "a_plugin.py").write_text("plugin = None")
    (package := tmp_path / "a_plugin-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: a_plugin\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[pydantic]\na_plugin = a_plugin:plugin\n")

    out = run(tmp_path, FLY, "fly mission.yaml --speedup 1000 --rate 25 --key-file key --out run")
    before, after = map(set, json.loads(out.splitlines()[-1]))
    assert before & (NEVER_NEEDED | other_airframes) == set()
    assert after == before
    assert (tmp_path / "run" / "report.html").exists()


def test_a_command_from_a_broker_imports_nothing_whatever_the_missions_format(tmp_path):
    (tmp_path / "line.csv").write_text("east,north,up\n0,0,3\n9,0,3\n")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        broker = f"--mqtt mqtt://127.0.0.1:{deaf.getsockname()[1]} --mqtt-commands"
        out = run(tmp_path, FLY, f"fly line.csv --speedup 1000 --rate 25 {broker}")
    before, after = map(set, json.loads(out.splitlines()[-1]))
    assert after == before


def test_a_program_has_every_airframe_and_the_report_before_any_vehicle_flies(tmp_path):
    loaded = run(tmp_path, "import sys, offboard; offboard.Flight; print(*sys.modules)").split()
    airframes = {f"offboard.airframes.{name}.airframe" for name in ("multicopter", "fixed_wing", "vtol")}
    assert {
        *airframes,
        "offboard.readers.geojson",
        "offboard.readers.qgc_plan",
        "offboard.records.report",
    } <= {*loaded}


def test_a_dialect_with_no_bytecode_is_compiled_in_little_memory_and_is_the_same(tmp_path):
    run(tmp_path, DIALECT)
