"""What the commands do, for Python programs. The public names are listed in offboard/__init__.py."""
