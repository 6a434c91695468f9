"""GMM on simulated data."""
