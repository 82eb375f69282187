"""This module judges whether a sprayer or a camera ran where the mission has it run, and nowhere else."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from offboard.campaign.requests.reading import top_speed_mps, waypoints_of
from offboard.campaign.trace import AskedTask, Moment, Trace
from offboard.mission.model import LocalMission, LookAt, Route
from offboard.simulator.payload import Device, switched
from offboard.vectors import Vec, add_scaled, dot, norm, sub

BY_PLACE: frozenset[Device] = frozenset({"sprayer", "distance trigger", "interval trigger"})
SWITCH_S = 2.0  # A flight has this long to notice, and to send a command that is lost three times.
AFTER_GAP_S = 2.0  # A flight has this much longer to learn that the link is back.
GRAZE_S = 3.0  # A detour's ends keep so near its row for this long, at the mission's top speed.
STANDING_MPS = 0.5
OFF_ROW = 2.0  # times the error that counts as on the path; further off, it is on a detour
ON_ROW = 0.3  # times the same error; nearer than this, it is on no detour
STRAIGHT_COSINE = 0.99  # between legs that need no corner


class _Fault(NamedTuple):
    kind: Literal["dry", "misplaced"]
    text: str


class Leg(NamedTuple):
    start: Vec
    end: Vec
    on: frozenset[Device]

    def locate(self, point: Vec) -> tuple[float, float]:
        """Give how far along the leg its nearest place to the point is, and how far the point is from that place."""
        way = sub(self.end, self.start)
        share = min(max(dot(sub(point, self.start), way) / max(dot(way, way), 1e-9), 0.0), 1.0)
        return share * norm(way), math.dist(point, add_scaled(self.start, way, share))


def payload_legs(mission: LocalMission) -> list[Leg] | None:
    """Give the legs between the waypoints, each with what is on along it, or None unless they are all straight."""
    legs, last, on = [], None, frozenset[Device]()
    for action in mission.start_actions:
        on = switched(on, action.command, action.parameters)
    for shape in mission.shapes:
        if not isinstance(shape, Route) or any(each.spline or each.loiter for each in shape.waypoints):
            return None
        for waypoint in shape.waypoints:
            # It runs along the join, whose way is the controller's to choose.
            if last is None and on & BY_PLACE:
                return None
            if last is not None:
                legs.append(Leg(last, waypoint.position, on & BY_PLACE))
            for action in waypoint.actions:
                on = switched(on, action.command, action.parameters)
            last = waypoint.position
    return legs


def payload_faults(trace: Trace) -> Iterator[str]:
    """Yield each of the payload's faults that outlasted the time which a command needs, while the link was up."""
    allowed_s = SWITCH_S + 2 * trace.latency_s
    since_s: dict[_Fault, float] = {}
    began_at: dict[_Fault, Vec] = {}
    may_detour = trace.mission.fence.obstacles or trace.appearances
    graze_m = GRAZE_S * top_speed_mps(trace.mission) if may_detour else 0.0
    for moment, faults in _faults(trace):
        since_s = {fault: since_s.get(fault, moment.time_s) for fault in faults}
        began_at = {fault: began_at.get(fault, moment.position) for fault in faults}
        if moment.is_cut_off:
            since_s = dict.fromkeys(faults, moment.time_s + AFTER_GAP_S)
        for fault, time_s in since_s.items():
            may_graze = fault.kind == "dry" and math.dist(began_at[fault], moment.position) < graze_m
            if moment.time_s > time_s + allowed_s and not may_graze:
                yield f"the {fault.text} from {time_s:.1f} s, in {moment.mode}"


