"""Places the mission where the vehicle really is, plans it, and checks it against that vehicle."""

import dataclasses
from dataclasses import dataclass

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import Finding
from offboard.errors import InputError, VehicleError
from offboard.flight.connection import Connection
from offboard.flight.doctor import mission_findings
from offboard.flight.frame import MissionFrame
from offboard.geodesy import GeoPoint
from offboard.guidance.laws import FLYABLE_LAWS
from offboard.mission.check import Verdict, check_plan
from offboard.mission.load import Mission
from offboard.mission.model import LocalMission, Route
from offboard.mission.plan import Plan, make_plan
from offboard.vectors import Vec, norm


@dataclass(frozen=True)
class Prepared:
    plan: Plan
    verdict: Verdict
    frame: MissionFrame
    findings: tuple[Finding, ...]


def flyable_plan(mission: LocalMission, wind_mps: float) -> tuple[Plan, Verdict]:
    """InputError unless the mission passes `check` and its law is safe to fly."""
    if mission.guidance.law not in FLYABLE_LAWS:
        raise InputError(
            f"{mission.source}: the law '{mission.guidance.law}' is not safe to fly. "
            f"Use {' or '.join(FLYABLE_LAWS)}, or try it with `offboard preview`"
        )
    plan = make_plan(mission, wind_mps)
    verdict = check_plan(plan, wind_mps)
    if not verdict.ok:
        raise InputError("\n".join(verdict.errors))
    return plan, verdict


def prepare(connection: Connection, mission: Mission, forecast_wind_mps: float) -> Prepared:
    autopilot = connection.autopilot
    state = autopilot.state
    if mission.vehicle != autopilot.vehicle:
        raise InputError(
            f"{mission.source} is for a {mission.vehicle}, but the vehicle is a {autopilot.vehicle}: "
            f"pass --vehicle {autopilot.vehicle} if the path suits it"
        )
    assert state.origin is not None and state.origin.amsl_m is not None  # the inspection saw to it
    autopilot_map = autopilot.projection(state.origin)
    home = _home(autopilot)
    local = mission.place(GeoPoint(*autopilot_map.to_geo(home[0], home[1]), state.origin.amsl_m + home[2]))

    findings = []
    if (fixed := autopilot.envelope().fixed_airspeed_mps) is not None:
        if abs(fixed[0] - local.speed_mps) > 0.5:
            text = f"It will fly at {fixed[1]}, {fixed[0]:g} m/s, not {local.speed_mps:g}: it takes no airspeed from us"
            findings.append(Finding("warning", text))
        local = _at_one_speed(local, fixed[0])
    if local.vehicle == "fixed-wing" and local.finish == "land":
        text = "At the end it goes to the autopilot's return mode, which lands only by a landing stored on the vehicle"
        findings.append(Finding("warning", text))
    plan, verdict = flyable_plan(local, max(forecast_wind_mps, norm(state.wind) if state.in_air else 0.0))
    findings += mission_findings(connection, local, verdict)
    if errors := [text for level, text in findings if level == "error"]:
        raise InputError("\n".join(f"{mission.source}: {text}" for text in errors))
    # A mission in metres alone is flown in the autopilot's own metres.
    frame = MissionFrame(autopilot_map, home, local.origin if mission.planned_home else None)
    return Prepared(plan, verdict, frame, tuple(findings))


def _home(autopilot: Autopilot) -> Vec:
    """In the autopilot's local frame. Arming will move home to wherever the vehicle stands."""
    state = autopilot.state
    if not state.in_air:
        return state.position
    if not (state.home and state.origin) or state.home.amsl_m is None or state.origin.amsl_m is None:
        raise VehicleError(
            "the vehicle is in the air but reports no home: land, and arm it again with a GPS fix"
        )
    east_m, north_m = autopilot.projection(state.origin).to_local(state.home.lat_deg, state.home.lon_deg)
    return east_m, north_m, state.home.amsl_m - state.origin.amsl_m


def _at_one_speed(mission: LocalMission, speed_mps: float) -> LocalMission:
    shapes = tuple(
        dataclasses.replace(
            shape, waypoints=tuple(dataclasses.replace(w, speed_mps=None) for w in shape.waypoints)
        )
        if isinstance(shape, Route)
        else shape
        for shape in mission.shapes
    )
    return dataclasses.replace(mission, speed_mps=speed_mps, shapes=shapes)
