"""What may go wrong with a landing that is stored on the vehicle. tests/sitl/test_landing.py flies one."""

import pytest

import offboard
from offboard.geodesy import AzimuthalEquidistant
from offboard.mavlink.dialect import mavlink
from offboard.simulator.stored_mission import StoredItem
from tests.flight.rig import AUTOPILOTS, flying
from tests.sitl.landing import landing_plan
from tests.sitl.survey import HOME

LAND, MARKER = mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_DO_LAND_START
EARLIER = [
    *(StoredItem(3, 16, (0.0,) * 4, 465_010_000 + 10_000 * n, 75_000_000, 70.0) for n in range(6)),
    StoredItem(2, mavlink.MAV_CMD_DO_JUMP, (4.0, 1.0, 0.0, 0.0), 0, 0, 0.0),
]


def landing(tmp_path, **pattern):
    file = tmp_path / "landing.plan"
    file.write_text(landing_plan(18, **{"loiters": False, **pattern}))
    return offboard.load_mission(file, offboard.Overrides(store_landing=True))


def with_earlier(simulator):
    simulator.stored_mission.items = list(EARLIER)


def is_as_before(rig):
    """ArduPilot's first item is home."""
    return rig.simulator.stored_mission.items[1:] == EARLIER[1:] and not rig.simulator.armed


def has_landing(rig):
    return rig.simulator.stored_mission.items[-1].command == LAND


async def test_nothing_is_stored_until_the_user_agrees(tmp_path):
    asked = []

    async def decline(question):
        asked.append(question)
        return False

    async with flying(tmp_path, "px4", landing(tmp_path), before=with_earlier, confirm=decline) as rig:
        with pytest.raises(offboard.InputError, match="not confirmed"):
            await rig.summary()
        assert is_as_before(rig)
        assert rig.simulator.received.counts["MISSION_COUNT"] == 0
    assert "(7 items)" in asked[0]
    assert "a landing 100 m from home, bearing 090°" in asked[0]


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_refused_upload_leaves_the_earlier_mission_and_a_copy_that_loads(tmp_path, autopilot):
    def refusing(simulator):
        with_earlier(simulator)
        simulator.stored_mission.refused_command = LAND

    async with flying(tmp_path, autopilot, landing(tmp_path), before=refusing) as rig:
        with pytest.raises(offboard.VehicleError, match=r"refused it.*earlier mission is in place"):
            await rig.summary()
        assert is_as_before(rig)
    (route,) = offboard.load_mission(tmp_path / "run-0" / "vehicle-mission.waypoints").place().shapes
    north_m = [waypoint.position[1] for waypoint in route.waypoints]
    assert north_m[-4:-2] == north_m[-2:]  # the jump still leads to the same item
    assert north_m[-1] == pytest.approx(AzimuthalEquidistant(HOME).to_local(46.506, 7.5)[1], abs=1)


@pytest.mark.parametrize("trouble", ["link", "ctrl-c"])
async def test_an_upload_that_is_cut_short_is_undone(tmp_path, trouble):
    radio = {"delay_s": 0.05}
    async with flying(tmp_path, "ardupilot", landing(tmp_path), before=with_earlier, radio=radio) as rig:
        await rig.until(lambda: len(rig.simulator.stored_mission.items) < len(EARLIER))
        if trouble == "link":
            rig.radio.loss = 1.0
            await rig.clock.sleep(10)
            rig.radio.loss = 0.0
            with pytest.raises(
                offboard.VehicleError, match=r"stopped answering.*earlier mission is in place"
            ):
                await rig.summary()
        else:
            rig.flight.hold()
            await rig.ends("aborted", "before the flight began")
        assert is_as_before(rig)


async def test_a_mission_that_cannot_be_put_back_names_its_copy(tmp_path):
    radio = {"delay_s": 0.05}
    async with flying(tmp_path, "ardupilot", landing(tmp_path), before=with_earlier, radio=radio) as rig:
        await rig.until(lambda: len(rig.simulator.stored_mission.items) < len(EARLIER))
        rig.radio.loss = 1.0
        with pytest.raises(offboard.VehicleError, match=r"could not be put back: upload .*vehicle-mission"):
            await rig.summary()
        assert not rig.simulator.armed


