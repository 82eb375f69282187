"""This module checks that the vehicle is free to be flown, and has not moved since the mission was placed."""

import math
from dataclasses import replace

from offboard.airframes.choice import airframe_of
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import VehicleState
from offboard.errors import VehicleError
from offboard.flight.claim import INTERVAL_S, Claim
from offboard.flight.guards.monitor import origin_step_m
from offboard.geodesy import GeoPoint
from offboard.mission.model import LocalMission
from offboard.planning.autopilot_modes import Mode
from offboard.readers.draft import distance_m
from offboard.vectors import norm, sub, wrap_angle

MOVED_M, INDOOR_MOVED_M, TURNED_RAD = 3.0, 0.3, math.radians(20)
IDLE_FOR_S, COMES_TO_REST_S = 1.0, 8.0


def snapshot(autopilot: Autopilot) -> VehicleState:
    return replace(autopilot.state)


async def require_idle(autopilot: Autopilot, claim: Claim, found: VehicleState) -> None:
    """Raise VehicleError if anybody else flies the vehicle, or is about to. `found` is its state on connecting."""
    state = autopilot.state
    airframe = airframe_of(autopilot.vehicle).forms(autopilot.mode_settings())[state.form]
    _require_no_rival(claim)
    if not state.armed:
        return
    if not state.in_air:
        if not found.armed or state.mode is Mode.TAKEOFF or autopilot.is_being_guided(to_a_place=True):
            raise VehicleError(
                "somebody else has just armed the vehicle, or begun a take-off: it is left to them"
            )
        return

    def require_free() -> None:
        idle = airframe.idle_modes(autopilot.takeoff_modes)
        if state.taking_off or state.landing:
            raise _taken(f"is {'landing' if state.landing else 'taking off'} in {state.mode_name}")
        if state.mode not in idle or state.mode_number != found.mode_number:
            raise _taken(f"is flying in {state.mode_name}")
        if state.in_failsafe:
            raise _taken(f"is in {state.mode_name} under a failsafe")
        _require_no_rival(claim)

    def is_moving() -> bool:
        require_free()
        return airframe.is_being_flown(
            state.mode, state.velocity, autopilot.is_being_guided(to_a_place=False)
        )

    # A vehicle that was just let go of may still be braking.
    deadline_s = autopilot.clock.now() + COMES_TO_REST_S
    while await autopilot.until(is_moving, IDLE_FOR_S):
        if autopilot.clock.now() > deadline_s or state.mode is Mode.TAKEOFF:
            raise _taken(f"is being flown in {state.mode_name} by a ground station or another program")
        await autopilot.clock.sleep(0.1)


def require_unmoved(autopilot: Autopilot, mission: LocalMission, before: VehicleState) -> None:
    state = autopilot.state
    moved_m = origin_step_m(before.origin, state.origin) if before.origin and state.origin else 0.0
    if not before.in_air:
        moved_m = max(moved_m, norm(sub(state.position, before.position)))
    aimed = not before.in_air and airframe_of(mission.vehicle).takeoff.is_aimed(mission)
    turned = aimed and abs(wrap_angle(state.heading_rad - before.heading_rad)) > TURNED_RAD
    for happened, what in (
        (state.reboots != before.reboots, "restarted"),
        (state.in_air != before.in_air, "took off" if state.in_air else "landed"),
        (state.jumped != before.jumped, "reset its estimator"),
        (moved_m > (INDOOR_MOVED_M if state.indoors else MOVED_M), f"moved by {moved_m:.1f} m"),
        (turned, "was turned"),
    ):
        if happened:
            raise VehicleError(f"the vehicle {what} after the mission was placed: start again")


def is_same_flight(state: VehicleState, home: GeoPoint | None) -> bool:
    """Tell whether the vehicle has been in the air since it took off from this home. Each arming moves home."""
    return bool(state.in_air and home and state.home and distance_m(home, state.home) < MOVED_M)


async def stake(autopilot: Autopilot, claim: Claim) -> None:
    """Say that the vehicle is ours, and listen for another Offboard that says so at the same moment."""
    for _ in range(2):
        claim.renew()
        await autopilot.clock.sleep(INTERVAL_S + 0.01)
    _require_no_rival(claim)


def _require_no_rival(claim: Claim) -> None:
    if claim.has_rival:
        raise VehicleError("another Offboard is flying this vehicle: stop that one first")


def _taken(what: str) -> VehicleError:
    return VehicleError(
        f"the vehicle {what}, and is not taken from whoever flies it: "
        "put it in its hold mode, or use --wait-for-pilot"
    )
