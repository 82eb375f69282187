import json
import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.errors import InputError
from offboard.records.findings import judge
from offboard.records.reader import read_run
from offboard.records.report import write_plan_plot, write_report
from offboard.records.run_folder import RunFolder
from offboard.watching import Event, Sample
from tests.records.runs import TURN_MPS2, circling, plan_of, plotted, record, words

VERSION_1 = Path(__file__).parent / "version-1"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    events = [Event(0.0, "armed", "Armed"), Event(4.0, "autopilot", "Wind is high", "warning")]
    return record(tmp_path_factory.mktemp("whole") / "run", circling(10), events=events)


@pytest.fixture
def run(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "run")


def findings(folder):
    return {finding.topic: finding for finding in judge(read_run(folder)).findings}


def test_a_good_flight_shows_everything_and_the_verdict_first(run):
    page = write_report([run])
    assert page == run / "report.html"
    text, plots = words(page), plotted(page)
    assert text.index("Completed: it stayed on the path and kept within the limits") < text.index("<figure")
    assert "Wind is high" in text
    assert list(plots) == [
        *("From above", "In 3D", "Cross-track error", "Lateral acceleration", "Vertical acceleration"),
        *("Saturations", "Speed", "Height", "Loop and link delays", "Packet loss"),
    ]
    assert {"planned", "flown", "fence"} <= plots["From above"].keys() & plots["In 3D"].keys()
    assert set(plots["Height"]["fence"]["y"]) == {5, 50}
    assert list(plots["Lateral acceleration"]) == ["commanded", "flown", "bound ±3"]


def test_flown_accelerations_come_from_the_velocities(tmp_path):
    """A pull-up over a level turn, with nothing commanded, and long enough to be read in pieces."""

    def sample(t):
        heading, climb = 0.25 * t, 0.3 * math.sin(0.5 * t)
        level = 5 * math.cos(climb)
        return Sample(
            t, "follow", 0, 0, 0, level * math.cos(heading), level * math.sin(heading), 5 * math.sin(climb)
        )

    track = read_run(record(tmp_path / "run", (sample(tick / 50) for tick in range(8000)))).track
    for name, truth in (
        ("flown_h", lambda t: TURN_MPS2 * math.cos(0.3 * math.sin(0.5 * t))),
        ("flown_v", lambda t: 5 * 0.15 * math.cos(0.5 * t)),
    ):
        t, values = track.series(name)
        assert values[t > 0.6] == pytest.approx([truth(each) for each in t[t > 0.6]], abs=0.01)


def test_thinning_keeps_peaks_of_one_tick(tmp_path):
    spikes = {7001: {"d_h": -0.9, "east": 41.0}, 9002: {"a_v": 1.9, "outer_v": 1.1}, 12003: {"lateness": 0.3}}
    plots = plotted(write_report([record(tmp_path / "run", circling(400, spikes))]))
    errors = plots["Cross-track error"]["left of the path"]
    assert len(errors["y"]) < 2500
    assert min(zip(errors["y"], errors["x"], strict=True)) == (-0.9, 140.02)
    assert max(plots["From above"]["flown"]["x"]) == 41
    assert max(plots["Vertical acceleration"]["commanded"]["y"]) == 1.9
    assert max(plots["Loop and link delays"]["tick lateness"]["y"]) == 300
    assert read_run(tmp_path / "run").track.spans["outer_v"] == [[180.02, 180.04]]


@pytest.mark.parametrize(
    ("before", "why"),
    [
        ({"outer_h": -1.5}, "Just before, the lateral command was saturated."),
        ({"telemetry_age": 0.6}, "Just before, telemetry was up to 600 ms old."),
        ({"packet_loss": 0.4}, "lost 40% of its packets"),
        ({"v_up": 0.9}, "something pushed it, to 1.8 m/s² of vertical acceleration"),
        ({}, "Neither saturation nor the link explains it"),
    ],
)
def test_a_stray_is_told_with_where_and_why(tmp_path, before, why):
    broker_trouble = [Event(7.5, "mqtt", "No connection", "warning")]
    folder = record(tmp_path / "run", circling(10, {350: before, 400: {"d_h": 2.5}}), events=broker_trouble)
    assert judge(read_run(folder))[:2] == ("doubt", "Completed: it left the path but kept within the limits")
    text = findings(folder)["Path"].text
    assert "2.50 m from the path, at 8.0 s (-8 m east, 48 m north, 20 m up)" in text
    assert why in text


