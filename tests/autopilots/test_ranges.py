"""DISTANCE_SENSOR and OBSTACLE_DISTANCE, read into beams."""

import math
from types import SimpleNamespace

import pytest

from offboard.autopilots.ranges import Ranges
from offboard.autopilots.types import VehicleState
from offboard.mavlink.dialect import mavlink
from offboard.planning.autopilot_modes import Mode

PROXIMITY = mavlink.MAV_SYS_STATUS_SENSOR_PROXIMITY


class Bench:
    """A vehicle that points east."""

    system_id = component_id = 1

    def __init__(self, is_px4=False, mode=Mode.OFFBOARD):
        self.now_s, self.status, self.callbacks = 0.0, None, {}
        self.clock = SimpleNamespace(now=lambda: self.now_s)
        self.subscribe = self.on_neighbour = self.callbacks.__setitem__
        self.ranges = Ranges(self, VehicleState(heading_rad=0.0, mode=mode, position_at_s=0.0), is_px4)

    def latest(self, _):
        return self.status

    def hear(self, message, system=1, component=1):
        message.pack(mavlink.MAVLink(None, system, component))
        for _ in range(3):
            self.callbacks[message.get_type()](message)
        return self.beams()

    def beams(self):
        """Range by compass bearing."""
        return {
            round(90 - math.degrees(bearing)) % 360: range_m
            for scan in self.ranges.scans()
            for bearing, range_m in zip(scan.bearings_rad, scan.ranges_m, strict=True)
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
        (beam(500, quality=1), {90: math.inf}),
        (beam(500, mavlink.MAV_SENSOR_ROTATION_PITCH_270), {}),
        (beam(500, 100, quaternion=(0.7071, 0, 0, -0.7071)), {0: 5}),
        (beam(500, 100, quaternion=(0.7071, 0, -0.7071, 0)), {}),
        (beam(500, 100, quaternion=[math.nan] * 4), {}),
        (scan([500, 0xFFFF, 1001, 0], offset_deg=-10), {80: 5, 100: math.inf, 110: 0.01}),
        (scan([500, 600], step_deg=-10, frame=mavlink.MAV_FRAME_GLOBAL), {0: 5, 350: 6}),
        (scan([500, 600, 0, 0], step_deg=180), {90: 5, 270: 6}),
        (scan([500], step_deg=math.nan), {}),
        (scan([500], step_deg=0), {}),
    ],
)
def test_beams(message, beams):
    assert Bench().hear(message) == beams


def test_an_echo_that_is_lost_close_by_stays():
    bench = Bench()
    bench.hear(beam(40))
    assert bench.hear(beam(0)) == {90: 0.4}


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
