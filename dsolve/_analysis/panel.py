"""The paths of many agents, a block of them at a time on all cores."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dsolve._analysis.dynamics import Dynamics
from dsolve._core.policy import Paths, Policy, source_of
from dsolve._core.simulation import BURN_IN, checked
from dsolve._support.arrays import Array, Seed, generator
from dsolve._support.errors import Held, holding_warnings, release
from dsolve._support.memory import require_memory
from dsolve._support.threads import run_in_parts

# The blocks depend on the periods alone, so no result depends on the number of threads.
_PERIODS_A_BLOCK, _MOST_AGENTS_A_BLOCK = 100_000, 2048
_NS_A_PERIOD = 200
_BYTES_A_CELL = 40.0  # The peak for each number in the frame was measured at 17 to 38 bytes.


def random_panel(
    dynamics: Dynamics, under: str, periods: int, agents: int, seed: Seed, start: Any
) -> Paths:
    """Each block has its own random stream. With no `start`, agents begin in the long run."""
    entropy = generator(seed).integers(2**63, size=4)
    options: dict[str, Any] = {"start": start}
    if start is None and source_of(dynamics.policy, under) is dynamics.policy.process:
        options = dynamics.stationary_start()

    def block(first: int, last: int) -> Paths:
        stream = np.random.default_rng([first, *entropy])
        return dynamics.simulator(under, periods, stream, paths=last - first, **options)

    require_panel_memory(dynamics.policy, agents, periods)
    return _in_blocks(block, agents, periods + (0 if start else options.get("burn_in", BURN_IN)))


def given_panel(policy: Policy, start: Array, where: Array) -> Paths:
    """The economy from the states `start` along the shocks `where` (agents, periods, ...)."""

    def block(first: int, last: int) -> Paths:
        return checked(policy, policy.follow(start[first:last], where[first:last]), 0)

    return _in_blocks(block, *where.shape[:2])


def require_panel_memory(policy: Policy, agents: int, periods: int) -> None:
    k, where = policy.anchor[None], policy.process.node_positions[:1]
    columns = len(policy.variables(k, policy.decide(k, where), where))
    what = f"A panel of {agents:,} agents over {periods:,} periods"
    require_memory(
        _BYTES_A_CELL * columns * agents * periods, what, "Simulate fewer agents or periods."
    )


def _in_blocks(block: Callable[[int, int], Paths], agents: int, periods: int) -> Paths:
    size = int(np.clip(_PERIODS_A_BLOCK // periods, 1, _MOST_AGENTS_A_BLOCK))
    count = -(-agents // size)
    blocks: dict[int, Paths] = {}
    cautions: Held = []

    def work(first: int, last: int) -> None:
        for index in range(first, last):
            with holding_warnings() as held:
                blocks[index] = block(index * size, min((index + 1) * size, agents))
            cautions.extend(held)

    work(0, 1)  # Whatever is built on first use is built by one thread.
    run_in_parts(lambda a, b: work(a + 1, b + 1), count - 1, _NS_A_PERIOD * size * periods)
    release(cautions)
    return Paths(*map(np.concatenate, zip(*map(blocks.get, range(count)), strict=True)))
