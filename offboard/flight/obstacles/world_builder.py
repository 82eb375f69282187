"""This module builds the World from the fence, the followed missions, reports, ADS-B and range sensors."""

from collections import deque
from importlib import import_module

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import Traffic
from offboard.flight.obstacles.airspace import Airspace
from offboard.flight.preflight.preparation import Prepared
from offboard.mission.model import LocalMission
from offboard.mission.profile import Form
from offboard.planning.ground_clearance import ground_under_m
from offboard.planning.plan import Plan
from offboard.vectors import norm
from offboard.world.fence import Fence, combined, lasting_part
from offboard.world.obstacle import Transponder
from offboard.world.obstacles import Obstacles
from offboard.world.tracks import Mover
from offboard.world.world import World

TRAFFIC_LASTS_S = 20.0
UNCREWED_SHARE = 0.1  # Uncrewed traffic gets this share of the berth for crewed traffic.
# An aircraft that is slower and lower than this is taken to be on the ground.
_PARKED_MPS = 5.0
_PARKED_M = 30.0

# Loaded on first use, these would hold up the reaction to the first obstacle.
import_module("numpy.ma")
import_module("offboard.world.obstacle_map")


class WorldBuilder:
    def __init__(self, autopilot: Autopilot, prepared: Prepared, airspace: Airspace) -> None:
        # These are the flight's own plans, whose fence grows by what the missions that it follows declare.
        self._by_form = dict(prepared.settings)
        self._airframe = prepared.forms[autopilot.state.form]
        self.settings = self._by_form[self._airframe.form]
        self.airspace = airspace
        self._autopilot, self._prepared = autopilot, prepared
        # Both a task's fence and the flight's are asked for, and each has a map that is costly to make.
        self._merged: deque[tuple[Fence, Obstacles, Fence]] = deque(maxlen=2)
        self._still = World(Fence(), Obstacles())  # A world in which nothing moves serves many ticks.
        self._traffic: dict[tuple[Traffic, float], tuple[Mover, float]] = {}

    def settings_in(self, form: Form) -> Plan:
        """Give the flight's own plan for this form, within the fence as it is now."""
        if form is self._airframe.form:
            return self.settings
        self._by_form[form] = self._by_form[form].within(self.settings.mission.fence)
        return self._by_form[form]

    def change_form(self, form: Form) -> None:
        self._by_form[self._airframe.form] = self.settings
        self.settings, self._airframe = self.settings_in(form), self._prepared.forms[form]

    def settings_with(self, declared: Fence) -> Plan:
        """Give the flight's plan with a followed mission's obstacles, keep-out zones and ceiling added.

        Those stay in force for the rest of the flight.
        """
        own = self.settings.mission.fence
        grown = combined(own, lasting_part(declared))
        return self.settings if grown == own else self.settings.within(grown)

    def world(self, mission: LocalMission) -> World:
        """Give the world as it is now, with the fence, clearance and berth of the mission that is to be flown."""
        autopilot, reported = self._autopilot, self.airspace.standing(mission.clearance_m)
        fence = self._with_reported(mission.fence, reported) if reported else mission.fence
        sightings = self.airspace.sightings(mission.clearance_m)
        if autopilot.state.traffic:
            sightings = [*sightings, *self.traffic(mission)]
        if scans := autopilot.ranges.scans():
            scans = [
                each._replace(position=self._prepared.frame.from_autopilot(each.position))
                for each in self._airframe.heeded(scans)
            ]
        if sightings or scans:
            return World(fence, reported, sightings, scans, autopilot.clock.now())
        if self._still.fence is not fence or self._still.reported is not reported:
            self._still = World(fence, reported)
        return self._still

    def traffic(self, mission: LocalMission) -> list[tuple[Mover, float]]:
        reports = self._autopilot.state.traffic.values() if mission.traffic_berth_m else ()
        since_s, known = self._autopilot.clock.now() - TRAFFIC_LASTS_S, self._traffic
        keys = ((each, mission.traffic_berth_m) for each in reports if each.measured_at_s >= since_s)
        self._traffic = {key: known.get(key) or self._sighting(key[0], mission) for key in keys}
        return list(self._traffic.values())

    def _with_reported(self, charted: Fence, reported: Obstacles) -> Fence:
        for one, other, both in self._merged:
            if one is charted and other is reported:
                return both
        self._merged.append((charted, reported, both := combined(charted, Fence(obstacles=reported))))
        return both

    def _sighting(self, report: Traffic, mission: LocalMission) -> tuple[Mover, float]:
        """Turn a traffic report into a moving obstacle and its time. Traffic with no height is at every height."""
        bottom_m = top_m = None
        if report.amsl_m is not None:  # Receivers differ in whether they have allowed for the weather.
            height_m = report.amsl_m - self._prepared.home_amsl_m
            bottom_m, top_m = sorted((height_m, height_m + report.weather_m))
        place = self._prepared.frame.from_geo(report.lat_deg, report.lon_deg)
        is_slow = norm(report.velocity) < _PARKED_MPS
        is_parked = (
            is_slow and top_m is not None and top_m < ground_under_m(mission, (*place, 0.0)) + _PARKED_M
        )
        crewed = report.crewed and not is_parked
        berth_m = max(mission.traffic_berth_m * (1.0 if crewed else UNCREWED_SHARE), mission.clearance_m)
        name = f"the {'aircraft' if report.crewed else 'uncrewed traffic'} {report.name}"
        obstacle = Transponder(name, (place,), 0.0, top_m, berth_m, bottom_m, report.velocity)
        return Mover(obstacle, crewed), report.measured_at_s
