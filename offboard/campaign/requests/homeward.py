"""These steps try a flight's way home. Each tells whether it came about, and draws from the user's `luck`."""

import cmath
import contextlib
import math
from collections.abc import Awaitable, Callable
from functools import partial

from offboard.campaign.requests import endings, hazards
from offboard.campaign.requests.script import Late, Script
from offboard.campaign.requests.user import ALOFT_M, User, describe
from offboard.campaign.trace import AskedTask, flies_as
from offboard.errors import FlightEnded
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.simulator.body import direction
from offboard.simulator.port import COMPONENT_ID, SYSTEM_ID
from offboard.vectors import ZERO

# So short that the way home takes about as much as the reserve, or more.
ENDURANCE_S = {"multicopter": (170.0, 240.0), "fixed-wing": (700.0, 900.0)}
# With this charge the battery runs low in a short flight.
FIRST_CHARGE = {"multicopter": (0.45, 0.65), "fixed-wing": (0.6, 0.75)}
FAR_CHARGE = {"multicopter": 1.0, "fixed-wing": 0.7}  # before a long way out
HOVERING_S = 100.0  # A VTOL's battery is larger by what so long a hover takes.
FAR_S = 150.0  # No such battery brings the vehicle back from so long a flight out.
SLOW_SHARE = 0.4  # of a multicopter's long ways out
SLOW = 0.55  # times the flight's speed
ABOVE_M = (110.0, 140.0)  # Crewed traffic this much higher is inside the berth, and no danger.
KEPT_BELOW_M = 150.0  # Half of this must be kept, so a climb towards it fails.
PASSING_MPS, PASSING_S = 50.0, 18.0
HOVERS_M = 60.0  # from home, at most
HOVER_MPS, HOVERS_S = 0.2, 40.0
AMPLE_CHARGE = 0.3  # With less, the helicopter stays, so that waiting for it does not pay.
STOPOVER_S = 90.0  # A landing on the way that has not come by then is not waited for.
COUNTDOWN_S = 4.3  # None is shorter than 5 s, and a later command may cross the request to arm.
STATION = 255, mavlink.MAV_COMP_ID_MISSIONPLANNER
STATION_COMMANDS = {"Land": mavlink.MAV_CMD_NAV_LAND, "Disarm": mavlink.MAV_CMD_COMPONENT_ARM_DISARM}
LOOK_EVERY_S = 0.2
LATE_S = (0.5, 6.0)  # into the way home


def drain(user: User, script: Script) -> None:
    """Drain the battery from the start, so that the flight can learn what it uses."""
    simulator, goes_far = user.simulator, any(step.name == "long-way" for step in script.steps)
    vehicle = flies_as(user.settings.vehicle)
    simulator.endurance_s = user.luck.uniform(*ENDURANCE_S[vehicle])
    simulator.endurance_s += (user.settings.profile.hover_drain - 1.0) * HOVERING_S
    simulator.battery = FAR_CHARGE[vehicle] if goes_far else user.luck.uniform(*FIRST_CHARGE[vehicle])
    user.trace.steps.append("drain")
    user.give_grounds("battery")


async def long_way(user: User) -> bool:
    """Send the vehicle far off, downwind if the fence allows, until the battery calls it home."""
    speed_mps, up_m = user.settings.speed_mps, user.position[2]
    downwind = direction(complex(*user.simulator.wind.at(0.0)[:2]) or user.course)
    way = downwind * cmath.rect(speed_mps * FAR_S, user.luck.uniform(-1.0, 1.0))
    places = (user.place + way * 1j**turn / 2**halved for halved in range(3) for turn in range(4))
    goals = ((each.real, each.imag, up_m) for each in places)
    goal = next((each for each in goals if user.room_m(each) > 2 * user.settings.clearance_m), None)
    is_slow = user.hovers and user.luck.random() < SLOW_SHARE
    if not (goal and await user.go_to(goal, SLOW * speed_mps if is_slow else None)):
        return False
    await user.until(lambda: user.has_turned_back or user.has_arrived, endings.PATIENCE_S)
    return True


async def high_traffic(user: User) -> bool:
    """Send a crewed aircraft right overhead."""
    velocity = cmath.rect(PASSING_MPS, user.luck.uniform(0.0, math.tau))
    start, up_m = user.place - velocity * PASSING_S, user.position[2] + user.luck.uniform(*ABOVE_M)
    passing = partial(user.clock.sleep, PASSING_S + user.settings.traffic_berth_m / PASSING_MPS)
    hazards.report_traffic(user, "the high aircraft", start, up_m, velocity, KEPT_BELOW_M, passing)
    return True


