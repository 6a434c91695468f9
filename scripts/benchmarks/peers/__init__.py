"""What the other tools run, each in its own environment. Nothing here imports dsolve."""
