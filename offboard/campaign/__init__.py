"""Many simulated flights: faults to inject, one way to fly a run, and one judge of the truth."""
