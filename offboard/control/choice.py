"""Picks an airframe's follower."""

from offboard.control.fixed_wing import FixedWingFollower
from offboard.control.follower import Follower
from offboard.control.multicopter import MulticopterFollower
from offboard.mission.airframe import FIXED_WING, MULTICOPTER, Airframe

FOLLOWERS: dict[Airframe, type[Follower]] = {MULTICOPTER: MulticopterFollower, FIXED_WING: FixedWingFollower}
