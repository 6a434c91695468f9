"""GMM estimation."""
