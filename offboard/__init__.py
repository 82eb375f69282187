"""Offboard path following for PX4 and ArduPilot."""
