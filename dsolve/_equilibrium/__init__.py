"""The engine for equilibrium conditions: steady states, perturbation and projection."""
