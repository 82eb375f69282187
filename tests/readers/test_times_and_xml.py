"""Times keep their UTC offsets, and XML is read as recorders and Google Earth really write it."""

import math

import pytest

from offboard.errors import InputError
from offboard.readers.text import clock_s
from offboard.readers.xml_tree import parse_xml


@pytest.mark.parametrize(
    ("earlier", "later", "apart_s"),
    [
        ("2024-03-31T01:59:58+01:00", "2024-03-31T03:00:01+02:00", 3),  # Summer time begins.
        ("2024-10-27 02:59:59 +0200", "2024-10-27 02:00:01 +0100", 2),
        ("2024-03-14T23:59:59.5Z", "2024-03-14T19:00:01-05:00", 1.5),
        ("2024/3/9 9:00:00", "2024.03.10 09:00:00,25 UTC", 86_400.25),
        ("14.03.2024 10:00:00", "14 Mar 2024 10:00:07", 7),
        ("9:59:59", "10:00:00.123456789", 1.123456),
    ],
)
def test_the_time_between_two_stamps(earlier, later, apart_s):
    assert clock_s(later) - clock_s(earlier) == pytest.approx(apart_s, abs=1e-5)


@pytest.mark.parametrize("text", ["", "soon", "12:34", "2024-02-30 10:00:00", "10:00:00 PM", "10:61:00"])
def test_what_is_not_a_time(text):
    assert math.isnan(clock_s(text))


POINT = '<trkpt lat="47" lon="8"><gx:ele>1&#48;</gx:ele><desc><![CDATA[<b>a</b>]]></desc><!-- > --></trkpt>\n'


def test_a_long_file_with_an_undeclared_prefix_is_read_whole():
    root = parse_xml(f'\n<?xml version="1.0" encoding="UTF-16"?>\n<gpx>\n{POINT * 2000}</gpx>')
    points = list(root.all("trkpt"))
    assert (root.is_whole, len(points), points[-1].line, points[-1].text_of("ele")) == (
        True,
        2000,
        2003,
        "10",
    )


def test_a_recording_cut_off_anywhere_keeps_its_whole_points():
    for cut in range(len(POINT) - 1):
        root = parse_xml(f"<gpx>{POINT * 2}{POINT[:cut]}")
        assert (root.is_whole, sum(point.is_whole for point in root.all("trkpt"))) == (False, 2)


@pytest.mark.parametrize("fault", ["</trk>", "a & b", "&nbsp;", "<a b=c/>"])
def test_a_fault_in_a_long_recording_is_not_taken_for_a_cut(fault):
    with pytest.raises(InputError, match="line 2001: not valid XML"):
        parse_xml(f"<gpx>{POINT * 2000}{fault}{POINT}</gpx>")


def test_a_second_document_in_the_file_is_not_dropped():
    with pytest.raises(InputError, match="line 2: not valid XML"):
        parse_xml("<gpx><trkpt/></gpx>\n<gpx><trkpt/></gpx>")
