"""Saved solutions, in every released format."""
