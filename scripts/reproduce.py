"""Recompute the published tables and figures: python scripts/reproduce.py --out DIR."""

import sys

from reproduction.command import main

if __name__ == "__main__":
    sys.exit(main())
