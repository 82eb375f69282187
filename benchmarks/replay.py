"""Replay real flights' setpoints into the built-in simulator, and compare the velocities.

    python benchmarks/replay.py [--wind E,N,U] TLOG...

The simulator starts in the state the real vehicle had at its first setpoint in Offboard or Guided, with the
parameters that the log shows, and is sent each setpoint at the vehicle time it was sent then. Each velocity
that the real autopilot reported is compared with the one the simulated autopilot reports, each with its own noise.

A fixed-wing steered by roll has nothing to correct its heading, so any difference in turn rate grows without
end. For fixed-wings a second figure therefore puts the simulator back in the real state every few seconds.
"""

import argparse
import math
import struct
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from offboard.clock import SteppedClock
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.framing import Framer
from offboard.simulator.autopilot import SimulatedAutopilot
from offboard.simulator.body import STEP_S, direction
from offboard.simulator.port import SETPOINTS
from offboard.simulator.simulator import AUTOPILOTS, Simulator
from offboard.wind import Wind

TARGET_MPS = 0.3
RESTART_S = 5.0
SETTLE_S = 5.0
ENDING_COMMANDS = (mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH)


@dataclass
class Recording:
    """A log's first stretch under setpoints."""

    autopilot: str
    vehicle: str
    origin_amsl_m: float = 0.0
    home_amsl_m: float | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    events: list[Message] = field(default_factory=list)  # positions, attitudes, setpoints and speed changes


class Miss(NamedTuple):
    """The simulator's velocity less the real one, in m/s."""

    time_s: float
    along: float
    across: float
    vertical: float


def read_recording(file: Path) -> Recording:
    """ValueError if the log holds no such stretch."""
    messages = Framer(0, 0).feed(file.read_bytes())  # it passes over the timestamps as it would over noise
    heartbeats = (message for message in messages if message.get_type() == "HEARTBEAT")
    heartbeat = next((beat for beat in heartbeats if beat.autopilot != mavlink.MAV_AUTOPILOT_INVALID), None)
    if heartbeat is None:
        raise ValueError("no autopilot's heartbeat in it")
    recording = Recording(
        "px4" if heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4 else "ardupilot",
        "fixed-wing" if heartbeat.type == mavlink.MAV_TYPE_FIXED_WING else "multicopter",
    )
    simulated = AUTOPILOTS[recording.autopilot, recording.vehicle]
    events, latest = recording.events, {}
    asked = reported = False
    for message in messages:
        kind = message.get_type()
        latest[kind] = message
        if kind == "GPS_GLOBAL_ORIGIN":
            recording.origin_amsl_m = message.altitude / 1000
        elif kind == "HOME_POSITION":
            recording.home_amsl_m = message.altitude / 1000
        elif kind == "PARAM_VALUE" and message.param_id in simulated.default_parameters:
            recording.parameters[message.param_id] = _parameter(message, recording.autopilot)
        elif kind == "HEARTBEAT" and message.autopilot == heartbeat.autopilot:
            if reported and events and message.custom_mode != simulated.modes["offboard"]:
                break
            reported = message.custom_mode == simulated.modes["offboard"]
        elif kind == "COMMAND_LONG" and (offboard := _asks_for_offboard(message, simulated)) is not None:
            if events and not offboard:
                break
            asked = offboard
        elif events and (kind in (*SETPOINTS, "LOCAL_POSITION_NED", "ATTITUDE") or _changes_speed(message)):
            events.append(message)
        elif (
            kind in SETPOINTS and (asked or reported) and {"ATTITUDE", "LOCAL_POSITION_NED"} <= latest.keys()
        ):
            events += latest["LOCAL_POSITION_NED"], latest["ATTITUDE"], message
    while events and events[-1].get_type() not in SETPOINTS:
        events.pop()
    if sum(event.get_type() == "LOCAL_POSITION_NED" for event in events) < 2:
        raise ValueError("no stretch of setpoints in Offboard or Guided in it")
    return recording


