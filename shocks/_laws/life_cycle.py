"""Laws that change with age, and so have no stationary distribution."""

from collections.abc import Sequence

import numpy as np

from dsolve._support.arrays import Array, finite_array, number
from dsolve._support.errors import InputError, Remedy, Spellings
from dsolve.shocks._laws import parameters
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.normal_tools import product_rule, standard_normals
from dsolve.shocks._laws.parameters import FrozenLaw

_LARGEST_SD = 1e140  # Its square must be a float.


class AgeDependentLaw(Law):
    """Refuses whatever needs a stationary law."""

    @property
    def _is_stationary(self) -> bool:
        return False

    @property
    def stationary_mean(self) -> Array:
        raise needs_a_life(self)

    @property
    def stationary_cov(self) -> Array:
        raise needs_a_life(self)

    def _impact(self) -> Array:
        raise needs_a_life(self)

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        raise needs_a_life(self)

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        raise needs_a_life(self)


def needs_a_life(law: Law) -> InputError:
    name = next(type(part).__name__ for part, _ in law._parts() if not part._is_stationary)
    return InputError(
        f"A {name} changes with age, and this needs a stationary law.",
        Remedy(
            "Use it in a models.LifeCycleModel, discretize it with {ages}, or else use a "
            "stationary law such as shocks.AR1.",
            ages=Spellings("ages=40", "--ages 40"),
        ),
    )


class LifeCycleAR1(AgeDependentLaw, FrozenLaw):
    """z(t) - mean = rho(t) (z(t-1) - mean) + sigma(t) e at age t, with e standard normal.

    Parameters
    ----------
    rho : float or sequence of float
        Persistence, which may be 1 or more. A sequence has one value for each age from 0. Its
        first value is not used, since nothing comes before birth.
    sigma : float or sequence of float
        Standard deviation of the innovation that arrives at each age. It may be 0.
    sd_at_birth : float, optional
        Standard deviation of z at age 0, by default the first `sigma`. It may be 0.
    mean : float, optional
        The mean of z at every age.

    Examples
    --------
    >>> from dsolve import shocks
    >>> walk = shocks.LifeCycleAR1(rho=1, sigma=0.1)
    >>> print(shocks.discretize(walk, "rouwenhorst", n=2, ages=40).states[3].ravel())
    [-0.2  0.2]
    """

    rho: float | tuple[float, ...]
    sigma: float | tuple[float, ...]
    sd_at_birth: float | None
    mean: float
    _keywords = ("rho", "sigma", "sd_at_birth", "mean")

    def __init__(
        self,
        *,
        rho: float | Sequence[float] | Array,
        sigma: float | Sequence[float] | Array,
        sd_at_birth: float | None = None,
        mean: float = 0.0,
    ) -> None:
        rhos, sigmas = _by_age("rho", rho), _by_age("sigma", sigma)
        for sd in np.atleast_1d(sigmas):
            parameters.standard_deviation("sigma", sd)
        if isinstance(rhos, tuple) and isinstance(sigmas, tuple) and len(rhos) != len(sigmas):
            raise InputError(
                f"rho has {len(rhos)} values and sigma has {len(sigmas)}.",
                "Give both one value for each age from 0.",
            )
        if sd_at_birth is not None:
            sd_at_birth = parameters.standard_deviation("sd_at_birth", sd_at_birth)
        self._set(rho=rhos, sigma=sigmas, sd_at_birth=sd_at_birth, mean=number("mean", mean))

    @property
    def dimension(self) -> int:
        return 1

    def _require_ages(self, ages: int) -> None:
        for name, values in (("rho", self.rho), ("sigma", self.sigma)):
            if isinstance(values, tuple) and len(values) < ages:
                raise InputError(
                    f"The law's {name} has {len(values)} values, and a life has {ages} ages.",
                    "Give one number, or one value for each age from 0.",
                )

    def _steps(self, dates: int) -> tuple[Array, Array, Array]:
        """rho, sigma and the sd of z at each date. Birth is a step from the mean, with rho 0."""
        rho, sigma = (
            np.take(values, np.arange(dates), mode="clip") for values in (self.rho, self.sigma)
        )
        rho[0], sigma[0] = 0.0, sigma[0] if self.sd_at_birth is None else self.sd_at_birth
        sd = sigma.copy()
        for age in range(1, dates):
            sd[age] = np.hypot(rho[age] * sd[age - 1], sigma[age])
            if sd[age] > _LARGEST_SD:
                raise InputError(f"The law's variance overflows at age {age}.", "Lower rho.")
        return rho, sigma, sd

    def _moments_by_age(self, dates: int) -> tuple[Array, Array, Array]:
        rho, _, sd = self._steps(dates)
        moments = np.full(dates, self.mean), sd**2, rho * np.r_[0, sd[:-1]] ** 2
        return moments[0][:, None], moments[1][:, None], moments[2][:, None]

    def _extremes(self, sds: float, dates: int) -> Array:
        return self.mean + self._steps(dates)[2].max() * np.array([[-sds], [sds]])

    def _quadrature_at(self, age: int, points: Array, order: int) -> tuple[Array, Array]:
        rho, sigma, _ = self._steps(age + 2)
        nodes, weights = product_rule(order if sigma[-1] else 1, 1)
        following = self.mean + rho[-1] * (points[:, None] - self.mean) + sigma[-1] * nodes
        return following, np.tile(weights, (len(points), 1))

    @property
    def _draws(self) -> int:
        return 1

    def _paths_from(self, age: int, uniforms: Array, start: Array | None) -> Array:
        rho, sigma, sd = (part[age:] for part in self._steps(age + uniforms.shape[1]))
        paths = standard_normals(uniforms[..., 0].T) * np.r_[sd[0], sigma[1:]][:, None]
        if start is not None:
            paths[0] = start[:, 0] - self.mean
        for period in range(1, len(paths)):
            paths[period] += rho[period] * paths[period - 1]
        paths += self.mean
        if start is not None:
            paths[0] = start[:, 0]
        return np.ascontiguousarray(paths.T)[..., None]


def _by_age(name: str, given: object) -> float | tuple[float, ...]:
    values = finite_array(name, given)
    if values.ndim > 1 or not values.size:
        raise InputError(f"{name} must be one number, or one for each age, not {given!r:.60}.")
    return tuple(values.tolist()) if values.size > 1 else values.item()
