"""What an element says about itself. None of it affects a simulation."""

from typing import NamedTuple


class Description(NamedTuple):
    """The name, ontology term, notes and annotation that an element of a model carries."""

    name: str = ""
    #: A term of the Systems Biology Ontology, such as "SBO:0000247".
    term: str = ""
    #: The name by which annotations refer to the element.
    anchor: str = ""
    #: XML for people to read, and XML for programs, each with its enclosing element.
    notes: str = ""
    annotation: str = ""


UNDESCRIBED = Description()
