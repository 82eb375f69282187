"""A fault in each transition and on the wing, against the same fault in the autopilot's own stored mission.

A killed controller is a link that is cut for good, and a lost link one that comes back. Neither touches a stored
mission, so both are held against one that is flown undisturbed.
"""

import asyncio
import json
import math
from typing import NamedTuple

import pytest

from offboard.api.doctor import doctor
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.missions import MissionItem, upload_mission
from tests.sitl.missions import cruise_mps, only_on
from tests.sitl.pilot import outing

HEIGHT_M = 30
STATES = {
    "to-wing": mavlink.MAV_VTOL_STATE_TRANSITION_TO_FW,
    "wing": mavlink.MAV_VTOL_STATE_FW,
    "to-hover": mavlink.MAV_VTOL_STATE_TRANSITION_TO_MC,
}
STRIKES_AFTER_S = {"to-wing": 1.0, "wing": 5.0, "to-hover": 0.0}
UPSET_S = 6.0  # Whatever height is lost later is a descent that was meant.
LOST_LINK_S = 5.0
# SIH's transition back is over in half a second, unless it must slow further. A low return is quicker.
PARAMETERS = {
    "px4": {"MPC_XY_CRUISE": 3, "RTL_RETURN_ALT": HEIGHT_M},
    "ardupilot": {"RTL_ALTITUDE": HEIGHT_M},
}
_alone = {}


class Fate(NamedTuple):
    lost_m: float  # of height, in the upset
    sink_mps: float  # the fastest, until it is down or the pilot has sent it home
    touchdown_mps: float
    from_home_m: float


class Trial:
    def __init__(self, out):
        self.out, self.pilot, self.vehicle = out, out.pilot, out.vehicle
        self.is_px4 = out.vehicle.autopilot == "px4"
        self.states = []  # Each one that it reported in the air, and the true time of that.
        self.lands_from_s = math.inf  # Only PX4 tells that.
        self.sent_home_at_s = math.inf
        self._changed = asyncio.Event()

    async def listen(self):
        assert await self.pilot.link.request_stream("EXTENDED_SYS_STATE", 25)
        self.pilot.link.subscribe("EXTENDED_SYS_STATE", self._note)

    def _note(self, message):
        is_aloft = self.vehicle.truth.track and self.vehicle.truth.position[2] > HEIGHT_M / 2
        if self.states and message.landed_state == mavlink.MAV_LANDED_STATE_LANDING:
            self.lands_from_s = min(self.lands_from_s, self.now_s)
        # A QuadPlane calls its take-off a transition to a hover.
        has_begun = self.states or message.vtol_state == STATES["to-wing"]
        if is_aloft and has_begun and (not self.states or self.states[-1][0] != message.vtol_state):
            self.states.append((message.vtol_state, self.now_s))
            self._changed.set()

    @property
    def now_s(self):
        return self.vehicle.truth.track[-1].t if self.vehicle.truth.track else 0.0

    def reached_s(self, form):
        return next((at_s for state, at_s in self.states if state == STATES[form]), None)

    async def until(self, form):
        while self.reached_s(form) is None:
            self._changed.clear()
            await asyncio.wait_for(self._changed.wait(), 200 / self.vehicle.setup.speedup)
        await self.vehicle.sleep(STRIKES_AFTER_S[form])

    async def strike(self, fault, form):
        """It gives the time of the fault, once the vehicle is down."""
        pilot, at_s = self.pilot, self.now_s
        assert self.states[-1][0] == STATES[form]
        if fault == "take-over":
            await pilot.select("hold")
            await self.vehicle.sleep(UPSET_S + 4)
            assert pilot.mode == "hold"
            await pilot.select("land")
        elif fault == "quad-chute" and self.is_px4 and form == "to-wing":  # The command would only end it.
            pilot.set_parameter("VT_TRANS_TIMEOUT", 0.5)
        elif fault == "quad-chute" and self.is_px4:
            await pilot.link.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, mavlink.MAV_VTOL_STATE_MC, 1)
        elif fault == "quad-chute":  # Its lift motors never stop, until its own time limit lands it.
            pilot.set_parameter("Q_TRANS_FAIL", 4.0)
            pilot.set_parameter("Q_ASSIST_SPEED", 40.0)
        else:
            self.out.flight.connect.cut = True
            await self.vehicle.sleep(LOST_LINK_S)
            self.out.flight.connect.cut = fault == "killed"
            await self.vehicle.sleep(30)
            # PX4's timeout grows with the speed-up, so the flight may have gone on, and hover as it was asked to.
            if (fault, form, pilot.mode) == ("lost-link", "to-hover", "offboard"):
                self.out.flight.return_home()
            # ArduPlane has no failsafe for our silence: it circles where Guided began, until it is sent home.
            if pilot.armed and pilot.mode == "offboard" and fault == "killed":
                assert not self.is_px4
                assert pilot.range_m < 200
                assert abs(pilot.height_m - HEIGHT_M) < 10
                self.sent_home_at_s = self.now_s
                await pilot.select("return")
        if (
            not self.out.tasks
        ):  # PX4's return from a hover stays up for good if it makes for a stored landing.
            await pilot.until(lambda: not pilot.armed or self.now_s > at_s + 120)
            if pilot.armed and self.is_px4:
                await pilot.select("land")
        await pilot.until(lambda: not pilot.armed, 240)
        if fault == "quad-chute" and self.is_px4:
            await pilot.select("hold")
            assert not await pilot.arm(), (
                "PX4 arms again, so it has had no quad-chute or was told to forget it"
            )
        return at_s

    def fate(self, at_s):
        track = [each for each in self.vehicle.truth.track if each.t >= at_s]
        heights_m = [
            each.position[2]
            for each in track
            if each.t <= min(at_s + UPSET_S, max(self.lands_from_s, at_s + 1))
        ]
        last_aloft = next(each for each in reversed(track) if each.position[2] > track[-1].position[2] + 0.5)
        return Fate(
            heights_m[0] - min(heights_m),
            max(-each.velocity[2] for each in track if each.t < self.sent_home_at_s),
            math.hypot(*last_aloft.velocity),
            math.hypot(*track[-1].position[:2]),
        )


