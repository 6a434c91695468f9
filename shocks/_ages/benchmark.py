"""Where the benchmark's nodes go: few for smooth functions, and panels where there are kinks."""

import math
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array, whole_number
from dsolve._support.errors import InputError, warn
from dsolve.shocks._ages.blocks import Block, FixedBlock
from dsolve.shocks._ages.chain import LifeCycleChain
from dsolve.shocks._ages.methods import NO_NOISE
from dsolve.shocks._ages.product import Product
from dsolve.shocks._ages.quadrature import QuadratureBlock, Rule, Scalar
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.scalar_blocks import cells, deviations, scalar_blocks
from dsolve.shocks._discretizers.sizes import Counts, axis_widths, point_counts
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.gaussian import AR1
from dsolve.shocks._laws.life_cycle import LifeCycleAR1
from dsolve.shocks._laws.mixture import MixtureAR1, has_mixture
from dsolve.shocks._laws.normal_tools import hermite_rule

# Resolutions to try in turn, for one continuous variable and for more. Without kinks they count
# Gauss-Hermite nodes, and with kinks the nodes of a panel.
_SMOOTH_SIZES, _KINKED_SIZES = ((15, 11), (11, 9, 7)), ((12, 10, 8, 6), (6, 5, 4))
# Half the range in sds: without kinks, and with kinks in one variable and in more.
_SMOOTH_WIDTH, _KINKED_WIDTHS = 6.5, (8.0, 7.0)
_PANEL_SDS = 1.5
_MOST_NODES, _MOST_WEIGHTS = 20_000, 2.5e7
# A step that is much finer than the one before is resolved down to this share of the sd.
_FINEST_NEXT_STEP = 0.03
# A density's own moments come from a midpoint rule, and are about this exact.
_DENSITY_TOLERANCE, _DENSITY_HALVINGS = 1e-4, 3


class NoQuadrature(InputError):
    """The law has no rule with positive weights, or none that is affordable."""


class _Design(NamedTuple):
    size: int
    width: float
    has_kinks: bool
    breakpoints: Array  # Less the law's mean.


def benchmark_product(
    law: Law,
    dates: int,
    n: Counts,
    has_kinks: bool,
    at: Breakpoints,
    order: Any = None,
    width: Any = None,
) -> Product:
    """`n`, or `order`, sets the resolution. A block that is a chain stays as it is.

    `has_kinks` says that kinks may lie anywhere. Panels end at the breakpoints `at`.
    """
    fixed: list[tuple[Block, Array]] = []
    scalars: list[tuple[Scalar, Array]] = []
    for block, columns in scalar_blocks(law):
        if isinstance(block, MarkovChain):
            fixed.append((FixedBlock(block), columns))
        elif isinstance(block, LifeCycleChain):
            fixed += [(inner, columns[within]) for inner, within in block._product.parts]
        elif isinstance(block, AR1 | LifeCycleAR1 | MixtureAR1 | ConditionalDensity):
            scalars.append((block, columns))
        else:
            raise NoQuadrature(
                f"gauss-hermite has no rule with positive weights for this {type(block).__name__} "
                "law, whose variables depend on one another."
            )
    is_several = len(scalars) > 1
    is_smooth = not (has_kinks or at or has_mixture(law))
    default = _SMOOTH_WIDTH if is_smooth else _KINKED_WIDTHS[is_several]
    reach = default if width is None else axis_widths(width, 1)[0]
    given = n if order is None else whole_number("order", order)
    ladders = _KINKED_SIZES if has_kinks or at else _SMOOTH_SIZES
    ladder = ladders[is_several] if given is None else [n]
    others = math.prod(max(len(block.nodes(age)) for age in range(dates)) for block, _ in fixed)
    for size in ladder:
        sizes = point_counts(law, size if given is None else given)
        designs = [
            _Design(sizes[own[0]], reach, has_kinks or own[0] in at, deviations(block, at, own[0]))
            for block, own in scalars
        ]
        rules = [_rules(own, dates, plan) for (own, _), plan in zip(scalars, designs, strict=True)]
        if _is_affordable(rules, others):
            made = [
                (_block(own, first, plan), columns)
                for (own, columns), first, plan in zip(scalars, rules, designs, strict=True)
            ]
            return Product(sorted([*fixed, *made], key=lambda part: part[1][0]))
    raise _too_many_nodes()


def _too_many_nodes() -> NoQuadrature:
    return NoQuadrature("gauss-hermite would need too many nodes for this law.")


def _is_affordable(rules: list[list[Rule]], others: int = 1) -> bool:
    counts = [np.array([len(rule.points) for rule in own], float) for own in rules]
    nodes = others * math.prod(own.max() for own in counts)
    return not rules or (nodes <= _MOST_NODES and sum(own @ own for own in counts) <= _MOST_WEIGHTS)


