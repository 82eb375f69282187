"""This module checks joins, stops and ways that are planned in flight against the fence and the ground."""

import re
from collections.abc import Iterable, Sequence

from offboard.mission.model import LocalMission
from offboard.planning.checks.ground import check_clearance
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.room import check_room
from offboard.planning.checks.space import Outline, check_fence
from offboard.planning.legs import Leg, Stretch
from offboard.planning.parts import part_of
from offboard.planning.resuming.odometer import milestones_of
from offboard.world.fence import barriers, breach, clearances_m

_MOST_OF_A_KIND = 3


def faults_of(mission: LocalMission, stretches: Sequence[Stretch]) -> list[str]:
    """List the faults of consecutive stretches. The height at which they begin is no fault."""
    if (last := stretches[-1]).is_endless:  # One lap stands for all.
        stretches = [*stretches[:-1], *part_of([last], 0.0, last.piece.curve.length)]
    faults, outline = Faults(), Outline.of(stretches)
    start = stretches[0].piece.start().position
    is_ours = not any(milestones_of(stretches))  # A mission's own path is as low as the user chose.
    check_clearance(faults, mission, outline, start[2] < mission.least_at_m(start), is_ours)
    check_fence(faults, mission.fence, outline, joining=breach(mission.fence, start) is not None)
    if not faults.errors and clearances_m(mission.fence, outline.points[:1])[0] >= mission.profile.on_path_m:
        check_room(faults, mission, outline)
    return faults.errors


def check_legs(mission: LocalMission, legs: Sequence[Leg]) -> tuple[str, ...]:
    """Give the faults of fence and ground in what `legs_from` adds to a plan."""
    faults = Faults()
    check_flight(faults, mission, legs)
    return folded(mission, faults.errors)


def check_flight(faults: Faults, mission: LocalMission, legs: Sequence[Leg]) -> None:
    stretches = [stretch for leg in legs for stretch in leg.stretches]
    # A lone closed path is lapped from wherever it is joined, so part of a lap may differ from the plan's.
    laps = [stretch for stretch in stretches if stretch.role == "follow"]
    if len(laps) > 1 or not laps[0].piece.curve.closed or laps[0].piece.length >= laps[0].piece.curve.length:
        laps = []
    for added in (
        [s for s in stretches if s.role == "join"],
        laps,
        [s for s in stretches if s.role == "stop"],
    ):
        if added:
            outline = Outline.of(added)
            joining = added[0].role == "join"
            check_clearance(faults, mission, outline, joining, is_ours=added is not laps)
            check_fence(faults, mission.fence, outline, joining)
    # Detours are found for each flight anew, so the plan's own say nothing of these.
    if not faults.errors and barriers(mission.fence).has_walls:
        check_fence(faults, barriers(mission.fence), Outline.of(stretches))


def folded(mission: LocalMission, messages: Iterable[str]) -> tuple[str, ...]:
    """Put the file's name before each message, and keep only a few of those that differ in place and numbers."""
    kinds: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        kinds.setdefault(re.sub(r"[-\d.,]+", "", message.rpartition(": ")[2]), []).append(message)
    folded = []
    for kind in kinds.values():
        folded += [f"{mission.source}: {message}" for message in kind[:_MOST_OF_A_KIND]]
        if len(kind) > _MOST_OF_A_KIND:
            folded[-1] += f" (and {len(kind) - _MOST_OF_A_KIND:,} more like it)"
    return tuple(folded)
