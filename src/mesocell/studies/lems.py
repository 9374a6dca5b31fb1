"""Runs the LEMS and NeuroML models of a study.

A target is a path of LEMS, whose value is in SI units, or the XPath of an attribute of the model's
own file, whose number is in the unit that is written there.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from mesocell.assembly.neuroml import lower_for_solver, with_values
from mesocell.engine.methods.solvers import Solver, default_solver
from mesocell.errors import InputError, UnsupportedError
from mesocell.formats import kisao
from mesocell.importers.archive import Files
from mesocell.importers.lems.definitions.dimensions import QUANTITY
from mesocell.importers.lems.model import Reader
from mesocell.importers.sedml.editing import Match, Tree
from mesocell.importers.sedml.elements import as_number, tag
from mesocell.importers.xml import parse_xml
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.model.probes import probe_of
from mesocell.ir.model.protocol import Protocol
from mesocell.ir.study import Change, Procedure, Target
from mesocell.studies.algorithms import Algorithm
from mesocell.studies.languages import ModelInstance, NoticeHandler, StudyModel
from mesocell.studies.simulation import Quantity, StudySimulation

_NAMESPACES = re.compile(r"http://www\.neuroml\.org/.*")


def open_model(files: Files, location: str, on_notice: NoticeHandler) -> StudyModel:
    tree = Tree(parse_xml(files.read(location), "LEMS or NeuroML"))
    return LemsStudyModel(tree, files, location, on_notice)


def _is_xpath(target: Target) -> bool:
    return target.path.startswith("/")


class LemsStudyModel:
    """A LEMS or NeuroML model of a study, with the changes that were made to it."""

    def __init__(self, tree: Tree, files: Files, location: str, on_notice: NoticeHandler) -> None:
        self._tree, self._files, self._location, self.on_notice = tree, files, location, on_notice
        self._values: dict[str, str] = {}
        self._model: Model | None = None

    def copy(self) -> LemsStudyModel:
        other = LemsStudyModel(self._tree.copy(), self._files, self._location, self.on_notice)
        other._values = dict(self._values)
        return other

    @property
    def model(self) -> Model:
        if self._model is None:
            reader = Reader(self._files, self._location, self._tree.root)
            self._model = with_values(reader.model(), self._values)
        return self._model

    @property
    def protocol(self) -> Protocol:
        assert self.model.protocol is not None
        return self.model.protocol

    @property
    def has_euler(self) -> bool:
        return default_solver(self.model).is_first_order

    def _select(self, path: str) -> list[Match]:
        if not (matches := self._tree.select(path)):
            raise InputError(
                f'the target "{path}" matches nothing in {self._location}. An XPath does not reach '
                'into included files: name a parameter there as "component.parameter".'
            )
        return matches

    def _attribute(self, path: str) -> Match:
        match, *others = self._select(path)
        if others or not match.key:
            raise InputError(f'the target "{path}" is not one attribute. Mend it.')
        return match

    def quantity(self, target: Target) -> Quantity:
        if target.terms == (kisao.TIME,):
            return Quantity()
        if target.terms:
            raise UnsupportedError(f"{kisao.term_name(target.terms[0])} has no meaning in LEMS.")
        if not _is_xpath(target):
            return Quantity(target.path.strip())
        match = self._attribute(target.path)
        text = match.element.get(match.key).strip()
        found = QUANTITY.fullmatch(text)
        return Quantity(fixed=as_number(found[1] if found else text, f'"{match.attribute}"'))

    def check(self, target: Target, solver: Solver) -> None:
        model = self.model
        if (id := self.quantity(target).id) and id not in model.symbols:
            self._model = model = lower_for_solver(model, select=[id])
            if model.electrical:
                probe_of(id, model)

    def value(self, target: Target) -> float:
        return self.start(None, keeps_state=False).get(target)

    def start(self, algorithm: Algorithm | None, keeps_state: bool) -> ModelInstance:
        return LemsInstance(self)

    def change(self, change: Change, value: str) -> None:
        if change.kind in ("addXML", "changeXML", "removeXML"):
            self._tree.restructure(change, self._select(change.target.path), _NAMESPACES)
        elif _is_xpath(change.target):
            match = self._attribute(change.target.path)
            old, new = (
                QUANTITY.fullmatch(x.strip()) for x in (match.element.get(match.key), value)
            )
            if old and new and old[2] and not new[2]:
                value += old[2]
                self.on_notice(
                    f'"{match.attribute}" of <{tag(match.element)}> keeps its unit, {old[2]}.'
                )
            self._tree.assign(match, value)
        else:
            self._values[change.target.path] = value
            with_values(self.model, {change.target.path: value})  # to report a fault here
        self._model = None


class LemsInstance:
    """Runs a LEMS model for a task.

    The state of its cells cannot be copied, so a simulation starts anew or else continues.
    """

    def __init__(self, study_model: LemsStudyModel) -> None:
        self._original = study_model
        self.was_random = False
        self.reset()

    def reset(self) -> None:
        self._study_model = self._original
        self._live: StudySimulation | None = None
        self._setup: object = None

    def set(self, target: Target, value: float) -> None:
        if self._live is None:
            self._study_model = self._study_model.copy()
            self._study_model.change(Change("", "changeAttribute", target), repr(value))
        elif _is_xpath(target):
            raise UnsupportedError(
                'an attribute cannot change in mid-run. Name it as "component.parameter", or reset '
                "the model."
            )
        else:
            self._live.set({target.path: value})

    def get(self, target: Target) -> float:
        quantity = self._study_model.quantity(target)
        if quantity.fixed is not None:
            return quantity.fixed
        if not quantity.id:
            return self._live.time if self._live else 0.0
        simulation = self._live or self._simulation(Algorithm(), [quantity])
        if simulation.is_random and not self._live:
            raise UnsupportedError("the model draws at random, so its start cannot be read here.")
        return simulation.present(quantity)

    def _simulation(self, algorithm: Algorithm, quantities: Sequence[Quantity]) -> StudySimulation:
        model, on_notice = self._study_model.model, self._study_model.on_notice
        protocol = self._study_model.protocol
        if protocol.has_cables and algorithm.solver.is_explicit:
            on_notice("a cable takes implicit steps, in place of those of Runge-Kutta.")
            algorithm = algorithm._replace(solver=Solver.ODE)
        more = [] if any(q.id for q in quantities) else protocol.shown
        return StudySimulation(model, algorithm, 0.0, quantities, more, on_notice)

    def simulate(
        self, procedure: Procedure, algorithm: Algorithm, targets: Sequence[Target], run: int
    ) -> list[FloatArray]:
        quantities = [self._study_model.quantity(target) for target in targets]
        protocol, span = self._study_model.protocol, procedure.end - procedure.start
        if algorithm.solver.is_first_order and not algorithm.dt and span and procedure.steps:
            algorithm = algorithm._replace(dt=min(protocol.step, span / procedure.steps))
        now, setup = self._live.time if self._live else 0.0, (algorithm, quantities)
        is_whole = procedure.kind == "uniformTimeCourse"
        if (self._live and setup != self._setup) or (
            is_whole and not math.isclose(procedure.initial, now, rel_tol=1e-12)
        ):
            raise UnsupportedError(
                f"the LEMS model is at t = {now:g}, and can only go on from there with the same "
                "algorithm. Make that the initial time, or reset the model."
            )
        simulation = self._live or self._simulation(algorithm, quantities)
        if not self._live:
            simulation.restart({}, 0.0, run)
        start, end = (procedure.start, procedure.end) if is_whole else (now + procedure.end,) * 2
        points, _ = simulation.record(procedure, start, end)
        self._live, self._setup, self.was_random = simulation, setup, simulation.is_random
        return points
