"""This package flies a fixed-wing, which cannot stop, and whose speed is measured through the air."""
