"""Turns the arguments of a `Simulation` into a model that is ready to compile, and its method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mesocell.assembly.jobs import Job, domain_builder, prepare
from mesocell.assembly.neuroml import lower_for_solver
from mesocell.engine.lowering.counting import Counting
from mesocell.engine.methods.method import Method, resolve_method
from mesocell.engine.methods.solvers import keeps_rules
from mesocell.engine.runtime.ranks import Ranks
from mesocell.engine.subsystems.rules.expansion import expanded
from mesocell.importers.reading import Simulable, as_simulable
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model
from mesocell.notices import Notices
from mesocell.simulation.defaults import Defaults
from mesocell.simulation.origin import Origin

Values = Mapping[str, float | str]
_UNSET = dict.fromkeys(("rtol", "atol", "dt", "seed", "stochastic", "threads"))


@dataclass(frozen=True)
class Setup:
    """Holds all that was decided before compiling, from the files and the caller's options."""

    #: The model as it is to run: assembled, with the `given` values set.
    model: Model
    given: dict[str, float]
    method: Method
    defaults: Defaults
    #: What each result remembers of the run, and what it says of the files that it came from.
    origin: Origin
    source: dict[str, str]
    notices: Notices
    #: Builds the domain again, for a rank that has let go of it.
    rebuild_domain: Callable[[], Domain] | None


def set_up(
    source: Simulable,
    solver: str | None,
    select: Sequence[str] | str | None,
    values: Values,
    asked: Mapping[str, Any],
    ranks: Ranks,
) -> Setup:
    """Assembles the model, sets its values and resolves its method.

    `asked` are the arguments of `check_options`. Those that are None take their defaults.
    """
    source = as_simulable(source)
    if isinstance(source, Model) and source.protocol:  # its options decide how it is lowered
        has_tolerance = (asked.get("rtol"), asked.get("atol")) != (None, None)
        solver = solver or ("ode" if has_tolerance else None)
        source = lower_for_solver(
            source, solver, select, values, asked.get("dt") is not None, has_tolerance
        )
    job = prepare(source, asked.get("system_size"), values)
    defaults = Defaults(job)
    size = defaults.fill("system_size", asked.get("system_size"))
    with Notices() as notices:
        counting = Counting(job.model, size)
    model, given = _with_values(job, counting, values)
    options = defaults.options(model, solver, {**_UNSET, **asked, "system_size": size}, ranks)
    if not keeps_rules(model, options.solver):
        model = expanded(model)
    selections = defaults.selections(model, select)
    subject = job.tables if job.tables and model.placement else job.model
    origin = Origin(subject, options, selections, job.records, counting)
    rebuild = domain_builder(job, size, values) if ranks.size > 1 else None
    method = resolve_method(model, options)
    return Setup(model, given, method, defaults, origin, job.source, notices, rebuild)


def as_numbers(model: Model, counting: Counting, values: Values) -> dict[str, float]:
    """Converts quantities to the model's units, and counts of molecules to amounts."""
    amounts = counting.as_amounts(values)
    return {key: model.read_setting(key, value)[2] for key, value in amounts.items()}


def _with_values(job: Job, counting: Counting, values: Values) -> tuple[Model, dict[str, float]]:
    """Sets the values, even those that are settled: the job was assembled with them."""
    model = job.model
    free = replace(model, settled=frozenset()) if model.settled else model
    given = as_numbers(free, counting, {**job.run.get("values", {}), **values})
    free = free.with_values(given)
    return replace(free, settled=model.settled) if model.settled else free, given
