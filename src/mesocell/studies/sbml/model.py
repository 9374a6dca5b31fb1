"""An SBML model of a study, which changes edit as XML."""

from __future__ import annotations

import re

from mesocell.engine.methods.solvers import Solver
from mesocell.errors import InputError, UnsupportedError, suggestion
from mesocell.formats import kisao
from mesocell.importers.archive import Files
from mesocell.importers.sedml.editing import Match, Tree
from mesocell.importers.sedml.elements import as_number, tag
from mesocell.importers.sedml.packed import read_packed_sbml
from mesocell.ir.model import Model
from mesocell.ir.study import Change, Target
from mesocell.studies.algorithms import Algorithm
from mesocell.studies.languages import ModelInstance, NoticeHandler
from mesocell.studies.sbml import targets
from mesocell.studies.sbml.instance import SbmlInstance
from mesocell.studies.simulation import Quantity

_CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(/version\d(/core)?)?")
#: Attributes that a change may add, besides values. Any other is more likely a slip.
_OPTIONAL = ("constant", "boundaryCondition", "hasOnlySubstanceUnits", "reversible", "fast", "name")
_COMPUTED = ("reaction", "objective")
_OPTIONAL_BOUNDS = ("lowerFluxBound", "upperFluxBound")


class SbmlStudyModel:
    """An SBML model of a study: its XML with the changes so far, and the model read from that."""

    has_euler = False

    def __init__(self, tree: Tree, files: Files, location: str, on_notice: NoticeHandler) -> None:
        self.tree, self.on_notice = tree, on_notice
        self._files, self._location = files, location
        self._model: Model | None = None
        self._quantities: dict[tuple[Target, Solver | None], Quantity] = {}

    def copy(self) -> SbmlStudyModel:
        return SbmlStudyModel(self.tree.copy(), self._files, self._location, self.on_notice)

    @property
    def model(self) -> Model:
        if self._model is None:
            file = self._files.read(self._location)
            self._model = read_packed_sbml(self.tree.root, file, self._files, self._location)
        return self._model

    def quantity(self, target: Target, solver: Solver | None) -> Quantity:
        if (key := (target, solver)) not in self._quantities:
            self._quantities[key] = targets.resolve(
                target, self.tree, self.model, solver, self.on_notice
            )
        return self._quantities[key]

    def check(self, target: Target, solver: Solver) -> None:
        if (quantity := self.quantity(target, solver)).is_initial:
            self.on_notice(
                f'a variable names the initial value of "{quantity.id}", and so is constant. '
                "For its time course, end the target at the species."
            )

    def value(self, target: Target) -> float:
        if "/@" in target.path and not target.terms:
            match = targets.select_one(self.tree, target.path)
            if match.key:
                return as_number(match.element.get(match.key), f'"{match.attribute}"')
        return self.start(None, keeps_state=False).get(target)

    def start(self, algorithm: Algorithm | None, keeps_state: bool) -> ModelInstance:
        return SbmlInstance(self, algorithm, keeps_state)

    def change(self, change: Change, value: str) -> None:
        path, terms = change.target
        if change.kind in ("changeXML", "removeXML"):
            self.tree.restructure(change, targets.select(self.tree, path), _CORE)
        elif change.kind == "addXML":
            self.tree.restructure(change, [targets.select_one(self.tree, path)], _CORE)
        else:
            self._assign(targets.select_one(self.tree, path), terms, value)
        self._model, self._quantities = None, {}

    def _assign(self, named: Match, terms: tuple[int, ...], value: str) -> None:
        element, id = named.element, targets.symbol_of(named.element)
        own = targets.VALUE_ATTRIBUTES.get(tag(element), ())
        is_species = "initialAmount" in own
        if terms and not (is_species and terms in ((kisao.AMOUNT,), (kisao.CONCENTRATION,))):
            raise UnsupportedError(f"{kisao.term_name(terms[0])} cannot be changed here.")
        match = named if named.attribute else targets.value_attribute(named, (*terms, None)[0])
        if match.key is None:
            self._add_attribute(match, own)
        if match.attribute in own:
            as_number(value, "the new value")
            for other in own if is_species else ():
                self.tree.assign(Match(element, other), None)
            self._check_effect(id, replaces=not named.attribute)
        self.tree.assign(match, value)

    def _add_attribute(self, match: Match, own: tuple[str, ...]) -> None:
        element, name = match
        packages = [uri for uri in element.nsmap.values() if "/fbc/" in uri]
        if name in _OPTIONAL_BOUNDS and packages:
            element.set(f"{{{packages[0]}}}{name}", "")
        elif name not in (*_OPTIONAL, *(() if tag(element) in _COMPUTED else own)):
            hint = suggestion(name, [key.rpartition("}")[2] for key in element.attrib])
            raise InputError(f'the <{tag(element)}> has no "{name}".{hint or " Mend the target."}')

    def _check_effect(self, id: str, replaces: bool) -> None:
        """A change to an element replaces its initial assignment. One to an attribute does not."""
        for formula in self.tree.root.xpath(
            "*[local-name()='model']/*/*[local-name()='initialAssignment' or "
            "local-name()='assignmentRule'][@symbol=$id or @variable=$id]",
            id=id,
        ):
            if replaces and tag(formula) == "initialAssignment":
                self.tree.remove(formula)
            else:
                self.on_notice(
                    f'the change to "{id}" has no effect, since an {tag(formula)} sets it.'
                )
