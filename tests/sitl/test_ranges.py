"""A wall that only a range sensor knows of, with the autopilot's own avoidance off."""

import math

from offboard.mavlink.dialect import mavlink
from tests.sitl.pilot import outing

NORTH = "speed: 8\nfinish: hold\npath: {type: route, points: [[0, 0, 8], [0, 70, 8]]}\n"
WALL_M, FAR_M = 50, 150


class Wall:
    """ArduPilot's simulated lidar sees a stored polygon. PX4 has none, so it is fed a forward rangefinder."""

    def __init__(self, sitl, out):
        self.sitl, self.out, self.pilot, self.north_m = sitl, out, out.pilot, None

    async def put_at(self, north_m):
        is_new, self.north_m = self.north_m is None, north_m
        if self.sitl.is_built_in:
            simulator = self.out.vehicle.simulator
            simulator.remove_walls()
            simulator.add_wall((0, north_m), (0, -1))
            simulator.lidar_reach_m = 40
        elif self.sitl.autopilot == "ardupilot":
            await self.pilot.upload_polygon(
                [(-60, -60), (60, -60), (60, north_m), (-60, north_m)], stay_inside=True
            )
        elif is_new:
            self.pilot.link.subscribe("ATTITUDE", self._measure)
            assert await self.pilot.link.request_stream("ATTITUDE", 20)

    def _measure(self, attitude):
        range_m = (self.north_m - self.pilot.track[-1][1]) / max(math.cos(attitude.yaw), 1e-3)
        self.pilot.link.send(
            mavlink.MAVLink_distance_sensor_message(0, 10, 4000, round(100 * min(range_m, 40)), 0, 0, 0, 0)
        )


async def test_it_stops_short_of_a_wall_and_goes_on_once_that_is_gone(sitl, mission_file):
    parameters = {"PRX1_TYPE": 10, "AVOID_ENABLE": 0} if sitl.autopilot == "ardupilot" else {}
    async with outing(sitl, parameters=parameters) as out:
        wall = Wall(sitl, out)
        await wall.put_at(WALL_M)
        out.start(mission_file(NORTH))
        await out.until(lambda: out.has_told("blocked"))
        await out.vehicle.sleep(8)
        gap_m = WALL_M - max(north for _, north, _ in out.pilot.track)
        print(f"from {max(each.v_north for each in out.samples):.1f} m/s it came within {gap_m:.2f} m")
        assert 2.3 < gap_m < 4
        await wall.put_at(FAR_M)
        await out.ends("completed", "flown to its end")
