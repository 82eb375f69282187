"""A program's requests, in flight."""
