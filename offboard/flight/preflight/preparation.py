"""This module places the mission where the vehicle really is, plans it, and checks it against that vehicle."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from offboard.airframes.airframe import Airframe
from offboard.airframes.choice import airframe_of, check_plan, make_plan
from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.returns.reading import (
    Site,
    Stored,
    failsafe_rules,
    read_stored,
    settings_with_return,
)
from offboard.autopilots.returns.unattended import takeoff_end, unattended_ways
from offboard.autopilots.types import MADE_UP_ORIGIN, Finding, VehicleState
from offboard.errors import InputError, LinkError, VehicleError
from offboard.flight.frame import MissionFrame
from offboard.flight.preflight.connection import Connection
from offboard.flight.preflight.doctor import mission_findings
from offboard.flight.preflight.failsafe_ways import require_clear_failsafes
from offboard.flight.preflight.sites import other_site, points_along
from offboard.geodesy import AzimuthalEquidistant, GeoPoint, Projection
from offboard.guidance.laws import FLYABLE_LAWS, is_flyable
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.missions import download_items
from offboard.mission.model import Action, Heading, LocalMission, LookAt, Route, Waypoint, landing_points
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.check import UNKNOWN_LAUNCH, Launch, Verdict
from offboard.planning.gimbal import looking_at, with_regions_of_interest
from offboard.planning.plan import Plan
from offboard.planning.touchdowns import beyond_moved_fence
from offboard.readers.draft import distance_m
from offboard.readers.load import Mission
from offboard.readers.resumed import ResumedMission
from offboard.vectors import ZERO, Vec, norm
from offboard.world.fence import Fence, combined

# Indoors, the corridor is this wide, or this many seconds at the top speed if that is more.
INDOOR_CORRIDOR_M, INDOOR_CORRIDOR_S = 0.75, 0.5


@dataclass(frozen=True)
class Prepared:
    plan: Plan
    verdict: Verdict
    frame: MissionFrame
    findings: tuple[Finding, ...]
    mode_settings: ModeSettings
    own_fence: Fence  # This is the autopilot's fence. The plan's mission has it too, combined with its own.
    own_fence_acts: bool
    home_amsl_m: float
    indoor_corridor_m: float
    stored: Stored  # The autopilot's return may use these stored items.
    forms: Mapping[Form, Airframe]  # The vehicle is flown as these.
    settings: Mapping[Form, Plan]  # There is one for each of those airframes, and `plan` is among them.

    def corridor_m(self, mission: LocalMission) -> float:
        """Give how far the vehicle may stray in this mission's form, unless the user sets a corridor."""
        airframe = self.forms[airframe_of(mission.vehicle).form]
        return min(airframe.corridor_m(mission), self.indoor_corridor_m)

    @property
    def site(self) -> Site:
        return Site(self.frame.from_geo, self.home_amsl_m, self.own_fence, self.plan.mission.terrain)

    def looking(self, heading: Heading | None = None) -> list[Action]:
        """Give the actions that point the gimbal at the place that this heading, or else the whole flight, looks at."""
        heading, origin = heading or self.plan.mission.heading, self.plan.mission.origin
        return (
            [looking_at(heading.point, origin, self.home_amsl_m)]
            if origin and isinstance(heading, LookAt) and not heading.nose_only
            else []
        )

    @property
    def takeoff_height_m(self) -> float:
        fixed = self.mode_settings.takeoff_height
        return fixed[0] if fixed else self.plan.takeoff_height_m


class StoredFence(NamedTuple):
    """A StoredFence holds the fence items stored on the vehicle, and the items that its return may use."""

    returns: Stored
    items: Sequence[Message] = ()
    findings: tuple[Finding, ...] = ()


def flyable_plan(
    mission: LocalMission, wind_mps: float, launch: Launch = UNKNOWN_LAUNCH
) -> tuple[Plan, Verdict]:
    """Plan and check the mission. Raise InputError unless it passes `check` and its law is safe to fly."""
    if not is_flyable(mission.guidance.law):
        raise InputError(
            f"{mission.source}: the law '{mission.guidance.law}' is not safe to fly. "
            f"Use {' or '.join(FLYABLE_LAWS)}, or try it with `offboard preview`"
        )
    plan = make_plan(mission, wind_mps)
    verdict = check_plan(plan, wind_mps, launch)
    if not verdict.ok:
        raise InputError("\n".join(verdict.errors))
    return plan, verdict


