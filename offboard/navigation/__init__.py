"""This package has the one navigator, and what that heeds: obstacles, range sensors and the payload."""
