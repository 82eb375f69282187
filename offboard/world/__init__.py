"""This package describes all that a vehicle must keep clear of: the fence, ground, obstacles, traffic and echoes."""
