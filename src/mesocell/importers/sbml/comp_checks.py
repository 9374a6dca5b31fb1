"""Refuses the faults in a hierarchy of models that crash libSBML as it flattens them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mesocell.errors import InputError
from mesocell.importers.xml import tag_of

COMP = "{http://www.sbml.org/sbml/level3/version1/comp/version1}"
SUBMODEL = f"{COMP}submodel"
_REFERENCES = (f"{COMP}sBaseRef", f"{COMP}sbaseRef")  # libSBML reads both
_REPLACEMENTS = (f"{COMP}replacedElement", f"{COMP}replacedBy")
_FACTORS = {
    f"{prefix}{kind}ConversionFactor" for prefix in ("", COMP) for kind in ("time", "extent")
}


def id_of(element: Any) -> str:
    return element.get("id") or element.get(f"{COMP}id") or ""


def check_flattenable(models: Mapping[Any, Path], model_of: Mapping[Any, Any]) -> None:
    """Raises for the first such fault. `model_of` has the model that each submodel stands for."""
    is_scaled = any(_FACTORS.intersection(submodel.attrib) for submodel in model_of)
    inner = set(model_of.values())
    for model, path in models.items():
        faults = [
            *_replacement_faults(model, model_of),
            *_deletion_faults(model, model_of),
            *_formula_faults(model),
        ]
        for law in model.iter("{*}kineticLaw") if model in inner else ():
            is_rewritten = is_scaled or law.find("{*}*/{*}localParameter") is not None
            if is_rewritten and law.find("{*}math/{*}*") is None:
                faults.append((law, "needs a formula in a submodel. Add one, or remove the law."))
        for element, fault in faults:
            raise InputError(f"{path}, line {element.sourceline}: <{tag_of(element)}> {fault}")


def _formula_faults(model: Any) -> Iterator[tuple[Any, str]]:
    for element in model.iter("{*}apply"):
        if (first := element.find("{*}*")) is None or tag_of(first) == "apply":
            yield element, "has no operator. Mend the formula."


def _replacement_faults(model: Any, model_of: Mapping[Any, Any]) -> Iterator[tuple[Any, str]]:
    submodels = {id_of(each): each for each in model.iter(SUBMODEL)}
    for element in model.iter(*_REPLACEMENTS):
        owner = element.getparent()
        if tag_of(owner) == "listOfReplacedElements":
            owner = owner.getparent()
        start = submodels.get(element.get(f"{COMP}submodelRef"))
        if owner.tag in _REFERENCES + _REPLACEMENTS or owner.tag.startswith(f"{COMP}listOf"):
            yield element, f"has no place in <{tag_of(owner)}>. Move it into what it replaces."
        elif (end := _path(element, start, model_of)[-1]) is not None and owner.tag != SUBMODEL:
            yield element, "points at a whole submodel. Add an <sBaseRef> to an element in it."
        elif end is None and owner.tag == SUBMODEL and not element.get(f"{COMP}deletion"):
            yield element, "is in a submodel, so it must point at one. Mend it."


def _deletion_faults(model: Any, model_of: Mapping[Any, Any]) -> Iterator[tuple[Any, str]]:
    for submodel in model.iter(SUBMODEL):
        paths = {each: _path(each, submodel, model_of) for each in submodel.iter(f"{COMP}deletion")}
        gone = set(paths.values())
        for element, path in paths.items():
            if any(path[:k] in gone and path[k - 1] is not None for k in range(1, len(path))):
                yield element, "reaches into a submodel that is deleted whole. Remove one of them."


def _path(reference: Any, start: Any, model_of: Mapping[Any, Any]) -> tuple[Any, ...]:
    """Returns the submodels on the way of a reference into `start`.

    None stands for any other element.
    """
    if (model := model_of.get(start)) is None:
        return (None,)
    id, metaid, port = (reference.get(f"{COMP}{kind}Ref") for kind in ("id", "metaId", "port"))
    if port and reference.tag != f"{COMP}port":
        ports = model.iterfind(f"{COMP}listOfPorts/{COMP}port")
        path = next((_path(p, start, model_of) for p in ports if id_of(p) == port), (None,))
    else:
        inner = model.iterfind(f"{COMP}listOfSubmodels/{SUBMODEL}")
        path = (next((s for s in inner if id_of(s) == id or s.get("metaid", "") == metaid), None),)
    further = next(reference.iterchildren(*_REFERENCES), None)
    return path if further is None else path + _path(further, path[-1], model_of)
