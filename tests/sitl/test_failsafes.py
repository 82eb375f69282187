"""Asks the doctor what a failsafe would do, provokes it, and holds what happens against those words."""

import asyncio
import contextlib
import itertools
import math
import re
from typing import NamedTuple

import pytest

import offboard
from offboard.api.doctor import doctor
from offboard.api.links import transport_for
from offboard.clock import WallClock
from offboard.mavlink.dialect import mavlink
from offboard.simulator.radio import ImpairedTransport

COPTER, PLANE = "multicopter", "fixed-wing"
MISSIONS = {
    COPTER: "version: 1\nfinish: hold\npath: {type: line, from: [10, 0, 15], to: [400, 0, 15]}\n",
    PLANE: (
        "version: 1\nvehicle: fixed-wing\nspeed: 18\nfinish: hold\n"
        "path: {type: circle, center: [100, 300, 50], radius: 100, laps: 9}\n"
    ),
}
PX4_MODES = {
    **{2 << 16: "Altitude", 3 << 16: "Position", 6 << 16: "ours", 7 << 16: "Stabilized"},
    **{4 << 16 | sub << 24: name for sub, name in {3: "Hold", 4: "Mission", 5: "Return", 6: "Land"}.items()},
}
MODES = {
    ("px4", COPTER): PX4_MODES,
    ("px4", PLANE): PX4_MODES,
    ("ardupilot", COPTER): {4: "ours", 6: "RTL", 9: "Land", 17: "Brake"},
    ("ardupilot", PLANE): {1: "Circle", 5: "FBWA", 11: "RTL", 15: "ours"},
}
WATCH_S = {COPTER: 19, PLANE: 28}


class Sighting(NamedTuple):
    mode: str
    armed: bool
    place: complex  # metres, from anywhere
    height_m: float
    velocity: complex
    sink_mps: float


class Field(offboard.Observer):
    """One vehicle, with a ground station that can also be its radio."""

    def __init__(self, vehicle, link, mission):
        self.vehicle, self.link, self.mission = vehicle, link, mission
        self.is_px4, self.is_real = vehicle.autopilot == "px4", vehicle._simulator is None
        self.sticks = self.station = self.phase = self.task = self.began_at = None

    def on_sample(self, sample):
        self.phase = sample.phase
        if self.began_at is None and (now := self.look()).mode == "ours":
            self.began_at = now.place

    async def transmit(self):
        while True:
            if self.sticks is not None:  # the throttle stays down, as after an automatic take-off
                self.link.send(
                    mavlink.MAVLink_manual_control_message(self.link.system_id, self.sticks, 0, 0, 0, 0)
                )
            if self.station:
                self.link.send(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 4, 3))
            await self.vehicle.sleep(0.1)

    async def set(self, **parameters):
        for name, value in parameters.items():
            assert await self.link.write_parameter(name, value, bytewise=self.is_px4) == value

    async def set_or_skip(self, name, value, why):
        if await self.link.read_parameter(name, bytewise=self.is_px4) is None:
            pytest.skip(f"no {name}: {why}")
        await self.set(**{name: value})

    async def doctor(self, **options):
        flight = self.vehicle.flight(self.mission)
        return await doctor(flight.connect, clock=flight.clock, **options)

    async def says(self, words):
        findings = (await self.doctor()).findings
        found = [text for _, text in findings if words in text]
        assert found, findings
        return found[0]

    def start(self):
        flight = self.vehicle.flight(self.mission, observers=[self], battery_reserve=0)
        self.wire = flight.connect = ImpairedTransport(
            transport_for(flight.connect, "pymavlink"), flight.clock or WallClock()
        )
        self.task = asyncio.create_task(flight.run())

    async def fly_to_the_path(self):
        self.start()
        await self.until(lambda: self.phase == "follow" or self.task.done())
        await self.vehicle.sleep(3)
        assert not self.task.done(), self.task.result().reason

    async def until(self, condition, timeout_s=400):
        for _ in range(timeout_s * 5):
            if condition():
                return
            await self.vehicle.sleep(0.2)
        raise AssertionError(f"still waiting: {self.look()}")

    def look(self):
        beat, at = self.link.latest("HEARTBEAT"), self.link.latest("GLOBAL_POSITION_INT")
        mode = MODES[self.vehicle.autopilot, self.vehicle.setup.vehicle].get(beat.custom_mode, "other")
        place = complex(at.lat, at.lon * math.cos(math.radians(at.lat / 1e7))) * 0.0111
        velocity = complex(at.vx, at.vy) / 100
        return Sighting(
            mode, bool(beat.base_mode & 128), place, at.relative_alt / 1000, velocity, at.vz / 100
        )

    async def watch(self, duration_s):
        """By the vehicle's own clock, which a busy machine slows."""
        seen = []

        def clock_s():
            seen.append(self.look())
            return self.link.latest("GLOBAL_POSITION_INT").time_boot_ms / 1000

        end_s = clock_s() + duration_s
        await self.until(lambda: clock_s() > end_s)
        return seen


