"""The doctor against the built-in simulator, behind a router that can alter what it passes on."""

import asyncio
import contextlib

import pytest

import offboard
from offboard.api.doctor import doctor
from offboard.clock import SteppedClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.transport import Transport, memory_pair
from offboard.simulator.simulator import Simulator

PREARM = mavlink.MAV_SYS_STATUS_PREARM_CHECK
REAL_ACCELEROMETER = {"CAL_ACC0_ID": 2490378}  # on SPI
HOP = '{"version": 1, "finish": "hold", "path": {"type": "line", "from": [0, 0, 5], "to": [20, 0, 5]}}'


class Router(Transport):
    """`alter` changes a message in place, or returns the frames to pass on instead."""

    def __init__(self, clock, stack):
        self.clock, self.stack, self.ends = clock, stack, []
        self.alter, self.receive, self.times_sent = lambda _: None, lambda _: None, 1

    async def add(self, autopilot="px4", **options):
        ours, theirs = memory_pair()
        simulator, framer = Simulator(self.clock, autopilot=autopilot, **options), Framer(0, 0)
        self.stack.callback(asyncio.create_task(simulator.serve(theirs)).cancel)
        await ours.open(lambda data: [self._pass_on(message) for message in framer.feed(data)])
        self.ends.append(ours)
        return simulator

    async def open(self, receive):
        self.receive = receive

    def send(self, data, perishable=False):
        for end in self.ends * self.times_sent:
            end.send(data)

    def close(self):
        self.receive = lambda _: None

    async def doctor(self, **options):
        return (await doctor(self, clock=self.clock, **options)).as_dict()

    async def fly(self, folder, **options):
        (folder / "hop.json").write_text(HOP)
        options |= {"connect": self, "clock": self.clock, "out": folder / "run", "report": False}
        return await offboard.fly(folder / "hop.json", **options)

    def _pass_on(self, message):
        frames = self.alter(message)
        for frame in [packed(message)] if frames is None else frames:
            self.receive(frame)


def packed(message, system=1, **options):
    packer = mavlink.MAVLink(None, system, 1)
    packer.seq = message.get_seq()
    return message.pack(packer, **options)


@pytest.fixture
async def router():
    async with SteppedClock() as clock:
        with contextlib.ExitStack() as stack:
            yield Router(clock, stack)


def says(report, level, words):
    return any(words in text for text in report[level])


async def agree(_):
    return True


@pytest.mark.parametrize(("sensor", "level"), [({}, "warnings"), (REAL_ACCELEROMETER, "errors")])
async def test_a_fall_is_an_error_only_on_a_real_vehicle(router, sensor, level):
    simulator = await router.add(parameters={"COM_OBL_RC_ACT": 7} | sensor)
    report = await router.doctor()
    assert says(report, level, "it falls (COM_OBL_RC_ACT is Disarm)")
    assert report["ok"] == report["simulated"] == (not sensor)
    assert simulator.received.counts["PARAM_SET"] == 0


async def test_a_simulator_that_would_fall_is_not_called_fit(router):
    await router.add(parameters={"COM_OBL_RC_ACT": 7})
    assert (
        "a real one with these settings would be refused"
        in (await doctor(router, clock=router.clock)).verdict
    )


@pytest.mark.parametrize(
    ("autopilot", "name", "value"), [("px4", "COM_OBL_RC_ACT", 5), ("ardupilot", "GUID_TIMEOUT", 0.5)]
)
async def test_fix_sets_what_it_advised_and_no_more(router, autopilot, name, value):
    simulator = await router.add(autopilot)
    before, changed = dict(simulator.parameters), []
    report = await router.doctor(confirm_fix=agree, on_change=changed.append)
    assert (name, before[name], value) in changed
    assert simulator.parameters == before | {each.name: each.after for each in changed}
    assert report["advised"] == []


async def test_fix_sets_nothing_without_a_yes(router):
    async def decline(_):
        return False

    simulator = await router.add()
    assert (await router.doctor(confirm_fix=decline))["advised"]
    assert simulator.received.counts["PARAM_SET"] == 0


async def test_fix_sets_nothing_on_a_vehicle_that_armed_during_the_question(router):
    async def arm_and_agree(_):
        router.alter = lambda message: setattr(message, "base_mode", 128)
        return True

    simulator = await router.add()
    with pytest.raises(offboard.VehicleError, match="is armed"):
        await router.doctor(confirm_fix=arm_and_agree)
    assert simulator.received.counts["PARAM_SET"] == 0


