"""A resumed run counts waypoints to find its place, so an area's rows must not change under it."""

import offboard
from tests.flight.rig import flying
from tests.flight.surveys import HOME
from tests.planning.areas import FIELD, plain, wide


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
    assert any("the rows stay as they were laid out, for 15 m/s" in each for each in rest.warnings)


async def test_a_stored_run_whose_rows_were_flown_in_turn_goes_on_with_those(tmp_path, monkeypatch):
    content = plain(wide(FIELD), up=60, spacing=30, vehicle="fixed-wing")
    with monkeypatch.context() as in_turn:
        in_turn.setattr("offboard.readers.rows.skipping", lambda part, *_: part)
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
