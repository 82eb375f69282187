"""What PX4 1.18 and ArduPilot 4.7 changed, on a built-in simulator that is given their parameters."""

import contextlib

import pytest

import offboard
from offboard.autopilots.returns.reading import Site, Stored, failsafe_rules
from offboard.autopilots.stored_mission import stored_mission
from offboard.flight.preflight.connection import connect
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.link import Link
from offboard.mavlink.missions import MissionItem
from tests.flight.test_doctor import agree, router, says  # noqa: F401
from tests.flight.test_stored_returns import watched

# ruff: noqa: F811
HIGH_HOME = offboard.GeoPoint(46.5, 7.5, 500.0)
CIRCLE = offboard.load_mission("circle")


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
@pytest.mark.parametrize("vehicle", ["multicopter", "fixed-wing"])
async def test_a_vehicle_that_answers_everything_is_not_said_to_lack_anything(router, autopilot, vehicle):
    await router.add(autopilot, vehicle=vehicle)
    assert not says(await router.doctor(), "warnings", "No answer")


@pytest.mark.parametrize(
    ("autopilot", "firmware", "removed", "named"),
    [
        ("px4", (1, 17, 0), "COM_TAKEOFF_ACT", "COM_TAKEOFF_ACT"),
        ("px4", (1, 18, 0), "COM_TAKEOFF_ACT", None),
        ("px4", (1, 18, 0), "COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD or COM_RC_OVERRIDE"),
        ("px4", (1, 18, 0), "GF_MAX_VER_DIST", "GF_MAX_VER_DIST"),
        ("ardupilot", (4, 6, 2), "WPNAV_SPEED", "WP_SPD or WPNAV_SPEED"),
        ("ardupilot", (4, 6, 2), "FENCE_ALT_MAX_TP", None),
        ("ardupilot", (4, 7, 0), "FENCE_ALT_MAX_TP", "FENCE_ALT_MAX_TP"),
    ],
)
async def test_a_parameter_that_its_release_should_have_is_missed_aloud(
    router, autopilot, firmware, removed, named
):
    simulator = await router.add(autopilot, firmware=firmware)
    simulator.parameters.pop(removed, None)
    assert says(await router.doctor(), "warnings", f"No answer for {named or ''}") == bool(named)


@pytest.mark.parametrize(("frame", "zero_m"), [(0, 500), (1, 0), (2, 7), (3, 0)])
async def test_ardupilots_ceiling_and_floor_are_measured_from_their_own_frames(router, frame, zero_m):
    fence = {
        "FENCE_ENABLE": 1,
        "FENCE_TYPE": 9,
        "FENCE_ALT_MAX": zero_m + 16.0,
        "FENCE_ALT_MIN": zero_m - 9.0,
    }
    simulator = await router.add("ardupilot", parameters=fence, home=HIGH_HOME)
    simulator.parameters.update(FENCE_ALT_MAX_TP=frame, FENCE_ALT_MIN_TP=frame)

    def lower_the_origin(message):
        if message.get_type() == "GPS_GLOBAL_ORIGIN":
            message.altitude -= 7000
        elif message.get_type() == "LOCAL_POSITION_NED":
            message.z -= 7

    router.alter = lower_the_origin
    _, prepared, _ = await watched(router, CIRCLE)
    assert (prepared.own_fence.ceiling_m, prepared.own_fence.floor_m) == pytest.approx((16, -9), abs=0.5)
    way_home = prepared.mode_settings.return_rule((0, 190, 5), (0, 0, 0))
    assert way_home.cruise_height_m == pytest.approx(14, abs=0.5)


