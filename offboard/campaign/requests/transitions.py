"""These steps send a VTOL to and from the wing, or upset its wing. Each tells whether it came about."""

import math
from functools import partial

from offboard.campaign.faults import WING_LOST
from offboard.campaign.injections import ASSIST_S, WEAK_PUSHER
from offboard.campaign.requests.hazards import room_to_fly_blind
from offboard.campaign.requests.promise import Promise
from offboard.campaign.requests.user import User
from offboard.campaign.trace import AskedTask
from offboard.simulator.body import Form
from offboard.vectors import norm

REFUSES_S = 0.5  # The corridor is checked by then.
CHANGES_S = 60.0  # It may have to climb and to line up first.
AT_REST_MPS = 0.6
STOPS_S = 20.0  # from when it hovers


async def change_form(user: User, form: Form) -> bool:
    """Ask for this form, and hold the VTOL to it. A QuadPlane must refuse a hover."""
    call = "hover" if form == "hover" else "to_wing"
    asked_s, had_form = user.clock.now(), user.simulator.form == form
    user.end_stream()
    answers: list[bool] = []
    asking = user.meanwhile(_ask(user, call, answers))
    if await user.until(asking.done, REFUSES_S) and answers != [True]:
        return True
    if call == "hover" and user.trace.autopilot == "ardupilot" and not had_form:
        user.blame("accepted", "a QuadPlane did not refuse hover")
    if had_form:  # It has nothing to do, and goes on with its task.
        return True
    user.begin(AskedTask("transition", asked_s, user.clock.now()))
    promise = Promise(user, call)

    async def check() -> None:
        await user.until(asking.done, CHANGES_S)
        if answers == [False]:
            return
        promise.require("it was {} transitions short of that", user.simulator.form != form, 0.0)
        if form == "hover":
            await promise.reaches(
                "it slowed to {} m/s", lambda: norm(user.simulator.velocity), AT_REST_MPS, STOPS_S
            )

    await user.go_on_with(check())
    return True


hover, to_wing = (partial(change_form, form=form) for form in ("hover", "wing"))


async def assist(user: User) -> bool:
    """Make a QuadPlane's lift motors assist briefly, which the flight must go on through."""
    if user.trace.autopilot != "ardupilot" or user.simulator.form != "wing":
        return False
    user.note("the lift motors assist")
    user.simulator.assist(ASSIST_S)
    return True


async def quad_chute(user: User) -> bool:
    """Bring about a quad-chute, once there is room to brake in."""
    if user.simulator.form == "hover" or not await room_to_fly_blind(user, 1.0):
        return False
    user.note("a quad-chute")
    user.give_grounds(WING_LOST)
    user.begin(AskedTask("way home", user.clock.now(), math.inf))
    user.simulator.quad_chute()
    return True


async def endless_transition(user: User) -> bool:
    """Weaken the pusher in a hover, and then ask for the wing."""
    if user.simulator.form != "hover":
        return False
    user.simulator.weaken_pusher(WEAK_PUSHER)
    user.note("the pusher weakens")
    user.give_grounds(WING_LOST)
    await to_wing(user)
    user.upsets += 1  # No wing will come of it.
    return await user.until(lambda: user.has_turned_back, CHANGES_S)


async def _ask(user: User, call: str, answers: list[bool]) -> None:
    answers.append(await user.ask(call, getattr(user.vehicle, call)))
