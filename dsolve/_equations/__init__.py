"""From a model's plain Python to derivatives and compiled functions."""
