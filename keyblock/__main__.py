"""`python -m keyblock` is the command."""

import sys

from keyblock.commands.cli import main

if __name__ == "__main__":
    sys.exit(main())
