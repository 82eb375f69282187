"""This package finds ways round and over obstacles, and splices them into planned stretches."""
