"""`--resume`: the rest of a run, in the same place on the Earth, from what its folder holds."""

import json
import math
import os
import shlex
import shutil
from pathlib import Path

import pytest

import offboard
from offboard.cli.main import main
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.resumed import ResumedMission
from tests.flight.rig import AUTOPILOTS, CIRCLE, PLANE_CIRCLE, flying
from tests.flight.surveys import HOME, PHOTO, TRIGGER, photos_at, sent, survey, worst_gap_m
from tests.flight.test_pickup import LINE, switch_in


def moved(east_m, north_m, up_m):
    return GeoPoint(*AzimuthalEquidistant(HOME).to_geo(east_m, north_m), HOME.amsl_m + up_m)


def shifted(places, by):
    return [tuple(a + b for a, b in zip(place, by, strict=True)) for place in places]


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_survey_is_flown_in_three_runs_from_three_homes(tmp_path, autopilot):
    mission, track, photos, triggers = survey(tmp_path, speed_mps=4), [], [], []
    for home, stop in ((0, 0, 0), (25, 10)), ((-36, 48, -7), (26, 20)), ((30, -20, 2), None):
        async with flying(tmp_path, autopilot, mission, simulator={"home": moved(*home)}) as rig:
            await rig.on_path(0)
            began = len(rig.truth) - 1
            if stop:
                await rig.until(lambda: math.dist(shifted(rig.truth[-1:], home)[0][:2], stop) < 1)  # noqa: B023
                track += shifted(rig.truth[began:], home)
                rig.simulator.set_mode("position")
            summary = await rig.summary()
        photos += shifted([each.position for each in sent(rig.simulator, PHOTO)], home)
        triggers.append([each.parameters[:3:2] for each in sent(rig.simulator, TRIGGER)])
        assert (summary.resumable, round(max(each.speed_target for each in rig.followed()), 1)) == (
            bool(stop),
            4,
        )
        if stop:
            mission = offboard.load_rest(summary.run_folder)
    track += shifted(rig.truth[began:], home)
    assert (summary.outcome, summary.mission) == ("completed", "survey")
    assert worst_gap_m(track) < 1
    assert photos_at(photos) == [1] * 6
    # A killed flight may have left it running. On the path it takes a photo at once.
    assert triggers[1][:2] == triggers[2][:2] == [(0, 0), (8, 1)]
    assert 3 < track[began - len(rig.truth)][0] - 27 < 9
    with pytest.raises(offboard.InputError, match="nothing is left"):
        offboard.load_rest(summary.run_folder)


async def test_a_mission_in_metres_stays_where_ardupilot_put_it(tmp_path):
    """Its metres are 0.1% shorter than a sphere's, which comes to a metre at this range."""
    far = CIRCLE | {"speed": 15, "path": {"type": "route", "points": [[0, 900, 6], [60, 900, 6]]}}
    async with flying(tmp_path, "ardupilot", far, simulator={"home": HOME}) as rig:
        await rig.on_path(2)
        rig.flight.set_speed(3)
        await rig.clock.sleep(6)
        north_m = rig.simulator.position[1]
        rig.flight.hold()
        rest = offboard.load_rest((await rig.summary()).run_folder)
        rig.samples.clear()
        rig.start(rest)
        await rig.on_path(9)  # it first waits at its entry
        assert (rig.simulator.position[1], rig.speed_mps) == pytest.approx((north_m, 3), abs=0.25)


async def test_a_fixed_wing_flies_only_the_rest_of_its_laps(tmp_path):
    mission = PLANE_CIRCLE | {"path": PLANE_CIRCLE["path"] | {"laps": 1}}
    async with flying(tmp_path, "px4", mission, simulator={"home": HOME}) as rig:
        await rig.on_path(15)
        rig.flight.hold()
        rest = offboard.load_rest((await rig.summary()).run_folder)
    first = rig.followed()
    async with flying(tmp_path, "px4", rest, simulator={"home": moved(60, 0, 0)}) as rig:
        await rig.ends("completed", "flown to its end")
    second = rig.followed()
    assert 10 < math.dist(second[0][2:5], first[-1][2:5]) < 35
    assert math.dist(second[-1][2:5], first[0][2:5]) < 5
    assert sum(math.hypot(each.v_east, each.v_north) for each in first + second) * 0.02 < 80 * math.tau + 40


