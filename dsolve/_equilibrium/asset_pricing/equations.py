"""A `PricingModel` in the form that the solvers use."""

from typing import NamedTuple

from dsolve._core.equations import Equations
from dsolve._support.arrays import Array
from dsolve._symbolic.breakpoints import Functions
from dsolve._symbolic.outcomes import Outcomes, single
from dsolve._symbolic.symbols import Recorder
from dsolve._symbolic.tracing import trace
from dsolve.models import PricingModel
from dsolve.shocks import Law

RETURNS = ("risk_free_rate", "equity_premium")
_PRICE_NEXT = "price_next"


class Terms(NamedTuple):
    """price = E[kernel (dividend + growth price_next)]."""

    kernel: Array
    dividend: Array
    growth: Array


class PricingEquations(Equations):
    """The kernel and the payoff, traced so that they work on arrays."""

    model: PricingModel

    def __init__(self, model: PricingModel, law: Law) -> None:
        super().__init__(model, law)
        self.policy_name, self.observed = model.price_name, tuple(model.shock_names)
        both = [*self.observed, *(f"{name}_next" for name in self.observed)]
        recorder = Recorder()
        kernel = trace(recorder, model, "kernel", both, single)["value"]
        payoff = trace(recorder, model, "payoff", [*both, _PRICE_NEXT], single)["value"]
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]
        growth = self.graph.derivative(payoff, _PRICE_NEXT)
        switched = any(
            self.graph.nodes[index][0] in ("less", "less_equal", "equal")
            and _PRICE_NEXT in self.graph.inputs_of(index)
            for index in self.graph.needed_by([payoff])
        )
        if switched or _PRICE_NEXT in self.graph.inputs_of(growth):
            self._refuse("payoff must be linear in price_next")
        self.nodes = [kernel, payoff, growth]
        reserved = [*self.shocks, *RETURNS, model.price_name]
        self.outcomes = Outcomes(model, [*self.observed, "price"], reserved)

    def terms(self, now: Array, following: Array) -> Terms:
        """The terms at `now` (points, variables) and `following` (points, nodes, variables).

        Each broadcasts to (points, nodes).
        """
        inputs: dict[str, Array | float] = {_PRICE_NEXT: 0.0}
        for index, name in enumerate(self.observed):
            inputs[name], inputs[f"{name}_next"] = now[:, None, index], following[..., index]
        return Terms(*self.graph.evaluate(self.nodes, inputs, self.constants))

    def functions(self) -> list[Functions]:
        return [Functions(self.graph.nodes, self.nodes, self.constants), self.outcomes.functions()]

    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""
        return repr((self.graph.nodes, self.nodes, self.constants, self.outcomes.identity()))
