"""What a solver is given: the equations, a steady state, a domain and a shape."""
