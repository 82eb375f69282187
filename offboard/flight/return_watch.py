"""This module keeps the model of the autopilot's own return true in flight, while a ground station may change it."""

import contextlib
from collections.abc import Sequence

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.returns.reading import (
    Stored,
    edition,
    failsafe_rules,
    read_rally,
    read_stored,
    settings_with_return,
)
from offboard.errors import LinkError, VehicleError
from offboard.flight.preflight.preparation import Prepared
from offboard.mission.model import Landing
from offboard.planning.destinations import ReturnRule

_LOOK_S = 0.1
_FRESH_S = 1.0
_SURE_WITHIN_S = 1.5
_RALLY_POLL_S = 20.0


class ReturnWatch:
    def __init__(self, autopilot: Autopilot, prepared: Prepared) -> None:
        self.settings = prepared.mode_settings  # It is replaced only by one that differs.
        self._autopilot, self._site = autopilot, prepared.site
        self._stored: Stored | None = prepared.stored
        self._parameters: dict[str, float] = {}
        self._polled_at_s = self._wanted_since_s = autopilot.clock.now()

    @property
    def is_known(self) -> bool:
        """Tell whether the return is known. Between a change and its reading, the return may go anywhere."""
        return self._stored is not None and self._stored.edition == edition(self._autopilot)

    def failsafe_rules(self, landings: Sequence[Landing]) -> list[ReturnRule]:
        """Give the returns that a failsafe may fly, which need not be ours. There are none while a change is read."""
        return failsafe_rules(self._autopilot, self._stored, self._site, landings) if self._stored else []

    async def make_sure(self) -> None:
        """Ask afresh just before a return is chosen. An ending waits for the answer only so long."""
        self._wanted_since_s = asked_s = self._autopilot.clock.now() - _FRESH_S
        is_told = self._autopilot.name != "ardupilot"
        await self._autopilot.until(
            lambda: self.is_known and (is_told or self._polled_at_s >= asked_s), _SURE_WITHIN_S
        )

    async def keep(self) -> None:
        autopilot, state = self._autopilot, self._autopilot.state
        was_armed = state.armed
        while True:
            await autopilot.clock.sleep_about(_LOOK_S)
            with contextlib.suppress(LinkError, VehicleError):  # The guards report a dead link.
                if state.armed and not was_armed:  # Arming moves home, which streams only every 2 s.
                    was_armed = True
                    await autopilot.link.request_message("HOME_POSITION")
                was_armed &= state.armed
                await self._poll_rally()
                if not self.is_known or autopilot.parameters != self._parameters:
                    await self._renew()

    async def _poll_rally(self) -> None:
        """Read the rally points now and then, since ArduPilot tells nobody when one takes the place of another."""
        autopilot, now_s = self._autopilot, self._autopilot.clock.now()
        is_due = self._polled_at_s < max(now_s - _RALLY_POLL_S, self._wanted_since_s)
        if autopilot.name == "ardupilot" and self._stored and is_due:
            if await read_rally(autopilot) != self._stored.rally:
                self._stored = None
            self._polled_at_s = now_s

    async def _renew(self) -> None:
        autopilot = self._autopilot
        if self._stored is None or not self.is_known:
            self._stored = None
            self._stored = await read_stored(autopilot)
        self._parameters = dict(autopilot.parameters)
        if (settings := settings_with_return(autopilot, self._stored, self._site)) != self.settings:
            self.settings = settings
