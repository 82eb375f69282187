"""The obstacles that become known in flight: those that a program or the broker sets, and traffic from ADS-B."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from offboard.autopilots.types import Traffic
from offboard.errors import BadRequest, CommandRefused, InputError
from offboard.flight.frame import MissionFrame
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.model import LocalMission
from offboard.mission.obstacle import Obstacle
from offboard.mission.obstacles import MAX_CLEARANCE_M, MIN_CLEARANCE_M, Obstacles, limit_obstacles
from offboard.planning.avoidance.forecast import Mover
from offboard.readers.draft import Frame, Ground, geo_point
from offboard.vectors import ZERO, Vec, norm
from offboard.wording import quoted

MOST_MOVING = 200
MOVING_LASTS_S = 120.0  # a track is not extended for longer, unless whoever set it says
TRAFFIC_LASTS_S = 20.0
UNCREWED_SHARE = 0.1  # of the berth for crewed traffic
PARKED_MPS, PARKED_M = 5.0, 30.0  # slower and lower than this, an aircraft is taken to be on the ground
SPOOLING_S, CLIMB_MPS = 10.0, 1.0  # a slow take-off's
LONGEST_NAME = 64


class _Entry(NamedTuple):
    obstacle: Obstacle  # without its corners, and with a clearance of 0 for the mission's
    grounds: tuple[Ground, ...]
    since_s: float
    lasts_s: float


class Airspace:
    """It takes obstacles at any time, also before the flight's frame and clock are known."""

    def __init__(self) -> None:
        self.on_change: Callable[[str], None] = lambda name: None
        self.removals = 0  # counts those that were taken away, or that moved by being set again
        self._entries: dict[str, _Entry] = {}
        self._placed: dict[str, Obstacle] = {}
        self._standing: Obstacles | None = None
        self._mission: LocalMission | None = None
        self._now: Callable[[], float] = lambda: 0.0

    def __bool__(self) -> bool:
        return bool(self._entries)

    def open(self, mission: LocalMission, now: Callable[[], float]) -> None:
        """What was set before counts from now. InputError if it cannot be placed."""
        self._mission, self._now = mission, now
        for name, entry in list(self._entries.items()):
            self._keep(name, entry._replace(since_s=now()))

    def set(
        self,
        name: str,
        *,
        center: object = None,
        radius_m: object = None,
        points: object = None,
        top_m: object = None,
        velocity: object = None,
        clearance_m: object = None,
        lasts_s: object = None,
    ) -> None:
        try:
            if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable()):
                raise InputError(f"the name must be text, of 1 to {LONGEST_NAME} printable characters")
            if (center is None, radius_m is None) != (points is not None, points is not None):
                raise InputError("it needs either a center and a radius, or points")
            grounds = (_ground(center, "the center"),) if points is None else _outline(points)
            obstacle = Obstacle(
                f"the obstacle {quoted(name)}",
                (),
                _number(0 if radius_m is None else radius_m, 0.0, bounds.MAX_RANGE_M, "the radius"),
                None
                if top_m is None
                else _number(top_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, "the top"),
                0.0
                if clearance_m is None
                else _number(clearance_m, MIN_CLEARANCE_M, MAX_CLEARANCE_M, "the clearance"),
                velocity=ZERO if velocity is None else _velocity(velocity),
            )
            moves = any(obstacle.velocity)
            if moves and points is not None:
                raise InputError("only a cylinder can move; give a center and a radius that cover it")
            usual_s = MOVING_LASTS_S if moves else math.inf
            lasts_s = (
                usual_s if lasts_s is None else _number(lasts_s, 0.1, math.inf, "the time that it lasts")
            )
            self._require_room(name, len(grounds), moves)
            self._keep(name, _Entry(obstacle, grounds, self._now(), lasts_s))
        except InputError as error:
            raise BadRequest(f"set_obstacle: {error}") from None

    def remove(self, name: str) -> None:
        if not isinstance(name, str) or name not in self._entries:
            raise CommandRefused(f"no obstacle named {quoted(name)} has been set, or it has expired")
        if not any(self._entries.pop(name).obstacle.velocity):
            self._standing = None
        self._placed.pop(name, None)
        self.removals += 1
        self.on_change(name)

    def expire(self) -> None:
        now_s = self._now()
        for name in [name for name, each in self._entries.items() if now_s > each.since_s + each.lasts_s]:
            self.remove(name)

    def named(self, name: str) -> Obstacle | None:
        """Where it is now."""
        obstacle = self._placed.get(name)
        return obstacle and obstacle.after(self._now() - self._entries[name].since_s)

    def lasting(self, name: str) -> Obstacle | None:
        """The same, if it stands and never expires."""
        obstacle = self._placed.get(name)
        return (
            obstacle
            if obstacle and not any(obstacle.velocity) and self._entries[name].lasts_s == math.inf
            else None
        )

    def inherit(self, name: str, obstacle: Obstacle) -> None:
        """One that an earlier flight left standing, unless that name has been set since."""
        if name not in self._entries:
            self._keep(name, _Entry(obstacle, obstacle.corners, self._now(), math.inf))

    @property
    def names(self) -> list[str]:
        return list(self._placed)

    @property
    def standing(self) -> Obstacles:
        """The same object, and so the same map, until they change."""
        if self._standing is None:
            self._standing = Obstacles(each for each in self._placed.values() if not any(each.velocity))
        return self._standing

    def movers(self) -> list[Mover]:
        now_s, moving = (
            self._now(),
            ((name, each) for name, each in self._placed.items() if any(each.velocity)),
        )
        return [Mover(each.after(now_s - self._entries[name].since_s)) for name, each in moving]

    def _keep(self, name: str, entry: _Entry) -> None:
        if (mission := self._mission) is None:
            self._entries[name] = entry
            return
        if mission.origin is None and any(isinstance(each, GeoPoint) for each in entry.grounds):
            raise InputError(
                f"{entry.obstacle.name}: the vehicle's latitude and longitude are not known; give metres"
            )
        frame = Frame(mission.origin, None)
        corners = tuple(frame.ground(each, entry.obstacle.name) for each in entry.grounds)
        obstacle = replace(
            entry.obstacle, corners=corners, clearance_m=entry.obstacle.clearance_m or mission.clearance_m
        )
        before = self._placed.get(name)
        self._entries[name], self._placed[name] = entry, obstacle
        if obstacle != before or any(obstacle.velocity):
            stood = before is not None and not any(before.velocity)
            self._standing = None if stood or not any(obstacle.velocity) else self._standing
            self.removals += stood
            self.on_change(name)

    def _require_room(self, name: str, corners: int, moves: bool) -> None:
        others = [each for key, each in self._entries.items() if key != name]
        limit_obstacles(len(others) + 1, corners + sum(len(each.grounds) for each in others))
        if moves and sum(any(each.obstacle.velocity) for each in others) >= MOST_MOVING:
            raise InputError(f"{MOST_MOVING} obstacles move already, which is the most; remove one first")


