"""Each page is worked through as a reader would: its files are saved, and its programs and commands are run.

Flights run as fast as they compute, and campaigns are cut to two runs. Firmware is flown when `--sitl` names one.
"""

import ast
import asyncio
import inspect
import json
import math
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import offboard
from offboard.api import flight
from offboard.cli.arguments import attach_values, build_parser
from offboard.cli.main import main
from offboard.mqtt import commands as mqtt_commands
from offboard.readers import formats
from tests.manual.pages import PAGES, REPOSITORY, example_named, examples_in
from tests.mqtt.conftest import broker, no_credentials  # noqa: F401

# These install software or start services, so only the files and targets that they name are checked.
TOOLS = {".", "docker", "make", "pip", "python3", "sudo"}
# What each page's examples must print, besides ending well.
PRINTED = {
    "api.md": r"^20\.\d+\ncompleted 0\.\d+ ",
    "development.md": r"^Ended 10 m east\n4 photos$",
    "fixed-wing.md": r"^completed$",
    "guidance.md": r"^0\.\d+$",
    "mapping.md": r"^\W*Lowest +(29\.9|30\.\d) m above the ground",
    "programs.md": r"^completed runs",
}
COMMANDS = [
    pytest.param(words, id=f"{page.stem}: {' '.join(words)}")
    for page in PAGES
    for example in examples_in(page)
    for words in example.commands
]


def with_value(words, option, value):
    """The command with another value for an option, if it has that option."""
    words = [f"{option}={value}" if word.startswith(f"{option}=") else word for word in words]
    return [value if before == option else word for before, word in zip(["", *words], words, strict=False)]


def named_firmware(config):
    target = config.getoption("--sitl")
    return None if target is None or target.startswith(("built-in", "simulator:")) else target


def run_command(words, request):
    if any(word.startswith("--sitl") for word in words):
        if not (target := named_firmware(request.config)):
            return
        words = with_value(words, "--sitl", target)
    if words[0] in TOOLS or "--connect" in words or words[:2] == ["python", "-m"]:
        return
    if "--mqtt" in words:
        words = with_value(words, "--mqtt", request.getfixturevalue("broker").url)
        words = with_value(words, "--speedup", "100")
    if words[0] == "offboard":
        assert main(with_value(words[1:], "--runs", "2")) == 0, words
    elif words[0] == "python":
        runpy.run_path(words[1], run_name="__main__")
    else:
        assert words[0] == "pytest"
        done = subprocess.run([sys.executable, "-m", *words], capture_output=True, text=True, timeout=900)
        assert re.search(r"= [24] passed in", done.stdout), done.stdout


async def run_after_take_off(code):
    async with offboard.connect(report=False) as drone:
        await drone.take_off(6)
        await eval(code, {"asyncio": asyncio, "offboard": offboard, "drone": drone})
    assert drone.summary.outcome == "completed", drone.summary.reason


def run_program(text):
    if "offboard.connect(url)" in text or text.startswith("if text"):
        return  # tests/sitl/test_jobs.py judges the jobs by the truth, and the reader has its own test below.
    code = compile(text, "the example", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    if code.co_flags & inspect.CO_COROUTINE:
        asyncio.run(run_after_take_off(code))
    else:
        exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, request, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(flight, "SPEEDUP", math.inf)
    examples = examples_in(page)
    for example in examples:
        if example.name:
            Path(Path(example.name).name).write_text(example.text, encoding="utf-8")
        elif source := re.match(r"# From (\S+)\n", example.text):
            quoted = set(example.text.splitlines()[1:])
            assert quoted <= set((REPOSITORY / source[1]).read_text(encoding="utf-8").splitlines())
        elif example.language == "python":
            run_program(example.text)
        elif example.language == "json":
            now_s = json.loads(example.text)["expires"] - 10
            assert isinstance(
                mqtt_commands.read(example.text.encode(), False, now_s), mqtt_commands.BrokerCommand
            )
        else:
            assert example.language in ("sh", "text"), "an example that is to be saved begins with its name"
        for words in example.commands:
            run_command(words, request)
    for mission in (each.name for each in examples if each.language == "yaml"):
        assert offboard.check(mission).errors == ()
    for summary in tmp_path.glob("runs/*/summary.json"):
        assert json.loads(summary.read_text())["outcome"] == "completed"
    assert re.search(PRINTED.get(page.name, ""), capfd.readouterr().out, re.MULTILINE)


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command_is_well_formed(words, monkeypatch):
    if words[0] == "offboard":
        build_parser().parse_args(attach_values(words[1:]))
    elif words[0] == "make":
        assert f"\n{words[1]}:" in (REPOSITORY / "Makefile").read_text()
    elif words[:3] == ["python", "-m", "benchmarks.tracking"]:
        monkeypatch.setattr(sys, "argv", words[2:])
        runpy.run_module(words[2])["parse_arguments"]()
    else:
        assert words[0] in {"python", "pytest", *TOOLS}
    assert all((REPOSITORY / word).exists() for word in words if word.startswith("docs/"))


@pytest.mark.parametrize(
    "words",
    [each for each in COMMANDS if {"--connect", "--wait-for-pilot"} & {*each.values[0]} == {"--connect"}],
)
async def test_a_command_for_a_vehicle_runs_on_firmware(words, request, sitl, tmp_path):
    if not named_firmware(request.config):
        pytest.skip("It needs real firmware: give --sitl.")
    async with sitl.start(with_url=True) as vehicle:
        words = with_value(words, "--connect", vehicle.url) + ["--yes"] * (words[1] == "fly")
        process = await asyncio.create_subprocess_exec(sys.executable, "-m", *words, cwd=tmp_path)
        assert await process.wait() == 0


def test_the_new_reader_reads_a_line(tmp_path, monkeypatch):
    (lines,) = (
        each.text
        for each in examples_in(REPOSITORY / "docs/development.md")
        if each.text.startswith("if text")
    )
    signature, body = inspect.getsource(formats._read_text).split(":\n", 1)
    added = "".join(f"    {line}\n" for line in lines.splitlines())
    names = dict(vars(formats))
    exec(f"{example_named('offboard/readers/wkt.py')}\n{signature}:\n{added}{body}", names)
    monkeypatch.setattr(formats, "_read_text", names["_read_text"])

    (file := tmp_path / "line.wkt").write_text("LINESTRING Z (8.5 47.5 20, 8.501 47.5 20)")
    verdict = offboard.check(file)
    assert (verdict.ok, verdict.path_length_m, verdict.highest_m) == (True, pytest.approx(75.3, abs=0.5), 20)
    file.write_text("LINESTRING Z (8.5 47.5 20, 8.501 47.5)")
    with pytest.raises(offboard.InputError, match=r"line\.wkt: point 2: give a longitude"):
        offboard.load_mission(file)
