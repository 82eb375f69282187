"""This package turns a plan and the vehicle's motion into a bounded command. It does no I/O."""
