"""Results as Markdown: for each vehicle, a row for each method and a column for each path."""

from collections.abc import Iterator, Mapping, Sequence

from benchmarks.tracking.cases import METHODS, PATHS, Case
from benchmarks.tracking.flights import Result

VEHICLES = {
    ("px4", "multicopter"): "PX4 multicopter",
    ("ardupilot", "multicopter"): "ArduCopter",
    ("px4", "fixed-wing"): "PX4 fixed-wing",
    ("ardupilot", "fixed-wing"): "ArduPlane",
}
LABELS = {
    "ours": "Offboard",
    "orbit": "Orbit",
    "mission": "Mission",
    "position": "Timed position",
    "trajectory": "Timed trajectory",
}
# Each table's heading, and the figures in a cell. The lowest of a column's errors is bold.
ERRORS = ("estimate_rms_m", "truth_rms_m")
TABLES = {
    "Error, m: estimate / truth / height": {**dict.fromkeys(ERRORS, ".2f"), "estimate_height_rms_m": ".2f"},
    "Speed, m/s / lateral, m/s²": {"speed_mps": ".1f", "peak_lateral_mps2": ".1f"},
    "Corner miss, m / time, s": {"corner_miss_m": ".1f", "duration_s": ".0f"},
}


def markdown(results: Mapping[Case, Result]) -> str:
    lines = []
    for vehicle, title in VEHICLES.items():
        own = {case: result for case, result in results.items() if (case.autopilot, case.airframe) == vehicle}
        if not own:
            continue
        firmwares = sorted({result["firmware"] for result in own.values() if "firmware" in result})
        lines += [f"### {title}", "", f"Firmware: {', '.join(firmwares)}.", ""]
        for heading, formats in TABLES.items():
            shown = {
                case: r for case, r in own.items() if "corner_miss_m" not in formats or case.path == "survey"
            }
            if shown:
                lines += [*_table(heading, formats, shown), ""]
    discarded = [f"- {case.name}: {why}" for case, result in results.items() for why in result["discarded"]]
    return "\n".join([*lines, f"Attempts discarded: {len(discarded)}.", *discarded])


def _table(heading: str, formats: Mapping[str, str], results: Mapping[Case, Result]) -> Iterator[str]:
    columns = sorted({_column(case) for case in results})
    rows = sorted({_row(case) for case in results})
    scores = {(_row(case), _column(case)): result.get("score", {}) for case, result in results.items()}
    yield _line([heading, *(title for _, title in columns)])
    yield _line(["---"] * (len(columns) + 1))
    for row in rows:
        cells = []
        for column in columns:
            rivals = [score for (_, other), score in scores.items() if other == column and score]
            cells.append(_cell(scores[row, column], rivals, formats) if (row, column) in scores else "")
        yield _line([row[1], *cells])


def _cell(
    score: Mapping[str, float], rivals: Sequence[Mapping[str, float]], formats: Mapping[str, str]
) -> str:
    if not score:
        return "failed"
    texts = []
    for name, style in formats.items():
        text = format(score[name], style)
        lowest = name in ERRORS and text == format(min(rival[name] for rival in rivals), style)
        texts.append(f"**{text}**" if lowest else text)
    return " / ".join(texts)


def _row(case: Case) -> tuple[int, str]:
    label = "Loiter" if (case.airframe, case.method) == ("fixed-wing", "orbit") else LABELS[case.method]
    return METHODS.index(case.method), label + ("" if case.tuning == "default" else f", {case.tuning}")


def _column(case: Case) -> tuple[tuple[int, int, int], str]:
    speed = f" {case.speed_mps} m/s" if (case.airframe, case.path) == ("multicopter", "circle") else ""
    title = f"{case.path.capitalize()}{speed}{', wind' if case.wind_mps else ''}"
    return (PATHS.index(case.path), case.speed_mps, case.wind_mps), title


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