@pytest.mark.parametrize(("home", "up_m"), [((2, 0, 4), 6), ((30, 0, 4), 2), ((2, 0, 20), -14)])
def test_drift_on_the_same_spot_never_lowers_the_path(home, up_m):
    mission = ResumedMission.of(offboard.load_mission(CIRCLE), "name", HOME, None).place(moved(*home))
    assert mission.shapes[0].center[2] == up_m


def test_every_height_stays_above_sea_level():
    first = offboard.load_mission(
        {
            "takeoff": 8,
            "heading": {"look_at": [5, 5, 9]},
            "fence": {
                "ceiling": 60,
                "floor": 4,
                "polygons": [{"points": [[-99, -99], [99, -99], [0, 199]], "stay": "inside"}],
            },
            "path": [CIRCLE["path"], {"type": "spline", "points": [[0, 0, 9], [9, 9, 12], [20, 0, 9]]}],
        }
    )
    mission = ResumedMission.of(first, "name", HOME, None).place(moved(2, 0, -10))
    (circle, spline), fence = mission.shapes, mission.fence
    heights = circle.center[2], spline.points[1][2], mission.heading.point[2]
    assert (*heights, fence.ceiling_m, fence.floor_m, mission.takeoff_height_m) == (16, 22, 19, 70, 14, 8)
    assert (fence.areas, mission.home) == (first.place().fence.areas, pytest.approx((2, 0, 0), abs=1e-6))
    assert "drift" in mission.warnings[-1]
    with pytest.raises(offboard.InputError, match=r"1\.5 km from where that flight"):
        ResumedMission.of(first, "name", HOME, None).place(moved(1500, 0, 0))


@pytest.mark.parametrize("age_s", [0, 3600])
async def test_a_restarted_service_resumes_a_flight_that_is_still_in_the_air(tmp_path, monkeypatch, age_s):
    monkeypatch.chdir(tmp_path)
    async with flying(tmp_path, "ardupilot", LINE) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 30)
        rig.flight.hold()
        log = Path(shutil.copytree((await rig.summary()).run_folder, "runs/earlier")) / "bookmarks.jsonl"
        os.utime(log, (log.stat().st_mtime - age_s,) * 2)
        rig.simulator.set_mode("position")
        rig.samples.clear()
        rig.start(wait_for_pilot=True)
        rig.flight.out = None
        await rig.until(lambda: rig.samples)
        await switch_in(rig, 1)
        await rig.on_path(0)
        assert (20 < rig.simulator.position[0] < 30) == (age_s == 0)


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    """A run that a gust ended, and what it printed."""
    folder = tmp_path_factory.mktemp("resume")
    (folder / "line.json").write_text(
        json.dumps(LINE | {"path": {"type": "line", "from": [0, 0, 6], "to": [0, 120, 6]}})
    )
    options = f"--speed 4 --corridor 1 --speedup 1000 --wind 30,0,0,32,40 --out {folder / 'first run'}"
    return folder, ["fly", str(folder / "line.json"), *options.split(maxsplit=9)]


@pytest.fixture
def run(interrupted, tmp_path, capfd):
    folder, command = interrupted
    if not (folder / "printed").exists():
        assert main(command) == 1
        (folder / "printed").write_text(capfd.readouterr().out)
    shutil.copytree(folder / "first run", tmp_path / "run")

    def run(*words, folder=tmp_path / "run"):
        status = main(["check", "--json", "--resume", str(folder), *words])
        return status, json.loads(capfd.readouterr().out)

    return run


def test_an_early_ending_prints_the_command_that_flies_the_rest(interrupted, run, tmp_path, capfd):
    (line,) = [each for each in (interrupted[0] / "printed").read_text().splitlines() if "--resume" in each]
    words = shlex.split(line.partition("offboard ")[2])
    assert words[:5] == ["fly", "--resume", str(interrupted[0] / "first run"), "--corridor", "1"]
    assert 40 < run()[1]["path_length_m"] < 110
    assert main([*words, "--wind", "0,0,0", "--json", "--out", str(tmp_path / "second")]) == 0
    assert 3 < json.loads(capfd.readouterr().out)["speed_mean_mps"] < 4.1


