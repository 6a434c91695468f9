"""A separate solver for households: endogenous grid points, and a histogram by plain iteration."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def household(income, P, beta, gamma, gross_return, grid):
    """Savings and the stationary mass, as tables (states, grid). The limit is grid[0]."""
    cash = gross_return * grid + income[:, None]
    c = cash - grid[0]
    for _ in range(20_000):
        chosen = (beta * gross_return * P @ c**-gamma) ** (-1 / gamma)
        saved = np.array([np.interp(m, x + grid, grid) for m, x in zip(cash, chosen, strict=True)])
        change, c = np.abs(cash - saved - c).max(), cash - saved
        if change < 1e-10:
            break
    left = np.searchsorted(grid, saved, side="right").clip(1, len(grid) - 1) - 1
    share = ((saved - grid[left]) / np.diff(grid)[left]).ravel()
    rows = np.arange(saved.size)
    columns = (left + len(grid) * np.arange(len(P))[:, None]).ravel()
    entries = np.append(1 - share, share), (np.tile(rows, 2), np.append(columns, columns + 1))
    moves = sparse.csr_matrix(entries, (saved.size,) * 2) @ sparse.kron(P, sparse.eye(len(grid)))
    system = (sparse.eye(saved.size) - moves.T).tocsc()
    mass = np.append(1, spsolve(system[1:, 1:], -system[1:, 0].toarray()))
    return saved, (mass / mass.sum()).reshape(saved.shape)
