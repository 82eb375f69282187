"""This module reads and replaces an autopilot's stored mission, and arranges landings as each firmware needs."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.errors import LinkError, VehicleError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem, download_items, upload_mission
from offboard.mission.model import Landing, LandingItem
from offboard.planning.autopilot_modes import Mode

Items = Sequence[MissionItem]

_MARKER = MissionItem(mavlink.MAV_FRAME_MISSION, mavlink.MAV_CMD_DO_LAND_START)
_LOCAL_FRAMES = (1, 4, 7, 8, 9, 12, 20, 21)  # In these frames, x and y are in tenths of a millimetre.
_PLAIN_FRAMES = {5: 0, 6: 3, 11: 10}  # PX4 reports the integer forms, which files do not use.
# PX4 never read these parameters of each command. From 1.18 on it refuses a mission that sets one.
_UNUSED_BY_PX4 = {
    mavlink.MAV_CMD_NAV_WAYPOINT: (2,),
    mavlink.MAV_CMD_NAV_LOITER_UNLIM: (0, 1),
    mavlink.MAV_CMD_NAV_LAND: (2,),
    mavlink.MAV_CMD_NAV_LOITER_TO_ALT: (2,),
    mavlink.MAV_CMD_DO_CHANGE_SPEED: (3,),
}
_ROUNDING_M = 0.05
# PX4 reports twice a second, and looks at a mission once a second.
_JUDGED_AFTER_S, _JUDGED_WITHIN_S = 2.0, 3.0


class Arrangement(NamedTuple):
    """An Arrangement is what must be stored for one landing sequence to be flown."""

    items: Items
    first: int = 0  # The sequence begins at this index.


class StoredMission:
    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot

    async def read(self) -> list[MissionItem]:
        """Download the vehicle's mission. Raise LinkError if no answer comes."""
        items = await download_items(self._autopilot.link, mavlink.MAV_MISSION_TYPE_MISSION)
        return [MissionItem.of(item) for item in items]

    async def write(self, items: Items) -> None:
        """Upload the mission and read it back. Raise an OffboardError unless it is there."""
        try:
            await self._upload(items)
        except (LinkError, VehicleError) as error:
            # The last acknowledgement is sent once. If it is lost, our repeat is refused or ignored.
            try:
                stored = await self.read()
            except LinkError:
                raise error from None
            if not is_same(stored, items):
                raise
        else:
            if not is_same(await self.read(), items):
                raise VehicleError("the autopilot accepted it, but stores something else")

    async def holds(self, items: Items) -> bool:
        return is_same(await self.read(), items)

    async def arrange(self, sequences: Sequence[Landing], origin: GeoPoint) -> list[Arrangement]:
        """Give an arrangement for each sequence. PX4 rejects a second marker, so it holds only one at a time."""
        return [Arrangement(_marked(sequence, origin)) for sequence in sequences]

    async def make_ready(self) -> None:
        """Make sure that the autopilot's mission mode would fly the stored mission, or raise VehicleError."""
        return

    async def rewind(self, first: int) -> None:
        """Have the autopilot's mission mode begin with the item at this index."""
        return

    def as_text(self, items: Items, home: GeoPoint) -> str:
        """Give a .waypoints file, which QGroundControl and Mission Planner both load. Its first row is home."""
        shifted = [
            item._replace(parameters=(item.parameters[0] + 1, *item.parameters[1:]))
            if item.command == mavlink.MAV_CMD_DO_JUMP
            else item
            for item in items
        ]
        return _waypoints_file([_home_item(home), *shifted])

    async def _upload(self, items: Items) -> None:
        await upload_mission(self._autopilot.link, items)


class Px4StoredMission(StoredMission):
    async def _upload(self, items: Items) -> None:
        await super()._upload([_without_unused(item) for item in items])

    async def rewind(self, first: int) -> None:
        # An upload has done so already, unless a ground station has moved it since.
        link = self._autopilot.link
        link.send(mavlink.MAVLink_mission_set_current_message(link.system_id, link.component_id, first))

    async def make_ready(self) -> None:
        """Check that PX4 would arm in Mission, since it accepts any upload and judges it only afterwards."""
        autopilot, state = self._autopilot, self._autopilot.state
        if state.armed:  # Mission mode would start at once.
            return
        found_number, began_s = state.mode_number, autopilot.clock.now()
        try:
            await autopilot.set_mode(Mode.MISSION)
            await autopilot.clock.sleep(_JUDGED_AFTER_S)
            if not await autopilot.until(lambda: state.may_arm, _JUDGED_WITHIN_S - _JUDGED_AFTER_S):
                await autopilot.ask_why_unfit()
                raise VehicleError(
                    "PX4 would not fly it: compare its glide slope with FW_LND_ANG, and see MIS_TKO_LAND_REQ"
                    + autopilot.complaints_since(began_s)
                )
        finally:
            await autopilot.leave_armable(found_number, Mode.MISSION)