def _rules(law: Scalar, dates: int, design: _Design) -> list[Rule]:
    if isinstance(law, LifeCycleAR1):
        return _rules_by_age(law, dates, design)
    if isinstance(law, AR1):
        sd = math.sqrt(law.stationary_cov.item())
        return [_normal_rule(sd, law.sigma, law.rho == 0, design)]
    if isinstance(law, MixtureAR1):
        low, high = law._range(design.width)[:, 0]
        return [_rule(low, high, law.sigmas.min(), design)]
    assert isinstance(law, ConditionalDensity)
    return [_density_rule(law, design, 0)]


def _rules_by_age(law: LifeCycleAR1, dates: int, design: _Design) -> list[Rule]:
    rho, sigma, sd = law._steps(dates + 1)
    rules: list[Rule] = []
    for age in range(dates):
        if sd[age] == 0:
            rules.append(Rule(np.zeros(1), np.zeros(1)))
        elif sigma[age] <= NO_NOISE * sd[age]:
            points = np.sort(rho[age] * rules[-1].points)
            rules.append(Rule(points, np.zeros(len(points))))
        else:
            # What is integrated at this age varies on the scale of the next innovation.
            scale, is_remembered = sigma[age], rho[age + 1] != 0
            if is_remembered and sigma[age + 1] > NO_NOISE * sd[age + 1]:
                ahead = sigma[age + 1] / abs(rho[age + 1])
                scale = min(scale, max(ahead, _FINEST_NEXT_STEP * sd[age]))
            rules.append(_normal_rule(sd[age], scale, not (rho[age] or is_remembered), design))
    return rules


def _normal_rule(sd: float, scale: float, is_iid: bool, design: _Design) -> Rule:
    if is_iid and not design.has_kinks:
        if design.size**2 > _MOST_WEIGHTS:
            raise _too_many_nodes()
        nodes, log_weights = hermite_rule(design.size)
        return Rule(sd * nodes, log_weights + nodes**2 / 2)
    return _rule(-design.width * sd, design.width * sd, scale, design)


def _rule(low: float, high: float, scale: float, design: _Design) -> Rule:
    """A rule on a range, for integrands that vary as a normal density with the sd `scale`."""
    # Without kinks, points are as far apart as the middle nodes of a Gauss-Hermite rule.
    step = scale * (_PANEL_SDS if design.has_kinks else math.pi / math.sqrt(design.size))
    count = math.ceil((high - low) / step)
    if count * (design.size if design.has_kinks else 1) > _MOST_NODES:
        raise _too_many_nodes()
    middle, half = (low + high) / 2, (high - low) / count / 2
    if not design.has_kinks:
        return Rule(middle + half * np.arange(-count, count + 1, 2), np.zeros(count + 1))
    nodes, weights = np.polynomial.legendre.leggauss(design.size)
    middles, widths = cells(low, high, count, design.breakpoints)
    points = middles[:, None] + widths[:, None] / 2 * nodes
    return Rule(points.ravel(), np.log(np.outer(widths / half / 2, weights)).ravel(), design.size)


def _density_rule(law: ConditionalDensity, design: _Design, halvings: int) -> Rule:
    """Always in panels, since the density need not vanish at its bounds."""
    half_cell = (law.bounds[1] - law.bounds[0]) / law.resolution / 2
    low, high = law._support
    points = design.size if design.has_kinks else _KINKED_SIZES[1][0] * design.size // 11 + 1
    panels = design._replace(size=points, has_kinks=True)
    return _rule(low - half_cell, high + half_cell, law._impact().item() / 2**halvings, panels)


def _block(law: Scalar, rules: list[Rule], design: _Design) -> QuadratureBlock:
    """A user's density may be rougher than its sd suggests, so its rule is tested."""
    block = QuadratureBlock(law, rules)
    if not isinstance(law, ConditionalDensity):
        return block
    for halvings in range(1, _DENSITY_HALVINGS + 1):
        if _density_miss(law, block) <= _DENSITY_TOLERANCE:
            return block
        if not _is_affordable([finer := [_density_rule(law, design, halvings)]]):
            break
        block = QuadratureBlock(law, finer)
    if not np.isfinite(miss := _density_miss(law, block)):
        raise NoQuadrature("The nodes of gauss-hermite miss this density, which is too narrow.")
    if miss > _DENSITY_TOLERANCE:
        warn(
            f"The density is not smooth, so gauss-hermite gets its conditional moments only to "
            f"about {miss:.0e}.",
            "If it jumps to zero, put its bounds there.",
        )
    return block


def _density_miss(law: ConditionalDensity, block: QuadratureBlock) -> float:
    """The average error of the conditional mean and variance, in units of the innovation."""
    points, matrix, sd = block.rules[0].points, block.matrix(0), law._impact().item()
    true_mean, true_variance = (own[:, 0] for own in law._conditional_moments(points[:, None]))
    mean = matrix @ points
    misses = np.abs(mean - true_mean) / sd
    misses += np.abs(matrix @ points**2 - mean**2 - true_variance) / sd**2
    return float(np.nan_to_num(block.first_mass @ misses, nan=np.inf, posinf=np.inf))
