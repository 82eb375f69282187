"""This package holds what the user asked for: the model of a mission, and the schema of our own format."""
