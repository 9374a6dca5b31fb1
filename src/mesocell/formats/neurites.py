"""The parts of a neuron, as each format calls them."""

from typing import NamedTuple

SOMA = 1
SPINE = -(2**62)  # SWC has no type for it
#: This term marks the segment groups of NeuroML that are sections.
UNBRANCHED = "sao864921383"
#: The property that holds a name which is not a valid NeuroML id.
NAME_TAG = "mesocell:name"


class Part(NamedTuple):
    """The names of one part of a neuron in SWC, in NeuroML and in the Gene Ontology."""

    swc_type: int
    neuroml_group: str
    #: The term of the Gene Ontology, which NeuroML gives as `neuroLexId`.
    term: str


PARTS = {
    "soma": Part(SOMA, "soma_group", "GO:0043025"),
    "axon": Part(2, "axon_group", "GO:0030424"),
    "dend": Part(3, "dendrite_group", "GO:0030425"),
    "apic": Part(4, "apical_dendrite_group", "GO:0097440"),
    "spine": Part(SPINE, "spine_group", "GO:0043197"),
}


def type_name(swc_type: int) -> str:
    named = (name for name, part in PARTS.items() if part.swc_type == swc_type)
    return next(named, f"type{swc_type}")
