"""Opens an SBML file with libSBML, and decides which of its complaints matter."""

import re
from dataclasses import dataclass, field
from typing import Any
from xml.sax.saxutils import quoteattr

import libsbml
from lxml import etree

from mesocell.errors import InputError
from mesocell.formats.annotation import NAMESPACE, NOT_A_MODEL, NOTE_CLASS
from mesocell.importers.archive import Files
from mesocell.importers.files import InputFile
from mesocell.importers.sbml.comp import Hierarchy
from mesocell.importers.sbml.sizes import check_formulas
from mesocell.importers.xml import parse_xml, tag_of, xml_text
from mesocell.ir.description import UNDESCRIBED, Description
from mesocell.notices import WarningText

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
SPATIAL = "http://www.sbml.org/sbml/level3/version1/spatial/version1"
_SIMULATED = ("comp", "fbc", "distrib")
_DESCRIPTIVE = ("layout", "render", "groups")

# Complaints made while reading that cannot change a result. Any other may mean that libSBML
# dropped or guessed something.
_HARMLESS = {
    libsbml.InvalidSBOTermSyntax,
    libsbml.InvalidMetaidSyntax,
    libsbml.InvalidUnitIdSyntax,
    libsbml.InvalidIdSyntax,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
    libsbml.IncorrectOrderInKineticLaw,
    libsbml.IncorrectOrderInEvent,
    libsbml.IncorrectOrderInConstraint,
    libsbml.EmptyListElement,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
    libsbml.EmptyListOfUnits,
    libsbml.EmptyUnitListElement,
    libsbml.DisallowedMathUnitsUse,
    libsbml.RequiredPackagePresent,
    libsbml.UnrequiredPackagePresent,
    *range(10401, 10500),  # annotations
    *range(10801, 10900),  # notes
    *range(21003, 21007),  # the message of a constraint
    *range(99401, 99500),  # RDF
}
_NOT_KEPT = {
    "s:listOfSpeciesTypes": "the list of species types",
    "s:listOfCompartmentTypes": "the list of compartment types",
    "s:listOfCompartments/*/@outside": 'the "outside" of compartments',
    "s:listOfSpecies/*/@charge": "the charge of species",
    "*/s:notes": "a note on a whole list",
    "*/s:annotation": "an annotation on a whole list",
}
_OMITTED_FLAG = re.compile(
    r"attribute '(constant|fast|reversible|hasOnlySubstanceUnits|boundaryCondition)' is missing"
)


@dataclass
class Document:
    """An SBML file as libSBML has read it, with the parts that were kept from libSBML."""

    file: InputFile
    sbml: Any = None  # owns every libSBML object below it
    notices: list[str] = field(default_factory=list)
    omitted: list[str] = field(default_factory=list)
    #: Notes and annotations that libSBML was not shown, by metaid and tag.
    lifted: dict[str, dict[str, str]] = field(default_factory=dict)
    #: Whether libSBML was shown any notes or annotations.
    has_inline_text: bool = True
    prefixes: dict[str, str] = field(default_factory=dict)
    #: The <model>, if it has a geometry. libSBML is not shown the spatial package.
    spatial: Any = None
    #: The annotation that holds an experiment, which libSBML is not shown either.
    experiment: Any = None

    def error(self, message: str) -> InputError:
        return InputError(f"{self.file.path}: {message}")

    def describe(self, element: Any, named: bool = True) -> Description:
        anchor = element.getMetaId()
        name = element.getName() if named else ""
        term = element.getSBOTermID()
        texts = self.lifted.get(anchor)
        if texts is not None:
            return Description(
                name, term, anchor, texts.get("notes", ""), texts.get("annotation", "")
            )
        if self.has_inline_text:
            notes, annotation = element.getNotesString(), element.getAnnotationString()
            return Description(
                name, term, anchor, self.standalone(notes), self.standalone(annotation)
            )
        return Description(name, term, anchor) if name or term or anchor else UNDESCRIBED

    def standalone(self, text: str) -> str:
        """Adds to a piece of XML the prefixes that the file declared further out."""
        head = text[: text.find(">")]
        missing = [p for p in self.prefixes if f"{p}:" in text and f"xmlns:{p}=" not in head]
        declarations = "".join(f" xmlns:{p}={quoteattr(self.prefixes[p])}" for p in missing)
        return re.sub(r"^<\w+", lambda tag: tag[0] + declarations, text) if missing else text


def open_document(file: InputFile, files: Files, location: str) -> Document:
    """Opens an SBML file, and flattens its submodels.

    `files` has the external models, and this file at `location`.
    """
    document = Document(file)
    root = _open(document)
    if root is not None:
        Hierarchy(file, root, files, location, _open_part).flatten(document.sbml)
    return document


def _open(document: Document) -> Any:
    """Has libSBML read the file. Returns the root if that may have submodels."""
    text, root = _prepare(document)
    document.sbml = _read(text)
    if any(map(_matters, _complaints(document.sbml))):
        # Read the text as it was saved, so that the line numbers are the file's own.
        document.sbml = _read(xml_text(document.file, "SBML"))
        document.lifted, document.has_inline_text = {}, True
        _report(document)
    if document.sbml.getModel() is None:
        raise document.error("the SBML file holds no model. Export the model again.")
    return root


def _open_part(file: InputFile) -> Any:
    """Returns the root of an external model, which must pass the checks of any other."""
    _open(document := Document(file))
    if document.experiment is not None:
        raise document.error(NOT_A_MODEL)
    if document.spatial is not None:
        raise document.error("a submodel cannot have a geometry. Remove it.")
    return parse_xml(file, "SBML")


