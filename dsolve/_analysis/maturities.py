"""Prices by maturity: of a sure unit, and of the asset's own dividend."""

import numpy as np

from dsolve._core.positions import points_of, values_at
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._support.arrays import Array
from dsolve.shocks._internal import ProcessView

_NEGLIGIBLE = 1e-250


def prices_by_maturity(policy: PriceFunction, maturities: Array, where: Array) -> dict[str, Array]:
    """Tables (positions, maturities). The strips of all maturities sum to the asset's price.

    bond(n) = E[kernel bond(n - 1)], and strip(n) = E[kernel growth strip(n - 1)].
    """
    process = policy.process
    following, weights = process.successors(process.node_positions)
    terms = policy.equations.terms(process.states, points_of(process, following))
    with np.errstate(invalid="ignore"):
        discount, paid, with_growth = (
            np.where(weights != 0, weights * terms.kernel * factor, 0.0)
            for factor in (1.0, terms.dividend, terms.growth)
        )
    bond_signs, bond_logs = _series(process, following, discount, discount, maturities, where)
    strip_signs, strip_logs = _series(process, following, paid, with_growth, maturities, where)
    with np.errstate(over="ignore"):
        return {
            "bond_price": bond_signs * np.exp(bond_logs),
            "yield": np.where(bond_signs > 0, -bond_logs / maturities, np.nan),
            "strip_price": strip_signs * np.exp(strip_logs),
        }


def _series(
    process: ProcessView,
    following: Array,
    first: Array,
    later: Array,
    maturities: Array,
    where: Array,
) -> tuple[Array, Array]:
    """The signs and the logs of the sizes of prices, which far maturities would take to zero."""
    price, log_unit = first.sum(axis=1), 0.0
    signs, logs = np.empty((2, len(where), len(maturities)))
    for maturity in range(1, maturities.max() + 1):
        unit = np.abs(price).max() or 1.0
        price, log_unit = price / unit, log_unit + np.log(unit)
        if (columns := maturities == maturity).any():
            found = _read(process, price, where)[:, None]
            with np.errstate(divide="ignore"):
                signs[:, columns], logs[:, columns] = np.sign(found), np.log(abs(found)) + log_unit
        price = (later * _read(process, price, following)).sum(axis=1)
    return signs, logs


def _read(process: ProcessView, price: Array, where: Array) -> Array:
    """In logs if possible, where prices are linear in a Gaussian state."""
    if (price > _NEGLIGIBLE).all():
        return np.exp(values_at(process, np.log(price), where))
    return values_at(process, price, where)
