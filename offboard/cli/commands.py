"""Each command here turns its arguments into an API call, prints the result and gives an exit status."""

import asyncio
import contextlib
import json
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from offboard.api.flight import Flight
from offboard.api.offline import check, checked, preview_mission
from offboard.cli import event_loop
from offboard.cli.doctor import visit
from offboard.cli.resume import mission_or_rest, resume_command
from offboard.cli.terminal import Terminal
from offboard.cli.text import (
    describe_remarks,
    describe_summary,
    describe_vehicle,
    describe_verdict,
    printable,
)
from offboard.errors import InputError, OffboardError, VehicleError
from offboard.mission.schema import json_schema
from offboard.preview.run import Start
from offboard.readers.load import Mission, example_names, load_mission
from offboard.readers.overrides import Overrides
from offboard.records.summary import Summary


def run_fly(arguments: Namespace) -> int:
    _refuse_stray_options(arguments)
    terminal, mission = Terminal(), mission_or_rest(arguments, _overrides(arguments))
    flight = Flight(
        mission,
        connect=arguments.connect,
        link=arguments.link,
        system_id=arguments.system_id,
        out=arguments.out,
        rate_hz=arguments.rate,
        wait_for_pilot=arguments.wait_for_pilot,
        confirm=terminal.confirm if arguments.connect is not None and not arguments.yes else None,
        corridor_m=arguments.corridor,
        battery_reserve=arguments.battery_reserve / 100,
        timeout_s=arguments.timeout,
        key_file=arguments.key_file,
        wind=arguments.wind,
        autopilot=arguments.autopilot,
        speedup=None if arguments.sitl else arguments.speedup,
        mqtt=arguments.mqtt,
        mqtt_commands=arguments.mqtt_commands,
        vehicle_id=arguments.vehicle_id,
        observers=[terminal],
    )

    async def fly() -> Summary:
        event_loop.on_signal("SIGINT", partial(flight.hold, "Ctrl-C"), even_if_ignored=True)
        for name in "SIGTERM", "SIGHUP", "SIGQUIT":
            event_loop.on_signal(name, partial(flight.leave, f"the controller got {name}"))
        with terminal.showing(flight):
            return await flight.run()

    async def start_and_fly() -> Summary:
        from offboard.cli.sitl import started_for

        async with started_for(mission, arguments) as sitl:
            flight.connect = sitl.url
            return await fly()

    try:
        return _show_summary(arguments, event_loop.run(start_and_fly() if arguments.sitl else fly()))
    except OffboardError as error:
        if flight.summary is None:
            raise
        _say(
            arguments,
            f"offboard: {error}\n{describe_vehicle(flight.summary)}",
            flight.summary.as_dict(),
            trouble=True,
        )
        return error.exit_status


def run_check(arguments: Namespace) -> int:
    from offboard.records.export import export
    from offboard.records.maps import launch_layers
    from offboard.records.report import write_plan_plot

    plan, verdict, launches = checked(mission_or_rest(arguments, _overrides(arguments)), arguments.wind)
    lines = [describe_verdict(plan.mission, verdict, launches)]
    if arguments.export:
        export(plan, arguments.export, launches)
        lines.append(f"Wrote {arguments.export}")
    if arguments.plot:
        write_plan_plot(plan, arguments.plot, launch_layers(launches))
        lines.append(f"Wrote {arguments.plot}")
    if arguments.export and arguments.export.suffix.lower() == ".plan":
        lines.append("The plan is for looking at: it leaves out headings, landings on the way and obstacles.")
    _say(arguments, "\n".join(lines), verdict.as_dict())
    if not verdict.ok:
        print(printable("\n".join(f"error: {text}" for text in verdict.errors)), file=sys.stderr)
    return 0 if verdict.ok else InputError.exit_status


def run_preview(arguments: Namespace) -> int:
    start = None
    if arguments.start:
        east, north, up, *angles = arguments.start
        start = Start((east, north, up), *angles)
    mission = _mission(arguments)
    verdict = check(mission, wind=arguments.wind)
    found = [*describe_remarks(verdict), *(f"error: {text}" for text in verdict.errors)]
    if not verdict.ok:
        found.append(f"{mission.name} cannot be flown. It is previewed all the same.")
    if found:
        print(printable("\n".join(found)), file=sys.stderr)
    summary = preview_mission(
        mission,
        out=arguments.out,
        start=start,
        duration_s=arguments.duration,
        wind=arguments.wind,
    )
    return _show_summary(arguments, summary)


