"""From a model's plain Python to a graph, its derivatives and compiled code."""
