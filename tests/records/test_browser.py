"""The pages in headless Chromium, offline."""

import shutil

import pytest

from offboard.records.report import write_plan_plot, write_report
from offboard.watching import Event
from tests.records.runs import circling, plan_of, record

MARKUP = '</script><img src="x" onerror="throw 1"><b>bold</b> &amp; %{x} <!--'
FOLDER_NAME = "<a href='x'>link &amp; <b>bold"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (executable := next(found, None)) is None:
        pytest.skip("no Chromium on the PATH")
    # The last keeps the browser's own background requests on this machine.
    options = ["--enable-unsafe-swiftshader", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=options)


@pytest.fixture
def show(browser):
    """Opens a page, and afterwards fails on any console error or request."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)

    def open_page(file, width):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda sent: sent.url != file.as_uri() and faults.append(sent.url))
        page.goto(file.as_uri())
        page.wait_for_selector("body.drawn")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_page
    context.close()
    assert faults == []


def test_the_report_is_drawn_and_its_text_stays_text(show, tmp_path):
    events = [Event(2.0, MARKUP, MARKUP, "error")]
    samples = circling(10, {100: {"outer_h": 2.0}})
    folder = record(tmp_path / "run", samples, events=events, outcome="aborted", reason=MARKUP, name=MARKUP)
    page = show(write_report([folder]), width=390)

    assert page.locator(".plot").count() == 10
    assert page.locator(".plot:has(.js-line), .plot:has(.bars .point)").count() == 9
    assert page.locator(".plot .gl-container canvas").count() == 1
    assert page.locator(".no-webgl").count() == 0
    assert page.title() == page.inner_text("h1") == page.inner_text(".events td:last-child") == MARKUP
    assert MARKUP in page.inner_text(".verdict")
    assert page.locator("img").count() == 0
    axes = "document.querySelector('.plot')._fullLayout"
    assert page.evaluate(f"{axes}.xaxis._m") == pytest.approx(-page.evaluate(f"{axes}.yaxis._m"))

    page.evaluate("Plotly.relayout(timeCharts[0], {'xaxis.range': [2, 3]}).then(() => null)")
    assert page.evaluate("timeCharts.map(chart => chart.layout.xaxis.range)") == [[2, 3]] * 8


def test_run_names_stay_text_in_legends(show, tmp_path):
    folders = [record(tmp_path / name, circling(2)) for name in (FOLDER_NAME, "plain")]
    page = show(write_report(folders), width=1280)
    assert FOLDER_NAME in page.locator(".legendtext").all_text_contents()
    assert page.locator(".plot a").count() == 0


def test_the_plan_plot_is_drawn(show, tmp_path):
    page = show(write_plan_plot(plan_of(tmp_path), tmp_path / "plan.html"), width=1280)
    assert page.locator(".plot:has(.js-line)").count() == 3
