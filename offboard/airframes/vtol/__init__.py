"""A VTOL is a fixed-wing that takes off and lands as a multicopter, with a transition each way."""
