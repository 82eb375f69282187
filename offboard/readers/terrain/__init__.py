"""Reads height models, and gives a flight its ground."""
