"""VTOL missions, the two autopilots' settings, and the questions that the VTOL tests ask of them."""

import math
from dataclasses import replace

from offboard.airframes.fixed_wing.ways import FixedWingWays
from offboard.airframes.vtol.checks import VtolCheck
from offboard.airframes.vtol.hand_over import WingHandOver
from offboard.airframes.vtol.hover import HoverModes
from offboard.airframes.vtol.hover_hand_over import HoverHandOver
from offboard.airframes.vtol.modes import WingModes
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode, ModeSettings, Transitions
from offboard.planning.check import Launch
from offboard.planning.destinations import HOME, Destination
from offboard.planning.plan import plan_with
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FencePolygon
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from offboard.world.world import World
from tests.planning.plans import plane, route

NORTH_RAD, EAST_RAD = math.pi / 2, 0.0


def returning(arrives_m, cruise_m, lands=True, circle_m=0.0, to=None):
    def rule(position, home):
        east, north, up = to or home
        name = "rally point 1" if to else HOME
        return Destination(
            name, (east, north, up + arrives_m), up + cruise_m, lands, circle_m, (), bool(circle_m)
        )

    return rule


def px4(lands=True):
    return ModeSettings(
        cruise_mps=15.0,
        return_height_m=60.0,
        return_rule=returning(30.0, 60.0, lands, 80.0),
        transitions=Transitions(forward_s=8.0, is_steered_in_hover=True),
        in_hover=ModeSettings(cruise_mps=5.0, return_height_m=60.0, return_rule=returning(0.0, 60.0, lands)),
    )


def quadplane(rally=None):
    return ModeSettings(
        cruise_mps=22.0,
        loiter_radius_m=60.0,
        return_height_m=100.0,
        return_rule=returning(15.0, 100.0, to=rally),
        transitions=Transitions(hovers_home_within_m=180.0),
        in_hover=ModeSettings(
            cruise_mps=5.0, return_height_m=15.0, return_rule=returning(0.0, 15.0, to=rally)
        ),
    )


def vtol(*points, fence=None, **more):
    path = route(*(points or ((0, 400, 60), (0, 800, 60))))
    return replace(plane(path, fence=fence or Fence(), clearance_m=15.0, **more), vehicle="vtol")


def box(west, south, east, north, stay_inside=True):
    return FencePolygon(((west, south), (east, south), (east, north), (west, north)), stay_inside)


def masts(*places, top_m=None, radius_m=3.0):
    return Fence(obstacles=Obstacles(Obstacle("the mast", (each,), radius_m, top_m, 15.0) for each in places))


def plan_of(mission, wind_mps=0.0):
    return plan_with(FixedWingWays, mission, wind_mps)


def verdict_of(mission, settings=None, nose_rad=None, wind=ZERO):
    wind_mps = math.hypot(*wind)
    plan, settings = plan_of(mission, wind_mps), settings or ModeSettings()
    launch = Launch(settings, nose_rad, wind=wind)
    return VtolCheck(plan, WingModes(settings, plan.mission), WingHandOver, wind_mps, launch).verdict()


def question(mission, settings, position, velocity=ZERO, wanted=Mode.RETURN, form=Form.WING, **more):
    modes, hand_over = (WingModes, WingHandOver) if form is Form.WING else (HoverModes, HoverHandOver)
    world = World(mission.fence, Obstacles())
    return hand_over(
        modes(settings, mission), world, position, velocity, wanted, ZERO, False, form=form, **more
    )
