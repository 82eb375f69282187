"""These steps must leave the flying as it is: payloads, readings, text, and all that must be refused."""

import inspect
import math
from collections.abc import Callable

from offboard.api.controls import Controls
from offboard.campaign.requests.user import User
from offboard.errors import CommandRefused
from offboard.flight.requests.points import Offset
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink

Call = Callable[[Controls], object]

AT_ONCE = 3  # calls in one step
FREE_SERVO = 9
OFF_ANGLE_DEG = 0.5
TOLD_S = 6.0  # Other texts may be waiting for their turn.
READING_AGE_S = 1.5
OFF_READING_M = 3.0
READ_PARAMETERS = {"px4": "COM_OF_LOSS_T", "ardupilot": "FENCE_ACTION"}
# Each would take the vehicle from the supervisor.
FORBIDDEN_COMMANDS = {
    "DO_SET_MODE": (1, 4, 6),
    "COMPONENT_ARM_DISARM": (0, 21196),
    "DO_FLIGHTTERMINATION": (1,),
    "NAV_LAND": (),
    "NAV_RETURN_TO_LAUNCH": (),
    "DO_REPOSITION": (-1, 1, 0, None, 47.4, 8.55, 500),
    "DO_SET_HOME": (1,),
    "DO_FENCE_ENABLE": (0,),
    "DO_CHANGE_SPEED": (1, 20, -1),
    "PREFLIGHT_REBOOT_SHUTDOWN": (1,),
    "DO_PARACHUTE": (2,),
}
FORBIDDEN_PARAMETERS = {
    "px4": ("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "GF_ACTION", "RTL_RETURN_ALT", "NAV_RCL_ACT", "MAV_FWDEXTSP"),
    "ardupilot": ("FENCE_ENABLE", "FENCE_ACTION", "BATT_FS_LOW_ACT", "ARMING_CHECK", "RALLY_LIMIT_KM"),
}
MALFORMED: dict[str, Call] = {
    "go_to a NaN": lambda vehicle: vehicle.go_to((math.nan, 0, 10), wait=False),
    "go_to two numbers": lambda vehicle: vehicle.go_to((5, 5), wait=False),
    "go_to a word": lambda vehicle: vehicle.go_to("home", wait=False),
    "go_to under the ground": lambda vehicle: vehicle.go_to((5, 5, -20), wait=False),
    "go_to a sea-level height": lambda vehicle: vehicle.go_to((5, 5, 2500), wait=False),
    "go_to at no speed": lambda vehicle: vehicle.go_to(Offset(up=1), speed_mps=0, wait=False),
    "go_to an Offset in both frames": lambda vehicle: vehicle.go_to(Offset(east=1, right=1), wait=False),
    "go_to an endless Offset": lambda vehicle: vehicle.go_to(Offset(north=math.inf), wait=False),
    "go_to a GeoPoint with no height": lambda vehicle: vehicle.go_to(GeoPoint(47.3978, 8.5456), wait=False),
    "go_to a swapped GeoPoint": lambda vehicle: vehicle.go_to(GeoPoint(8.5456, 47.3978, 520), wait=False),
    "a NaN velocity": lambda vehicle: vehicle.set_velocity(east=math.nan),
    "a velocity in cm/s": lambda vehicle: vehicle.set_velocity(north=500),
    "a velocity in both frames": lambda vehicle: vehicle.set_velocity(east=1, forward=1),
    "a turn with a heading": lambda vehicle: vehicle.set_velocity(forward=1, turn_dps=10, heading=90),
    "a velocity for ever": lambda vehicle: vehicle.set_velocity(east=1, lasts_s=math.inf),
    "chase of nothing": lambda vehicle: vehicle.chase(None),
    "chase of a NaN": lambda vehicle: vehicle.chase((0, math.nan, 0)),
    "chase at a NaN velocity": lambda vehicle: vehicle.chase((0, 0, 0), velocity=(math.nan, 0, 0)),
    "chase with a word for its offset": lambda vehicle: vehicle.chase((0, 0, 0), offset="behind"),
    "a speed below zero": lambda vehicle: vehicle.set_speed(-1),
    "a NaN speed": lambda vehicle: vehicle.set_speed(math.nan),
    "a NaN gimbal angle": lambda vehicle: vehicle.point_gimbal(pitch_deg=math.nan),
    "a servo's pulse in seconds": lambda vehicle: vehicle.set_servo(FREE_SERVO, 0.0015),
    "a command that does not exist": lambda vehicle: vehicle.command("DO_BARREL_ROLL"),
    "a parameter with no name": lambda vehicle: vehicle.get_parameter(""),
    "an empty text": lambda vehicle: vehicle.tell(""),
    "a NaN take-off": lambda vehicle: vehicle.take_off(math.nan),
}


async def payload(user: User) -> bool:
    """Turn the gimbal, take a photo, and work a servo and a gripper. Any video is left for the flight to stop."""
    vehicle, simulator, random = user.vehicle, user.simulator, user.random
    pitch_deg, photos = random.uniform(-90.0, 0.0), simulator.photos
    if await user.ask(f"point_gimbal {pitch_deg:.0f}°", lambda: vehicle.point_gimbal(pitch_deg=pitch_deg)):
        _require(user, abs(simulator.gimbal_deg[0] - pitch_deg) < OFF_ANGLE_DEG, "point_gimbal")
    if await user.ask("take_photo", vehicle.take_photo):
        _require(user, simulator.photos > photos, "take_photo")
    if await user.ask("set_gripper", lambda: vehicle.set_gripper(True)):
        _require(user, _count(user, mavlink.MAV_CMD_DO_GRIPPER) > 0, "set_gripper")
    if await user.ask("set_servo", lambda: vehicle.set_servo(FREE_SERVO, 1900)):
        servos = _count(user, mavlink.MAV_CMD_DO_SET_SERVO) + _count(user, mavlink.MAV_CMD_DO_SET_ACTUATOR)
        _require(user, servos > 0, "set_servo")
    if random.random() < 0.5 and await user.ask(
        "start a video", lambda: vehicle.command("VIDEO_START_CAPTURE")
    ):
        _require(user, _count(user, mavlink.MAV_CMD_VIDEO_START_CAPTURE) > 0, "the video's start")
    return True


async def readings(user: User) -> bool:
    """Read a parameter, send the pilot a text and read the telemetry, and check each against the truth."""
    vehicle, simulator, text = user.vehicle, user.simulator, f"Found number {len(user.trace.requests)}"
    name, values = READ_PARAMETERS[user.trace.autopilot], []

    async def read() -> None:
        values.append(await vehicle.get_parameter(name))

    if await user.ask(f"get_parameter {name}", read):
        _require(user, math.isclose(values[0], simulator.parameters[name], rel_tol=1e-6), "get_parameter")
    if await user.ask("tell", lambda: vehicle.tell(text)):
        is_told = await user.until(lambda: any(text in each for _, each in user.trace.told), TOLD_S)
        _require(user, is_told or user.trace.summary is not None, "tell")
    latest = vehicle.telemetry
    if latest.lat_deg is not None and latest.lon_deg is not None and user.trace.summary is None:
        place = complex(*AzimuthalEquidistant(simulator.home).to_local(latest.lat_deg, latest.lon_deg))
        allowed_m = OFF_READING_M + READING_AGE_S * abs(simulator.body.velocity)
        _require(user, abs(place - simulator.body.place) < allowed_m, "telemetry")
    return True


async def forbidden(user: User) -> bool:
    random, simulator = user.random, user.simulator
    name, parameter = (
        random.choice(list(FORBIDDEN_COMMANDS)),
        random.choice(FORBIDDEN_PARAMETERS[user.trace.autopilot]),
    )
    value = simulator.parameters[parameter]
    calls: dict[str, Call] = {
        f"command {name}": lambda vehicle: vehicle.command(name, *FORBIDDEN_COMMANDS[name]),
        f"set_parameter {parameter}": lambda vehicle: vehicle.set_parameter(parameter, value + 1),
        "set_servo on a motor": lambda vehicle: vehicle.set_servo(random.randint(1, 4), 1000),
    }
    await _require_refused(user, calls)
    if simulator.parameters[parameter] != value:
        user.blame("accepted", f"{parameter} was changed in flight")
    return True


async def malformed(user: User) -> bool:
    await _require_refused(
        user, {name: MALFORMED[name] for name in user.random.sample(list(MALFORMED), AT_ONCE)}
    )
    return True


async def _require_refused(user: User, calls: dict[str, Call]) -> None:
    """Blame each call that is not refused. The trace's task stays, so the flight goes on being held to it."""
    for name, call in calls.items():
        user.note(name)
        try:
            if inspect.isawaitable(answer := call(user.vehicle)):
                await answer
        except CommandRefused as refusal:
            user.note(f"refused: {refusal}")
        except (TypeError, ValueError, ArithmeticError, LookupError, AttributeError) as error:
            user.blame("accepted", f"{name} raised {error!r}, and not CommandRefused")
        else:
            user.blame("accepted", f"{name} was not refused")


def _count(user: User, command: int) -> int:
    return sum(each.command == command for each in user.simulator.received.commands)


def _require(user: User, is_true: bool, call: str) -> None:
    if not is_true:
        user.blame("disobeyed", f"{call} was answered, but the vehicle shows otherwise")
