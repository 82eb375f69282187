"""DISTANCE_SENSOR and OBSTACLE_DISTANCE, read into beams."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from offboard.autopilots.ranges import Ranges
from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import mavlink
from offboard.planning.autopilot_modes import Mode
from offboard.world.scans import covered_deg, room_m

PROXIMITY = mavlink.MAV_SYS_STATUS_SENSOR_PROXIMITY


class Bench:
    """A vehicle that points east."""

    system_id = component_id = 1

    def __init__(self, is_px4=False, mode=Mode.OFFBOARD, parameters=None):
        self.now_s, self.status, self.callbacks = 0.0, None, {}
        self.clock = SimpleNamespace(now=lambda: self.now_s)
        self.subscribe = self.on_neighbour = self.callbacks.__setitem__
        state = VehicleState(heading_rad=0.0, mode=mode, position_at_s=0.0)
        self.ranges = Ranges(self, state, is_px4, parameters or {})

    def latest(self, _):
        return self.status

    def hear(self, message, system=1, component=1):
        message.pack(mavlink.MAVLink(None, system, component))
        for _ in range(3):
            self.arrived_s = self.now_s
            self.callbacks[message.get_type()](message)
        return self.beams()

    def beams(self):
        """Range by compass bearing, of the beams that have given a reading."""
        return {
            round(90 - math.degrees(bearing)) % 360: range_m
            for scan in self.ranges.scans()
            for index, (bearing, range_m) in enumerate(zip(scan.bearings_rad, scan.ranges_m, strict=True))
            if scan.unproven is None or not scan.unproven[index]
        }


def beam(range_cm, orientation=0, number=0, quaternion=(0, 0, 0, 0), quality=0):
    return mavlink.MAVLink_distance_sensor_message(
        0, 20, 1000, range_cm, 0, number, orientation, 0, 0, 0, quaternion, quality
    )


def scan(ranges_cm, step_deg=10.0, offset_deg=0.0, frame=mavlink.MAV_FRAME_BODY_FRD):
    padded = [*ranges_cm, *[0xFFFF] * (72 - len(ranges_cm))]
    return mavlink.MAVLink_obstacle_distance_message(0, 0, padded, 0, 20, 1000, step_deg, offset_deg, frame)


@pytest.mark.parametrize(
    ("message", "beams"),
    [
        (beam(500, orientation=2), {180: 5}),
        (beam(1000), {90: math.inf}),
        (beam(0), {90: math.inf}),
        (beam(19), {90: math.inf}),
        (beam(20), {90: 0.2}),
        (beam(500, mavlink.MAV_SENSOR_ROTATION_PITCH_180), {270: 5}),
        (beam(500, quality=1), {90: math.inf}),
        (beam(500, mavlink.MAV_SENSOR_ROTATION_PITCH_270), {}),
        (beam(500, 100, quaternion=(0.7071, 0, 0, -0.7071)), {0: 5}),
        (beam(500, 100, quaternion=(0.7071, 0, -0.7071, 0)), {}),
        (beam(500, 100, quaternion=[math.nan] * 4), {}),
        (scan([500, 0xFFFF, 1001, 0], offset_deg=-10), {80: 5, 100: math.inf, 110: math.inf}),
        (scan([19, 20]), {90: math.inf, 100: 0.2}),
        (scan([500, 600, 0, 0], step_deg=180), {90: 5, 270: 6}),
        (scan([500], step_deg=math.nan), {}),
        (scan([500], step_deg=0), {}),
    ],
)
def test_beams(message, beams):
    assert Bench().hear(message) == beams


@pytest.mark.parametrize("report", [beam, lambda range_cm: scan([range_cm])])
@pytest.mark.parametrize("lost_cm", [0, 10])
@pytest.mark.parametrize(("last_cm", "range_m"), [(40, 0.4), (110, 1.1), (130, math.inf)])
def test_an_echo_that_is_lost_close_by_stays(report, lost_cm, last_cm, range_m):
    bench = Bench()
    bench.hear(report(last_cm))
    assert bench.hear(report(lost_cm)) == {90: range_m}
    assert bench.hear(report(1001)) == {90: math.inf}


MOUNTED = {"PRX1_TYPE": 4, "PRX1_YAW_CORR": 90, "PRX2_TYPE": 2, "PRX2_YAW_CORR": 30, "PRX2_ORIENT": 0}


@pytest.mark.parametrize(
    ("is_px4", "parameters", "beams"),
    [
        (True, {}, {5: 5, 15: 6}),
        (False, {}, {95: 5, 105: 6}),
        (False, MOUNTED, {125: 5, 135: 6}),
        (False, MOUNTED | {"PRX2_ORIENT": 1}, {125: 5, 115: 6}),
    ],
)
def test_ardupilot_counts_a_scan_from_the_nose_and_corrects_for_its_mounting(is_px4, parameters, beams):
    message = scan([500, 600], offset_deg=5, frame=mavlink.MAV_FRAME_GLOBAL)
    assert Bench(is_px4, parameters=parameters).hear(message) == beams


@pytest.mark.parametrize(("step_deg", "at_first_deg", "later_deg"), [(5, 0, 10), (1.25, 90, 90)])
def test_a_scan_of_open_air_is_heard_and_limits_the_speed_but_only_a_cameras_proves_its_sectors(
    step_deg, at_first_deg, later_deg
):
    bench, ahead_m = Bench(), np.linspace(0, 30, 31)
    bench.hear(scan([], step_deg))
    assert covered_deg(bench.ranges.scans()) == at_first_deg
    eastward = np.outer(ahead_m, (1, 0, 0))
    assert room_m(bench.ranges.scans(), ahead_m, eastward, clearance_m=3) == pytest.approx(7)
    bench.hear(scan([500, 600], step_deg))
    bench.now_s = 5.0
    bench.hear(scan([], step_deg))
    assert bench.ranges.silent_since(4.0) == []
    assert set(bench.beams().values()) == {math.inf}
    assert covered_deg(bench.ranges.scans()) == later_deg


def test_only_this_vehicles_sensors_count_and_not_the_scan_that_px4_makes_for_a_pilot():
    assert not Bench().hear(scan([500]), system=2)
    assert Bench().hear(scan([500]), component=196)
    assert not Bench(is_px4=True, mode=Mode.OTHER).hear(scan([500]))


def test_ardupilots_proximity_sensor_may_be_quiet_while_it_is_healthy():
    bench = Bench()
    bench.status = SimpleNamespace(
        onboard_control_sensors_enabled=PROXIMITY, onboard_control_sensors_health=PROXIMITY
    )
    bench.hear(beam(500, number=10))
    bench.now_s = 5.0
    assert (bench.beams(), bench.ranges.silent_since(3.0)) == ({90: math.inf}, [])
    bench.status.onboard_control_sensors_health = 0
    assert (bench.beams(), bench.ranges.silent_since(3.0)) == ({90: 5}, ["forward range sensor"])
