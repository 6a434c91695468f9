"""Paths of a file's variables along given innovations, and their impulse responses."""

from functools import cached_property

import numpy as np
import pandas as pd

from dsolve._analysis.impulses import innovations
from dsolve._analysis.pruned import ClosedForm
from dsolve._commands.output import Request
from dsolve._core.policy import Paths
from dsolve._core.simulation import repeated
from dsolve._support.arrays import Array, generator, listed
from dsolve._support.errors import ModelError, require_known
from dsolve._support.memory import require_memory
from dsolve.models._internal import file_scenario

DROP, _PERIODS, _REPLICATIONS = 100, 40, 50  # Dynare's defaults.


class Simulation:
    """Tables have a column for each variable that the command lists."""

    def __init__(self, exact: ClosedForm, request: Request) -> None:
        self.exact, self.policy, self.request = exact, exact.policy, request
        self.is_logged = "loglinear" in request.options
        self.is_pruned = "pruning" in request.options or exact.expansion.order == 1
        self.variables = exact.requested(dict.fromkeys(request.names.values(), self.is_logged))
        self.effects = innovations(self.policy)

    def draws(self, *shape: int) -> Array:
        """Standard normals (paths, periods, innovations)."""
        width = len(self.exact.names) + len(self.policy.expansion.steady)
        require_memory(64.0 * width * shape[0] * shape[1], "The simulation", "Use fewer periods.")
        return generator(self.request.seed).standard_normal((*shape, len(self.effects)))

    @cached_property
    def start(self) -> Array:
        """The states of histval, or else the steady ones."""
        scenario = file_scenario(self.request.model)
        if not (scenario and scenario.has_histval):
            return self.policy.anchor
        k, steady = (
            np.array([scenario.start[name] for name in self.policy.equations.states]),
            self.policy.anchor,
        )
        if self.is_logged:  # It is the gap in logs that the linear solution follows.
            return np.where(steady > 0, steady * (1 + np.log(k / steady)), k)
        return k

    def along(self, normals: Array, k: Array) -> Array:
        """From the states `k`, (paths, periods, variables)."""
        policy, center = self.policy, self.policy.problem.center
        where = center + normals @ np.reshape(
            [*self.effects.values()], (len(self.effects), len(center))
        )
        start = repeated(k, len(where))
        with np.errstate(all="ignore"):
            paths = policy.follow(start, where) if self.is_pruned else self._unpruned(k, where)
            found = policy.variables(*paths)
        table = np.stack([found[name] for name in self.request.names.values()], axis=-1)
        if not np.isfinite(paths.k).all():
            raise ModelError("The simulated path explodes.", "Add the option pruning.")
        if self.is_logged:
            return self.variables.steady + table / np.exp(self.variables.steady) - 1
        return table

    def impulse_responses(self) -> pd.DataFrame | None:
        """By innovation and period. Above first order they are means over the economy's states."""
        options, periods = self.request.options, self.request.count("irf", _PERIODS)
        asked = listed(options.get("irf_shocks", list(self.effects)))
        require_known("shock", asked, self.request.view.innovations)
        require_memory(
            16.0 * periods * len(asked) * len(self.request.names), "The responses", "Lower irf."
        )
        frames, index = {}, pd.RangeIndex(1, periods + 1, name="period")
        for column, (name, effect) in enumerate(self.effects.items()):
            if name not in asked or not periods:
                continue
            size = 1.0
            if "relative_irf" in options:
                units = 100.0 if self.variables.order == 1 else 0.01
                size = units / effect[self.request.view.innovations.index(name)]
            if self.is_pruned:
                response = self._exact_response(size * effect, periods)
            else:
                response = self._simulated_response(column, size, periods)
            frames[name] = pd.DataFrame(response, index, list(self.request.names))
        return pd.concat(frames, names=["shock"]) if frames else None

    def _exact_response(self, effect: Array, periods: int) -> Array:
        system, start = self.exact.system, np.pad(effect, (self.policy.state_count, 0))
        at_random = self.variables.order > 1 and not self.policy.drifts
        if self.variables.order == 1:  # With no level to subtract, no digits are lost.
            return system.expected_path(self.variables.centered(), start, periods)
        moved, still = (
            system.expected_path(self.variables, s, periods, at_random) for s in (start, 0 * start)
        )
        return moved - still

    def _simulated_response(self, column: int, size: float, periods: int) -> Array:
        drop = self.request.count("drop", DROP)
        normals = self.draws(self.request.count("replic", _REPLICATIONS, 1), drop + periods)
        still = self.along(normals, self.policy.anchor)
        normals[:, drop, column] += size
        return (self.along(normals, self.policy.anchor) - still)[:, drop:].mean(axis=0)

    def _unpruned(self, k: Array, where: Array) -> Paths:
        policy, states = self.policy, self.policy.state_count
        s = policy.expansion.rows(slice(states)).iterated(
            k - policy.anchor, where - policy.problem.center
        )
        return Paths(policy.anchor + s[..., :states], policy.expansion.at(s), where)
