"""The fixed-rate loop, the step from acceleration to setpoint, and the supervisor."""
