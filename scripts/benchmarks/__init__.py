"""The parts of scripts/benchmark.py, one file a kind of work."""
