"""A fast path for a dynamic program with one state and one choice."""
