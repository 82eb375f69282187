"""photos.csv against the simulated camera's card, whatever is lost on the way."""

import csv
import json
import math
import shutil

import numpy as np
import pytest

import offboard
from offboard.flight.photo_log import NO_PHOTOS
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.records.photo_list import PhotoList
from offboard.records.report import write_report
from offboard.simulator.camera import CameraTrigger
from offboard.simulator.payload import Payload
from tests.flight.programs import vehicle
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.surveys import HOME, PHOTO, TRIGGER, at, do, mission_of
from tests.readers.hills import write_hgt

MAP = AzimuthalEquidistant(HOME)
NO_TRIGGER = {"px4": {"TRIG_MODE": 0}, "ardupilot": {"CAM1_TYPE": 0}}
both = pytest.mark.parametrize("autopilot", AUTOPILOTS)


def two_rows(folder):
    """Seven photos a row, and then one by itself."""
    first = at(0, 10), do(TRIGGER, 8, 0, 1), at(54, 10), do(TRIGGER, 0)
    second = at(54, 40), do(TRIGGER, 8, 0, 1), at(0, 40), do(TRIGGER, 0)
    return mission_of(folder, *first, *second, at(0, 60), do(PHOTO, 0, 0, 0, 0, 1), (17, *at(0, 61)[1:]))


def mapping(**more):
    camera = {"sensor_mm": [13.2, 8.8], "focal_mm": 8.8, "pixels": [5472, 3648]}
    area = {
        "type": "area",
        "points": [[0, 20], [140, 20], [140, 50], [0, 50]],
        "up": 50,
        "overlap": {"side": 0.4},
    }
    origin = {"lat": HOME.lat_deg, "lon": HOME.lon_deg}
    return {"speed": 8, "finish": "hold", "origin": origin, "camera": camera, "path": area, **more}


