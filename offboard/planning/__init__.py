"""This package turns a mission, a vehicle's limits and its motion into a checked plan, with no I/O."""
