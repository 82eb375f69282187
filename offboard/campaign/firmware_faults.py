"""This module gives real firmware its faults, each through the firmware's own means and on the second link."""

import contextlib
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from offboard.campaign.faults import FAULTS, GUIDED, Autopilot, Fault
from offboard.campaign.injections import ASSIST_S
from offboard.campaign.scene import Scene
from offboard.campaign.truth import FirmwareTruth
from offboard.errors import LinkError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer

Injection = Callable[[Scene, FirmwareTruth], Awaitable[None]]

STICKS_EVERY_S = 0.05
STICKS_HEARD_S = 1.0  # PX4 takes a manual mode only once it has heard a steady radio.
MID_THROTTLE = 500  # of 1000, which holds the height
GROUND_STATION = 255, mavlink.MAV_COMP_ID_MISSIONPLANNER  # ArduPilot takes sticks from no other system.
FASTEST_DRAIN_S = 1.0  # from full to empty: PX4 1.18 takes no less
FIRST_BATTERY = 1  # as a mask
LOW_PERCENT = 17  # This is under Offboard's reserve, and over PX4's own warning.
EMERGENCY_PERCENT = 4  # PX4's SITL lands under 5. Its critical level only returns, as Offboard has by then.
UNREACHED_MPS = 40.0  # No simulated VTOL flies this fast.
OVER_ANY_PACK_MAH = 1_000_000
# ArduPilot 4.7 renamed its switch. PX4 1.17 passes INJECT_FAILURE over for SIH's and Gazebo's GPS.
GPS_OFF = {"px4": {"SIM_GPS_USED": 0}, "ardupilot": {"SIM_GPS1_ENABLE": 0, "SIM_GPS_DISABLE": 1}}
BATTERY_FAILSAFE = {"BATT_FS_LOW_ACT": 2}  # By default ArduPilot only warns.
# PX4's SITL stretches this by the speed-up, and would fly on blind for longer than a vehicle does.
TRUE_TIMEOUT = {"COM_OF_LOSS_T": 1.0}


class _Means(NamedTuple):
    inject: Injection | None = None  # With None, the fault needs only the link and the controller.
    parameters: Mapping[Autopilot, Mapping[str, float]] = {}  # The firmware is started with these.


def _pilot(mode: str, *, has_sticks: bool = False) -> _Means:
    async def inject(scene: Scene, truth: FirmwareTruth) -> None:
        if has_sticks:
            await _centre_sticks(scene, truth, STICKS_HEARD_S)
        if truth.mode != "offboard":  # The path has ended meanwhile, and the mode may be the same.
            scene.trace.fault_at_s, scene.trace.fault_phase = math.inf, None
            return
        scene.note_takeover("pilot")
        if await truth.link.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *truth.mode_parameters(mode)):
            raise LinkError(f"The firmware refused the pilot's {mode} mode.")
        if has_sticks:
            await _centre_sticks(scene, truth, math.inf)

    return _Means(inject)


async def _centre_sticks(scene: Scene, truth: FirmwareTruth, duration_s: float) -> None:
    link, framer, end_s = truth.link, Framer(*GROUND_STATION), scene.clock.now() + duration_s
    centred = mavlink.MAVLink_manual_control_message(link.system_id, 0, 0, MID_THROTTLE, 0, 0)
    while scene.clock.now() < end_s:
        link.transport.send(framer.pack(centred))
        await scene.clock.sleep(STICKS_EVERY_S)


async def _lose_gps(scene: Scene, truth: FirmwareTruth) -> None:
    truth.provoked = "position"
    for name, value in GPS_OFF[truth.craft[0]].items():
        with contextlib.suppress(LinkError):  # It is the other release's name.
            return await _set(truth, name, value)
    raise LinkError("The firmware has no switch for its simulated GPS.")


async def _drain(scene: Scene, truth: FirmwareTruth, percent: int = LOW_PERCENT) -> None:
    truth.provoked = "battery"
    if truth.craft[0] == "px4":
        await _set(truth, "SIM_BAT_DRAIN", FASTEST_DRAIN_S)
        await _set(truth, "SIM_BAT_MIN_PCT", percent)
    elif await truth.link.command(mavlink.MAV_CMD_BATTERY_RESET, FIRST_BATTERY, percent):
        raise LinkError("The firmware refused to reset its battery.")


