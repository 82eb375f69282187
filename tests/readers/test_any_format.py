"""What holds for every format: encodings, bounds, and damaged files."""

import contextlib
import math
import random
import re

import pytest

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.model import Action
from tests.readers import recordings
from tests.readers.helpers import (
    CIRCLE,
    EAST_M,
    HAS_HEIGHTS,
    LANDING,
    NORTH_M,
    SAMPLES,
    VERSION_1,
    item,
    kmz,
    old_survey,
    plan,
    positions,
    said,
    sample,
    waypoint,
    waypoints,
    wpl,
)

NAMES = sorted(file.name for file in SAMPLES.iterdir())
WAYS_TO_SAVE = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "spaces for tabs": lambda text: text.replace("\t", "   ").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "code fence": lambda text: f"```text\n{text}```\n".encode(),
}


@pytest.mark.parametrize("name", NAMES)
def test_every_way_of_saving_gives_the_same_path(files, name):
    clean = files.place(sample(name), **HAS_HEIGHTS)
    ground = [value for point in waypoints(clean) for value in point.position[:2]]
    assert ground == pytest.approx([0, 0, 0, NORTH_M, EAST_M, NORTH_M], abs=0.002)
    for way, save in WAYS_TO_SAVE.items():
        mission = files.place(save(sample(name)), **HAS_HEIGHTS)
        assert (mission.name, positions(mission)) == (clean.name, positions(clean)), way
    shouted = re.sub("TRUE|FALSE|NULL", lambda word: word[0].lower(), sample(name).upper())
    assert positions(files.place(shouted, **HAS_HEIGHTS)) == positions(clean)


def test_wpl_from_a_spreadsheet(files):
    text = sample("corner.waypoints")
    for saved in (text.replace("\t", ","), text.replace("\t", ";").replace(".", ","), f"Field 3\n{text}"):
        assert positions(files.place(saved)) == positions(files.place(text))


def test_a_declared_encoding_is_used_and_a_guessed_one_is_said(files):
    text = sample("corner.kml").replace("Café corner", "Поле")
    assert files.place(text.replace("UTF-8", "windows-1251").encode("cp1251"), **HAS_HEIGHTS).name == "Поле"
    assert said(files.place(text.encode("cp1251"), **HAS_HEIGHTS).notes, "read as cp1251")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("title", "code_page"),
    [
        ("Łąka żółta", "cp1250"),
        ("Поле", "cp1251"),
        ("Çiftlik ışık", "cp1254"),
        ("東の畑", "cp932"),
        ("测试航线", "gbk"),
    ],
)
def test_a_name_in_any_windows_code_page_leaves_the_path_as_it_is(files, name, title, code_page):
    text = sample(name).replace("Café corner", title).replace("é", "e")
    saved = files.place(text.encode(code_page), **HAS_HEIGHTS)
    assert positions(saved) == positions(files.place(text, **HAS_HEIGHTS))


def alias_bomb():
    levels = (f"a{level + 1}: &a{level + 1} [{', '.join([f'*a{level}'] * 9)}]\n" for level in range(12))
    return f"{CIRCLE}a0: &a0 x\n{''.join(levels)}"


def nested_jumps():
    return wpl(waypoint(1, 0), item(177, 2, 1000), item(177, 2, 1000), item(177, 2, 1000), waypoint(2, 0))


