"""Defines an unstructured grid, as both of VTK's formats hold it."""

from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from numpy.typing import NDArray

from mesocell.errors import InputError


class Grid(NamedTuple):
    """The points, cells and cell labels of an unstructured grid, each as a flat array."""

    coordinates: NDArray[Any]
    connectivity: NDArray[Any]
    #: Where each cell's points end in `connectivity`.
    ends: NDArray[Any]
    types: NDArray[Any]
    #: The cell data that is one integer for each cell.
    labels: dict[str, NDArray[Any]]


def damaged(path: Path, cause: str) -> NoReturn:
    raise InputError(
        f"{path}: {cause}. The file may be truncated or damaged: save or fetch it again."
    )


def require_unstructured(path: Path, dataset: str) -> None:
    if dataset.upper().replace("_", "") != "UNSTRUCTUREDGRID":
        raise InputError(
            f"{path}: the file holds {dataset}, and so no tetrahedra. "
            "Save an unstructured grid of tetrahedra."
        )
