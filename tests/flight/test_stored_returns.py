"""What the doctor and a flight make of the return that a vehicle has stored, and of its other settings."""

import asyncio
import itertools

import pytest

import offboard
from offboard.autopilots.failsafes.ardupilot import battery_parameters
from offboard.flight.preflight.connection import connect
from offboard.flight.preflight.doctor import inspect
from offboard.flight.preflight.preparation import prepare, read_stored_fence
from offboard.flight.return_watch import ReturnWatch
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.missions import MissionItem, download_items, upload_mission
from tests.flight.rig import flying
from tests.flight.test_doctor import REAL_ACCELEROMETER, agree, packed, router, says  # noqa: F401
from tests.flight.test_stored_landing import landing
from tests.sitl.landing import TOUCHDOWN
from tests.sitl.survey import HOME

# ruff: noqa: F811
PLANES = [("px4", {}), ("ardupilot", {"RTL_AUTOLAND": 1})]
HERE, ELSEWHERE = [(300, 500, 35), (300, 0, 0)], [(1000, 500, 35), (1000, 0, 0)]


async def plane(router, autopilot, parameters, landing):
    simulator = await router.add(autopilot, vehicle="fixed-wing", parameters=parameters)
    simulator.store_landing(landing)
    return simulator


@pytest.mark.parametrize(("autopilot", "parameters"), PLANES)
async def test_the_doctor_names_where_a_return_comes_down(router, autopilot, parameters):
    await plane(router, autopilot, parameters, HERE)
    report = await router.doctor()
    assert report["ok"] and says(
        report, "passed", "comes down at the stored landing, 300 m from home, bearing 090°"
    )


@pytest.mark.parametrize(
    ("autopilot", "parameters"), [*PLANES, ("ardupilot", {"RTL_AUTOLAND": 3, "BATT_FS_LOW_ACT": 2})]
)
async def test_another_sites_landing_is_not_fit_to_fly(router, autopilot, parameters):
    await plane(router, autopilot, parameters, ELSEWHERE)
    assert says(await router.doctor(), "errors", "another site: clear or replace the vehicle's mission")


async def test_nor_is_one_that_only_a_second_battery_would_fly(router):
    simulator = await plane(router, "ardupilot", {"RTL_AUTOLAND": 3}, ELSEWHERE)
    simulator.parameters.update(dict.fromkeys(battery_parameters((1,)), 0) | {"BATT2_FS_CRT_ACT": 2})
    used_mah = itertools.count()  # A frame that is the same as the last would be dropped as its copy.

    def add_second(message):
        if message.get_type() != "SYS_STATUS":
            return None
        second = mavlink.MAVLink_battery_status_message(1, 0, 0, 0, [0] * 10, 0, next(used_mah), 0, 90)
        return [packed(message), packed(second)]

    router.alter = add_second
    assert says(await router.doctor(), "errors", "another site")


async def test_a_landing_that_nothing_would_fly_does_no_harm(router):
    await plane(router, "ardupilot", {"RTL_AUTOLAND": 3}, ELSEWHERE)
    report = await router.doctor()
    assert report["ok"] and says(report, "passed", "waits 100 m up over home")


async def test_a_landing_that_px4_rejects_is_not_predicted(router):
    await plane(router, "px4", {}, [(300, 100, 60), (300, 0, 0)])
    assert says(await router.doctor(), "passed", "waits 100 m up over home")


@pytest.mark.parametrize("lost", ["MISSION_COUNT", "RTL_TYPE"])
@pytest.mark.parametrize("for_s", [12, 999])
async def test_what_cannot_be_read_is_asked_for_again_and_then_refused(router, tmp_path, lost, for_s):
    def drop(message):
        is_lost = lost in (message.get_type(), getattr(message, "param_id", ""))
        return [] if is_lost and router.clock.now() < for_s else None

    simulator = await router.add()
    router.alter = drop
    if for_s < 999:
        assert (await router.doctor())["ok"]
        return
    with pytest.raises(offboard.VehicleError, match=r"return would go could not be read.*try again"):
        await router.fly(tmp_path)
    assert not simulator.armed


@pytest.mark.parametrize(
    ("kind", "firmware", "is_fit"), [(5, (1, 17, 0), True), (5, (1, 18, 0), False), (6, (1, 18, 0), False)]
)
async def test_a_return_that_cannot_be_predicted_is_refused(router, kind, firmware, is_fit):
    await router.add(parameters={"RTL_TYPE": kind}, firmware=firmware)
    report = await router.doctor()
    assert report["ok"] == is_fit != says(report, "errors", "set RTL_TYPE to 0")


@pytest.mark.parametrize(
    ("autopilot", "parameters"),
    [
        ("px4", REAL_ACCELEROMETER | {"COM_OBL_RC_ACT": 5}),
        ("ardupilot", {"INS_ACC_ID": 2490378, "FS_THR_ENABLE": 0}),
        ("ardupilot", {"INS_ACC_ID": 2490378, "FS_THR_ENABLE": 0, "BATT_LOW_MAH": 0.0}),
    ],
)
async def test_a_real_vehicle_needs_a_radio_or_a_battery_failsafe(router, tmp_path, autopilot, parameters):
    simulator = await router.add(autopilot, parameters=parameters)
    if autopilot == "ardupilot":
        assert (await router.doctor())["ok"]
        simulator.lose_radio()
    with pytest.raises(offboard.VehicleError, match=r"until it is empty, with no pilot's radio.*Set \w+_ACT"):
        await router.fly(tmp_path)
    report = await router.doctor(confirm_fix=agree)
    assert report["ok"] and says(report, "passed", "If the battery")
    assert autopilot == "px4" or simulator.parameters["BATT_LOW_MAH"] > 0


