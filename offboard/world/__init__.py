"""All that a vehicle must keep clear of: the fence, obstacles, traffic and echoes."""
