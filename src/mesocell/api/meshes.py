"""Saves a mesh, or the mesh of an experiment."""

from pathlib import Path

from mesocell.assembly.jobs import prepare
from mesocell.errors import InputError
from mesocell.exporters.files import replacing
from mesocell.exporters.mesh import write_mesh
from mesocell.geometry.tetrahedra import Faces, checked
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.mesh import Mesh
from mesocell.notices import Notices


def save_mesh(mesh: Mesh, path: Path) -> None:
    _write(checked(mesh), path)


def save_mesh_of(experiment: Experiment, path: Path) -> None:
    _write(mesh := mesh_of(experiment), path)
    Notices(mesh.source.notices).log(path)


def _write(mesh: Mesh, path: Path) -> None:
    with replacing(path) as partial:
        write_mesh(mesh, partial, path.suffix.lower())


def mesh_of(experiment: Experiment) -> Mesh:
    tiling = prepare(experiment, None).tiling
    if tiling is None:
        raise InputError(f"{experiment._label}: there is no [geometry], and so no mesh to save.")
    if not isinstance(tiling, Faces):
        raise InputError(
            f"{experiment._label}: the geometry has no tetrahedra, and so no mesh to save. "
            "To see it, run the experiment with -o FILE.vtu."
        )
    return tiling.mesh
