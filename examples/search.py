"""Search a field, leave the rows for a closer look, and go on: python examples/search.py [URL]"""

import asyncio
import math
import sys

import offboard

FIELD = {"path": {"type": "area", "points": [[0, 0], [30, 0], [30, 16], [0, 16]], "up": 8, "spacing": 8}}
HIDDEN_AT = (18, 6)


def sighting(state):
    """Stands in for a detector. It gives how far east and north of the vehicle something is, once that is near."""
    east, north = HIDDEN_AT[0] - state.east, HIDDEN_AT[1] - state.north
    return (east, north) if math.hypot(east, north) < 5 else None


async def main(url=None):
    async with offboard.connect(url) as drone:
        await drone.point_gimbal(pitch_deg=-90)
        await drone.take_off(8)
        searching = asyncio.create_task(drone.follow(FIELD))
        while not (searching.done() or (seen := sighting(drone.state))):
            await drone.sleep(0.1)
        if not searching.done():
            await drone.go_to(offboard.Offset(east=seen[0], north=seen[1], up=-3))
            await drone.take_photo()
            found = f"Found one at {drone.telemetry.lat_deg:.6f}, {drone.telemetry.lon_deg:.6f}"
            drone.tell(found)
            print(found)
            await drone.rejoin()
        await searching  # It was over once the path was left, and raises whatever ended the search early.
        print(f"Searched {drone.state.progress:.0%}")
        await drone.go_to((0, 0, 5))
        await drone.land()
    print(drone.summary.outcome, drone.summary.run_folder)


asyncio.run(main(*sys.argv[1:]))