async def under_the_autopilot(sitl, fault, form):
    key = (sitl._target, fault, form) if fault in ("take-over", "quad-chute") else (sitl._target,)
    if key not in _alone:
        async with outing(sitl, vehicle="vtol", parameters=PARAMETERS[sitl.autopilot]) as out:
            trial, pilot, far_m = Trial(out), out.pilot, cruise_mps(sitl) * (10 + cruise_mps(sitl))
            await trial.listen()
            frame = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT
            items = [
                MissionItem(frame, command, (0.0, 0.0, 0.0, yaw), *pilot._scaled(0, north_m), up_m)
                for command, yaw, north_m, up_m in (
                    (
                        mavlink.MAV_CMD_NAV_VTOL_TAKEOFF,
                        math.nan if trial.is_px4 else 0.0,
                        far_m / 3,
                        HEIGHT_M,
                    ),
                    (mavlink.MAV_CMD_NAV_WAYPOINT, 0.0, 0.6 * far_m, HEIGHT_M),
                    (mavlink.MAV_CMD_NAV_VTOL_LAND, 0.0, far_m, 0),
                )
            ]
            await upload_mission(pilot.link, items if trial.is_px4 else [items[1], *items])
            while not pilot.armed:
                assert trial.now_s < 120
                await out.vehicle.sleep(2)
                await pilot.link.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *((4, 4) if trial.is_px4 else (10,)))
                await out.vehicle.sleep(1)
                if pilot.mode == "mission" and await pilot.arm():
                    await pilot.until(lambda: pilot.armed, 5)
            if len(key) > 1:
                await trial.until(form)
                _alone[key] = {form: trial.fate(await trial.strike(fault, form))}
            else:
                if not trial.is_px4:  # Ours makes its transition back in QRTL, which sinks in its own way.
                    await pilot.until(lambda: pilot.range_m > 0.7 * far_m)
                    await pilot.select("return")
                await pilot.until(lambda: not pilot.armed, 400)
                _alone[key] = {
                    each: trial.fate(trial.reached_s(each) + STRIKES_AFTER_S[each]) for each in STATES
                }
    return _alone[key][form]


def far_line(sitl, mission_file):
    speed_mps = cruise_mps(sitl)
    path = {"type": "line", "from": [0, 20 * speed_mps, HEIGHT_M], "to": [0, 25 * speed_mps, HEIGHT_M]}
    mission = {"version": 1, "vehicle": "vtol", "speed": speed_mps, "takeoff": HEIGHT_M, "path": path}
    return mission_file(json.dumps(mission))


def assert_landed_at_home(out, record_property):
    east, north, up = out.vehicle.truth.track[-1].position
    record_property("miss_m", float(math.hypot(east, north)))
    assert math.hypot(east, north) < 3 and abs(up) < 1.5


async def advice_for(out, file):
    flight = out.vehicle.flight(file)
    return await doctor(flight.connect, clock=flight.clock)


