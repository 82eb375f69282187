"""The figures, files and page that rows become."""

import csv
import dataclasses
import json
import shlex
from random import Random
from xml.etree import ElementTree

import pytest

from offboard.campaign.folder import write_results
from offboard.campaign.junit import write_junit
from offboard.campaign.onset import onsets
from offboard.campaign.report import write_campaign_report
from offboard.campaign.result import CampaignResult
from offboard.campaign.rows import Entry, lost_row
from offboard.readers.load import load_mission
from tests.campaign.test_design import design
from tests.records.test_browser import MARKUP, browser, show  # noqa: F401 (fixtures)


def results(plan, folder, count, fails, reason="it strayed"):
    rows = []
    for number in range(count):
        row = lost_row(plan, number, reason)
        passed = not fails(row.conditions)
        judged = {"outcome": "completed", "violations": "" if passed else "strayed", "cross_track_max_m": 0.5}
        rows.append(dataclasses.replace(row, passed=passed, **judged))
    return CampaignResult(count, tuple(rows), folder, plan)


@pytest.mark.parametrize(
    ("passed", "count", "interval"), [(81, 263, (0.2553, 0.3662)), (20, 20, (0.8389, 1))]
)
def test_the_interval_is_wilsons(passed, count, interval):
    verdicts = iter([False] * passed + [True] * (count - passed))
    assert results(design(), None, count, lambda _: next(verdicts)).interval == pytest.approx(
        interval, abs=1e-4
    )


def test_runs_with_no_way_out_are_counted_apart_with_their_reason():
    result = results(design(), None, 3, lambda _: False)
    assert not result.no_way_out
    rows = [
        dataclasses.replace(row, no_way_out="no landing is stored" * bool(row.run)) for row in result.rows
    ]
    result = dataclasses.replace(result, rows=tuple(rows))
    assert result.ok and result.no_way_out.endswith("could only circle: in 2, no landing is stored")
    assert [each["run"] for each in result.as_dict()["no_way_out"]] == [1, 2]


def test_the_condition_behind_the_failures_is_found_and_none_is_invented():
    (windy,) = onsets(results(design(), None, 300, lambda drawn: drawn["wind_mps"] > 3.2).rows)
    (weak,) = onsets(results(design(), None, 300, lambda drawn: drawn["tilt"] < 0.92).rows)
    assert (windy.condition, windy.above, windy.value) == ("wind_mps", True, pytest.approx(3.2, abs=0.05))
    assert (weak.condition, weak.above, weak.good_side[0]) == ("tilt", False, 0)
    random = Random(0)
    assert onsets(results(design(), None, 300, lambda _: random.random() < 0.2).rows) == []
    assert onsets(results(design(), None, 30, lambda _: True).rows) == []


def test_names_and_reasons_stay_text(show, tmp_path):  # noqa: F811
    name, file = f"=1+1 {MARKUP}", tmp_path / "a b; $(echo) 'c' & <d>.json"
    file.write_text(json.dumps({"name": name, "path": {"type": "line", "from": [0, 0, 5], "to": [9, 0, 5]}}))
    plan = design(load_mission(file))
    result = results(
        plan, tmp_path, 40, lambda drawn: drawn["loss"] > 0.025, reason=f"@cmd\x1b\x00 ]]>{MARKUP}"
    )
    failure = result.failures[0]

    write_results(tmp_path, result.rows)
    with (tmp_path / "results.csv").open(newline="", encoding="utf-8") as table:
        row = next(csv.DictReader(table))
    assert (row["mission"], row["reason"]) == (f"'{name}", f"'{failure.reason}")

    write_junit(result, tmp_path / "junit.xml")
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("40", str(len(result.failures)))
    assert suite.find("*/failure").get("message") == failure.reason

    entries = [Entry(row, [(0, 0), (9, row.run / 40)]) for row in result.rows]
    page = show(write_campaign_report(plan, result, lambda: entries), width=390)
    assert page.inner_text("h1") == f"Campaign: {name}"
    assert "Packet loss above 0.02" in page.inner_text(".verdict")
    assert page.locator(".plot:has(.point)").count() == 1 + len(plan.ranges)
    assert MARKUP in page.inner_text(".runs li p")
    assert shlex.split(page.inner_text(".runs code"))[:3] == ["offboard", "campaign", str(file)]
