"""This module reads from a vehicle what its return depends on, and makes the return's rule from that."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.fence import ToLocal
from offboard.autopilots.returns import px4
from offboard.autopilots.returns.kinds import Facts, Names
from offboard.autopilots.returns.places import own_landings, placed
from offboard.autopilots.stored_mission import stored_mission
from offboard.errors import LinkError, VehicleError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem, download_items
from offboard.mission.model import Landing
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.destinations import Following, ReturnRule
from offboard.world.fence import Fence
from offboard.world.terrain import Terrain

_TRIES, _PAUSE_S = 3, 3.0  # An autopilot takes up to 8 s to give up somebody's broken transfer.
_USUAL_SPACING_M, _REPORTS_WITHIN_S = 100.0, 2.0  # These are for ArduPilot's terrain.
_APPROACH = mavlink.MAV_CMD_NAV_LOITER_TO_ALT
_WITH_FOLLOWING = ("RNGFND1_TYPE", "WP_RFND_USE", "WPNAV_RFND_USE")


class Stored(NamedTuple):
    """Stored holds the items that a return may use. The mission is left out where nothing would fly it."""

    rally: tuple[MissionItem, ...] = ()
    mission: tuple[MissionItem, ...] = ()
    edition: tuple[float, ...] = ()  # This is `edition()` from just before the items were read.
    following: Following | None = None  # This is set if the return keeps its height above the ground.


class Site(NamedTuple):
    """A Site has what is needed to put stored items in a frame whose zero height is `home_amsl_m`."""

    to_local: ToLocal
    home_amsl_m: float
    own_fence: Fence = Fence()
    terrain: Terrain | None = None


async def read_stored(autopilot: Autopilot) -> Stored:
    """Read all that decides the return, or raise VehicleError with the cure."""
    for attempt in range(_TRIES):
        if attempt:
            await autopilot.clock.sleep(_PAUSE_S)
        try:
            return await _read(autopilot)
        except LinkError as error:
            cause = error
    cure = "set the port to MAVLink 2" if autopilot.link.hears_mavlink_1 else "check the link"
    raise VehicleError(
        f"Where its own return would go could not be read ({cause}): "
        f"let a ground station finish its transfer, {cure}, and try again"
    )


async def read_rally(autopilot: Autopilot) -> tuple[MissionItem, ...]:
    return tuple(map(MissionItem.of, await download_items(autopilot.link, mavlink.MAV_MISSION_TYPE_RALLY)))


def edition(autopilot: Autopilot) -> tuple[float, ...]:
    """Give a value that changes whenever the stored items must be read again."""
    kinds = (autopilot.parameters.get(name, 0) for name in ("RTL_TYPE", "RTL_ALT_TYPE"))
    return autopilot.store_changes.count, _uses_mission(autopilot), *kinds


def return_rule(
    autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing] = ()
) -> ReturnRule:
    """Give the rule of the autopilot's return. Any `landings` are about to replace the stored mission."""
    return autopilot.returns.rule(_accepted(autopilot, stored, site, landings))


def settings_with_return(
    autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing] = ()
) -> ModeSettings:
    """Give the settings of the autopilot's modes, with the rule of its return in each form."""
    settings, returns = autopilot.mode_settings(), autopilot.returns
    facts = _accepted(autopilot, stored, site, landings)
    if settings.in_hover and returns.in_hover:
        settings = replace(settings, in_hover=replace(settings.in_hover, return_rule=returns.in_hover(facts)))
    return replace(settings, return_rule=returns.rule(facts))


def failsafe_rules(
    autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing] = ()
) -> list[ReturnRule]:
    """Give each way that a failsafe may take. A mission that PX4 rejects counts: each arming judges it anew."""
    return autopilot.returns.by_failsafes(_facts(autopilot, stored, site, landings))


