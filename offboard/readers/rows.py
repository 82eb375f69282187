"""This module lays out the rows over an area, for a mission's vehicle, speed, camera, fence and obstacles."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import shapely
from shapely import affinity

from offboard.errors import InputError
from offboard.mission import actions, bounds
from offboard.mission.area import Area, Corner
from offboard.mission.model import Action, AlongCourse, FixedHeading, LocalMission, LookAt, Route, Waypoint
from offboard.mission.switches import actions_of
from offboard.readers.area import (
    SHORTEST_ROW_M,
    SLACK_M,
    Span,
    along_the_length,
    between,
    limit_rows,
    lines_across,
    merged,
    polygon_of,
    spans_of,
)
from offboard.readers.row_order import Pass, SurveyRow, in_order, in_racetrack_order, parts_of, turning_of
from offboard.readers.row_photos import pattern_of
from offboard.readers.row_room import FreeSpace

_TURN_RADII = 1.25  # A fixed-wing's turn reaches this far past its row, with some wind behind it.
_REJOIN_S = 1.0  # A multicopter needs this much of a row beyond an obstacle, for a detour to end on it.
_SAME_LINE = 0.25  # A row that the fence pushes within this share of the spacing from the next is left out.
# A way round a wall may cut its corners by this share of the error that counts as on the path.
_CORNER_CUT = 0.4
_WORTH_TELLING_M = 0.5
_AIMS_THE_GIMBAL = (195, 204, 205, 260, 1000, 1001)
_DOWN_DEG = -90.0
_SQUARE_RAD = math.radians(3)


def rows_over(mission: LocalMission, route: Route, area: Area, warnings: list[str]) -> tuple[Waypoint, ...]:
    """Give the way over an area from near its first corner, at the height of the route's first waypoint."""
    return _Survey(mission, route, area, warnings).waypoints()