def _prepare(document: Document) -> tuple[str, Any]:
    """Returns the text for libSBML.

    Unless it may have submodels, the tree is freed before that reads.
    """
    file = document.file
    root = parse_xml(file, "SBML")
    if (tag := tag_of(root)) != "sbml":
        raise document.error(
            f"the file is XML, but not SBML: its root is <{tag}>. Give an SBML file."
        )
    check_formulas(file, root)
    _lift_experiment(root, document)
    _lift_geometry(root, document)
    packages = _check_packages(root, document)
    if document.spatial is not None and next(root.iter("{*}submodel"), None) is not None:
        raise document.error("a model with a geometry cannot have submodels. Flatten it first.")
    document.prefixes = {prefix: uri for prefix, uri in root.nsmap.items() if prefix}
    _note_omissions(root, document)
    if "comp" not in packages:
        _lift_text(root, document)
    return etree.tostring(root, encoding="unicode"), root if "comp" in packages else None


def _read(text: str) -> Any:
    return libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)


def _lift_experiment(root: Any, document: Document) -> None:
    while (found := next(root.iter(f"{{{NAMESPACE}}}*"), None)) is not None:
        if document.experiment is not None:
            raise document.error("the annotations hold two experiments. Remove one.")
        found.getparent().remove(found)
        document.experiment = found
    note = root.find(f"{{*}}model/{{*}}notes//*[@class='{NOTE_CLASS}']")
    if document.experiment is None and note is not None:
        document.notices.append(
            WarningText(
                "this was an experiment with vesicles or rafts, but the annotation that held it "
                "has been removed. Only its free chemistry is left, well mixed. For the rest, run "
                "the file as mesocell wrote it."
            )
        )


def _lift_geometry(root: Any, document: Document) -> None:
    """Takes the spatial package out of the tree.

    libSBML refuses much of what spatial tools write, and is slow on large images.
    """
    if any(root.find(f".//{{{SPATIAL}}}{t}") is None for t in ("geometry", "compartmentMapping")):
        return
    document.spatial = parse_xml(document.file, "SBML").find("{*}model")
    etree.strip_elements(root, f"{{{SPATIAL}}}*", with_tail=False)
    etree.strip_attributes(root, f"{{{SPATIAL}}}*")
    root.set(f"{{{SPATIAL}}}required", "true")


def _check_packages(root: Any, document: Document) -> list[str]:
    packages = []
    for attribute, value in root.attrib.items():
        name = etree.QName(attribute)
        if name.localname != "required" or name.namespace is None:
            continue
        used = next(root.iter(f"{{{name.namespace}}}*"), None)
        package = match[1] if (match := _PACKAGE.fullmatch(name.namespace)) else name.namespace
        if package in _SIMULATED:
            packages.append(package)
        elif used is None:
            continue
        elif package not in _DESCRIPTIVE and value.strip() in ("true", "1"):
            cause = "mesocell cannot simulate. Use a tool that supports that package"
            if name.namespace == SPATIAL:
                cause = "which needs a <geometry> and a <compartmentMapping>. Add what is missing"
            raise InputError(
                f"{document.file.path}, line {used.sourceline}: <{tag_of(used)}> "
                f'belongs to the SBML package "{package}", which the model requires and {cause}.'
            )
        else:
            document.omitted.append(f'the SBML package "{package}"')
            for element in list(root.iter(f"{{{name.namespace}}}*")):
                element.getparent().remove(element)
    return packages


def _note_omissions(root: Any, document: Document) -> None:
    """Lists the descriptive details that have no place in the IR."""
    namespaces = {"s": etree.QName(root).namespace or "none"}
    for path, what in _NOT_KEPT.items():
        if root.xpath(f"boolean(s:model/{path})", namespaces=namespaces):
            document.omitted.append(what)


def _lift_text(root: Any, document: Document) -> None:
    """Keeps notes and annotations as text. libSBML would spend a third of its time on them."""
    document.has_inline_text = False
    core = etree.QName(root).namespace or ""
    for element in list(root.iter(f"{{{core}}}notes", f"{{{core}}}annotation")):
        parent = element.getparent()
        if anchor := parent.get("metaid"):
            text = etree.tostring(element, encoding="unicode", with_tail=False)
            document.lifted.setdefault(anchor, {})[tag_of(element)] = text
            parent.remove(element)
        else:
            document.has_inline_text = True


def _complaints(sbml: Any) -> list[Any]:
    return [sbml.getError(i) for i in range(sbml.getNumErrors())]


def _matters(complaint: Any) -> bool:
    return (
        complaint.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
        and complaint.getErrorId() not in _HARMLESS
        and complaint.getPackage() not in (*_DESCRIPTIVE, "spatial")
        and not re.search(r"package '(layout|render)\w*' cannot be used", complaint.getMessage())
    )


def _report(document: Document) -> None:
    flags: set[str] = set()
    for complaint in filter(_matters, _complaints(document.sbml)):
        detail = complaint.getMessage().strip().splitlines()[-1].strip()
        if flag := _OMITTED_FLAG.search(detail):
            flags.add(flag[1])
        elif complaint.getPackage() != "fbc" or "strict" not in detail:
            raise InputError(
                f"{document.file.path}, line {complaint.getLine()}: the SBML is not valid. "
                f"{complaint.getShortMessage().rstrip('.')}: {detail} Mend that line."
            )
    if guessed := sorted(flags & {"hasOnlySubstanceUnits", "boundaryCondition"}):
        document.notices.append(
            f"some species lack {' and '.join(guessed)}; taken as false, as in SBML Level 2."
        )