async def _read(autopilot: Autopilot) -> Stored:
    await _require(autopilot, autopilot.returns.needed)
    before = edition(autopilot)
    if rally := await read_rally(autopilot):
        await _require(autopilot, autopilot.returns.with_rally)
    if autopilot.name == "px4":
        kind = px4.kind_of(autopilot.parameters, autopilot.version)
        if not 0 <= kind <= px4.RALLY_ONLY or (kind == px4.RALLY_ONLY and not rally):
            cure = "store a rally point, or " if kind == px4.RALLY_ONLY else ""
            raise VehicleError(
                f"With RTL_TYPE {kind} its return cannot be predicted: {cure}set RTL_TYPE to 0"
            )
        if autopilot.returns.in_hover and any(each.command == _APPROACH for each in rally):
            raise VehicleError(
                "Its rally points include VTOL landing approaches, among which PX4 chooses by the wind, "
                "so its return cannot be predicted: remove the approaches"
            )
    mission = await stored_mission(autopilot).read() if _uses_mission(autopilot) else []
    return Stored(rally, tuple(mission), before, await _following(autopilot))


async def _following(autopilot: Autopilot) -> Following | None:
    """Find out whether ArduCopter's return follows the terrain.

    That is counted on only with all of its own heights loaded, and not by a rangefinder, which may be out of
    range.
    """
    known, link, place = autopilot.parameters, autopilot.link, autopilot.state.home or autopilot.state.origin
    if known.get("RTL_ALT_TYPE") != 1:
        return None
    await autopilot.read_parameters(_WITH_FOLLOWING)
    with link.expecting("TERRAIN_REPORT") as reports:
        if place:
            link.send(
                mavlink.MAVLink_terrain_check_message(round(place.lat_deg * 1e7), round(place.lon_deg * 1e7))
            )
        report = await reports.next(_REPORTS_WITHIN_S)
    if not (report and report.spacing):
        return Following(0.0, _USUAL_SPACING_M, is_sure=False)
    by_range = known.get("RNGFND1_TYPE") and known.get("WP_RFND_USE", known.get("WPNAV_RFND_USE", 1))
    return Following(0.0, report.spacing, is_sure=not (report.pending or by_range))


async def _require(autopilot: Autopilot, parameters: Sequence[Names]) -> None:
    """Read these parameters, each given by all the names that it has had. Raise LinkError if one is missing."""

    def missing() -> list[Names]:
        return [names for names in parameters if autopilot.parameters.keys().isdisjoint(names)]

    await autopilot.read_parameters(name for names in missing() for name in names)
    if absent := missing():
        raise LinkError(f"no answer for {', '.join(names[0] for names in absent)}")


def _uses_mission(autopilot: Autopilot) -> bool:
    return autopilot.returns.uses_mission(autopilot.parameters, autopilot.version)


def _accepted(autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing]) -> Facts:
    """Give the facts, leaving out a mission that PX4 says it would not fly."""
    facts = _facts(autopilot, stored, site, landings)
    is_rejected = autopilot.name == "px4" and autopilot.store_changes.is_rejected and not landings
    return facts._replace(mission=()) if is_rejected else facts


def _facts(autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing]) -> Facts:
    loiter_m = autopilot.mode_settings().loiter_radius_m * autopilot.has_wing
    mission = placed(stored.mission, site.to_local, site.home_amsl_m, loiter_m, site.terrain)
    if landings:  # PX4 can hold only one.
        mission = own_landings(landings[:1] if autopilot.name == "px4" else landings, loiter_m)
    rally = placed(stored.rally, site.to_local, site.home_amsl_m, 0.0, site.terrain)
    ceiling = autopilot.fence_settings().ceiling
    return Facts(
        autopilot.parameters,
        autopilot.version,
        tuple(each for each in rally if each.position and each.command == mavlink.MAV_CMD_NAV_RALLY_POINT),
        mission,
        autopilot.store_changes.current_item,
        site.own_fence,
        ceiling[0] if ceiling else math.inf,
        stored.following,
    )
