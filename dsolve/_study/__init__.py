"""Monte Carlo studies of GMM estimators on simulated samples."""

from dsolve._study.running import load_study, monte_carlo
from dsolve._study.study import Study

__all__ = ["Study", "load_study", "monte_carlo"]