def test_a_folder_that_a_power_cut_left_is_resumed_from_its_last_whole_line(run, tmp_path):
    whole_m, log = run()[1]["path_length_m"], tmp_path / "run" / "bookmarks.jsonl"
    (tmp_path / "run" / "summary.json").unlink()
    (tmp_path / "run" / "run.json").write_bytes(b"")
    log.write_bytes(log.read_bytes()[:-400] + b"\0" * 4096)
    assert whole_m + 1 < run()[1]["path_length_m"] < whole_m + 12


def test_speed_may_be_given_anew_but_nothing_that_changes_the_path(interrupted, run):
    assert (run()[1]["top_speed_mps"], run("--speed", "3")[1]["top_speed_mps"]) == (4, 3)
    assert run(str(interrupted[0] / "line.json"))[0] == 0
    for words, cause in (["--laps", "2"], "would change the path"), (["circle"], "not the mission that"):
        status, verdict = run(*words)
        assert (status, cause in verdict["errors"][0]) == (2, True)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("mission.json", lambda text: text.replace("120", "220"), "has been changed"),
        ("bookmarks.jsonl", lambda _: "", "no mission was begun"),
        (
            "bookmarks.jsonl",
            lambda text: text.replace("speed_mps", "warp", 1),
            "does not know that run's options",
        ),
        ("bookmarks.jsonl", lambda text: text.replace('"milestone":0', '"milestone":9'), "not the mission"),
        ("run.json", lambda _: '{"version": 2}', "Upgrade"),
    ],
)
def test_a_folder_that_cannot_be_resumed_says_why(run, tmp_path, name, change, words):
    file = tmp_path / "run" / name
    file.write_text(change(file.read_text()))
    status, verdict = run()
    assert (status, words in verdict["errors"][0]) == (2, True), verdict


def test_so_does_one_of_an_earlier_release_and_what_is_no_run_folder(run, tmp_path):
    released = Path(__file__).parents[1] / "records" / "version-1"
    for folder, words in (released, "cannot be resumed"), (tmp_path / "nothing", "not a run folder"):
        status, verdict = run(folder=folder)
        assert (status, words in verdict["errors"][0]) == (2, True), verdict


async def test_obstacles_that_were_set_to_stay_are_avoided_in_each_later_run(tmp_path):
    path = {"type": "route", "points": [[0, 0, 6], [0, 90, 6]]}
    async with flying(tmp_path, "px4", CIRCLE | {"path": path}, simulator={"home": HOME}) as rig:
        await rig.on_path()
        for lasts_s in (30, None):  # Only the last word on an obstacle counts.
            rig.flight.set_obstacle("crane", center=(0, 60), radius_m=3, top_m=40, lasts_s=lasts_s)
        rig.flight.set_obstacle("gone", center=(40, 0), radius_m=3)
        rig.flight.set_obstacle("brief", center=(50, 0), radius_m=3, lasts_s=500)
        for lasts_s in (None, 500):
            rig.flight.set_obstacle("crowd", center=(50, 20), radius_m=3, lasts_s=lasts_s)
        rig.flight.set_obstacle("lorry", center=(60, 0), radius_m=3, velocity=(1, 0))
        rig.flight.remove_obstacle("gone")
        rig.flight.hold()
        rest = offboard.load_rest((await rig.summary()).run_folder)
    assert any("'crane', set in the earlier flight" in each for each in offboard.check(rest).warnings)
    async with flying(tmp_path, "px4", rest, simulator={"home": moved(10, 0, -5)}) as rig:
        await rig.on_path()
        rig.flight.hold()
        rest = offboard.load_rest((await rig.summary()).run_folder)
    assert [(each.name, each.above(HOME.amsl_m).top_m) for each in rest.standing] == [
        ("crane", pytest.approx(40, abs=0.5))
    ]
    async with flying(tmp_path, "px4", rest, simulator={"home": HOME}) as rig:
        await rig.ends("completed", "")
        assert min(math.dist(place[:2], (0, 60)) for place in rig.truth) > 5.7
