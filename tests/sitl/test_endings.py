"""A flight ends in a known state, and says which."""

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.sitl.missions import NORTH, PLANE_NORTH, STRAIGHT, airframes
from tests.sitl.pilot import outing

HOP = "finish: land\npath: {type: line, from: [0, 0, 4], to: [0, 6, 4]}\n"


def is_arming(command):
    return (command.command, command.param1) == (mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)


async def assert_arming_launches_nothing(out):
    await out.vehicle.sleep(3)
    assert out.pilot.mode not in ("takeoff", "offboard")
    assert await out.pilot.arm()
    await out.vehicle.sleep(6)
    assert abs(out.pilot.height_m) < 1.5


@airframes
async def test_a_refused_arming_leaves_no_take_off_behind(sitl, mission_file, airframe):
    needs_mission = {"px4": "COM_ARM_MIS_REQ", "ardupilot": "ARMING_MIS_ITEMS"}[sitl.autopilot]

    async def bar_arming(barred):
        if sitl.is_built_in:
            out.vehicle.simulator.refuse_arming("No mission" if barred else None)
        else:
            out.pilot.set_parameter(needs_mission, int(bool(barred)))
        await out.vehicle.sleep(2)
        return True

    async with outing(sitl, vehicle=airframe) as out:
        out.start(mission_file(STRAIGHT[airframe]), confirm=bar_arming)  # after the doctor has passed it
        with pytest.raises(offboard.VehicleError, match="refused to arm"):
            await out.task
        await bar_arming(False)
        assert out.flight.summary.armed is False
        await assert_arming_launches_nothing(out)


async def test_after_a_landing_the_pilot_can_arm(sitl, mission_file):
    async with outing(sitl, mission_file(HOP)) as out:
        summary = await out.ends("completed", "has landed; the vehicle is disarmed, in ")
        assert (summary.armed, summary.mode) == (
            False,
            {"px4": "Hold", "ardupilot": "Stabilize"}[sitl.autopilot],
        )
        await assert_arming_launches_nothing(out)


@pytest.mark.parametrize("after_s", [0, 1.2, 2.2])
async def test_ctrl_c_just_after_arming_leaves_nothing_armed_on_the_ground(sitl, mission_file, after_s):
    async with outing(sitl, mission_file(NORTH)) as out:
        await out.until(lambda: out.has_told("armed"))
        await out.vehicle.sleep(after_s)
        out.flight.hold("Ctrl-C")
        summary = await out.ends("aborted", "Ctrl-C")
        await out.vehicle.sleep(3)
        assert summary.armed == out.pilot.armed
        assert not out.pilot.armed or (out.pilot.mode == "hold" and out.pilot.height_m > 0.5)


async def test_a_gap_at_arming_does_not_call_a_flying_vehicle_disarmed(sitl, mission_file):
    async with outing(sitl, mission_file(NORTH)) as out:
        out.tap(lambda sent: is_arming(sent) and setattr(out.flight.connect, "cut_way", "in"))
        await out.pilot.until(lambda: out.pilot.armed)
        await out.vehicle.sleep(6)
        out.flight.connect.cut_way = None
        summary = await out.ends("aborted", "went silent")
        await out.vehicle.sleep(2)
        assert summary.armed == out.pilot.armed == (out.pilot.height_m > 0.5)


@pytest.mark.parametrize(("request_name", "mode"), [("land", "land"), ("return_home", "return")])
async def test_ctrl_c_stops_a_descent_that_was_asked_for(sitl, mission_file, request_name, mode):
    async with outing(sitl, mission_file(NORTH)) as out:
        await out.on_path()
        getattr(out.flight, request_name)()
        await out.until(lambda: out.pilot.mode == mode)
        out.flight.hold("Ctrl-C")
        await out.ends("aborted", "Ctrl-C; the vehicle is armed")
        await out.vehicle.sleep(15)
        assert (out.pilot.mode, out.pilot.height_m > 3) == ("hold", True)


async def test_a_fixed_wing_that_cannot_lift_off_is_stopped(sitl, mission_file):
    too_weak = {"px4": {"SIH_MASS": 3.0}, "ardupilot": {"THR_MAX": 12, "TKOFF_THR_MAX": 12}}[sitl.autopilot]
    if sitl.is_gazebo:
        too_weak = {"SIM_GZ_EC_MAX1": 100}
    async with outing(sitl, vehicle="fixed-wing", parameters={} if sitl.is_built_in else too_weak) as out:
        if sitl.is_built_in:
            out.vehicle.simulator.overload()
        out.start(mission_file(PLANE_NORTH))
        summary = await out.ends("aborted", "did not lift off")
        await out.vehicle.sleep(2)
        assert (summary.armed, out.pilot.armed) == (False, False)
        assert out.pilot.mode != "takeoff"
        assert summary.duration_s < 70