def rows_of(folder):
    with (folder / "photos.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [int(row["index"]) for row in rows] == list(range(1, len(rows) + 1))
    return rows


def errors_m(rows, card):
    """How far each row that has a place is from where the picture of its index was taken."""
    assert len(rows) == len(card)
    return [
        math.dist(
            (*MAP.to_local(float(row["lat"]), float(row["lon"])), float(row["amsl"]) - HOME.amsl_m), place
        )
        for row, place in zip(rows, card, strict=True)
        if row["lat"]
    ]


def unconfirmed(rows):
    return [int(row["index"]) for row in rows if row["confirmed"] == "0"]


def warnings_of(rig):
    return [event for event in rig.events if event.name == "photos"]


def lose_reports(monkeypatch, *numbers):
    """The first report of each of these photos is lost."""
    step = CameraTrigger.step

    def lossy(self):
        before, reports = len(self._payload.card), step(self)
        return [] if before < len(self._payload.card) and before + 1 in numbers else reports

    monkeypatch.setattr(CameraTrigger, "step", lossy)


async def shoot_by_hand(rig):
    command = mavlink.MAVLink_command_long_message(1, 1, PHOTO, 0, 0, 0, 0, 0, 1, 0, 0)
    command.pack(mavlink.MAVLink(None, 255, 190))
    rig.simulator.receive(command)
    await rig.clock.sleep(0.5)


@both
async def test_each_photo_has_its_row_while_the_flight_goes_on(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        await rig.until(lambda: len(rig.simulator.card) == 5)
        await rig.clock.sleep(0.1)
        rig.flight._session.observers.photos._disk.flush()
        assert len(rows_of(tmp_path / "run-0")) == 5
        summary = await rig.ends("completed", "flown to its end")
    rows = rows_of(summary.run_folder)
    assert ",".join(rows[0]) == "index,t,lat,lon,amsl,east,north,up,roll,pitch,yaw,confirmed"
    assert (summary.photos, summary.photos_unconfirmed, summary.photos_counted) == (15, 0, True)
    assert (max(errors_m(rows, rig.simulator.card)) < 0.5, warnings_of(rig)) == (True, [])
    for row in rows:
        sample = min(rig.samples, key=lambda each: abs(each.t - float(row["t"])))
        assert [float(row[name]) for name in ("east", "north", "up")] == pytest.approx(sample[2:5], abs=0.3)
    assert [float(rows[index]["yaw"]) for index in (4, 11)] == pytest.approx([90, 270], abs=3)


@both
@pytest.mark.parametrize("lost", [(1,), (3, 4), (6, 7, 8, 9), (15,)])
async def test_a_lost_report_shifts_nothing(tmp_path, monkeypatch, autopilot, lost):
    lose_reports(monkeypatch, *lost)
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        summary = await rig.ends("completed", "flown to its end")
    rows = rows_of(summary.run_folder)
    errors = errors_m(rows, rig.simulator.card)
    assert (len(errors), max(errors) < 1.5, summary.photos_counted, warnings_of(rig)) == (15, True, True, [])
    assert set(unconfirmed(rows)) <= set(lost)
    assert len(unconfirmed(rows)) == summary.photos_unconfirmed >= (lost != (15,))


@both
async def test_photos_in_a_gap_of_the_link_keep_their_rows(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        await rig.until(lambda: len(rig.simulator.card) == 2)
        await rig.clock.sleep(1.3)
        rig.radio.cut = True
        await rig.clock.sleep(0.7)
        rig.radio.cut = False
        summary = await rig.ends("completed", "flown to its end")
    rows = rows_of(summary.run_folder)
    assert (unconfirmed(rows), max(errors_m(rows, rig.simulator.card)) < 1.5) == ([3], True)


@both
async def test_a_poor_radio_shifts_nothing(tmp_path, autopilot):
    radio = {"loss": 0.15, "delay_s": 0.05, "jitter_s": 0.02, "seed": 3}
    async with flying(tmp_path, autopilot, two_rows(tmp_path), radio=radio) as rig:
        summary = await rig.ends("completed", "flown to its end")
    assert max(errors_m(rows_of(summary.run_folder), rig.simulator.card)) < 4


@both
async def test_photos_from_before_the_run_are_not_listed(tmp_path, monkeypatch, autopilot):
    lose_reports(monkeypatch, 3)
    async with vehicle(tmp_path, autopilot, home=HOME) as rig:
        await rig.clock.sleep(3)
        for _ in range(2):
            await shoot_by_hand(rig)
        async with rig.connect() as drone:
            await drone.take_photo()
            await drone.take_off(10)
            await drone.point_gimbal(pitch_deg=-60, yaw_deg=30)
            await drone.take_photo()
            await drone.land()
    rows = rows_of(tmp_path / "run-0")
    assert drone.summary.photos_counted
    assert max(errors_m(rows, rig.simulator.card[2:])) < 0.5
    assert [float(row["up"]) for row in rows] == pytest.approx([0, 10], abs=0.5)
    heading_deg = rig.samples[-1].heading
    assert [float(rows[1][name]) for name in ("roll", "pitch", "yaw")] == pytest.approx(
        [0, 30, (heading_deg + 30) % 360], abs=2
    )


@both
async def test_a_trigger_that_takes_no_photos_is_told_of_in_the_first_row(tmp_path, monkeypatch, autopilot):
    monkeypatch.setattr(CameraTrigger, "_shoot", lambda _: [])
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        await rig.until(lambda: warnings_of(rig))
        assert rig.simulator.position[0] < 30
        summary = await rig.ends("completed", "flown to its end")
    assert ([each[2:] for each in warnings_of(rig)], summary.photos) == ([(NO_PHOTOS, "warning")], 0)


@both
async def test_a_vehicle_with_no_trigger_is_told_of_before_it_arms(tmp_path, autopilot):
    simulator = {"parameters": NO_TRIGGER[autopilot]}
    async with flying(tmp_path, autopilot, two_rows(tmp_path), simulator=simulator) as rig:
        await rig.until(lambda: rig.simulator.armed)
        assert any("is 0, so no photo would be taken" in event.text for event in rig.events)


async def test_a_fault_in_the_list_ends_no_flight(tmp_path, monkeypatch):
    monkeypatch.setattr(PhotoList, "add", lambda *_: 1 / 0)
    async with vehicle(tmp_path) as rig, rig.connect() as drone:
        await drone.take_off(3)
        await drone.take_photo()
        await drone.land()
    assert (drone.summary.outcome, drone.summary.photos_counted, len(warnings_of(rig))) == (
        "completed",
        False,
        1,
    )


async def interrupted(rig, photos=4):
    await rig.until(lambda: len(rig.simulator.card) == photos)
    await rig.clock.sleep(0.3)
    rig.simulator.set_mode("hold")
    return (await rig.ends("taken-over", "chose")).run_folder


@both
async def test_a_resumed_run_goes_on_with_the_list_from_another_home(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        first = await interrupted(rig)
    card, earlier = rig.simulator.card, rows_of(first)
    elsewhere = {"home": GeoPoint(*MAP.to_geo(-30, 40), HOME.amsl_m - 5)}
    async with flying(tmp_path, autopilot, offboard.load_rest(first), simulator=elsewhere) as rig:
        summary = await rig.ends("completed", "flown to its end")
    card += [(east - 30, north + 40, up - 5) for east, north, up in rig.simulator.card]
    rows = rows_of(summary.run_folder)
    assert (max(errors_m(rows, card)) < 0.5, summary.photos, summary.photos_counted) == (
        True,
        len(card),
        True,
    )
    assert [row | {"up": ""} for row in rows[:4]] == [row | {"up": ""} for row in earlier]
    assert [float(row["up"]) for row in rows] == pytest.approx([11] * len(rows), abs=0.6)


@both
@pytest.mark.parametrize("reboots", [False, True])
async def test_photos_between_two_runs_keep_their_rows(tmp_path, autopilot, reboots):
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        first = await interrupted(rig)
        rig.simulator.set_mode("land")
        await rig.until(lambda: not rig.simulator.armed)
        if reboots:
            rig.simulator.reboot()
            await rig.clock.sleep(5)
        await shoot_by_hand(rig)
        rig.start(offboard.load_rest(first))
        summary = await rig.ends("completed", "flown to its end")
    rows = rows_of(summary.run_folder)
    assert (unconfirmed(rows), rows[4]["lat"], summary.photos_counted) == ([5], "", True)
    assert max(errors_m(rows, rig.simulator.card)) < 0.5


@both
@pytest.mark.parametrize("reboots", [False, True])
async def test_after_a_kill_the_list_catches_up_or_says_that_it_cannot(tmp_path, autopilot, reboots):
    """The folder is copied as a kill would leave it, and the trigger takes two more photos."""
    async with flying(tmp_path, autopilot, two_rows(tmp_path)) as rig:
        await rig.until(lambda: len(rig.simulator.card) == 3)
        await rig.clock.sleep(0.3)
        rig.flight._session.observers.photos._disk.flush()
        killed = shutil.copytree(tmp_path / "run-0", tmp_path / "killed")
        await interrupted(rig, 5)
        rig.simulator.set_mode("land")
        await rig.until(lambda: not rig.simulator.armed)
        if reboots:
            rig.simulator.reboot()
        rig.start(offboard.load_rest(killed))
        summary = await rig.ends("completed", "flown to its end")
    assert json.loads((summary.run_folder / "summary.json").read_text())["photos_counted"] is not reboots
    if not reboots:
        rows = rows_of(summary.run_folder)
        assert (unconfirmed(rows), max(errors_m(rows, rig.simulator.card)) < 0.5) == ([4, 5], True)


async def test_a_survey_says_that_its_gimbal_refused_and_goes_on(tmp_path, monkeypatch):
    obey = Payload.obey

    def without_gimbal(payload, command, *more, **named):
        is_turn = command == mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW
        return mavlink.MAV_RESULT_FAILED if is_turn else obey(payload, command, *more, **named)

    monkeypatch.setattr(Payload, "obey", without_gimbal)
    async with flying(tmp_path, "ardupilot", mapping()) as rig:
        await rig.ends("completed", "flown to its end")
    assert any("FAILED, as on a vehicle without that device" in event.text for event in rig.events)


@both
async def test_a_mapping_mission_is_refused_on_a_vehicle_with_no_trigger(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, mapping(), simulator={"parameters": NO_TRIGGER[autopilot]}) as rig:
        with pytest.raises(offboard.InputError, match="is 0, so no photo would be taken"):
            await rig.summary()


@pytest.mark.parametrize(("autopilot", "has_file"), [("px4", True), ("ardupilot", False)])
async def test_the_report_and_the_summary_both_see_a_hill_that_takes_the_overlap_away(
    tmp_path, autopilot, has_file
):
    """The survey is level, and with no file the ground is the autopilot's own."""

    def slope(east, _):
        return np.maximum(east - 40, 0) / 5

    terrain = {"terrain": str(write_hgt(tmp_path, HOME, slope))} if has_file else {}
    ground = {"ground": lambda east, north: float(slope(east, north))}
    async with flying(tmp_path, autopilot, mapping(**terrain), simulator=ground) as rig:
        summary = await rig.ends("completed", "flown to its end")
    assert 0 < summary.coverage_hole_m2 < 0.6 * 140 * 30
    assert f"of {summary.coverage_hole_m2:,.0f} m²" in write_report([summary.run_folder]).read_text()
