"""One small mesh, as arrays and in every format, and ways to measure a mesh."""

import struct
from pathlib import Path

import numpy as np

from mesocell.ir.geometry.mesh import Mesh

#: Two tetrahedra on either side of a triangle of area 1/2, with volumes of 1/4 and 1/2.
POINTS = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.5], [0, 0, -3]]
TETRAHEDRA = [[0, 1, 2, 3], [0, 2, 1, 4]]


def pair(**changes):
    parts = {
        "points": np.array(POINTS, float),
        "tetrahedra": np.array(TETRAHEDRA, np.int32),
        "regions": {"top": np.array([0], np.int32), "bottom": np.array([1], np.int32)},
        "surfaces": {"waist": np.array([[0, 1, 2]], np.int32)},
    }
    return Mesh(**parts | changes)


def volumes(mesh):
    corners = mesh.points[mesh.tetrahedra]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def sets(mesh):
    """The regions and the surfaces, as plain data in which no order matters."""
    return (
        {name: members.tolist() for name, members in mesh.regions.items()},
        {name: sorted(np.sort(corners).tolist()) for name, corners in mesh.surfaces.items()},
    )


ABAQUS = """\
*HEADING
Two tetrahedra, in µm
*NODE
10, 0.0, 0.0, 0.0
20, 1.0, 0.0, 0.0
** A comment does not end a block.
30, 0.0, 1.0, 0.0
*Node, nset=tips
50, 0.0, 0.0, 1.5e+00
40, 0.0, 0.0, -3.0
*ELEMENT, TYPE=C3D4, ELSET=top
7, 10, 20, 30, 50
*Element, type=C3D4
3, 10, 30, 20, 40
*ELSET, ELSET=bottom
3,
*SURFACE, NAME=waist
top, S1
"""

_GMSH_NAMES = """\
$PhysicalNames
3
2 1 "waist"
3 1 "top"
3 2 "bottom"
$EndPhysicalNames
"""

GMSH_2 = f"""\
$MeshFormat
2.2 0 8
$EndMeshFormat
{_GMSH_NAMES}$Nodes
5
1 0 0 0
2 1 0 0
3 0 1 0
4 0 0 1.5
9 0 0 -3
$EndNodes
$Elements
4
1 15 2 0 1 1
2 2 2 1 1 1 2 3
3 4 2 1 1 1 2 3 4
4 4 2 2 2 1 3 2 9
$EndElements
"""

GMSH_40 = f"""\
$MeshFormat
4 0 8
$EndMeshFormat
{_GMSH_NAMES}$Entities
1 0 1 2
1 0 0 0 0 0 0 0
1 0 0 0 1 1 0 1 1 0
5 0 0 0 1 1 1.5 1 1 1 1
6 0 0 -3 1 1 0 1 2 1 -1
$EndEntities
$Nodes
1 5
5 3 0 5
1 0 0 0
2 1 0 0
3 0 1 0
4 0 0 1.5
9 0 0 -3
$EndNodes
$Elements
3 3
1 2 2 1
1 1 2 3
5 3 4 1
2 1 2 3 4
6 3 4 1
3 1 3 2 9
$EndElements
"""

GMSH_41 = f"""\
$MeshFormat
4.1 0 8
$EndMeshFormat
{_GMSH_NAMES}$Entities
1 0 1 2
1 0 0 0 0
1 0 0 0 1 1 0 1 1 0
5 0 0 0 1 1 1.5 1 1 1 1
6 0 0 -3 1 1 0 1 2 1 -1
$EndEntities
$Nodes
2 5 1 9
2 1 0 3
1
2
3
0 0 0
1 0 0
0 1 0
3 5 0 2
4
9
0 0 1.5
0 0 -3
$EndNodes
$Elements
3 3 1 3
2 1 2 1
1 1 2 3
3 5 4 1
2 1 2 3 4
3 6 4 1
3 1 3 2 9
$EndElements
"""


def _binary_gmsh(version, order, **sections):
    """Each section is a line of text, and pairs of a layout and its values."""
    content = f"$MeshFormat\n{version} 1 8\n".encode() + struct.pack(f"{order}i", 1)
    content += f"\n$EndMeshFormat\n{_GMSH_NAMES}".encode()
    for name, (line, *records) in sections.items():
        packed = b"".join(struct.pack(order + layout, *values) for layout, values in records)
        content += f"${name}\n{line}".encode() + packed + f"\n$End{name}\n".encode()
    return content


def binary_gmsh_2(order="<"):
    nodes = [("i3d", [k, *point]) for k, point in enumerate(POINTS, 1)]
    elements = [
        ("9i", [2, 1, 2, 1, 1, 1, 1, 2, 3]),
        ("10i", [4, 1, 2, 2, 1, 1, 1, 2, 3, 4]),
        ("10i", [4, 1, 2, 3, 2, 2, 1, 3, 2, 5]),
    ]
    return _binary_gmsh("2.2", order, Nodes=["5\n", *nodes], Elements=["3\n", *elements])


