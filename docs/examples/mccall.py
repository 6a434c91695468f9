"""McCall (1970): an unemployed worker accepts a wage for ever, or waits for another offer.

dsolve solve docs/examples/mccall.py
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


@dataclass(frozen=True)
class McCall(models.StoppingModel):
    beta: float = 0.98
    benefit: float = 0.6
    law: shocks.Law = shocks.AR1(rho=0.5, sigma=0.3)  # Of the log of the wage offered.

    def reward(self):
        return self.benefit

    def stop_value(self, z):
        return np.exp(z) / (1 - self.beta)

    def outcomes(self, z):
        return {"wage": np.exp(z)}
