"""This module asks an ArduPilot for its own terrain, point by point. Nothing is written to the vehicle.

Its grid begins at the corner of each degree. Asking for the grid's own points gives the very ground that it knows.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from offboard.autopilots.autopilot import Autopilot
from offboard.geodesy import GeoPoint, MidLatitude
from offboard.mavlink.dialect import Message, mavlink
from offboard.readers.terrain.grid import Grid
from offboard.readers.terrain.model import HeightModel
from offboard.readers.terrain.placing import GIVE_TERRAIN
from offboard.readers.terrain.raster import Heights, Patch, Place

_BLOCK_EAST, _BLOCK_NORTH = 28, 24  # ArduPilot reads its card one block of this many points at a time.
_BLOCKS_AT_ONCE = 4  # It holds 12, and needs some for where it is.
_CARD_S = 0.7  # A block that is on its card has been read by then.
_RETRY_S = 0.1
_ANSWER_S = 0.3  # An answer may take this long beyond the link's own delay.
_TRIES_AT_HOME = 5
_NARROW_BYTES_PER_SECOND = 20_000
_AT_ONCE, _AT_ONCE_NARROW = 32, 8
_GAP_S, _GAP_NARROW_S = 0.05, 0.4  # In flight, the link is mostly left to its own work.
_CELL = (0, 0), (1, 0), (0, 1), (1, 1)
_SHEET = 128  # The answers are kept in squares of this many steps.
_SHEET_CORNERS = (1 + 1j, 1 + 1j + _SHEET, 1 + 1j + _SHEET * 1j, (1 + 1j) * (1 + _SHEET))
_NAME = "the autopilot's terrain"


class Node(NamedTuple):
    south_deg: int
    west_deg: int
    east: int
    north: int

    @property
    def block(self) -> "Node":
        return Node(self.south_deg, self.west_deg, self.east // _BLOCK_EAST, self.north // _BLOCK_NORTH)

    @property
    def chart(self) -> MidLatitude:
        return MidLatitude(GeoPoint(self.south_deg, self.west_deg))


class AutopilotHeights(HeightModel):
    must_cover = False

    def why_unknown(self, place: Place) -> str:
        return (
            f"the autopilot gave no terrain for {place[0]:.5f}, {place[1]:.5f}; let a ground station load it "
            f"onto the vehicle, or {GIVE_TERRAIN}"
        )


class TerrainQuery:
    """A TerrainQuery remembers the autopilot's answers, so asking again costs only what is new."""

    def __init__(self, autopilot: Autopilot) -> None:
        self._autopilot, self._link, self.clock = autopilot, autopilot.link, autopilot.clock
        self._known: set[Node] = set()
        self._sheets: dict[Node, Heights] = {}
        self.spacing_m = 0.0

    @property
    def is_possible(self) -> bool:
        """Tell whether the autopilot may have terrain. PX4 has none, and an ArduPilot may have it off or left out."""
        version = self._link.latest("AUTOPILOT_VERSION")
        is_on = version is None or version.capabilities & mavlink.MAV_PROTOCOL_CAPABILITY_TERRAIN
        return self._autopilot.name == "ardupilot" and bool(is_on)

    async def knows(self, home: Place) -> bool:
        """Tell whether the autopilot has terrain here. Most have none, and then cost only this one question."""
        for _ in range(_TRIES_AT_HOME if self.is_possible else 0):
            if report := (await self._reports([home]))[0]:
                if report.spacing and report.spacing != self.spacing_m:
                    self._known, self._sheets = set(), {}
                    self.spacing_m = float(report.spacing)
                return bool(report.spacing)
        return False

    def nodes_round(self, places: Iterable[Place]) -> list[Node]:
        """Give the grid's nodes on which the ground at these places rests."""
        nodes: dict[Node, None] = {}
        for lat_deg, lon_deg in places:
            corner = Node(math.floor(lat_deg), math.floor(lon_deg), 0, 0)
            east, north = (int(each // self.spacing_m) for each in corner.chart.to_local(lat_deg, lon_deg))
            for x, y in _CELL:
                nodes[Node(corner.south_deg, corner.west_deg, east + x, north + y)] = None
        return list(nodes)

    def share_known(self, nodes: Sequence[Node]) -> float:
        return sum(node in self._known for node in nodes) / len(nodes)

    async def ask(self, nodes: Iterable[Node], for_s: float) -> bool:
        """Ask for the nodes in order, for about `for_s` at most, and tell whether anything was learnt."""
        before = len(self._known)
        deadline_s, blocks = self.clock.now() + for_s, dict[Node, list[Node]]()
        for node in nodes:
            if node not in self._known:
                blocks.setdefault(node.block, []).append(node)
        wanted = list(blocks.values())
        for first in range(0, len(wanted), _BLOCKS_AT_ONCE):
            group, patient_until_s = wanted[first : first + _BLOCKS_AT_ONCE], self.clock.now() + _CARD_S
            while group and self.clock.now() < deadline_s:
                known, is_last_try = len(self._known), self.clock.now() > patient_until_s
                group = [left for block in group if (left := await self._ask_block(block, deadline_s))]
                if len(self._known) > known:
                    patient_until_s = self.clock.now() + _CARD_S
                elif is_last_try:
                    break
                elif group:
                    await self.clock.sleep(_RETRY_S)
        return len(self._known) > before

    def model(self) -> AutopilotHeights | None:
        grids, side_m = [], _SHEET * self.spacing_m
        for sheet, heights_m in self._sheets.items():
            patch = Patch(heights_m.copy(), _SHEET_CORNERS)
            square = sheet.east * side_m, sheet.north * side_m, side_m
            grids.append(Grid(_NAME, patch, sheet.chart, square, self.spacing_m))
        return AutopilotHeights(_NAME, grids) if grids else None

    def _note(self, node: Node, height_m: float) -> None:
        """Keep a node's height. Neighbouring sheets share an edge, and a rim of voids stops guesses beyond it."""
        self._known.add(node)
        for east, north in {((node.east - x) // _SHEET, (node.north - y) // _SHEET) for x, y in _CELL}:
            if (sheet := Node(node.south_deg, node.west_deg, east, north)) not in self._sheets:
                self._sheets[sheet] = np.full((_SHEET + 3, _SHEET + 3), np.nan, np.float32)
            self._sheets[sheet][node.north - north * _SHEET + 1, node.east - east * _SHEET + 1] = height_m

    async def _ask_block(self, nodes: list[Node], deadline_s: float) -> list[Node]:
        """Ask for the nodes of one block, and give those that are worth asking for again."""
        budget = self._link.transport.bytes_per_second
        is_narrow = budget and budget < _NARROW_BYTES_PER_SECOND
        count, gap_s = (_AT_ONCE_NARROW, _GAP_NARROW_S) if is_narrow else (_AT_ONCE, _GAP_S)
        again: list[Node] = []
        while nodes and self.clock.now() < deadline_s:
            batch, nodes = nodes[:count], nodes[count:]
            places = [
                each.chart.to_geo(each.east * self.spacing_m, each.north * self.spacing_m) for each in batch
            ]
            left = []
            for node, report in zip(batch, await self._reports(places), strict=True):
                if report and report.spacing and math.isfinite(report.terrain_height):
                    self._note(node, report.terrain_height)
                elif report is None or report.pending:  # It was lost, or the card is still being read.
                    left.append(node)
            again += left
            if self._autopilot.state.in_air:
                await self.clock.sleep(gap_s)
            if len(left) == len(batch):
                break
        return nodes + again

    async def _reports(self, places: Sequence[Place]) -> list[Message | None]:
        keys = [(round(lat_deg * 1e7), round(lon_deg * 1e7)) for lat_deg, lon_deg in places]
        reports: dict[tuple[int, int], Message] = {}
        with self._link.expecting("TERRAIN_REPORT", lambda each: (each.lat, each.lon) in keys) as replies:
            for key in keys:
                self._link.send(mavlink.MAVLink_terrain_check_message(*key))
            while len(reports) < len(set(keys)):
                report = await replies.next(_ANSWER_S + 2 * self._link.latency_s * (not reports))
                if report is None or (report.lat, report.lon) in reports:  # It also streams its own place's.
                    break
                reports[report.lat, report.lon] = report
        return [reports.get(key) for key in keys]
