"""Paths under perfect foresight, from one steady state or from a given start."""
