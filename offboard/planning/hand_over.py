"""Which of the autopilot's modes a flight may end in from here, and where Offboard must fly on first."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats
from offboard.planning.autopilot_modes import Mode, Model
from offboard.vectors import Vec
from offboard.watching import Severity
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles
from offboard.world.tracks import KEPT, NO_MISS, Miss, Threats
from offboard.world.world import World

GOALS_TRIED = 4
MODE_WORDS = {
    Mode.RETURN: "return",
    Mode.MISSION: "way to its landing",
    Mode.HOLD: "hold",
    Mode.LAND: "landing",
}
Notice = tuple[str, str, Severity]  # These are an event's name, text and severity.


class WayHome(NamedTuple):
    """A part of an ending that Offboard flies itself."""

    why: str
    least_height_m: float = -math.inf  # it climbs to this first, and otherwise keeps its height
    until_clear: Mode | None = None  # It ends as soon as nothing is in the way of this mode.
    goals: Sequence[Vec] = ()  # in place of home: the first of these that can be reached


@dataclass(frozen=True)
class HandOver(ABC, Generic[Model]):
    """The question at one moment. Each airframe answers it by its own model of the autopilot's modes."""

    modes: Model  # Their mission's fence has all that stands in the world.
    world: World
    position: Vec
    velocity: Vec
    wanted: Mode  # This is a hold, a return or a landing.
    present: Mode
    on_low_battery: bool
    has_taken_off: bool
    has_fault: bool  # Some guard sees one now.
    indoors: bool
    came_home: bool | None  # by a way of our own; None until one is tried

    descent_timeout_s: ClassVar[float]  # The autopilot's way down is watched for no longer.

    @property
    def mission(self) -> LocalMission:
        return self.modes.mission

    @property
    def is_placed(self) -> bool:
        return math.isfinite(sum(self.position) + sum(self.velocity))

    def choice(self) -> tuple[Mode, float]:
        """The autopilot's mode for the ending that is wanted, and how far inside the fence it would keep."""
        return self._choice() if self.is_placed else (self.wanted, math.inf)

    def is_blocked(self, mode: Mode) -> bool:
        return self.is_placed and self.modes.is_blocked(mode, self.position, self.velocity)

    def crossing(self, mode: Mode) -> Miss:
        """The closest call with what moves, by the worst of the ways in which this mode may be flown."""
        # Down is the best way out of a crewed aircraft's way.
        movers = [each for each in self.world.movers if not (each.crewed and mode is Mode.LAND)]
        if not (movers and self.is_placed):
            return NO_MISS
        threats = Threats(Obstacles(), movers, self.mission.speed_mps)
        return threats.worst(self.modes.predict(mode, self.position, self.velocity))

    def is_clear(self, mode: Mode) -> bool:
        return not (self.is_blocked(mode) or self._crosser(mode))

    def led_towards(self, mode: Mode) -> Mode | None:
        """The mode for whose sake Offboard must fly on first, if any. That is tried once, as it would fail again."""
        if self.came_home is not None:
            return None
        # A vehicle that would return for want of room to hold is led to where the hold fits, if it can be.
        modes = (Mode.HOLD, mode) if self.wanted is Mode.HOLD and mode is Mode.RETURN else (mode,)
        return next((each for each in modes if self.way_home(each)), None)

    def way_home(self, mode: Mode) -> WayHome | None:
        """What Offboard flies before this mode. It is None where the autopilot's own will do."""
        if mode is not Mode.RETURN:
            return self._way_clear(mode)
        if self.indoors:
            return WayHome("indoors the autopilot's return would climb, or is not to be had")
        under_ceiling = self._way_under_ceiling() if self._above_ceiling else None
        return under_ceiling or self.way_beside_home() or self._way_clear(mode)

    def last_resort(self, mode: Mode) -> tuple[Mode, list[Notice]]:
        """The mode to ask for now that Offboard flies no further, and what the pilot must be told of it."""
        begins_return = mode in (Mode.RETURN, Mode.MISSION) and self.present is not mode
        if (
            begins_return
            and (hazard := self._hazard_of_return(mode))
            and (instead := self._in_place_of_return())
        ):
            return instead, [
                (
                    "blocked",
                    f"{hazard}, so the flight ends in the autopilot's {MODE_WORDS[instead]}",
                    "warning",
                )
            ]
        return mode, []

    def is_cut_off(self) -> bool:
        """Whether a return is wanted, and something is in its way."""
        return self.wanted is Mode.RETURN and (
            self.is_blocked(Mode.RETURN) or bool(self._hazard_of_return(Mode.RETURN))
        )

    def would_brake_into_echo(self) -> bool:
        """What a range sensor saw is still there, even if it has gone silent since."""
        if not self.world.scans or (stop := self.modes.stop_line(self.position, self.velocity)) is None:
            return False
        east, north, up = stop[-1].tolist()
        return self.world.has_echo_between(self.position, (east, north, up), self.mission.clearance_m)

    def refusal_of_return(self) -> str | None:
        """Why a program's return is refused here, where the vehicle has another way down."""
        return None

    @abstractmethod
    def is_no_better_later(self, mode: Mode, own_stop: Callable[[], Floats]) -> bool:
        """Whether keeping to the path, along `own_stop`, would gain nothing."""

    @abstractmethod
    def comes_down(self, mode: Mode) -> bool:
        """Whether the autopilot ends this mode on the ground."""

    @abstractmethod
    def way_beside_home(self) -> WayHome | None:
        """A way to somewhere near home, where home itself is no place to end."""

    @abstractmethod
    def way_down(self) -> WayHome | None:
        """What is still to be flown at the end of a way home, if something has come in the way meanwhile."""

    @abstractmethod
    def _choice(self) -> tuple[Mode, float]: ...

    @abstractmethod
    def _way_under_ceiling(self) -> WayHome | None: ...

    @abstractmethod
    def _in_place_of_return(self) -> Mode | None: ...

    @property
    def _above_ceiling(self) -> str | None:
        ceiling_m, height_m = self.mission.fence.ceiling_m, self.modes.settings.return_height_m
        if ceiling_m is None or height_m <= ceiling_m:
            return None
        return f"autopilot's return may climb to {height_m:g} m, above the fence's ceiling"

    def _hazard_of_return(self, mode: Mode) -> str | None:
        """Why the autopilot's return must not begin."""
        is_barred = self.is_blocked(mode) and self.modes.return_would_breach(self.position)
        return "The way home is blocked" if is_barred else None

    def _crosser(self, mode: Mode) -> Obstacle | None:
        """Whoever asks for a hold wants it now, and no landing waits while a guard sees a fault."""
        if mode is Mode.HOLD or (mode is Mode.LAND and self.has_fault):
            return None
        miss = self.crossing(mode)
        return miss.obstacle if miss.share < KEPT else None

    def _way_clear(self, mode: Mode) -> WayHome | None:
        goals = [self.modes.over_home(self.position)] if mode is Mode.MISSION else []
        if self.is_blocked(mode):
            what = "an obstacle or a keep-out zone"
            if mode in (Mode.HOLD, Mode.LAND) and not (
                goals := self.modes.clear_places(self.position, self.velocity)
            ):
                return None
        elif crosser := self._crosser(mode):
            what = crosser.name
            if mode is Mode.LAND:  # It lands here, and not wherever it may give way to.
                return WayHome(f"the autopilot's landing would meet {what}", goals=[self.position])
        else:
            return None
        why = f"the autopilot's {MODE_WORDS[mode]} from here would meet {what}"
        return WayHome(why, until_clear=mode, goals=goals[:GOALS_TRIED])
