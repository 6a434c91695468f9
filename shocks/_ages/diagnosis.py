"""The quick check behind the warning that a chain is far from its law at some age."""

import numpy as np

from dsolve.shocks._ages.blocks import ListedBlock
from dsolve.shocks._ages.product import Product
from dsolve.shocks._chains.diagnosis import BADLY_OFF, Advice
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.life_cycle import LifeCycleAR1

# Below this share of the variance, an innovation's variance is lost in rounding.
_SEEN = 1e-10


def fault_by_age(product: Product, dates: int, law: Law, label: str) -> Advice | None:
    """What is badly wrong with a block that changes with age, if anything is."""
    blocks = {tuple(columns): block for block, columns in product.parts}
    for part, columns in law._parts():
        block = blocks.get(tuple(columns))
        if not isinstance(part, LifeCycleAR1) or not isinstance(block, ListedBlock):
            continue
        _, sigma, sd = part._steps(dates)
        errors = np.zeros((2, dates))
        for age in range(dates):
            # A variable that was given one point is meant to stand still.
            if len(axis := block.nodes(age)[:, 0] - part.mean) > 1 and sd[age]:
                variance = block.mass(age) @ axis**2
                errors[0, age] = variance / sd[age] ** 2 - 1
                if age and sigma[age] ** 2 > _SEEN * sd[age] ** 2:
                    known = block.mass(age - 1) @ (block.matrix(age - 1) @ axis) ** 2
                    errors[1, age] = (variance - known) / sigma[age] ** 2 - 1
        for statistic, error in zip(("variance", "conditional variance"), errors, strict=True):
            age = int(np.abs(error).argmax())
            if abs(error[age]) > BADLY_OFF:
                owner = "its" if law.dimension == 1 else f"variable {columns[0] + 1}'s"
                return (
                    f"The {label} chain is far from its law: {owner} {statistic} is off by "
                    f"{error[age]:+.0%} at age {age}.",
                    "Use the method 'auto', or more points.",
                )
    return None
