"""Errors, kernels, threads, memory, atomic files and progress."""
