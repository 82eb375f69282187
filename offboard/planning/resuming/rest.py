"""This module gives the rest of a mission. The whole is planned and then cut, so that the rest keeps its shape."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate, count

from offboard.errors import InputError
from offboard.mission.bookmark import Bookmark
from offboard.mission.model import Action, LocalMission, Route, Waypoint
from offboard.paths.curve import HAIR_M
from offboard.planning.figures import Figure
from offboard.planning.legs import Stretch, chain_of
from offboard.planning.milestone import Milestone
from offboard.planning.parts import length_of, part_of
from offboard.planning.resuming.lasting import is_setting, restoring, sets_an_output
from offboard.planning.resuming.odometer import milestones_of
from offboard.planning.touchdowns import touchdown_warning, with_dips
from offboard.vectors import add_scaled

OVERLAP_S = 1.5  # This much of the path that was already flown is flown again.
_LEAST_OVERLAP_M = 0.5
TURN_M = 0.1  # A turn on the spot needs a leg of its own, however short.
LEVEL_SHARE = 0.5  # A tangent with a smaller level part has no course.
_SLIDES = 50  # Each search for the closest point goes two dozen knots at most.


@dataclass(frozen=True, kw_only=True)
class _MarkedFigure(Figure):
    """This figure has a milestone at each end of its laps, wherever a planner begins them."""

    number: int
    entry: float | None  # An earlier flight began the laps at this share of a lap.

    def flown_from(self, entry_s: float) -> Stretch:
        lap_m, closed = self.curve.length, self.curve.closed
        laps = super().flown_from(entry_s if self.entry is None or not closed else self.entry * lap_m)
        start = Milestone(number=self.number, entry=laps.piece.from_s / lap_m % 1.0 if closed else None)
        end = Milestone(number=self.number + 1)
        return replace(laps, actions=((0.0, start), *laps.actions, (laps.piece.length, end)))


def with_milestones(mission: LocalMission, parts: Iterable[Figure | Route]) -> list[Figure | Route]:
    """Give the parts with a milestone at each waypoint and each end of a figure, and their actions numbered."""
    numbers, orders, since = count(), count(1), mission.since

    def numbered(actions: Iterable[Action]) -> tuple[Action, ...]:
        return tuple(replace(each, order=next(orders)) for each in actions)

    def marked(part: Figure | Route) -> Figure | Route:
        if isinstance(part, Route):
            waypoints = (
                replace(
                    each,
                    actions=(
                        Milestone(number=next(numbers), touchdown=each.touchdown),
                        *numbered(each.actions),
                    ),
                )
                for each in with_dips(mission, part.waypoints)
            )
            return replace(part, waypoints=tuple(waypoints))
        number, _ = next(numbers), next(numbers)
        entry = since.entry if since and since.milestone == number else None
        part = replace(part, actions=numbered(part.actions), last_actions=numbered(part.last_actions))
        return _MarkedFigure(
            **{f.name: getattr(part, f.name) for f in fields(part)}, number=number, entry=entry
        )

    return [marked(part) for part in parts]


def rest_of(mission: LocalMission, stretches: Sequence[Stretch], warnings: list[str]) -> Sequence[Stretch]:
    """Give the stretches from a little before `mission.since`, and warn of each landing on them.

    Actions that are done are left out, and those that restore their lasting effects are added.
    """
    if since := mission.since:
        stretches = _cut(mission, since, stretches, warnings)
    for stretch in stretches:
        if stretch.hold_s:
            for s, milestone in milestones_of([stretch]):
                if milestone.touchdown:
                    warnings.append(touchdown_warning(milestone, stretch.places.at(stretch.piece.from_s + s)))
    return stretches


def opening_route(first: Stretch) -> Route:
    """Make a route that starts as this stretch does, so that a planner's way onto it leads onto the stretch."""
    start, speed_mps = first.piece.start(), float(first.pace.wanted_mps[0])
    east, north, _ = start.tangent
    course = start.tangent if math.hypot(east, north) > LEVEL_SHARE else (1.0, 0.0, 0.0)
    turns_there = first.piece.length <= TURN_M + HAIR_M
    heading = first.headings[0][1] if first.headings and not turns_there else None
    points = start.position, add_scaled(start.position, course, 10 * speed_mps)
    return Route(
        tuple(Waypoint(each, "the place where it goes on", speed_mps, heading=heading) for each in points),
        tolerance_m=0.0,
    )


