"""The stop on the path chooses its way down once at each moment."""

from types import SimpleNamespace

from offboard.flight.phases import ending_steps
from offboard.planning.autopilot_modes import Mode


async def choose_among(*moments):
    """Each moment is a mode, and whether its stop fits. It gives the mode that is chosen, and what was asked."""
    moments, asked = iter(moments), []

    def hand_over():
        mode, fits = next(moments)
        return SimpleNamespace(
            straight_to=None,
            choose=lambda router=None: asked.append("choose") or SimpleNamespace(mode=mode, lead=None),
            clearance_m=lambda way: 1.0 if fits else -1.0,
            would_brake_into_echo=lambda: False,
            is_no_better_later=lambda *_, **__: False,
        )

    async def note(what):
        asked.append(what)

    context = SimpleNamespace(
        hand_over=hand_over,
        return_task=None,
        return_watch=SimpleNamespace(make_sure=lambda: note("make sure")),
        clock=SimpleNamespace(now=lambda: 0.0, sleep=lambda _: note("wait")),
        tracker=SimpleNamespace(progress=SimpleNamespace(finished=False)),
        path_monitor=SimpleNamespace(does_worse_than=lambda _: False),
        observers=SimpleNamespace(tell=lambda *_: None),
    )
    return (await ending_steps._until_it_fits(context, 20.0)).mode, asked


async def test_a_hold_that_fits_is_chosen_once():
    assert await choose_among((Mode.HOLD, True)) == (Mode.HOLD, ["choose"])


async def test_a_return_that_comes_clear_during_the_stop_is_made_sure_of_and_weighed_again():
    assert await choose_among((Mode.HOLD, False), (Mode.RETURN, True), (Mode.RETURN, True)) == (
        Mode.RETURN,
        ["choose", "wait", "choose", "make sure", "choose"],
    )
