"""Saves a result in the format that the suffix picks, and refuses a path before the run."""

from pathlib import Path

from mesocell.errors import InputError, listing
from mesocell.exporters.files import NO_TEXT, check_writable, replacing
from mesocell.formats import Content, Format, Kind, format_to_write, suffixes_for
from mesocell.formats.names import is_text
from mesocell.ir.results import ResultData
from mesocell.lazy import resolve

NO_FIELDS = (
    "the result has no fields. To record them in a spatial run, name them in `fields=` of "
    "simulate, in `[run] fields`, or with `--fields`."
)
NO_TRACKS = (
    "the result has no tracks. They are recorded in a single run of an experiment that has a "
    "[vesicle.NAME] or a [raft.NAME]."
)


def result_format(path: Path) -> Format | None:
    return format_to_write(Kind.RESULT, path)


def is_folder(path: Path) -> bool:
    """Tells whether a path stands for a folder, in a run that writes several files."""
    return path.is_dir() or result_format(path) is None


def files_of(path: Path) -> list[Path]:
    """Lists the file that a result is saved as, and any that must be written beside it."""
    row = result_format(path)
    return [path, path.with_suffix(row.companion)] if row and row.companion else [path]


def check_destination(path: Path) -> Format:
    if (row := result_format(path)) is None:
        known = suffixes_for(Kind.RESULT)
        raise InputError(
            f"{path}: the suffix picks the format of a result. Use {listing(known, len(known))}."
        )
    check_writable(path)
    if row.check:
        resolve(row.check)(path)
    for companion in files_of(path)[1:]:
        check_writable(companion)
    return row


def save_result(data: ResultData, origin: object, path: Path) -> None:
    """Writes a result in the format that the path's suffix picks.

    `origin` is the model and the options of the run, for a format that holds those.
    """
    row = check_destination(path)
    if Content.FIELDS in row.needs and not data.fields:
        raise InputError(f"{path}: {NO_FIELDS}")
    if Content.TRACKS in row.needs and data.tracks is None:
        raise InputError(f"{path}: {NO_TRACKS}")
    resolve(row.writers[Kind.RESULT])(data, path, *([origin] if Content.MODEL in row.needs else []))


def save_picture(data: ResultData, path: Path) -> None:
    from mesocell.exporters.plot import write_plot

    with replacing(path) as partial:
        write_plot(data, partial, path.suffix.lower()[1:])


def check_scene(path: Path) -> None:
    from mesocell.exporters.usd import check_installed

    check_installed(path)
    if not is_text(str(path.resolve().parent)):
        raise InputError(f"{path.resolve().parent}: {NO_TEXT}")
