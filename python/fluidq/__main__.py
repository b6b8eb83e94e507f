"""`python -m fluidq` is the `fluidq` command."""

import sys

from fluidq._cli import main

if __name__ == "__main__":
    sys.exit(main())
