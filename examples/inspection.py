"""Photograph a mast from four sides, a little higher each time: python examples/inspection.py [URL]"""

import asyncio
import math
import sys

import offboard

EAST, NORTH, TOP = 0, 16, 20  # the mast, in metres from home
STAND_OFF = 8


async def main(url=None):
    # Told of the mast, Offboard flies round it from each side to the next.
    settings = {"obstacles": [{"name": "mast", "center": [EAST, NORTH], "radius": 1, "top": TOP}]}
    async with offboard.connect(url, settings=settings) as drone:
        await drone.point_gimbal(pitch_deg=-15)  # This fails on the ground if there is no gimbal.
        await drone.take_off(5)
        for side, up in enumerate((5, 7, 9, 11)):
            angle = side * math.pi / 2
            point = EAST + STAND_OFF * math.sin(angle), NORTH - STAND_OFF * math.cos(angle), up
            await drone.go_to(point, heading={"look_at": [EAST, NORTH, up]})
            await drone.sleep(1)  # The vehicle settles, for a sharp photo.
            await drone.take_photo()
            print(f"Photo at {drone.state.up:.0f} m up, facing {drone.telemetry.yaw_deg:.0f}°")
        await drone.go_to((0, 0, 5))
        await drone.land()
    print(drone.summary.outcome, drone.summary.run_folder)


asyncio.run(main(*sys.argv[1:]))