async def test_a_mission_that_cannot_be_saved_is_not_replaced(tmp_path):
    async def block_the_file(question):
        (tmp_path / "run-0" / "vehicle-mission.waypoints").mkdir()
        return True

    async with flying(tmp_path, "px4", landing(tmp_path), before=with_earlier, confirm=block_the_file) as rig:
        with pytest.raises(offboard.InputError, match="cannot be saved"):
            await rig.summary()
        assert is_as_before(rig)


async def test_a_refused_arming_puts_the_earlier_mission_back(tmp_path):
    async with flying(tmp_path, "ardupilot", landing(tmp_path), before=with_earlier) as rig:
        rig.simulator.refuse_arming("Arm: Throttle too high")
        with pytest.raises(offboard.VehicleError, match="Throttle too high"):
            await rig.summary()
        assert is_as_before(rig)


@pytest.mark.parametrize(("autoland", "marked"), [(0, False), (2, True)])
async def test_arduplane_gets_the_marker_only_where_it_arms_with_one(tmp_path, autoland, marked):
    settings, radio = {"parameters": {"RTL_AUTOLAND": autoland}}, {"loss": 0.1, "seed": 3}
    async with flying(tmp_path, "ardupilot", landing(tmp_path), simulator=settings, radio=radio) as rig:
        await rig.until(lambda: rig.simulator.armed)
        assert has_landing(rig)
        assert any(item.command == MARKER for item in rig.simulator.stored_mission.items) == marked


async def test_a_mission_that_somebody_replaced_in_flight_is_not_flown(tmp_path):
    async with flying(tmp_path, "ardupilot", landing(tmp_path)) as rig:
        await rig.on_path(0)
        with_earlier(rig.simulator)
        await rig.ends("aborted", "no longer the landing")
        assert rig.simulator.mode == "hold"


@pytest.mark.parametrize(("below_m", "mode"), [(30, "hold"), (10, "mission")])
async def test_ctrl_c_holds_a_landing_unless_it_is_too_low_to_turn(tmp_path, below_m, mode):
    async with flying(tmp_path, "ardupilot", landing(tmp_path)) as rig:
        await rig.until(lambda: rig.simulator.mode == "mission" and rig.simulator.position[2] < below_m)
        rig.flight.hold()
        await rig.summary()
        assert rig.simulator.mode == mode


async def test_a_low_battery_lands_by_it_and_a_sharp_round_out_is_no_crash(tmp_path):
    async with flying(tmp_path, "ardupilot", landing(tmp_path)) as rig:
        await rig.until(lambda: rig.samples and rig.samples[-1].phase == "join")
        rig.simulator.battery = 0.17
        await rig.until(lambda: rig.simulator.mode == "mission" and rig.simulator.position[2] < 20)
        for climb_mps in (-4.0, -2.0, 0.5):
            rig.simulator._aircraft.body.climb = climb_mps
            await rig.clock.sleep(0.1)
        summary = await rig.ends("aborted", "battery")
    assert (summary.armed, [event.text for event in rig.events if event.name == "falling"]) == (False, [])


async def test_it_is_not_stored_under_a_pilot(tmp_path):
    async with flying(tmp_path, "px4", landing(tmp_path), before=with_earlier, wait_for_pilot=True) as rig:
        with pytest.raises(offboard.InputError, match="--wait-for-pilot"):
            await rig.summary()
        assert is_as_before(rig)


def test_check_holds_a_landing_to_the_fence_and_to_a_glide(tmp_path):
    centre = AzimuthalEquidistant(HOME).to_geo(100, 250)
    zone = {"version": 2, "circles": [{"inclusion": False, "circle": {"center": centre, "radius": 20}}]}
    (error,) = offboard.check(landing(tmp_path, geoFence=zone)).errors
    assert "the landing goes inside" in error
    assert any("descends at 22°" in each for each in offboard.check(landing(tmp_path, final_m=100)).warnings)
    assert not any("landing" in each for each in offboard.check(landing(tmp_path)).warnings)


def test_check_holds_every_landing_to_the_fence_and_to_a_glide(tmp_path):
    centre = AzimuthalEquidistant(HOME).to_geo(100, -400)
    zone = {"version": 2, "circles": [{"inclusion": False, "circle": {"center": centre, "radius": 20}}]}
    (error,) = offboard.check(landing(tmp_path, south_m=700, geoFence=zone)).errors
    assert "the landing goes inside" in error
    assert any("descends at 22°" in each for each in offboard.check(landing(tmp_path, south_m=100)).warnings)
    steep = offboard.check(landing(tmp_path, south_m=700, final_m=100))
    assert any("descends at 22°" in each for each in steep.warnings)
