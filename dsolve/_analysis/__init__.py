"""What is computed from a solution: errors, distributions, moments, welfare."""
