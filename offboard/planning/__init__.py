"""From a mission, a vehicle's limits and its motion to a checked plan. No I/O."""