def _cut(
    mission: LocalMission, since: Bookmark, stretches: Sequence[Stretch], warnings: list[str]
) -> list[Stretch]:
    ahead = (each for each in milestones_of(stretches) if each[1].number >= since.milestone)
    passed_m, passed = next(ahead, (0.0, None))
    if passed is None or passed.number != since.milestone:
        raise InputError("it has fewer points than were flown, so it is not the mission that was interrupted")
    next_m = next(ahead, (passed_m,))[0]
    left_m = _distance_of(mission, since, stretches, passed_m, next_m)

    # The overlap goes back past no stop, which may be a hold or a landing that is done.
    ends_m = list(accumulate(stretch.piece.length for stretch in stretches))
    index = min(bisect_left(ends_m, left_m - 10 * HAIR_M), len(stretches) - 1)
    stop_m = max((ends_m[i] for i in range(index) if stretches[i].hold_s is not None), default=0.0)
    overlap_m = max(OVERLAP_S * float(stretches[index].pace.wanted_mps.max()), _LEAST_OVERLAP_M)
    # Nor does it go back before the laps of a closed shape, since the way onto them leads elsewhere now.
    from_m = max(left_m - overlap_m, stop_m, 0.0 if since.entry is None else passed_m)

    done: list[Action] = list(mission.start_actions)
    rest = part_of(list(_without_done(stretches, since, done)), from_m, math.inf)
    if outputs := dict.fromkeys(action.name for action in done if sets_an_output(action)):
        warnings.append(
            f"{', '.join(outputs)} came before the place where it goes on, and is not sent again, as that might "
            "drop a payload: if the vehicle was restarted, set that output by hand"
        )
    share = passed.share if next_m == passed_m else (left_m - passed_m) / (next_m - passed_m)
    resumed = replace(passed, share=share, touchdown=None if since.share else passed.touchdown)
    rest = _with_action(rest, min(left_m - from_m, length_of(rest)), resumed)
    # What was switched on within the overlap stays off before that place, which may be the edge of a field.
    places_m = {
        action.order: start_m + s - from_m
        for start_m, stretch in zip([0.0, *ends_m], stretches, strict=False)
        for s, action in stretch.actions
        if action.order and start_m + s > from_m and not is_setting(action)
    }
    in_order = sorted(restoring(done), key=lambda each: places_m.get(each.order, 0.0))
    for action in reversed(in_order):
        rest = _with_action(rest, places_m.get(action.order, 0.0), action)
    return rest


def _distance_of(
    mission: LocalMission, since: Bookmark, stretches: Sequence[Stretch], passed_m: float, next_m: float
) -> float:
    """Give a bookmark's distance along the stretches.

    Its share tells the lap, and its place tells where on that. If this plan misses the place, the milestone
    counts.
    """
    path, s = chain_of(stretches), passed_m + since.share * (next_m - passed_m)
    place = (*since.place, path.at(s).position[2])
    for _ in range(_SLIDES if since.share else 0):
        s = min(max(path.closest(place, s).s, passed_m), next_m)
    return s if math.dist(path.at(s).position[:2], since.place) <= mission.profile.corridor_m else passed_m


def _without_done(stretches: Iterable[Stretch], since: Bookmark, done: list[Action]) -> Iterator[Stretch]:
    """Yield the stretches without the actions that are done, and add those to `done`.

    A milestone comes before the actions of its place.
    """
    is_done = True
    for stretch in stretches:
        kept = []
        for s, action in stretch.actions:
            if isinstance(action, Milestone):
                is_done = action.number <= since.milestone
                if action.touchdown and (action.number, 0.0) < (since.milestone, since.share):
                    done += action.touchdown.actions
            if not is_done:
                kept.append((s, action))
            elif not isinstance(action, Milestone):
                done.append(action)
        yield replace(stretch, actions=tuple(kept))


def _with_action(stretches: Sequence[Stretch], at_m: float, action: Action) -> list[Stretch]:
    """Give the stretches with this action added, before all their others."""
    changed, last = list(stretches), len(stretches) - 1
    for index, stretch in enumerate(stretches):
        if at_m <= stretch.piece.length + 100 * HAIR_M or stretch.actions or index == last:
            s = min(at_m, stretch.piece.length, *(s for s, _ in stretch.actions[:1]))
            changed[index] = replace(stretch, actions=((s, action), *stretch.actions))
            break
        at_m -= stretch.piece.length
    return changed
