"""`mesocell example` lists the examples, or copies one out."""

import os
import shlex
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mesocell.errors import InputError


def example(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Leave it out to list the examples.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FOLDER", help="Where to put it.  [default: NAME]"),
    ] = None,
) -> None:
    """Copy an example out, and print the command that runs it."""
    examples = _examples_folder()
    catalogue = tomllib.loads((examples / "catalogue.toml").read_text(encoding="utf-8"))
    if name is None:
        width = max(map(len, catalogue))
        for known, entry in catalogue.items():
            print(f"{known:{width}}  {entry['about']}")
        return
    if name not in catalogue:
        raise InputError(f'there is no example "{name}". Choose from: {", ".join(catalogue)}.')
    folder = (output or Path(name)).expanduser()
    _copy(examples, catalogue[name], folder)
    print(f"cd {shlex.quote(str(folder))}\n{catalogue[name]['command']}")


def _examples_folder() -> Path:
    """Returns the folder of the examples.

    A checkout has its examples beside the source, and a wheel inside the package.
    """
    package = Path(__file__).parents[1]
    return (package if (package / "examples").is_dir() else package.parents[1]) / "examples"


def _copy(examples: Path, entry: dict[str, Any], folder: Path) -> None:
    """Copies an example's files, unless that would replace one that the user has changed."""
    from mesocell.exporters.files import check_writable, replacing

    sources = [
        path for pattern in entry["files"] for path in examples.glob(pattern) if path.is_file()
    ]
    top = os.path.commonpath([path.parent for path in sources])
    contents = {folder / path.relative_to(top): path.read_bytes() for path in sources}
    for path, content in contents.items():
        check_writable(path)
        if path.exists() and path.read_bytes() != content:
            raise InputError(
                f"{path}: this file differs from the example's, so nothing was copied. "
                "Move it, or name another folder with -o."
            )
    for path, content in contents.items():
        with replacing(path) as partial:
            partial.write_bytes(content)
