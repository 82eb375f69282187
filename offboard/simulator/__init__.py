"""Vehicle models behind a simulated autopilot that speaks real MAVLink."""
