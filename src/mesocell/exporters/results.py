"""The formats that a result is saved in: their suffixes, what each needs, and its writer."""

import contextlib
from pathlib import Path

from mesocell.errors import InputError, listing, log
from mesocell.exporters.csv import write_csv
from mesocell.exporters.files import check_writable, is_text, replacing
from mesocell.ir.results import ResultData
from mesocell.simulation.origin import Origin

#: The formats that only a result with fields can be saved in.
FIELD_SUFFIXES = (".xdmf", ".pvd", ".vtu")
#: The formats that only a result with tracks can be saved in, and all those that hold tracks.
SCENE_SUFFIXES = (".usd", ".usda", ".usdc")
TRACK_SUFFIXES = (".h5", ".hdf5", ".html", *SCENE_SUFFIXES)
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_SUFFIXES = (
    ".csv",
    ".tsv",
    ".h5",
    ".hdf5",
    *PICTURE_SUFFIXES,
    ".html",
    ".omex",
    *FIELD_SUFFIXES,
    *SCENE_SUFFIXES,
)
NO_FIELDS = (
    "the result has no fields. To record them in a spatial run, name them in `fields=` of "
    "simulate, in `[run] fields`, or with `--fields`."
)
NO_TRACKS = (
    "the result has no tracks. They are recorded in a single run of an experiment that has a "
    "[vesicle.NAME] or a [raft.NAME]."
)
_NO_COLON = "XDMF cannot refer to a file with a colon in its name. For ParaView, choose another."
_NO_TEXT = "this format needs a name in UTF-8, and this has other bytes. Choose another."


def is_result_file(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES


def is_folder(path: Path) -> bool:
    """For a run that writes several files."""
    return path.is_dir() or not is_result_file(path)


def files_of(path: Path) -> list[Path]:
    """The file that a result is saved as, and the one that holds the numbers of XDMF."""
    return [path, path.with_suffix(".h5")] if path.suffix.lower() == ".xdmf" else [path]


def check_destination(path: Path) -> None:
    if not is_result_file(path):
        known = listing(_SUFFIXES, len(_SUFFIXES))
        raise InputError(f"{path}: the suffix picks the format of a result. Use {known}.")
    check_writable(path)
    if path.suffix.lower() in (".xdmf", ".pvd") and not is_text(path.name):
        raise InputError(f"{path}: {_NO_TEXT}")
    if path.suffix.lower() in SCENE_SUFFIXES:
        from mesocell.exporters.usd import check_installed

        check_installed(path)
        if not is_text(str(path.resolve().parent)):
            raise InputError(f"{path.resolve().parent}: {_NO_TEXT}")
    if path.suffix.lower() == ".xdmf":
        if ":" in path.name:
            raise InputError(f"{path}: {_NO_COLON}")
        check_writable(path.with_suffix(".h5"))


def save_result(data: ResultData, origin: Origin | None, path: Path) -> None:
    check_destination(path)
    suffix, fields = path.suffix.lower(), data.fields
    if suffix in (".h5", ".hdf5"):
        _save_hdf5(data, path, path.with_suffix(".xdmf"))
    elif suffix == ".omex":
        from mesocell.studies.export import save_archive

        save_archive(data, origin, path)
    elif suffix == ".html":
        from mesocell.exporters.viewer import save_page

        save_page(data, path)
    elif suffix in SCENE_SUFFIXES:
        from mesocell.exporters.usd import save_scene

        if data.tracks is None:
            raise InputError(f"{path}: {NO_TRACKS}")
        save_scene(data, path)
    elif suffix not in FIELD_SUFFIXES:
        with replacing(path) as partial:
            if suffix in (".csv", ".tsv"):
                write_csv(data, partial, "," if suffix == ".csv" else "\t")
            else:
                from mesocell.exporters.plot import write_plot

                write_plot(data, partial, suffix[1:])
    elif not fields:
        raise InputError(f"{path}: {NO_FIELDS}")
    elif suffix == ".xdmf":
        _save_hdf5(data, path.with_suffix(".h5"), path)
    else:
        from mesocell.exporters.vtk import save_pvd, save_vtu

        (save_pvd if suffix == ".pvd" else save_vtu)(fields, data.time, path)


def _save_hdf5(data: ResultData, path: Path, xdmf: Path) -> None:
    """Neither file of a pair is put in place before both are written."""
    from mesocell.exporters.hdf5 import write_hdf5
    from mesocell.exporters.xdmf import write_xdmf

    with contextlib.ExitStack() as files:
        if data.fields and (":" in path.name or not is_text(path.name)):
            cause = _NO_COLON if ":" in path.name else _NO_TEXT
            log.warning("%s is not written: %s", xdmf, cause)
        elif data.fields:
            partial = files.enter_context(replacing(xdmf))
            write_xdmf(data.fields, data.time, path.name, partial)
        write_hdf5(data, files.enter_context(replacing(path)))
