"""Carries out `mesocell run` for SED-ML and COMBINE archives."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mesocell.cli.notices import Strictness
from mesocell.cli.progress import progress_bar
from mesocell.errors import InputError

if TYPE_CHECKING:
    from mesocell.studies.study import Study


def run_study(
    study: "Study",
    folders: list[Path],
    seed: int | None,
    system_size: str | None,
    fixed: Mapping[str, object],
    strictness: Strictness,
) -> None:
    """Runs a study into each folder. `fixed` are the options that it decides for itself."""
    from mesocell.exporters.files import Attempts
    from mesocell.exporters.results import result_format
    from mesocell.exporters.studies.reports import write_product
    from mesocell.ir.study.outputs import Report
    from mesocell.studies.result import check_folder

    if not study._file.documents:
        fixed = {**fixed, "seed": seed, "system-size": system_size}
    for option in (option for option, value in fixed.items() if value is not None):
        raise InputError(f"{study._file.path}: a study has its own settings. Leave out --{option}.")
    for folder in folders:
        if result_format(folder) and not folder.is_dir():
            raise InputError(f"{folder}: a study writes several files. Give a folder, as -o out.")
        check_folder(folder, study._file.locations)
    outputs = [output for document in study._file.documents for output in document.outputs.values()]
    if not folders and sum(isinstance(output, Report) for output in outputs) != 1:
        raise InputError(
            f"{study._file.path}: a study writes several files. Give a folder, as -o out."
        )
    with progress_bar(study._file.path.name) as progress:
        result = study.run(seed=seed, system_size=system_size, keep_going=True, progress=progress)
    strictness.check(*result.failures)
    attempts = Attempts()
    for folder in folders if result else ():
        with attempts.one():
            result.save(folder)
    attempts.raise_faults(*result.failures)
    for product in () if folders else result._tables.values():
        if isinstance(product.output, Report):
            write_product(product, sys.stdout)
            sys.stdout.flush()
    result._raise_failures()