def _faults(trace: Trace) -> Iterator[tuple[Moment, list[_Fault]]]:
    """Yield each moment with what is wrong in it. Until a request is accepted, the earlier mission may be flown."""
    task: AskedTask | None = None
    rows: _Rows | None = None
    tasks = iter(trace.tasks)
    next_task, is_asked_away = next(tasks, None), False
    for moment in trace.moments:
        while next_task and moment.time_s >= next_task.asked_s:
            if moment.time_s < next_task.accepted_s < math.inf:
                break
            if next_task.accepted_s < math.inf:
                task, rows = next_task, _Rows(next_task.mission) if next_task.mission else None
            is_asked_away, next_task = next_task.accepted_s == math.inf, next(tasks, None)
        is_sure = not is_asked_away and not (next_task and moment.time_s >= next_task.asked_s)
        is_over = moment.time_s >= trace.ended_at_s
        faults = [
            _Fault("misplaced", f"{each} was on {why}")
            for each in sorted(moment.payload)
            if (why := _misplaced(each, moment, task, rows, is_over))
        ]
        if rows and is_sure and not is_over:
            faults += [
                _Fault("dry", f"{each} was off on its row")
                for each in sorted(rows.due(moment) - moment.payload)
            ]
        yield moment, faults


def _misplaced(
    device: Device, moment: Moment, task: AskedTask | None, rows: "_Rows | None", is_over: bool
) -> str:
    """Say why the device should be off, or give "" if it may be on."""
    if is_over:
        return "after the flight's end"
    if device == "video":
        return ""
    if device == "gimbal":
        return (
            ""
            if task is None or task.kind in ("way home", "stop") or (rows and rows.looks)
            else "with nothing to look at"
        )
    if moment.mode not in ("offboard", "takeoff"):
        return "out of Offboard's hands"
    if rows is None:
        return "after its mission was left"
    if moment.phase in ("pause", "stop") and norm(moment.velocity) < STANDING_MPS:
        return "while the vehicle stood"
    return "" if rows.allow(device, moment.position) else "away from its row"


class _Rows:
    """These rows say where one mission has its payload run, and how much of that has been flown."""

    def __init__(self, mission: LocalMission) -> None:
        self._legs, self._on_path_m = payload_legs(mission), mission.profile.on_path_m
        self._rows = [leg for leg in self._legs or () if leg.on]
        self._flown_m = [0.0] * len(self._rows)
        # A corner is rounded or looped, by as much as a turn's width, and the payload switches somewhere in it.
        self._corners = list(_corners(self._legs or ()))
        self._corner_m = (
            2 * top_speed_mps(mission) ** 2 / mission.limits.lateral_mps2 + OFF_ROW * self._on_path_m
        )
        waypoints = waypoints_of(mission)
        actions = [*mission.start_actions, *(action for each in waypoints for action in each.actions)]
        headings = [mission.heading, *(each.heading for each in waypoints)]
        self.looks = any(isinstance(each, LookAt) for each in headings) or any(
            "gimbal" in switched(frozenset(), action.command, action.parameters) for action in actions
        )

    def allow(self, device: Device, position: Vec) -> bool:
        if self._legs is None or any(math.dist(position, each) < self._corner_m for each in self._corners):
            return True
        return any(
            device in row.on and row.locate(position)[1] < OFF_ROW * self._on_path_m for row in self._rows
        )

    def due(self, moment: Moment) -> frozenset[Device]:
        """Give the devices that must be on. Ground that was flown before, as after a gap, need not be covered again."""
        if not (self._rows and moment.phase == "follow" and moment.mode == "offboard"):
            return frozenset()
        for index, row in enumerate(self._rows):
            along_m, off_m = row.locate(moment.position)
            way = sub(row.end, row.start)
            is_along = dot(moment.velocity, way) > max(
                STRAIGHT_COSINE * norm(moment.velocity), STANDING_MPS
            ) * norm(way)
            if off_m < ON_ROW * self._on_path_m and is_along and along_m > self._flown_m[index]:
                self._flown_m[index] = along_m
                return row.on
        return frozenset()


def _corners(legs: Iterable[Leg]) -> Iterator[Vec]:
    """Yield the waypoints at which the course changes and something is on."""
    for before, after in pairwise(legs):
        ways = sub(before.end, before.start), sub(after.end, after.start)
        if (before.on or after.on) and dot(*ways) < STRAIGHT_COSINE * norm(ways[0]) * norm(ways[1]):
            yield before.end
