"""Chains with many points, for a law that changes with age."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._ages.blocks import Block, FixedBlock
from dsolve.shocks._ages.chain import LifeCycleChain
from dsolve.shocks._ages.methods import Step, by_age
from dsolve.shocks._ages.product import Product
from dsolve.shocks._discretizers.fine_chain import (
    CHOSEN,
    LABEL,
    fine_block,
    graded_points,
    matched_rows,
)
from dsolve.shocks._discretizers.scalar_blocks import deviations, scalar_blocks
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._laws.life_cycle import LifeCycleAR1


def fine_life_chain(
    law: Law, count: int, sds: float, at: Breakpoints, dates: int
) -> LifeCycleChain:
    """`fine_chain` for a law that changes with age."""
    parts: list[tuple[Block, Array]] = []
    for block, columns in scalar_blocks(law):
        if isinstance(block, LifeCycleChain):
            parts += [(inner, columns[within]) for inner, within in block._product.parts]
        elif isinstance(block, LifeCycleAR1):
            breakpoints = deviations(block, at, columns[0])
            parts.append((_block_by_age(block, count, sds, breakpoints, dates), columns))
        else:
            parts.append((FixedBlock(fine_block(block, count, sds, at, columns[0])), columns))
    chain = LifeCycleChain._of(Product(parts), dates, law, LABEL)
    chain.chosen = CHOSEN
    return chain


def _block_by_age(
    law: LifeCycleAR1, count: int, sds: float, breakpoints: Array, dates: int
) -> Block:
    def rule(step: Step) -> tuple[Array, Array]:
        axis, log_weights = graded_points(
            step.sd * np.array([-sds, sds]), step.sd, count, breakpoints
        )
        return axis, matched_rows(axis, log_weights, step.means, step.sigma)

    return by_age(law, dates, count, rule)