def run_campaign(arguments: Namespace) -> int:
    from offboard.cli.campaign import fly_campaign

    overrides = _overrides(arguments)
    if arguments.random and overrides != Overrides(vehicle=overrides.vehicle):
        raise InputError("--random draws its own speeds and limits: leave out the overrides but --vehicle")
    text, result = fly_campaign(arguments, [load_mission(each, overrides) for each in arguments.mission])
    _say(arguments, text, result.as_dict())
    return 0 if result.ok else 1


def run_report(arguments: Namespace) -> int:
    from offboard.records.report import write_report

    print(printable(f"Wrote {write_report(arguments.folders, arguments.out)}"))
    return 0


def run_doctor(arguments: Namespace) -> int:
    text, data = visit(arguments)
    _say(arguments, text, data)
    return 0 if data["ok"] else VehicleError.exit_status


def run_simulator(arguments: Namespace) -> int:
    _refuse_stray_options(arguments)
    if not arguments.sitl and (arguments.mission or not arguments.connect):
        raise InputError("give --sitl TARGET, or for the built-in simulator --connect URL and no MISSION")

    async def serve() -> None:
        from offboard.cli.sitl import serve_built_in, serve_sitl

        serving = asyncio.create_task(serve_sitl(arguments) if arguments.sitl else serve_built_in(arguments))
        for name in "SIGINT", "SIGTERM":
            event_loop.on_signal(name, serving.cancel, even_if_ignored=True)
        with contextlib.suppress(asyncio.CancelledError):
            await serving

    event_loop.run(serve())
    return 0


def run_examples(_: Namespace) -> int:
    print("\n".join(example_names()))
    return 0


def run_schema(_: Namespace) -> int:
    print(json.dumps(json_schema(), indent=2))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "fly": run_fly,
    "check": run_check,
    "preview": run_preview,
    "campaign": run_campaign,
    "report": run_report,
    "doctor": run_doctor,
    "simulator": run_simulator,
    "examples": run_examples,
    "schema": run_schema,
}


def _refuse_stray_options(arguments: Namespace) -> None:
    for name in "parameter", "world", "gui":
        if getattr(arguments, name) and not arguments.sitl:
            raise InputError(f"--{name} is for a simulator that is started with --sitl TARGET")


def _mission(arguments: Namespace) -> Mission:
    return load_mission(arguments.mission, _overrides(arguments))


def _overrides(arguments: Namespace) -> Overrides:
    return Overrides(
        vehicle=arguments.vehicle,
        speed_mps=arguments.speed,
        lateral_mps2=arguments.lateral,
        vertical_mps2=arguments.vertical,
        here=arguments.here,
        altitude_m=arguments.altitude,
        flat_terrain=arguments.flat_terrain,
        law=getattr(arguments, "law", None),
        tolerance_m=arguments.tolerance,
        laps=arguments.laps,
        floor_m=arguments.floor,
        home_altitude_m=arguments.home_altitude,
        axes=arguments.axes,
        line=arguments.line,
        spacing_m=arguments.spacing,
        store_landing=arguments.store_landing,
        avoid=arguments.avoid,
        terrain=arguments.terrain,
        columns=arguments.columns,
        angle_deg=arguments.angle,
    )


def _show_summary(arguments: Namespace, summary: Summary) -> int:
    _say(arguments, describe_summary(summary, resume_command(arguments, summary)), summary.as_dict())
    return 0 if summary.outcome == "completed" else 1


def _say(arguments: Namespace, text: str, data: dict[str, Any], *, trouble: bool = False) -> None:
    # After a hang-up there is no terminal, and the exit status must still be the flight's.
    with contextlib.suppress(OSError):
        if arguments.json:
            print(json.dumps(data), flush=True)
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr if arguments.json or trouble else sys.stdout, flush=True)
