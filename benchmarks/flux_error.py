"""Prints the error of the two-point flux on the built-in shapes and the public meshes.

The slowest mode of a closed body decays at the rate D k^2, with k known for a box, a cylinder and
a sphere. The rate on the mesh over that rate is the effective D over the true one. A curved body is
compared with the perfect one of the mesh's volume. Set MESOCELL_DATA to include the public meshes.
"""

import math
import os
from pathlib import Path

import numpy as np
from scipy import sparse, special
from scipy.optimize import brentq
from scipy.sparse.linalg import eigsh

from mesocell import load
from mesocell.geometry.quality import flux_error
from mesocell.geometry.shapes import mesh_shapes
from mesocell.geometry.tetrahedra import Faces
from mesocell.ir.geometry.mesh import Shape

DISC_ROOT = special.jnp_zeros(1, 1)[0]
BALL_ROOT = brentq(lambda x: special.spherical_jn(1, x, derivative=True), 1, 3)

BALL = Shape("", "sphere", (2, 2, 2))
SHAPES = [
    ("Box 1 × 1 × 10", [Shape("", "box", (1, 1, 10))], [None]),
    ("Box 1 × 1.37 × 2.9", [Shape("", "box", (1, 1.37, 2.9))], [None, 0.3]),
    ("Cylinder, radius 1, length 10", [Shape("", "cylinder", (2, 2, 10))], [0.5, None, 0.2]),
    ("Cylinder, radius 10, length 1", [Shape("", "cylinder", (20, 20, 1))], [None]),
    ("Sphere, radius 1", [BALL], [0.3, None, 0.1]),
    ("The same, around one of radius 0.5", [BALL, Shape("core", "sphere", (1, 1, 1))], [None]),
]
FILES = {
    "brick_40_4_4_1400tets.inp": "box",
    "10x10x100_3363tets.inp": "box",
    "10x10x100_13009tets.inp": "box",
    "10x30x100.inp": "box",
    "axon_cube_L1000um_D866m_1135tets.xml": "box",
    "cyl_diam2__len10_1060tets.msh": "cylinder",
    "cyl_diam0_4__len10_12Ktets.xml": "cylinder",
    "coin_10r_1h_13861.xml": "cylinder",
    "sphere_2D_291tets.inp": "sphere",
    "sphere_2D_3414tets.inp": "sphere",
    "sphere_2D_41643tets.inp": "sphere",
    "sphere_rad10_33Ktets_adaptive.msh": "sphere",
}


def slowest_mode(kind, extents, volume):
    """The true k^2, and how many modes share it."""
    if kind == "sphere":
        return (BALL_ROOT / (3 * volume / 4 / math.pi) ** (1 / 3)) ** 2, 3
    if kind == "box":
        return (math.pi / extents.max()) ** 2, 1
    length = extents[abs(extents - np.median(extents)).argmax()]
    across = DISC_ROOT / math.sqrt(volume / length / math.pi)
    return min((across**2, 2), ((math.pi / length) ** 2, 1))


def row(title, mesh, kind):
    extents = np.ptp(mesh.points, axis=0)
    space = Faces(mesh, 1 / extents.max()).compartment(np.arange(len(mesh.tetrahedra)))
    true, modes = slowest_mode(kind, extents / extents.max(), space.sizes.sum())
    error = mode_error(space, true, modes)
    print(f"| {title} | {len(space):,} | {error:+z.2%} | {flux_error(space):+z.2%} |", flush=True)


def surface_row(title, mesh):
    """A sphere's three slowest modes have k^2 = 2 / radius^2."""
    faces = Faces(mesh, 1 / np.ptp(mesh.points))
    space = faces.membrane(np.flatnonzero(faces.cells[:, 1] < 0), {})
    error = mode_error(space, 8 * math.pi / space.sizes.sum(), 3)
    print(f"| {title} | {len(space):,} | {error:+z.2%} |", flush=True)


def mode_error(space, true, modes):
    links = sparse.coo_array((space.couplings, space.links.T), (len(space), len(space)))
    links = links + links.T
    stiffness = (sparse.diags_array(links.sum(axis=1)) - links).tocsc()
    mass = sparse.diags_array(space.sizes).tocsc()
    rates = eigsh(stiffness, 1 + modes, mass, sigma=-true, return_eigenvectors=False)
    return np.sort(rates)[1:].mean() / true - 1


def main():
    print("| Mesh | Tetrahedra | Slowest mode | Uniform gradient |\n|---|--:|--:|--:|")
    for title, shapes, spacings in SHAPES:
        for dx in spacings:
            row(title + (f", `dx` {dx}" if dx else ""), mesh_shapes(shapes, dx), shapes[0].kind)
    if data := os.environ.get("MESOCELL_DATA"):
        for name, kind in FILES.items():
            row(f"`{name}`", load(Path(data, "meshes", name)), kind)
    print("\n| Surface | Triangles | Slowest mode |\n|---|--:|--:|")
    for dx in (None, 0.1, 0.05):
        surface_row("Sphere, radius 1" + (f", `dx` {dx}" if dx else ""), mesh_shapes([BALL], dx))
    for name, kind in FILES.items():
        if data and kind == "sphere":
            surface_row(f"`{name}`", load(Path(data, "meshes", name)))


if __name__ == "__main__":
    main()
