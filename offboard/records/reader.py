"""This module reads a run folder back, whole or cut off by a power loss."""

import json
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from offboard.errors import InputError
from offboard.mission.profile import Limits
from offboard.planning.corridor import TRANSITION
from offboard.records import layout
from offboard.records.sightings import Sighting, read_sightings
from offboard.records.summary import Metrics, Summary
from offboard.records.track import TrackColumns, read_track
from offboard.vectors import Vec
from offboard.watching import Event
from offboard.world.fence import Fence

T = TypeVar("T")

_MOST_EVENTS = 500  # of each: the first, the last, and the warnings between
_MOST_WAY_POINTS, _MOST_GOALS, _LASTING_S = 20_000, 2_000, 0.5


class RunInfo(BaseModel):
    """RunInfo is what run.json holds. Only the name is known until the vehicle answers."""

    mission_name: str = ""
    started: str = ""
    autopilot: str = ""
    vehicle: str = ""
    firmware: str = ""


class _Waypoint(BaseModel):
    position: Vec


class _Shape(BaseModel):
    waypoints: list[_Waypoint] = []
    points: list[Vec] = []


class FlownPlan(BaseModel):
    """A FlownPlan is the part of plan.json that is drawn."""

    model_config = ConfigDict(allow_inf_nan=False)

    vehicle: str
    limits: Limits
    fence: Fence
    home: Vec
    shapes: list[_Shape]
    path: list[tuple[float, float, float, float]]  # east, north, up, speed
    detours: list[list[Vec]] = []
    terrain: str = ""  # the model's name
    ground: list[float | None] = []  # under each row of the path

    @property
    def waypoints(self) -> list[Vec]:
        return [
            point
            for shape in self.shapes
            for point in (*shape.points, *(waypoint.position for waypoint in shape.waypoints))
        ]


class RecordedWay(BaseModel):
    """A RecordedWay is a line of plans.jsonl."""

    model_config = ConfigDict(allow_inf_nan=False)

    t: float
    purpose: str = ""
    path: list[Vec] = Field(min_length=1)


@dataclass(frozen=True)
class Run:
    folder: Path
    info: RunInfo
    summary: Summary  # For a run that was cut off, it comes from the track, and its outcome means nothing.
    cut_off: bool
    plan: FlownPlan | None
    track: TrackColumns
    events: list[Event]
    events_left_out: int
    ways: tuple[RecordedWay, ...] = ()  # planned in flight, and flown for a while
    goals: tuple[RecordedWay, ...] = ()  # the ends of those that were replaced at once
    sightings: tuple[Sighting, ...] = ()  # obstacles that became known in flight

    @property
    def warnings(self) -> list[Event]:
        """Give the events that may explain a flight. Trouble with the broker never does."""
        return [event for event in self.events if event.severity != "info" and event.name != "mqtt"]


def read_run(folder: Path) -> Run:
    """Read a run, doing without any missing or damaged file. No run folder of a known version raises InputError."""
    try:
        return _read_run(folder)
    except OSError as fault:
        raise InputError(f"{fault.filename or folder}: cannot be read ({fault.strerror}).") from None


def _read_run(folder: Path) -> Run:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name a run folder, such as one under runs/.")
    info, stored = _object(folder / layout.RUN), _object(folder / layout.SUMMARY)
    for version in (info.get("version"), stored.get("version")):
        if isinstance(version, int) and version > layout.VERSION:
            raise InputError(
                f"{folder}: a run folder of version {version}, and this Offboard reads up to "
                f"{layout.VERSION}. Upgrade Offboard."
            )
    run_info = _validated(RunInfo, info) or RunInfo()
    known = {"mission": run_info.mission_name, "autopilot": run_info.autopilot or None, "run_folder": folder}
    metrics = Metrics()
    summary = _validated(Summary, known | metrics.figures() | stored)

    track_file = folder / layout.TRACK
    if not (track_file.is_file() or summary or run_info.started):
        raise InputError(
            f"{folder}: not a run folder, as it holds no {layout.TRACK}. Name a folder that `offboard fly` "
            "or `offboard preview` wrote, such as one under runs/."
        )
    try:
        track = (
            read_track(track_file, None if summary else metrics) if track_file.is_file() else TrackColumns()
        )
    except ValueError as fault:
        raise InputError(f"{track_file}: not the track of a run, as {fault}.") from None

    recovered: dict[str, Any] = {} if summary else known | metrics.figures()
    return Run(
        folder,
        run_info,
        summary or Summary(outcome="aborted", reason="", **recovered),
        summary is None,
        read_plan(folder),
        track,
        *_read_events(folder / layout.EVENTS),
        *_read_ways(folder / layout.PLANS),
        read_sightings(folder / layout.PLANS),
    )


def read_plan(folder: Path) -> FlownPlan | None:
    return _validated(FlownPlan, _object(folder / layout.PLAN))


def _object(file: Path) -> dict[str, Any]:
    return _parse_object(file.read_bytes()) if file.is_file() else {}


def _parse_object(text: bytes) -> dict[str, Any]:
    try:
        value = json.loads(text.strip(b"\0"))
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _validated(kind: type[T], value: object) -> T | None:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValueError:
        return None


def _read_ways(file: Path) -> tuple[tuple[RecordedWay, ...], tuple[RecordedWay, ...]]:
    """Read the ways that lasted, and the ends of the others. Both are thinned, to keep a page small."""
    if not file.is_file():
        return (), ()
    lasting, fleeting = _Thinned(_MOST_WAY_POINTS), _Thinned(_MOST_GOALS)
    last: RecordedWay | None = None
    with file.open("rb") as lines:
        for line in lines:
            try:
                way = RecordedWay.model_validate_json(line)
            except ValueError:
                continue
            if last and last.purpose != TRANSITION and way.t < last.t + _LASTING_S:
                fleeting.add(RecordedWay(t=last.t, path=last.path[-1:]))
            elif last:
                lasting.add(last)
            last = way
    return (*lasting.ways, *filter(None, [last])), tuple(fleeting.ways)


class _Thinned:
    def __init__(self, most_points: int) -> None:
        self.ways: list[RecordedWay] = []
        self._most_points, self._points, self._offered, self._stride = most_points, 0, 0, 1

    def add(self, way: RecordedWay) -> None:
        if self._offered % self._stride == 0:
            self.ways.append(way)
            self._points += len(way.path)
        self._offered += 1
        if self._points > self._most_points and len(self.ways) > 1:
            self.ways, self._stride = self.ways[::2], 2 * self._stride
            self._points = sum(len(each.path) for each in self.ways)


def _read_events(file: Path) -> tuple[list[Event], int]:
    """Give the events that are worth showing, and how many more there are."""
    if not file.is_file():
        return [], 0
    adapter: TypeAdapter[Event] = TypeAdapter(Event, config=ConfigDict(allow_inf_nan=False))
    first: list[Event] = []
    warnings: deque[Event] = deque(maxlen=_MOST_EVENTS)
    last: deque[Event] = deque()
    count = 0
    with file.open("rb") as lines:
        for line in lines:
            try:
                event = adapter.validate_python(_parse_object(line))
            except ValueError:
                continue
            count += 1
            (first if count <= _MOST_EVENTS else last).append(event)
            if len(last) > _MOST_EVENTS and (older := last.popleft()).severity != "info":
                warnings.append(older)
    shown = [*first, *warnings, *last]
    return shown, count - len(shown)
