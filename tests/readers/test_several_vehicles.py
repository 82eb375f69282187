"""A file of several vehicles is never flown as one zigzag, and one vehicle's is never cut up."""

import math
from random import Random

import pytest

from tests.readers.helpers import positions, said, waypoints


def table(rows, header="t,east,north,up"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def abreast(count=2, steps=12, apart_m=20, step_m=2):
    """For each vehicle, its rows of time, east, north and up."""
    return [[(t, step_m * t, 10 + apart_m * lane, 10) for t in range(steps)] for lane in range(count)]


def in_turn(tracks):
    return sorted((row for track in tracks for row in track), key=lambda row: row[0])


def one_after_another(tracks):
    return [row for track in tracks for row in track]


def shuffled_in_turn(tracks):
    random = Random(1)
    return [
        row
        for index, rows in enumerate(zip(*tracks, strict=True))
        for row in (random.sample(rows, len(rows)) if index else rows)
    ]


def by_own_clocks(tracks):
    return [
        (t + 100 * (len(tracks) - lane), *rest)
        for rows in zip(*tracks, strict=True)
        for lane, (t, *rest) in enumerate(rows)
    ]


def a_moment_apart(tracks):
    return [
        (t + lane / 100, *rest) for rows in zip(*tracks, strict=True) for lane, (t, *rest) in enumerate(rows)
    ]


def by_wild_clocks(tracks):
    offsets_s = (0, 500, 200, 900)
    return [
        (t + offsets_s[lane], *rest)
        for rows in zip(*tracks, strict=True)
        for lane, (t, *rest) in enumerate(rows)
    ]


def one_soon_after_another(tracks):
    return [(t + 3 * lane, *rest) for lane, track in enumerate(tracks) for t, *rest in track]


ORDERS = [
    one_soon_after_another,
    in_turn,
    one_after_another,
    shuffled_in_turn,
    by_own_clocks,
    a_moment_apart,
    by_wild_clocks,
]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("count", "apart_m"), [(2, 20), (4, 20), (3, 1.5)])
def test_times_tell_the_vehicles_apart(files, order, count, apart_m):
    text = table(order(abreast(count, apart_m=apart_m)))
    assert f"{count} vehicles or flights, since its times repeat" in files.refusal(text)
    for lane in range(count):
        points = [point.position for point in waypoints(files.place(text, line=str(lane + 1)))]
        assert points == [(2 * t, 10 + apart_m * lane, 10) for t in range(12)]


def test_one_that_starts_late_and_ends_early_keeps_its_own_rows(files):
    first, second = abreast(steps=40)
    text = table(in_turn([second[10:17], first]))
    assert positions(files.place(text, line="2")) == [row[1:] for row in second[10:17]]


def test_a_row_with_no_time_does_not_hide_them(files):
    text = table(in_turn(abreast())).replace("\n5,10,30,", "\nn/a,10,30,")
    assert "2 vehicles" in files.refusal(text)
    assert said(files.place(text, line="2").warnings, "line 13: 1 row(s) have no time")


def test_an_absurd_number_among_them_is_refused(files):
    text = (
        table(in_turn(abreast())).replace("\n4,8,30,10", "\n4,8,30,1e308").replace("\n3,6,10,", "\nnan,6,10,")
    )
    assert "2 vehicles" in files.refusal(text)


def test_tracks_that_cross_are_not_swapped(files):
    tracks = [[(t, 4 * t, 20 + side * (20 - 4 * t), 10) for t in range(11)] for side in (1, -1)]
    assert positions(files.place(table(in_turn(tracks)), line="2")) == [row[1:] for row in tracks[1]]


def test_a_few_far_waypoints_each(files):
    tracks = [
        [
            (20 * t, east + lane, north + lane, 10)
            for t, (east, north) in enumerate([(0, 0), (50, 0), (50, 50), (0, 50)])
        ]
        for lane in (0, 20)
    ]
    assert positions(files.place(table(in_turn(tracks)), line="2")) == [row[1:] for row in tracks[1]]