TOO_MUCH = {
    "empty": (lambda: " \n", "empty"),
    "binary": (lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    "size": (lambda: b"#" * (bounds.MAX_FILE_BYTES + 1), "larger than 16 MB"),
    "zip bomb": (lambda: kmz({"doc.kml": b" " * (bounds.MAX_FILE_BYTES + 1)}), "unpacks to more than 16 MB"),
    "aliases": (alias_bomb, "with aliases expanded"),
    "alias to itself": (lambda: "path: &a [*a]", "not defined before it"),
    "entities": (lambda: '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>', "entities"),
    "YAML nesting": (lambda: "path: " + "[" * 40 + "]" * 40, "32 levels deep"),
    "YAML nesting past the stack": (lambda: "path: " + "[" * 200_000, "nest"),
    "JSON nesting": (lambda: '{"coordinates": ' + "[" * 200_000, "32 levels deep"),
    "closed JSON nesting": (lambda: '{"coordinates": ' + "[" * 40 + "]" * 40 + "}", "32 levels deep"),
    "XML nesting": (lambda: "<kml>" * 200_000, "32 levels deep"),
    "YAML points": (lambda: "path: {type: route, points: [" + "0," * 50_001 + "]}", "more than 50,000"),
    "table points": (lambda: "east,north,up\n" + "1,2,3\n" * 50_001, "more than 50,000 points"),
    "jumps over points": (lambda: wpl(*[waypoint(1, 0)] * 60, item(177, 1, 1000)), "more than 50,000 points"),
    "jumps over nothing": (nested_jumps, "with its jumps unrolled"),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_too_much_or_nothing_is_refused(files, kind):
    make, message = TOO_MUCH[kind]
    assert message in files.refusal(make())


JUNK = [
    *b'nan inf -1 0 1e308 -1e308 1e-320 0.5 true null [] {} "" "x" [[1]] & * < > , ; : # \\ "'.split(),
    b"",
    b"\n",
    b"\xff",
    b"9" * 400,
]
TOKEN = re.compile(rb'"[^"]*"|[\w.+-]+|\S')


def mutated(data, chance):
    for _ in range(chance.randint(1, 3)):
        tokens = list(TOKEN.finditer(data))
        if not tokens:
            break
        start, end = chance.choice(tokens).span()
        data = chance.choices(
            [
                data[:start] + chance.choice(JUNK) + data[end:],
                data[:start] + chance.choice(tokens)[0] + data[end:],
                data[:start] + chance.randbytes(1) + data[start + 1 :],
                data[:start] + data[end + chance.randint(0, 30) :],
                data[:start],
            ],
            weights=[10, 6, 2, 2, 1],
        )[0]
    return data


def numbers_in(value):
    if isinstance(value, float):
        yield value
    elif isinstance(value, Action):
        return  # NaN is MAVLink's "unset"
    elif isinstance(value, tuple) or hasattr(value, "__dict__"):
        for part in value if isinstance(value, tuple) else vars(value).values():
            yield from numbers_in(part)


BUSY_ITEMS = (
    *(item(22, height=10), waypoint(1, 0), item(178, 1, 12), item(18, 2, 0, 40, at=(2, 0), height=30)),
    *(item(31, 0, 80, at=(3, 0), height=460, frame=0), item(19, 5), item(177, 2, 1), item(93, 2), item(189)),
    item(21, at=(0, 0)),
)
FLIGHT = recordings.flight(1)[::4]
SEEDS = {name: sample(name).encode() for name in NAMES} | {
    "everything": (VERSION_1 / "everything.yaml").read_bytes(),
    "kmz": kmz({"doc.kml": sample("corner.kml")}),
    "items": wpl(*BUSY_ITEMS, *[item(5001, 3, at=(k, k * k)) for k in range(3)]).encode(),
    "patterns": plan(*BUSY_ITEMS[:6], old_survey(refly90Degrees=True), LANDING, vehicleType=1).encode(),
    "export": b"east;north;up;speed;lat;lon\n0;9;20;0;47;8\n0;120;20;4,5;47,001;8\n",
    "log": recordings.table("t,lat,lon,alt", "{},{},{},{}".format, FLIGHT).encode(),
    "x, y and z": b"t x y z\n0 0 0 0\n2 0 0 5\n9 20 0 5\n14 20 0 5\n19 20 20 6\n",
    "polynomials": b"duration,x^0,x^1,y^0,y^2,z^0\n3,0,1,0,0.1,2\n2,3,1,0.9,0,2\n",
    "tlog": recordings.tlog(FLIGHT),
    "ULog": recordings.ulog(FLIGHT),
    "timed GPX": recordings.gpx(FLIGHT).encode(),
    "headings": wpl(
        item(201, at=(1, 1)),
        *BUSY_ITEMS[:2],
        item(115, 9, 0, 1, 1),
        item(4501, at=(1, 2)),
        item(211),
        waypoint(4, 0),
    ).encode(),
    "iNav": recordings.inav(
        (1, "SET_POI", (9, 9, 0)),
        (2, "POSHOLD_TIME", (0, 9, 9), 3, 200),
        (3, "JUMP", None, 2, 1),
        (4, "LAND", (0, 50, 9)),
    ).encode(),
    "Litchi": recordings.litchi(
        (0, 0, 9, {"actiontype1": 4, "actionparam1": 9, "photo_timeinterval": 2}),
        (0, 50, 9, {"poi_latitude": 47}),
    ).encode(),
    "DJI": recordings.wpml(
        recordings.dji_point(
            0, 0, 0, executeHeight=9, actionGroup=recordings.dji_actions(("hover", {"hoverTime": 2}))
        ),
        recordings.dji_point(1, 0, 50, executeHeight=9, waypointSpeed=4),
    ).encode(),
}


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_refused_or_gives_finite_geometry(files, name):
    assert files.place(SEEDS[name], **HAS_HEIGHTS).shapes
    chance = random.Random(name)
    for _ in range(150):
        vehicle = chance.choice([None, "fixed-wing"])
        with contextlib.suppress(InputError):
            mission = files.place(mutated(SEEDS[name], chance), vehicle=vehicle, **HAS_HEIGHTS)
            assert all(map(math.isfinite, numbers_in((mission.shapes, mission.fence, mission.limits))))
