"""This module gathers the calls that a `Flight` and a `Drone` share. Each group has a file of its own."""

from offboard.api.obstacles import TakesObstacles
from offboard.api.requests import TakesRequests
from offboard.api.steering import TakesSteering
from offboard.api.vehicle import WorksVehicle


class Controls(
    TakesRequests,
    TakesSteering,
    TakesObstacles,
    WorksVehicle,
):
    pass
