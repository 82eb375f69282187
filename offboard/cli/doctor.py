"""This module runs `offboard doctor`, which asks before it changes a parameter."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from offboard.api.doctor import doctor
from offboard.cli import event_loop
from offboard.cli.terminal import ask
from offboard.cli.text import describe_inspection
from offboard.errors import InputError
from offboard.flight.preflight.repair import Change


def visit(arguments: Namespace) -> tuple[str, dict[str, Any]]:
    """Inspect the vehicle, and give the findings in words and as data."""
    if arguments.yes and not arguments.fix:
        raise InputError("--yes answers the question of --fix: add --fix, or leave it out")
    changed: list[Change] = []

    async def confirm(changes: Sequence[Change]) -> bool:
        _tell("The doctor advises:", *(f"  {name} from {old:g} to {new:g}" for name, old, new in changes))
        return arguments.yes or await ask("Set these?", _tell, "set them")

    try:
        inspection = event_loop.run(
            doctor(
                arguments.connect,
                timeout_s=arguments.timeout,
                key_file=arguments.key_file,
                system_id=arguments.system_id,
                battery_reserve=arguments.battery_reserve / 100,
                confirm_fix=confirm if arguments.fix else None,
                on_change=changed.append,
            )
        )
    except BaseException:
        if changed:
            _tell(_undoing(changed))
        raise
    lines = [describe_inspection(inspection)]
    if changed:
        done = ", ".join(f"{name} {new:g}" for name, _, new in changed)
        lines += [f"Set, and read back: {done}.", _undoing(changed)]
    elif arguments.fix:
        lines.append("No parameter was changed.")
    elif inspection.advised:
        lines.append("With --fix, the doctor offers to set the parameters that it advises.")
    return "\n".join(lines), inspection.as_dict() | {"changed": [change._asdict() for change in changed]}


def _undoing(changes: Sequence[Change]) -> str:
    lines = (f"  param set {name} {old:.9g}" for name, old, _ in changes)
    return "\n".join(["To undo it, in MAVProxy or PX4's console:", *lines])


def _tell(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr, flush=True)
