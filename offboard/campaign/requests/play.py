"""This module flies one scripted run on the built-in simulator, as a `Flight` or as a program, and judges it."""

import asyncio
import cmath
import contextlib
import math
import tempfile
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

from offboard.api.drone import Drone, connect
from offboard.api.flight import Flight
from offboard.api.resume import load_rest
from offboard.campaign.claims import ALL_FLOWN
from offboard.campaign.clearance import WAYS_DOWN
from offboard.campaign.cross_track import path_of
from offboard.campaign.random_missions import Json
from offboard.campaign.requests import (
    actions,
    calls,
    endings,
    goals,
    hazards,
    homeward,
    landings,
    steering,
    transitions,
)
from offboard.campaign.requests.homeward_rules import no_way_out
from offboard.campaign.requests.payload import payload_legs
from offboard.campaign.requests.reading import limits_of, top_speed_mps
from offboard.campaign.requests.rules import judge_script
from offboard.campaign.requests.script import HOVERING, Action, Ending, Script, Step, Trial
from offboard.campaign.requests.stored import draw_stored
from offboard.campaign.requests.user import User
from offboard.campaign.run import Result, Run, kept_in, see_through, set_scene, simulator_for
from offboard.campaign.scene import Scene
from offboard.campaign.takeover import lasting_takeover
from offboard.campaign.trace import PEOPLE, AskedTask, Trace
from offboard.clock import SteppedClock
from offboard.errors import FlightEnded
from offboard.mission.model import LocalMission
from offboard.readers.load import Mission
from offboard.readers.terrain import kept
from offboard.readers.terrain.ground import Ground
from offboard.records.summary import Summary
from offboard.simulator.simulator import AUTOPILOTS
from offboard.vectors import norm, sub
from offboard.watching import Observer
from offboard.world.fence import Fence, FenceCircle

STEPS: dict[Action | Trial | Ending, Callable[[User], Awaitable[bool]]] = {
    "pause": actions.pause,
    "speed": actions.speed,
    "go-to": actions.go_to,
    "follow": actions.follow,
    "goal-loop": actions.goal_loop,
    "velocity": steering.velocity,
    "push": steering.push,
    "chase": steering.chase,
    "offset": goals.offset,
    "geo-point": goals.geo_point,
    "nudges": goals.nudges,
    "rejoin": goals.rejoin,
    "touch-down": landings.touch_down,
    "pad": landings.land_on_target,
    "lost-pad": landings.lose_target,
    "payload": calls.payload,
    "readings": calls.readings,
    "forbidden": calls.forbidden,
    "malformed": calls.malformed,
    "hover": transitions.hover,
    "to-wing": transitions.to_wing,
    "assist": transitions.assist,
    "quad-chute": transitions.quad_chute,
    "endless-transition": transitions.endless_transition,
    "obstacle": hazards.obstacle,
    "mover": hazards.mover,
    "slow-mover": hazards.slow_mover,
    "traffic": hazards.traffic,
    "gap": hazards.gap,
    "gust": hazards.gust,
    "long-way": homeward.long_way,
    "high-traffic": homeward.high_traffic,
    "helicopter": homeward.helicopter,
    "stopover": homeward.stopover,
    "station": homeward.station,
    "finish": endings.finish,
    "return": endings.return_home,
    "land": endings.land,
    "hold": endings.hold,
    "low-battery": endings.low_battery,
    "take-over": endings.take_over,
    "resume": endings.resume,
    "long-gap": endings.long_gap,
}
# These must not change how the vehicle flies, so what an earlier step has promised still holds.
HARMLESS = ("payload", "readings", "forbidden", "malformed", "finish")
# These may come in a transition, or while a hazard is about. Any other would leave no sure way past it.
AMID_HAZARDS = (
    *("pause", "speed", "go-to", "offset", "geo-point", "velocity", "rejoin", *HARMLESS),
    *("return", "land", "hold", "low-battery", "take-over"),
)
RATE_HZ = 25.0  # half the usual, which nearly halves the cost of a run
PARAMETERS = {
    # As the manual advises for a link that has gaps.
    "COM_OF_LOSS_T": endings.OFFBOARD_TIMEOUT_S,
    "GUID_TIMEOUT": 0.5,
    "BATT_LOW_MAH": 0.0,  # ArduPilot's default, which leaves a low battery to Offboard
    # A brisk return and landing, since they would otherwise take most of a multicopter's run.
    "RTL_LOIT_TIME": 0,
    "LAND_SPEED": 100,
    "MPC_LAND_SPEED": 1.0,
}
PX4_COPTER_RETURN_M = 15.0  # as ArduCopter's, for the same reason
# This is under every ceiling, so that none bars a fixed-wing from its stored landing.
LANDING_RETURN_M = 50.0
AUTOLAND = (1, 2)  # ArduPlane's return flies to its stored landing by way of home, or straight.
WAIT_FOR_PATH_S = 45.0
LEAST_AFTERMATH_S = 5.0  # for a payload to be switched off
MOST_AFTERMATH_S = 600.0
AT_REST_MPS = 0.3
SETTLED_TURN_RAD = 3 * math.pi  # towards its circle, and once round it
DESCENT_M = 5.0  # A fixed-wing that loses this much height in its circle is landing.
KEPT_SPACINGS = 250  # of made-up ground round home, which is further than any script leads
OWN_FENCE_SHARE = 0.5  # This share of the programs keeps the first mission's fence for the whole flight.


