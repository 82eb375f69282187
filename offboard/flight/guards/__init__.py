"""Each detects faults, and leaves the reaction to the table of states."""
