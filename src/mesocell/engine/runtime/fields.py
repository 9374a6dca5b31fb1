"""Asks the subsystems which fields a run can record, and on which domain they lie."""

from collections.abc import Callable, Sequence

from mesocell.engine.runtime.compiled import CompiledModel
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.results.fields import FieldSpec


def field_specs(compiled: CompiledModel, texts: Sequence[str] | None) -> list[FieldSpec]:
    """Describes the fields named, by default the potentials and concentrations in space."""
    subsystems = compiled.subsystems[::-1]
    if texts is None:
        return [spec for subsystem in subsystems for spec in subsystem.default_fields()]
    specs = []
    for text in texts:
        if not (found := next(filter(None, (s.fields_of(text) for s in subsystems)), None)):
            raise compiled.system.roles.error(f'"{text}" is well mixed, so it has no field.')
        specs += found
    return list(dict.fromkeys(specs))


def field_reader(
    compiled: CompiledModel, spec: FieldSpec, is_wanted: bool
) -> Callable[[], FloatArray]:
    readers = (s.field_reader(spec, is_wanted) for s in reversed(compiled.subsystems))
    return next(filter(None, readers))


def field_domain(compiled: CompiledModel, specs: Sequence[FieldSpec]) -> Domain | None:
    domain = None
    for subsystem in compiled.subsystems:
        domain = subsystem.with_spaces(domain, specs)
    return domain