@pytest.mark.parametrize(
    ("change", "topic", "grade", "told"),
    [
        ({"a_h": -3.001}, "Lateral", "bad", "Commanded 3.001 m/s², past the bound of 3, at 4.0 s"),
        ({"v_up": 2.0}, "Vertical", "doubt", "over the bound"),
        ({"up": 51.0}, "Fence", "bad", "Crossed at 4.0 s"),
        ({"up": 4.0}, "Fence", "bad", "Crossed at 4.0 s"),
        ({"east": 70.0, "phase": "finish"}, "Fence", "bad", "Crossed at 4.0 s"),
        ({"up": 0.0, "phase": "finish"}, "Fence", "good", "Never crossed"),
    ],
)
def test_limits(tmp_path, change, topic, grade, told):
    folder = record(tmp_path / "run", circling(6, {200: change}))
    finding = findings(folder)[topic]
    assert (finding.grade, judge(read_run(folder)).grade) == (grade, grade)
    assert told in finding.text


def test_an_aborted_flight_says_why_and_where(tmp_path):
    events = [
        Event(1.0, "doctor", "Long before", "warning"),
        Event(7.9, "autopilot", "Battery low", "warning"),
    ]
    folder = record(tmp_path / "run", circling(8), events=events, outcome="aborted", reason="battery at 15%")
    assert judge(read_run(folder))[:2] == (
        "bad",
        "Aborted; until then it stayed on the path and kept within the limits",
    )
    assert findings(folder)["Ending"].text == (
        "Battery at 15%. Guidance ended at 8.0 s (-8 m east, 48 m north, 20 m up). "
        "At 7.9 s there was the warning “Battery low”."
    )


def test_a_refused_flight_has_a_report(tmp_path):
    RunFolder(tmp_path, "Lap").close("refused", "arming refused: no GPS")
    page = write_report([tmp_path])
    assert "<h2>Refused</h2>" in words(page)
    assert "Arming refused: no GPS." in words(page)
    assert page.stat().st_size < 20_000


@pytest.mark.parametrize(
    "tail", [b"10.02,follow,-16.0", b"\0" * 5000, b"10.02,fol" + b"\0" * 99 + b"0,0,-1\n"]
)
def test_a_power_loss_costs_only_the_torn_row(run, tail):
    expected = read_run(run).summary
    (run / "summary.json").write_bytes(b"\0" * 400)
    for name in ("track.csv", "events.jsonl"):
        with (run / name).open("ab") as file:
            file.write(tail)
    cut = read_run(run)
    assert (cut.track.rows, len(cut.events)) == (501, 2)
    assert cut.summary.cross_track_rms_m == pytest.approx(expected.cross_track_rms_m)
    assert cut.summary.effort_rms_mps2 == pytest.approx(expected.effort_rms_mps2)
    assert "Cut off; until then it stayed on the path and kept within the limits" in words(
        write_report([run])
    )


@pytest.mark.parametrize("name", ["track.csv", "summary.json", "plan.json", "run.json", "events.jsonl"])
@pytest.mark.parametrize("content", [None, b"", b"\0" * 4096])
def test_any_one_file_may_be_lost(run, name, content):
    (run / name).unlink()
    if content is not None:
        (run / name).write_bytes(content)
    assert "At most 0.05 m from the path" in words(write_report([run]))


def test_a_track_of_the_twelve_documented_columns_is_enough(run, tmp_path):
    rows = (run / "track.csv").read_text().splitlines()
    (tmp_path / "track.csv").write_text("".join(",".join(row.split(",")[:12]) + "\n" for row in rows))
    text = words(write_report([tmp_path]))
    assert "At most 0.05 m from the path" in text
    assert "the bounds are unknown" in text


_cells = st.sampled_from([b"nan", b"inf", b"-1e308", b"1e308", b"0", b"", b"x", b"\xff", b"1,2", b"pause"])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 40), st.lists(st.tuples(st.integers(0, 39), st.integers(0, 22), _cells), max_size=30))
def test_damaged_cells_never_stop_a_report(whole, tmp_path_factory, count, damage):
    header, *rows = (
        line.split(b",") for line in (whole / "track.csv").read_bytes().splitlines()[: count + 1]
    )
    for row, column, cell in damage:
        rows[row % count][column] = cell
    folder = tmp_path_factory.getbasetemp() / "damaged"
    folder.mkdir(exist_ok=True)
    shutil.copy(whole / "plan.json", folder)
    (folder / "track.csv").write_bytes(b"".join(b",".join(row) + b"\n" for row in (header, *rows)))
    assert "<h2>Cut off" in words(write_report([folder]))


