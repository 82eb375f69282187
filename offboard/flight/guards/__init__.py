"""Each guard in this package detects faults, and leaves the reaction to the table of states."""
