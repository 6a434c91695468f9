"""Bases, splines, roots and linear solvers: mathematics that knows no economics."""
