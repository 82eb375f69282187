"""A mission's camera and gimbal commands, by what the firmware's own trigger and gimbal then report."""

import asyncio
import math

import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from offboard.testing import gazebo
from tests.flight.surveys import HOME, TRIGGER, at, do, mission_of

PITCH_YAW, START_IMAGES = 1000, 2000
EQUIPPED = {
    "px4": {"TRIG_MODE": 4, "MNT_MODE_IN": 4, "MNT_MODE_OUT": 0},
    "ardupilot": {"CAM1_TYPE": 1, "MNT1_TYPE": 1, "SERVO10_FUNCTION": 7, "SERVO11_FUNCTION": 10},
}


def equipped(sitl, **parameters):
    """A vehicle with a camera and a gimbal. The built-in one always has them."""
    return sitl.start(
        home=HOME, parameters=({} if sitl.is_built_in else EQUIPPED[sitl.autopilot]) | parameters
    )


class Devices:
    """What the camera and the gimbal have done, as a ground station learns it."""

    def __init__(self, sitl, vehicle, link):
        self._simulator, self._link, self._shots = (
            vehicle.simulator if sitl.is_built_in else None,
            link,
            set(),
        )
        link.subscribe("CAMERA_TRIGGER", lambda shot: self._shots.add(shot.seq))
        link.subscribe("CAMERA_FEEDBACK", lambda shot: self._shots.add(shot.img_idx))
        link.subscribe("CAMERA_IMAGE_CAPTURED", lambda shot: self._shots.add(shot.image_index))

    @property
    def photos(self):
        return self._simulator.photos if self._simulator else len(self._shots)

    async def pitch_deg(self):
        if self._simulator:
            return self._simulator.gimbal_deg[0]
        with self._link.expecting("GIMBAL_DEVICE_ATTITUDE_STATUS") as reports:
            assert await self._link.request_stream("GIMBAL_DEVICE_ATTITUDE_STATUS", 5)
            w, x, y, z = (await reports.next(5)).q
        return math.degrees(math.asin(2 * (w * y - z * x)))


async def test_a_mission_turns_the_gimbal_and_takes_single_photos(sitl, tmp_path):
    photo = do(START_IMAGES, 0, 0, 1)
    items = (
        at(0, 5),
        do(PITCH_YAW, -40, 0, math.nan, math.nan),
        photo,
        at(0, 15),
        photo,
        at(0, 20, command=17),
    )
    async with equipped(sitl) as vehicle, vehicle.pilot() as link:
        devices = Devices(sitl, vehicle, link)
        summary = await vehicle.fly(mission_of(tmp_path, *items))
        assert summary.outcome == "completed"
        assert (devices.photos, await devices.pitch_deg()) == (2, pytest.approx(-40, abs=5))
        if sitl.autopilot == "px4" and not sitl.is_built_in:
            assert (await link.request_message("GIMBAL_MANAGER_STATUS")).primary_control_compid == 0
            # These are what the built-in simulator refuses, too.
            assert await link.command(START_IMAGES, 0, 0, 1) == mavlink.MAV_RESULT_UNSUPPORTED
            await link.command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE, -2, -2, -1, -1)
            assert await link.command(PITCH_YAW, -30, 0) == mavlink.MAV_RESULT_DENIED


async def test_ardupilot_triggers_by_distance_in_guided_unless_that_is_only_for_auto(sitl, tmp_path):
    if sitl.autopilot != "ardupilot" or sitl.is_built_in:
        pytest.skip("It needs ArduPilot's own distance trigger.")
    async with equipped(sitl, CAM_AUTO_ONLY=1) as vehicle, vehicle.pilot() as link:
        devices = Devices(sitl, vehicle, link)
        async with vehicle.connect() as drone:
            await drone.take_off(6)
            assert await link.command(TRIGGER, 4) == mavlink.MAV_RESULT_ACCEPTED
            await drone.go_to((0, 15, 6))
            assert devices.photos == 0
            await link.write_parameter("CAM_AUTO_ONLY", 0, bytewise=False)
            await drone.go_to((0, 0, 6))
            assert devices.photos == 3


async def test_a_survey_that_would_take_no_photo_is_refused(sitl, tmp_path):
    if sitl.autopilot != "ardupilot":
        pytest.skip("Only ArduPilot has CAM_AUTO_ONLY.")
    async with equipped(sitl, CAM_AUTO_ONLY=1) as vehicle:
        with pytest.raises(offboard.InputError, match=r"CAM_AUTO_ONLY is 1.*set it to 0"):
            await vehicle.fly(mission_of(tmp_path, at(0, 5), do(TRIGGER, 4), at(0, 20)))