async def _trip_battery_failsafe(scene: Scene, truth: FirmwareTruth) -> None:
    await _drain(scene, truth, EMERGENCY_PERCENT)
    if truth.craft[0] == "ardupilot":  # It does not act on a threshold that a reset has passed.
        await _set(truth, "BATT_LOW_MAH", OVER_ANY_PACK_MAH)


async def _quad_chute(scene: Scene, truth: FirmwareTruth) -> None:
    """Command a quad-chute. A QuadPlane has no such command, so its lift motors are kept on past its time limit."""
    truth.provoked, was_on_wing = "transition", not scene.hovers
    if truth.craft[0] == "ardupilot":
        await _set(truth, "Q_TRANS_FAIL", 1)
        await _set(truth, "Q_ASSIST_SPEED", UNREACHED_MPS)
        await scene.until(lambda: truth.mode == "land")
        scene.note_takeover("transition")  # Its heartbeat shows no alarm.
    elif await truth.link.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, mavlink.MAV_VTOL_STATE_MC, 1):
        raise LinkError("The firmware refused a quad-chute.")
    await scene.until(lambda: scene.hovers)
    truth.wing_has_failed = was_on_wing


async def _prolong_transition(scene: Scene, truth: FirmwareTruth) -> None:
    await _set(truth, "VT_ARSP_TRANS" if truth.craft[0] == "px4" else "Q_ASSIST_SPEED", UNREACHED_MPS)


async def _assist(scene: Scene, truth: FirmwareTruth) -> None:
    usual_mps = await truth.link.read_parameter("Q_ASSIST_SPEED", bytewise=False, attempts=10)
    await _set(truth, "Q_ASSIST_SPEED", UNREACHED_MPS)
    await scene.clock.sleep(ASSIST_S)
    await _set(truth, "Q_ASSIST_SPEED", usual_mps or 0.0)


async def _pilot_transition(scene: Scene, truth: FirmwareTruth) -> None:
    if await truth.link.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, mavlink.MAV_VTOL_STATE_MC, 0):
        raise LinkError("The firmware refused the pilot's transition.")


async def _set(truth: FirmwareTruth, name: str, value: float) -> None:
    if await truth.link.write_parameter(name, value, bytewise=truth.craft[0] == "px4") != value:
        raise LinkError(f"The firmware did not take {name} = {value:g}.")


_MEANS: dict[str, _Means] = {
    **dict.fromkeys(("link-cut", "link-lost", "uplink-lost"), _Means(None, {"px4": TRUE_TIMEOUT})),
    **dict.fromkeys(("link-blip", "downlink-lost", "growing-latency", "ctrl-c", "sigterm"), _Means()),
    **dict.fromkeys(("ask-land", "ask-return", "ask-pause", "ask-speed"), _Means()),
    "pilot-position": _pilot("position", has_sticks=True),
    "pilot-hold": _pilot("hold"),
    "pilot-return": _pilot("return"),
    "pilot-transition": _Means(_pilot_transition),
    "quad-chute": _Means(_quad_chute),
    "endless-transition": _Means(_prolong_transition),
    "assist": _Means(_assist),
    "gps-loss": _Means(_lose_gps),
    "low-battery": _Means(_drain),
    "battery-failsafe": _Means(_trip_battery_failsafe, {"ardupilot": BATTERY_FAILSAFE}),
}


def _as_drawn(name: str) -> Fault:
    """Give the fault as firmware draws it. The mode is only polled, so a pilot comes while Offboard keeps its mode."""
    return replace(FAULTS[name], phases=("transition", *GUIDED)) if name.startswith("pilot") else FAULTS[name]


FIRMWARE_FAULTS = {name: _as_drawn(name) for name in _MEANS}


def parameters_for(name: str, autopilot: Autopilot) -> Mapping[str, float]:
    """Give the parameters that the firmware must be started with for this fault."""
    return _MEANS.get(name, _Means()).parameters.get(autopilot, {})


def fault_on(truth: FirmwareTruth, name: str) -> Fault:
    """Give the fault of that name, with the injection that works on this firmware."""
    inject = _MEANS.get(name, _Means()).inject
    return replace(FAULTS[name], inject=lambda scene: inject(scene, truth)) if inject else FAULTS[name]
