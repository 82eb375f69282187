"""This package runs a flight on asyncio: the preflight checks, the fixed-rate loop, the guards and the supervisor."""