class _Survey:
    """A _Survey lays out one area, in a frame turned about its first corner so that the rows run east and west."""

    def __init__(self, mission: LocalMission, route: Route, area: Area, warnings: list[str]) -> None:
        # An area from an imported file may have a speed and a heading of its own, which its points carry.
        first = route.waypoints[0]
        mission = replace(
            mission, speed_mps=first.speed_mps or mission.speed_mps, heading=first.heading or mission.heading
        )
        self._mission, self._place, self._first = mission, route.place, first
        self._warnings, self._laps = warnings, area.laps
        polygon, self._pivot = polygon_of(area.rings, route.place), area.rings[0][0]
        self._angle_rad = along_the_length(polygon) if area.angle_rad is None else area.angle_rad
        self._height_m = first.position[2] - self._ground_m(first.position[:2])
        self._pattern = pattern_of(mission, area, self._height_m, route.place, warnings)

        turned = partial(affinity.rotate, angle=-self._angle_rad, origin=self._pivot, use_radians=True)
        self._polygon = turned(polygon)
        self._free_space = FreeSpace(mission, self._polygon, self._height_at, turned)
        turning = turning_of(mission.speed_mps, mission.limits)
        self._turn_m = 0.0 if mission.profile.hovers else turning.lead_m + _TURN_RADII * turning.radius_m

    def waypoints(self) -> tuple[Waypoint, ...]:
        mission, norths_m, lines, count = self._mission, self._lines(), [], 0
        for north_m in norths_m:
            lines.append(list(self._rows_on(north_m)))
            limit_rows(count := count + len(lines[-1]), self._place)
        if not count:
            cure = "check its corners, and the fence and the obstacles at it"
            raise InputError(f"{self._place}: the area is too small for a row; {cure}")
        way: list[Waypoint] = []
        passes: list[Pass] = []
        for part in in_order(parts_of(lines), self._pivot):
            sweep = (
                part
                if mission.profile.hovers
                else in_racetrack_order(part, mission.speed_mps, mission.limits)
            )
            for each in sweep:
                if passes:
                    way += self._way_between(passes[-1], each, is_same_part=each is not sweep[0])
                way += self._row(each)
                passes.append(each)
        if self._laps > 1:
            bounds.limit_points(len(way) * self._laps)
            way += [*self._way_between(passes[-1], passes[0], is_same_part=False), *way] * (self._laps - 1)
        self._tell_what_is_left_out(norths_m, passes)
        if self._pattern.footprint_m and mission.profile.hovers and not self._points_along_rows():
            self._warnings.append(
                f"{self._place}: the heading turns the camera from the rows, which spoils the overlap; leave it out"
            )
        if self._pattern.footprint_m and not _aims_the_gimbal(mission):
            for index, pitch_deg in ((0, _DOWN_DEG), (-1, 0.0)):
                turn = replace(actions.gimbal(pitch_deg, 0.0), optional=True)
                way[index] = replace(way[index], actions=(turn,))
        return tuple(way)

    def _points_along_rows(self) -> bool:
        if isinstance(heading := self._mission.heading, FixedHeading):
            return abs(math.remainder(heading.heading_rad - self._angle_rad, math.pi)) < _SQUARE_RAD
        return isinstance(heading, AlongCourse)

    def _lines(self) -> list[float]:
        """Give how far north each line of rows is. The outer ones may lie beside the area, if the fence allows."""
        pattern = self._pattern
        lines = lines_across(self._polygon, pattern.spacing_m, pattern.views, self._place)
        _, south_m, _, north_m = self._free_space.fence.buffer(-SHORTEST_ROW_M).bounds
        inner = [each for each in lines if south_m <= each <= north_m]
        pushed = {each for each in (south_m, north_m) if lines[0] < each < lines[-1]}
        apart_m = _SAME_LINE * pattern.spacing_m
        return sorted([*inner, *(each for each in pushed if all(abs(each - y) > apart_m for y in inner))])

    def _wanted_on(self, north_m: float) -> list[Span]:
        return spans_of(self._polygon, north_m, self._pattern.swath_m / 2)

    def _rows_on(self, north_m: float) -> Iterator[SurveyRow]:
        pattern, wanted = self._pattern, self._wanted_on(north_m)
        # A fixed-wing is quicker round what is narrower than its turn, than turning back on both sides.
        walls = self._with_room_to_turn(self._free_space.walls_on(north_m, wider_m=2 * self._turn_m))
        for least_m, most_m in between(
            [*walls, *spans_of(self._free_space.holes, north_m)], -math.inf, math.inf
        ):
            beside = [(west, east) for west, east in wanted if west < most_m and east > least_m]
            # Across a narrow bay, flying on is quicker than another lead-in.
            for west_m, east_m in merged(beside, 2 * pattern.reach_m):
                from_m, to_m = max(least_m, west_m - pattern.reach_m), min(most_m, east_m + pattern.reach_m)
                if clear := self._clear_part(north_m, from_m, to_m):
                    row = SurveyRow(north_m, west_m, east_m, *clear)
                    if min(map(self._useful_m, (Pass(row, True), Pass(row, False)))) >= SHORTEST_ROW_M:
                        yield row

    def _clear_part(self, north_m: float, from_m: float, to_m: float) -> Span | None:
        """Give the span of a row to fly. What is blocked near an end is cut off, and the middle is left to a detour."""
        met = self._free_space.barriers_on(north_m, from_m - self._turn_m, to_m + self._turn_m)
        clear = between(self._with_room_to_turn(met), from_m, to_m)
        rejoin_m = self._turn_m or _REJOIN_S * self._mission.speed_mps
        # An end must also hold the place where the trigger starts or stops.
        kept = [(west, east) for west, east in clear if east - west >= self._pattern.reach_m + rejoin_m]
        if not kept:
            return max(clear, key=lambda span: span[1] - span[0], default=None)
        return kept[0][0], kept[-1][1]

    def _with_room_to_turn(self, blocked: Sequence[Span]) -> list[Span]:
        return [(west - self._turn_m, east + self._turn_m) for west, east in blocked]

    def _marks_m(self, flown: Pass) -> list[float]:
        """Give how far east a row's lead-in, photos and run-out begin, and how far east the row ends.

        Where room is short, the photos give way.
        """
        pattern, (row, is_eastward) = self._pattern, flown
        sign = 1.0 if is_eastward else -1.0
        first_m, last_m = sorted((sign * row.west_m, sign * row.east_m))
        least_m, most_m = sorted((sign * row.least_m, sign * row.most_m))
        on_m = max(first_m - pattern.before_m, least_m + pattern.lead_in_m)
        off_m = min(last_m + pattern.after_m, most_m - pattern.run_out_m)
        return [sign * each for each in (on_m - pattern.lead_in_m, on_m, off_m, off_m + pattern.run_out_m)]

    def _useful_m(self, flown: Pass) -> float:
        _, on_m, off_m, _ = self._marks_m(flown)
        return (off_m - on_m) * (1.0 if flown.is_eastward else -1.0)

    def _row(self, flown: Pass) -> list[Waypoint]:
        start, on, off, end = (self._at((east_m, flown.row.north_m)) for east_m in self._marks_m(flown))
        if not (every_m := self._pattern.photo_every_m):
            return [start, replace(end, on_row=True)]
        dues: tuple[tuple[Action, ...], ...] = (actions.trigger(every_m),), (actions.trigger(0.0),), ()
        rest = zip((on, off, end), dues, strict=True)
        return [start, *(replace(each, actions=due, on_row=True) for each, due in rest)]

    def _way_between(self, last: Pass, flown: Pass, is_same_part: bool) -> list[Waypoint]:
        """Give the waypoints between two rows. A fixed-wing's planner adds its turns, which depend on the wind."""
        profile = self._mission.profile
        if is_same_part and not profile.hovers:
            return []
        ends = (self._marks_m(last)[-1], last.row.north_m), (self._marks_m(flown)[0], flown.row.north_m)
        # Lead-ins and a fixed-wing's turns leave the area anyway.
        in_area = profile.hovers and not self._pattern.photo_every_m
        corners = self._free_space.corners_between(*ends, in_area, round_barriers=profile.hovers)
        least_m = max(2 * self._turn_m, SLACK_M)
        way = [self._at(each) for each in corners if min(math.dist(each, end) for end in ends) > least_m]
        if not (profile.hovers and self._mission.fence.has_walls):
            return way
        return [replace(each, tolerance_m=_CORNER_CUT * profile.on_path_m) for each in way]

    def _at(self, corner: Corner) -> Waypoint:
        pivot, turn = complex(*self._pivot), complex(math.cos(self._angle_rad), math.sin(self._angle_rad))
        point = pivot + (complex(*corner) - pivot) * turn
        east, north = round(point.real, 9), round(point.imag, 9)
        position = east, north, self._height_at((east, north))
        first = self._first
        return Waypoint(
            position, first.place, first.speed_mps, heading=first.heading, above_terrain=first.above_terrain
        )

    def _ground_m(self, corner: Corner) -> float:
        """Give the height that the area's own counts from at this place: the ground's, or home's."""
        mission = self._mission
        return mission.ground_at_m((*corner, 0.0)) if self._first.above_terrain and mission.terrain else 0.0

    def _height_at(self, corner: Corner) -> float:
        return self._ground_m(corner) + self._height_m

    def _tell_what_is_left_out(self, lines: Sequence[float], passes: Sequence[Pass]) -> None:
        pattern, flown = self._pattern, defaultdict(list)
        for each in passes:
            _, on_m, off_m, _ = self._marks_m(each)
            flown[each.row.north_m].append((min(on_m, off_m), max(on_m, off_m)))
        lost_m = [
            sum(east - west for span in self._wanted_on(y) for west, east in between(flown[y], *span))
            for y in lines
        ]
        if not (count := sum(each > _WORTH_TELLING_M for each in lost_m)):
            return
        text = (
            f"{self._place}: {count:,} of {len(lines):,} rows {'is' if count == 1 else 'are'} shortened, by "
            f"{sum(lost_m):,.0f} m in all, to keep clear of the fence, an obstacle or a hole in the area"
        )
        if pattern.footprint_m:
            across_m, along_m = (each / 2 for each in pattern.footprint_m)
            boxes = (
                shapely.box(west - along_m, y - across_m, east + along_m, y + across_m)
                for y, spans in flown.items()
                for west, east in spans
            )
            unseen_m2 = self._polygon.difference(shapely.union_all(list(boxes))).area
            unseen = f", and about {unseen_m2:,.0f} m² is in no photo" * (unseen_m2 >= 1.0)
            text += f". The overlap is less there{unseen}; a lower speed needs less room"
        self._warnings.append(text)


def _aims_the_gimbal(mission: LocalMission) -> bool:
    given = actions_of(mission.start_actions, mission.shapes)
    return isinstance(mission.heading, LookAt) or any(each.command in _AIMS_THE_GIMBAL for each in given)