async def fly_script(run: Run, out: Path | None = None, observers: Sequence[Observer] = ()) -> Result:
    """Fly the script and judge it. `out` keeps the run folder, and inside it `resumed` keeps a resumed flight's."""
    assert run.script
    script = run.script
    known = AUTOPILOTS[run.autopilot, run.mission.vehicle].default_parameters
    parameters = {name: value for name, value in PARAMETERS.items() if name in known}
    if (run.autopilot, run.mission.vehicle) == ("px4", "multicopter"):
        parameters["RTL_RETURN_ALT"] = PX4_COPTER_RETURN_M
    if script.landing and run.autopilot == "px4":
        parameters["RTL_RETURN_ALT"] = LANDING_RETURN_M
    elif script.landing:
        parameters["RTL_ALTITUDE"] = LANDING_RETURN_M
        parameters["RTL_AUTOLAND"] = Random(f"{run.seed} autoland").choice(AUTOLAND)
    run = replace(run, parameters={**parameters, **run.parameters})
    async with SteppedClock(in_memory=True) as clock:
        scene, serving = set_scene(run, clock, simulator_for(run, clock), run.new_trace())
        _store(run, script, scene)
        options: Json = {"clock": clock, "wind": run.forecast, "rate_hz": RATE_HZ}
        if script.is_program:
            with kept_in(out) as records:
                await _fly_program(
                    run, scene, serving, options | records | {"observers": [scene, *observers]}
                )
            return Result(scene.trace, tuple(judge_script(scene.trace)), no_way_out=no_way_out(scene.trace))
        with kept_in(
            out, is_needed=script.steps[-1].name == "resume" or bool(scene.trace.mission.landing)
        ) as records:
            await _fly_steered(run, run.mission, script, scene, serving, options | records, observers)
            first, violations = scene.trace, judge_script(scene.trace)
            if not ("resume" in first.steps and first.summary and first.summary.resumable):
                return Result(first, tuple(violations), no_way_out=no_way_out(first))
            rest = _with_scattered(load_rest(records["out"]), first.mission)
        trace = Trace(
            rest.place(scene.simulator.home), run.autopilot, speeds=list(first.speeds), stored=first.stored
        )
        scene, serving = set_scene(run, clock, scene.simulator, trace)
        scene.simulator.received.commands.clear()
        with kept_in(out and out / "resumed", is_needed=bool(trace.mission.landing)) as records:
            await _fly_steered(run, rest, Script(False, ()), scene, serving, options | records, observers)
    return Result(trace, (*violations, *judge_script(trace)), earlier=first)


def _store(run: Run, script: Script, scene: Scene) -> None:
    trace = scene.trace
    stored = trace.stored = draw_stored(Random(f"{run.seed} stored"), script, trace.mission, run.autopilot)
    if stored.rally:
        scene.simulator.store_rally(stored.rally)
        trace.steps.append(f"rally-{script.rally}")
    if stored.landing:
        scene.simulator.store_landing(stored.landing)
        trace.steps.append(f"landing-{script.landing}")


