"""A VTOL's flights on the built-in simulator."""

import math

LINE = {
    "version": 1,
    "vehicle": "vtol",
    "speed": 21,
    "takeoff": 25,
    "path": {"type": "line", "from": [400, 0, 40], "to": [900, 0, 40]},
}


def told(rig, name):
    return [event.text for event in rig.events if event.name == name]


def requests_for_wing(rig):
    """PX4 is asked by DO_VTOL_TRANSITION, and a QuadPlane by DO_REPOSITION."""
    commands = rig.simulator.received.commands
    return sum(each.command == 192 or (each.command == 3000 and each.parameters[0] == 4) for each in commands)


def is_down(rig, within_m=3.0):
    simulator = rig.simulator
    return not (simulator.armed or simulator.crashed) and math.hypot(*simulator.position[:2]) < within_m