async def test_skipped_arming_checks_are_cured_by_their_new_name(router):
    simulator = await router.add("ardupilot")
    del simulator.parameters["ARMING_CHECK"]
    simulator.parameters["ARMING_SKIPCHK"] = -1

    def skip_checks(message):
        if message.get_type() == "SYS_STATUS" and simulator.parameters["ARMING_SKIPCHK"]:
            message.onboard_control_sensors_enabled &= ~mavlink.MAV_SYS_STATUS_PREARM_CHECK

    router.alter = skip_checks
    await router.doctor(confirm_fix=agree)
    assert simulator.parameters["ARMING_SKIPCHK"] == 0


@pytest.mark.parametrize(("firmware", "name"), [((1, 17, 0), "where it is"), ((1, 18, 0), "home")])
async def test_px4s_return_along_a_mission_that_it_lacks(router, firmware, name):
    await router.add(parameters={"RTL_TYPE": 2}, firmware=firmware)
    _, prepared, _ = await watched(router, CIRCLE)
    assert prepared.mode_settings.return_rule((0, 190, 5), (0, 0, 0)).name == name


@pytest.mark.parametrize(("firmware", "north_m"), [((4, 5, 5), 0), ((4, 6, 2), 900)])
async def test_a_copters_failsafe_joins_a_stored_return_path(router, firmware, north_m):
    await router.add("ardupilot", parameters={"FS_GCS_ENABLE": 6}, firmware=firmware)
    autopilot, _, _ = await watched(router, CIRCLE)
    items = (
        MissionItem(mavlink.MAV_FRAME_MISSION, mavlink.MAV_CMD_DO_RETURN_PATH_START),
        MissionItem(3, mavlink.MAV_CMD_NAV_WAYPOINT, (0,) * 4, 800, 0, 20),
        MissionItem(3, mavlink.MAV_CMD_NAV_LAND, (0,) * 4, 900, 0, 0),
    )
    site = Site(lambda lat_deg, _: (0, lat_deg * 1e7), 0)
    _, failsafe = failsafe_rules(autopilot, Stored(mission=items), site)
    assert failsafe((0, 50, 10), (0, 0, 0)).end[1] == pytest.approx(north_m)


async def test_px4_is_sent_no_parameter_of_a_mission_item_that_it_would_refuse(router):
    simulator = await router.add()
    autopilot, _, _ = await watched(router, CIRCLE)
    await stored_mission(autopilot).write(
        [MissionItem(3, mavlink.MAV_CMD_NAV_WAYPOINT, (1, 2, 3, 4), 465_000_000, 75_000_000, 20)]
    )
    assert simulator.stored_mission.items[0].parameters == (1, 2, 0, 4)


@pytest.mark.parametrize("vehicle", ["multicopter", "fixed-wing"])
async def test_px4_is_asked_for_traffic(router, vehicle):
    await router.add(vehicle=vehicle)
    asked, send = [], router.send

    def note(data, perishable=False):
        message = mavlink.MAVLink(None).decode(bytearray(data))
        if getattr(message, "command", None) == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL and message.param2 > 0:
            asked.append(message.param1)
        send(data, perishable)

    router.send = note
    await router.doctor()
    assert mavlink.MAVLINK_MSG_ID_ADSB_VEHICLE in asked


async def test_names_that_ardupilot_lacks_do_not_crowd_the_others_out_of_its_queue(router):
    """It holds 20 requests, takes about 250 a second, and drops the rest without a word."""
    simulator = await router.add("ardupilot", renamed_parameters=True)
    send, served_at_s, asked = router.send, [0.0], set()

    def queue(data, perishable=False):
        message, now_s = mavlink.MAVLink(None).decode(bytearray(data)), router.clock.now()
        if message.get_type() == "PARAM_REQUEST_READ":
            asked.add(message.param_id)
            if sum(each > now_s for each in served_at_s) >= 20:
                return
            served_at_s.append(max(served_at_s[-1], now_s) + 0.004)
        send(data, perishable)

    router.send = queue
    with contextlib.closing(Link(router, router.clock)) as link:
        connection = await connect(link, router.clock, 10)
    assert set(connection.autopilot.parameters) == asked & set(simulator.parameters)
