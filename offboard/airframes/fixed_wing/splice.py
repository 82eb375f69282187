"""This module goes over from a fixed-wing's trajectory to a new plan of its mission, at a place that both share.

The user's own straights and shapes are in both, and only the turns between them differ. So no join is needed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from offboard.airframes.fixed_wing.air import true_per_indicated
from offboard.airframes.fixed_wing.ways import FixedWingWays
from offboard.mission.model import LocalMission
from offboard.paths.path import PathPoint
from offboard.planning.checks.flown import faults_of
from offboard.planning.departure import Departure
from offboard.planning.legs import Stretch, make_legs
from offboard.planning.milestone import Milestone
from offboard.planning.parts import part_of
from offboard.planning.plan import Plan, plan_with
from offboard.planning.resuming.odometer import milestones_of
from offboard.planning.ways import Legs, Unflyable
from offboard.vectors import dot

_STEP_S, _LEAD_S = 0.5, 1.0
_SAME_M, _SAME_HEIGHT_M = 0.1, 1.0  # A wider turn moves the slopes a little.
_SAME_COSINE, _SAME_MPS2 = 0.9998, 0.3
_SLIDES = 4


class NothingShared(Unflyable):
    """The trajectory and the new plan part before they have a place in common."""


def checked_plan(mission: LocalMission, wind_mps: float) -> Plan:
    """Plan a mission, and check it against the fence and the ground only.

    A shape that has become too tight is still flown as well as may be.
    """
    plan = plan_with(FixedWingWays, mission, wind_mps)
    if faults := faults_of(mission, plan.legs[0].stretches):
        raise Unflyable(faults[0])
    return plan


def in_air_of(plan: Plan, old: Plan, departure: Departure) -> Departure:
    """Give the departure with its indicated airspeeds turned into true ones of the new plan."""
    factor = true_per_indicated(plan.mission) / true_per_indicated(old.mission)

    def faster(stretch: Stretch) -> Stretch:
        wanted_mps = factor * stretch.pace.wanted_mps
        allowed_mps = np.maximum(wanted_mps, stretch.pace.allowed_mps)
        return replace(stretch, pace=stretch.pace._replace(wanted_mps=wanted_mps, allowed_mps=allowed_mps))

    return departure._replace(
        leg=replace(departure.leg, stretches=tuple(map(faster, departure.leg.stretches)))
    )


def spliced(plan: Plan, departure: Departure, since_s: float, before_s: float) -> Legs:
    """Give the leg that is being flown, which goes over to the plan at some place before `before_s`.

    The plan's bookmark, if it has one, lies `since_s` along that leg.
    """
    old, (new,) = departure.leg, plan.legs
    from_s = departure.s + departure.speed_mps * (departure.ahead_s + _LEAD_S)
    step_m = max(departure.speed_mps * _STEP_S, 1.0)
    for (old_s, old_end_s), (new_s, new_end_s) in _shared_intervals(old.stretches, plan, since_s):
        s = max(old_s + 1.0, from_s)
        while s < min(old_end_s, before_s):
            here = old.path.at(s)
            there = new.path.at(min(new_s + s - old_s, new_end_s))
            for _ in range(_SLIDES):
                there = new.path.closest(here.position, there.s)
            if new_s < there.s < new_end_s and _are_alike(here, there, departure.speed_mps):
                head = _marked(departure.kept(s - max(departure.s, 0.0)), plan)
                stretches = [*head, *part_of(new.stretches, there.s, math.inf)]
                if faults := faults_of(plan.mission, stretches):
                    raise Unflyable(faults[0])
                return make_legs(stretches, plan.fastest_mps, False)
            s += step_m
    raise NothingShared("the new turns begin before the present one ends")


def _shared_intervals(
    old: Sequence[Stretch], plan: Plan, since_s: float
) -> Iterator[tuple[tuple[float, float], tuple[float, float]]]:
    """Yield the interval between each two milestones, along the old stretches and along the plan."""
    ours, theirs = list(milestones_of(plan.legs[0].stretches)), list(milestones_of(old))
    if plan.mission.since:
        resumed = ours[0][1]
        # The aircraft may still be joining, short of that milestone.
        since_s = max([since_s, *(s for s, mark in theirs if mark.number == resumed.number)])
        theirs = [(since_s, resumed), *(each for each in theirs if each[1].number > resumed.number)]
    spans = {mark.number: (mark, s, end_s) for (s, mark), (end_s, _) in pairwise(ours)}
    for (s, mark), (end_s, _) in pairwise(theirs):
        # Laps that begin elsewhere share every place, but not how much is left to fly from there.
        if mark.number in spans and _begin_alike(mark, spans[mark.number][0]):
            yield (s, end_s), spans[mark.number][1:]


def _begin_alike(a: Milestone, b: Milestone) -> bool:
    return abs(math.remainder((a.entry or 0.0) - (b.entry or 0.0), 1.0)) < 1e-6


def _are_alike(a: PathPoint, b: PathPoint, speed_mps: float) -> bool:
    return (
        math.dist(a.position[:2], b.position[:2]) < _SAME_M
        and abs(a.position[2] - b.position[2]) < _SAME_HEIGHT_M
        and dot(a.tangent, b.tangent) > _SAME_COSINE
        and math.dist(a.curvature, b.curvature) * speed_mps**2 < _SAME_MPS2
    )


def _marked(head: list[Stretch], plan: Plan) -> list[Stretch]:
    """Put the plan's bookmark at the head's start, so that progress is counted from it."""
    _, resumed = next(milestones_of(plan.legs[0].stretches))
    if not plan.mission.since or any(mark.number == resumed.number for _, mark in milestones_of(head)):
        return head
    return [replace(head[0], actions=((0.0, resumed), *head[0].actions)), *head[1:]]
