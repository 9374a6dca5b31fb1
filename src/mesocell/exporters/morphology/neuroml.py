"""Writes a NeuroML 2 document with one cell, which has only a morphology."""

import re
from collections.abc import Iterator
from html import escape

import numpy as np

from mesocell.formats.neurites import NAME_TAG, PARTS, UNBRANCHED
from mesocell.ir.arrays import IndexArray
from mesocell.ir.geometry.morphology import Morphology, Segments

NAMESPACE = "http://www.neuroml.org/schema/neuroml2"


def to_neuroml(morphology: Morphology, name: str) -> bytes:
    cell = as_id(name)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<neuroml xmlns="{NAMESPACE}" id="{cell}">',
        f'  <cell id="{cell}">',
        '    <morphology id="morphology">',
        *(f"      {line}" for line in (*_segments(morphology._segments), *_groups(morphology))),
        "    </morphology>",
        "  </cell>",
        "</neuroml>\n",
    ]
    return "\n".join(lines).encode()


def as_id(name: str) -> str:
    id = re.sub(r"\W", "_", name.removesuffix("]"), flags=re.A)
    return id if re.match(r"[A-Za-z_]", id) else f"_{id}"


def _segments(s: Segments) -> Iterator[str]:
    starts_section = np.diff(s.sections, prepend=-1) > 0
    has_proximal = starts_section | (s.proximal != s.distal[s.parents]).any(axis=1)
    for k, (parent, part) in enumerate(
        zip(s.parents.tolist(), s.attachments.tolist(), strict=True)
    ):
        yield f'<segment id="{k}">'
        if parent >= 0:
            fraction = f' fractionAlong="{part!r}"' if part != 1 else ""
            yield f'  <parent segment="{parent}"{fraction}/>'
        for tag in ("proximal", "distal") if has_proximal[k] else ("distal",):
            x, y, z, radius = getattr(s, tag)[k].tolist()
            yield f'  <{tag} x="{x!r}" y="{y!r}" z="{z!r}" diameter="{2 * radius!r}"/>'
        yield "</segment>"


def _groups(morphology: Morphology) -> Iterator[str]:
    """Yields the sections, and then the groups, which include whole sections where they can."""
    s, taken = morphology._segments, set[str]()
    sizes = np.bincount(s.sections)

    def opening(name: str, term: str | None, id: str) -> Iterator[str]:
        while id in taken:
            id += "_"
        taken.add(id)
        ids.append(id)
        yield f'<segmentGroup id="{id}"' + (f' neuroLexId="{term}">' if term else ">")
        if id != name:
            yield f'  <property tag="{NAME_TAG}" value="{escape(name)}"/>'

    def group(name: str, members: IndexArray, term: str | None, id: str) -> Iterator[str]:
        yield from opening(name, term, id)
        whole = np.bincount(s.sections[members], minlength=len(sizes)) == sizes
        yield from (f'  <member segment="{k}"/>' for k in members[~whole[s.sections[members]]])
        yield from (f'  <include segmentGroup="{ids[k]}"/>' for k in np.flatnonzero(whole))
        yield "</segmentGroup>"

    ids: list[str] = []
    for name, first, size in zip(morphology._names, s.firsts, sizes, strict=True):
        yield from opening(name, UNBRANCHED, as_id(name))
        yield from (f'  <member segment="{k}"/>' for k in range(first, first + size))
        yield "</segmentGroup>"
    groups = dict(morphology._groups)
    terms = {part.neuroml_group: part.term for part in PARTS.values()}
    for name, members in groups.items():
        id = PARTS[name].neuroml_group if name in PARTS else as_id(name)
        id = name if id in groups else id
        yield from group(name, members, terms.get(id), id)
