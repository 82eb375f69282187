"""This module gives what a preview flies: the plan's legs, opened up where a start or a duration asks for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from offboard.airframes.choice import make_plan
from offboard.mission.model import Action, Circle, FigureEight, LocalMission, Route, Shape, Spline
from offboard.paths.path import Path
from offboard.planning.figures import shape_path
from offboard.planning.legs import Leg
from offboard.planning.plan import Plan
from offboard.vectors import Vec

Speeds = Callable[[float], tuple[float, float]]  # This answers as SpeedProfile.at does.


@dataclass(frozen=True)
class Stage:
    """A Stage is a path that is flown from `from_s` to `end_s` without stopping."""

    path: Path
    speeds: Speeds
    end_s: float
    from_s: float = 0.0
    follow_from_s: float = -math.inf
    follow_until_s: float = math.inf
    actions: tuple[tuple[float, Action], ...] = ()
    hold_s: float = 0.0
    laps_from_join: bool = False  # With this, `end_s` counts from where the vehicle reaches the path.


def planned_stages(plan: Plan) -> list[Stage]:
    return [
        Stage(
            leg.path,
            leg.speeds.at,
            leg.end_s,
            follow_from_s=leg.follow_from_s,
            follow_until_s=leg.follow_until_s,
            actions=leg.actions,
            hold_s=leg.hold_s,
        )
        for leg in plan.legs
    ]


def free_stages(plan: Plan, position: Vec | None, duration_s: float | None) -> list[Stage]:
    """List the stages from the part nearest `position`, already at speed. With a duration they have no end."""
    mission = plan.mission
    if is_steady(mission) or _is_one_loop(plan):
        stages = [_lone_stage(mission, mission.shapes[0])]
    else:
        if duration_s is not None and _laps(mission.shapes[-1]) is not None:
            plan = _lapping_for(mission, duration_s)
        stages = planned_stages(plan)
        legs = plan.legs
        stages[0] = replace(stages[0], speeds=_without_start(stages[0].speeds, legs[0]))
        if duration_s is not None:
            stages[-1] = replace(stages[-1], speeds=_without_stop(stages[-1].speeds, legs[-1]))
    if duration_s is not None:
        stages[-1] = replace(stages[-1], end_s=math.inf, follow_until_s=math.inf)
    if position is None:
        return stages
    nearest = [stage.path.nearest(position) for stage in stages]
    first = min(range(len(stages)), key=lambda index: math.dist(position, nearest[index].position))
    from_s = nearest[first].s
    actions = tuple(each for each in stages[first].actions if each[0] >= from_s)
    return [replace(stages[first], from_s=from_s, actions=actions), *stages[first + 1 :]]


def _laps(shape: Shape) -> float | None:
    """Give the laps of a closed shape, or None for an open one."""
    if isinstance(shape, Circle | FigureEight) or (isinstance(shape, Spline) and shape.closed):
        return shape.laps
    return None


def is_steady(mission: LocalMission) -> bool:
    """Tell whether the mission is one analytic shape, which is flown at one speed as in the paper."""
    return len(mission.shapes) == 1 and not isinstance(mission.shapes[0], Route | Spline)


def _is_one_loop(plan: Plan) -> bool:
    shapes = plan.mission.shapes
    return len(shapes) == 1 and isinstance(shapes[0], Spline) and plan.legs[0].path.closed


def _lone_stage(mission: LocalMission, shape: Shape) -> Stage:
    path, laps = shape_path(shape), _laps(shape)
    end_s = path.length * (1.0 if laps is None else laps)
    if not isinstance(shape, Spline):
        return Stage(path, lambda s: (mission.speed_mps, 0.0), end_s, laps_from_join=laps is not None)
    # The middle lap of three brakes for the bends of the next lap, as every lap must.
    speeds = make_plan(replace(mission, shapes=(replace(shape, laps=3.0),))).legs[0].speeds
    return Stage(path, lambda s: speeds.at(path.length + s % path.length), end_s, laps_from_join=True)


def _lapping_for(mission: LocalMission, duration_s: float) -> Plan:
    """Plan enough laps of the last, closed shape to fill `duration_s`, even in a tail wind."""
    *others, last = mission.shapes
    assert isinstance(last, Circle | FigureEight | Spline)
    laps = last.laps + 2.0 * mission.speed_mps * duration_s / shape_path(last).length
    return make_plan(replace(mission, shapes=(*others, replace(last, laps=laps))))


def _without_start(speeds: Speeds, leg: Leg) -> Speeds:
    """Give `speeds` with the run-up from rest replaced by the speed that it reaches."""
    top_s = _first_top(speeds, leg.speeds.breakpoints.tolist())
    top = (speeds(top_s)[0], 0.0)
    return lambda s: speeds(s) if s >= top_s else top


def _without_stop(speeds: Speeds, leg: Leg) -> Speeds:
    """Give `speeds` with the last braking replaced by the speed that it starts from."""
    top_s = _first_top(leg.speeds.at, leg.speeds.breakpoints.tolist()[::-1])
    top = (speeds(top_s)[0], 0.0)
    return lambda s: speeds(s) if s < top_s else top


def _first_top(speeds: Speeds, distances: list[float]) -> float:
    """Give the first of `distances` after which the speed stops rising."""
    top_s = distances[0]
    for s in distances[1:]:
        if speeds(s)[0] <= speeds(top_s)[0]:
            break
        top_s = s
    return top_s
