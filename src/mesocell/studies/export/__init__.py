"""Saves a run as a COMBINE archive from which it can be run again."""

import io
from pathlib import Path

from mesocell.errors import InputError, within
from mesocell.exporters.files import replacing
from mesocell.exporters.results.csv import write_table
from mesocell.exporters.studies.omex import MEDIA_TYPES, Entry, write_archive
from mesocell.exporters.studies.reports import REPORTS, output_paths, products_of, write_reports
from mesocell.ir.limits import LARGEST_FILE
from mesocell.ir.model import Model
from mesocell.ir.results import ResultData
from mesocell.notices import Notices
from mesocell.simulation.origin import Origin
from mesocell.studies.export.spatial import spatial_entries
from mesocell.studies.export.well_mixed import well_mixed_entries


def save_archive(data: ResultData, path: Path, origin: Origin | None) -> None:
    with within(f"{path}: the run cannot be saved as an archive"), Notices() as notices:
        if origin is None:
            raise InputError(
                "a result that was read from a file has no model. Run it again with -o FILE.omex."
            )
        if isinstance(origin.subject, Model):
            entries, has_time = well_mixed_entries(data, origin, origin.subject)
        else:
            entries, has_time = spatial_entries(data, origin, origin.subject), True
    products = products_of(data, entries[0].location, has_time)
    table = io.StringIO()
    write_table(data, table)
    entries.append(Entry("results.csv", f"{MEDIA_TYPES}text/csv", table.getvalue().encode()))
    with replacing(path) as partial:
        write_reports(dict(zip(output_paths(products), products, strict=True)), partial)
        entries.append(Entry(REPORTS, f"{MEDIA_TYPES}application/x-hdf", partial.read_bytes()))
        if sum(len(entry.content) for entry in entries) > 0.999 * LARGEST_FILE:
            raise InputError(
                f"{path}: the archive would unpack to over 1 GiB, and so could not be read. "
                "Record fewer points, selections or runs."
            )
        write_archive(entries, partial)
    notices.log(path)
