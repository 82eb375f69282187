"""This module runs `offboard campaign`, with its progress bar and its result in words."""

import contextlib
import math
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from offboard.campaign.onset import onsets
from offboard.campaign.result import CampaignResult
from offboard.campaign.rows import one_line
from offboard.campaign.runner import run_campaign
from offboard.errors import OffboardError
from offboard.readers.load import Mission
from offboard.records import layout

LOG_EVERY_S = 10.0  # Progress is printed this often where there is no terminal to redraw.
MOST_SHOWN = 10


class _Display:
    def __init__(self) -> None:
        self.latest: CampaignResult | None = None
        console = Console(stderr=True)
        self._bar = Progress(
            BarColumn(), TextColumn("{task.description}"), console=console, transient=True, auto_refresh=False
        )
        self._is_live = console.is_terminal
        self._task = self._bar.add_task("")
        self._began_s, self._done_before, self._logged_s = 0.0, 0, -math.inf

    @contextlib.contextmanager
    def showing(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self._bar.live.is_started:
                self._bar.stop()

    def update(self, result: CampaignResult) -> None:
        now_s, done = time.monotonic(), len(result.rows)
        if self.latest is None:
            self._began_s, self._done_before = now_s, done
        self.latest = result
        text = f"{done} of {result.runs} runs, {done - result.passed} failed"
        if done > self._done_before:
            left_s = (now_s - self._began_s) / (done - self._done_before) * (result.runs - done)
            text += f", {timedelta(seconds=round(left_s))} left"
        with contextlib.suppress(OSError):
            if self._is_live:
                self._bar.start()
                self._bar.update(
                    self._task, description=text, completed=done, total=result.runs, refresh=True
                )
            elif now_s >= self._logged_s + LOG_EVERY_S:
                self._logged_s = now_s
                print(text, file=sys.stderr, flush=True)


def fly_campaign(arguments: Namespace, missions: list[Mission]) -> tuple[str, CampaignResult]:
    """Fly the campaign, and give its result in words and as data. An interrupted one gives what it has."""
    display = _Display()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with display.showing():
            result = run_campaign(
                missions,
                random=arguments.random,
                runs=arguments.runs,
                seed=arguments.seed,
                faults=arguments.fault or arguments.faults,
                parameters=dict(arguments.parameter),
                obstacles=arguments.obstacles,
                encounters=arguments.encounters,
                requests=arguments.requests,
                ranges=dict(arguments.range),
                autopilot=arguments.autopilot,
                vehicle=arguments.vehicle if arguments.random else None,
                max_error_m=arguments.max_error,
                sitl=arguments.sitl,
                speedup=arguments.speedup,
                world=arguments.world,
                gui=arguments.gui,
                workers=arguments.workers,
                scheduler=arguments.scheduler,
                stall_s=arguments.stall,
                only=arguments.only,
                out=arguments.out,
                junit=arguments.junit,
                on_progress=display.update,
            )
    except KeyboardInterrupt:
        if display.latest is None:
            raise
        result = display.latest
    except OffboardError as error:
        if display.latest and display.latest.rows:
            raise type(error)(f"{error}\n{_how_to_go_on(display.latest)}") from None
        raise
    finally:
        signal.signal(signal.SIGTERM, before)
    return (_describe(result) if arguments.only is None else _describe_one(result)), result


def _describe(result: CampaignResult) -> str:
    failures = result.failures
    lines = [f"{result.headline}.", *(f"{each}." for each in onsets(result.rows)[:1])]
    lines += [f"{each}." for each in (result.no_way_out, result.clearance) if each]
    for row in failures[:MOST_SHOWN]:
        fault = f", {row.fault}" if row.fault else ""
        lines.append(f"Run {row.run} ({row.mission}, {row.autopilot} {row.vehicle}{fault}): {row.reason}")
        lines.append(f"  {result.command(row.run)}")
    if len(failures) > MOST_SHOWN:
        lines.append(f"The other {len(failures) - MOST_SHOWN} failures are in results.csv.")
    if len(result.rows) < result.runs:
        lines.append(_how_to_go_on(result))
    return _with_report(lines, result)


def _describe_one(result: CampaignResult) -> str:
    (row,) = result.rows
    lines = [f"Run {row.run} {'passed' if row.passed else 'failed'}: {row.reason}"]
    lines.append(f"  {row.mission}, {row.autopilot} {row.vehicle}, {row.outcome}")
    if row.fault:
        lines.append(f"  {row.fault} {f'in {row.fault_phase}' if row.fault_phase else 'never struck'}")
    if row.requests:
        lines.append(f"  {row.requests}")
    lines.append("  " + ", ".join(f"{name} {value:g}" for name, value in row.conditions.items()))
    return _with_report(lines, result)


def _with_report(lines: list[str], result: CampaignResult) -> str:
    """Join the lines, and name the report. A line break in a name must not start a line that passes for a command."""
    if (report := result.folder / layout.REPORT).exists():
        lines = [*lines, f"Report: {report}"]
    return "\n".join(map(one_line, lines))


def _how_to_go_on(result: CampaignResult) -> str:
    return f"The results so far are kept. To go on, give the same command with --out {result.folder}"
