"""Fly a square, corner by corner: python examples/square.py [URL]"""

import asyncio
import sys

import offboard


async def main(url=None):
    settings = {"speed": 4, "fence": {"ceiling": 30}}
    async with offboard.connect(url, settings=settings) as drone:
        await drone.take_off(5)
        for corner in (15, 0, 5), (15, 15, 5), (0, 15, 5), (0, 0, 5):
            await drone.go_to(corner)
            print(f"At {drone.state.east:.1f} m east, {drone.state.north:.1f} m north")
        await drone.land()
    print(drone.summary.outcome, drone.summary.run_folder)


asyncio.run(main(*sys.argv[1:]))
