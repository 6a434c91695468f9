"""Bases, linear solvers and the kernels that solvers share."""