async def helicopter(user: User) -> bool:
    """Report a helicopter that hovers high over the ground near home."""

    async def hover() -> None:
        await user.clock.sleep(HOVERS_S)
        await user.until(lambda: user.simulator.battery > AMPLE_CHARGE)

    luck, home = user.luck, complex(*user.settings.home[:2])
    place = home + cmath.rect(luck.uniform(0.0, HOVERS_M), luck.uniform(0.0, math.tau))
    velocity, up_m = cmath.rect(HOVER_MPS, luck.uniform(0.0, math.tau)), luck.uniform(*ABOVE_M)
    hazards.report_traffic(
        user, "the helicopter", place, up_m + user.position[2], velocity, KEPT_BELOW_M, hover
    )
    return True


async def stopover(user: User) -> bool:
    """Make the later steps wait for the landing on the way, which moves the autopilot's home."""
    return await user.until(lambda: not user.simulator.armed, STOPOVER_S)


async def station(user: User) -> bool:
    """Send a ground station's Land, Disarm or change of mode, in the countdown before the vehicle arms again."""
    simulator, trace, radio = user.simulator, user.trace, user.scene.radio
    if not await stopover(user):
        return False
    if not await user.until(lambda: any(event.name == "landed" for _, event in trace.events), STOPOVER_S):
        return False
    await user.clock.sleep(user.luck.uniform(0.0, COUNTDOWN_S))
    what = user.luck.choice((*STATION_COMMANDS, "position"))
    if what in STATION_COMMANDS:
        framer = Framer(*STATION)
        command = mavlink.MAVLink_command_long_message(
            SYSTEM_ID, COMPONENT_ID, STATION_COMMANDS[what], 0, *[0.0] * 7
        )
        simulator.receive(*framer.feed(framer.pack(command)))
    elif not simulator.set_mode(what):
        return False
    user.note(f"a ground station commands {what}")
    user.scene.note_takeover("station")
    user.begin(AskedTask("stop", user.clock.now(), user.clock.now()))
    # Its acknowledgement is sent once, and no controller could obey what the link never showed.
    loss, radio.loss = radio.loss, 0.0
    await user.clock.sleep(LOOK_EVERY_S)
    radio.loss = loss
    return True


async def watch_way_home(user: User, late: Late | None) -> None:
    """Note when the flight turns back unasked, and then bring about what comes late."""
    trace = user.trace
    while not (user.has_turned_back or user.phase == "finish"):
        await user.clock.sleep(LOOK_EVERY_S)
    if trace.tasks[-1].kind not in ("way home", "stop"):
        user.begin(AskedTask("way home", user.clock.now(), math.inf))
    if late is None:
        return
    await user.clock.sleep(user.luck.uniform(*LATE_S))
    is_aloft = user.position[2] > user.ground_m(user.place) + ALOFT_M
    with contextlib.suppress(FlightEnded):
        if user.has_turned_back and is_aloft and trace.summary is None and await LATE[late](user):
            trace.steps.append(late)


async def _late_battery(user: User) -> bool:
    return user.simulator.battery > AMPLE_CHARGE and await endings.low_battery(user)


async def _late_obstacle(user: User) -> bool:
    """Set an obstacle on the way home. A multicopter's lies between it and home, or on home, and stays."""
    if user.hazard and not user.hazard.done():
        return False
    if not user.hovers:  # Its autopilot's return can be neither stopped nor steered in time.
        return user.simulator.mode == "offboard" and await hazards.obstacle(user)
    radius_m = user.settings.clearance_m * user.luck.uniform(*hazards.RADII)
    way, least_m = complex(*user.settings.home[:2]) - user.place, hazards.warning_m(user, radius_m)
    if abs(way) < least_m:
        return False
    centre = user.place + direction(way) * user.luck.uniform(least_m, abs(way))
    user.give_grounds("the late mast|blocked|an obstacle was set")
    user.meanwhile(hazards.set_for(user, "the late mast", centre, radius_m, ZERO, endings.PATIENCE_S * 3))
    return True


async def _stop_landing(user: User) -> bool:
    user.note(f"the pilot stops the way home at {describe(user.position)}")
    return user.simulator.mode != "hold" and endings.pilot_chooses(
        user, user.luck.choice(("hold", "position"))
    )


LATE: dict[Late, Callable[[User], Awaitable[bool]]] = {
    "late-battery": _late_battery,
    "late-obstacle": _late_obstacle,
    "stop-landing": _stop_landing,
}
