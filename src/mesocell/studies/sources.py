"""The models and data of one SED-ML document, and the formulas that read them."""

from collections.abc import Callable, Mapping

import numpy as np

from mesocell.errors import InputError, MesocellError, within
from mesocell.importers.archive import Files
from mesocell.importers.sedml.data import read_column
from mesocell.importers.sedml.study import parent_of
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study import Calculation, Document, Variable, find
from mesocell.ir.study.outputs import Dimension, Series
from mesocell.notices import labelled
from mesocell.studies.languages import NoticeHandler, StudyModel, opener
from mesocell.studies.series import evaluate, reduce, scalar

_LONGEST_CHAIN = 100


class Sources:
    """Opens the models and data of one document once each, and evaluates formulas over them.

    `random` gives as many uniform numbers as it is asked for.
    """

    def __init__(
        self,
        document: Document,
        files: Files,
        on_notice: NoticeHandler,
        random: Callable[[int], FloatArray],
    ) -> None:
        self.document, self.on_notice, self.random = document, on_notice, random
        self._files = files
        self._models: dict[str, StudyModel | MesocellError] = {}
        self._opening: list[str] = []
        self._columns: dict[str, Series] = {}

    def model(self, id: str) -> StudyModel:
        """Returns one of the document's models, with its changes made."""
        if id not in self._models:
            place = find(self.document.models, id, "model").place
            if id in self._opening or len(self._opening) > _LONGEST_CHAIN:
                raise InputError(
                    f'model "{id}" is derived from itself, or too deeply. Name a file.'
                )
            self._opening.append(id)
            try:
                with within(place):
                    self._models[id] = self._open(id)
            except MesocellError as error:
                self._models[id] = error
            finally:
                self._opening.pop()
        return find(self._models, id, "model")

    def _open(self, id: str) -> StudyModel:
        source = find(self.document.models, id, "model")
        open_model = opener(source.language)
        if parent := parent_of(self.document, id):
            model = self.model(parent).copy()
        else:
            location = self._files.locate(source.source, self.document.location)
            model = open_model(
                self._files, location, lambda n: self.on_notice(labelled(location, n))
            )

        def read(variable: Variable) -> float:
            is_own = variable.model in ("", id)
            return (model if is_own else self.model(variable.model)).value(variable.target)

        for change in source.changes:
            with within(change.place):
                value = change.value
                if isinstance(value, Calculation):
                    value = repr(self.number(value, read, {})).removesuffix(".0")
                model.change(change, value)
        return model

    def column(self, id: str) -> Series:
        if id not in self._columns:
            source = find(self.document.data, id, "data source")
            with within(source.place):
                location = self._files.locate(source.source, self.document.location)
                values = read_column(source, self._files.read(location))
            self._columns[id] = Series(values, (Dimension("point", (source.dimension,)),))
        return self._columns[id]

    def calculate(
        self,
        calculation: Calculation,
        read: Callable[[Variable], Series],
        ranges: Mapping[str, float],
    ) -> Series:
        """Evaluates a formula, after reading and reducing its variables.

        `read` gives the variables that are in a model, and `ranges` those now in force.
        """
        values = {id: scalar(x) for id, x in {**ranges, **calculation.parameters}.items()}
        for variable in calculation.variables:
            with within(f'variable "{variable.id}"'):
                path = variable.target.path
                if (id := path.removeprefix("#")) in ranges:
                    series = scalar(ranges[id])
                elif id != path or id in self.document.data:
                    series = self.column(id)
                else:
                    series = read(variable)
                if variable.reduction is not None:
                    series = reduce(series, variable.reduction, variable.dimensions)
                values[variable.id] = series
        return evaluate(calculation.math, values, self.random)

    def number(
        self,
        calculation: Calculation,
        read: Callable[[Variable], float],
        ranges: Mapping[str, float],
    ) -> float:
        values = self.calculate(calculation, lambda v: scalar(read(v)), ranges).values
        if values.size != 1 or np.isnan(values).any():
            found = "NaN" if values.size == 1 else f"{values.size} values"
            raise InputError(f"the formula gives {found}, where one number is needed. Mend it.")
        return float(values.item())
