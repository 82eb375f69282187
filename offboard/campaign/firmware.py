"""This module flies one run on real firmware, started afresh by the launchers that the pytest fixture uses."""

import contextlib
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import cast

from offboard.api.flight import Flight
from offboard.api.site import simulated_site
from offboard.campaign.design import Design
from offboard.campaign.firmware_faults import fault_on, parameters_for
from offboard.campaign.judge import judge
from offboard.campaign.run import Result, Run, kept_in, play
from offboard.campaign.scene import MOMENT_S, Scene
from offboard.campaign.trace import Trace
from offboard.campaign.truth import MODE_POLL_S, FirmwareClock, FirmwareTruth
from offboard.clock import Clock
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.transport import Receiver, Transport
from offboard.mavlink.urls import make_transport
from offboard.simulator.port import SETPOINTS
from offboard.simulator.radio import ImpairedTransport
from offboard.simulator.received import ReceivedCommand
from offboard.simulator.setpoint import read_demand
from offboard.simulator.simulator import Simulator
from offboard.testing.target import parse_targets
from offboard.testing.vehicle import Sitl
from offboard.watching import Observer

CONNECT_S = 30.0
BANK_LIMITS = {"px4": "FW_R_LIM", "ardupilot": "ROLL_LIMIT_DEG"}
# The reports that the radio loses are not known here, so a change of mode may take this long.
HEARTBEAT_S = 1.0


class _Tap(Transport):
    """A tap notes the setpoints and the commands that reach the firmware."""

    def __init__(self, inner: Transport, clock: Clock, truth: FirmwareTruth) -> None:
        self._inner, self._clock, self._truth, self._framer = inner, clock, truth, Framer(0, 0)

    def __str__(self) -> str:
        return str(self._inner)

    async def open(self, receive: Receiver) -> None:
        await self._inner.open(receive)

    def send(self, data: bytes, perishable: bool = False) -> None:
        self._inner.send(data, perishable)
        for message in self._framer.feed(data):
            if message.get_type() in SETPOINTS:
                self._truth.received.note_setpoint(message, read_demand(message), self._clock.now())
            elif message.get_type() in ("COMMAND_LONG", "COMMAND_INT"):
                self._note_command(message)

    def _note_command(self, message: Message) -> None:
        truth, values = self._truth, (message.param1, message.param2, message.param3, message.param4)
        repeats = message.command == mavlink.MAV_CMD_DO_SET_MODE and values[1:3] == truth.mode_parameters(
            truth.mode
        )
        truth.received.commands.append(
            ReceivedCommand(self._clock.now(), message.command, values, truth.position, repeats)
        )

    def close(self) -> None:
        self._inner.close()


async def fly_on_firmware(
    run: Run, design: Design, out: Path | None, observers: Sequence[Observer]
) -> Result:
    assert design.sitl
    target = parse_targets(design.sitl)[0]
    setup = target.setup_for(
        run.mission,
        target.home_for(run.mission.vehicle, run.home),
        wind=run.wind,
        speedup=design.speedup or target.speedup,
        parameters={**parameters_for(run.fault, run.autopilot), **run.parameters},
        world=design.world,
        gui=design.gui,
    )
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "console.log")
        async with target.launch(setup, log=log) as sitl:
            result = await _fly(run, sitl, out, observers)
        if out and log.exists():
            (out / log.name).write_bytes(log.read_bytes())
    return result


async def _fly(run: Run, sitl: Sitl, out: Path | None, observers: Sequence[Observer]) -> Result:
    assert sitl.pilot_url
    clock, trace = FirmwareClock(), run.new_trace()
    trace.mode_interval_s = HEARTBEAT_S
    link = Link(make_transport(sitl.pilot_url), clock, own_component_id=mavlink.MAV_COMP_ID_USER2)
    with contextlib.closing(link):
        await link.connect(CONNECT_S)
        terrain = simulated_site(run.mission, run.home)["ground"]
        truth = FirmwareTruth(link, clock, (run.autopilot, run.mission.vehicle), terrain)
        await truth.start()
        if not trace.mission.profile.hovers:
            bank_deg = await link.read_parameter(BANK_LIMITS[run.autopilot], bytewise=False, attempts=10)
            trace.bank_limit_rad = math.radians(bank_deg or 90.0)
        tap = _Tap(make_transport(sitl.url), clock, truth)
        radio = ImpairedTransport(tap, clock, run.loss, run.delay_s, run.jitter_s, seed=run.seed)
        # The faults that are drawn for firmware use no more of a Simulator than the truth shows.
        scene = Scene(clock, cast(Simulator, truth), radio, trace, Random(run.seed))
        fault = fault_on(truth, run.fault)
        with kept_in(out, is_needed=bool(trace.mission.landing)) as records:
            scene.flight = Flight(
                run.mission,
                connect=radio,
                timeout_s=CONNECT_S,
                wind=run.forecast,
                observers=[scene, *observers],
                **records,
            )
            await play(scene, run, fault, truth.watch_mode())
    _backdate_modes(trace)
    return Result(trace, tuple(judge(trace, fault)), truth.is_estimated)


def _backdate_modes(trace: Trace) -> None:
    """Move the modes back in time. They were polled, so Offboard may have heard of a change before the judge."""
    moments, late = trace.moments, round(MODE_POLL_S / MOMENT_S) + 2
    for index, later in enumerate(moments[late:]):
        moments[index] = moments[index]._replace(armed=later.armed, mode=later.mode)
