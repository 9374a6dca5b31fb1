"""The table of file formats, and what the reader and the writer of one format share.

A format is one module, which reads or writes it, and one row here. A row names its functions as
`lazy.resolve` takes them, so the table lies below all that uses it and imports none of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, Flag, auto
from pathlib import Path


class Kind(Enum):
    """Says what a file holds."""

    MODEL = auto()
    EXPERIMENT = auto()
    STUDY = auto()
    MESH = auto()
    MORPHOLOGY = auto()
    RESULT = auto()


class Content(Flag):
    """Names the parts of a result beyond its table of columns."""

    NONE = 0
    FIELDS = auto()
    TRACKS = auto()
    #: Every run of an ensemble.
    RUNS = auto()
    #: The model that was run, and its options.
    MODEL = auto()


@dataclass(frozen=True, slots=True, eq=False)
class Format:
    """Says how to recognise, read and write the files of one format."""

    name: str
    #: The kind that its reader gives, or else the kinds of which it gives one.
    kinds: tuple[Kind, ...] = ()
    #: The name of the function that reads an `InputFile`.
    reader: str = ""
    #: The suffixes by which a file is taken to have this format, if its content does not tell.
    read_as: tuple[str, ...] = ()
    #: The root element of its XML, or else how one of its lines can start and none of another's.
    root: str = ""
    mark: bytes = b""
    #: True if a file can name others on the disk, so that an archive may not hold one.
    names_files: bool = False
    written_as: tuple[str, ...] = ()
    #: For each kind, a function of the item and the path. One that needs the model of a result
    #: also gets its origin.
    writers: Mapping[Kind, str] = field(default_factory=dict)
    #: What it keeps of a result unasked, what it shows if that was recorded, and what it must have.
    keeps: Content = Content.NONE
    shows: Content = Content.NONE
    needs: Content = Content.NONE
    #: The name of a function that refuses a path before a run, if it could not be written.
    check: str = ""
    #: The suffix of a second file that is written beside it.
    companion: str = ""


_SWC_SAMPLE = rb"\d+(\.0*)?[ \t,;]+\d+(\.0*)?([ \t,;]+[-+]?[\d.][\d.eE+-]*+){4}[ \t,;]+-1(\.0*)?\b"
_MODEL, _MESH, _SHAPE, _STUDY = (Kind.MODEL,), (Kind.MESH,), (Kind.MORPHOLOGY,), (Kind.STUDY,)
_MESH_WRITERS = {Kind.MESH: "api.meshes:save_mesh", Kind.EXPERIMENT: "api.meshes:save_mesh_of"}

_ROWS = (
    Format(
        "sbml",
        (Kind.MODEL, Kind.EXPERIMENT),
        "importers.sbml:read_model_or_experiment",
        (".xml", ".sbml"),
        root="sbml",
        written_as=(".xml", ".sbml"),
        writers={Kind.MODEL: "api.sbml:save_model", Kind.EXPERIMENT: "api.sbml:save_experiment"},
    ),
    Format(
        "kappa",
        _MODEL,
        "importers.kappa:read_kappa_file",
        (".ka", ".kappa"),
        mark=rb"%(agent|init|obs|var|token):",
    ),
    Format(
        "experiment",
        (Kind.EXPERIMENT,),
        "importers.experiment:read_experiment",
        (".toml",),
        mark=rb"format[ \t]*=",
    ),
    Format("sedml", _STUDY, "importers.sedml.study:read_sedml", (".sedml",), root="sedML"),
    Format(
        "swc",
        _SHAPE,
        "importers.morphology.swc:read",
        (".swc",),
        mark=_SWC_SAMPLE,
        written_as=(".swc",),
        writers={Kind.MORPHOLOGY: "exporters.morphology:save_morphology"},
    ),
    Format(
        "neurolucida",
        _SHAPE,
        "importers.morphology.neurolucida:read",
        (".asc",),
        mark=rb"[^;#\n]{0,200}\((Dendrite|Axon|Apical|CellBody)\)",
    ),
    Format("morphml", _SHAPE, "importers.morphology.neuroml:read", root="morphml"),
    Format("lems", _MODEL, "importers.lems.loading:read_lems_file", (".lems",), root="Lems"),
    Format(
        "neuroml",
        (Kind.MODEL, Kind.MORPHOLOGY),
        "importers.lems.loading:read_neuroml_file",
        (".nml",),
        root="neuroml",
        written_as=(".nml",),
        writers={
            Kind.MODEL: "assembly.neuroml:save_neuroml",
            Kind.MORPHOLOGY: "exporters.morphology:save_morphology",
        },
    ),
    Format(
        "csv", written_as=(".csv", ".tsv"), writers={Kind.RESULT: "exporters.results.csv:save_csv"}
    ),
    Format(
        "result",
        (Kind.RESULT,),
        "importers.reading:refuse_piped_result",
        written_as=(".h5", ".hdf5"),
        writers={Kind.RESULT: "exporters.results.xdmf:save_hdf5"},
        keeps=Content.FIELDS | Content.TRACKS | Content.RUNS,
    ),
    Format(
        "picture",
        written_as=(".png", ".svg", ".pdf"),
        writers={Kind.RESULT: "exporters.results:save_picture"},
        shows=Content.FIELDS,
    ),
    Format(
        "page",
        written_as=(".html",),
        writers={Kind.RESULT: "exporters.viewer:save_page"},
        keeps=Content.FIELDS | Content.TRACKS,
        shows=Content.FIELDS,
    ),
    Format(
        "archive",
        _STUDY,
        "importers.sedml.study:read_archive",
        (".omex", ".sedx", ".neux", ".zip"),
        written_as=(".omex",),
        writers={Kind.RESULT: "studies.export:save_archive"},
        needs=Content.MODEL,
    ),
    Format(
        "xdmf",
        written_as=(".xdmf",),
        writers={Kind.RESULT: "exporters.results.xdmf:save_xdmf"},
        keeps=Content.FIELDS,
        needs=Content.FIELDS,
        check="exporters.results.xdmf:check_name",
        companion=".h5",
    ),
    Format(
        "pvd",
        written_as=(".pvd",),
        writers={Kind.RESULT: "exporters.results.vtk:save_series"},
        keeps=Content.FIELDS,
        needs=Content.FIELDS,
        check="exporters.files:check_text_name",
    ),
    Format(
        "vtk",
        _MESH,
        "importers.mesh.vtk:read",
        (".vtk", ".vtu"),
        root="VTKFile",
        mark=rb"# vtk DataFile\b",
        written_as=(".vtu",),
        writers={**_MESH_WRITERS, Kind.RESULT: "exporters.results.vtk:save_frames"},
        keeps=Content.FIELDS,
        needs=Content.FIELDS,
    ),
    Format(
        "usd",
        written_as=(".usd", ".usda", ".usdc"),
        writers={Kind.RESULT: "exporters.usd:save_scene"},
        keeps=Content.TRACKS,
        needs=Content.TRACKS,
        check="exporters.results:check_scene",
    ),
    Format(
        "gmsh",
        _MESH,
        "importers.mesh.gmsh:read",
        (".msh",),
        mark=rb"\$MeshFormat\b",
        written_as=(".msh",),
        writers=_MESH_WRITERS,
    ),
    Format(
        "abaqus",
        _MESH,
        "importers.mesh.abaqus:read",
        (".inp",),
        mark=rb"(?i:\*(heading|node|part|element|include)[ \t]*(,|$))",
        names_files=True,
    ),
    Format("tetgen", _MESH, "importers.mesh.tetgen:read", (".node", ".ele"), names_files=True),
    Format("steps", _MESH, "importers.mesh.steps:read", root="tetmesh"),
    Format(
        "surface", (), "importers.mesh:refuse_surface", (".stl", ".obj", ".ply", ".off", ".vtp")
    ),
)
FORMATS = {row.name: row for row in _ROWS}


def format_to_write(kind: Kind, path: Path) -> Format | None:
    """Returns the format that the path's suffix picks for an item of that kind."""
    suffix = path.suffix.lower()
    return next((row for row in _ROWS if kind in row.writers and suffix in row.written_as), None)


def suffixes_for(kind: Kind) -> list[str]:
    """Lists the suffixes with which an item of that kind can be saved."""
    return [suffix for row in _ROWS if kind in row.writers for suffix in row.written_as]
