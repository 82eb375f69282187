"""This module stores a fixed-wing's landings on the vehicle before it flies, in place of the mission there."""

import contextlib
import os
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.stored_mission import Arrangement, Items, StoredMission, is_same, stored_mission
from offboard.errors import InputError, LinkError, OffboardError, VehicleError
from offboard.flight.observers import Observers
from offboard.mission.model import Landing, LocalMission, landing_points
from offboard.planning.destinations import from_home

SAVED_AS = "vehicle-mission.waypoints"
_RESTORE_TRIES, _RESTORE_PAUSE_S = 3, 3.0  # An autopilot takes up to 8 s to give up a broken transfer.


@dataclass
class StoredLanding:
    autopilot: Autopilot
    observers: Observers
    mission: LocalMission
    store: StoredMission
    arrangements: Sequence[Arrangement]  # There is one for each of the mission's sequences.
    earlier: Items
    file: Path  # The earlier items are saved here.

    @property
    def question(self) -> str:
        places = dict.fromkeys(
            from_home(landing_points(each)[-1], self.mission.home) for each in self.mission.landings
        )
        count = len(self.mission.landings)
        landings = "a landing" if count == 1 else f"{count} landings, of which the nearest is flown:"
        return (
            f"The mission stored on the vehicle ({len(self.earlier)} items) will be saved in the run folder, and "
            f"replaced by {landings} {'; or '.join(places)}."
        )

    @contextlib.asynccontextmanager
    async def replacing(self) -> AsyncIterator[None]:
        """Store the landing. If that fails, or the block does, the earlier mission is put back."""
        try:
            self.earlier = await self.store.read()  # Somebody may have changed it while the user thought.
        except LinkError as error:
            raise VehicleError(_unread(error)) from None
        await self.autopilot.clock.compute(self._save)
        try:
            await self._store_each()
            yield
        except OffboardError as error:
            raise VehicleError(f"{error}; {await self.restore()}") from None
        except BaseException:  # Not even Ctrl-C may leave half a mission there.
            await self.restore()
            raise
        self.observers.tell(
            "landing", f"The landing is stored on the vehicle; its earlier mission is in {self.file}"
        )

    async def _store_each(self) -> None:
        """Store each landing for the autopilot to judge. The first is stored last, and stays for its failsafe."""
        stored: Items = ()
        for sequence, (items, _) in reversed(
            list(zip(self.mission.landings, self.arrangements, strict=True))
        ):
            if items is stored:
                continue
            try:
                await self.store.write(stored := items)
                await self.store.make_ready()
            except OffboardError as error:
                raise VehicleError(
                    f"{sequence[-1].place}: the landing could not be stored: {error}"
                ) from None

    async def restore(self) -> str:
        """Put the earlier mission back, and say whether that worked."""
        for attempt in range(_RESTORE_TRIES):
            await self.autopilot.clock.sleep(_RESTORE_PAUSE_S if attempt else 0.0)
            with contextlib.suppress(OffboardError):
                if not await self._holds(self.earlier):
                    await self.store.write(self.earlier)
                self.observers.tell("landing", "The vehicle's earlier mission is in place")
                return "the vehicle's earlier mission is in place"
        text = (
            f"earlier mission could not be put back: upload {self.file} with a ground station before it flies"
        )
        self.observers.tell("landing", f"The vehicle's {text}", "error")
        return f"the vehicle's {text}"

    async def restore_if_idle(self) -> None:
        """Put the earlier mission back after a flight that never left the ground."""
        if not self.autopilot.state.armed:
            await self.restore()

    async def make_current(self, sequence: Landing) -> None:
        """Have the mission mode fly this landing sequence. Raise an OffboardError if it would not."""
        items, first = self.arrangements[self.mission.landings.index(sequence)]
        stored = await self.store.read()
        if not any(is_same(stored, each.items) for each in self.arrangements):
            raise VehicleError("the mission on the vehicle is no longer the landing that was stored")
        if not is_same(stored, items):
            await self.store.write(items)
        await self.store.rewind(first)

    async def _holds(self, items: Items) -> bool:
        try:
            return await self.store.holds(items)
        # An autopilot gives nothing out during an upload, but ArduPilot lets us begin another.
        except LinkError:
            return False

    def _save(self) -> None:
        state = self.autopilot.state
        home = state.home or state.origin
        assert home is not None  # The inspection has made sure of that.
        try:
            with self.file.open("w", encoding="ascii") as stream:
                stream.write(self.store.as_text(self.earlier, home))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(
                f"{self.file}: the vehicle's mission cannot be saved ({error.strerror}), so it is not replaced"
            ) from None


def require_storable(mission: LocalMission, folder: Path | None, wait_for_pilot: bool) -> None:
    if mission.landing and folder is None:
        raise InputError(
            "a landing is stored only where a run folder can keep the vehicle's mission: keep records"
        )
    if mission.landing and wait_for_pilot:
        raise InputError(
            "--store-landing would replace a mission that the pilot may take off by: leave out --wait-for-pilot, "
            "or store the landing with a ground station, and the autopilot's return mode can land by it"
        )


async def plan_landing(
    autopilot: Autopilot, mission: LocalMission, folder: Path | None, observers: Observers
) -> StoredLanding | None:
    """Read the vehicle's mission and arrange the landings, but write nothing. Give None if there is no landing."""
    if not mission.landing:
        return None
    assert folder is not None and mission.origin is not None
    store = stored_mission(autopilot)
    try:
        earlier = await store.read()
    except LinkError as error:
        raise VehicleError(_unread(error)) from None
    arrangements = await store.arrange(mission.landings, mission.origin)
    return StoredLanding(autopilot, observers, mission, store, arrangements, earlier, folder / SAVED_AS)


def _unread(error: LinkError) -> str:
    return f"the mission stored on the vehicle could not be read ({error}), so it is not replaced: try again"
