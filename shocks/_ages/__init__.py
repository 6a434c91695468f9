"""Shocks over a life: chains and quadratures whose nodes change with age."""
