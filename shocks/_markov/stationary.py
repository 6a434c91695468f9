"""The stationary distribution of a chain."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError
from dsolve._support.kernels import kernel
from dsolve._support.memory import require_memory
from dsolve.shocks._markov.transition import Transition

_ELIMINATION_STATES = 1500
_LAST_RESORT_STATES = 10_000
_STEPS_AT_ONCE = 200_000_000
_RESIDUAL = 1e-13
# Below this chance of moving, a small residual says little about the error.
_SLOWEST_MOVE = 1e-4


def stationary_laws(transition: Transition, guess: Array) -> Array:
    """One stationary distribution for each closed class of states, (classes, states).

    `guess` is any rough distribution. It affects the speed and not the answer.
    """
    is_factored = len(transition.factors) > 1 or transition.stride > 1
    if is_factored and transition.size > _ELIMINATION_STATES:
        marginals = transition.marginals
        found = _iterate(transition, guess) if marginals is None else _multiply(marginals, guess)
        if found is not None:
            return found[None]
    if transition.size > _LAST_RESORT_STATES and not transition.is_dense:
        raise ConvergenceError(
            f"The stationary distribution of this chain of {transition.size:,} states was not "
            "found, because the chain mixes too slowly.",
            "Use the method 'auto', or fewer points.",
        )
    found = eliminate(transition.matrix, guess)
    return found[None] if found is not None else _by_class(transition.matrix, guess)


def _multiply(marginals: list[Array], guess: Array) -> Array | None:
    """The product of the laws of independent axes."""
    law: Array = np.ones(1)
    guesses = guess.reshape([len(matrix) for matrix in marginals])
    for axis, matrix in enumerate(marginals):
        part = eliminate(matrix, np.moveaxis(guesses, axis, 0).reshape(len(matrix), -1).sum(1))
        if part is None:
            return None
        law = np.kron(law, part)
    return law


def _by_class(matrix: Array, guess: Array) -> Array:
    import quantecon

    classes = quantecon.MarkovChain(matrix.copy()).recurrent_classes_indices
    laws = np.zeros((len(classes), len(matrix)))
    for law, states in zip(laws, classes, strict=True):
        closed = matrix[np.ix_(states, states)]
        found = eliminate(closed, guess[states])
        law[states] = quantecon.gth_solve(closed) if found is None else found
    return laws


def eliminate(matrix: Array, guess: Array) -> Array | None:
    """Grassmann-Taksar-Heyman elimination, or None if some state never reaches the likeliest.

    quantecon has it too, but takes a second to import and overflows on long thin tails.
    """
    require_memory(16.0 * matrix.size, "The stationary distribution", "Use fewer states.")
    order = np.argsort(-guess, kind="stable")
    mass, matrix, kept = np.zeros(len(matrix)), matrix.take(order, 0).take(order, 1), len(matrix)
    while kept > 1:  # In short calls, so that Ctrl-C is heard.
        kept, before = max(kept - 1 - _STEPS_AT_ONCE // kept**2, 1), kept
        if not _censor(matrix, kept, before):
            return None
    _expand(matrix, mass)
    law = np.empty_like(mass)
    law[order] = mass / mass.sum()
    return law


@kernel
def _censor(matrix: Array, kept: int, before: int) -> bool:
    # Nothing is subtracted, so even probabilities of 1e-100 keep their digits.
    for last in range(before - 1, kept - 1, -1):
        pivot, leaving = matrix[last], 0.0
        for j in range(last):
            leaving += pivot[j]
        if leaving < 1e-290:
            return False
        for j in range(last):
            pivot[j] /= leaving
        pivot[last] = leaving
        for i in range(last):
            row, arriving = matrix[i], matrix[i, last]
            if arriving > 0:
                for j in range(last):
                    row[j] += arriving * pivot[j]
    return True


@kernel
def _expand(matrix: Array, mass: Array) -> None:
    mass[0] = 1.0
    for state in range(1, len(matrix)):
        for i in range(state):
            mass[state] += mass[i] * matrix[i, state]
        mass[state] /= matrix[state, state]
        scale = mass[state]
        if scale > 1:
            for i in range(state + 1):
                mass[i] /= scale


def _iterate(transition: Transition, guess: Array) -> Array | None:
    """Solve (I - P' + guess 1') x = guess by GMRES, which needs only products with P'."""
    from scipy.sparse.linalg import LinearOperator, gmres

    if guess @ transition.leaving() < _SLOWEST_MOVE:
        return None

    def drift(mass: Array) -> Array:
        return mass - transition.push(mass[:, None])[:, 0]

    system = LinearOperator(
        (transition.size,) * 2, lambda mass: drift(mass) + guess * mass.sum(), dtype=float
    )
    law, _ = gmres(system, guess, x0=guess, rtol=_RESIDUAL / 10, restart=200, maxiter=10)
    law = np.maximum(law, 0)
    law /= law.sum()
    return law if np.abs(drift(law)).sum() < 10 * _RESIDUAL else None
