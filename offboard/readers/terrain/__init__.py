"""Height models: their files, and the ground that they give a flight."""
