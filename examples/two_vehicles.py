"""Two vehicles that wait for each other, then circle: python examples/two_vehicles.py [URL URL]

Each one's metres start at its own home, and neither knows of the other: their heights keep them apart.
"""

import asyncio
import sys

import offboard


async def main(first_url=None, second_url=None):
    async with (
        offboard.connect(first_url, settings={"name": "low"}) as low,
        offboard.connect(second_url, settings={"name": "high"}, autopilot="ardupilot") as high,
    ):
        await asyncio.gather(low.take_off(4), high.take_off(10))
        await asyncio.gather(low.follow(half_circle(4)), high.follow(half_circle(10)))
        await low.land()
        await high.land()
    for drone in low, high:
        print(drone.summary.outcome, drone.summary.run_folder)


def half_circle(height):
    return {"speed": 4, "path": {"type": "circle", "center": (0, 12, height), "radius": 12, "laps": 0.5}}


asyncio.run(main(*sys.argv[1:]))
