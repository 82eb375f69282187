"""What is assumed where neither the file nor an option says."""

from offboard.mission.model import Limits, Vehicle

DEFAULT_VEHICLE: Vehicle = "multicopter"
DEFAULT_SPEED_MPS: dict[Vehicle, float] = {"multicopter": 5.0, "fixed-wing": 15.0}
DEFAULT_LIMITS: dict[Vehicle, Limits] = {
    # PX4 clips a multicopter's setpoints at 3 m/s up and 1.5 m/s down.
    "multicopter": Limits(lateral_mps2=3.0, vertical_mps2=2.0, jerk_mps3=4.0, climb_mps=2.5, descent_mps=1.4),
    "fixed-wing": Limits(lateral_mps2=6.0, vertical_mps2=2.0, jerk_mps3=5.0, climb_mps=2.5, descent_mps=2.0),
}
