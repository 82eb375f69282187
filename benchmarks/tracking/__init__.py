"""Path tracking on real SITL: Offboard beside the autopilots' own modes and timed setpoints."""
