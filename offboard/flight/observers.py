"""This module passes a flight's news to its observers, none of whom can stop it."""

from collections.abc import Callable, Iterable, Sequence

from offboard.clock import Clock
from offboard.mission.photos import PhotoKeeper
from offboard.navigation.navigator import OnWay
from offboard.vectors import Vec
from offboard.watching import Event, FlightInfo, Observer, Sample, Severity
from offboard.world.obstacle import Obstacle

# When a new way was taken up in flight, what it is for, and its outline.
KeepWay = Callable[[float, str, Sequence[Vec]], None]


class Observers(Observer):
    def __init__(self, clock: Clock, observers: Iterable[Observer], keep_way: KeepWay | None = None) -> None:
        self.on_way: OnWay | None = keep_way and (
            lambda purpose, points: keep_way(self.elapsed_s(), purpose, points)
        )
        self.keep_obstacle: Callable[[float, str, Obstacle | None], None] | None = None
        self.photos: PhotoKeeper | None = None
        self._clock = clock
        self._members = list(observers)
        self.start_s = clock.now()
        self._warnings: set[str] = set()

    def add(self, observer: Observer) -> None:
        self._members = [*self._members, observer]

    def elapsed_s(self) -> float:
        return self._clock.now() - self.start_s

    def tell(self, name: str, text: str, severity: Severity = "info") -> None:
        self.on_event(Event(self.elapsed_s(), name, text, severity))

    def on_obstacle(self, name: str, obstacle: Obstacle | None) -> None:
        """Record an obstacle that has become known in flight, or has changed. None says that it is gone."""
        if self.keep_obstacle:
            self.keep_obstacle(self.elapsed_s(), name, obstacle)

    def warn_once(self, name: str, text: str) -> None:
        """Tell a warning unless it has been told. A mission is checked again as more becomes known of the vehicle."""
        if text not in self._warnings:
            self._warnings.add(text)
            self.tell(name, text, "warning")

    def on_start(self, info: FlightInfo) -> None:
        self._each("on_start", info)

    def on_sample(self, sample: Sample) -> None:
        self._each("on_sample", sample)

    def on_event(self, event: Event) -> None:
        self._each("on_event", event)

    def _each(self, method: str, news: FlightInfo | Sample | Event) -> None:
        for observer in self._members:
            try:
                getattr(observer, method)(news)
            except Exception as error:
                self._members = [other for other in self._members if other is not observer]
                self.tell(
                    "observer", f"{type(observer).__name__} failed and was dropped: {error!r}", "warning"
                )
