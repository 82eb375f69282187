"""This package does the work of each state. It commands and waits, and never sends a setpoint."""