@pytest.fixture
def field(sitl, mission_file):
    @contextlib.asynccontextmanager
    async def start(firmware, airframe=COPTER, parameters=None, built_in_lacks=None):
        if sitl.autopilot != firmware:
            pytest.skip(f"a setting of {firmware}")
        if sitl.is_built_in and built_in_lacks:
            pytest.skip(f"the built-in simulator has no {built_in_lacks}")
        async with sitl.start(vehicle=airframe, parameters=parameters) as vehicle, vehicle.pilot() as link:
            field = Field(vehicle, link, mission_file(MISSIONS[airframe]))
            assert await link.request_stream("GLOBAL_POSITION_INT", 10)
            transmitting = asyncio.create_task(field.transmit())
            try:
                yield field
            finally:
                for task in filter(None, (transmitting, field.task)):
                    task.cancel()
                    await asyncio.wait([task])

    return start


async def stop_setpoints(field):
    field.wire.cut = True


async def lose_radio(field):
    if field.is_px4:
        field.sticks = None
    elif field.is_real:
        await field.set(SIM_RC_FAIL=1)
    else:
        field.vehicle.simulator.lose_radio()


async def lose_station(field):
    field.station = False


async def drain_battery(field):
    if field.is_px4:
        await field.set(SIM_BAT_DRAIN=2, SIM_BAT_MIN_PCT=20)
    else:
        await field.set(BATT_LOW_TIMER=1, BATT_LOW_VOLT=50)


async def shrink_fence(field):
    await field.set(GF_MAX_HOR_DIST=5)


# What provokes each, how the doctor's sentence begins, and what the scenario needs besides.
CAUSES = {
    "setpoints": (stop_setpoints, "If setpoints stop", {}),
    "radio": (lose_radio, "If the radio is lost", {}),
    "station": (lose_station, "If the ground station is lost", {"COM_DL_LOSS_T": 5}),
    "fence": (shrink_fence, "At the fence", {"GF_ACTION": 2, "GF_MAX_HOR_DIST": 1000}),
    "battery": (drain_battery, "If the battery", {}),
}
PX4_BATTERY = {"COM_OBL_RC_ACT": 5, "SIM_BAT_MIN_PCT": 95, "BAT_LOW_THR": 0.6, "BAT_CRIT_THR": 0.5}
RADIO, NO_RADIO = True, False
SCENARIOS = [
    *(("px4", COPTER, "setpoints", NO_RADIO, {"COM_OBL_RC_ACT": action}) for action in (0, 2, 3, 4, 5, 7)),
    *(("px4", COPTER, "setpoints", RADIO, {"COM_OBL_RC_ACT": action}) for action in (0, 2)),
    ("px4", COPTER, "setpoints", NO_RADIO, {"COM_OBL_RC_ACT": 0, "NAV_RCL_ACT": 6}),
    ("px4", PLANE, "setpoints", NO_RADIO, {"COM_OBL_RC_ACT": 0}),
    ("px4", PLANE, "setpoints", NO_RADIO, {"COM_OBL_RC_ACT": 5}),
    *(("px4", COPTER, "radio", RADIO, {"COM_OBL_RC_ACT": 5, "NAV_RCL_ACT": action}) for action in (1, 2, 5)),
    ("px4", COPTER, "radio", RADIO, {"COM_OBL_RC_ACT": 4, "NAV_RCL_ACT": 2}),
    ("px4", COPTER, "radio", RADIO, {"COM_RCL_EXCEPT": 4}),
    ("px4", COPTER, "fence", NO_RADIO, {"COM_OBL_RC_ACT": 3}),
    *(
        ("px4", COPTER, "station", NO_RADIO, {"COM_OBL_RC_ACT": 3, "NAV_DLL_ACT": action})
        for action in (1, 6)
    ),
    *(("px4", COPTER, "battery", NO_RADIO, {"COM_LOW_BAT_ACT": action}) for action in (0, 2, 3)),
    *(("ardupilot", COPTER, "setpoints", RADIO, {"GUID_TIMEOUT": timeout_s}) for timeout_s in (0.5, 3)),
    *(("ardupilot", COPTER, "radio", RADIO, {"FS_THR_ENABLE": action}) for action in (0, 1, 3)),
    ("ardupilot", COPTER, "radio", RADIO, {"FS_THR_ENABLE": 1, "FS_OPTIONS": 4}),
    *(("ardupilot", COPTER, "battery", RADIO, {"BATT_FS_LOW_ACT": action}) for action in (0, 2, 5)),
    ("ardupilot", PLANE, "setpoints", RADIO, {}),
    *(
        ("ardupilot", PLANE, "radio", RADIO, {"THR_FAILSAFE": 1, "FS_LONG_ACTN": action})
        for action in (0, 1, 2)
    ),
    ("ardupilot", PLANE, "radio", RADIO, {"THR_FAILSAFE": 2, "FS_LONG_ACTN": 1}),
    ("ardupilot", PLANE, "radio", RADIO, {"THR_FAILSAFE": 1, "FS_SHORT_ACTN": 1}),
    ("ardupilot", PLANE, "battery", RADIO, {"BATT_FS_LOW_ACT": 1, "BATT_LOW_VOLT": 10}),
]


