"""State out to a broker, commands in."""
