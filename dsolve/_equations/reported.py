"""The variables that a model reports beside its states, choices and shocks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._equations.symbols import Recorder, Unsupported
from dsolve._equations.tracing import trace
from dsolve.models import Model
from dsolve.shocks._support.arrays import Array


class Reported:
    """A model's `outcomes`, traced so that they work on arrays even if written with `if`."""

    def __init__(self, model: Model, variables: Sequence[str], reserved: Sequence[str]) -> None:
        def unpack(outcomes: Any) -> Mapping[str, Any]:
            if not isinstance(outcomes, Mapping) or not all(isinstance(n, str) for n in outcomes):
                raise Unsupported('return a dict of variables by name, such as {"c": ...}')
            for name in outcomes.keys() & {*variables, *reserved}:
                raise Unsupported(f"the name {name!r} is taken; choose another")
            return outcomes

        recorder = Recorder()
        has_outcomes = hasattr(model, "outcomes")
        self.nodes = trace(recorder, model, "outcomes", variables, unpack) if has_outcomes else {}
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]

    def __call__(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        """Every outcome at arrays of one shape."""
        return dict(zip(self.nodes, self._evaluate([*self.nodes.values()], variables), strict=True))

    def slope(self, name: str, by: str, variables: Mapping[str, Array]) -> Array:
        """The derivative of one outcome with respect to one variable."""
        return self._evaluate([self.graph.derivative(self.nodes[name], by)], variables)[0]

    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""
        used = [self.graph.nodes[index] for index in self.graph.needed_by(self.nodes.values())]
        return repr((self.nodes, used, self.constants))

    def _evaluate(self, nodes: list[int], variables: Mapping[str, Array]) -> list[Array]:
        shape = np.shape(next(iter(variables.values())))
        values = self.graph.evaluate(nodes, variables, self.constants)
        return [value if np.shape(value) == shape else np.full(shape, value) for value in values]


def single(result: Any) -> Mapping[str, Any]:
    """Name the result of a method that returns one number."""
    if result is None or isinstance(result, tuple | list | dict):
        raise Unsupported(f"return a single number, not {type(result).__name__}")
    return {"value": result}
