"""This package publishes a flight's state to an MQTT broker, and takes commands from it."""