def binary_gmsh_41(order="<"):
    entities = [("i6dQiQ", [tag, *[0] * 6, 1, tag, 0]) for tag in (1, 1, 2)]
    nodes = [("4Q3iQ5Q", [1, 5, 1, 5, 3, 1, 0, 5, 1, 2, 3, 4, 5]), ("15d", np.ravel(POINTS))]
    elements = [
        ("4Q", [3, 3, 1, 3]),
        ("3iQ4Q", [2, 1, 2, 1, 1, 1, 2, 3]),
        ("3iQ5Q", [3, 1, 4, 1, 2, 1, 2, 3, 4]),
        ("3iQ5Q", [3, 2, 4, 1, 3, 1, 3, 2, 5]),
    ]
    return _binary_gmsh(
        "4.1",
        order,
        Entities=["", ("4Q", [0, 0, 1, 2]), *entities],
        Nodes=["", *nodes],
        Elements=["", *elements],
    )


TETGEN = {
    "m.ele": "2 4 1\n1 1 2 3 4 1\n2 1 3 2 5 2\n# the end\n",
    "m.node": "# points\n5 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1.5\n5 0 0 -3\n",
    "m.face": "2 1\n1 1 2 3 3\n2 1 2 4 0\n",
}

VTK = """\
# vtk DataFile Version 2.0
Two tetrahedra, in µm
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 5 double
0 0 0
1 0 0
0 1 0
0 0 1.5
0 0 -3
CELLS 3 14
3 0 1 2
4 0 1 2 3
4 0 2 1 4
CELL_TYPES 3
5
10
10
CELL_DATA 3
SCALARS material int 1
LOOKUP_TABLE default
3
1
2
"""

VTU = """\
<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">
<UnstructuredGrid>
<Piece NumberOfPoints="5" NumberOfCells="3">
<Points>
<DataArray type="Float64" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 0 1 0 0 0 1.5 0 0 -3
</DataArray>
</Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">0 1 2 3 0 1 2 0 2 1 4</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">4 7 11</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">10 5 10</DataArray>
</Cells>
<CellData>
<DataArray type="Int32" Name="material" format="ascii">1 3 2</DataArray>
</CellData>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""

STEPS = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<tetmesh>
<nodes size="5">
<node idx="0"><coords>0, 0, 0</coords></node>
<node idx="1"><coords>1, 0, 0</coords></node>
<node idx="2"><coords>0, 1, 0</coords></node>
<node idx="3"><coords>0, 0, 1.5</coords></node>
<node idx="4"><coords>0, 0, -3</coords></node>
</nodes>
<triangles size="2">
<tri idx="0"><nodes>0, 1, 3</nodes></tri>
<tri idx="1"><nodes>0, 1, 2</nodes></tri>
</triangles>
<tetrahedrons size="2">
<tet idx="0"><nodes>0, 1, 2, 3</nodes></tet>
<tet idx="1"><nodes>0, 2, 1, 4</nodes></tet>
</tetrahedrons>
<compartments size="2">
<comp idx="0"><id>top</id><volsys></volsys><tets>0</tets></comp>
<comp idx="1"><id>bottom</id><volsys></volsys><tets>1</tets></comp>
</compartments>
<patches size="1">
<patch idx="0"><id>waist</id><icomp>top</icomp><tris>1</tris></patch>
</patches>
</tetmesh>
"""

#: `VTU` as VTK 9.7 saves it, after it gained a note, a time, ranges and vectors at its points.
SAVED_BY_VTK = {
    path.name: path.read_bytes() for path in sorted(Path(__file__).with_name("saved").glob("*.vt?"))
}

#: The files of each format. The first is the one to open.
FILES = {
    "abaqus": {"m.inp": ABAQUS},
    "gmsh-2": {"m.msh": GMSH_2},
    "gmsh-4.0": {"m.msh": GMSH_40},
    "gmsh-4.1": {"m.msh": GMSH_41},
    "gmsh-2-binary": {"m.msh": binary_gmsh_2()},
    "gmsh-2-big-endian": {"m.msh": binary_gmsh_2(">")},
    "gmsh-4.1-binary": {"m.msh": binary_gmsh_41()},
    "gmsh-4.1-big-endian": {"m.msh": binary_gmsh_41(">")},
    "tetgen": TETGEN,
    "vtk": {"m.vtk": VTK},
    "vtu": {"m.vtu": VTU},
    "steps": {"m.xml": STEPS},
    **{
        f"{name[-3:]}-{name[:-4]}": {f"m{name[-4:]}": content}
        for name, content in SAVED_BY_VTK.items()
        if name != "lz4.vtu"
    },
}
