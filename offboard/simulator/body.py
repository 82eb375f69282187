"""This module holds the simulated vehicle's true motion, over flat ground, round a hilltop, or over terrain.

Throughout the simulator a level vector is a complex number, east + north·j, and its vertical part is
a float beside it: multiplying by 1j turns it left, and Python does the arithmetic in one operation.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from offboard.vectors import GRAVITY_MPS2

STEP_S = 0.02
HILLTOP_M = 3.0
CRASH_MPS = 3.5
AIRBORNE_M = 1.0
GROUND_BRAKING_MPS2 = 4.0
FALLING_DRAG_PER_S = 0.3
SINKING_LAG_S = 0.3

Form = Literal["hover", "to-wing", "wing", "to-hover"]  # what carries it


def limited(vector: complex, most: float) -> complex:
    length = abs(vector)
    return vector if length <= most or length == 0.0 else vector * (most / length)


def direction(vector: complex, fallback: complex = 1j) -> complex:
    length = abs(vector)
    return vector / length if length > 1e-9 else fallback


def along(vector: complex, unit: complex) -> float:
    return vector.real * unit.real + vector.imag * unit.imag


def compass_rad(vector: complex) -> float:
    return math.atan2(vector.real, vector.imag)


def from_compass(angle_rad: float) -> complex:
    return cmath.rect(1.0, math.pi / 2 - angle_rad)


def lag_share(lag_s: float) -> float:
    """Give the share of the gap that a first-order lag closes in one step."""
    return 1.0 - math.exp(-STEP_S / lag_s)


@dataclass(slots=True)
class Body:
    """A Body holds the true state in SI units, measured from where the vehicle first stood."""

    place: complex = 0j
    up: float = 0.0
    velocity: complex = 0j
    climb: float = 0.0
    acceleration: complex = 0j
    lift: float = 0.0  # upward acceleration
    nose: complex = 1j
    turn_rad_s: float = 0.0  # of the nose, anticlockwise
    roll_rad: float = 0.0  # right wing down
    pitch_rad: float = 0.0
    crashed: bool = False
    # What the world does to it.
    wind: complex = 0j
    updraught: float = 0.0
    push: complex = 0j
    push_up: float = 0.0
    stuck: bool = False
    overloaded: bool = False  # It cannot leave the ground.
    sinking_mps: float = 0.0
    pusher: float = 1.0  # the share of its thrust that a VTOL's forward motor still gives
    upset: bool = False  # A QuadPlane's attitude is so far out that its lift motors assist.
    valley_m: float = 0.0  # the ground's height away from the hilltop where it starts
    terrain: Callable[[complex], float] | None = None  # the ground's height, in place of the valley's
    ground_m: float = 0.0  # under it now
    is_landing: bool = False  # A fixed-wing means to touch the ground at speed in this step.
    _has_flown: bool = False  # since it last touched the ground

    @property
    def on_ground(self) -> bool:
        return self.up <= self.ground_m

    def move(self, acceleration: complex, lift: float) -> None:
        """Advance one step."""
        rise_mps, stood = 0.0, self.on_ground
        if self.terrain:
            ahead_m = self.terrain(self.place + self.velocity * STEP_S)
            if not math.isnan(ahead_m):  # Past the model's edge the ground stays level.
                rise_mps = (ahead_m - self.ground_m) / STEP_S
            if stood:  # It rolls along the slope.
                self.climb = rise_mps
        elif not stood:  # A take-off run stays on the hill.
            self.ground_m = 0.0 if abs(self.place) < HILLTOP_M else self.valley_m
            self.crashed |= self.on_ground
        if self.on_ground and (self.overloaded or self.sinking_mps):
            lift = min(lift, 0.0)
        elif self.sinking_mps and self.climb > -1.1 * self.sinking_mps:
            lift = min(lift, (-self.sinking_mps - self.climb) / SINKING_LAG_S)
        velocity, climb = self.velocity + acceleration * STEP_S, self.climb + lift * STEP_S
        self.up += (self.climb + climb) * (STEP_S / 2)
        self.ground_m += rise_mps * STEP_S
        if self.on_ground or (self.terrain and stood and lift <= 0.0):
            self.crashed |= climb - rise_mps < -CRASH_MPS
            self.crashed |= self._has_flown and abs(velocity) > CRASH_MPS and not self.is_landing
            self.up, climb, lift, self._has_flown = self.ground_m, rise_mps, 0.0, False
        elif self.terrain and self.up > self.ground_m + AIRBORNE_M:
            self._has_flown = True
        self.is_landing = False
        self.place += (self.velocity + velocity) * (STEP_S / 2)
        self.velocity, self.climb, self.acceleration, self.lift = velocity, climb, acceleration, lift

    def coast(self) -> None:
        """Advance one step with the motors off: fall, or come to rest on the ground."""
        if self.on_ground:
            self.roll_rad = self.pitch_rad = 0.0
            self.move(limited(-self.velocity / STEP_S, GROUND_BRAKING_MPS2), 0.0)
        else:
            drag = FALLING_DRAG_PER_S
            self.move(drag * (self.wind - self.velocity), -GRAVITY_MPS2 - drag * self.climb)
