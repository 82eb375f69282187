"""This pytest plugin adds the `sitl` fixture and its options. See docs/sitl.md.

pytest loads this in every project that has Offboard installed, so the rest is imported only when used.
"""

import math
import re
import shutil
import tempfile
import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from offboard.errors import InputError

if TYPE_CHECKING:
    from offboard.testing.airfield import Airfield
    from offboard.testing.target import Target

_FOLDER = pytest.StashKey[Path]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("offboard", "flying missions on a simulator")
    group.addoption(
        "--sitl",
        metavar="TARGET",
        help="built-in (the default), built-in:px4, built-in:ardupilot, the path of a px4 or arducopter "
        "binary, gazebo:PATH/bin/px4, compose:px4, compose:px4-sih, compose:arducopter, or simulator:URL",
    )
    group.addoption(
        "--sitl-speedup", type=float, metavar="N", help="how fast real SITL runs (default 5; Gazebo 2)"
    )
    group.addoption("--sitl-defaults", type=Path, metavar="FILE", help="ArduPilot's default parameter file")
    group.addoption(
        "--sitl-keep",
        type=Path,
        metavar="DIR",
        help="where to keep the run folders of failed tests (default runs/failed)",
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("--sitl") is not None:
        _targets(config)
    if (speedup := config.getoption("--sitl-speedup")) is not None and not 0 < speedup < math.inf:
        raise pytest.UsageError("--sitl-speedup must be a number above zero.")


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "sitl_target" in metafunc.fixturenames:
        metafunc.parametrize("sitl_target", _targets(metafunc.config), ids=str)


@pytest.fixture
def sitl(
    sitl_target: "Target", request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch
) -> "Iterator[Airfield]":
    """Fly missions on the target that --sitl names: `summary = await sitl.fly("mission.yaml")`."""
    from offboard.mavlink.signing import KEY_VARIABLE
    from offboard.testing.airfield import Airfield

    monkeypatch.delenv(KEY_VARIABLE, raising=False)  # That key is the real vehicle's.
    option = request.config.getoption
    with tempfile.TemporaryDirectory(prefix="offboard-flights-") as directory:
        request.node.stash[_FOLDER] = folder = Path(directory)
        yield Airfield(
            sitl_target, folder, option("--sitl-speedup") or sitl_target.speedup, option("--sitl-defaults")
        )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    folder = item.stash.get(_FOLDER, None)
    if report.failed and folder is not None and folder.is_dir() and any(folder.iterdir()):
        report.sections.append(("flights", _keep(folder, item)))
    return report


def _keep(folder: Path, item: pytest.Item) -> str:
    parent = item.config.getoption("--sitl-keep") or item.config.rootpath / "runs" / "failed"
    name = re.sub(r"[^\w-]+", "-", item.name).strip("-")[:100]
    try:
        parent.mkdir(parents=True, exist_ok=True)
        kept = tempfile.mkdtemp(prefix=f"{time.strftime('%Y%m%d-%H%M%S')}-{name}-", dir=parent)
        shutil.copytree(folder, kept, dirs_exist_ok=True)
    except OSError as error:
        return f"Could not keep the run folders in {parent}: {error}"
    return f"Run folders kept in {kept}"


def _targets(config: pytest.Config) -> "list[Target]":
    from offboard.testing.target import parse_targets

    text = config.getoption("--sitl")
    try:
        return parse_targets("built-in" if text is None else text)
    except InputError as error:
        raise pytest.UsageError(f"--sitl: {error}") from None
