"""KML, KMZ, GPX, GeoJSON and CSV."""

import json

import pytest

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from tests.readers.helpers import kmz, positions, said, sample, waypoints

CORNER = [(0, 0, 20), (0, 111, 20), (76, 111, 30)]
LEVEL = [(0, 0, 25), (0, 111, 25), (76, 111, 25)]
KML = sample("corner.kml")
LINE = {"type": "LineString", "coordinates": [[8, 47], [8, 47.001]]}


def kml(*geometries):
    marks = (
        f"<Placemark><name>n{index}</name>{geometry}</Placemark>\n"
        for index, geometry in enumerate(geometries)
    )
    return f"<kml><Folder>{''.join(marks)}</Folder></kml>"


def features(*geometries):
    members = [
        {"type": "Feature", "properties": {"name": f"n{index}"}, "geometry": geometry}
        for index, geometry in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": members})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (KML.replace("relativeToGround", "clampToGround"), "no heights"),
        (KML.replace("<altitudeMode>relativeToGround</altitudeMode>", ""), "no heights"),
        (KML.replace("relativeToGround", "absolute"), "above sea level"),
        (sample("corner.gpx"), "above sea level"),
        (sample("corner.geojson"), "no heights"),
        (
            json.dumps({**LINE, "coordinates": [[8, 47, 420], [8, 47.001, 420], [8.001, 47.001, 430]]}),
            "sea level",
        ),
        (sample("corner.csv").replace("alt", "elevation"), "above sea level"),
        (sample("corner.csv").replace(",30,", ",,"), "line 4 has no height"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_heights_that_are_not_above_home_are_never_flown_as_such(files, text, cause):
    refusal = files.refusal(text)
    assert cause in refusal
    assert "--altitude" in refusal
    mission = files.place(text, altitude_m=25)
    assert positions(mission) == LEVEL
    assert said(mission.warnings, "25 m above home")


def test_kml_and_kmz_on_flat_terrain(files):
    for content in (
        KML,
        KML.replace(",", ", "),
        kmz({"doc.kml": KML, "__MACOSX/._doc.kml": "", "a.png": ""}),
    ):
        mission = files.place(content, flat_terrain=True)
        assert (mission.name, positions(mission)) == ("Café corner", CORNER)


def test_a_recorded_kml_track(files):
    text = kml("<gx:Track><gx:coord>8 47 0</gx:coord><gx:coord>8 47.001 0</gx:coord></gx:Track>")
    assert positions(files.place(text, altitude_m=25)) == LEVEL[:2]


def test_markers_are_flown_only_where_there_is_no_line(files):
    points = [{"type": "Point", "coordinates": [8, lat]} for lat in (47.001, 47)]
    assert positions(files.place(features(*points), altitude_m=25)) == [(0, 0, 25), (0, -111, 25)]
    mission = files.place(features(*points, LINE, {"type": "Polygon", "coordinates": []}), altitude_m=25)
    assert positions(mission) == LEVEL[:2]
    assert said(mission.warnings, "2 separate point")
    assert said(mission.warnings, "1 polygon")


def test_gpx_routes_and_segments(files):
    route = '<gpx><rte><rtept lat="47" lon="8"/><rtept lat="47.001" lon="8"/></rte></gpx>'
    assert positions(files.place(route, altitude_m=25)) == LEVEL[:2]
    split = sample("corner.gpx").replace("</trkpt>", "</trkpt></trkseg><trkseg>", 1)
    mission = files.place(split, altitude_m=25)
    assert positions(mission) == LEVEL
    assert said(mission.warnings, "2 segments")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            kml(*["<LineString><coordinates>8,47 8,48</coordinates></LineString>"] * 2),
            "'n0' (line 1), 'n1' (line 2)",
        ),
        (features(LINE, LINE), "2 lines: 'n0' (feature 1), 'n1' (feature 2)"),
        (json.dumps({"type": "MultiLineString", "coordinates": [LINE["coordinates"]] * 2}), "2 lines"),
        (sample("corner.gpx").replace("</gpx>", '<rte><rtept lat="1" lon="1"/></rte></gpx>'), "2 lines"),
        (kml("<Polygon/>"), "only an area"),
        ("<kml><NetworkLink/></kml>", "not fetched"),
        (
            KML.replace("8.0,47.0,20.5", "8,0,47,0,20,5"),
            "(line 8): '8,0,47,0,20,5' is not longitude,latitude",
        ),
        (KML.replace("8.0,47.0,", "47.0,122.0,"), "swapped"),
        (KML.replace("47.001", "nan"), "finite number"),
        (KML.replace("relativeToGround", "relativeToGrond"), "did you mean"),
        (KML[:-9], "not valid XML"),
        ("<html></html>", "not KML or GPX"),
        (json.dumps({**LINE, "crs": {"properties": {"name": "EPSG:2056"}}}), "WGS84"),
        (kmz({"a.kml": KML, "b.kml": KML}), "'a.kml', 'b.kml'"),
        (kmz({"xl/workbook.xml": ""}), "save it as CSV"),
        (kmz({"doc.kml": KML})[:-30], "damaged"),
        ("47.0,8.0,20\n47.1,8.0,20\n", "--columns lat,lon,alt"),
        (
            "lat,lon,altitdue\n47,8,9\n47,8.1,9\n",
            "line 1: unknown column 'altitdue'; did you mean 'altitude'?",
        ),
        ("lat,lon,alt,Alt\n47,8,9,9\n", "two columns are called 'Alt'"),
        ("lat,lon,alt (AMSL)\n47,8,409\n47,8.001,409\n", "above sea level"),
        ("lat,lon,alt (yd)\n47,8,9\n", "unit of 'alt (yd)' is unknown"),
        ("lat,lon,alt\n47,5,8,5,20\n", "line 2: it has 5 cells"),
        ("lat,lon,alt\n#REF!,8,9\n47,8,9\n47,8.1,9\n", "line 2: 'lat' must be a finite number, not '#REF!'"),
        ("east;north;up\n1,5;2.5;9\n0;0;9\n", "one decimal mark"),
        ("east;north;up\n1.200;0;9\n0;0;9\n", "could be 1.200 or 1200"),
        ('east,north,up\n"1,200",0,9\n0,0,9\n', "could be 1.200 or 1200"),
        ("east,north,up\n0,,9\n1,1,9\n", "line 2: 'north' is empty"),
        ("east,north,up\n0,0,9\n", "at least 2 points"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(files, content, message):
    assert message in files.refusal(content, flat_terrain=True)


@pytest.mark.parametrize(
    "text",
    [
        "Latitude;Longitude;Altitude (m)\n47;8;20\n47,001;8;20\n47,001;8,001;30\n",
        'Field 3: north, then east\n\nalt_m,LON,LAT\n20,8,47\n,,\n20,8,"47.001"\n# turn\n3e1,8.001,47.001\n',
        "Path: field 3\nlat\tlng\theight\n47\t8\t20\n47.001\t8\t20\n47.001\t8.001\t30",
        "# east north up\n0   0 20\n0 111 20\n76 111 30\n",
        "lat,lon,altitude(feet),elevation\n47,8,65.6,420\n47.001,8,65.6,420\n47.001,8.001,98.4,430\n",
    ],
    ids=["semicolons", "title", "tabs", "spaces", "feet"],
)
def test_tables_as_people_save_them(files, text):
    assert positions(files.place(text)) == CORNER


def test_table_speeds_holds_and_unused_columns(files):
    mission = files.place("east,north,up,speed (km/h),hold,note\n0,0,9,,,a\n9,0,9,36,2,b\n9,9,9,,,c\n")
    assert [(point.speed_mps, point.hold_s) for point in waypoints(mission)] == [
        (None, 0),
        (10, 2),
        (None, 0),
    ]
    assert mission.speed_mps == 5
    assert said(mission.warnings, "not used: 'note'")


def test_an_export_comes_back_in_its_own_frame(files):
    to_geo = AzimuthalEquidistant(GeoPoint(60, 8)).to_geo
    rows = [(east, 900, 20, speed, *to_geo(east, 900)) for east, speed in ((2000, 0), (2010, 4), (2020, 0))]
    mission = files.load(
        "east,north,up,speed,lat,lon\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    )
    assert mission.planned_home[:2] == pytest.approx((60, 8), abs=1e-7)
    assert positions(mission.place()) == [(2000, 900, 20), (2010, 900, 20), (2020, 900, 20)]
    assert mission.place().speed_mps == 4


def test_a_yaml_comment_is_not_a_header(files):
    text = "# east, north, up\npath:\n  type: route\n  points: [[0, 0, 20], [0, 111, 20]]\n"
    assert positions(files.place(text)) == CORNER[:2]
