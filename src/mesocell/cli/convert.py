"""`mesocell convert` writes a file in another format."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mesocell.errors import InputError


def convert(
    input: Annotated[
        Path, Argument(metavar="INPUT", help="A model, mesh, morphology, experiment or result.")
    ],
    output: Annotated[Path, Argument(metavar="OUTPUT", help="Its suffix picks the format.")],
) -> None:
    """Write a file in another format.

    \b
    model        .xml or .sbml; one from NeuroML or LEMS also .nml or .swc
    mesh         .vtu or .msh
    morphology   .swc or .nml
    experiment   .vtu or .msh for its mesh; .xml or .sbml if it has voxels or vesicles
    result       any suffix of `mesocell run -o`, except .omex
    """
    from mesocell.api.files import load, save
    from mesocell.exporters.files import check_apart, check_writable
    from mesocell.exporters.results import files_of
    from mesocell.importers.checkpoint import is_checkpoint
    from mesocell.importers.detection import format_at
    from mesocell.importers.files import as_path, files_read
    from mesocell.importers.reading import read_geometry
    from mesocell.importers.sedml import is_study
    from mesocell.ir.experiment import Experiment
    from mesocell.simulation.result import Result

    input, output = as_path(input), as_path(output)
    check_writable(output)
    if is_study(input):
        raise InputError(f"{input}: a study cannot be converted. Run it, with `mesocell run`.")
    is_shape = output.suffix.lower() == ".swc" and format_at(input) == "neuroml"
    with files_read() as inputs:
        item = read_geometry(input) if is_shape else load(input)
    if isinstance(item, Experiment):  # which reads its files only when they are needed
        tables = item._tables
        named = (*tables.model, *(t.file for t in (tables.geometry, tables.voltage.mesh) if t))
        inputs.update(each for each in named if isinstance(each, Path))
    # XDMF comes with HDF5, which may be the result itself. A checkpoint would lose its state.
    is_whole = isinstance(item, Result) and not is_checkpoint(input)
    check_apart([output] if is_whole else files_of(output), [input, *inputs])
    save(item, output)
