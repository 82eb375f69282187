"""The one navigator, and what it heeds: obstacles, range sensors and the payload."""
