"""This module predicts where a VTOL goes before and after its path, while its autopilot is not known."""

from dataclasses import replace

import numpy as np

from offboard.airframes.fixed_wing.launch_tracks import joined_track
from offboard.airframes.vtol.checks import VtolCheck
from offboard.airframes.vtol.corridors import forward_corridor
from offboard.airframes.vtol.hand_over import WingHandOver
from offboard.airframes.vtol.modes import WingModes
from offboard.planning.autopilot_modes import FINISH_MODES, ModeSettings
from offboard.planning.check import UNKNOWN_LAUNCH
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.leading import predicted_route
from offboard.planning.plan import Plan
from offboard.planning.ways import Unflyable
from offboard.vectors import Vec, dot, scale


def vtol_launches(plan: Plan, wind: Vec) -> list[LaunchTrack]:
    """Give the one way up, with both corridors and the way down, or none if the check refuses the take-off."""
    mission, settings = plan.mission, ModeSettings()
    top = (*mission.home[:2], plan.takeoff_height_m)
    try:
        out = forward_corridor(mission, settings, top, wind, None, plan, climbs_m=0.0)
    except Unflyable:
        return []
    takeoff_s = top[2] / settings.takeoff_climb_mps[0] + settings.transitions.forward_s
    track = joined_track(plan, wind, out.heading_rad, [mission.home, top, out.end], takeoff_s)
    flight = plan.legs_from(out.end, scale(out.ahead, mission.speed_mps))
    check = VtolCheck(plan, WingModes(settings, mission), WingHandOver, plan.wind_mps, UNKNOWN_LAUNCH)
    end = flight[-1].stretches[-1].piece.end()

    def made_good(course: complex, speed_mps: float) -> float:
        return speed_mps + dot(wind, (course.real, course.imag, 0.0))

    ending = replace(
        check.hand_over_at(end, FINISH_MODES[mission.finish], mission.home),
        velocity=scale(end.tangent, mission.speed_mps + dot(wind, end.tangent)),
        made_good=made_good,
    )
    assert isinstance(ending, WingHandOver)
    way, led = predicted_route(ending, plan, plan.wind_mps)
    if not way.destination.lands:
        return [track._replace(corridors=(out,))]
    modes = ending.modes.with_home(way.new_home)
    down = [*led, (*led[-1][:2], 0.0)] if led else modes.way_down(way.mode, ending.position, ending.velocity)
    return [track._replace(corridors=(out, ending.corridor_of(way)), way_down=np.array(down))]
