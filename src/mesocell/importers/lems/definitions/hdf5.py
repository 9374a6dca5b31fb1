"""A network in NeuroML's HDF5 form, as the XML that it stands for."""

import io
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from lxml import etree

from mesocell.errors import InputError
from mesocell.importers.files import InputFile
from mesocell.importers.hdf5_files import DAMAGE, check_contents
from mesocell.importers.xml import parse_xml

_Row = dict[str, str]
_ENDS = ("presynapticPopulation", "postsynapticPopulation")
_PLACES = ("segment_id", "fraction_along")
_KNOWN = {"id", "x", "y", "z", "weight", "delay", "target_cell_id", *_PLACES}
_KNOWN |= {f"{side}_{name}" for side in ("pre", "post") for name in ("cell_id", *_PLACES)}
#: For each kind of projection, this has the tag of a connection and what it takes from its group.
_CONNECTIONS = {
    "projection": ("connectionWD", ()),
    "electricalProjection": ("electricalConnectionInstanceW", ("synapse",)),
    "continuousProjection": ("continuousConnectionInstanceW", ("preComponent", "postComponent")),
}


def read_root(file: InputFile) -> Any:
    try:
        with h5py.File(io.BytesIO(file.content)) as stored:
            check_contents(stored, file.path)
            top = stored["neuroml"]
            text = _text(top, "neuroml_top_level") or "<neuroml/>"
            root = parse_xml(file._replace(content=text.encode()), "NeuroML")
            for name in top:
                _add_network(root, top[name])
            return root
    except DAMAGE as error:
        raise InputError(
            f"{file.path}: this is not NeuroML's form of HDF5, or it is damaged ({error}). "
            "Give the network as XML."
        ) from None


def _text(node: Any, name: str) -> str:
    """The text of an attribute. It is empty for None, which PyTables stores as a pickle."""
    value = node.attrs.get(name, "")
    value = value[0] if isinstance(value, np.ndarray) else value
    text = value.decode() if isinstance(value, bytes) else str(value)
    return "" if text == "N." or isinstance(value, h5py.Empty) else text


def _add(parent: Any, tag: str, group: Any, *names: str, **more: str) -> Any:
    attributes = {name: _text(group, name) for name in names} | more
    return etree.SubElement(parent, tag, {key: text for key, text in attributes.items() if text})


def _rows(group: Any) -> Iterator[_Row]:
    for table in group.values():
        names = [_text(table, f"column_{k}") for k in range(table.shape[-1])]
        if unknown := set(names) - _KNOWN:
            raise ValueError(f'{table.name} has the column "{min(unknown)}"')
        # Each number is the shortest decimal that its single precision stands for.
        for number, row in enumerate(table[()].astype(str).tolist()):
            texts = (text.removesuffix(".0") for text in row)
            yield {"id": str(number), **dict(zip(names, texts, strict=True))}


def _add_network(root: Any, stored: Any) -> None:
    network = _add(root, "network", stored, "id", "temperature")
    paths = {}
    for name in sorted(stored, key=lambda name: not name.startswith("population_")):
        group = stored[name]
        if name.startswith("population_"):
            made = _add(network, "population", group, "id", "component", "size")
            for row in _rows(group):
                instance = etree.SubElement(made, "instance", id=row.pop("id"))
                etree.SubElement(instance, "location", row)
            member = f"/{{}}/{made.get('component')}" if len(made) else "[{}]"
            paths[made.get("id")] = f"../{made.get('id')}{member}"
        elif name.startswith("projection_"):
            _add_projection(network, group, paths)
        elif name.startswith(("inputList_", "input_list_")):
            made = _add(network, "inputList", group, "id", "component", "population")
            for row in _rows(group):
                target = paths[made.get("population")].format(row["target_cell_id"])
                own = {"id": row["id"], "target": target, "weight": row.get("weight", "1")}
                own |= {"segmentId": row.get("segment_id", ""), "destination": "synapses"}
                _add(made, "inputW", group, **own, fractionAlong=row.get("fraction_along", ""))
        else:
            raise ValueError(f"{group.name} is no population, projection or list of inputs")


def _add_projection(network: Any, group: Any, paths: dict[str, str]) -> None:
    kind = _text(group, "type") or "projection"
    (tag, shared), is_chemical = _CONNECTIONS[kind], kind == "projection"
    attributes, suffix = ((*_ENDS, "synapse"), "Id") if is_chemical else (_ENDS, "")
    made = _add(network, kind, group, "id", *attributes)
    common = {name: _text(group, name) for name in shared}
    for row in _rows(group):
        own = {"id": row["id"], "weight": row.get("weight", "1"), **common}
        own |= {"delay": f"{row.get('delay', 0)}ms"} if is_chemical else {}
        for side, end in zip(("pre", "post"), _ENDS, strict=True):
            own[f"{side}Cell{suffix}"] = paths[made.get(end)].format(row[f"{side}_cell_id"])
            own[f"{side}Segment{suffix}"] = row.get(f"{side}_segment_id", "")
            own[f"{side}FractionAlong"] = row.get(f"{side}_fraction_along", "")
        _add(made, tag, group, **own)
