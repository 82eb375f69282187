"""Steer by a slow detector without holding up the setpoints: python examples/slow_work.py [URL]

Blocking the event loop for half a second ends the flight. A process also keeps Python's lock free; for work
that releases it, as OpenCV and most neural networks do, `asyncio.to_thread` is enough.
"""

import asyncio
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import offboard


def find_marker(east, north):
    """Stands in for a camera and its detector: slow, and surer from close by."""
    time.sleep(0.6)
    return 12 + 0.2 * (east - 12), 8 + 0.2 * (north - 8)


async def main(url=None):
    loop = asyncio.get_running_loop()
    # A forked process would inherit the link and the threads that write the records.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        async with offboard.connect(url, speedup=4) as drone:
            await drone.take_off(4)
            for _ in range(4):
                east, north = await loop.run_in_executor(
                    pool, find_marker, drone.state.east, drone.state.north
                )
                await drone.go_to((east, north, 4), wait=False)
            await drone.go_to((east, north, 4))
            await drone.land()
    print(drone.summary.outcome, drone.summary.run_folder)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
