"""Ways round and over obstacles, spliced into planned stretches."""
