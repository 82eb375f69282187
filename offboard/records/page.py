"""This module writes one HTML file that opens offline, with the text, the plots and the plotting library in it."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from pathlib import Path

from offboard.errors import InputError
from offboard.records.figures import Figure

# The browser itself then refuses any request. plotly's 3D code needs eval.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


class Html(str):
    """This string is markup. Any other string that is put into a tag is escaped."""


def tag(name: str, *children: str, css: str = "") -> Html:
    inside = "".join(child if isinstance(child, Html) else escape(child) for child in children)
    return Html(f'<{name} class="{escape(css)}">{inside}</{name}>' if css else f"<{name}>{inside}</{name}>")


def heading(title: str, about: str) -> Html:
    return tag("header", tag("h1", title), tag("p", about))


def verdict(grade: str, headline: str, findings: Iterable[tuple[str, str, str]]) -> Html:
    """Give the card with the verdict. Each finding is a grade, a topic and a text."""
    items = (
        tag("li", tag("b", topic), tag("span", text), css=its_grade) for its_grade, topic, text in findings
    )
    return tag("section", tag("h2", headline), tag("ul", *items), css=f"card verdict {grade}")


def table(heads: Sequence[str], rows: Iterable[Html], css: str) -> Html:
    head = tag("thead", tag("tr", *(tag("th", text) for text in heads)))
    return tag("div", tag("table", head, tag("tbody", *rows)), css=f"scroll {css}")


def plot(figure: Figure) -> Html:
    """Give a card that report.js draws the figure in."""
    # With no "<" left, no text can close the script element.
    data = json.dumps({"data": figure.data, "layout": figure.layout}, allow_nan=False, separators=(",", ":"))
    script = Html('<script type="application/json">' + data.replace("<", "\\u003c") + "</script>")
    heading = tag("figcaption", tag("h2", figure.title), tag("p", figure.caption))
    return tag("figure", heading, tag("div", css="plot"), script, css=f"card {figure.kind}")


def write_page(out: Path, title: str, body: Sequence[Html]) -> Path:
    """Write the page. If that fails, InputError is raised, and an earlier page there is left as it was."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the page's name must end in .html.")
    assets = resources.files("offboard.records")
    style = assets.joinpath("report.css").read_text("utf-8")
    top = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{style}</style></head><body><main>"
    )
    part = out.with_name(f".{out.name}.{os.getpid()}.part")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") as page:
            for piece in (top, *body, "</main>"):
                page.write(piece.encode(errors="replace"))
            if any('<div class="plot">' in piece for piece in body):
                page.write(b"<script>")
                # hatch_build.py puts it there.
                with resources.files("offboard_plotly").joinpath("plotly.min.js").open("rb") as library:
                    shutil.copyfileobj(library, page)
                page.write(b"</script><script>" + assets.joinpath("report.js").read_bytes() + b"</script>")
            page.write(b"</body></html>\n")
        part.replace(out)
    except OSError as fault:
        with contextlib.suppress(OSError):
            part.unlink()
        raise InputError(f"{out}: cannot be written ({fault.strerror}). Name another file.") from None
    return out
