"""This module writes a campaign's report.html, with the verdict first."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from offboard.campaign.conditions import CONDITIONS
from offboard.campaign.design import Design
from offboard.campaign.onset import Onset, onsets
from offboard.campaign.plots import LEGEND, error_against, tracks
from offboard.campaign.result import CampaignResult
from offboard.campaign.rows import LOST, Entry, ResultRow
from offboard.records import layout
from offboard.records.page import Html, heading, plot, table, tag, verdict, write_page

MOST_WORST, LEAST_WORST = 30, 5
MOST_MAPS = 6
MOST_ONSETS = 3
LONGEST_REASON = 600
GRAVEST = ("obstacle", "ground", "battery", "fence", "error", "endless", "overruled", "accepted")


def write_campaign_report(
    design: Design, result: CampaignResult, entries: Callable[[], Iterable[Entry]]
) -> Path:
    """Write the report. `entries` reads the tracks anew each time, so that they are never all in memory."""
    rows, found = result.rows, onsets(result.rows)
    names = [mission.name for mission in design.missions] or ["Random missions"]
    title = f"Campaign: {names[0]}" + (f" and {len(names) - 1} more" if names[1:] else "")
    body = [heading(title, _about(design)), _verdict(design, result, found)]
    if rows:
        worst = sorted(rows, key=lambda row: _badness(design, row), reverse=True)
        limits_m = {row.vehicle: design.allowed_m(row.vehicle) for row in rows}
        starts = {each.condition: each for each in found}
        varied = [
            name for name in design.ranges if len({row.conditions.get(name) for row in rows} - {None}) > 1
        ]
        charts = [plot(error_against(name, rows, limits_m, starts.get(name))) for name in varied]
        body += [
            _maps(design, worst, entries),
            _worst(result, worst),
            *([tag("header", tag("h2", "Error against each condition"), tag("p", LEGEND))] if charts else []),
            tag("div", *charts, css="grid"),
            tag("div", *_groups(design, rows), _ranges(design), css="pair uneven"),
        ]
    return write_page(result.folder / layout.REPORT, title, body)


def _about(design: Design) -> str:
    where = "real firmware (SITL)" if design.sitl else "the built-in simulator"
    where = "Gazebo" if (design.sitl or "").startswith("gazebo:") else where
    faults = "a fault in each run" if design.faults else "no faults"
    faults = "requests in each run" if design.requests else faults
    faults = f"in each run, {' or '.join(design.fault_names)}" if design.fault_names else faults
    settings = "".join(f" · {name}={value:g}" for name, value in design.parameters.items())
    return f"{' and '.join(design.autopilots)} on {where} · seed {design.seed} · {faults}{settings}"


def _verdict(design: Design, result: CampaignResult, found: Sequence[Onset]) -> Html:
    findings = []
    if failures := result.failures:
        kinds = Counter(kind for row in failures for kind in row.violations.split())
        findings.append(
            ("bad", "Failures", ", ".join(f"{kind}: {count}" for kind, count in kinds.most_common()))
        )
        findings += [("bad", "Onset", str(each)) for each in found[:MOST_ONSETS]]
        if not found:
            findings.append(
                ("doubt", "Onset", "No single condition explains the failures better than chance")
            )
    if result.no_way_out:
        findings.append(("doubt", "No way out", result.no_way_out))
    if estimated := sum(row.judged_on == "estimate" for row in result.rows):
        text = f"The firmware sent none in {estimated} runs, which were judged on its own estimate"
        findings.append(("doubt", "Truth", text))
    if result.clearance:
        is_near = any("obstacle" in row.violations.split() for row in result.rows)
        findings.append(("bad" if is_near else "good", "Clearance", result.clearance))
    for vehicle in sorted({row.vehicle for row in result.rows}):
        errors_m = sorted(
            row.cross_track_max_m
            for row in result.rows
            if row.vehicle == vehicle and row.cross_track_max_m is not None
        )
        if errors_m:
            allowed_m = design.allowed_m(vehicle)
            text = (
                f"The {vehicle} was at most {errors_m[-1]:.2f} m from it, and within "
                f"{errors_m[(len(errors_m) - 1) // 2]:.2f} m in half of the runs; {allowed_m:g} m is allowed"
            )
            text += f", and up to {design.drift_m:g} m more by which its estimate drifts" * bool(
                design.drift_m
            )
            has_strayed = any(row.vehicle == vehicle and "strayed" in row.violations for row in result.rows)
            findings.append(("bad" if has_strayed else "good", "Path", text))
    return verdict("good" if result.ok else "bad" if failures else "doubt", result.headline, findings)


def _badness(design: Design, row: ResultRow) -> tuple[bool, bool, float]:
    is_grave = any(kind in GRAVEST for kind in row.violations.split())
    return not row.passed, is_grave, (row.cross_track_max_m or 0.0) / design.allowed_m(row.vehicle)


def _maps(design: Design, worst: Sequence[ResultRow], entries: Callable[[], Iterable[Entry]]) -> Html:
    """Draw a map for each mission or, if there are many, for those with the worst runs."""
    runs_by_mission = defaultdict(set)
    for row in (each for each in worst if each.outcome != LOST):
        runs_by_mission[row.run % len(design.missions) if design.missions else row.run].add(row.run)
    shown = list(runs_by_mission.items())[:MOST_MAPS]
    maps = [
        plot(
            tracks(
                design.mission(first), (each for each in entries() if each.row.run in runs), 1 / len(shown)
            )
        )
        for first, runs in shown
    ]
    return maps[0] if len(maps) == 1 else tag("div", *maps, css="pair")


def _worst(result: CampaignResult, worst: Sequence[ResultRow]) -> Html:
    failures = len(result.failures)
    items = []
    for row in worst[: min(max(failures, LEAST_WORST), MOST_WORST)]:
        about = [row.mission, f"{row.autopilot} {row.vehicle}"]
        about += [f"{row.fault} in {row.fault_phase}"] if row.fault_phase else []
        about += [] if row.cross_track_max_m is None else [f"{row.cross_track_max_m:.2f} m from the path"]
        name = tag("b", f"Run {row.run} {'passed' if row.passed else 'failed'}")
        reason = row.reason if len(row.reason) <= LONGEST_REASON else f"…{row.reason[-LONGEST_REASON:]}"
        parts = (
            tag("div", name, " · ".join(["", *about])),
            tag("p", reason),
            tag("code", result.command(row.run)),
        )
        items.append(tag("li", *parts, css="good" if row.passed else "bad"))
    more = f" The other {failures - MOST_WORST} failures are in results.csv." if failures > MOST_WORST else ""
    caption = tag("p", f"Each command flies its run again, and writes its run folder and report.{more}")
    return tag("section", tag("h2", "The worst runs"), caption, tag("ul", *items), css="card runs")


def _groups(design: Design, rows: Sequence[ResultRow]) -> list[Html]:
    kinds: dict[str, Callable[[ResultRow], str]] = {"Vehicle": lambda row: f"{row.autopilot} {row.vehicle}"}
    if len(design.missions) > 1:
        kinds["Mission"] = lambda row: row.mission
    if design.faults:
        kinds["Fault"] = lambda row: row.fault if row.fault_phase else "none struck"
    cards = []
    for kind, name_of in kinds.items():
        counts, failed = Counter(map(name_of, rows)), Counter(name_of(row) for row in rows if not row.passed)
        lines = [
            _line(name, str(counts[name]), str(failed[name]), css="bad" if failed[name] else "")
            for name in sorted(counts, key=lambda name: (-failed[name] / counts[name], name))
        ]
        cards.append(_card(f"By {kind.lower()}", (kind, "Runs", "Failed"), lines))
    return cards


def _ranges(design: Design) -> Html:
    lines = [
        _line(CONDITIONS[name].title, name, f"{low:g} to {high:g} {CONDITIONS[name].unit}")
        for name, (low, high) in design.ranges.items()
    ]
    return _card("Conditions drawn", ("Condition", "Name", "Range"), lines)


def _line(*cells: str, css: str = "") -> Html:
    return tag("tr", *(tag("td", cell) for cell in cells), css=css)


def _card(title: str, heads: Sequence[str], lines: Iterable[Html]) -> Html:
    return tag("section", tag("h2", title), table(heads, lines, "counts"), css="card")
