"""This package gives Python programs what the commands do. The public names are in offboard/__init__.py."""
