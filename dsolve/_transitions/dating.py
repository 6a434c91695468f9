"""One system of conditions for a model whose numbers change from period to period.

Each period's model is traced on its own, and a number that differs between them becomes an input,
as a shock is. A period's conditions take that period's numbers. The envelope term of a dynamic
program is the slope of tomorrow's reward, and so takes tomorrow's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.form import SystemForm, form_of_system
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve._symbolic.bounds import NEXT
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.system import System
from dsolve._transitions.scenario import SAME_VARIABLES


class Dated(NamedTuple):
    """`inputs` holds the path of each number that changes, for the periods and one more."""

    form: SystemForm
    constants: list[float]
    inputs: dict[str, Array]


def dated(traced: list[Conditions], in_force: Array) -> Dated:
    last = traced[-1]
    if len(traced) == 1:
        return Dated(last.form, last.constants, {})
    # Models differ in more than their numbers if a method branches on a field.
    variants: dict[System, list[int]] = {}
    for place, conditions in enumerate(traced):
        _require_same_unknowns(conditions, last)
        variants.setdefault(conditions.system, []).append(place)
    merger = _Merger(in_force, traced, [*variants.values()])
    return Dated(form_of_system(merger.system(last.system)), merger.constants, merger.inputs)


def _require_same_unknowns(one: Conditions, other: Conditions) -> None:
    first, second = (
        (system.today, system.names, [bound[:2] for bound in system.bounds])
        for system in (one.system, other.system)
    )
    if first != second:
        raise ModelError(
            f"{one.name} has other variables, equations or bounds in some periods than in others.",
            SAME_VARIABLES,
        )


class _Merger:
    def __init__(
        self, in_force: Array, traced: list[Conditions], variants: list[list[int]]
    ) -> None:
        self.graph, self.in_force = Graph(), in_force
        self.constants: list[float] = []
        self.inputs: dict[str, Array] = {}
        self.variants = [traced[places[0]] for places in variants]
        self.tests = [self._input(np.isin(in_force, places) * 1.0) for places in variants]
        self.copies = [self._copies(traced, places) for places in variants]

    def system(self, like: System) -> System:
        envelopes = [conditions.envelope_terms() for conditions in self.variants]
        systems, equations = [conditions.system for conditions in self.variants], []
        for row in range(len(like.names)):
            if row not in envelopes[0]:
                equations.append(self._joined([system.equations[row] for system in systems]))
                continue
            own, beta, envelope = zip(*(terms[row] for terms in envelopes), strict=True)
            benefit = self.graph.add("multiply", self._joined(beta), self._joined(envelope, NEXT))
            equations.append(self.graph.add("subtract", self._joined(own), benefit))
        bounds = tuple(
            same[0]._replace(
                lower=self._joined([bound.lower for bound in same]),
                upper=self._joined([bound.upper for bound in same]),
            )
            for same in zip(*(system.bounds for system in systems), strict=True)
        )
        nodes = tuple(self.graph.nodes)
        return replace(like, nodes=nodes, equations=tuple(equations), bounds=bounds)

    def _joined(self, nodes: Sequence[int], date: str = "") -> int:
        """A node of each variant, as one that follows the variant in force at a date."""
        joined, *others = (own[date][node] for own, node in zip(self.copies, nodes, strict=True))
        for test, node in zip(self.tests[1:], others, strict=True):
            if node != joined:
                joined = self.graph.add("where", self.graph.add("input", test + date), node, joined)
        return joined

    def _copies(self, traced: list[Conditions], places: list[int]) -> dict[str, list[int]]:
        """Where each node of a variant is in the graph, with today's numbers and tomorrow's."""
        table = np.tile(traced[places[-1]].constants, (len(traced), 1))
        table[places] = [traced[place].constants for place in places]
        changing = np.flatnonzero((table != table[0]).any(axis=0)).tolist()
        names = {slot: self._input(table[self.in_force, slot]) for slot in changing}
        first = len(self.constants)
        self.constants += table[0].tolist()
        copies: dict[str, list[int]] = {"": [], NEXT: []}
        for date, own in copies.items():
            for kind, *arguments in traced[places[0]].system.nodes:
                if kind == "constant" and arguments[0] in names:
                    own.append(self.graph.add("input", names[arguments[0]] + date))
                elif kind == "constant":
                    own.append(self.graph.add(kind, first + arguments[0]))
                elif kind in ("input", "literal"):
                    own.append(self.graph.add(kind, *arguments))
                else:
                    own.append(self.graph.add(kind, *(own[node] for node in arguments)))
        return copies

    def _input(self, path: Array) -> str:
        self.inputs[name := f"number {len(self.inputs)}"] = path
        return name
