"""The engine for Bellman equations, with any states, controls, options and ages."""