@pytest.mark.parametrize("has_pilot", [False, True])
async def test_a_default_quadplane_is_refused_and_once_cured_lands_without_offboard(
    sitl, mission_file, record_property, has_pilot
):
    only_on(sitl, "ardupilot", "PX4 returns by default")
    if sitl.is_built_in:
        pytest.skip("the built-in simulator has no SIM_RC_FAIL")
    file, parameters = far_line(sitl, mission_file), {"SIM_RC_FAIL": int(not has_pilot)}
    parameters["BATT_CAPACITY"] = 6600  # This lasts half an hour on the wing.
    async with outing(sitl, vehicle="vtol", parameters=PARAMETERS["ardupilot"] | parameters) as out:
        pilot, found = out.pilot, await advice_for(out, file)
        assert [
            text
            for _, text in found.findings
            if "flies until it is empty" in text and "would be refused" in text
        ]
        for name, _, value in found.advised:
            assert await pilot.link.write_parameter(name, value, bytewise=False) == value
        assert not [text for _, text in (await advice_for(out, file)).findings if "be refused" in text]
        assert await pilot.link.request_stream("SYS_STATUS", 1)
        out.start(file)
        await out.on_path()
        out.flight.connect.cut = True
        await out.vehicle.sleep(50)
        assert (
            pilot.mode == "offboard" and pilot.range_m < 200
        )  # It has come back to circle over the take-off.
        if has_pilot:
            pilot.set_parameter("SIM_RC_FAIL", 1)
        else:  # This skips the wait for the battery.
            await pilot.link.command(mavlink.MAV_CMD_BATTERY_RESET, 1, 27)
        await pilot.until(lambda: not pilot.armed, 400)
        assert_landed_at_home(out, record_property)
        left = pilot.link.latest("SYS_STATUS").battery_remaining
        record_property("left", left)
        assert left > 30 if has_pilot else 5 < left < 25


async def test_with_no_pilot_a_fault_ends_on_the_ground(sitl, mission_file, record_property):
    if sitl.is_built_in:
        pytest.skip("tests/flight has this fault")
    parameters = PARAMETERS[sitl.autopilot] | ({} if sitl.autopilot == "px4" else {"SIM_RC_FAIL": 1})
    async with outing(sitl, far_line(sitl, mission_file), vehicle="vtol", parameters=parameters) as out:
        await out.on_path()
        out.flight.leave()
        await out.ends("aborted", "has landed")
        assert_landed_at_home(out, record_property)


async def test_a_return_that_flies_away_on_the_wing_is_landed(sitl, mission_file, record_property):
    if sitl.is_built_in:
        pytest.skip("tests/flight has this fault")
    file = far_line(sitl, mission_file)
    async with outing(sitl, file, vehicle="vtol", parameters=PARAMETERS[sitl.autopilot]) as out:
        await out.on_path()
        out.pilot.set_parameter(
            "FW_R_LIM" if sitl.autopilot == "px4" else "ROLL_LIMIT_DEG", 0.5
        )  # It cannot bank.
        out.flight.return_home()
        await out.ends("aborted", "flies away from home")
        record_property("range_m", out.pilot.range_m)
        assert not out.pilot.armed and abs(out.vehicle.truth.track[-1].position[2]) < 1.5


@pytest.mark.parametrize("form", STATES)
@pytest.mark.parametrize("fault", ["take-over", "killed", "lost-link", "quad-chute"])
async def test_a_fault_ends_no_worse_than_under_the_autopilot(
    sitl, mission_file, record_property, fault, form
):
    if sitl.is_built_in:
        pytest.skip("the built-in simulator flies no stored VTOL mission; tests/flight has these faults")
    if (sitl.autopilot, fault, form) == ("ardupilot", "quad-chute", "to-hover"):
        pytest.skip("a QuadPlane has nothing like a quad-chute once it is on its lift motors")
    file = far_line(sitl, mission_file)
    async with outing(sitl, file, vehicle="vtol", parameters=PARAMETERS[sitl.autopilot]) as out:
        trial = Trial(out)
        await trial.listen()
        if form == "to-hover":
            await trial.until("wing")
            # On PX4 this one is flown in Offboard. A QuadPlane's is its return's.
            await out.flight.hover(wait=False) if trial.is_px4 else None
        await trial.until(form)
        struck_at = len(trial.states)
        ours = trial.fate(await trial.strike(fault, form))
        if fault != "killed":
            await out.pilot.until(out.task.done, 60)
            record_property("reason", out.task.result().reason)
    if fault == "quad-chute":
        assert out.has_told("wing-lost") or "transition failsafe" in out.task.result().reason
        assert STATES["wing"] not in [state for state, _ in trial.states[struck_at:]]
    alone = await under_the_autopilot(sitl, fault, form)
    record_property("ours", [round(float(each), 1) for each in ours])
    record_property("alone", [round(float(each), 1) for each in alone])
    assert ours.lost_m < alone.lost_m + 3
    assert ours.sink_mps < max(alone.sink_mps + 1, 3)
    assert ours.touchdown_mps < max(alone.touchdown_mps, 1.0) + 0.5  # It goes by a height that drifts.
    if fault != "take-over" and (trial.is_px4 or fault != "quad-chute"):  # Those two land where they are.
        assert ours.from_home_m < 3
