"""Fly by a gamepad, inside a fence that the sticks cannot cross: python examples/joystick.py [DEVICE [URL]]

The device is Linux's, such as /dev/input/js0. Without one, a short recording is played on the built-in simulator.
Hold A to fly: the left stick climbs and turns, and the right stick moves. B lands.
"""

import asyncio
import contextlib
import math
import os
import struct
import sys

import offboard

EVENT = struct.Struct("IhBB")  # time, value, kind and number
BUTTON, AXIS, INITIAL = 1, 2, 0x80
FLY, LAND = (BUTTON, 0), (BUTTON, 1)
TURN, DOWN, RIGHT, BACK = (AXIS, 0), (AXIS, 1), (AXIS, 3), (AXIS, 4)  # as on an Xbox pad
FULL, DEAD_ZONE = 32767, 0.1
SETTINGS = {
    "fence": {"ceiling": 20, "floor": 2, "circles": [{"center": [0, 0], "radius": 10, "stay": "inside"}]}
}


class Gamepad:
    def __init__(self, descriptor):
        os.set_blocking(descriptor, False)
        self._descriptor, self.values = descriptor, {}

    def read(self):
        """A pad that is pulled out raises OSError, which leaves the vehicle in its hold mode."""
        with contextlib.suppress(BlockingIOError):
            while data := os.read(self._descriptor, 64 * EVENT.size):
                for _, value, kind, number in EVENT.iter_unpack(data):
                    self.values[kind & ~INITIAL, number] = value

    def stick(self, axis):
        share = self.values.get(axis, 0) / FULL
        return share if abs(share) > DEAD_ZONE else 0.0


async def play_recording(drone, descriptor):
    """Full ahead into the fence, and then a landing."""
    for control, value, wait_s in (FLY, 1, 0), (BACK, -FULL, 8), (FLY, 0, 1), (LAND, 1, 0):
        os.write(descriptor, EVENT.pack(0, value, *control))
        await drone.sleep(wait_s)


async def main(device=None, url=None):
    descriptor, recording = (os.open(device, os.O_RDONLY), None) if device else os.pipe()
    pad = Gamepad(descriptor)
    async with offboard.connect(url, settings=SETTINGS, speedup=1 if device else None) as drone:
        await drone.take_off(4)
        playing = recording and asyncio.create_task(play_recording(drone, recording))
        while not pad.values.get(LAND):
            pad.read()
            if pad.values.get(FLY):  # Each request lasts half a second, and then the vehicle brakes.
                drone.set_velocity(
                    forward=-4 * pad.stick(BACK),
                    right=4 * pad.stick(RIGHT),
                    up=-1.4 * pad.stick(DOWN),
                    turn_dps=45 * pad.stick(TURN),
                )
            await drone.sleep(0.05)
        if playing:
            await playing
        print(f"Landing {math.hypot(drone.state.east, drone.state.north):.0f} m from home")
        await drone.land()
    print(drone.summary.outcome, drone.summary.run_folder)


asyncio.run(main(*sys.argv[1:]))
