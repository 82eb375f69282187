"""From a plan and the vehicle's motion to a bounded command. No I/O."""