def test_what_is_not_a_run_folder_is_refused(run, tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        write_report([tmp_path / "absent"])
    with pytest.raises(InputError, match="not a run folder"):
        write_report([tmp_path])
    (tmp_path / "track.csv").write_text("lat,lon\n1,2\n")
    with pytest.raises(InputError, match="no column 't'"):
        write_report([tmp_path])
    (run / "summary.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        write_report([run])
    assert list(tmp_path.rglob("*.html")) == []


def test_a_page_replaces_nothing_but_a_page(run):
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_report([run], run / "track.csv")
    with pytest.raises(InputError, match="cannot be written"):
        write_report([run], run / "track.csv" / "report.html")
    assert read_run(run).track.rows == 501


def test_a_flood_of_events_is_cut_but_keeps_its_warnings(tmp_path):
    events = [Event(n / 10, "note", f"n{n}", "error" if n == 1500 else "info") for n in range(3000)]
    text = words(write_report([record(tmp_path / "run", [], events=events)]))
    assert [f">n{n}<" in text for n in (0, 1499, 1500, 2999)] == [True, False, True, True]
    assert "1999 more are in events.jsonl" in text


def test_runs_are_compared(run, tmp_path):
    other = record(tmp_path / "windy", circling(5, {100: {"d_h": 3.0}}), outcome="taken-over", reason="RC")
    refused = record(tmp_path / "refused", [], outcome="refused", reason="no GPS")
    page = write_report([run, other, refused])
    assert page == run / "comparison.html"
    errors = plotted(page)["Cross-track error"]
    assert (max(errors["run"]["y"]), max(errors["windy"]["y"])) == (0.05, 3.0)
    assert "windy · Taken over" in words(page)
    assert "refused · Refused" in words(page)


def test_the_plan_plot_shows_waypoints_and_the_speed_profile(tmp_path):
    route = "version: 1\nspeed: 8\npath: {type: route, points: [[0, 0, 20], [100, 0, 20], [100, 100, 20]]}\n"
    plots = plotted(write_plan_plot(plan_of(tmp_path, route), tmp_path / "plan.html"))
    assert plots["From above"]["waypoints"]["x"] == [0, 100, 100]
    profile = plots["Speed profile"]["Speed profile"]
    assert (profile["y"][0], max(profile["y"]), profile["y"][-1]) == (0, 8, 0)
    assert 190 < profile["x"][-1] < 200


def test_a_version_1_folder_is_still_read(tmp_path):
    stored = json.loads((VERSION_1 / "summary.json").read_text())
    run = read_run(VERSION_1)
    assert run.summary.as_dict().items() >= stored.items()
    assert (run.info.vehicle, run.plan.limits.lateral_mps2, run.track.damaged_rows) == ("multicopter", 3, 0)
    assert run.track.series("error").peak()[1] == pytest.approx(stored["cross_track_max_m"], abs=1e-4)
    assert run.events
    assert "Completed: it stayed on the path" in words(write_report([VERSION_1], tmp_path / "report.html"))


@pytest.mark.parametrize(
    ("phase", "tick", "grade"),
    [("takeoff", 120, "good"), ("pause", 50, "good"), ("pause", 120, "good"), ("pause", 350, "doubt")],
)
def test_the_autopilots_own_flying_and_what_it_leaves_behind_are_not_judged(tmp_path, phase, tick, grade):
    changes = {each: {"phase": phase, "d_h": 0.0, "d_v": 0.0, "a_h": 0.0} for each in range(10, 100)}
    changes[tick] = changes.get(tick, {}) | {"v_up": 2.0}
    assert findings(record(tmp_path / "run", circling(8, changes)))["Vertical"].grade == grade


def test_a_flight_that_went_on_after_a_gap_is_not_said_to_have_stayed_on_the_path_throughout(tmp_path):
    events = [Event(4.0, "picked-up", "The vehicle is in Guided; joining the path again", "warning")]
    grade, headline, found = judge(read_run(record(tmp_path / "run", circling(6), events=events)))
    assert grade == "doubt"
    assert headline.startswith("Completed: it stayed on the path while it was steered")
    assert "taken up again once at 4.0 s" in found[1].text


def test_a_fence_that_the_autopilot_crossed_is_told_but_not_held_against_the_flight(tmp_path):
    returning = {"phase": "finish", "d_h": 0.0, "d_v": 0.0, "a_h": 0.0}
    changes = {tick: returning | {"up": 20.0 if tick < 250 else 55.0} for tick in range(200, 301)}
    grade, headline, found = judge(read_run(record(tmp_path / "run", circling(6, changes))))
    assert (grade, headline) == ("doubt", "Completed: it stayed on the path and kept within the limits")
    assert found[-1].text.startswith("Crossed at 5.0 s")
    assert found[-1].text.endswith("The autopilot or a pilot was flying then.")
