"""This module starts the `offboard` command, and turns its errors into messages and an exit status."""

import contextlib
import dataclasses
import json
import sys

from offboard.cli import lean_start
from offboard.cli.arguments import attach_values, build_parser
from offboard.cli.text import printable
from offboard.errors import OffboardError

INTERRUPTED = 1


def main(argv: list[str] | None = None) -> int:
    is_whole_process = argv is None  # Otherwise a program has called, and its libraries must stay whole.
    argv = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # "m/s²" must not be an error on a plain console.
            stream.reconfigure(errors="replace")
    try:
        return _run(argv, is_whole_process)
    except KeyboardInterrupt:
        print("offboard: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        return INTERRUPTED
    except OffboardError as error:
        with contextlib.suppress(OSError):
            print(f"offboard: {printable(str(error))}", file=sys.stderr)
            if "--json" in argv:
                print(json.dumps(_refusal(argv[0], str(error))))
        return error.exit_status


def _run(argv: list[str], is_whole_process: bool) -> int:
    parser = build_parser()
    arguments = parser.parse_args(attach_values(argv))
    if arguments.version:
        from importlib.metadata import version

        print(f"offboard {version('offboard')}")
        return 0
    if arguments.command is None:
        parser.print_help()
        return 2
    if is_whole_process and arguments.command == "fly":
        lean_start.load_libraries()
    from offboard.cli.commands import COMMANDS

    return COMMANDS[arguments.command](arguments)


def _refusal(command: str, reason: str) -> dict[str, object]:
    """Give the command's usual JSON object, for a command that could not even start."""
    if command in ("fly", "preview"):
        from offboard.records.summary import Summary

        nothing = dict.fromkeys(each.name for each in dataclasses.fields(Summary))
        return {**nothing, "version": Summary.version, "outcome": "refused", "reason": reason}
    if command == "campaign":
        return {"runs": 0, "passed": 0, "failures": [], "error": reason}
    figures = (
        ("path_length_m", "duration_s", "peak_lateral_mps2", "deviation_m") if command == "check" else ()
    )
    return {"ok": False, "errors": reason.splitlines(), "warnings": [], **dict.fromkeys(figures)}
