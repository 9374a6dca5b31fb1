"""A whole tree of instances as one `Model` of rules and events."""

from collections.abc import Mapping

from mesocell.errors import suggestion
from mesocell.importers.lems.equations.continuous import as_model
from mesocell.importers.lems.equations.flattening import Flattener, port_symbol
from mesocell.importers.lems.structure.instances import Instance
from mesocell.importers.lems.structure.simulation import Quantity
from mesocell.importers.lems.structure.wiring import check_sites, wire
from mesocell.ir.maths.expression import Expression, Symbol
from mesocell.ir.model import Model


def lower_to_equations(root: Instance, quantities: Mapping[str, Quantity], step: float) -> Model:
    """Lowers a tree to a model in which each of the `quantities` is a symbol of that name."""
    links = wire(root)
    check_sites(root, links)
    flattener = Flattener(root)
    flat = flattener.flat
    for name, quantity in quantities.items():
        value = _value(flattener, root, quantity)
        if value != Symbol(name):
            flat.derived[name] = value
            flat.dimensions[name] = flat.dimensions.get(getattr(value, "id", ""))
    flattener.add_optional()
    return as_model(flat, links, step)


def _value(flattener: Flattener, root: Instance, quantity: Quantity) -> Expression:
    path, user, port, _ = quantity
    *steps, name = steps_of(path) + ([] if port is None else [port])
    owner, rest = root.descend(steps, user)
    if rest:
        owner.fail_path(path, rest[0], user)
    ports = owner.type.ports_facing("out")
    if port is None and (owner.type.variable(name) or name in owner.type.values):
        return flattener.exposed(owner, name, user)
    if name in ports or (ports and not name):
        return Symbol(port_symbol(owner, name or ports[0]))
    if port is not None:
        hint = suggestion(name, ports) or " Select something that sends events."
        user.fail(f'"{path}" has no output port "{name}".{hint}')
    owner.fail_path(path, name, user)


def steps_of(path: str) -> list[str]:
    return [step.strip() for step in path.split("/") if step.strip() not in ("", ".")] or [""]
