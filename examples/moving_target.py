"""Keep above a boat that circles at 3 m/s: python examples/moving_target.py [URL]"""

import asyncio
import math
import sys

import offboard


def above_the_boat(seconds):
    angle = 3 * seconds / 25
    return 25 * math.sin(angle), 25 - 25 * math.cos(angle), 6


async def main(url=None):
    async with offboard.connect(url, settings={"speed": 6}) as drone:
        await drone.take_off(6)
        start = drone.state.t
        while (seconds := drone.state.t - start) < 15:
            drone.chase(above_the_boat(seconds))
            await drone.sleep(0.2)
        now = drone.state
        print(f"{math.dist((now.east, now.north, now.up), above_the_boat(seconds)):.1f} m behind it")
        await drone.go_to((0, 0, 6))
        await drone.land()
    print(drone.summary.outcome, drone.summary.run_folder)


asyncio.run(main(*sys.argv[1:]))
