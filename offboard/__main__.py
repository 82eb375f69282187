"""`python -m offboard` is the `offboard` command."""

import sys

from offboard.cli.main import main

sys.exit(main())
