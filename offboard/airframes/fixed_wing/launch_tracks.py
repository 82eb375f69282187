"""This module predicts a fixed-wing's take-off and join, before its heading and its autopilot are known."""

import math

import numpy as np

from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import ModeSettings
from offboard.planning.checks.space import Outline
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.parts import length_of
from offboard.planning.plan import Plan
from offboard.vectors import Vec, add_scaled, scale

ROLL_S = (1.0, 5.0)  # It takes at least and at most this long from standing to climbing.
_HEADINGS = 8
_NORTH_RAD = math.pi / 2  # In calm air the first launch goes this way, as the built-in simulator's does.


def launch_tracks(plan: Plan, wind: Vec) -> list[LaunchTrack]:
    """List a usual climb into the wind, and then the slowest climb in each direction."""
    upwind_rad = math.atan2(-wind[1], -wind[0]) if any(wind[:2]) else _NORTH_RAD
    (slowest_mps, fastest_mps), height_m = ModeSettings().takeoff_climb_mps, plan.takeoff_height_m
    usual_s = height_m / math.sqrt(slowest_mps * fastest_mps)
    headings_rad = (upwind_rad + math.tau * index / _HEADINGS for index in range(_HEADINGS))
    return [
        _track(plan, wind, upwind_rad, sum(ROLL_S) / 2, usual_s),
        *(_track(plan, wind, each, ROLL_S[1], height_m / slowest_mps) for each in headings_rad),
    ]


def _track(plan: Plan, wind: Vec, heading_rad: float, roll_s: float, climb_s: float) -> LaunchTrack:
    home, ahead = plan.mission.home, (math.cos(heading_rad), math.sin(heading_rad), 0.0)
    ground_mps = _ground_mps(plan, wind, ahead)
    lift_off = add_scaled(home, ahead, ground_mps * roll_s)
    top = (*add_scaled(lift_off, ahead, ground_mps * climb_s)[:2], plan.takeoff_height_m)
    return joined_track(plan, wind, heading_rad, [home, lift_off, top], roll_s + climb_s)


def joined_track(
    plan: Plan, wind: Vec, heading_rad: float, takeoff: list[Vec], takeoff_s: float
) -> LaunchTrack:
    """Make the track of a take-off through these points, with the join from the last."""
    ahead = (math.cos(heading_rad), math.sin(heading_rad), 0.0)
    join = plan.join_from(takeoff[-1], scale(ahead, _ground_mps(plan, wind, ahead)))
    lines = [Outline.of([each]).points for each in join]
    join_s = sum(
        _duration_s(plan, wind, line, float(each.pace.wanted_mps[0]))
        for line, each in zip(lines, join, strict=True)
    )
    return LaunchTrack(heading_rad, np.vstack((takeoff, *lines)), takeoff_s, join_s, length_of(join))


def _ground_mps(plan: Plan, wind: Vec, ahead: Vec) -> float:
    airspeed_mps = plan.mission.speed_mps * plan.ways.envelope.true_per_indicated
    return 1.0 / _duration_s(plan, wind, np.array([scale(ahead, 0.0), ahead]), airspeed_mps)


def _duration_s(plan: Plan, wind: Vec, points: Floats, airspeed_mps: float) -> float:
    pacing = plan.ways.pacing(airspeed_mps, None, (*wind[:2], 0.0))
    return float(pacing.times_s(points, np.full(len(points), airspeed_mps))[-1])