async def _fly_steered(
    run: Run,
    mission: Mission,
    script: Script,
    scene: Scene,
    serving: Coroutine[Any, Any, None],
    options: Json,
    observers: Sequence[Observer],
) -> None:
    flight = Flight(mission, connect=scene.radio, observers=[scene, *observers], **options)
    user, trace, now_s = _user(run, scene, flight, script), scene.trace, scene.clock.now()
    speeds_mps = [top_speed_mps(trace.mission), *(each.asked_mps or 0.0 for each in trace.speeds)]
    user.begin(AskedTask("mission", now_s, now_s, trace.mission), max(speeds_mps))

    async def note_path_end() -> None:
        await user.until(lambda: user.phase in ("follow", "stop") and scene.progress >= ALL_FLOWN)
        if trace.tasks[-1].kind == "mission":
            user.begin(
                AskedTask(
                    "stop" if trace.mission.finish == "hold" else "way home", scene.clock.now(), math.inf
                )
            )

    jobs = [serving, scene.record(), note_path_end(), _perform(user, script)]
    await see_through(scene, run, flight.run(), lambda: flight.summary, jobs, lambda: _settle(scene))
    if flight.plan and trace.max_error_m < math.inf:
        trace.path = path_of(flight.plan)


async def _fly_program(run: Run, scene: Scene, serving: Coroutine[Any, Any, None], options: Json) -> None:
    """Fly a program that takes off, follows the run's mission, and makes its requests meanwhile."""
    assert run.script
    trace, script, placed = scene.trace, run.script, scene.trace.mission
    # A fixed-wing program first comes back over home, for which the mission's fence need leave no room.
    is_fenced = placed.profile.hovers and scene.random.random() < OWN_FENCE_SHARE
    fence = replace(placed.fence, obstacles=Fence().obstacles) if is_fenced else Fence(terrain=placed.terrain)
    trace.mission, trace.max_error_m = replace(placed, fence=fence), math.inf
    trace.steps.append("program")
    connected: asyncio.Future[Drone] = asyncio.get_running_loop().create_future()
    taken_off, has_asked_all = asyncio.Event(), asyncio.Event()

    async def program() -> None:
        async with connect(scene.radio, settings, **options) as drone:
            connected.set_result(drone)
            await drone.take_off(run.takeoff_height_m or scene.takeoff_height_m)
            taken_off.set()
            await scene.until(lambda: has_asked_all.is_set() or drone.summary is not None)

    async def ask() -> None:
        user = _user(run, scene, await connected, script)
        await taken_off.wait()
        user.begin(AskedTask("take-off", scene.clock.now(), scene.clock.now()))
        with contextlib.suppress(FlightEnded):
            await user.follow(run.mission, replace(placed, name=run.mission.name), run.mission.name)
        await _perform(user, script, has_asked_all.set)

    def summary() -> Summary | None:
        return connected.result().summary if connected.done() else None

    with tempfile.TemporaryDirectory() as folder:
        settings = _settings(trace.mission) | _terrain_setting(placed, Path(folder))
        await see_through(
            scene, run, program(), summary, [serving, scene.record(), ask()], lambda: _settle(scene)
        )


def _terrain_setting(mission: LocalMission, folder: Path) -> Json:
    """Give the terrain as a program's setting. That names files, so made-up ground is written to one."""
    if not isinstance(ground := mission.terrain, Ground):
        return {}
    if not (files := ground.squares.model.files):
        keys = ground.squares.keys_near([mission.home[:2]], KEPT_SPACINGS * ground.spacing_m)
        files = (folder / f"hills{kept.SUFFIX}",)
        files[0].write_bytes(kept.packed(ground.squares, keys))
    return {"terrain": [str(each) for each in files]}


def _user(run: Run, scene: Scene, vehicle: Flight | Drone, script: Script) -> User:
    user = User(scene, vehicle, Random(f"{run.seed} way home"))
    if script.drains:
        homeward.drain(user, script)
    return user


