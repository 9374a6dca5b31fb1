"""Reads values out of every element of a running simulation."""

from collections.abc import Sequence

import numpy as np

from mesocell.engine.lowering.observation import members
from mesocell.engine.lowering.system import System
from mesocell.engine.subsystems.arrays import DomainArrays
from mesocell.engine.subsystems.space.observing import Term, local_term
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model.selection import Selection, parse_selection, with_measure
from mesocell.ir.results.fields import FieldSpec
from mesocell.native import _core


class FieldReader:
    """Evaluates a selection in each element of a space, as a field or as a total."""

    def __init__(self, system: System, arrays: DomainArrays) -> None:
        assert system.model.placement is not None
        self._system, self._arrays, self._locations = (
            system,
            arrays,
            system.model.placement.locations,
        )
        self._programs: dict[int, _core.Program] = {}

    def specs(self, texts: Sequence[str] | None) -> list[FieldSpec]:
        """Describes the fields named, by default each species' concentration in the geometry."""
        model = self._system.model
        if texts is None:
            texts = [f"[{s.id}]" for s in model.species if s.id in self._locations]
        specs = []
        for text in texts:
            selection = parse_selection(text, model)
            found = [
                m for m, _ in members(selection, model, weighted=False) if m.id in self._locations
            ]
            if not found:
                what = "a total over vesicles" if model.is_total(selection.id) else "well mixed"
                raise self._system.roles.error(
                    f'"{text}" is {what}, so it has no field. Record it with `select`.'
                )
            for m in found:
                name = with_measure(m.id, m.measure) if selection.others else selection.text
                specs.append(FieldSpec(name, m.unit(model), self._locations[m.id]))
        return list(dict.fromkeys(specs))

    def term(self, text: str, space: str) -> Term:
        """Returns the term of a selection in `space`, of all the places that its species is in."""
        model = self._system.model
        found: list[Selection] = [
            m
            for m, _ in members(parse_selection(text, model), model, weighted=False)
            if self._locations.get(m.id, space) == space
        ]
        if not found:
            raise self._system.roles.error(
                f'"{text}" is not in "{space}". Choose elements where it is.'
            )
        return local_term(self._system, found[0], space)

    def prepare(self, process: _core.Kinetics, terms: Sequence[Term]) -> None:
        """Compiles the terms and gives them slots, which cannot be done while the process runs."""
        graph = self._system.maths.graph
        for term in terms:
            if term.node not in self._programs:
                self._programs[term.node] = graph.compile([term.node])
        process.extend(graph)

    def raw(self, process: _core.Kinetics, term: Term) -> FloatArray:
        self.prepare(process, [term])
        return process.spatial.evaluate(self._arrays.numbers[term.space], self._programs[term.node])

    def values(self, process: _core.Kinetics, term: Term) -> FloatArray:
        """Returns the term's value in each element of its space, in the user's order."""
        arrays = self._arrays
        values = arrays.from_core(term.space, self.raw(process, term))
        if term.is_extensive:
            values *= arrays.shares(term.space)
        return np.round(values) if term.is_whole else values

    def total(self, process: _core.Kinetics, term: Term) -> float:
        values = self.values(process, term)
        if not term.is_extensive:
            values *= self._arrays.shares(term.space)
        return term.scale * float(
            (values if term.elements is None else values[term.elements]).sum()
        )
