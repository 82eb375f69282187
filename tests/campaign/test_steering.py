"""What a user chooses for a campaign, what is then still judged, and what an interruption leaves."""

import csv
import json
import shlex
import signal
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import offboard
from offboard.campaign import runner
from offboard.campaign.choices import chosen_faults
from offboard.campaign.faults import FAULTS
from offboard.campaign.judge import judge
from offboard.campaign.run import Run, fly_run
from offboard.campaign.sweep import short_mission
from offboard.campaign.trace import Moment
from offboard.cli.main import main
from offboard.readers.load import load_mission
from offboard.wind import Wind
from tests.campaign.test_campaign import HOP
from tests.campaign.test_design import design

# Out, and back to a landing at home.
LANDING_PLAN = [
    (0, 16, 47.0, 8.0, 400),
    (3, 22, 0, 0, 40),
    (3, 16, 47.002, 8.0, 45),
    (3, 16, 47.003, 7.998, 45),
    (3, 189, 0, 0, 0),
    (3, 16, 47.0, 7.9945, 30),
    (3, 21, 47.0, 8.0, 0),
]


def test_only_the_named_faults_are_drawn_whatever_their_order():
    names = chosen_faults(["wall", "gps-loss", "wall"], on_firmware=False)
    assert names == chosen_faults(["gps-loss", "wall"], on_firmware=False)
    runs = [design(load_mission(HOP), faults=True, fault_names=names).run(number) for number in range(20)]
    assert {(run.autopilot, run.fault) for run in runs} == {
        ("px4", "gps-loss"),
        ("ardupilot", "gps-loss"),
        ("ardupilot", "wall"),
    }


def test_each_vehicle_takes_the_parameters_that_it_has_and_they_beat_a_drawn_tilt():
    campaign = design(load_mission(HOP), parameters={"RTL_RETURN_ALT": 12, "ANGLE_MAX": 2000.0})
    px4, ardupilot = campaign.run(0), campaign.run(1)
    assert (px4.parameters["RTL_RETURN_ALT"], "ANGLE_MAX" in px4.parameters) == (12.0, False)
    assert ardupilot.parameters == {"ANGLE_MAX": 2000}