async def _perform(user: User, script: Script, leave: Callable[[], None] = lambda: None) -> None:
    """Make each step, and then keep what they started running until cancelled."""
    steps = script.steps
    user.meanwhile(homeward.watch_way_home(user, script.late))
    try:
        with contextlib.suppress(FlightEnded):
            for step in steps:
                await _wait_for(user, step)
                made = len(user.trace.steps)
                user.trace.steps.append(step.name)
                user.upsets += step.name not in HARMLESS
                is_fit = user.hovers or step.name not in HOVERING  # A VTOL may have been refused its hover.
                if not is_fit or not await STEPS[step.name](user):
                    del user.trace.steps[made]
                    if step is steps[-1]:
                        await endings.finish(user)
        if user.is_leaving:
            leave()
        await asyncio.Future()
    finally:
        for task in user.background:
            if not task.cancel() and not task.cancelled():
                task.result()  # A fault in the rig must not pass for a good flight.


async def _wait_for(user: User, step: Step) -> None:
    def may_come() -> bool:
        is_calm = not user.is_in_transition and (not user.hazard or user.hazard.done())
        return user.is_guided and (step.name in AMID_HAZARDS or is_calm)

    await user.until(may_come)
    needs_path = step.on_path or step.name == "gust"  # A gust tries the limits that hold on the path.
    if needs_path and (mission := user.trace.tasks[-1].mission):
        has_payload = any(leg.on for leg in payload_legs(mission) or ())
        await user.until(
            lambda: (
                user.phase == "stop"
                or (bool(user.simulator.payload) if has_payload else user.phase == "follow")
            ),
            WAIT_FOR_PATH_S,
        )
    await user.clock.sleep(step.delay_s)
    await user.until(may_come)


async def _settle(scene: Scene) -> None:
    """Wait until the vehicle is down, hovers, has flown its circle, or is a pilot's to fly."""
    simulator, clock, body = scene.simulator, scene.clock, scene.simulator.body
    end_s, nose, turned_rad = clock.now() + MOST_AFTERMATH_S, body.nose, 0.0
    scene.trace.commands = list(simulator.received.commands)
    takeover = lasting_takeover(scene.trace)
    await clock.sleep(LEAST_AFTERMATH_S)
    top_m = body.up
    while simulator.armed and not body.on_ground and clock.now() < end_s:
        turned_rad, nose = turned_rad + cmath.phase(body.nose / nose), body.nose
        if body.up < (top_m := max(top_m, body.up)) - DESCENT_M:
            turned_rad, top_m = 0.0, body.up
        is_at_rest = norm(simulator.velocity) < AT_REST_MPS and simulator.mode not in WAYS_DOWN
        is_circling = (
            abs(turned_rad) > SETTLED_TURN_RAD
            and simulator.mode not in ("land", "mission", "qrtl")
            and simulator.form == "wing"
        )
        if is_at_rest or is_circling or (takeover and takeover.by in PEOPLE and not scene.hovers):
            return
        await clock.sleep(1.0)


def _with_scattered(rest: Mission, first: LocalMission) -> Mission:
    """Add the obstacles that the campaign scattered again, since the run folder holds only the mission's file."""
    placed = rest.place()
    east_m, north_m, _ = sub(placed.home, first.home)
    listed = {each.name for each in placed.fence.obstacles}
    return rest.with_obstacles(
        [
            replace(each, corners=tuple((east + east_m, north + north_m) for east, north in each.corners))
            for each in first.fence.obstacles
            if each.name not in listed
        ]
    )


def _settings(mission: LocalMission) -> Json:
    """Give the settings of a program that has this mission's frame, speed, limits, clearance and fence."""
    fence: Json = {"circles": [], "polygons": []}
    for area in mission.fence.areas:
        stay = {"stay": "inside" if area.stay_inside else "outside"}
        if isinstance(area, FenceCircle):
            fence["circles"].append({"center": area.center, "radius": area.radius_m, **stay})
        else:
            fence["polygons"].append({"points": area.corners, **stay})
    heights = {"ceiling": mission.fence.ceiling_m, "floor": mission.fence.floor_m}
    origin = mission.origin if any(mission.home) else None
    return {
        "vehicle": mission.vehicle,
        "speed": mission.speed_mps,
        "limits": limits_of(mission),
        "clearance": mission.clearance_m,
        "traffic": mission.traffic_berth_m,
        "fence": fence | {name: value for name, value in heights.items() if value is not None},
        **({"origin": {"lat": origin.lat_deg, "lon": origin.lon_deg}} if origin else {}),
    }
