"""A bare MAVLink client that steps the simulator by hand, and shares nothing with the controller."""

import cmath
import math
from collections import defaultdict

from offboard.clock import Clock
from offboard.mavlink.dialect import MESSAGE_CLASSES, mavlink
from offboard.mavlink.framing import Framer
from offboard.simulator.body import STEP_S
from offboard.simulator.simulator import Simulator

NAN = math.nan
VELOCITY_ACCELERATION = 0xC07
POSITION_VELOCITY = 0xDC0
ALL_FOUR = [
    (autopilot, vehicle) for autopilot in ("px4", "ardupilot") for vehicle in ("multicopter", "fixed-wing")
]
MODES = {
    ("px4", "multicopter"): {"offboard": (6,), "hold": (4, 3), "return": (4, 5), "land": (4, 6)},
    ("ardupilot", "multicopter"): {
        "offboard": (4,),
        "hold": (17,),
        "return": (6,),
        "land": (9,),
        "loiter": (5,),
    },
    ("ardupilot", "fixed-wing"): {
        "offboard": (15,),
        "hold": (12,),
        "return": (11,),
        "land": (26,),
        "takeoff": (13,),
    },
}
MODES["px4", "fixed-wing"] = MODES["px4", "vtol"] = MODES["px4", "multicopter"]
MODES["ardupilot", "vtol"] = MODES["ardupilot", "fixed-wing"] | {
    "land": (20,),
    "qloiter": (19,),
    "qrtl": (21,),
}


class HandClock(Clock):
    time_s = 0.0

    def now(self):
        return self.time_s

    async def sleep_until(self, deadline_s):
        raise AssertionError("the bench steps the simulator itself")


class Bench:
    def __init__(self, autopilot="px4", vehicle="multicopter", boot_s=2.5, **options):
        self.kind = autopilot, vehicle
        self.clock = HandClock()
        self.sim = Simulator(self.clock, autopilot=autopilot, vehicle=vehicle, **options)
        self.heard = defaultdict(list)
        self._theirs = Framer(1, 1)
        self.run(boot_s)

    def run(self, duration_s, each_step=None):
        for _ in range(round(duration_s / STEP_S)):
            if each_step:
                each_step()
            self.clock.time_s += STEP_S
            self.hear(self.sim.step())

    def until(self, condition, timeout_s, each_step=None):
        """How long it took."""
        began_s = self.clock.time_s
        while not condition():
            assert self.clock.time_s < began_s + timeout_s, f"still {self.sim.mode} at {self.sim.position}"
            self.run(STEP_S, each_step)
        return self.clock.time_s - began_s

    def send(self, message, system=1, component=191):
        for decoded in self._theirs.feed(Framer(system, component).pack(message)):
            self.sim.receive(decoded)
        answers = self._theirs.feed(b"".join(map(self._theirs.pack, self.sim.take_answers())))
        self.hear(answers)
        return answers

    def command(self, name, *values):
        """The result of every ACK."""
        number = getattr(mavlink, f"MAV_CMD_{name}")
        answers = self.send(mavlink.MAVLink_command_long_message(1, 1, number, 0, *(*values, *[0] * 7)[:7]))
        return [answer.result for answer in answers if answer.get_type() == "COMMAND_ACK"]

    def stream(self, name, rate_hz):
        return self.command("SET_MESSAGE_INTERVAL", MESSAGE_CLASSES[name].id, 1e6 / rate_hz)

    def ask(self, name):
        assert self.command("REQUEST_MESSAGE", MESSAGE_CLASSES[name].id) == [0]
        return self.heard[name][-1]

    def parameter(self, name):
        answers = self.send(mavlink.MAVLink_param_request_read_message(1, 1, name.encode(), -1))
        return answers[0] if answers else None

    def mode(self, name):
        return self.command("DO_SET_MODE", 1, *MODES[self.kind][name])

    def arm(self):
        return self.command("COMPONENT_ARM_DISARM", 1)

    def station_heartbeat(self, system=255):
        self.send(mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 4, 3), system, 190)

    def texts(self):
        self.hear(self.sim.take_answers())
        return [m.text.strip() if not m.id else m.text for m in self.heard["STATUSTEXT"]]

    def setpoint(
        self, velocity=0j, acceleration=0j, climb=0.0, place=0j, up=0.0, mask=VELOCITY_ACCELERATION, yaw=0
    ):
        """Level vectors are east + north·j."""
        parts = (place.imag, place.real, -up, velocity.imag, velocity.real, -climb, acceleration.imag)
        fields = (0, 1, 1, mavlink.MAV_FRAME_LOCAL_NED, mask, *parts, acceleration.real, 0, yaw, yaw)
        self.send(mavlink.MAVLink_set_position_target_local_ned_message(*fields))

    def roll(self, roll_rad):
        attitude = [math.cos(roll_rad / 2), math.sin(roll_rad / 2), 0, 0]
        self.send(mavlink.MAVLink_set_attitude_target_message(0, 1, 1, 0xFE, attitude, 0, 0, 0, 0))

    def take_off(self, height_m=None):
        height_m = height_m or (10 if self.kind[1] == "multicopter" else 50)
        if self.kind[0] == "px4":
            self.mode("hold")
            assert self.command("NAV_TAKEOFF", NAN, 0, 0, NAN, NAN, NAN, self.sim.home.amsl_m + height_m) == [
                0
            ]
            assert self.arm() == [0]
        elif self.kind[1] != "fixed-wing":
            assert (
                self.mode("offboard") == self.arm() == self.command("NAV_TAKEOFF", *[0] * 6, height_m) == [0]
            )
        else:
            assert self.mode("takeoff") == self.arm() == [0]
        self.until(lambda: self.sim.position[2] > height_m - 1, 60)
        self.run(4)
        return self

    def offboard(self, height_m=None):
        self.take_off(height_m)
        self.setpoint()
        assert self.mode("offboard")[-1] == 0
        return self

    @property
    def place(self):
        return self.sim.body.place

    @property
    def velocity(self):
        return self.sim.body.velocity

    @property
    def left_mps2(self):
        return (self.sim.body.acceleration / cmath.rect(1, cmath.phase(self.velocity))).imag

    def hear(self, messages):
        for message in messages:
            self.heard[message.get_type()].append(message)
