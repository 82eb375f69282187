"""A resumed run counts waypoints to find its place, so an area's rows must not change under it."""

import json
import shutil

import pytest

import offboard
from offboard.readers.flown_rows import FlownRows
from offboard.records.flown_plan import plain as as_stored
from tests.flight.rig import flying
from tests.flight.surveys import HOME
from tests.planning.areas import FIELD, mapping, plain, wide
from tests.readers import hills


async def test_a_fixed_wings_rows_keep_their_order_at_another_speed(tmp_path):
    content = plain(wide(FIELD), up=60, spacing=30, vehicle="fixed-wing")
    async with flying(tmp_path, "ardupilot", content, simulator={"home": HOME}) as rig:
        await rig.on_path(2)
        rig.flight.hold()
        folder = (await rig.summary()).run_folder
    faster = offboard.Overrides(speed_mps=22)
    rest = offboard.load_rest(folder, faster).place()
    first, afresh = (offboard.load_mission(content, each).place() for each in (offboard.Overrides(), faster))
    assert afresh.shapes[0].waypoints != first.shapes[0].waypoints
    assert [each.position for each in rest.shapes[0].waypoints] == [
        each.position for each in first.shapes[0].waypoints
    ]
    assert rest.speed_mps == 22
    assert any("the rows stay as they were laid out" in each for each in rest.warnings)

    # The folder of a resume at that speed, which stored the speed that the rows were for among its options.
    second = shutil.copytree(folder, tmp_path / "second")
    lines = [json.loads(line) for line in (second / "bookmarks.jsonl").read_text().splitlines()]
    for start in (line["start"] for line in lines if "start" in line):
        start["options"] |= {"speed_mps": 22, "rows_for": [15, 6]}
    (second / "bookmarks.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    assert offboard.load_rest(second).place().shapes == rest.shapes
    (second / "plan.json").unlink()
    with pytest.raises(offboard.InputError, match="rows that were flown are not known"):
        offboard.load_rest(second)


def test_stored_rows_keep_their_photos_and_their_height_over_a_slope(tmp_path):
    terrain = hills.write_hgt(tmp_path, hills.HOME, lambda east_m, north_m: 0.1 * east_m + 0 * north_m)
    origin = {"lat": hills.HOME.lat_deg, "lon": hills.HOME.lon_deg}
    content = mapping(origin=origin, terrain=str(terrain), heights="above-terrain")
    first, faster = (offboard.load_mission(content, offboard.Overrides(speed_mps=v)).place() for v in (4, 9))
    rows = FlownRows.model_validate_json(json.dumps(as_stored(first)))
    flown, resumed = (each.shapes[0].waypoints for each in (first, rows.put_into(faster)))
    assert flown[0].position != faster.shapes[0].waypoints[0].position
    for before, after in zip(flown, resumed, strict=True):
        assert after.position == pytest.approx(before.position)
        assert as_stored(after) | {"position": None} == as_stored(before) | {"position": None}
    assert rows.put_into(first) == first


async def test_a_stored_run_whose_rows_were_flown_in_turn_goes_on_with_those(tmp_path, monkeypatch):
    content = plain(wide(FIELD), up=60, spacing=30, vehicle="fixed-wing")
    with monkeypatch.context() as in_turn:
        in_turn.setattr("offboard.readers.rows.in_racetrack_order", lambda part, *_: part)
        first = offboard.load_mission(content).place()
        async with flying(tmp_path, "ardupilot", content, simulator={"home": HOME}) as rig:
            await rig.on_path(2)
            rig.flight.hold()
            folder = (await rig.summary()).run_folder
    rest = offboard.load_rest(folder)
    flown, resumed, afresh = (
        [point.position for point in each.shapes[0].waypoints]
        for each in (first, rest.place(), offboard.load_mission(content).place())
    )
    assert resumed == flown != afresh
    assert offboard.check(rest).ok
