"""Reads from a vehicle what its return depends on, and makes the rule of it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.fence import ToLocal
from offboard.autopilots.returns import ardupilot, px4
from offboard.autopilots.returns.parameters import NEEDED, WITH_FOLLOWING, WITH_RALLY
from offboard.autopilots.returns.places import Places, own_landings, placed
from offboard.autopilots.stored_mission import stored_mission
from offboard.autopilots.versions import is_at_least
from offboard.errors import LinkError, VehicleError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem, download_items
from offboard.mission.model import Landing
from offboard.planning.destinations import Destination, Following, ReturnRule
from offboard.vectors import Vec
from offboard.world.fence import Fence, breach
from offboard.world.terrain import Terrain

_TRIES, _PAUSE_S = 3, 3.0  # An autopilot takes up to 8 s to give up somebody's broken transfer.
_USUAL_SPACING_M, _REPORTS_WITHIN_S = 100.0, 2.0  # of ArduPilot's terrain
# The failsafes that fly a stored landing without a return, and the values at which they do.
_LANDING_ACTIONS: dict[str, dict[str, tuple[int, ...]]] = {
    "multicopter": dict.fromkeys(
        ("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT", "FS_THR_ENABLE", "FS_GCS_ENABLE"), (6,)
    ),
    "fixed-wing": dict.fromkeys(("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"), (2, 4, 6)),
}


class Stored(NamedTuple):
    """What a return may use. The mission is left out where nothing would fly it."""

    rally: tuple[MissionItem, ...] = ()
    mission: tuple[MissionItem, ...] = ()
    edition: tuple[float, ...] = ()  # as it was just before the items were read
    following: Following | None = None  # of a return that keeps its height above the ground


class Site(NamedTuple):
    """What puts stored items in a frame whose zero height is `home_amsl_m`."""

    to_local: ToLocal
    home_amsl_m: float
    own_fence: Fence = Fence()
    terrain: Terrain | None = None


async def read_stored(autopilot: Autopilot) -> Stored:
    """VehicleError, with the cure, unless all that decides the return can be read."""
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
    """A value that changes whenever the stored items must be read again."""
    kinds = (autopilot.parameters.get(name, 0) for name in ("RTL_TYPE", "RTL_ALT_TYPE"))
    return autopilot.store_changes.count, _uses_mission(autopilot), *kinds


def return_rule(
    autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing] = ()
) -> ReturnRule:
    """`landings` are about to replace the stored mission."""
    mission = _mission(autopilot, stored, site, landings)
    is_rejected = autopilot.name == "px4" and autopilot.store_changes.is_rejected and not landings
    return _rule(autopilot, stored, site, () if is_rejected else mission)


def failsafe_rules(
    autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing] = ()
) -> list[ReturnRule]:
    """Each way that a failsafe may take. A mission that PX4 rejects counts, since each arming judges it anew."""
    mission = _mission(autopilot, stored, site, landings)
    rule = _rule(autopilot, stored, site, mission)

    def straight_to_landing(position: Vec, home: Vec) -> Destination:
        """From 4.6 on, a copter joins a stored return path if there is one."""
        joins = autopilot.vehicle == "multicopter" and is_at_least(autopilot.version, 4, 6)
        places = ardupilot.return_path(mission, position, home) if joins else []
        places = places or ardupilot.nearest_landing(mission, position, home)
        return ardupilot.by_stored(places, position, home) if places else rule(position, home)

    return [rule, straight_to_landing] if _lands_without_return(autopilot) else [rule]


async def _read(autopilot: Autopilot) -> Stored:
    await _require(autopilot, NEEDED[autopilot.name, autopilot.vehicle])
    before = edition(autopilot)
    if rally := await read_rally(autopilot):
        await _require(autopilot, WITH_RALLY[autopilot.name])
    if autopilot.name == "px4":
        kind = _px4_kind(autopilot)
        if not 0 <= kind <= px4.RALLY_ONLY or (kind == px4.RALLY_ONLY and not rally):
            cure = "store a rally point, or " if kind == px4.RALLY_ONLY else ""
            raise VehicleError(
                f"With RTL_TYPE {kind} its return cannot be predicted: {cure}set RTL_TYPE to 0"
            )
    mission = await stored_mission(autopilot).read() if _uses_mission(autopilot) else []
    return Stored(rally, tuple(mission), before, await _following(autopilot))


async def _following(autopilot: Autopilot) -> Following | None:
    """It is counted on only with all of its own heights loaded. A rangefinder may be out of range."""
    known, link, place = autopilot.parameters, autopilot.link, autopilot.state.home or autopilot.state.origin
    if known.get("RTL_ALT_TYPE") != 1:
        return None
    await autopilot.read_parameters(WITH_FOLLOWING)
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


async def _require(autopilot: Autopilot, parameters: list[tuple[str, ...]]) -> None:
    """Each is given by all the names that it has had."""

    def missing() -> list[tuple[str, ...]]:
        return [names for names in parameters if autopilot.parameters.keys().isdisjoint(names)]

    await autopilot.read_parameters(name for names in missing() for name in names)
    if absent := missing():
        raise LinkError(f"no answer for {', '.join(names[0] for names in absent)}")


def _px4_kind(autopilot: Autopilot) -> int:
    kind, version = int(autopilot.parameters["RTL_TYPE"]), autopilot.version
    is_known = kind < px4.RALLY_ONLY or not version or version.series > (1, 17) or version.stage
    return kind if is_known else px4.HOME_OR_RALLY  # which is what a release does with a value that it lacks


def _uses_mission(autopilot: Autopilot) -> bool:
    if autopilot.name == "px4":
        return _px4_kind(autopilot) not in (px4.HOME_OR_RALLY, px4.RALLY_ONLY)
    landing = (ardupilot.THEN_LANDING, ardupilot.STRAIGHT_TO_LANDING, ardupilot.BY_RETURN_PATH)
    return autopilot.parameters.get("RTL_AUTOLAND") in landing or _lands_without_return(autopilot)


def _lands_without_return(autopilot: Autopilot) -> bool:
    actions = _LANDING_ACTIONS[autopilot.vehicle]
    return any(autopilot.parameters.get(name) in values for name, values in actions.items())


def _mission(autopilot: Autopilot, stored: Stored, site: Site, landings: Sequence[Landing]) -> Places:
    loiter_m = autopilot.mode_settings().loiter_radius_m * (autopilot.vehicle == "fixed-wing")
    if landings:  # PX4 can hold only one.
        return own_landings(landings[:1] if autopilot.name == "px4" else landings, loiter_m)
    return placed(stored.mission, site.to_local, site.home_amsl_m, loiter_m, site.terrain)


def _rule(autopilot: Autopilot, stored: Stored, site: Site, mission: Places) -> ReturnRule:
    known, is_fixed_wing = autopilot.parameters, autopilot.vehicle == "fixed-wing"
    points = tuple(
        place
        for place in placed(stored.rally, site.to_local, site.home_amsl_m, 0.0, site.terrain)
        if place.position and place.command == mavlink.MAV_CMD_NAV_RALLY_POINT
    )
    if autopilot.name == "px4":
        rule = px4.Px4Return(
            _px4_kind(autopilot),
            known["RTL_RETURN_ALT"],
            known["RTL_DESCEND_ALT"],
            known["RTL_LAND_DELAY"] >= 0,
            rally=points,
            mission=mission,
            current=autopilot.store_changes.current_item,
            # Where the version is not told, the way home is the one that needs checking.
            ends_path_at_home=autopilot.version is None or is_at_least(autopilot.version, 1, 18),
        )
        if is_fixed_wing:
            skews = autopilot.version is not None and autopilot.version.series == (1, 17)
            return dataclasses.replace(rule, circle_m=abs(known["RTL_LOITER_RAD"]), skews_final=skews)
        return dataclasses.replace(
            rule,
            cone_deg=known["RTL_CONE_ANG"],
            cone_within_m=known["RTL_MIN_DIST"],
            arrived_m=known["NAV_ACC_RAD"],
        )
    if not is_fixed_wing:  # A copter passes over a point that its fence forbids.
        points = tuple(each for each in points if each.position and not breach(site.own_fence, each.position))
    rally = ardupilot.Rally()
    if points:
        rally = ardupilot.Rally(points, 1000 * known["RALLY_LIMIT_KM"], bool(known["RALLY_INCL_HOME"]))

    def metres(name: str, in_centimetres: str) -> float:
        return known[name] if name in known else known[in_centimetres] / 100

    if is_fixed_wing:
        circle_m = abs(known["RTL_RADIUS"] or known["WP_LOITER_RAD"])
        height_m = metres("RTL_ALTITUDE", "ALT_HOLD_RTL")
        return ardupilot.PlaneReturn(height_m, circle_m, int(known["RTL_AUTOLAND"]), rally, mission)
    ceiling = autopilot.fence_settings().ceiling
    return ardupilot.CopterReturn(
        metres("RTL_ALT_M", "RTL_ALT"),
        known["RTL_CONE_SLOPE"],
        metres("RTL_CLIMB_MIN_M", "RTL_CLIMB_MIN"),
        metres("RTL_ALT_FINAL_M", "RTL_ALT_FINAL"),
        ceiling[0] - known.get("FENCE_MARGIN", 0.0) if ceiling else math.inf,
        rally,
        stored.following,
    )
