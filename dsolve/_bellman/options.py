"""The options of value iteration, which are the same for every kind of dynamic program."""

from dataclasses import dataclass, field

from dsolve._core.solver import Solver
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, require_known


@dataclass(frozen=True, kw_only=True)
class ValueIterationOptions(Solver):
    choice: str = "continuous"
    grid: dict[str, Array] = field(default_factory=dict)
    nodes: int | None = None
    tolerance: float | None = None
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        require_known("choice", [self.choice], ["continuous", "discrete"])

    @property
    def is_on_grid(self) -> bool:
        return self.choice == "discrete"

    def require_one_size(self, states: int) -> None:
        if self.nodes and self.grid and len(self.grid) == states:
            raise InputError("Give either grid or nodes, not both.")

    def require_spline(self) -> None:
        if not self.is_on_grid and min([self.nodes or 4, *map(len, self.grid.values())]) < 4:
            raise InputError(
                "A cubic spline needs at least 4 nodes.",
                Remedy("Use more, or {choice}.", choice="discrete"),
            )
