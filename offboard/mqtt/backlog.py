"""This module decides which waiting command goes next, and which gives way when too many come. It does no I/O."""

import itertools
from collections import Counter, OrderedDict
from collections.abc import Callable

from offboard.mqtt.commands import REPLACED, STREAMED_LIFE_S, BrokerCommand

URGENT = ("land", "return", "pause")
# So many of each steering command may wait: more than a person sends at once, and few for a landing to wait for.
MOST_ALIKE = 8
MOST_REPORTS = 2_000  # That is one for every obstacle that a flight can know.

_TOO_MANY = (
    f"{MOST_REPORTS:,} obstacles wait already, which is the most: report fewer, or send it again later"
)


class Backlog:
    """Commands leave in the order in which they came, except that steering may pass reports of obstacles.

    Steering commands never pass each other, since a go-to that fell behind a pause would undo it. A command
    only ever gives way to a later one that makes it pointless. `refuse` is told of each, with the reason.
    """

    def __init__(self, refuse: Callable[[BrokerCommand, str], None]) -> None:
        self._refuse = refuse
        self._turns = itertools.count()
        self._steering: list[tuple[int, BrokerCommand]] = []
        self._reports: OrderedDict[tuple[str, str], tuple[int, BrokerCommand]] = OrderedDict()
        self._has_passed = False

    def __len__(self) -> int:
        return len(self._steering) + len(self._reports)

    def put(self, command: BrokerCommand) -> None:
        if command.obstacle is None:
            self._put_steering(command)
        else:
            self._put_report(command, command.obstacle)

    def take(self) -> BrokerCommand | None:
        """Give the next command. Steering passes only every other turn, so its flood does not starve the reports."""
        if not self._reports:
            return self._steering.pop(0)[1] if self._steering else None
        first_report_turn = next(iter(self._reports.values()))[0]
        if self._steering and self._steering[0][0] < first_report_turn:
            return self._steering.pop(0)[1]
        self._has_passed = not self._has_passed and self._is_pressing()
        return self._steering.pop(0)[1] if self._has_passed else self._reports.popitem(last=False)[1][1]

    def drain(self) -> list[BrokerCommand]:
        """Take out all the commands, in the order in which they came."""
        waiting = sorted((*self._steering, *self._reports.values()), key=lambda entry: entry[0])
        self._steering.clear()
        self._reports.clear()
        return [command for _, command in waiting]

    def _is_pressing(self) -> bool:
        """Tell whether a steering command should pass the reports.

        A stream of go-tos counts too: behind many reports, each would be replaced before its turn.
        """
        counts = Counter(command.name for _, command in self._steering)
        return any(name in URGENT or name in STREAMED_LIFE_S or count > 1 for name, count in counts.items())

    def _put_steering(self, command: BrokerCommand) -> None:
        alike = [index for index, (_, each) in enumerate(self._steering) if each.name == command.name]
        if len(alike) == (1 if command.name in STREAMED_LIFE_S else MOST_ALIKE):
            self._refuse(self._steering.pop(alike[0])[1], REPLACED)
        self._steering.append((next(self._turns), command))

    def _put_report(self, command: BrokerCommand, obstacle: str) -> None:
        """Queue a report. A newer one keeps the older one's turn, so that every obstacle is reached in a flood."""
        if command.name == "set-obstacle" and (
            removal := self._reports.pop(("remove-obstacle", obstacle), None)
        ):
            self._refuse(removal[1], REPLACED)
        key = command.name, obstacle
        if older := self._reports.get(key):
            self._reports[key] = older[0], command
            self._refuse(older[1], REPLACED)
        elif len(self._reports) < MOST_REPORTS:
            self._reports[key] = next(self._turns), command
        else:
            self._refuse(command, _TOO_MANY)
