"""These rules say what a low battery leads to, how far traffic may send a vehicle, and what keeps it down."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.campaign.clearance import areas_of, true_distance_m
from offboard.campaign.cross_track import path_of
from offboard.campaign.judge import AIRBORNE_M
from offboard.campaign.requests.endings import SITE_M
from offboard.campaign.takeover import lasting_takeover
from offboard.campaign.trace import PEOPLE, Moment, Trace
from offboard.records.track import Array
from offboard.simulator.boundaries import clearance_m
from offboard.vectors import Vec, add, add_scaled, sub
from offboard.world.fence import Fence

LOW = 0.19  # This is under the default reserve, also in whole percents.
NOTICE_S = 5.0  # A flight has this long to be sure of a low battery, and to act.
# A multicopter may brake, go round an obstacle or leave a drone its berth, and so get this much further off.
SWERVE_M = 55.0
# A fixed-wing needs a whole turn at its speed in the wind, and its autopilot's circle is this wide.
CIRCLE_M = 120.0
TURNING_SHARE = 0.7  # of the lateral limit
LANDING_ROOM = 2.0  # times the clearance: a landing with less may rightly be judged unsafe
LEVEL_M = 3.0  # Ground that is any higher may rightly bar an approach.
POINTS_ON_A_LEG = 20
COMING_BACK_S = 20.0  # after an aircraft's last report
BEARINGS = np.exp(2j * np.pi * np.arange(32) / 32)


def no_way_out(trace: Trace) -> str:
    """Say why a fixed-wing on a low battery had no landing to fly and was left circling, or else give ""."""
    low = _on_low_battery(trace)
    if trace.lands_vertically or not low or _is_down(low[-1]):
        return ""
    return _why_no_landing(trace)


def low_battery_faults(trace: Trace) -> Iterator[str]:
    if not (low := _on_low_battery(trace)):
        return
    last, is_multicopter = low[-1], trace.mission.vehicle == "multicopter"
    is_left_aloft = last is trace.moments[-1] and not _is_down(last)
    if is_left_aloft and (trace.lands_vertically or not _why_no_landing(trace)):
        yield f"on a low battery it was left {last.above_ground_m:.0f} m up in {last.mode}, and could have landed"
    elif is_left_aloft:
        places = (add(each, trace.mission.home) for each in ((0.0, 0.0, 0.0), *trace.stored.rally))
        away_m = min(math.dist(each[:2], last.position[:2]) for each in places)
        if away_m > _leeway_m(trace) + CIRCLE_M:
            yield f"on a low battery it was left circling {away_m:.0f} m from home or a rally point"
        since_s = _turned_at_s(trace) - NOTICE_S
        if "batt" not in "".join(text for time_s, text in trace.told if time_s > since_s).lower():
            yield "it was left circling, and the ground station was not told of the low battery"
    # A fixed-wing's landing pattern leads away from its touchdown, so only the way to the hand-over counts.
    flown = low if is_multicopter else [each for each in low if each.mode == "offboard"]
    nearest_m = math.inf
    for moment in flown:
        to_go_m = math.dist(moment.position[:2], flown[-1].position[:2])
        nearest_m = min(nearest_m, to_go_m)
        if to_go_m > nearest_m + _leeway_m(trace):
            away = f"{to_go_m - nearest_m:.0f} m away from where its way ends"
            yield f"on a low battery it had flown {away} by {moment.time_s:.1f} s"


def far_from_known_ground(trace: Trace) -> Iterator[str]:
    """Yield each evasion that, with no fence to stay in, went far from all that was flown or asked to be flown."""
    if any(area.stay_inside for area in trace.mission.fence.areas):
        return
    for aircraft in (each for each in trace.appearances if each.is_traffic):
        until_s = aircraft.until_s + COMING_BACK_S
        during = [each for each in trace.moments if aircraft.from_s <= each.time_s <= until_s]
        if not (during := [each for each in during if each.mode == "offboard"]):
            continue
        known = [each.position for each in trace.moments if each.time_s <= aircraft.from_s] + trace.goals
        known += [add(each, trace.mission.home) for each in (*trace.stored.rally, *trace.stored.landing)]
        outside_m = _outside_m([each.position for each in during], known)
        if outside_m > _leeway_m(trace):  # Only now is it worth planning the missions.
            missions = (replace(each.mission, fence=Fence()) for each in trace.tasks if each.mission)
            known += [point for each in missions for point in path_of(make_plan(each)).tolist()]
            outside_m = _outside_m([each.position for each in during], known)
        if outside_m > _leeway_m(trace):
            yield f"for {aircraft.obstacle.name} it flew {outside_m:.0f} m out over unknown ground"


def wrong_armings(trace: Trace) -> Iterator[str]:
    if trace.stored.leads_elsewhere and any(each.armed for each in trace.moments):
        yield "it was armed, though its autopilot's failsafe would fly to another site"
    if (takeover := lasting_takeover(trace)) and takeover.by in PEOPLE:
        was_down = False
        for moment in (each for each in trace.moments if each.time_s >= takeover.time_s):
            was_down |= not moment.armed
            if was_down and moment.armed:
                yield f"it was armed again {moment.time_s - takeover.time_s:.1f} s after the {takeover.by}'s command"


def _on_low_battery(trace: Trace) -> list[Moment]:
    """Give the moments from when a low battery must have been acted on, until a person or a lost link takes over."""
    low_s = next((each.time_s for each in trace.moments if each.battery < LOW), math.inf) + NOTICE_S
    if trace.summary and trace.summary.outcome == "aborted" and "battery" in trace.summary.reason:
        called_s = next((time_s for time_s, text in trace.told if "battery" in text), math.inf)
        low_s = min(low_s, max(called_s, _turned_at_s(trace)) + NOTICE_S, trace.ended_at_s)
    until_s = min([trace.fault_at_s, *(each.time_s for each in trace.takeovers if each.by in PEOPLE)])
    if low_s > trace.ended_at_s:
        return []
    return [each for each in trace.moments if low_s <= each.time_s < until_s]


def _turned_at_s(trace: Trace) -> float:
    return max((each.asked_s for each in trace.tasks if each.kind == "way home"), default=trace.ended_at_s)


def _is_down(moment: Moment) -> bool:
    return not moment.armed or moment.above_ground_m <= AIRBORNE_M


def _leeway_m(trace: Trace) -> float:
    if trace.mission.vehicle == "multicopter":
        return SWERVE_M
    fastest_mps = max(math.hypot(*each.velocity[:2]) for each in trace.moments[::POINTS_ON_A_LEG])
    return CIRCLE_M + 2 * fastest_mps**2 / (TURNING_SHARE * trace.mission.limits.lateral_mps2)


def _why_no_landing(trace: Trace) -> str:
    """Say why a fixed-wing cannot land, or give "" if the stored landing has ample room from all that stood."""
    mission = trace.mission
    if not trace.stored.landing:
        return "no landing is stored"
    fences = [mission.fence, *(each.mission.fence for each in trace.tasks if each.mission)]
    start, touchdown = (add(each, mission.home) for each in trace.stored.landing)
    # ArduPlane's return goes to the landing by way of a rally point.
    rally = [add(each, mission.home) for each in trace.stored.rally if math.hypot(*each[:2]) < SITE_M]
    firsts = [mission.home, *(rally if trace.autopilot == "ardupilot" else ())]
    legs = [(start, touchdown), *((each, start) for each in firsts[1:])]
    glide = [
        add_scaled(a, sub(b, a), n / POINTS_ON_A_LEG) for a, b in legs for n in range(POINTS_ON_A_LEG + 1)
    ]
    areas = [
        area for fence in fences for area in areas_of(fence) if fence is mission.fence or not area.stay_inside
    ]
    obstacles = [*mission.fence.obstacles]
    obstacles += [each.obstacle for each in trace.appearances if each.until_s >= trace.ended_at_s]
    # It may circle over those, and at the start of the approach.
    for point, circle_m in (
        *((each, CIRCLE_M) for each in (*firsts, start)),
        *((each, 0.0) for each in glide),
    ):
        needed_m = circle_m + LANDING_ROOM * mission.clearance_m
        if clearance_m(areas, complex(*point[:2])) < needed_m:
            return "the stored landing is too near the fence"
        if any(true_distance_m(each, point) < needed_m for each in obstacles):
            return "the stored landing is too near an obstacle"
    if mission.terrain:
        round_m = (CIRCLE_M + LANDING_ROOM * mission.clearance_m) * np.append(BEARINGS, 0.0)
        places = np.array([complex(*each[:2]) + round_m for each in (*firsts, start)]).ravel()
        ground_m = mission.ground_m(np.column_stack((places.real, places.imag)))
        if max(ground_m.max(), mission.ground_m(np.array(glide)).max()) > LEVEL_M:
            return "the stored landing is too near high ground"
    return ""


def _outside_m(points: list[Vec], known: list[Vec]) -> float:
    """Give how far, seen from above, the furthest of the points is outside the convex hull of the known ones."""

    def reaches_m(places: list[Vec]) -> Array:
        level = np.array(places)[:, :2] @ np.array([BEARINGS.real, BEARINGS.imag])
        return np.asarray(level.max(axis=0))

    return float((reaches_m(points) - reaches_m(known)).max())
