"""Monte Carlo studies of GMM estimators on simulated samples."""

from dsolve._study.monte_carlo import load_study, monte_carlo
from dsolve._study.study import Study

__all__ = ["Study", "load_study", "monte_carlo"]
