"""What `--sitl` may name."""

import contextlib
from pathlib import Path
from typing import Literal, NamedTuple

from offboard.errors import InputError
from offboard.mavlink.endpoint import SerialEndpoint, parse_url
from offboard.testing.binary import autopilot_of, run_binary
from offboard.testing.built_in import run_built_in
from offboard.testing.compose import autopilot_of_service, run_compose
from offboard.testing.probe import use_url
from offboard.testing.vehicle import Autopilot, Setup, Sitl, Unsupported


class Target(NamedTuple):
    kind: Literal["built-in", "binary", "compose", "simulator"]
    name: str  # the stand-in, the file, the service or the URL
    autopilot: Autopilot | None  # None for a URL, until it has been asked

    def __str__(self) -> str:
        return f"{self.kind}-{self.autopilot}" if self.autopilot else "url"

    def launch(
        self, setup: Setup, *, defaults: Path | None = None, log: Path | None = None
    ) -> contextlib.AbstractAsyncContextManager[Sitl]:
        if setup.indoors and self.kind in ("compose", "simulator"):
            raise Unsupported("Only a binary or the built-in simulator can be given motion capture.")
        if self.kind == "binary":
            return run_binary(self.name, setup, defaults=defaults, log=log)
        if self.kind == "compose":
            return run_compose(self.name, setup, log=log)
        return run_built_in(self.autopilot, setup) if self.autopilot else use_url(self.name, setup)


def parse_targets(text: str) -> list[Target]:
    """One target, or for `built-in` both stand-ins."""
    kind, _, name = text.partition(":")
    if kind == "built-in":
        stand_ins = [Target("built-in", "px4", "px4"), Target("built-in", "ardupilot", "ardupilot")]
        if chosen := [target for target in stand_ins if name in ("", target.name)]:
            return chosen
        raise InputError(f"The built-in simulator stands in for px4 or ardupilot, not {name!r}.")
    if kind == "compose":
        return [Target("compose", name or "px4", autopilot_of_service(name or "px4"))]
    if kind == "simulator":
        if isinstance(parse_url(name), SerialEndpoint):
            raise InputError(
                f"{name} is a serial port, which means real hardware. Tests arm only simulators."
            )
        return [Target("simulator", name, None)]
    try:
        parse_url(text)
    except InputError:
        binary = Path(text).expanduser().absolute()
        return [Target("binary", str(binary), autopilot_of(binary))]
    raise InputError(
        f"Tests arm the vehicle, and {text} could be a real one. If it is a simulator, write simulator:{text}"
    )