async def test_a_program_works_a_servo_and_a_gripper_but_no_motor(sitl):
    if sitl.is_built_in:
        pytest.skip("It needs the firmware's own outputs.")
    if sitl.is_gazebo:
        pytest.skip("Gazebo's models have motors of their own, and no PWM outputs to read.")
    fitted = {
        "px4": {"PWM_MAIN_FUNC9": 302, "PWM_MAIN_FUNC10": 430, "PD_GRIPPER_TYPE": 0},
        "ardupilot": {
            "GRIP_ENABLE": 1,
            "GRIP_TYPE": 1,
            "SERVO10_FUNCTION": 28,
            "GRIP_GRAB": 2000,
            "GRIP_RELEASE": 1000,
        },
    }
    async with sitl.start(parameters=fitted[sitl.autopilot]) as vehicle, vehicle.connect() as drone:

        async def pulses_us():
            await drone.sleep(1)
            outputs = await anext(drone.messages("SERVO_OUTPUT_RAW", rate_hz=10))
            return outputs.servo9_raw, outputs.servo10_raw

        await drone.take_off(3)
        with pytest.raises(offboard.CommandRefused, match="may drive a motor"):
            await drone.set_servo(1, 2000)
        await drone.set_servo(9, 1750)
        await drone.set_gripper(True)
        servo_us, open_us = await pulses_us()
        await drone.set_gripper(False)
        assert (servo_us, open_us, (await pulses_us())[1]) == (1750, 1000, 2000)
        if sitl.autopilot == "px4":
            with pytest.raises(offboard.CommandRefused, match=r"UNSUPPORTED.*PWM_MAIN_FUNC11"):
                await drone.set_servo(11, 1500)
        await drone.land()


async def test_a_request_that_looks_at_a_place_aims_the_gimbal_there(sitl):
    async with equipped(sitl) as vehicle, vehicle.pilot() as link, vehicle.connect() as drone:
        devices = Devices(sitl, vehicle, link)
        await drone.take_off(10)
        await drone.go_to((0, 5, 10), heading={"look_at": [0, 15, 0]})
        await drone.sleep(2)
        assert await devices.pitch_deg() == pytest.approx(-45, abs=4)
        for north_m in (45, 45, 15, 22.3, 22.3, 22.3):  # It is one stream of requests.
            drone.set_velocity(heading={"look_at": [0, north_m, 0]}, lasts_s=5)
            await drone.sleep(1)
        assert await devices.pitch_deg() == pytest.approx(-30, abs=4)


async def test_after_a_figure_the_gimbal_looks_from_the_way_there_to_the_end_of_the_hold(sitl):
    ring = {"type": "circle", "center": [0, 8, 10], "radius": 6}
    mast = {"east": 0, "north": 35, "up": 10, "heading": {"look_at": [0, 45, 0]}, "hold": 10}
    onward = {"east": 20, "north": 35, "up": 10, "heading": {"look_at": [60, 35, 10]}}
    mission = {"speed": 4, "finish": "land", "path": [ring, {"type": "route", "points": [mast, onward]}]}
    async with equipped(sitl) as vehicle, vehicle.pilot() as link:
        devices, seen, onward_deg = Devices(sitl, vehicle, link), [], []
        await vehicle.sleep(1)
        flying = asyncio.create_task(vehicle.fly(offboard.load_mission(mission)))
        while not flying.done():
            await vehicle.sleep(0.5)
            pitch_deg = await devices.pitch_deg()
            if math.dist(sitl.truth.position[:2], (0, 35)) < 0.7:
                seen.append((sitl.truth.track[-1].t, pitch_deg))
            elif seen and sitl.truth.position[0] > 3:
                onward_deg.append(pitch_deg)
        assert flying.result().outcome == "completed"
        in_hold_deg = [pitch_deg for time_s, pitch_deg in seen if time_s < seen[0][0] + mast["hold"] - 1]
        assert len(in_hold_deg) > 3
        assert in_hold_deg == pytest.approx([-45] * len(in_hold_deg), abs=6)
        assert abs(onward_deg[0]) < 25  # The next place is level with it.


async def test_px4_keeps_a_mavlink_gimbal_on_the_place_until_an_operator_takes_it(sitl, monkeypatch):
    if sitl.autopilot != "px4" or sitl.is_built_in:
        pytest.skip("It needs PX4's own gimbal manager.")
    monkeypatch.setitem(gazebo.MODELS, "multicopter", "x500_gimbal")
    async with (
        equipped(sitl, MNT_MODE_OUT=2) as vehicle,
        vehicle.pilot() as link,
        vehicle.connect() as drone,
    ):

        async def pitch_deg():
            await drone.sleep(2)
            if sitl.is_gazebo:
                return await Devices(sitl, vehicle, link).pitch_deg()
            # SIH has no such gimbal, so this is what PX4 asks of one.
            w, x, y, z = (await anext(drone.messages("GIMBAL_DEVICE_SET_ATTITUDE", rate_hz=10))).q
            return math.degrees(math.asin(2 * (w * y - z * x)))

        async def take_control():
            await link.command(mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE, *link.own_ids, -1, -1)

        await take_control()  # It is left over from a check on the ground.
        await drone.take_off(10)
        await drone.go_to((0, 25, 10), heading={"look_at": [0, 35, 0]})
        assert await pitch_deg() == pytest.approx(-45, abs=4)
        if sitl.is_gazebo:  # PX4 says who has the control only while it hears a gimbal.
            drone.set_velocity(east=3, heading={"look_at": [0, 30, 0]}, lasts_s=10)
            await drone.sleep(2)
            await take_control()
            await drone.sleep(1)
            assert (
                await link.command(PITCH_YAW, -75, 0, math.nan, math.nan, 12) == mavlink.MAV_RESULT_ACCEPTED
            )
            assert await pitch_deg() == pytest.approx(-75, abs=4)
        await drone.land()
