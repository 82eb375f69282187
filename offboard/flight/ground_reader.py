"""This module keeps the ground ahead in memory, so that no tick waits for a disk or for the autopilot."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from offboard.autopilots.terrain import Node, TerrainQuery
from offboard.errors import InputError
from offboard.flight.context import FlightContext
from offboard.flight.preflight.surroundings import spread
from offboard.flight.preflight.terrain import Warn, ask_along, nodes_near
from offboard.readers.load import Mission
from offboard.readers.terrain.ground import NEAR_M, Ground
from offboard.readers.terrain.placing import with_terrain
from offboard.vectors import Vec
from offboard.watching import Observer, Sample

_MOVED_M = NEAR_M / 10
_LOOK_EVERY_S = 0.1
_MOST_STEPS = 35  # A fine grid is asked about only this far, since the link has other work.
_ASKING_S = 3.0  # What has been learnt is put to use this often.


class GroundReader(Observer):
    def __init__(self, context: FlightContext, query: TerrainQuery, warn: Warn) -> None:
        self._context, self._query, self._warn = context, query, warn
        self._place: Vec = (math.inf, math.inf, 0.0)
        self._grounds: list[Ground] = []
        self._is_learning, self._next_look_s = False, -math.inf
        self._work: asyncio.Future[None] | None = None

    def on_sample(self, sample: Sample) -> None:
        if sample.t < self._next_look_s:
            return
        self._next_look_s = sample.t + _LOOK_EVERY_S
        terrains = self._context.mission.terrain, self._context.navigator.task.plan.mission.terrain
        if terrains == (None, None) or (self._work and not self._work.done()):
            return
        grounds = [each for each in dict.fromkeys(terrains) if isinstance(each, Ground)]
        place = sample.east, sample.north, 0.0
        is_due = self._is_learning or grounds != self._grounds or math.dist(place, self._place) > _MOVED_M
        if grounds and is_due and math.isfinite(sum(place)):
            if self._work:
                self._work.result()  # This raises the last look's error, which is reported as an observer's.
            self._place, self._grounds = place, grounds
            self._work = asyncio.ensure_future(self._look_round(grounds, place))

    async def ask_about(self, load: Callable[[], Mission]) -> None:
        """Ask the autopilot for the terrain under a mission that is to be followed. The request reports its faults."""
        flight, compute = self._context.mission, self._query.clock.compute
        if not (isinstance(ground := flight.terrain, Ground) and not ground.must_cover):
            return
        with contextlib.suppress(InputError):
            mission = replace(await compute(load), needs_terrain_at=None)
            if not mission.heights:
                home_amsl_m = self._context.prepared.home_amsl_m
                local = await compute(lambda: mission.place_within(with_terrain(flight, None), home_amsl_m))
                await ask_along(
                    self._query, ground.squares.chart, local, lambda _: flight.home, 1.0, self._warn
                )
                self._take_up(ground)

    def close(self) -> None:
        if self._work:
            self._work.cancel()

    async def _look_round(self, grounds: list[Ground], place: Vec) -> None:
        query, self._is_learning = self._query, False
        for ground in grounds:
            if ground.must_cover:
                await asyncio.to_thread(ground.read_ahead, place[0], place[1])
                continue
            # A request may name any place within reach of the vehicle.
            nodes = await query.clock.compute(partial(self._within_reach, ground, place))
            if await query.ask(nodes, _ASKING_S):
                self._is_learning = True
                self._take_up(ground)

    def _within_reach(self, ground: Ground, place: Vec) -> list[Node]:
        reach_m = min(self._context.mission.profile.reach_m, _MOST_STEPS * self._query.spacing_m)
        points = spread(np.array([place]), self._query.spacing_m, reach_m)
        return nodes_near(self._query, ground.squares.chart, points, place)

    def _take_up(self, ground: Ground) -> None:
        if model := self._query.model():
            ground.learn(model)
