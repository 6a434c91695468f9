"""Global solutions by parameterized expectations, fitted on a grid or on a simulation."""
