"""Vehicle models behind a stand-in autopilot that speaks real MAVLink."""
