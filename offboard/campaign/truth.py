"""This module hears real firmware's truth on a second link, and shows it as the built-in simulator does."""

from collections.abc import Callable

from offboard.campaign.faults import Craft
from offboard.campaign.phases import RETURNS
from offboard.clock import Clock, WallClock
from offboard.errors import LinkError
from offboard.flight.preflight.pacing import SimulatorPacing
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.simulator.body import CRASH_MPS, Form
from offboard.simulator.payload import Device
from offboard.simulator.received import Received
from offboard.simulator.reports import VTOL_STATES
from offboard.simulator.simulator import AUTOPILOTS
from offboard.testing.truth import read_truth
from offboard.vectors import ZERO

TRUTH_MESSAGES = {"px4": "HIL_STATE_QUATERNION", "ardupilot": "SIM_STATE"}
ESTIMATE = "GLOBAL_POSITION_INT"
RATE_HZ = 25
MODE_POLL_S = 0.2
WAIT_S, FIRST_FIX_S = 5.0, 90.0
FORMS: dict[int, Form] = {state: form for form, state in VTOL_STATES.items() if form}
ON_GROUND_M = 0.15
ALARMED = (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY)


class FirmwareClock(Clock):
    """This clock counts the firmware's seconds from zero, once `on_stamp` has heard how fast they pass."""

    def __init__(self) -> None:
        self._wall = WallClock()
        self._pacing, self._began_s = SimulatorPacing(self._wall), self._wall.now()

    def now(self) -> float:
        return self._wall.now() - self._began_s

    async def sleep_until(self, deadline_s: float) -> None:
        await self._wall.sleep_until(deadline_s + self._began_s)

    def on_stamp(self, message: Message) -> None:
        self._pacing.on_stamp(message)
        self.rate = self._wall.rate


class FirmwareTruth:
    """This is the truth of real firmware's simulator. Where that sends none, the firmware's estimate stands in."""

    def __init__(
        self,
        link: Link,
        clock: FirmwareClock,
        craft: Craft,
        terrain: Callable[[float, float], float] | None = None,
    ) -> None:
        """`terrain` gives the ground east and north of where the vehicle first stands."""
        self.link, self._clock, self.craft, self._terrain = link, clock, craft, terrain
        self.above_ground_m = 0.0
        # A heartbeat does not say which failsafe acts, so it is taken for the fault's.
        self.provoked = "link"
        self._modes = {number: name for name, number in AUTOPILOTS[craft].modes.items()}
        self._ground: tuple[AzimuthalEquidistant, float] | None = None
        self.position = self.velocity = ZERO
        self.armed = self.crashed = self.taking_off = self.wing_has_failed = False
        self.form: Form = "wing" if craft[1] == "fixed-wing" else "hover"
        self.is_estimated = False
        self.battery = 1.0  # Neither this nor the payload is watched on real firmware.
        self.payload: frozenset[Device] = frozenset()
        self.mode = "unknown"
        self.failsafe: str | None = None
        self.received = Received()

    @property
    def landing(self) -> bool:
        descends = self.mode in RETURNS and self.form == "hover" and self.velocity[2] < -0.2
        return self.mode == "land" or descends

    def mode_parameters(self, mode: str) -> tuple[int, int]:
        """Give the second and third parameters of the DO_SET_MODE that chooses this mode."""
        number = AUTOPILOTS[self.craft].modes.get(mode, -1)
        return (number >> 16 & 0xFF, number >> 24) if self.craft[0] == "px4" else (number, 0)

    async def start(self) -> None:
        link = self.link
        link.subscribe("HEARTBEAT", self._on_heartbeat)
        link.subscribe("EXTENDED_SYS_STATE", self._on_state)
        link.subscribe("ATTITUDE", self._clock.on_stamp)
        await link.request_stream("ATTITUDE", RATE_HZ)
        await link.request_stream("EXTENDED_SYS_STATE", 1 / MODE_POLL_S)
        for name, wait_s in (TRUTH_MESSAGES[self.craft[0]], WAIT_S), (ESTIMATE, FIRST_FIX_S):
            with link.expecting(name, lambda place: bool(place.lat or place.lon)) as places:
                if await link.request_stream(name, RATE_HZ) and (first := await places.next(wait_s)):
                    self.is_estimated = name == ESTIMATE
                    self._on_place(first)
                    link.subscribe(name, self._on_place)
                    return
        raise LinkError("The simulator reports no position on its second link.")

    async def watch_mode(self) -> None:
        """Ask for heartbeats until cancelled, since PX4 will not stream them faster than 1 Hz."""
        link, request = self.link, (mavlink.MAV_CMD_REQUEST_MESSAGE, 0, mavlink.MAVLINK_MSG_ID_HEARTBEAT)
        while True:
            link.send(
                mavlink.MAVLink_command_long_message(link.system_id, link.component_id, *request, *[0] * 6)
            )
            await self._clock.sleep(MODE_POLL_S)

    def _on_heartbeat(self, heartbeat: Message) -> None:
        self.armed = bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self.mode = self._modes.get(heartbeat.custom_mode, f"mode {heartbeat.custom_mode}")
        self.failsafe = self.provoked if self.armed and heartbeat.system_status in ALARMED else None

    def _on_state(self, state: Message) -> None:
        self.taking_off = state.landed_state == mavlink.MAV_LANDED_STATE_TAKEOFF
        # A QuadPlane says that it is on the wing while it stands, and that it goes to a hover while it takes off.
        form = FORMS.get(state.vtol_state, "hover") if self.above_ground_m else "hover"
        if self.craft[1] == "vtol" and (self.form, form) != ("hover", "to-hover"):
            self.form = form

    def _on_place(self, m: Message) -> None:
        if m.get_type() == ESTIMATE:
            place, velocity = (
                GeoPoint(m.lat / 1e7, m.lon / 1e7, m.alt / 1000),
                (m.vy / 100, m.vx / 100, -m.vz / 100),
            )
        else:
            place, velocity, _ = read_truth(m)
        amsl_m = place.amsl_m or 0.0
        chart, ground_m = self._ground = self._ground or (AzimuthalEquidistant(place), amsl_m)
        east_m, north_m = chart.to_local(place.lat_deg, place.lon_deg)
        under_m = self._terrain(east_m, north_m) if self._terrain else 0.0
        above_m = amsl_m - ground_m - under_m if amsl_m > ground_m + under_m + ON_GROUND_M else 0.0
        self.crashed |= above_m == 0.0 and self.above_ground_m > 0.0 and self.velocity[2] < -CRASH_MPS
        self.position, self.velocity, self.above_ground_m = (
            (east_m, north_m, under_m + above_m),
            velocity,
            above_m,
        )
