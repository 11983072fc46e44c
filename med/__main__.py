"""`python -m med` is the `med` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
