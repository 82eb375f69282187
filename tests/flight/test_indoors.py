"""A vehicle without GPS, a mission that fits a room, and the return that Offboard flies itself."""

import math

import pytest

import offboard
from offboard.autopilots.failsafes import ardupilot, px4
from offboard.autopilots.failsafes.advice import Setting
from offboard.mavlink.dialect import mavlink
from offboard.simulator import parameters, reports
from tests.flight.rig import AUTOPILOTS, flying

ROOM = {"path": {"type": "circle", "center": [0, 0, 1.5], "radius": 1, "laps": 0.5}}
HALL = {"path": {"type": "line", "from": [0, 1, 2], "to": [0, 7, 2]}}
INDOORS = {"indoors": True}


def modes_asked(rig):
    pilot, commands = rig.simulator._pilot, rig.simulator.received.commands
    return {
        pilot.mode_asked(each.parameters) for each in commands if each.command == mavlink.MAV_CMD_DO_SET_MODE
    }


@pytest.mark.parametrize(
    ("mission", "indoors"),
    [
        (ROOM, True),
        (ROOM | {"indoors": False}, False),
        (ROOM | {"origin": {"lat": 47, "lon": 8}}, False),
        ({"path": ROOM["path"] | {"roll": 80, "radius": 2}}, False),
        (HALL, False),
        (HALL | INDOORS, True),
    ],
)
def test_a_path_that_fits_a_room_gets_its_defaults(mission, indoors):
    placed = offboard.load_mission(mission).place()
    assert (placed.indoors, placed.speed_mps) == (indoors, 0.5 if indoors else 5)


def test_the_example_passes_its_check_without_a_warning():
    verdict = offboard.check("indoor-circle")
    assert (verdict.errors, verdict.warnings) == ((), ())


@pytest.mark.parametrize(("autopilot", "ending"), [("px4", "has landed"), ("ardupilot", "armed, in Brake")])
async def test_without_gps_any_mission_is_slow_and_a_hold_that_cannot_be_had_is_a_landing(
    tmp_path, autopilot, ending
):
    async with flying(tmp_path, autopilot, HALL | {"finish": "hold"}, simulator=INDOORS) as rig:
        summary = await rig.ends("completed", ending)
    assert summary.speed_mean_mps == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_when_motion_capture_stops_it_lands_at_once(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, ROOM, simulator=INDOORS) as rig:
        await rig.on_path()
        rig.simulator.lose_gps()
        await rig.clock.sleep(1.2)
        assert rig.simulator.mode == "land"
        await rig.ends("aborted", "lost its position")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda simulator: simulator.reset_estimator((0.35, 0, 0), announced=False), "jumped"),
        (lambda simulator: simulator.sink(0.6, 1.6), "the corridor is 0.75 m"),
    ],
)
async def test_the_guards_suit_a_room(tmp_path, fault, words):
    async with flying(tmp_path, "ardupilot", ROOM, simulator=INDOORS) as rig:
        await rig.on_path()
        fault(rig.simulator)
        await rig.ends("aborted", words)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_low_battery_flies_home_at_its_height_and_lands(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, HALL, simulator=INDOORS | {"start": (3, -2, 0.4)}) as rig:
        await rig.on_path(2)
        rig.simulator.battery = 0.18
        await rig.ends("aborted", "the battery is down to 18%")
        assert math.hypot(*rig.simulator.position) < 0.15
        assert max(up for _, _, up in rig.truth) < 2.2
        assert "return" not in modes_asked(rig)


async def test_a_pilot_who_takes_over_in_our_take_off_gets_no_more_setpoints(tmp_path):
    async with flying(tmp_path, "px4", ROOM, simulator=INDOORS) as rig:
        await rig.until(lambda: rig.simulator.position[2] > 0.5)
        rig.simulator.set_mode("position")
        await rig.clock.sleep(0.2)
        sent = rig.simulator.received.counts["SET_POSITION_TARGET_LOCAL_NED"]
        await rig.ends("taken-over", "chose Position")
        assert rig.simulator.received.counts["SET_POSITION_TARGET_LOCAL_NED"] == sent


async def test_a_mission_on_the_earth_needs_a_global_position(tmp_path):
    async with flying(
        tmp_path, "px4", ROOM | {"speed": 0.5, "origin": {"lat": 47, "lon": 8}}, simulator=INDOORS
    ) as rig:
        with pytest.raises(offboard.VehicleError, match="no global position: give its points in metres"):
            await rig.summary()
        assert not rig.commands_since(0)


