"""Writes the XDMF file that shows ParaView the mesh and fields in a result's HDF5 file."""

from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from mesocell.errors import InputError, log
from mesocell.exporters.files import NO_TEXT, check_text_name, open_text, replacing_together
from mesocell.formats.names import is_text
from mesocell.ir.arrays import FloatArray
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Fields

_TOPOLOGIES = {3: "Triangle", 4: "Tetrahedron", 8: "Hexahedron"}

_NO_COLON = "XDMF cannot refer to a file with a colon in its name. For ParaView, choose another."


def check_name(path: Path) -> None:
    check_text_name(path)
    if ":" in path.name:
        raise InputError(f"{path}: {_NO_COLON}")


def save_hdf5(data: ResultData, path: Path) -> None:
    _save_pair(data, path, path.with_suffix(".xdmf"))


def save_xdmf(data: ResultData, path: Path) -> None:
    _save_pair(data, path.with_suffix(".h5"), path)


def _save_pair(data: ResultData, path: Path, xdmf: Path) -> None:
    """Neither file of a pair is put in place before both are written."""
    from mesocell.exporters.results.hdf5 import write_hdf5

    with replacing_together() as files:
        if data.fields and (":" in path.name or not is_text(path.name)):
            log.warning("%s is not written: %s", xdmf, _NO_COLON if ":" in path.name else NO_TEXT)
        elif data.fields:
            write_xdmf(data.fields, data.time, path.name, files.add(xdmf))
        write_hdf5(data, files.add(path))


def write_xdmf(fields: Fields, time: FloatArray, hdf5: str, path: Path) -> None:
    """Writes the XDMF file.

    `hdf5` is the name of the file beside it. Several spaces become the blocks of each time.
    """
    # Without "./", ParaView's older reader takes a leading letter beyond ASCII for white space.
    reference = escape(f"./{hdf5}")
    with open_text(path) as stream:
        stream.writelines(f"{line}\n" for line in _lines(fields, time, reference))


def _lines(fields: Fields, time: FloatArray, hdf5: str) -> Iterator[str]:
    def item(dataset: str, shape: tuple[int, ...], kind: str = "Float", size: int = 8) -> str:
        return (
            f'<DataItem Format="HDF" DataType="{kind}" Precision="{size}" '
            f'Dimensions="{" ".join(map(str, shape))}">{hdf5}:{dataset}</DataItem>'
        )

    several = len(fields.spaces) > 1
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<Xdmf Version="3.0">\n<Domain>'
    yield '<Grid Name="fields" GridType="Collection" CollectionType="Temporal">'
    for point, moment in enumerate(time):
        stamp = f'<Time Value="{float(moment)!r}"/>'
        if several:
            yield f'<Grid Name="spaces" GridType="Collection" CollectionType="Spatial">{stamp}'
        for number, (name, (corners, _, _)) in enumerate(fields.spaces.items()):
            yield f'<Grid Name={quoteattr(name)} GridType="Uniform">{"" if several else stamp}'
            yield (
                f'  <Topology TopologyType="{_TOPOLOGIES[corners.shape[1]]}" '
                f'NumberOfElements="{len(corners)}">'
                f"{item(f'/mesh/spaces/{number}/corners', corners.shape, 'Int', corners.itemsize)}"
                "</Topology>"
            )
            points = item("/mesh/points", fields.points.shape)
            yield f'  <Geometry GeometryType="XYZ">{points}</Geometry>'
            for index, field in enumerate(fields.by_name.values()):
                if field.space == name:
                    yield (
                        f'  <Attribute Name={quoteattr(field.name)} AttributeType="Scalar" '
                        f'Center="Cell">{item(f"/fields/{index}/frames/{point}", field.shape[1:])}'
                        "</Attribute>"
                    )
            yield "</Grid>"
        if several:
            yield "</Grid>"
    yield "</Grid>\n</Domain>\n</Xdmf>"