def turned_rad(seen):
    turns = (after.velocity / before.velocity for before, after in itertools.pairwise(seen))
    return abs(sum(math.atan2(turn.imag, turn.real) for turn in turns))


def came_true(sentence, seen, began_at):
    claim = re.split(r" \(COM_| \(NAV_|, but builds|\. [A-Z]|, and Land when", sentence.partition(": ")[2])[0]
    first, late, last = seen[0], seen[len(seen) // 2 :], seen[-1]
    named = re.findall("Position|Stabilized|Hold|Return|Land|RTL|Brake|FBWA", claim)
    in_that_mode = bool(named) and last.mode == named[-1]
    for words, is_true in {
        "falls": lambda: max(each.sink_mps for each in seen) > 5,
        "nothing|only warns": lambda: {each.mode for each in seen} == {"ours"} and abs(last.velocity) > 3,
        "straight on": lambda: in_that_mode and turned_rad(late) < 0.3,
        # Stabilized holds no place, but in a calm it hardly leaves it.
        "sinks or drifts": lambda: (
            in_that_mode and (last.mode == "Stabilized" or first.height_m - last.height_m > 3)
        ),
        "sinks|glide": lambda: in_that_mode and first.height_m - last.height_m > 8,
        "hovers": lambda: last.mode == "ours" and abs(last.velocity) < 0.3 and last.height_m > 13,
        "circles": lambda: last.mode == "ours" and turned_rad(late) > 3 and abs(last.place - began_at) < 130,
    }.items():
        if re.search(words, claim):
            return is_true()
    return (in_that_mode and last.armed) or (named == ["Land"] and "Land" in {each.mode for each in seen})


def scenario_id(firmware, airframe, cause, radio, parameters):
    settings = (f"{name}={value}" for name, value in parameters.items())
    return "-".join([firmware, airframe, cause, "sticks" if radio else "alone", *settings])


@pytest.mark.parametrize(
    ("firmware", "airframe", "cause", "radio", "parameters"),
    SCENARIOS,
    ids=[scenario_id(*each) for each in SCENARIOS],
)
async def test_what_happens_is_what_the_doctor_said(field, firmware, airframe, cause, radio, parameters):
    provoke, opening, needed = CAUSES[cause]
    lacks = {"battery": "battery that drains", "station": "data-link failsafe"}.get(cause)
    if parameters.get("FS_LONG_ACTN") == 2:
        lacks = "glide"
    if firmware == "px4":
        needed = needed | (PX4_BATTERY if cause == "battery" else {})
        lacks = lacks or ("radio over MAVLink" if radio else None)
    async with field(firmware, airframe, needed | parameters, lacks) as field:
        field.sticks, field.station = 0 if radio and field.is_px4 else None, cause == "station"
        sentence = await field.says(opening)
        await field.fly_to_the_path()
        before = field.look()
        await provoke(field)
        watch_s = 60 if "circles" in sentence else WATCH_S[airframe]
        # Sped up, PX4 stretches its timeouts.
        seen = [before, *await field.watch(watch_s + field.is_px4 * field.vehicle.setup.speedup)]
        assert came_true(sentence, seen, field.began_at), (sentence, seen[:: len(seen) // 8])


async def test_px4_drops_setpoints_that_it_does_not_forward(field):
    async with field("px4", parameters={"COM_OBL_RC_ACT": 5}) as field:
        await field.fly_to_the_path()
        await field.set(MAV_FWDEXTSP=0)
        await field.until(lambda: field.look().mode == "Hold" and field.task.done(), 60)
        assert await field.says("drops every setpoint")


@pytest.mark.parametrize(("override", "mode"), [(1, "ours"), (3, "Position")])
async def test_px4s_sticks_end_offboard_only_if_allowed(field, override, mode):
    async with field("px4", built_in_lacks="radio over MAVLink") as field:
        await field.set_or_skip("COM_RC_OVERRIDE", override, "PX4 1.18 has MAN_OVERRIDE_SPD instead")
        field.sticks = 0
        warnings = (await field.doctor()).as_dict()["warnings"]
        await field.fly_to_the_path()
        for field.sticks in (900, -900) * 4:
            await field.vehicle.sleep(0.5)
        assert field.look().mode == mode
        assert any("sticks does not end Offboard" in text for text in warnings) == (mode == "ours")


async def test_px4_flies_its_stored_mission_after_the_take_off(field):
    async with field("px4", built_in_lacks="stored mission") as field:
        await field.set_or_skip("COM_TAKEOFF_ACT", 1, "PX4 1.18 always holds after a take-off")
        assert "COM_TAKEOFF_ACT" not in str((await field.doctor()).findings)
        link, at = field.link, field.link.latest("GLOBAL_POSITION_INT")
        target = link.system_id, link.component_id
        item = mavlink.MAVLink_mission_item_int_message(
            *target, 0, 6, 16, 1, 1, 0, 0, 0, 0, at.lat + 20_000, at.lon, 15
        )
        for request in "MISSION_REQUEST", "MISSION_REQUEST_INT":
            link.subscribe(request, lambda _: link.send(item))
        with link.expecting("MISSION_ACK") as acks:
            link.send(mavlink.MAVLink_mission_count_message(*target, 1))
            assert (await acks.next(10)).type == mavlink.MAV_MISSION_ACCEPTED
        assert await field.says("flies the mission that is stored")
        field.start()
        await field.until(lambda: field.look().mode == "Mission" or field.phase == "follow")
        assert field.look().mode == "Mission"


async def test_px4_left_in_a_stick_mode_without_a_radio_flies(field):
    async with field("px4", built_in_lacks="radio over MAVLink") as field:
        field.sticks = 0
        await field.doctor()
        await field.link.command(mavlink.MAV_CMD_DO_SET_MODE, 1, 3)
        field.sticks = None
        await field.vehicle.sleep(8)
        assert await field.says("in Position it does not say")
        await field.fly_to_the_path()


async def test_ardupilot_flies_with_its_arming_checks_off(field):
    async with field("ardupilot", parameters={"ARMING_CHECK": 0}) as field:
        assert await field.says("ARMING_CHECK")
        await field.fly_to_the_path()


async def test_arducopter_without_velocity_control_does_not_stop(field):
    async with field("ardupilot", COPTER, {"GUID_TIMEOUT": 0.5}, "GUID_OPTIONS that act") as field:
        await field.fly_to_the_path()
        await field.set(GUID_OPTIONS=32)
        field.wire.cut = True
        seen = await field.watch(5)  # with velocity control, it would have stopped by then
        assert abs(seen[-1].velocity) > 0.3, seen[::3]
        field.task.cancel()
        await asyncio.wait([field.task])
        assert await field.says("does not stop by itself")


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
async def test_fix_leaves_nothing_to_advise(field, firmware):
    async def agree(_):
        return True

    async with field(firmware) as field:
        changed = []
        assert (await field.doctor(confirm_fix=agree, on_change=changed.append)).advised == ()
        assert changed
        for name, _, value in changed:
            assert await field.link.read_parameter(name, bytewise=field.is_px4) == value


async def test_a_landing_that_a_second_battery_calls_for_is_not_stopped(sitl, field, mission_file):
    """The first battery only warns, as it does by default."""
    second = {"BATT2_MONITOR": 4, "BATT2_VOLT_PIN": 13, "BATT2_CURR_PIN": 12, "BATT2_FS_LOW_ACT": 1}
    async with field("ardupilot", parameters=second, built_in_lacks="second battery") as field:
        hop = mission_file(
            "version: 1\nfinish: land\npath: {type: line, from: [0, 0, 12], to: [10, 0, 12]}\n"
        )
        flight = field.vehicle.flight(hop, battery_reserve=0)
        field.task = asyncio.create_task(flight.run())
        await field.until(lambda: sitl.truth.track and sitl.truth.position[2] > 5)
        await field.until(lambda: field.look().mode == "Land")
        await field.set(BATT2_LOW_TIMER=1, BATT2_LOW_VOLT=50)
        await field.until(
            lambda: field.link.latest("HEARTBEAT").system_status == mavlink.MAV_STATE_CRITICAL, 10
        )
        await field.vehicle.sleep(1)
        assert sitl.truth.position[2] > 5
        flight.hold("Ctrl-C")
        await field.until(lambda: field.look().mode != "Land" or not field.look().armed, 60)
        assert (field.look().mode, sitl.truth.position[2] < 0.5) == ("Land", True)
