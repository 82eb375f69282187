"""Results as Markdown: for each vehicle, a row for each method and a column for each path.

Each figure is the median of a case's flights, and ± is half of their range.
"""

import statistics
from collections.abc import Iterator, Mapping, Sequence

from benchmarks.tracking.cases import METHODS, PATHS, Case
from benchmarks.tracking.flights import Result

Score = Mapping[str, float]

VEHICLES = {
    ("px4", "multicopter"): "PX4 multicopter",
    ("gazebo", "multicopter"): "Gazebo x500",
    ("ardupilot", "multicopter"): "ArduCopter",
    ("px4", "fixed-wing"): "PX4 fixed-wing",
    ("ardupilot", "fixed-wing"): "ArduPlane",
    ("px4", "vtol"): "PX4 VTOL",
    ("gazebo", "vtol"): "Gazebo standard VTOL",
    ("ardupilot", "vtol"): "QuadPlane",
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
    lines = [*_overview(results), ""]
    for vehicle, title in VEHICLES.items():
        own = {case: result for case, result in results.items() if (case.simulator, case.airframe) == vehicle}
        if not own:
            continue
        firmwares = sorted({result["firmware"] for result in own.values() if "firmware" in result})
        lines += [f"### {title}", "", f"Firmware: {', '.join(firmwares)}.", ""]
        for heading, formats in TABLES.items():
            shown = {
                case: r
                for case, r in own.items()
                if "corner_miss_m" not in formats or case.path in ("survey", "area")
            }
            if shown:
                lines += [*_table(heading, formats, shown), ""]
    discarded = [f"- {case.name}: {why}" for case, result in results.items() for why in result["discarded"]]
    return "\n".join([*lines, f"Attempts discarded: {len(discarded)}.", *discarded])


def _repeats(results: Mapping[Case, Result]) -> dict[Case, list[Score]]:
    flights: dict[Case, list[Score]] = {}
    for case, result in results.items():
        flights.setdefault(case._replace(repeat=1), []).extend([result["score"]] if "score" in result else [])
    return flights


def _medians(flights: Sequence[Score]) -> Score:
    return {
        name: statistics.median(score[name] for score in flights) for name in (flights[0] if flights else ())
    }


def _overview(results: Mapping[Case, Result]) -> Iterator[str]:
    """A row for each path. It is lost if Offboard's best flight is worse than the peer's worst.

    Gazebo's rows are by the truth, and the others by the estimate.
    """
    errors = {
        case: [score[ERRORS[case.simulator == "gazebo"]] for score in each]
        for case, each in _repeats(results).items()
        if each
    }
    yield _line(["Level error, m", "Offboard", "Offboard, tuned", "Closest tuned peer", ""])
    yield _line(["---"] * 5)
    for case in sorted(
        (case for case in errors if case[-3:-1] == ("ours", "default")), key=lambda c: (c[:2], _column(c))
    ):
        ours = [errors[case], errors.get(case._replace(tuning="tuned"), [])]
        peers = [
            each
            for each in errors
            if each[:5] == case[:5] and each.method != "ours" and each.tuning == "tuned"
        ]
        peer = min(peers, key=lambda each: statistics.median(errors[each]), default=None)
        rival = f"{_spread(errors[peer])}, {_row(peer._replace(tuning='default'))[1].lower()}" if peer else ""
        lost = peer is not None and min(ours[0] + ours[1]) > max(errors[peer])
        title = f"{VEHICLES[case.simulator, case.airframe]}: {_column(case)[1].lower()}"
        yield _line([title, *map(_spread, ours), rival, "lost" if lost else ""])


def _spread(values: Sequence[float]) -> str:
    digits = 3 if values and statistics.median(values) < 0.1 else 2
    return (
        f"{statistics.median(values):.{digits}f} ±{(max(values) - min(values)) / 2:.{digits}f}"
        if values
        else ""
    )


def _table(heading: str, formats: Mapping[str, str], results: Mapping[Case, Result]) -> Iterator[str]:
    columns = sorted({_column(case) for case in results})
    rows = sorted({_row(case) for case in results})
    scores = {(_row(case), _column(case)): _medians(flights) for case, flights in _repeats(results).items()}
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
    label = "Loiter" if case.method == "orbit" and case.airframe != "multicopter" else LABELS[case.method]
    return METHODS.index(case.method), label + ("" if case.tuning == "default" else f", {case.tuning}")


def _column(case: Case) -> tuple[tuple[int, int, int], str]:
    speed = f" {case.speed_mps} m/s" if (case.airframe, case.path) == ("multicopter", "circle") else ""
    title = f"{case.path.capitalize()}{speed}{', wind' if case.wind_mps else ''}"
    return (PATHS.index(case.path), case.speed_mps, case.wind_mps), title


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
