"""This package tells what a vehicle would do if setpoints stopped, its radio was lost or its battery ran low."""
