"""A ground station's view of the vehicle, and its hand on the controls. It uses none of the adapters."""

import math

import offboard
from offboard.mavlink.dialect import mavlink

# The heartbeat's custom mode, by firmware and airframe.
PX4 = {"offboard": 6 << 16, "hold": 4 << 16 | 3 << 24, "return": 4 << 16 | 5 << 24}
MODES = {
    ("px4", "multicopter"): PX4,
    ("px4", "fixed-wing"): PX4,
    ("ardupilot", "multicopter"): {"offboard": 4, "hold": 17, "return": 6},
    ("ardupilot", "fixed-wing"): {"offboard": 15, "hold": 12, "return": 11},
}
GPS_SWITCH = {"px4": b"SIM_GPS_USED", "ardupilot": b"SIM_GPS1_ENABLE"}


class Pilot:
    def __init__(self, vehicle, link):
        self.vehicle, self.link = vehicle, link
        self.modes = MODES[vehicle.autopilot, vehicle.setup.vehicle]

    async def watch(self):
        assert await self.link.request_stream("GLOBAL_POSITION_INT", 10)
        await self.until(lambda: self.link.latest("GLOBAL_POSITION_INT"))
        return self

    @property
    def mode(self):
        number = self.link.latest("HEARTBEAT").custom_mode
        return next((name for name, each in self.modes.items() if each == number), "other")

    @property
    def speed_mps(self):
        position = self.link.latest("GLOBAL_POSITION_INT")
        return math.hypot(position.vx, position.vy) / 100

    @property
    def height_m(self):
        return self.link.latest("GLOBAL_POSITION_INT").relative_alt / 1000

    async def until(self, condition, timeout_s=300):
        for _ in range(timeout_s * 5):
            if condition():
                return
            await self.vehicle.sleep(0.2)
        raise AssertionError(f"still waiting after {timeout_s} s, in mode {self.mode}")

    async def select(self, mode):
        number = self.modes[mode]
        parts = (number >> 16 & 0xFF, number >> 24) if self.vehicle.autopilot == "px4" else (number,)
        await self.link.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *parts)
        await self.until(lambda: self.mode == mode, 10)

    def turn_gps_off(self):
        kind = mavlink.MAV_PARAM_TYPE_INT32
        name = GPS_SWITCH[self.vehicle.autopilot]
        self.link.send(
            mavlink.MAVLink_param_set_message(self.link.system_id, self.link.component_id, name, 0, kind)
        )


async def fly_with_a_pause(vehicle, mission, when, duration_s=20):
    """Pause at the first sample on the path that `when` accepts."""

    class Pauser(offboard.Observer):
        paused_at_s = None

        def on_sample(self, sample):
            if self.paused_at_s is None and sample.phase == "follow" and when(sample):
                self.paused_at_s = sample.t
                flight.pause()
            elif sample.phase == "pause" and sample.t > self.paused_at_s + duration_s:
                flight.resume()

    flight = vehicle.flight(mission, observers=[Pauser()])
    return await flight.run()
