"""The transition of a smooth economy with several states or controls, by polynomials."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from dsolve._analysis.transition import Transition
from dsolve._core.policy import Paths
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.projection.grids import Grid, Size
from dsolve._equilibrium.projection.mesh import Mesh
from dsolve._numerics.basis import values_on
from dsolve._numerics.boxes import Domain
from dsolve._support.arrays import Array
from dsolve.shocks._internal import terms_at


class Polynomials(Transition):
    """Means are polynomials of what is known at the end of a period, so masses may be negative.

    A table is (1, following states of the mesh, ...).
    """

    policy: EquilibriumPolicy
    method = "Computed from the stationary distribution, with no simulation."
    smooth = True

    def __init__(self, policy: EquilibriumPolicy, domain: Domain, degree: int) -> None:
        self.policy, self.mesh = policy, Mesh.on_grid(policy.problem, domain, Size(degree))
        self.k, self.where = self.mesh.k, self.mesh.following
        self.x, self.shape = policy.decide(self.k, self.where), (1, len(self.k))

    def backward(self, values: Array) -> Array:
        table = self._table(values)
        return (self._terms @ table.reshape(-1, table.shape[2])).reshape(values.shape)

    def backward_in_logs(self, logs: Array) -> Array:
        """log E[exp f next period], with the polynomials fitted to that log."""
        table = self._grid.fit(np.log(self.mesh.expect(np.exp(logs[0]))))
        return (self._terms @ table.reshape(-1, table.shape[2]))[None]

    def forward(self, mass: Array) -> Array:
        return self.mesh.push(self._grid.fit_transposed(self._terms.T @ mass.ravel()))[None]

    def autocovariances(self, centered: Array, lags: int) -> Array:
        weighted = centered[0] * self.stationary.T
        by_term, result = self._terms.T @ weighted, [weighted.T @ centered[0]]
        for table in itertools.islice(self._later_tables(centered), lags):
            result.append(by_term.T @ table.reshape(len(by_term), -1))
        return np.array(result)

    def forecasts(self, values: Array, now: Paths) -> Iterator[Array]:
        """E[f] after these states and decisions, one period later each time."""
        return (self._read(table, *now) for table in self._later_tables(values))

    @cached_property
    def stationary(self) -> Array:
        """As masses on the mesh's points, of which there are far fewer than of states."""
        mesh, start = self.mesh, self.start

        def onward(mass: Array) -> Array:
            return self._grid.fit_transposed(self._onward.T @ mass) - start * mass.sum()

        mass = self.solve(onward, start, "stationary distribution")
        return mesh.push(mass / mass.sum())[None]

    def ahead(self, values: Array, k: Array, x: Array, where: Array) -> Array:
        return self._read(self._table(values), k, x, where).reshape(len(k), *values.shape[2:])

    @property
    def start(self) -> Array:
        mesh, process = self.mesh, self.policy.process
        mass = np.full(len(mesh.where), 1 / len(mesh.where))
        if process.is_finite:  # A chain with several closed sets keeps their shares.
            rows = self.policy.problem.layout.located(mesh.domain.shocks, process.node_positions)[0]
            shares = np.bincount(rows, process.as_chain.source.stationary)
            mass *= np.repeat(shares * len(shares), len(mass) // len(shares))
        return mass

    @property
    def _grid(self) -> Grid:
        assert isinstance(self.mesh.fitter, Grid)
        return self.mesh.fitter

    def _read(self, table: Array, k: Array, x: Array, where: Array) -> Array:
        mesh, problem = self.mesh, self.policy.problem
        table, *located = problem.layout.table_at(mesh.domain.shocks, table, where)
        return values_on(mesh.basis, table, problem.post_decision(k, x), *located)

    def _later_tables(self, values: Array) -> Iterator[Array]:
        table = self._table(values)
        while True:
            yield table
            table = self._grid.fit(self._onward @ table.reshape(-1, table.shape[2]))

    @cached_property
    def _onward(self) -> Any:
        """The mean of each term next period, at each point of the mesh."""
        mesh, terms = self.mesh, self._terms
        if not sparse.issparse(terms):
            return mesh.expect(terms)
        return LinearOperator(  # With many rows, the two factors are smaller than their product.
            (len(mesh.where), terms.shape[1]),
            matvec=lambda x: mesh.expect(terms @ x[:, None]),
            rmatvec=lambda mass: terms.T @ mesh.push(mass.ravel()),
            matmat=lambda x: mesh.expect(terms @ x),
            dtype=float,
        )

    def _table(self, values: Array) -> Array:
        return self.mesh.fitter.fit(self.mesh.expect(values.reshape(len(self.k), -1)))

    @cached_property
    def _terms(self) -> Any:
        """Each following state's terms, in the columns of its row of the table."""
        mesh, problem = self.mesh, self.policy.problem
        places = mesh.domain.place(problem.post_decision(self.k, self.x), mesh.places)
        terms = terms_at(mesh.fitter.exponents, np.hstack([places, mesh.places]))
        if len(problem.layout.row_positions) == 1:
            return terms
        count = terms.shape[1]
        columns = (count * mesh.rows[:, None] + np.arange(count)).ravel()
        shape = (len(terms), count * len(problem.layout.row_positions))
        return sparse.csr_array((terms.ravel(), columns, count * np.arange(len(terms) + 1)), shape)