def test_a_chosen_fault_and_parameter_reach_the_flight_and_its_command(tmp_path, capsys):
    (tmp_path / "hop.json").write_text(json.dumps(HOP))
    chosen = ["--fault", "wall", "--parameter", "ARMING_CHECK=0", "--parameter", "FENCE_ENABLE=1"]
    chosen += ["--parameter", "FENCE_RADIUS=5"]  # The path leaves it, so the flight is refused.
    arguments = ["campaign", str(tmp_path / "hop.json"), "--runs", "1", "--out", str(tmp_path / "out")]
    assert main([*arguments, *chosen, "--json"]) == 1
    (failure,) = json.loads(capsys.readouterr().out)["failures"]
    assert (failure["autopilot"], failure["fault"], failure["outcome"]) == ("ardupilot", "wall", "refused")
    assert "fence" in failure["reason"]
    assert shlex.join(chosen) in failure["command"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("circle --fault gps-los", "did you mean 'gps-loss'"),
        ("circle --fault wall --autopilot px4", "no px4 multicopter can have wall"),
        ("circle --fault reboot --sitl compose:px4-sih", "real firmware cannot be given reboot"),
        ("circle --fault wall --requests", "draws its own faults"),
        ("circle --parameter FW_R_LIM=30", "has no FW_R_LIM on these vehicles"),
        ("circle --parameter COM_OBL_RC_ACT=1.5", "a whole number"),
        ("circle --gui", "are Gazebo's"),
        ("circle --world windy", "are Gazebo's"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["campaign", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fault", "at_once", "later"), [("link-blip", True, True), ("link-gap", False, True)]
)
async def test_accuracy_is_judged_after_a_harmless_fault(fault, at_once, later):
    mission = short_mission("multicopter", "open", "hold")
    result = await fly_run(Run(mission, "ardupilot", fault=fault, phase="join", max_error_m=1.0))
    trace = result.trace
    following = [each.time_s for each in trace.moments if each.phase == "follow"]
    assert (result.violations, trace.fault_at_s < following[0] < trace.fault_at_s + 8) == ((), True)

    def strays_at(time_s):
        moments = [
            each._replace(position=(*each.position[:2], each.position[2] + 2 * (each.time_s == time_s)))
            for each in trace.moments
        ]
        return [each.kind for each in judge(replace(trace, moments=moments), FAULTS[fault])] == ["strayed"]

    assert (strays_at(following[0]), strays_at(following[-5])) == (at_once, later)


@pytest.mark.parametrize(
    ("off_m", "known_m", "strays"), [(2.5, 0.8, False), (1.5, 1.5, True), (3.5, 0.2, True)]
)
def test_on_px4s_firmware_only_a_bounded_drift_of_the_estimate_is_excused(off_m, known_m, strays):
    trace = design(load_mission("line"), sitl="px4", autopilots=("px4",)).run(0).new_trace()
    trace.path = np.array([[0.0, 0, 10], [50, 0, 10]])
    sample = SimpleNamespace(phase="follow", east=5.0, north=0.0, up=10 + known_m, d_h=0.0, d_v=known_m)
    trace.moments = [Moment(1.0, (5.0, 0.0, 10 + off_m), (5.0, 0.0, 0.0), True, "offboard", sample=sample)]
    assert ("strayed" in {each.kind for each in judge(trace, FAULTS["none"])}) == strays
    assert design(sitl="px4", autopilots=("px4",), max_error_m=1.0).drift_m == design().drift_m == 0.0


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_the_pilot_hands_over_with_room_to_stop(autopilot):
    fence = {"circles": [{"center": [0, 4], "radius": 20, "stay": "inside"}]}
    run = Run(load_mission(HOP | {"fence": fence}), autopilot, fault="pilot-hands-over", phase="preflight")
    result = await fly_run(replace(run, wind=Wind((5.0, 0.0, 0.0))))
    handed = next(each for each in result.trace.moments if each.mode == "offboard" and each.position[2] > 2.5)
    assert result.violations == ()
    assert abs(complex(*handed.velocity[:2])) > 1.5, result.trace.story()


async def test_a_landing_is_stored_and_flown_without_a_run_folder(tmp_path):
    rows = (
        f"{n}\t0\t{frame}\t{command}\t0\t0\t0\t0\t{lat}\t{lon}\t{up}\t1"
        for n, (frame, command, lat, lon, up) in enumerate(LANDING_PLAN)
    )
    (tmp_path / "m.waypoints").write_text("\n".join(["QGC WPL 110", *rows]))
    mission = load_mission(
        tmp_path / "m.waypoints", offboard.Overrides(vehicle="fixed-wing", store_landing=True)
    )
    result = await fly_run(Run(mission, "ardupilot", phase=None))
    last = [each for each in result.trace.moments if each.armed][-1]
    assert (result.violations, last.mode, last.position[2]) == ((), "mission", 0.0)


def test_signals_in_the_middle_of_writing_leave_whole_files(tmp_path, monkeypatch):
    def with_signals_first(write):
        def interrupted(*arguments):
            signal.raise_signal(signal.SIGTERM)
            signal.raise_signal(signal.SIGINT)
            return write(*arguments)

        return interrupted

    for name in ("write_results", "write_campaign_report", "write_junit"):
        monkeypatch.setattr(runner, name, with_signals_first(getattr(runner, name)))
    heard, out = [], tmp_path / "out"
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append((tmp_path / "junit.xml").stat().st_size))
    try:
        result = offboard.run_campaign(
            HOP,
            runs=50,
            workers=1,
            out=out,
            junit=tmp_path / "junit.xml",
            on_progress=lambda so_far: so_far.rows and signal.raise_signal(signal.SIGTERM),
        )
    finally:
        signal.signal(signal.SIGTERM, before)
    assert len(heard) == 1 and heard[0] > 0
    assert len(list(csv.DictReader((out / "results.csv").read_text().splitlines()))) == len(result.rows) < 50
    assert (out / "report.html").read_text("utf-8").endswith("</html>\n")
    assert ElementTree.parse(tmp_path / "junit.xml").find("testsuite").get("errors") == "1"
