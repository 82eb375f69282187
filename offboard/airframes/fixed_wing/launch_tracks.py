"""Where a fixed-wing's take-off and join are expected to go, before its heading and its autopilot are known."""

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
    """The first is a usual climb into the wind. The others are the slowest climb, in each direction."""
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
    airspeed_mps = plan.mission.speed_mps * plan.ways.envelope.true_per_indicated
    pacing = plan.ways.pacing(airspeed_mps, None, (*wind[:2], 0.0))

    def duration_s(points: Floats, speed_mps: float) -> float:
        return float(pacing.times_s(points, np.full(len(points), speed_mps))[-1])

    ground_mps = 1.0 / duration_s(np.array([scale(ahead, 0.0), ahead]), airspeed_mps)
    lift_off = add_scaled(home, ahead, ground_mps * roll_s)
    top = (*add_scaled(lift_off, ahead, ground_mps * climb_s)[:2], plan.takeoff_height_m)
    join = plan.join_from(top, scale(ahead, ground_mps))
    lines = [Outline.of([each]).points for each in join]
    join_s = sum(
        duration_s(line, float(each.pace.wanted_mps[0])) for line, each in zip(lines, join, strict=True)
    )
    points = np.vstack(([home, lift_off, top], *lines))
    return LaunchTrack(heading_rad, points, roll_s + climb_s, join_s, length_of(join))
