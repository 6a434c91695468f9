"""`python -m dsolve`."""

import sys

from dsolve.cli import main

if __name__ == "__main__":
    sys.exit(main())
