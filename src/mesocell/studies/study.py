"""A SED-ML file or a COMBINE archive, ready to run."""

import functools
import secrets
from collections.abc import Callable
from typing import Any

from mesocell.engine.methods.options import whole
from mesocell.errors import MesocellError, listing, log
from mesocell.exporters.studies.reports import products_of
from mesocell.importers.sedml.study import StudyFile
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model
from mesocell.notices import labelled
from mesocell.simulation.shortcuts import simulate
from mesocell.studies.execution import Execution, StudyDefaults, part_of
from mesocell.studies.result import StudyResult


class Study:
    """A study is simulations of models, with their reports and plots. `mesocell.load` gives one."""

    def __init__(self, file: StudyFile) -> None:
        self._file = file

    def __repr__(self) -> str:
        return f"<Study: {listing(self._file.locations)}>"

    def run(
        self,
        *,
        seed: int | None = None,
        system_size: float | str | None = None,
        keep_going: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> StudyResult:
        """Runs every task. `seed` and `system_size` are for simulations that name none.

        What cannot be run is an error. With `keep_going` it is listed in the result's `failures`
        instead, and the result has all the rest.
        """
        drawn = secrets.randbits(48) if seed is None else whole(seed, "seed", 0, 2**64 - 1)
        notices: dict[str, None] = {}

        def on_notice(label: object, notice: str) -> None:
            if (text := labelled(label, notice)) not in notices:
                notices[text] = None
                log.warning("%s", text)

        for notice in self._file.notices:
            on_notice(self._file.path, notice)
        products, failures, results = [], list(self._file.unread), {}
        for number, document in enumerate(self._file.documents):
            own = functools.partial(on_notice, document.label)
            execution = Execution(
                document, self._file.files, StudyDefaults(drawn, system_size), own
            )
            products += execution.run(
                part_of(progress or (lambda _: None), number, len(self._file.locations))
            )
            failures += execution.failures
            if execution.used_seed and seed is None:
                on_notice(
                    self._file.path, f"no seed is given. To repeat this run, use the seed {drawn}."
                )
        for location, experiment in self._file.experiments.items():
            try:
                options = _defaults_for(experiment, seed, system_size)
                results[location] = simulate(experiment, progress=progress, **options)
                for notice in results[location].notices:  # which the simulation has logged
                    notices[labelled(location, notice)] = None
                products += products_of(results[location]._data, location)
            except MesocellError as error:
                failures.append(error)
        result = StudyResult(products, results, failures, tuple(notices))
        if not keep_going:
            result._raise_failures(is_partial=False)
        return result

    def _summary(self) -> dict[str, Any]:
        from mesocell.studies.summary import summarise_study

        notices = [*map(str, self._file.unread), *self._file.notices]
        return summarise_study(
            self._file.documents, self._file.experiments, self._file.files, notices
        )


def _defaults_for(
    experiment: Experiment | Model, seed: int | None, system_size: float | str | None
) -> dict[str, Any]:
    """Returns the seed and system size for an experiment, except those that it names itself.

    An option of `simulate` would replace its own.
    """
    own = experiment.protocol if isinstance(experiment, Model) else experiment._tables.run
    defaults = {"seed": seed, "system_size": system_size}
    return {key: value for key, value in defaults.items() if getattr(own, key, None) is None}
