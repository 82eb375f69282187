"""This module scripts a pilot who takes off and hands over on the move, and always leaves the room to stop."""

import cmath
import math
from collections.abc import Callable

from offboard.campaign.clearance import room_m
from offboard.campaign.scene import Scene
from offboard.simulator.autopilot import POSITION_AFTER_S
from offboard.vectors import ZERO, add, add_scaled, norm

HAND_OVER_MPS = 10.0
DRIFT_S = 4.0  # in Altitude mode, before the dash
SINK_MPS = 2.0
SINK_S = 0.6
ABOVE_TAKEOFF_M = 5.0  # The pilot's take-off aims this much higher, so that it is still climbing.
BELOW_TAKEOFF_M = 3.0  # The pilot leaves the take-off this far under the mission's own height, at most.
LEAST_SHARE = 0.7  # of that height, where it is low
REACTION_S = 1.5  # The dash wears off, the switch is reported, and the braking builds up.
USABLE = 0.7  # of the lateral limit
POINTS_AHEAD = 12


async def hand_over(scene: Scene) -> None:
    """Take off, and switch to Offboard while moving fast and sinking, or sooner if the room runs short."""
    simulator, clock, height_m = scene.simulator, scene.clock, scene.takeoff_height_m

    async def has_room_until(condition: Callable[[], bool]) -> bool:
        await scene.until(lambda: condition() or not _has_room(scene))
        return _has_room(scene)

    await clock.sleep(POSITION_AFTER_S + 0.1)
    simulator.pilot_launch(height_m + ABOVE_TAKEOFF_M)
    await scene.until(lambda: simulator.position[2] > max(height_m - BELOW_TAKEOFF_M, LEAST_SHARE * height_m))
    if scene.trace.mission.vehicle == "vtol" and simulator.mode == "offboard" and scene.random.random() < 0.5:
        simulator.set_mode("qhover")
    else:
        simulator.set_mode("altitude")
    end_s = clock.now() + DRIFT_S
    has_room = await has_room_until(lambda: clock.now() >= end_s)
    if has_room and scene.hovers:
        dash = cmath.rect(1.2 * HAND_OVER_MPS, scene.random.uniform(0.0, math.tau))
        simulator.push((dash.real, dash.imag, 0.0), 10.0)
        has_room = await has_room_until(lambda: abs(simulator.body.velocity) > 0.9 * HAND_OVER_MPS)
        simulator.push(ZERO, 0.0)
    if has_room and simulator.position[2] - (scene.trace.mission.fence.floor_m or 0.0) > _sinks_by_m(scene):
        simulator.sink(SINK_MPS, SINK_S)
        end_s = clock.now() + SINK_S
        await has_room_until(lambda: clock.now() >= end_s)
    await scene.until(lambda: simulator.set_mode("offboard"))


def _has_room(scene: Scene) -> bool:
    """Tell whether the way to a stop, or through a fixed-wing's turn, is clear of the fence and the obstacles."""
    mission, (east_mps, north_mps, _) = scene.trace.mission, scene.simulator.velocity
    velocity, position = (east_mps, north_mps, 0.0), add(scene.simulator.position, mission.home)
    turning_s = norm(velocity) / (USABLE * mission.limits.lateral_mps2)
    ahead_s = REACTION_S + 2 * scene.trace.latency_s + (turning_s / 2 if scene.hovers else turning_s)
    ahead = (add_scaled(position, velocity, ahead_s * (n + 1) / POINTS_AHEAD) for n in range(POINTS_AHEAD))
    return all(room_m([mission.fence], each) > mission.clearance_m for each in ahead)


def _sinks_by_m(scene: Scene) -> float:
    """Give the height that the pilot's sink takes until it has been stopped."""
    return SINK_MPS * (SINK_S + REACTION_S / 2) + SINK_MPS**2 / (2 * scene.trace.mission.limits.vertical_mps2)
