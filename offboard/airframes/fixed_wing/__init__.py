"""A fixed-wing's ways: it cannot stop, and its speed is the air's."""
