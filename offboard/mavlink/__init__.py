"""This package speaks MAVLink 2: framing, transports, commands and parameters."""
