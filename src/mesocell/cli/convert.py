"""`mesocell convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def convert(
    input: Annotated[Path, Argument(metavar="INPUT", help="A model, mesh, experiment or result.")],
    output: Annotated[Path, Argument(metavar="OUTPUT", help="Its suffix picks the format.")],
) -> None:
    """Write a model as SBML or NeuroML, a mesh as VTK or Gmsh, or a result anew."""
    from mesocell.api.files import load, load_geometry, save

    save((load_geometry if output.suffix.lower() == ".swc" else load)(input), output)
