"""The comp package: checks a hierarchy of models, and has libSBML flatten it."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from mesocell.errors import InputError, suggestion
from mesocell.importers.files import InputFile, read_file
from mesocell.importers.xml import parse_xml
from mesocell.ir.annotation import NAMESPACE, NOT_A_MODEL

_COMP = "{http://www.sbml.org/sbml/level3/version1/comp/version1}"
MOST_SUBMODELS = 100_000


def check_submodels(file: InputFile, root: Any) -> None:
    """Refuses a missing, remote or circular submodel before libSBML goes looking for it."""
    roots = {file.path.resolve(): root}
    sizes: dict[tuple[Path, Any], int] = {}

    def size(path: Path, element: Any, enclosing: tuple[tuple[Path, Any], ...]) -> int:
        key = (path.resolve(), element)
        place = f"{path}, line {element.sourceline}"
        id = element.get("id") or element.get(f"{_COMP}id")
        if key in enclosing:
            raise InputError(f'{place}: model "{id}" contains itself. Remove that submodel.')
        if key in sizes:
            return sizes[key]
        if element.tag == f"{_COMP}externalModelDefinition":
            other = _locate(
                path, element.get(f"{_COMP}source", ""), f'{place}: external model "{id}"'
            )
            if other.resolve() not in roots:
                roots[other.resolve()] = parse_xml(read_file(other), "SBML")
                if roots[other.resolve()].find(f".//{{{NAMESPACE}}}*") is not None:
                    raise InputError(f"{place}: {other}: {NOT_A_MODEL}")
            parts = [(other, element)]
        else:
            parts = [(path, submodel) for submodel in element.iter(f"{_COMP}submodel")]
        sizes[key] = 1 + sum(
            size(home, _definition(roots[home.resolve()], home, path, user), (*enclosing, key))
            for home, user in parts
        )
        if sizes[key] > MOST_SUBMODELS:
            raise InputError(
                f'{place}: model "{id}" has over {MOST_SUBMODELS:,} submodels, the limit.'
            )
        return sizes[key]

    if (main := root.find("{*}model")) is not None:
        size(file.path, main, ())


def _locate(beside: Path, source: str, who: str) -> Path:
    if re.match(r"(?!file:)[A-Za-z][\w+.-]+:|(file:)?//[^/]", source):
        raise InputError(
            f'{who} is at "{source}", and mesocell never opens a URL. '
            "Save that file beside the model, and give its name as the source."
        )
    name = re.sub(r"^file:(//)?", "", source)
    for candidate in (beside.parent / name, beside.parent / unquote(name)):
        if candidate.is_file():
            return candidate
    raise InputError(f'{who} is in "{source}", which does not exist. Put it beside the model.')


def _definition(root: Any, home: Path, path: Path, user: Any) -> Any:
    wanted = user.get(f"{_COMP}modelRef")
    kinds = ("{*}model", f"{_COMP}modelDefinition", f"{_COMP}externalModelDefinition")
    models = {e.get("id") or e.get(f"{_COMP}id") or "": e for e in root.iter(*kinds)}
    found = root.find("{*}model") if wanted is None else models.get(wanted)
    if found is None:
        name = user.get(f"{_COMP}id")
        raise InputError(
            f'{path}, line {user.sourceline}: submodel "{name}" refers to the '
            f'model "{wanted}", which is not in {home}.{suggestion(wanted or "", models)}'
        )
    return found


def flatten(file: InputFile, sbml: Any) -> None:
    sbml.setLocationURI("file:" + str(file.path.resolve()))
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    # Validation would refuse models for faults that do not affect the result.
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "requiredOnly")
    sbml.getErrorLog().clearLog()
    status = sbml.convert(options)
    errors = [sbml.getError(i) for i in range(sbml.getNumErrors())]
    causes = [
        e.getMessage().strip().splitlines()[-1].strip()
        for e in errors
        if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and e.getPackage() == "comp"
    ]
    if status != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise InputError(f"{file.path}: the submodels cannot be joined. {' '.join(causes[:3])}")
