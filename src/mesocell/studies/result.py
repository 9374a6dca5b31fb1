"""The result of a study."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mesocell.errors import InputError, MesocellError, listing, suggestion, within
from mesocell.exporters.files import Attempts, check_writable, open_text, replacing
from mesocell.exporters.studies.reports import REPORTS, output_paths, write_product, write_reports
from mesocell.ir.arrays import FloatArray
from mesocell.ir.study.outputs import Product, Report
from mesocell.notices import warnings_among
from mesocell.simulation.result import Result, UnknownColumnError

_PICTURES = ("png", "pdf")


def check_folder(folder: Path, locations: Sequence[str]) -> None:
    for path in (folder / REPORTS, *(folder / location / REPORTS for location in locations)):
        check_writable(path)


class StudyResult(Mapping[str, Mapping[str, FloatArray]]):
    """Maps each report and plot of a study to its numbers, by data set or data generator id.

    A key is that of `reports.h5`, as "study.sedml/report". The id alone will do if it is unique.
    """

    def __init__(
        self,
        products: Sequence[Product],
        results: Mapping[str, Result],
        failures: Sequence[MesocellError],
        notices: tuple[str, ...],
    ) -> None:
        self._products = dict(zip(output_paths(products), products, strict=True))
        self._tables = {key: p for key, p in self._products.items() if p.series}
        self._results, self._failures = results, failures
        self.notices = notices

    def __repr__(self) -> str:
        return f"<StudyResult: {listing(self) or 'nothing'}; {len(self._failures)} failures>"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Lists those of the `notices` that say that the result may be wrong."""
        return warnings_among(self.notices)

    @property
    def failures(self) -> tuple[str, ...]:
        """Lists what could not be run, and why."""
        return tuple(map(str, self._failures))

    def __len__(self) -> int:
        return len(self._tables)

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __getitem__(self, key: str) -> Mapping[str, FloatArray]:
        found = [p for path, p in self._tables.items() if key in (path, p.id)]
        if len(found) != 1:
            hint = suggestion(str(key), self) or f" It has {listing(self) or 'none'}."
            count = "several outputs" if found else "no output"
            raise UnknownColumnError(f'the result has {count} "{key}".{hint}')
        return {id: series.values for id, series in found[0].series.items()}

    def _raise_failures(self, is_partial: bool = True) -> None:
        """Raises one error for all the failures, if there are any.

        It is bad input only if nothing could be computed, and nothing is merely lacking.
        """
        if self._failures:
            is_bad = all(isinstance(error, InputError) for error in self._failures)
            kind = InputError if is_bad and not (is_partial and self._products) else MesocellError
            raise kind("\n".join(self.failures))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes `reports.h5`, a CSV file for each report and plot, and each plot as PNG and PDF.

        One file that cannot be written does not cost the others.
        """
        folder, attempts = Path(os.path.expanduser(folder)), Attempts()
        check_folder(folder, ())
        with attempts.one(), replacing(folder / REPORTS) as partial:
            write_reports(self._tables, partial)
        for key, product in self._tables.items():
            with (
                attempts.one(),
                replacing(folder / f"{key}.csv") as partial,
                open_text(partial) as stream,
            ):
                write_product(product, stream)
        for key, product in self._products.items():
            if not isinstance(product.output, Report):
                with attempts.one():
                    _save_pictures(product, folder / key)
        for location, result in self._results.items():
            for name in ("result.h5", "result.png"):
                with attempts.one():
                    result.save(folder / location / name)
            if result._protocol and result._protocol.files:
                with attempts.one():
                    result._save_named_files(result._protocol, (folder / location).parent)
        attempts.raise_faults()


def _save_pictures(product: Product, stem: Path) -> None:
    from mesocell.exporters.studies.charts import draw_product

    with within(f'{product.location}: plot "{product.id}"'):
        figure = draw_product(product)
    for format in _PICTURES:
        with replacing(stem.with_name(f"{stem.name}.{format}")) as partial:
            figure.savefig(partial, format=format, dpi=150)
