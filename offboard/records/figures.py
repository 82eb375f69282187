"""This module builds plots as plain JSON for plotly.js. plotly's Python classes would cost seconds and megabytes."""

import html
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

Json = dict[str, Any]

BLUE, ORANGE, GREEN, RED, GREY, INK = "#1f6fd6", "#e8850c", "#16916b", "#cf3434", "#98a2b3", "#1d2939"
PALETTE = (BLUE, ORANGE, GREEN, "#9552d6", "#d6479b", "#0aa3b8", "#8a6a3b", "#667085")

_GRID = "#e9edf2"


class Figure(NamedTuple):
    title: str
    caption: str
    kind: str  # a class of report.css: "map", "chart" or "strip"
    data: list[Json]
    layout: Json


def label(text: str) -> str:
    """Escape text so that plotly shows it as it is. It would otherwise render tags, links among them."""
    return html.escape(text, quote=False)


def numbers(values: ArrayLike, decimals: int = 3) -> list[float | None]:
    """Give the values rounded, with None, which is a gap in the line, for each that is not finite."""
    with np.errstate(all="ignore"):
        rounded = np.round(np.asarray(values, dtype=float), decimals)
    listed: list[float | None] = np.where(
        np.isfinite(rounded), rounded.astype(object), np.array(None)
    ).tolist()
    return listed


def line(name: str, x: ArrayLike, y: ArrayLike, color: str, width: float = 1.6, dash: str = "solid") -> Json:
    style = {"color": color, "width": width, "dash": dash}
    return {"name": label(name), "x": numbers(x), "y": numbers(y), "mode": "lines", "line": style}


def axis(title: str, **more: object) -> Json:
    return {
        "title": {"text": title, "standoff": 6},
        "gridcolor": _GRID,
        "zerolinecolor": "#d0d5dd",
        "automargin": True,
        **more,
    }


def frame(**more: object) -> Json:
    """Give a layout in the page's style."""
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#475467"},
        "margin": {"l": 56, "r": 10, "t": 30, "b": 40},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 11}},
        "hoverlabel": {"namelength": -1},
        **more,
    }
