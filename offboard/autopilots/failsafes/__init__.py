"""What a vehicle would really do if setpoints stopped, its radio was lost or its battery ran low."""
