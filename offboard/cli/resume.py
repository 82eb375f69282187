"""This module loads the mission that --resume names, and spells the command that resumes a run."""

import shlex
from argparse import Namespace

from offboard.api.resume import load_rest
from offboard.cli.arguments import build_parser
from offboard.errors import InputError
from offboard.readers.load import Mission, load_mission
from offboard.readers.overrides import Overrides
from offboard.records.summary import Summary
from offboard.wind import Wind

# The run folder keeps the mission's options, and --yes is left out so that the next flight asks.
_REPEATED = (
    *("connect", "link", "system_id", "key_file", "wait_for_pilot", "rate", "corridor", "battery_reserve"),
    *(
        "timeout",
        "wind",
        "autopilot",
        "speedup",
        "mqtt",
        "mqtt_commands",
        "vehicle_id",
        "sitl",
        "world",
        "gui",
    ),
)


def mission_or_rest(arguments: Namespace, overrides: Overrides) -> Mission:
    if arguments.resume is None:
        if arguments.mission is None:
            raise InputError(
                f"give a MISSION, or --resume RUN_FOLDER. See `offboard {arguments.command} --help`"
            )
        return load_mission(arguments.mission, overrides)
    rest = load_rest(arguments.resume, overrides)
    if arguments.mission is None:
        return rest
    # The files that it names may have moved since, and the run has its own.
    given = load_mission(
        arguments.mission, rest.overrides, named_files=rest.named_files, heights=rest.heights
    )
    if given.original != rest.original:
        raise InputError(
            f"{arguments.mission} is not the mission that {arguments.resume} flew. Leave it out: the folder has a copy."
        )
    return rest


def resume_command(arguments: Namespace, summary: Summary) -> str | None:
    if not summary.resumable:
        return None
    words, defaults = (
        ["offboard", "fly", "--resume", str(summary.run_folder)],
        build_parser().parse_args(["fly"]),
    )
    for name in _REPEATED:
        value, option = getattr(arguments, name), "--" + name.replace("_", "-")
        is_secret = name.startswith("mqtt") and "@" in (arguments.mqtt or "")  # The URL holds a password.
        if value != getattr(defaults, name) and not is_secret:
            words += [option] if value is True else [option, _spelt(value)]
    for name, value in arguments.parameter:
        words += ["--parameter", f"{name}={value:.10g}"]
    return shlex.join(words)


def _spelt(value: object) -> str:
    if isinstance(value, Wind):  # Its times were the last flight's.
        return ",".join(f"{each:g}" for each in value.velocity)
    return f"{value:g}" if isinstance(value, float) else str(value)
