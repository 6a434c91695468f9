"""Plumbing that every layer shares: errors, compilation, threads, files, tables, plots."""
