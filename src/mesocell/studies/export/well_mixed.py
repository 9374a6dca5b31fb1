"""Writes a well-mixed run as SBML and SED-ML, in the forms on which other tools agree."""

from dataclasses import replace

from lxml import etree

from mesocell.assembly.neuroml import as_plain_equations
from mesocell.engine.lowering.counting import assumed_system_size
from mesocell.engine.methods.options import DEFAULT_ATOL, DEFAULT_RTOL
from mesocell.errors import InputError
from mesocell.exporters.sbml import to_sbml
from mesocell.exporters.studies.omex import SPECIFICATIONS, Entry
from mesocell.exporters.studies.sedml import Column, to_sedml
from mesocell.formats import kisao
from mesocell.ir.maths.expression import Number, Symbol
from mesocell.ir.maths.units import ITEM
from mesocell.ir.model import Model
from mesocell.ir.results import ResultData
from mesocell.ir.study import Procedure
from mesocell.notices import notify
from mesocell.simulation.origin import Origin
from mesocell.studies.export.columns import ColumnTargets, with_plain_ids
from mesocell.studies.export.edits import with_edits

_MODEL, _STUDY = "model.xml", "simulation.sedml"


def well_mixed_entries(data: ResultData, origin: Origin, model: Model) -> tuple[list[Entry], bool]:
    """Returns the SED-ML file and the model, and whether the report has a time."""
    settings, solver = data.settings, origin.options.solver
    has_time = "end" in settings
    if not has_time and origin.time > 0:
        raise InputError("its steady state was sought from mid-run. Call reset() first.")
    changes = {change["time"]: change["values"] for change in settings.get("set", ())}
    if model.electrical:
        raise InputError("SBML has no cables or fixed steps. Save the result as .h5.")
    model = with_edits(model.with_values(changes.pop(0.0, {})), changes)
    ids: dict[str, str] = {}
    if solver.is_first_order:
        notify("the archive holds SBML, which mesocell runs with ode in place of euler.")
    if model.protocol:
        model, ids = as_plain_equations(model)
    columns = ColumnTargets(model, origin)
    names = data.columns.names[: data.columns.shown]
    listed = [columns.add(ids.get(name, name))._replace(label=name) for name in names]
    model, options = (
        columns.model,
        {"solver": "steady" if solver.has_time and not has_time else solver.value},
    )
    if solver.is_stochastic:
        model = _with_counting(model, origin, options)
        both = [
            replace(r, reversible=True) if r.id in origin.two_sided else r for r in model.reactions
        ]
        model = replace(model, reactions=tuple(both))
    if solver.is_hybrid:
        options["stochastic"] = ",".join(settings["stochastic"])
        notify("SED-ML cannot say which reactions are stochastic. Other tools will choose.")
    notify(*(f"{part} is not carried over." for part in model.source.omitted))
    sbml = to_sbml(with_plain_ids(_with_standard_bounds(model)))
    procedure = Procedure(
        "",
        "uniformTimeCourse" if has_time else "steadyState",
        kisao.EXPORTED[options["solver"]],
        _parameters(origin, has_time, settings.get("seed"), options),
        start=settings.get("start", 0.0),
        end=settings.get("end", 0.0),
        steps=len(data.time) - 1,
        options=options,
    )
    namespace = etree.fromstring(sbml, etree.XMLParser(huge_tree=True)).nsmap[None]
    if has_time:
        listed.insert(0, Column("time", ""))
    sedml = to_sedml(_MODEL, namespace, procedure, listed, settings.get("runs", 1))
    return [
        Entry(_STUDY, f"{SPECIFICATIONS}sed-ml", sedml, is_master=True),
        Entry(_MODEL, f"{SPECIFICATIONS}sbml", sbml),
    ], has_time


def _parameters(
    origin: Origin, has_time: bool, seed: int | None, own: dict[str, str]
) -> dict[int, str]:
    """Returns the KiSAO parameters of the run's algorithm.

    Other tools refuse tolerances for any but an integrator, so those join our `own` options.
    """
    options = origin.options
    parameters = {kisao.STEP: repr(options.dt)} if options.dt else {}
    if has_time and (options.solver.is_adaptive or options.solver.is_hybrid):
        parameters |= {kisao.RTOL: repr(options.rtol), kisao.ATOL: repr(options.atol)}
    elif (options.rtol, options.atol) != (DEFAULT_RTOL, DEFAULT_ATOL):
        own |= {"rtol": repr(options.rtol), "atol": repr(options.atol)}
    return parameters | ({} if seed is None else {kisao.SEED: str(seed)})


def _with_standard_bounds(model: Model) -> Model:
    """Turns flux bounds that are local parameters, as in COBRA files, into numbers.

    Such bounds would leave an objective no XPath.
    """
    local = {p.id: p.value for r in model.reactions for p in r.parameters}
    if model.flux_problem is None or not local:
        return model

    def plain(bound: Number | Symbol | None) -> Number | Symbol | None:
        value = local.get(bound.id) if isinstance(bound, Symbol) else None
        return bound if value is None else Number(value)

    problem = model.flux_problem
    bounds = (replace(b, lower=plain(b.lower), upper=plain(b.upper)) for b in problem.bounds)
    return replace(
        model,
        reactions=tuple(r if r.rate else replace(r, parameters=()) for r in model.reactions),
        flux_problem=replace(problem, bounds=tuple(bounds)),
    )


def _with_counting(model: Model, origin: Origin, options: dict[str, str]) -> Model:
    """Says in the model that amounts are counts, or else in an annotation what they are."""
    size = origin.options.system_size
    if model.species and size is None and assumed_system_size(model)[0] is not None:
        size = origin.counting.molecules(model.species[0])
    if size is None:
        return model
    if size == 1 and assumed_system_size(model)[0] is not None:
        species = tuple(replace(s, unit=None) for s in model.species)
        units = replace(model.units, substance=ITEM, extent=ITEM)
        return replace(model, species=species, units=units)
    options["systemSize"] = size if isinstance(size, str) else repr(size)
    notify(
        "SED-ML has no term for the system size, so it is in an annotation that only mesocell "
        "reads. Other tools will simulate another number of molecules."
    )
    return model
