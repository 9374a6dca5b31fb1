"""Writes the numbers of a study's outputs as CSV, and as HDF5 in BioSimulators' layout."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from mesocell.exporters.results.csv import write_rows
from mesocell.exporters.studies.sedml import EVERY_RUN, REPORT, data_set_id
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.ir.study.outputs import DataSet, Dimension, Plot, Product, Report, Series, stacked
from mesocell.version import __version__

REPORTS = "reports.h5"


def products_of(data: ResultData, location: str, has_time: bool = True) -> list[Product]:
    """Returns a result as the reports that its SED-ML describes."""

    def report(id: str, labels: Sequence[str], table: FloatArray) -> Product:
        columns = list(np.moveaxis(table, -1, 0))
        if has_time:
            labels = ["time", *labels]
            columns.insert(0, np.broadcast_to(data.time, table.shape[:-1]))
        data_sets = tuple(
            DataSet(data_set_id(id, number), label, "", "") for number, label in enumerate(labels)
        )
        along = (
            Dimension("repeat", ("ensemble",)),
            Dimension("subtask", ()),
            Dimension("point", ()),
        )
        series = {
            d.id: Series(c, along[-c.ndim :]) for d, c in zip(data_sets, columns, strict=True)
        }
        return Product(location, id, Report("", data_sets), data_sets, series)

    products, shown = [report(REPORT, *data.table())], data.columns.shown
    if data.values is not None and data.values.ndim == 3:
        names = data.columns.names[:shown]
        products.append(report(EVERY_RUN, names, data.values[:, None, :, :shown]))
    return products


def output_paths(products: Sequence[Product]) -> list[str]:
    """Returns a plain and distinct path for each product: its document's location, then its id."""
    paths: dict[str, str] = {}
    for product in products:
        name = re.sub(r"^\.|[^A-Za-z0-9_.-]", "_", product.id)[:200]
        path = f"{product.location}/{name}"
        while path.casefold() in paths:
            path += "_"
        paths[path.casefold()] = path
    return list(paths.values())


def write_product(product: Product, stream: TextIO) -> None:
    """Writes CSV with a column for each data set.

    Repeats follow one another, with columns that number them.
    """
    series = [product.series.get(data_set.id) for data_set in product.data_sets]
    headings = [data_set.label for data_set in product.data_sets]
    columns = [[] if each is None else each.values.ravel().tolist() for each in series]
    values, dimensions = max(product.series.values(), key=lambda each: each.values.size)
    if all(each.values.shape in (values.shape, (1,)) for each in product.series.values()):
        varying = [axis for axis, size in enumerate(values.shape) if size > 1]
        for axis in reversed(varying[:-1]):
            kind, owners = dimensions[axis]
            headings.insert(0, f"repeat of {owners[0]}" if kind == "repeat" else kind)
            columns.insert(0, np.indices(values.shape)[axis].ravel().tolist())
    write_rows(headings, itertools.zip_longest(*columns), stream)


def write_reports(products: Mapping[str, Product], path: Path) -> None:
    import h5py

    from mesocell.exporters.results.hdf5 import GuardedStream

    # From this version of the format on, an attribute can list any number of data sets.
    with (
        GuardedStream(path, "w+") as stream,
        h5py.File(stream, "w", libver=("v108", "v110")) as file,
    ):
        file.attrs["mesocell_version"] = __version__
        for key, product in products.items():
            _write_report(product, key, file, h5py.string_dtype())
            for end in [i for i, character in enumerate(key) if character == "/"]:
                file[key[:end]].attrs.update(uri=key[:end], combineArchiveLocation=key[:end])


def _write_report(product: Product, key: str, file: Any, text: Any) -> None:
    output, data_sets = product.output, product.data_sets
    arrays = [s.values if (s := product.series.get(d.id)) else None for d in data_sets]
    table = stacked([np.array(np.nan) if array is None else array for array in arrays])
    attributes = file.create_dataset(key, data=table, compression="gzip").attrs
    kind = f"SedPlot{output.dimensions}D" if isinstance(output, Plot) else "SedReport"
    attributes.update(_type=kind, uri=key, sedmlId=product.id)
    if output.name:
        attributes["sedmlName"] = output.name
    for name, entries in {
        "Ids": [data_set.id for data_set in data_sets],
        "Labels": [data_set.label for data_set in data_sets],
        "Names": [data_set.name for data_set in data_sets],
        "DataTypes": ["__None__" if array is None else "float64" for array in arrays],
        "Shapes": ["" if array is None else ",".join(map(str, array.shape)) for array in arrays],
    }.items():
        attributes.create(f"sedmlDataSet{name}", entries, dtype=text)
