"""`mesocell convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def convert(
    input: Annotated[Path, Argument(metavar="INPUT", help="A model, or a result in HDF5.")],
    output: Annotated[Path, Argument(metavar="OUTPUT", help="Its suffix picks the format.")],
) -> None:
    """Write a model as SBML Level 3, or a result as a table or plot."""
    from mesocell.api.files import load, save

    save(load(input), output)