@pytest.mark.parametrize(("uses_ground", "has_sensor"), [(1, False), (1, True), (0, False)])
async def test_a_px4_landing_that_needs_a_missing_distance_sensor_is_warned_of(
    router, uses_ground, has_sensor
):
    def add_sensor(message):
        down = mavlink.MAVLink_distance_sensor_message(0, 10, 4000, 20, 0, 0, 25, 0)
        down._header.seq = message.get_seq()
        return [packed(down)] if has_sensor and message.get_type() == "VFR_HUD" else None

    await plane(router, "px4", {"FW_LND_USETER": uses_ground}, HERE)
    router.alter = add_sensor
    assert says(await router.doctor(), "warnings", "Set FW_LND_USETER to 0") == (
        uses_ground and not has_sensor
    )


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_the_vehicles_own_transponder_is_no_traffic(tmp_path, autopilot):
    def with_transponder(simulator):
        simulator.parameters["ADSB_ICAO_ID"] = simulator.add_traffic((0, 0, 3), (0, 0, 0))

    async with flying(tmp_path, autopilot, before=with_transponder) as rig:
        await rig.on_path()
        assert rig.simulator.in_air


async def watched(router, mission):
    link = Link(router, router.clock)
    router.stack.callback(link.close)
    connection = await connect(link, router.clock, 10)
    await inspect(connection, 0)
    prepared = prepare(connection, mission, (0, 0, 0), await read_stored_fence(connection.autopilot))
    watch = ReturnWatch(connection.autopilot, prepared)
    router.stack.callback(asyncio.create_task(watch.keep()).cancel)
    return connection.autopilot, prepared, watch


@pytest.mark.parametrize(("autopilot", "parameters"), [("px4", {"FW_LND_USETER": 1}), PLANES[1]])
async def test_a_landing_that_will_be_stored_counts_instead_of_the_old_one(
    router, tmp_path, autopilot, parameters
):
    simulator = await router.add(autopilot, vehicle="fixed-wing", parameters=parameters, home=HOME)
    simulator.store_landing(ELSEWHERE)
    _, prepared, _ = await watched(router, landing(tmp_path))
    destination = prepared.mode_settings.return_rule((0, 300, 50), (0, 0, 0))
    assert destination.approach[-1].position == pytest.approx((*TOUCHDOWN, 0), abs=1)
    assert any("distance sensor" in text for _, text in prepared.findings) == (autopilot == "px4")


@pytest.mark.parametrize("renamed", [False, True])
async def test_arducopters_fence_caps_its_return_and_rules_out_a_rally_point(router, renamed):
    fence = {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 16.0, "FENCE_RADIUS": 200.0}
    simulator = await router.add("ardupilot", parameters=fence, renamed_parameters=renamed)
    simulator.store_rally([(0, 210, 5), (0, 100, 5)])
    _, prepared, _ = await watched(router, offboard.load_mission("circle"))
    destination = prepared.mode_settings.return_rule((0, 190, 5), (0, 0, 0))
    assert (destination.name, destination.cruise_height_m) == ("rally point 2", 14)


async def test_a_return_is_unknown_from_a_change_until_that_is_read(router):
    simulator, lost = await router.add(), {"MISSION_COUNT"}
    _, prepared, watch = await watched(router, offboard.load_mission("circle"))
    await router.clock.sleep(3)
    assert watch.is_known and watch.settings is prepared.mode_settings
    router.alter = lambda message: [] if message.get_type() in lost else [bytes(message.get_msgbuf())]
    simulator.store_rally([(0, 100, 0)])
    await router.clock.sleep(30)
    assert not watch.is_known
    lost.clear()
    await router.clock.sleep(5)
    assert watch.is_known and watch.settings.return_rule((0, 90, 5), (0, 0, 0)).name == "rally point 1"


async def test_home_is_asked_for_at_each_arming(router):
    simulator = await router.add()
    autopilot, _, _ = await watched(router, offboard.load_mission("circle"))
    await autopilot.link.request_stream("HOME_POSITION", 0)
    simulator.body.place = 111.2j
    await router.clock.sleep(1)
    simulator.pilot_launch(5)
    await router.clock.sleep(2)
    assert autopilot.state.home.lat_deg == pytest.approx(simulator.home.lat_deg + 0.001, abs=1e-5)


async def test_a_download_waits_for_our_own_upload(router):
    await router.add()
    link = (await watched(router, offboard.load_mission("circle")))[0].link
    items = [MissionItem(3, 16, (0.0,) * 4, 465_000_000 + n, 75_000_000, 70.0) for n in range(500)]
    _, stored = await asyncio.gather(upload_mission(link, items), download_items(link, 0))
    assert len(stored) == len(items)