class ArduPilotStoredMission(StoredMission):
    """ArduPilot keeps the first item of its mission for home, which moves, so that item is hidden here."""

    async def read(self) -> list[MissionItem]:
        return (await super().read())[1:]

    async def _upload(self, items: Items) -> None:
        await super()._upload([_home_item(self._autopilot.state.home or GeoPoint(0.0, 0.0)), *items])

    async def arrange(self, sequences: Sequence[Landing], origin: GeoPoint) -> list[Arrangement]:
        """Arrange all the sequences in one mission, so that ArduPilot's own return takes the nearest too.

        ArduPilot refuses any NaN.
        """
        await self._autopilot.read_parameters(
            ["RTL_AUTOLAND", "MIS_RESTART"] if len(sequences) > 1 else ["RTL_AUTOLAND"]
        )
        parameters = self._autopilot.parameters
        # It refuses to arm with a marker that its return is not set to use.
        skipped = 0 if parameters.get("RTL_AUTOLAND") else 1
        parts = [[_without_nan(item) for item in _marked(each, origin)[skipped:]] for each in sequences]
        items = [item for part in parts for item in part]
        firsts = accumulate((len(part) for part in parts[:-1]), initial=0)
        if parameters.get("MIS_RESTART"):  # Auto then begins at the top, whichever item is current.
            return [Arrangement(items[first:] + items[:first]) for first in firsts]
        return [Arrangement(items, first) for first in firsts]

    async def rewind(self, first: int) -> None:
        """Set the current item, since an upload leaves ArduPilot at whichever item it had come to."""
        await self._autopilot.require(
            "go to the landing's first item", mavlink.MAV_CMD_DO_SET_MISSION_CURRENT, first + 1
        )

    def as_text(self, items: Items, home: GeoPoint) -> str:
        return _waypoints_file([_home_item(home), *items])


def stored_mission(autopilot: Autopilot) -> StoredMission:
    return {"px4": Px4StoredMission, "ardupilot": ArduPilotStoredMission}[autopilot.name](autopilot)


def _marked(sequence: Landing, origin: GeoPoint) -> list[MissionItem]:
    """Give the sequence's items behind a marker, which lets the autopilot's own return land by them too."""
    return [_MARKER, *(_placed(item, origin) for item in sequence)]


def _without_unused(item: MissionItem) -> MissionItem:
    unused = _UNUSED_BY_PX4.get(item.command, ())
    return item._replace(
        parameters=tuple(0.0 if n in unused else each for n, each in enumerate(item.parameters))
    )


def _without_nan(item: MissionItem) -> MissionItem:
    return item._replace(parameters=tuple(0.0 if math.isnan(each) else each for each in item.parameters))


def _placed(item: LandingItem, origin: GeoPoint) -> MissionItem:
    if item.position is None:
        return MissionItem(mavlink.MAV_FRAME_MISSION, item.command, item.parameters)
    lat_deg, lon_deg = AzimuthalEquidistant(origin).to_geo(*item.position[:2])
    place = round(lat_deg * 1e7), round(lon_deg * 1e7), item.position[2]
    return MissionItem(mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, item.command, item.parameters, *place)


def _home_item(home: GeoPoint) -> MissionItem:
    place = round(home.lat_deg * 1e7), round(home.lon_deg * 1e7), home.amsl_m or 0.0
    return MissionItem(mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_CMD_NAV_WAYPOINT, (0.0,) * 4, *place)


def is_same(stored: Items, wanted: Items) -> bool:
    """Compare two missions by commands and places only, since each firmware rounds or drops the rest."""
    return len(stored) == len(wanted) and all(
        (a.command, a.x, a.y) == (b.command, b.x, b.y) and not abs(a.z - b.z) > _ROUNDING_M
        for a, b in zip(stored, wanted, strict=True)
    )


def _waypoints_file(items: Items) -> str:
    rows = ["QGC WPL 110"]
    for number, (frame, command, parameters, x, y, z, continues) in enumerate(items):
        unit = 1 if frame == mavlink.MAV_FRAME_MISSION else 1e4 if frame in _LOCAL_FRAMES else 1e7
        values = [*(f"{each:.9g}" for each in parameters), f"{x / unit:.7f}", f"{y / unit:.7f}", f"{z:.9g}"]
        fields = (number, int(number == 0), _PLAIN_FRAMES.get(frame, frame), command, *values, continues)
        rows.append("\t".join(map(str, fields)).replace("nan", "NaN"))
    return "\n".join(rows) + "\n"
