"""`mesocell convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def convert(
    input: Annotated[Path, Argument(metavar="INPUT", help="A model, mesh, experiment or result.")],
    output: Annotated[Path, Argument(metavar="OUTPUT", help="Its suffix picks the format.")],
) -> None:
    """Write a model or voxel experiment as SBML, a mesh as VTK or Gmsh, or a result anew."""
    from mesocell.api.files import load, save

    save(load(input), output)
