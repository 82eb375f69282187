"""This module writes a campaign as JUnit XML, with a test case for each run."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from offboard.campaign.folder import writing
from offboard.campaign.result import CampaignResult
from offboard.campaign.rows import LOST, one_line


def write_junit(result: CampaignResult, file: Path) -> None:
    """Write the file. A run without a verdict is an error, and so is a campaign that is unfinished."""
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", name="offboard campaign")
    for row in result.rows:
        group = one_line(f"{row.mission} on {row.autopilot}")  # XML cannot hold control characters.
        case = SubElement(suite, "testcase", classname=group, name=f"run {row.run}")
        if not row.passed:
            kind = "error" if row.outcome == LOST else "failure"
            detail = SubElement(case, kind, type=row.violations, message=row.reason)
            detail.text = f"{row.reason}\n{one_line(result.command(row.run))}"
    if len(result.rows) < result.runs:
        case = SubElement(suite, "testcase", classname="campaign", name="finished")
        SubElement(case, "error", message=result.headline)
    for name, path in ("tests", "testcase"), ("failures", "*/failure"), ("errors", "*/error"):
        suite.set(name, str(len(suite.findall(path))))
    indent(root)
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        ElementTree(root).write(file, encoding="utf-8", xml_declaration=True)
