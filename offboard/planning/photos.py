"""This module adds the trigger of a shape with `photo_every`, and counts a plan's photos."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offboard.mission import actions
from offboard.mission.model import Action, LocalMission, Route
from offboard.planning.figures import Figure, name_of, positions
from offboard.planning.legs import Leg, Stretch, stretches_of

_DIGICAM_CONTROL, _OBLIQUE_SURVEY, _START_IMAGES = 203, 260, 2000
_TRIGGER_LATE_S = 0.02  # Each photo comes about this long after its distance is flown.
_USUAL_INTERVAL_S = 1.0  # Few cameras keep up more photos than this for a whole flight.
_MOST_SAMPLES = 200  # The height of each run of photos is sampled at most this many times.
_LEAST_HEIGHT_SHARE = 0.9  # Rising ground that leaves less of an area's height is worth a warning.


@dataclass(frozen=True)
class Photos:
    count: int | None = None  # It is None where there are none, or some are taken by time.
    resolution_m: float | None = None  # This is the coarsest, and needs the mission's camera.
    least_interval_s: float | None = None  # Only photos that are taken by distance count here.


class _Run(NamedTuple):
    """A _Run is a part of a stretch on which the trigger runs, or one photo."""

    stretch: Stretch
    from_s: float
    to_s: float
    every_m: float
    is_begun: bool = False  # It goes on from the last, so it has no photo at its start.


def with_trigger(parts: Sequence[Figure | Route], every_m: float | None) -> list[Figure | Route]:
    """Give the parts of one shape, with photos from the start of the first to the end of the last."""
    changed = list(parts)
    if every_m is None:
        return changed
    start, stop = actions.trigger(every_m), actions.trigger(0.0)
    if isinstance(first := changed[0], Route):
        head, *rest = first.waypoints
        changed[0] = replace(first, waypoints=(replace(head, actions=(*head.actions, start)), *rest))
    else:
        changed[0] = replace(first, actions=(*first.actions, start))
    if isinstance(last := changed[-1], Route):
        *rest, tail = last.waypoints
        changed[-1] = replace(last, waypoints=(*rest, replace(tail, actions=(stop, *tail.actions))))
    else:
        changed[-1] = replace(last, last_actions=(stop, *last.last_actions))
    return changed


def photos_of(mission: LocalMission, legs: Sequence[Leg], wind_mps: float) -> Photos:
    """Estimate the number, resolution and least interval of the photos. `wind_mps` may add to the speed."""
    opening = () if mission.since else mission.start_actions
    count, flown, highest_m, intervals_s = 0, 0.0, 0.0, []
    for run in _runs(opening, stretches_of(legs)):
        curve, start_s, _ = run.stretch.piece
        speed_mps, length_m = float(run.stretch.pace.wanted_mps.max()), run.to_s - run.from_s
        more, flown = divmod(flown * run.is_begun + length_m / (run.every_m + _TRIGGER_LATE_S * speed_mps), 1)
        count += int(more) + (not run.is_begun)
        intervals_s += [run.every_m / (speed_mps + wind_mps)] if more else []
        s = start_s + np.linspace(run.from_s, run.to_s, min(int(more) + 2, _MOST_SAMPLES))
        points = curve.positions(s % curve.length if curve.closed else s)
        highest_m = max(highest_m, float((points[:, 2] - mission.ground_m(points)).max()))
    if not count:
        return Photos()
    is_timed = any(map(_is_timed, (*opening, *(action for leg in legs for _, action in leg.actions))))
    resolution_m = mission.camera.resolution_m(highest_m) if mission.camera else None
    return Photos(None if is_timed else count, resolution_m, min(intervals_s, default=None))


def photo_notes(mission: LocalMission, photos: Photos, flight_s: float) -> Iterator[str]:
    """Yield a note where a survey asks more of a camera or a battery than a usual one can give."""
    if (interval_s := photos.least_interval_s) and interval_s < _USUAL_INTERVAL_S:
        yield (
            f"photos come every {interval_s:.2f} s, and a usual camera needs {_USUAL_INTERVAL_S:g} s or more: "
            "unless yours is faster, fly slower or higher, or ask for less forward overlap"
        )
    is_survey = photos != Photos() or any(isinstance(each, Route) and each.area for each in mission.shapes)
    if is_survey and flight_s > (battery_s := mission.profile.usual_battery_s):
        yield (
            f"the flight takes {flight_s / 60:.0f} minutes, so it needs about {math.ceil(flight_s / battery_s)} "
            f"batteries if one lasts {battery_s / 60:.0f}: after each change, fly --resume goes on where it stopped"
        )


def photo_warnings(mission: LocalMission, legs: Sequence[Leg]) -> Iterator[str]:
    """Yield a warning where an area gets less overlap than it asks for."""
    areas = [each for each in mission.shapes if isinstance(each, Route) and each.area and each.area.overlap]
    for route in areas:
        name, points = name_of(route.waypoints[0]), positions(route.waypoints)
        if any(each.is_detour and each.places.at(each.piece.from_s) == name for each in stretches_of(legs)):
            yield f"{name}: no photo is taken on a detour, so the overlap is less round each obstacle"
        if mission.terrain and not route.waypoints[0].above_terrain:
            ground_m = mission.ground_m(np.linspace(points[:-1], points[1:], 50).reshape(-1, 3))
            if (least_m := points[0, 2] - ground_m.max()) < _LEAST_HEIGHT_SHARE * points[0, 2]:
                yield (
                    f"{name}: the ground rises to within {least_m:.0f} m of the rows, where the overlap is less than "
                    "asked; give 'heights: above-terrain'"
                )


def _runs(opening: Sequence[Action], stretches: Sequence[Stretch]) -> Iterator[_Run]:
    every_m, is_begun = 0.0, False
    for index, stretch in enumerate(stretches):
        from_s, due = 0.0, [(0.0, each) for each in opening if not index] + list(stretch.actions)
        for s, action in (*due, (stretch.piece.length, None)):
            sets_distance = action is not None and action.command in (
                actions.TRIGGER_DISTANCE,
                _OBLIQUE_SURVEY,
            )
            if action is None or sets_distance:
                if every_m > 0.0 and not stretch.is_detour:
                    yield _Run(stretch, from_s, s, every_m, is_begun)
                is_begun = action is None and not stretch.is_detour
                from_s, every_m = s, action.parameters[0] if action else every_m
            elif action.command == _DIGICAM_CONTROL or (
                action.command == _START_IMAGES and not _is_timed(action)
            ):
                yield _Run(stretch, s, s, math.inf)


def _is_timed(action: Action) -> bool:
    return action.command == _START_IMAGES and action.parameters[2] != 1
