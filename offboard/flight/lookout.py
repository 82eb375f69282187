"""Keeps a multicopter slow enough to stop in what its range sensors see."""

LOOK_EVERY_S = 0.05
PATIENCE_S = 30.0
SENSOR_LAG_S = 0.15  # from an echo to our command, besides the link
# The way opens no faster than this, so one reading that misses the obstacle moves the vehicle little.
OPENING_MPS = 4.0
BACKING_M = 0.3  # from something too near: as many m/s, back along the path
STOPPED_M, STOPPED_MPS, MOVED_ON_M = 0.5, 0.3, 1.0
_SAMPLES = 40
