"""Programs that stand where firmware or Docker would."""

import sys

# Serves the built-in simulator where ArduPilot's command line says, and reports how it was started.
FIRMWARE = """
import asyncio, os, sys
from offboard.clock import WallClock
from offboard.mavlink.urls import make_transport
from offboard.simulator.simulator import Simulator

options = dict(argument[2:].split("=", 1) for argument in sys.argv[1:])
print("pid", os.getpid())
print("directory", os.getcwd())
print("model", options["model"])
print("defaults", "".join(open(name).read() for name in options["defaults"].split(",")).split(), flush=True)
vehicle = "fixed-wing" if options["model"] == "plane" else "multicopter"
simulator = Simulator(WallClock(), autopilot="ardupilot", vehicle=vehicle)
asyncio.run(simulator.serve(make_transport(options["serial1"].replace("udpclient", "udpout"))))
"""


def program(file, source):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!{sys.executable}\n{source}")
    file.chmod(0o755)
    return file
