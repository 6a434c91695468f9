"""The published tables and figures, recomputed through dsolve's public functions."""