async def test_fix_says_when_a_value_does_not_stick(router):
    def forget(message):
        if message.get_type() == "PARAM_VALUE" and message.param_id == "GUID_TIMEOUT":
            message.param_value = 3

    await router.add("ardupilot")
    router.alter = forget
    with pytest.raises(offboard.VehicleError, match=r"GUID_TIMEOUT was set to 0.5, but reads back as 3"):
        await router.doctor(confirm_fix=agree)


async def test_arming_checks_that_are_off_are_named_and_refuse_nothing(router):
    def turn_off(message):
        if message.get_type() == "SYS_STATUS":
            message.onboard_control_sensors_enabled &= ~PREARM
            message.onboard_control_sensors_health &= ~PREARM

    await router.add("ardupilot")
    router.alter = turn_off
    report = await router.doctor()
    assert report["ok"] and says(report, "warnings", "ARMING_CHECK")


@pytest.mark.parametrize(("main_mode", "sub_mode", "is_fit"), [(3, 0, True), (4, 3, False)])
async def test_px4s_prearm_bit_says_nothing_in_a_stick_mode_without_a_radio(
    router, main_mode, sub_mode, is_fit
):
    def unfit(message):
        message.custom_mode = message.intended_custom_mode = main_mode << 16 | sub_mode << 24
        if message.get_type() == "SYS_STATUS":
            message.onboard_control_sensors_health &= ~PREARM

    await router.add()
    router.alter = unfit
    report = await router.doctor()
    assert report["ok"] == is_fit
    assert says(report, "warnings", "in Position it does not say") or says(report, "errors", "checks fail")


@pytest.mark.parametrize(("reserve", "is_fit"), [(0.2, False), (0, True)])
async def test_the_emptiest_battery_counts_unless_the_reserve_is_zero(router, reserve, is_fit):
    def add_second(message):
        if message.get_type() == "SYS_STATUS":
            second = mavlink.MAVLink_battery_status_message(1, 0, 0, 0, [0] * 10, 0, 0, 0, 2)
            return [packed(message), packed(second)]
        return None

    await router.add("ardupilot")
    router.alter = add_second
    report = await router.doctor(battery_reserve=reserve)
    assert report["ok"] == is_fit != says(report, "errors", "battery is at 2%")


async def test_mavlink_1_and_the_slow_mode_that_comes_with_it_are_named(router):
    await router.add()
    router.alter = lambda message: [packed(message, force_mavlink1=True)] if message.id < 256 else []
    report = await router.doctor()
    assert says(report, "warnings", "only MAVLink 1") and says(
        report, "warnings", "mode is reported at only 1 Hz"
    )


async def test_of_several_vehicles_one_must_be_chosen(router, tmp_path):
    simulator = await router.add()
    router.alter = lambda message: [packed(message), packed(message, system=2)]
    with pytest.raises(offboard.VehicleError, match=r"system 1 \(PX4.*system 2 \(PX4.*--system-id"):
        await router.fly(tmp_path)
    assert not simulator.armed
    assert (await router.doctor(system_id=1))["ok"]


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
@pytest.mark.parametrize("apart_s", [0.3, 20])
async def test_of_two_vehicles_with_one_id_neither_is_armed(router, tmp_path, autopilot, apart_s):
    first = await router.add(autopilot)
    await router.clock.sleep(apart_s)
    second = await router.add(autopilot, seed=1)
    with pytest.raises(offboard.VehicleError, match="Two vehicles answer to system id 1"):
        await router.fly(tmp_path)
    assert not (first.armed or second.armed)


async def test_a_twin_that_does_not_hear_us_is_noticed_too(router):
    await router.add()
    await router.clock.sleep(20)
    await router.add(seed=1)
    router.ends.pop()
    assert says(await router.doctor(), "errors", "Two vehicles")


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
async def test_a_router_that_sends_everything_twice_changes_nothing(router, tmp_path, autopilot):
    under_way = []

    def echo(message):
        under_way.append((router.clock.now() + 1.5, packed(message)))
        return [packed(message), *([under_way.pop(0)[1]] if under_way[0][0] < router.clock.now() else [])]

    await router.add(autopilot)
    router.alter, router.times_sent = echo, 2
    summary = await router.fly(tmp_path)
    assert summary.outcome == "completed", summary.reason