def traffic_of(
    reports: Mapping[int, Traffic],
    mission: LocalMission,
    frame: MissionFrame,
    home_amsl_m: float,
    now_s: float,
) -> Iterator[Mover]:
    """One that gives no height is taken to be at every height."""
    for report in reports.values() if mission.traffic_berth_m else ():
        if (age_s := now_s - report.measured_at_s) > TRAFFIC_LASTS_S:
            continue
        height_m = None if report.amsl_m is None else report.amsl_m - home_amsl_m
        is_parked = norm(report.velocity) < PARKED_MPS and height_m is not None and height_m < PARKED_M
        crewed = report.crewed and not is_parked
        berth_m = max(mission.traffic_berth_m * (1.0 if crewed else UNCREWED_SHARE), mission.clearance_m)
        place = frame.from_geo(report.lat_deg, report.lon_deg)
        name = f"the {'aircraft' if report.crewed else 'uncrewed traffic'} {report.name}"
        yield Mover(
            Obstacle(name, (place,), 0.0, height_m, berth_m, height_m, report.velocity).after(age_s), crewed
        )


def in_the_way_up(movers: Iterable[Mover], ground: Vec, top_m: float) -> Obstacle | None:
    """What would come within its clearance of the autopilot's take-off, which gives way to nothing."""
    lasts_s = math.ceil(SPOOLING_S + max(top_m - ground[2], 0.0) / CLIMB_MPS)
    for mover in movers:
        for obstacle in map(mover.obstacle.after, range(lasts_s + 1)):
            low_m, high_m = obstacle.heights_m
            beside_m = max(math.dist(obstacle.corners[0], ground[:2]) - obstacle.radius_m, 0.0)
            over_m = max(low_m - top_m, ground[2] - high_m, 0.0) * (2 if mover.crewed else 1)
            if math.hypot(beside_m, over_m) < obstacle.clearance_m:
                return obstacle
    return None


def _number(value: object, least: float, most: float, what: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    return float(bounds.within(math.inf if abs(value) > 1e300 else float(value), least, most, what))  # type: ignore[operator]


def _items(value: object) -> list[object]:
    """Of a list, a tuple or a numpy array. Nothing, of anything else."""
    listed = value.tolist() if hasattr(value, "tolist") else value
    return list(listed) if isinstance(listed, list | tuple) else []


def _ground(point: object, what: str) -> Ground:
    """A height is passed over, so that a position will do."""
    parts = _items(point)[:2] if len(_items(point)) in (2, 3) else []
    if isinstance(point, Mapping):
        if point.keys() - {"alt"} == {"lat", "lon"}:
            lat_deg, lon_deg = (_number(point[key], -360, 360, f"{what}'s {key}") for key in ("lat", "lon"))
            return geo_point(lat_deg, lon_deg, what)
        parts = [point["east"], point["north"]] if point.keys() - {"up"} == {"east", "north"} else []
    if not parts:
        raise InputError(f"{what} must be [east, north], {{east:, north:}} or {{lat:, lon:}}")
    east, north = (_number(each, -bounds.MAX_RANGE_M, bounds.MAX_RANGE_M, what) for each in parts)
    return east, north


def _outline(points: object) -> tuple[Ground, ...]:
    if len(items := _items(points)) < 2:
        raise InputError("the points must be a list of a polygon's corners, or of a line's two ends")
    limit_obstacles(1, len(items))
    return tuple(_ground(each, f"point {number}") for number, each in enumerate(items, start=1))


def _velocity(value: object) -> Vec:
    if len(items := _items(value)) not in (2, 3):
        raise InputError("the velocity must be [east, north, up], in m/s")
    most_mps = bounds.MAX_SPEED_MPS
    east, north, up = (_number(each, -most_mps, most_mps, "the velocity") for each in (*items, 0.0)[:3])
    return east, north, up
