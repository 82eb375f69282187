"""Run every scenario of the paper, print our figures beside its own, and draw its plots in runs/paper.html."""

import argparse
import html
import shlex
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.guidance.law import Gains
from offboard.planning.sampling import sample_plan
from offboard.preview.run import Start, run_preview
from offboard.readers.load import example_names, load_mission
from offboard.readers.overrides import Overrides
from offboard.watching import Observer, Sample
from offboard.wind import Wind

DEFAULT_LAW = "nested-saturation"
SETTLED_M = 0.1
# RMS lateral acceleration in m/s², from the paper's two comparisons.
PAPER_EFFORT = {
    "paper/compare-line": {
        "published": 0.2616,
        "adaptive-optimal": 2.8346,
        "plos": 3.1879,
        "sliding-mode": 1.0511,
        "patrikar": 0.5103,
    },
    "paper/compare-circle": {
        "published": 2.4163,
        "adaptive-optimal": 3.5215,
        "plos": 4.8541,
        "sliding-mode": 3.3005,
        "patrikar": 2.4893,
    },
}
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444")


@dataclass(frozen=True)
class Run:
    example: str
    law: str
    start: Start
    duration_s: float
    wind: Wind


class Track(Observer):
    def __init__(self) -> None:
        self.samples: list[Sample] = []

    def on_sample(self, sample: Sample) -> None:
        self.samples.append(sample)

    def __getitem__(self, field: str) -> np.ndarray:
        return np.array([getattr(sample, field) for sample in self.samples])

    @property
    def errors_m(self) -> np.ndarray:
        return np.hypot(self["d_h"], self["d_v"])

    @property
    def effort_mps2(self) -> float:
        return float(np.sqrt(np.mean(self["a_h"] ** 2 + self["a_v"] ** 2)))

    @property
    def peak_mps2(self) -> float:
        return float(max(np.abs(self["a_h"]).max(), np.abs(self["a_v"]).max()))

    @property
    def standing_error_m(self) -> float:
        """The largest error in the last third of the run."""
        return float(self.errors_m[2 * len(self.samples) // 3 :].max())

    @property
    def settling_s(self) -> float | None:
        """When it came within SETTLED_M for good."""
        outside = np.flatnonzero(self.errors_m > SETTLED_M)
        if not len(outside):
            return 0.0
        return self.samples[outside[-1] + 1].t if outside[-1] + 1 < len(self.samples) else None


def paper_runs(example: str) -> list[Run]:
    """The `offboard preview` commands that stand in the file's header."""

    def numbers(text: str) -> list[float]:
        return [float(number) for number in text.split(",")]

    parser = argparse.ArgumentParser()
    parser.add_argument("--law")
    parser.add_argument("--duration", type=float)
    parser.add_argument("--start", type=numbers)
    parser.add_argument("--wind", type=numbers, default=[0.0, 0.0, 0.0])
    runs = []
    for line in load_mission(example).original.decode().splitlines():
        _, command, options = line.partition(f"offboard preview {example} ")
        if command:
            given = parser.parse_args(shlex.split(options))
            start = Start(tuple(given.start[:3]), *given.start[3:])
            wind = Wind(tuple(given.wind[:3]), *given.wind[3:])
            runs.append(Run(example, given.law, start, given.duration, wind))
    return runs


def fly(run: Run, gain: float | None = None) -> Track:
    mission = load_mission(run.example, Overrides(law=run.law)).place()
    if gain is not None:
        gains = Gains(gain, gain)
        mission = replace(mission, guidance=replace(mission.guidance, horizontal=gains, vertical=gains))
    track = Track()
    run_preview(make_plan(mission), track, start=run.start, duration_s=run.duration_s, wind=run.wind)
    return track


def fly_scenario(example: str) -> list[tuple[Run, int, Track]]:
    """The paper's runs and the default law from the same starts, each with the number of its start."""
    runs = paper_runs(example)
    runs += [replace(run, law=DEFAULT_LAW) for run in runs if run.law == "published"]
    starts = list(dict.fromkeys(run.start for run in runs))
    return [(run, starts.index(run.start) + 1, fly(run)) for run in runs]


def table(example: str, flown: list[tuple[Run, int, Track]]) -> str:
    rows = [
        f"{'law':18}{'start':>6}{'effort':>9}{'paper':>9}{'off by':>9}{'peak':>9}{'settled':>9}{'last error':>12}",
        f"{'':24}{'m/s²':>9}{'m/s²':>9}{'':9}{'m/s²':>9}{'s':>9}{'m':>12}",
    ]
    for run, number, track in flown:
        paper = PAPER_EFFORT.get(example, {}).get(run.law)
        beside = f"{paper:9.4f}{track.effort_mps2 / paper - 1:+9.1%}" if paper else " " * 18
        settled = "never" if track.settling_s is None else f"{track.settling_s:.1f}"
        if track.settling_s is not None and track.samples[-1].phase != "follow":
            settled = "reversed"
        rows.append(
            f"{run.law:18}{number:6}{track.effort_mps2:9.4f}{beside}"
            f"{track.peak_mps2:9.2f}{settled:>9}{track.errors_m[-1]:12.3f}"
        )
    return "\n".join(rows)


def figure(example: str, flown: list[tuple[Run, int, Track]]):
    """The track beside a column of plots for each channel that the scenario uses."""
    import plotly.graph_objects as go
    from plotly.subplots import make_subplots

    path = sample_plan(make_plan(load_mission(example).place()))
    channels = "hv" if np.ptp(path[:, 2]) > 1.0 else "h"
    plots = ("a_{}, m/s²", "d_{}, m", "rate of d_{}, m/s", "inner_{}, share of M1", "outer_{}, share of M2")
    specs = [[None] + [{} for _ in channels] for _ in plots]
    specs[0][0] = {"rowspan": len(plots), "type": "scene" if "v" in channels else "xy"}
    titles = ["track, m"] + [plot.format(channel) for plot in plots for channel in channels]
    widths = [len(channels)] + [1] * len(channels)
    drawn = make_subplots(len(plots), len(widths), specs=specs, subplot_titles=titles, column_widths=widths)

    def draw_track(east, north, up, **style) -> None:
        if "v" in channels:
            drawn.add_trace(go.Scatter3d(x=east, y=north, z=up, mode="lines", **style), 1, 1)
        else:
            drawn.add_trace(go.Scatter(x=east, y=north, mode="lines", **style), 1, 1)

    draw_track(*path[:, :3].T, name="path", line={"color": "#cccccc", "width": 7})
    for index, (run, number, track) in enumerate(flown):
        name = f"{run.law}, start {number}"
        colour = COLOURS[index if example in PAPER_EFFORT else number - 1]
        line = {"color": colour, "width": 1.5, "dash": "dot" if run.law == DEFAULT_LAW else "solid"}
        style = {"name": name, "legendgroup": name, "line": line}
        draw_track(*(track[axis].astype(np.float32) for axis in ("east", "north", "up")), **style)
        for column, channel in enumerate(channels, 2):
            error = track[f"d_{channel}"]
            loads = [np.clip(track[f"{level}_{channel}"], -1.0, 1.0) for level in ("inner", "outer")]
            series = (track[f"a_{channel}"], error, np.gradient(error, track["t"]), *loads)
            for row, values in enumerate(series, 1):
                trace = go.Scatter(y=values.astype(np.float32), dx=track.samples[1].t, **style)
                drawn.add_trace(trace.update(showlegend=False, mode="lines"), row, column)
    if example in PAPER_EFFORT:  # the comparison laws' first peaks would flatten all the rest
        drawn.update_yaxes(range=[-60, 60], row=1, col=2)
    wind = flown[0][0].wind
    for column in range(2, 2 + len(channels)):
        drawn.update_xaxes(title_text="time, s", row=len(plots), col=column)
        if wind != Wind():
            gust = {"x0": wind.from_s, "x1": wind.until_s, "y0": 0, "y1": 1, "line_width": 0}
            for row in range(1, len(plots) + 1):
                axes = drawn.get_subplot(row, column)
                refs = {"xref": axes.yaxis.anchor, "yref": f"{axes.xaxis.anchor} domain"}
                drawn.add_shape(type="rect", fillcolor="#f6ecd0", layer="below", **gust, **refs)
    if "v" in channels:
        names = {"xaxis_title": "east", "yaxis_title": "north", "zaxis_title": "up"}
        drawn.update_scenes(aspectmode="data", camera_eye={"x": 2.3, "y": -2.3, "z": 1.8}, **names)
    else:
        drawn.update_xaxes(title_text="east", row=1, col=1)
        drawn.update_yaxes(title_text="north", scaleanchor="x", row=1, col=1)
    drawn.update_annotations(font_size=13)
    return drawn.update_layout(template="plotly_white", height=800, margin={"t": 40})


def main() -> None:
    page = [
        '<!doctype html><meta charset="utf-8"><title>The paper\'s scenarios</title>',
        "<body style='font-family: sans-serif; margin: 2em'><h1>The paper's scenarios</h1>",
        f"<p>Dotted lines are the default law, from the same starts. Settled is within {SETTLED_M} m for good."
        " Reversed is settled the wrong way round. A saturation is active at ±1. Gusts are shaded.</p>",
    ]
    for index, example in enumerate(name for name in example_names() if name.startswith("paper/")):
        flown = fly_scenario(example)
        figures = table(example, flown)
        print(f"{example}\n{figures}\n")
        page.append(f"<h2>{html.escape(load_mission(example).name)}</h2><pre>{figures}</pre>")
        page.append(figure(example, flown).to_html(full_html=False, include_plotlyjs=index == 0))

    print("standing error on the tilted circle, m")
    run = paper_runs("paper/circle-3d")[0]
    for law in ("published", DEFAULT_LAW):
        errors = (f"{fly(replace(run, law=law), k).standing_error_m:.4f} at k = {k}" for k in (1, 5))
        print(f"{law:18}{', '.join(errors)}")

    out = Path("runs", "paper.html")
    out.parent.mkdir(exist_ok=True)
    out.write_text("\n".join(page), encoding="utf-8")
    print(f"\nplots: {out}")


if __name__ == "__main__":
    main()
