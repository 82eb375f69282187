"""This package reads height models, and gives a flight its ground."""