def replay(recording: Recording, wind: Wind, restart_s: float = math.inf) -> list[Miss]:
    """One miss for each real position."""
    first, attitude, setpoint = recording.events[:3]
    ground_m = 0.0 if recording.home_amsl_m is None else recording.home_amsl_m - recording.origin_amsl_m
    simulator = Simulator(
        SteppedClock(),
        autopilot=recording.autopilot,
        vehicle=recording.vehicle,
        home=GeoPoint(0.0, 0.0, recording.origin_amsl_m + ground_m),
        start=(0.0, 0.0, ground_m),
        wind=wind,
        parameters=recording.parameters,
    )
    body = simulator.body

    def copy_state(real: Message) -> None:
        body.place, body.up = complex(real.y, real.x), -real.z - ground_m
        body.velocity, body.climb = complex(real.vy, real.vx), -real.vz
        if recording.vehicle == "fixed-wing":
            body.nose, body.roll_rad = direction(body.velocity - body.wind), attitude.roll

    for _ in range(round(SETTLE_S / STEP_S)):
        simulator.step()
    simulator.receive(_command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1))
    copy_state(first)
    simulator.step()
    simulator.set_mode("position")
    for _ in range(round(SETTLE_S / STEP_S)):
        simulator.step()
        if recording.vehicle == "fixed-wing":
            copy_state(first)
    copy_state(first)
    simulator.step()
    simulator.receive(_for_simulator(setpoint))
    simulator.set_mode("offboard")

    ask_position = _command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED)
    misses, time_s, restarted_at_s = [], STEP_S, 0.0
    for event in recording.events[2:]:
        if event.get_type() == "ATTITUDE":
            attitude = event
        elif event.get_type() != "LOCAL_POSITION_NED":
            simulator.receive(_for_simulator(event))
        else:
            while time_s + STEP_S / 2 < (event.time_boot_ms - first.time_boot_ms) / 1000:
                simulator.step()
                time_s += STEP_S
            real = complex(event.vy, event.vx)
            simulator.receive(ask_position)
            ours = simulator.take_answers()[-1]
            level = (complex(ours.vy, ours.vx) - real) / direction(real)
            misses.append(Miss(time_s, level.real, level.imag, event.vz - ours.vz))
            if time_s >= restarted_at_s + restart_s:
                restarted_at_s = time_s
                copy_state(event)
    return misses


def describe(misses: list[Miss]) -> str:
    along, across, vertical = (
        math.sqrt(sum(miss[axis] ** 2 for miss in misses) / len(misses)) for axis in (1, 2, 3)
    )
    total = math.hypot(along, across, vertical)
    return (
        f"{total:.2f} m/s RMS over {misses[-1].time_s:.0f} s "
        f"(along track {along:.2f}, across {across:.2f}, vertical {vertical:.2f}): "
        f"{'within' if total <= TARGET_MPS else 'MISSES'} {TARGET_MPS}"
    )


def _asks_for_offboard(command: Message, simulated: type[SimulatedAutopilot]) -> bool | None:
    """None if the command asks for no mode."""
    if command.command != mavlink.MAV_CMD_DO_SET_MODE:
        return False if command.command in ENDING_COMMANDS else None
    return simulated.modes["offboard"] in (command.param2, command.param2 * 2**16)


def _changes_speed(message: Message) -> bool:
    is_command = message.get_type() in ("COMMAND_LONG", "COMMAND_INT")
    return is_command and message.command in (
        mavlink.MAV_CMD_DO_CHANGE_SPEED,
        mavlink.MAV_CMD_GUIDED_CHANGE_SPEED,
    )


def _parameter(message: Message, autopilot: str) -> float:
    if autopilot == "px4" and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
        return struct.unpack("<i", struct.pack("<f", message.param_value))[0]
    return message.param_value


def _command(command: int, first: float) -> Message:
    return mavlink.MAVLink_command_long_message(1, 1, command, 0, first, 0, 0, 0, 0, 0, 0)


def _for_simulator(message: Message) -> Message:
    message.target_system = message.target_component = 1
    return message


def wind(text: str) -> Wind:
    east, north, up = map(float, text.split(","))
    return Wind((east, north, up))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("logs", metavar="TLOG", nargs="+", type=Path, help="such as a run's telemetry.tlog")
    parser.add_argument("--wind", type=wind, default=Wind(), metavar="E,N,U", help="as in the flights, m/s")
    arguments = parser.parse_args()
    status = 0
    for file in arguments.logs:
        try:
            recording = read_recording(file)
        except (OSError, ValueError) as error:
            print(f"{file}: {getattr(error, 'strerror', error)}", file=sys.stderr)
            status = 2
            continue
        print(f"{file}: {recording.autopilot} {recording.vehicle}")
        print(f"  in one piece:        {describe(replay(recording, arguments.wind))}")
        if recording.vehicle == "fixed-wing":
            print(
                f"  restarted every {RESTART_S:g} s: {describe(replay(recording, arguments.wind, RESTART_S))}"
            )
    return status


if __name__ == "__main__":
    sys.exit(main())
