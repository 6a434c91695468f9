"""Split each condition into sums of (today's terms) x (the mean of tomorrow's terms).

A global solver stores those means, against what is known at the end of today. Today's kinks then
stay sharp, and a shock that tells nothing about tomorrow needs no axis. Where a term cannot be
split, the variables of today that it holds become post-decision states.
"""

from typing import NamedTuple

from dsolve._symbolic.bounds import NEXT
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.system import System

BEFORE = " before"  # The ending of a variable of yesterday.
_MOST_PRODUCTS = 12  # Past this, storing one more state is cheaper than multiplying out.
_POWERS = ("power", "lower_power", "marginal_utility", "sqrt")


class _Sum(NamedTuple):
    """known + the sum of a x b, for each a of today and b of tomorrow in `products`."""

    known: int
    products: dict[int, int]


class Separation:
    """`equations` use the inputs ``mean 0``, ``mean 1``, ... for the means of `ahead`.

    Those are written in today's names. The last constants are the steady values of `anchors`.
    """

    def __init__(self, system: System, constants: int) -> None:
        self.graph = graph = Graph(system.nodes)
        self.zero, self.one, self._constants = graph.literal(0), graph.literal(1), constants
        self.anchors: list[int] = []
        self._tomorrow = set(system.tomorrow)
        self._today = set(system.today) - set(system.unknowns[: len(system.states)])
        self._copies = self._states_that_copy(system)
        self._sums: dict[int, _Sum] = {}
        means: dict[int, int] = {}
        self.equations = []
        for known, products in map(self._split, system.equations):
            for factor, later in products.items():
                mean = means.setdefault(later, graph.add("input", f"mean {len(means)}"))
                known = self._plus(known, self._times(factor, mean))
            self.equations.append(known)
        held = set().union(*map(graph.inputs_of, means)) & self._today
        self.post_decision = [name for name in (*system.states, *system.unknowns) if name in held]
        self.recalled = [name in held for name in system.shocks]
        earlier = {name + NEXT: name for name in system.today}
        earlier |= {name: name + BEFORE for name in held}
        self.ahead = [graph.renamed(later, earlier) for later in means]
        self.means = [f"mean {index}" for index in range(len(means))]

    def _states_that_copy(self, system: System) -> dict[str, str]:
        """For an equation such as c_lag_next = c: the state that carries c already."""
        nodes, copies = self.graph.nodes, {}
        paired = {bound.equation for bound in system.bounds}
        for index, (kind, *sides) in enumerate(nodes[node] for node in system.equations):
            if kind == "subtract" and index not in paired:
                names = {nodes[side][1] for side in sides if nodes[side][0] == "input"}
                copied, state = names & self._today, names - self._today - self._tomorrow
                if copied and state:
                    copies[copied.pop()] = state.pop()
        return copies

    def _split(self, node: int) -> _Sum:
        if node not in self._sums:
            inputs = self.graph.inputs_of(node)
            if not inputs & self._tomorrow:
                found = _Sum(node, {})
            elif not inputs & self._today:
                found = self._later(node)
            else:
                found = self._mixed(node) or self._later(self.graph.renamed(node, self._copies))
            self._sums[node] = found
        return self._sums[node]

    def _mixed(self, node: int) -> _Sum | None:
        add, (kind, *arguments) = self.graph.add, self.graph.nodes[node]
        if kind in ("add", "subtract", "negative"):
            *others, last = map(self._split, arguments)
            last = last if kind == "add" else self._negative(last)
            return self._added(others[0], last) if others else last
        if kind == "multiply":
            return self._multiplied(*map(self._split, arguments))
        if kind == "divide":
            if (factors := self._factors(arguments[1])) is None:
                return None
            a, b = (x if x == self.one else add("divide", self.one, x) for x in factors)
            inverse = _Sum(a, {}) if b == self.one else _Sum(self.zero, {a: b})
            return self._multiplied(self._split(arguments[0]), inverse)
        if kind == "where" and not self.graph.inputs_of(arguments[0]) & self._tomorrow:
            first, second = map(self._split, arguments[1:])
            if_so = {add("where", arguments[0], a, self.zero): b for a, b in first.products.items()}
            if_not = {
                add("where", arguments[0], self.zero, a): b for a, b in second.products.items()
            }
            return _Sum(add("where", arguments[0], first.known, second.known), if_so | if_not)
        if kind == "exp":
            known, products = self._split(arguments[0])
            later = self.zero
            for factor, term in products.items():
                later = self._plus(
                    later, self._times(self.graph.renamed(factor, self._copies), term)
                )
            if not self.graph.inputs_of(known) & self._today:
                return None
            anchor = self.anchor(known)  # It keeps both factors from overflowing.
            now, then = add("subtract", known, anchor), add("add", later, anchor)
            return _Sum(self.zero, {add("exp", now): add("exp", then)})
        if kind == "log" or kind in _POWERS:
            base, *exponent = arguments[kind == "lower_power" :]
            factors = self._factors(base)
            if factors is None or any(map(self.graph.inputs_of, exponent)):
                return None
            # Dividing by its steady value makes today's factor positive, and near 1.
            anchor = self.anchor(add("where", factors[0], factors[0], self.one))
            now, then = add("divide", factors[0], anchor), add("multiply", factors[1], anchor)
            kind = "power" if kind == "lower_power" else kind
            now, then = add(kind, now, *exponent), add(kind, then, *exponent)
            return _Sum(now, {self.one: then}) if kind == "log" else _Sum(self.zero, {now: then})
        return None

    def _factors(self, node: int) -> tuple[int, int] | None:
        """Today's factor and tomorrow's, if the node is one product."""
        known, products = self._split(node)
        if not products:
            return known, self.one
        return next(iter(products.items())) if known == self.zero and len(products) == 1 else None

    def anchor(self, node: int) -> int:
        """A constant that holds the steady value of a node."""
        if node not in self.anchors:
            self.anchors.append(node)
        return self.graph.add("constant", self._constants + self.anchors.index(node))

    def _later(self, node: int) -> _Sum:
        return _Sum(self.zero, {self.one: node})

    def _negative(self, terms: _Sum) -> _Sum:
        def minus(node: int) -> int:
            return node if node == self.zero else self.graph.add("negative", node)

        return _Sum(minus(terms.known), {a: minus(b) for a, b in terms.products.items()})

    def _added(self, first: _Sum, second: _Sum) -> _Sum:
        products = dict(first.products)
        for a, b in second.products.items():
            products[a] = self._plus(products.get(a, self.zero), b)
        return _Sum(self._plus(first.known, second.known), products)

    def _multiplied(self, first: _Sum, second: _Sum) -> _Sum | None:
        total = _Sum(self._times(first.known, second.known), {})
        left, right = ([(x.known, self.one), *x.products.items()] for x in (first, second))
        for a, b in left:
            for c, d in right:
                now, then = self._times(a, c), self._times(b, d)
                if now == self.zero or then == self.one:
                    continue
                for own, other in ((a, c), (c, a)):  # Parameters and choices of states can wait.
                    if not self.graph.inputs_of(own) & self._today:
                        now, then = other, self._times(own, then)
                        break
                if not self.graph.inputs_of(now) & self._today:
                    now, then = self.one, self._times(now, then)
                total = self._added(total, _Sum(self.zero, {now: then}))
        return total if len(total.products) <= _MOST_PRODUCTS else None

    def _plus(self, a: int, b: int) -> int:
        return b if a == self.zero else a if b == self.zero else self.graph.add("add", a, b)

    def _times(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        return b if a == self.one else a if b == self.one else self.graph.add("multiply", a, b)
