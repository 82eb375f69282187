"""The work of each state: commands and waits, never a setpoint."""
