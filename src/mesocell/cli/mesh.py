"""`mesocell mesh` divides a morphology into cells."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mesocell.cli import options
from mesocell.cli.info import show


def mesh(
    morphology: Annotated[
        Path, Argument(metavar="MORPHOLOGY", help="An SWC, Neurolucida, NeuroML or MorphML file.")
    ],
    dx: Annotated[
        str,
        Option(
            "--dx",
            metavar="DX",
            help="A voxel's edge, the widest spacing of tetrahedra, or the longest piece of cable.",
        ),
    ] = "0.25 um",
    kind: Annotated[str, Option("--kind", metavar="KIND", help="voxel, tet or cable.")] = "voxel",
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUTPUT", help=".vtu for ParaView; for tet also .msh."),
    ] = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="For voxels. By default, all cores.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Divide a morphology into voxels, tetrahedra or cables, and measure them."""
    from mesocell.api.meshing import mesh_file

    show(mesh_file(morphology, kind, dx, output, threads), as_json)