async def read_stored_fence(autopilot: Autopilot) -> StoredFence:
    returns = await read_stored(autopilot)
    if not autopilot.fence_settings().has_areas:
        return StoredFence(returns)
    try:
        return StoredFence(returns, await download_items(autopilot.link, mavlink.MAV_MISSION_TYPE_FENCE))
    except LinkError as error:
        text = f"The fence stored on the vehicle could not be read ({error}): compare it with the mission by hand"
        return StoredFence(returns, findings=(Finding("warning", text),))


def prepare(
    connection: Connection,
    mission: Mission,
    forecast_wind: Vec,
    stored: StoredFence,
    in_present_form: bool = False,
) -> Prepared:
    """Place, plan and check the mission for this vehicle.

    A program begins `in_present_form`, while a mission is checked in the form that its path is flown in.
    """
    autopilot = connection.autopilot
    state = autopilot.state
    local, frame, home_amsl_m = placed(autopilot, mission)
    settings = autopilot.fence_settings()
    if stored.items and local.origin is None:
        text = "Without an origin, the fence areas stored on the vehicle have no place, and are not kept to"
        stored = StoredFence(stored.returns, findings=(Finding("warning", text),))
    own_fence = settings.placed(stored.items, frame.from_geo, local.home)
    local = dataclasses.replace(local, fence=combined(local.fence, own_fence))
    site = Site(frame.from_geo, home_amsl_m, own_fence, local.terrain)
    mode_settings = settings_with_return(autopilot, stored.returns, site, local.landings)
    wind_mps = max(norm(forecast_wind), norm(state.wind) if state.in_air else 0.0)
    forms = airframe_of(local.vehicle).forms(mode_settings)
    first = forms[state.form] if in_present_form else airframe_of(local.vehicle)
    own = first.own_mission(local, mode_settings)
    launch = Launch(
        first.modes(mode_settings, local).settings, state.heading_rad, state.in_air, forecast_wind
    )
    plan, verdict, findings = planned_for(connection, own, wind_mps, launch, home_amsl_m)
    plans = {
        each.form: plan if each.form is first.form else _settings_for(each, autopilot, local, site, wind_mps)
        for each in dict.fromkeys(forms.values())
    }
    findings += stored.findings
    path = [*points_along(plan.legs), *(point for each in local.landings for point in landing_points(each))]
    rules = failsafe_rules(autopilot, stored.returns, site, local.landings)
    if elsewhere := other_site(rules, local.home, path):
        if not state.in_air:
            raise VehicleError(elsewhere)
        findings.append(Finding("warning", elsewhere))
    guided_from = frame.from_autopilot(state.position) if state.in_air else takeoff_end(autopilot, local.home)
    ways = unattended_ways(autopilot, rules, guided_from)
    strikes = require_clear_failsafes(connection, plan, launch.mode_settings, ways, local.home)
    findings += [Finding("warning", text) for text in strikes]
    rule = mode_settings.return_rule
    if (rule and rule(local.home, local.home).approach) or local.landings:
        findings += [Finding("warning", advice.text) for advice in connection.examination.judge_landing()]
    corridor_m = math.inf
    if state.indoors:  # GPS is too noisy for so narrow a corridor, however small the mission.
        corridor_m = max(INDOOR_CORRIDOR_M, INDOOR_CORRIDOR_S * verdict.top_speed_mps)
    if state.indoors and state.in_air and state.stood_at is None and not _has_home(state):
        findings.append(
            Finding("warning", "It was found in the air with no home, so its frame's zero is taken for one")
        )
    return Prepared(
        plan,
        verdict,
        frame,
        tuple(findings),
        mode_settings,
        own_fence,
        settings.acts,
        home_amsl_m,
        corridor_m,
        stored.returns,
        forms,
        plans,
    )


def _settings_for(
    airframe: Airframe, autopilot: Autopilot, mission: LocalMission, site: Site, wind_mps: float
) -> Plan:
    """Make a plan with the limits, speed and fence of another form. Its own path is never flown."""
    _, own, settings = autopilot.handling(airframe.form)
    over_home = Route((Waypoint((*mission.home[:2], mission.profile.takeoff_heights_m[0]), "take-off"),))
    mission = dataclasses.replace(mission, shapes=(over_home,), since=None, finish="hold", start_actions=())
    mission = airframe.own_mission(mission, autopilot.mode_settings())
    if own.least_speed_mps and mission.speed_mps < own.least_speed_mps[0]:  # That was meant for a hover.
        mission = dataclasses.replace(
            mission, speed_mps=max(settings.cruise_mps or 0.0, own.least_speed_mps[0])
        )
    return make_plan(
        airframe.fitted(mission, own, settings.cruise_mps, site.home_amsl_m, wind_mps)[0], wind_mps
    )


