"""Monte Carlo studies of GMM estimators on simulated samples."""