@pytest.mark.parametrize(
    "title", ["drone_id", "UAV", "Vehicle Name", "sysid", "id", "track_fid", "name", "callsign"]
)
@pytest.mark.parametrize("order", [in_turn, one_after_another])
def test_a_column_names_the_vehicles(files, title, order):
    rows = order(
        [[(*row, name) for row in track] for track, name in zip(abreast(), ("red", "blue"), strict=True)]
    )
    text = table(rows, f"t,east,north,up,{title}")
    assert f"2 vehicles, by the column {title!r}: 'red' (from line 2), 'blue'" in files.refusal(text)
    mission = files.place(text, line="blue")
    assert positions(mission) == [(2 * t, 30, 10) for t in range(12)]
    assert (mission.speed_mps, mission.warnings, mission.name) == (2, (), "mission")


def test_a_column_needs_no_times_and_may_be_filled_in_once(files):
    text = "drone,east,north,up\nA,0,0,10\n,30,0,10\nB,0,20,10\n,30,20,10\n"
    assert positions(files.place(text, line="b")) == [(0, 20, 10), (30, 20, 10)]
    assert len(positions(files.place(text, line="all"))) == 4


def test_each_has_its_own_unit_of_time_worked_out(files):
    text = table([(1000 * t, *rest) for t, *rest in in_turn(abreast(apart_m=900))])
    assert files.place(text, line="1").speed_mps == 2


def test_a_gpx_track_of_two_vehicles(files):
    points = "".join(
        f'<trkpt lat="{47 + north / 111_195}" lon="{8 + east / 75_834}"><time>2024-05-01T10:00:{t:02}Z</time></trkpt>'
        for t, east, north, _ in in_turn(abreast())
    )
    text = f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"
    assert "2 vehicles or flights" in files.refusal(text, altitude_m=10)
    assert positions(files.place(text, altitude_m=10, line="2"))[-1] == (22, 0, 10)


def circling(rate_hz, noise_m=0.0, fix_hz=None):
    random, rows = Random(2), []
    for index in range(40 * rate_hz):
        t = index / rate_hz
        angle = (math.floor(t * fix_hz) / fix_hz if fix_hz else t) / 4
        rows.append((t, *(20 * f(angle) + random.gauss(0, noise_m) for f in (math.cos, math.sin)), 10))
    return rows


ONE_VEHICLE = {
    "a coarse clock": table((int(t), *rest) for t, *rest in circling(5)),
    "a coarse clock and noise": table((int(t), *rest) for t, *rest in circling(10, 0.5)),
    "a coarse clock and repeated fixes": table((int(t), *rest) for t, *rest in circling(10, fix_hz=2)),
    "every row twice": table(row for row in circling(1) for _ in range(2)),
    "one wrong time": table((0 if t == 20 else t, *rest) for t, *rest in circling(1)),
    "one late time": table((99 if t == 20 else t, *rest) for t, *rest in circling(1)),
    "midnight": table(((t - 20) % 86_400, *rest) for t, *rest in circling(1)),
    "the newest row first": table(circling(1)[::-1]),
    "no clock": table((0, *rest) for _, *rest in circling(1)),
    "rows of a survey": table((t, 200 * ((t + 1) // 2 % 2), 10 * (t // 2), 10) for t in range(20)),
    "numbered rows": table(((*row, row[0]) for row in circling(1)), "t,east,north,up,id"),
    "named stages": table(((*row, row[0] // 20) for row in circling(1)), "t,east,north,up,name"),
    "two laps of named points": table(
        [(name, *at, 10) for name, at in zip("abc", [(0, 0), (30, 0), (0, 30)], strict=True)] * 4,
        "name,east,north,up",
    ),
    "one id": table(((*row, 7) for row in circling(1)), "t,east,north,up,drone_id"),
}


@pytest.mark.parametrize("kind", ONE_VEHICLE)
def test_one_vehicle_is_not_cut_up(files, kind):
    mission = files.place(ONE_VEHICLE[kind])
    assert len(positions(mission)) >= 12
    assert not said(mission.notes, "parts are joined")
