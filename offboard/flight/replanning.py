"""Replaces the trajectory of a vehicle in flight: planned off the loop, and taken up between two ticks."""

import math
from collections.abc import Callable
from functools import partial

from offboard.flight.cockpit import Cockpit
from offboard.planning.departure import AHEAD_S, Departure
from offboard.planning.onward import sketch
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, Unflyable
from offboard.vectors import Vec, dot

Course = Callable[[Departure], Trajectory]

TRIES, OVERSPEED = 4, 1.1
# How far the old trajectory may have parted from the new one, when that is ready.
PARTED_SHARE, PARTED_COSINE = 0.05, 0.98  # of the corridor; between their courses
LEAST_PARTED_M, MOVING_MPS = 0.06, 1.0


async def replan(
    cockpit: Cockpit,
    course: Course,
    plan: Plan | None = None,
    wanted: Callable[[], bool] = lambda: True,
    purpose: str = "",
) -> Trajectory | None:
    """Fly what `course` makes of a departure just ahead. If it raises, the old trajectory is still being flown.

    `plan` takes the place of the cockpit's. None: once planned, it was no longer `wanted`. Several may call at
    once: a trajectory that leaves one since replaced is planned again. The records keep it under `purpose`.
    """
    follower, clock, ahead_s = cockpit.follower, cockpit.clock, AHEAD_S
    on_way = cockpit.audience.on_way

    def work(departure: Departure) -> tuple[Trajectory, list[Vec]]:
        trajectory = course(departure)
        return trajectory, sketch(trajectory) if on_way else []

    for _ in range(TRIES):
        old, began_s = follower.trajectory, clock.now()
        trajectory, points = await clock.compute(partial(work, departure_of(cockpit, ahead_s)))
        if not wanted():
            return None
        if (
            follower.trajectory is old
            and (s := _place_on(cockpit, trajectory, clock.now() > began_s + ahead_s)) is not None
        ):
            cockpit.fly_on(trajectory, s, plan or cockpit.plan)
            if on_way and points:
                on_way(cockpit.audience.elapsed_s(), purpose, points)
            return trajectory
        ahead_s = AHEAD_S + 2 * (clock.now() - began_s)
    raise Unflyable("the vehicle moved on faster than its way could be planned: the computer is too busy")


def departure_of(cockpit: Cockpit, ahead_s: float = AHEAD_S) -> Departure:
    """From the path, not from the vehicle: an error across it stays an error, to be mended and guarded."""
    follower, velocity = cockpit.follower, cockpit.motion().velocity
    leg, s = follower.progress.leg, follower.progress.s
    tangent, lag_s = leg.path.at(s).tangent, cockpit.response.lag_s + follower.latency_s
    if not cockpit.mission.airframe.hovers:  # one that circles in a pause comes back to where it left its leg
        return Departure(leg, s, math.hypot(*velocity), lag_s, ahead_s)
    return Departure(
        leg, s, max(dot(velocity, tangent), 0.0), lag_s, ahead_s, dot(cockpit.acceleration, tangent)
    )


def _place_on(cockpit: Cockpit, trajectory: Trajectory, is_late: bool) -> float | None:
    """How far along a new trajectory the vehicle has come meanwhile. None if it has gone another way."""
    now, first = departure_of(cockpit), trajectory.legs[0]
    old = now.here
    new = first.path.at(min(max(first.path.closest(old.position, 0.0).s, 0.0), first.end_s))
    near = math.dist(old.position, new.position) <= max(PARTED_SHARE * cockpit.corridor_m, LEAST_PARTED_M)
    # One that is just setting off on its next leg cannot be turned back at once.
    is_slow = now.peak(cockpit.mission.limits.jerk_mps3)[1] < MOVING_MPS
    parallel = is_slow or dot(old.tangent, new.tangent) >= PARTED_COSINE
    # A stop that was planned too slowly has lost the room that it needs.
    too_fast = (
        now.speed_mps
        > OVERSPEED * first.speeds.ceiling(new.s + now.speed_mps * now.lag_s)[0] + MOVING_MPS / 2
    )
    if is_late and too_fast and cockpit.mission.airframe.hovers:
        return None
    return new.s if near and parallel else None
