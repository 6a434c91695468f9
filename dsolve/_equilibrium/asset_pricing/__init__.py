"""A fast path for an asset price, whose only states are the shocks."""