async def test_a_flight_that_began_with_gps_does_not_go_on_by_a_local_position(tmp_path, monkeypatch):
    async with flying(tmp_path, "px4", ROOM) as rig:
        await rig.on_path()
        monkeypatch.setattr(
            reports, "WITH_POSITION", reports.WITH_POSITION & ~mavlink.ESTIMATOR_POS_HORIZ_ABS
        )
        await rig.ends("aborted", "lost its position")


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_return_that_would_pass_the_ceiling_is_flown_by_offboard(tmp_path, autopilot):
    mission = {"fence": {"ceiling": 10}, "path": {"type": "line", "from": [0, 10, 4], "to": [0, 30, 4]}}
    async with flying(tmp_path, autopilot, mission) as rig:
        await rig.ends("completed", "has landed")
        assert 7.5 < max(up for _, _, up in rig.truth) < 9
        assert math.hypot(*rig.simulator.position) < 1


async def test_a_fault_on_the_way_home_ends_in_a_hold(tmp_path):
    async with flying(tmp_path, "ardupilot", ROOM, simulator=INDOORS) as rig:
        await rig.until(lambda: any(event.name == "returning" for event in rig.events))
        rig.simulator.sink(0.6, 1.6)
        await rig.ends("aborted", "off the path")
        assert rig.simulator.mode == "hold"


def cures(judge, known, **changes):
    setting = Setting(
        parameters=known, is_fixed_wing=False, has_radio=True, indoors=True, **{"version": None} | changes
    )
    return {name: value for advice in judge(setting) for name, value in advice.cures}


def test_indoors_every_failsafe_that_would_climb_is_advised_to_land():
    known = parameters.PX4_MULTICOPTER | {
        "COM_OBL_RC_ACT": 3,
        "COM_LOW_BAT_ACT": 3,
        "NAV_DLL_ACT": 2,
        "GF_ACTION": 3,
        "COM_RC_OVERRIDE": 3,
    }
    lands = {"COM_OBL_RC_ACT": 4, "NAV_RCL_ACT": 3, "COM_LOW_BAT_ACT": 2, "NAV_DLL_ACT": 3, "GF_ACTION": 5}
    assert cures(px4.judge, known) == lands
    assert cures(px4.judge, known | lands) == cures(px4.judge, known, has_origin=False) == {}

    known = parameters.ARDUCOPTER | {
        "GUID_TIMEOUT": 0.5,
        "BATT_FS_LOW_ACT": 2,
        "FENCE_ENABLE": 1,
        "FS_GCS_ENABLE": 1,
    }
    lands = {"FS_THR_ENABLE": 3, "BATT_FS_LOW_ACT": 1, "FENCE_ACTION": 2, "FS_GCS_ENABLE": 5}
    assert cures(ardupilot.judge, known) == lands
    assert cures(ardupilot.judge, known | lands) == {}


@pytest.mark.parametrize(
    ("judge", "known"), [(px4.judge, parameters.PX4_MULTICOPTER), (ardupilot.judge, parameters.ARDUCOPTER)]
)
def test_indoors_the_default_return_on_losing_the_radio_is_a_hazard(judge, known):
    setting = Setting(parameters=known, is_fixed_wing=False, has_radio=True, indoors=True, version=None)
    assert {advice.level for advice in judge(setting) if "under a roof" in advice.text} == {"hazard"}


async def test_px4_1_14_is_refused_away_from_the_zero_at_which_it_would_land(tmp_path):
    settings = INDOORS | {"firmware": (1, 14, 3), "start": (3, -4, 0)}
    async with flying(tmp_path, "px4", ROOM, simulator=settings) as rig:
        with pytest.raises(offboard.VehicleError, match=r"zero, which is 5.0 m from the take-off"):
            await rig.summary()


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_local_position_is_enough_whatever_the_parameters_say(tmp_path, monkeypatch, autopilot):
    for name in ("GPS_GLOBAL_ORIGIN", "GLOBAL_POSITION_INT", "HOME_POSITION", "GPS_RAW_INT"):
        monkeypatch.setitem(reports.REPORTS, name, lambda _: None)
    monkeypatch.setattr(reports, "WITH_POSITION", reports.WITH_POSITION & ~mavlink.ESTIMATOR_POS_HORIZ_ABS)
    async with flying(tmp_path, autopilot, ROOM | {"finish": "land"}) as rig:
        await rig.ends("completed", "has landed")


async def test_a_pilot_may_hand_over_indoors_and_home_is_where_it_stood(tmp_path):
    settings = INDOORS | {"start": (3, -2, 0.4)}
    async with flying(tmp_path, "px4", ROOM, simulator=settings, wait_for_pilot=True) as rig:
        await rig.until(lambda: any(event.name == "waiting" for event in rig.events))
        rig.simulator.pilot_launch(1.5)
        await rig.until(lambda: rig.simulator.position[2] > 1.2)
        rig.simulator.set_mode("position")
        await rig.clock.sleep(5)
        assert rig.simulator.set_mode("offboard")
        await rig.ends("completed", "has landed")
        assert math.hypot(*rig.simulator.position) < 0.15