def placed(autopilot: Autopilot, mission: Mission) -> tuple[LocalMission, MissionFrame, float]:
    """Give the mission placed where the vehicle is, its frame, and home's height above sea level."""
    state = autopilot.state
    if mission.vehicle != autopilot.vehicle:
        raise InputError(
            f"{mission.source} is for a {mission.vehicle}, but the vehicle is a {autopilot.vehicle}: "
            f"pass --vehicle {autopilot.vehicle} if the path suits it"
        )
    if state.indoors:
        mission = mission.for_indoors()
    projection = chart_for(autopilot, mission)
    mission = mission.over(None if state.indoors else mission.heights, projection)
    origin = state.origin or MADE_UP_ORIGIN  # Only indoors does the inspection pass without an origin.
    autopilot_map, home = autopilot.projection(origin), _home(autopilot)
    home_amsl_m = (origin.amsl_m or 0.0) + home[2]
    if not (state.indoors and distance_m(origin, MADE_UP_ORIGIN) < 0.1):
        local = mission.place(GeoPoint(*autopilot_map.to_geo(home[0], home[1]), home_amsl_m))
    elif mission.is_fixed_to_the_earth:
        raise VehicleError(
            f"{mission.source} has latitudes and longitudes, but the vehicle has no global position: "
            "give its points in metres, add --here, or check the GPS"
        )
    else:
        local = dataclasses.replace(mission.place(), origin=None)
    mission_map = projection(local.origin) if local.origin and mission.planned_home else None
    return local, MissionFrame(autopilot_map, home, mission_map), home_amsl_m


def chart_for(autopilot: Autopilot, mission: Mission) -> Callable[[GeoPoint], Projection]:
    """Choose the map projection. A mission given only in metres uses the autopilot's own, also when resumed."""
    in_metres = (mission.first if isinstance(mission, ResumedMission) else mission).planned_home is None
    return autopilot.projection if in_metres else AzimuthalEquidistant


def planned_for(
    connection: Connection, local: LocalMission, wind_mps: float, launch: Launch, home_amsl_m: float
) -> tuple[Plan, Verdict, list[Finding]]:
    """Fit the mission to this vehicle and plan it. Raise InputError unless the vehicle can fly it."""
    airframe, local = airframe_of(local.vehicle), with_regions_of_interest(local, home_amsl_m)
    _, own, settings = connection.autopilot.handling(airframe.form)
    local, warnings = airframe.fitted(local, own, settings.cruise_mps, home_amsl_m, wind_mps)
    findings = [Finding("warning", text) for text in warnings]
    try:
        plan, verdict = flyable_plan(local, wind_mps, launch)
    except InputError as error:  # The file passed `check`, so what this vehicle changes is part of the cause.
        raise InputError("\n".join((str(error), *(text for _, text in findings)))) from None
    findings += mission_findings(connection, local, verdict)
    if radius := connection.autopilot.fence_settings().radius:
        findings += [Finding("error", text) for text in beyond_moved_fence(plan.legs, radius)]
    if errors := [text for level, text in findings if level == "error"]:
        raise InputError("\n".join(f"{local.source}: {text}" for text in errors))
    return plan, verdict, findings


def _home(autopilot: Autopilot) -> Vec:
    """Give home in the autopilot's local frame. Arming will move it to wherever the vehicle stands."""
    state = autopilot.state
    if not state.in_air:
        return state.position
    if state.indoors and (state.stood_at or not _has_home(state)):
        return state.stood_at or ZERO
    if not (state.home and state.origin) or state.home.amsl_m is None or state.origin.amsl_m is None:
        raise VehicleError(
            "the vehicle is in the air but reports no home: land, and arm it again with a GPS fix"
        )
    east_m, north_m = autopilot.projection(state.origin).to_local(state.home.lat_deg, state.home.lon_deg)
    return east_m, north_m, state.home.amsl_m - state.origin.amsl_m


def _has_home(state: VehicleState) -> bool:
    return state.home is not None and state.origin is not None
