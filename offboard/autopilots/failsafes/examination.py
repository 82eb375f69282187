"""This module reads from a vehicle what its failsafes depend on, and judges them."""

import dataclasses

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.failsafes import ardupilot, px4
from offboard.autopilots.failsafes.advice import Advice, Setting, advise
from offboard.autopilots.failsafes.expected import judge_answers
from offboard.autopilots.simulated import ACCELEROMETER_ID, is_simulated_sensor
from offboard.autopilots.versions import Version
from offboard.mavlink.dialect import Message, mavlink
from offboard.mavlink.link import Link
from offboard.planning.autopilot_modes import Mode

_COUNT_ATTEMPTS, _COUNT_TIMEOUT_S = 4, 0.5


class Examination:
    def __init__(self, autopilot: Autopilot, version: Version | None) -> None:
        self._autopilot, self._link, self._version = autopilot, autopilot.link, version
        self._is_px4 = autopilot.name == "px4"
        self._batteries = {0}
        self._link.subscribe("BATTERY_STATUS", lambda status: self._batteries.add(status.id))
        self._sees_ground = False
        self._link.subscribe("DISTANCE_SENSOR", self._on_distance)

    @property
    def is_simulated(self) -> bool:
        """Tell whether the vehicle is simulated. Ask only after `read`. One that does not say counts as real."""
        return is_simulated_sensor(self._autopilot.parameters.get(ACCELEROMETER_ID[self._autopilot.name], 0))

    async def read(self) -> None:
        autopilot = self._autopilot
        names = [ACCELEROMETER_ID[autopilot.name], *autopilot.checklist.judged]
        await self._read_missing(names if self._is_px4 else [*names, *ardupilot.battery_parameters((0,))])
        if self._is_px4 and not self.is_simulated:  # SITL has no serial ports, and forwards on its own.
            await self._read_missing(list(px4.PORT_PARAMETERS))

    async def judge(self) -> list[Advice]:
        autopilot, setting = self._autopilot, self._setting()
        gaps = judge_answers(autopilot)
        if not self._is_px4:
            await self._read_missing(ardupilot.battery_parameters(setting.batteries[1:]))
            return [*ardupilot.judge(setting), *self._arming_checks(), *gaps]
        if px4.wants_stored_mission(setting):
            has_items = await _has_items(self._link, mavlink.MAV_MISSION_TYPE_MISSION)
            setting = dataclasses.replace(setting, has_stored_mission=has_items)
        if px4.wants_stored_fence(setting):
            has_items = await _has_items(self._link, mavlink.MAV_MISSION_TYPE_FENCE)
            setting = dataclasses.replace(setting, has_stored_fence=has_items)
        return [*px4.judge(setting), *gaps]

    def judge_camera_route(self) -> list[Advice]:
        return px4.judge_camera_route(self._setting()) if self._is_px4 else []

    def judge_landing(self) -> list[Advice]:
        return px4.judge_landing(self._setting(), self._sees_ground) if self._is_px4 else []

    def prearm_bit_says_nothing(self) -> bool:
        """Tell whether the pre-arm bit may be clear although no check fails."""
        if not self._is_px4:
            return self._skips_checks()
        # PX4's bit speaks only of the present mode, and we arm in another.
        state = self._autopilot.state
        return state.mode is Mode.OTHER and (state.mode_name == "Mission" or not state.hears_radio)

    def _on_distance(self, message: Message) -> None:
        self._sees_ground |= message.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_270

    def _setting(self) -> Setting:
        return Setting(
            parameters=self._autopilot.parameters,
            version=self._version,
            is_fixed_wing=self._autopilot.has_wing,
            is_vtol=self._autopilot.has_wing and self._autopilot.has_hover,
            has_radio=self._autopilot.state.hears_radio,
            batteries=tuple(sorted(self._batteries)),
            counts_charge=self._autopilot.state.battery is not None,
            indoors=self._autopilot.state.indoors,
            has_origin=self._autopilot.state.origin is not None,
        )

    async def _read_missing(self, names: list[str]) -> None:
        await self._autopilot.read_parameters(
            name for name in names if name not in self._autopilot.parameters
        )

    def _skips_checks(self) -> bool:
        status = self._link.latest("SYS_STATUS")
        off = (
            status.onboard_control_sensors_present & ~status.onboard_control_sensors_enabled if status else 0
        )
        return bool(off & mavlink.MAV_SYS_STATUS_PREARM_CHECK)

    def _arming_checks(self) -> list[Advice]:
        if not self._skips_checks():
            return []
        text = "Its pre-arm checks are off, so it arms with a bad compass or sensor"
        if self._autopilot.parameters.get("ARMING_SKIPCHK"):
            return [advise("warning", text, "ARMING_SKIPCHK", 0)]
        if self._autopilot.parameters.get("ARMING_CHECK") == 0:
            return [advise("warning", text, "ARMING_CHECK", 1)]
        return [Advice("warning", f"{text}: set ARMING_CHECK to 1, or from 4.7 on ARMING_SKIPCHK to 0")]


async def _has_items(link: Link, kind: int) -> bool:
    """Tell whether the vehicle stores any items of this kind, mission or fence. No answer counts as yes."""
    target = link.system_id, link.component_id
    with link.expecting("MISSION_COUNT", lambda count: count.mission_type == kind) as counts:
        for _ in range(_COUNT_ATTEMPTS):
            link.send(mavlink.MAVLink_mission_request_list_message(*target, kind))
            if (count := await counts.next(_COUNT_TIMEOUT_S + 2 * link.latency_s)) is not None:
                # Unless the transfer is ended, the autopilot waits for us to fetch the items, and is busy for
                # everyone else.
                ending = (
                    mavlink.MAV_MISSION_OPERATION_CANCELLED if count.count else mavlink.MAV_MISSION_ACCEPTED
                )
                link.send(mavlink.MAVLink_mission_ack_message(*target, ending, kind))
                return bool(count.count)
    return True
