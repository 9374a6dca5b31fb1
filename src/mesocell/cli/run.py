"""`mesocell run` simulates a model or an experiment, or runs a study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from mesocell.cli import options
from mesocell.cli.launcher import Launcher
from mesocell.cli.notices import Strictness
from mesocell.cli.progress import progress_bar
from mesocell.cli.study import run_study
from mesocell.errors import InputError, log

if TYPE_CHECKING:
    from mesocell.engine.runtime.ranks import Ranks


def run(
    context: Context,
    input: Annotated[
        Path,
        Argument(metavar="INPUT", help="A model, an experiment, SED-ML or an archive."),
    ],
    solver: options.Solver = None,
    end: Annotated[
        str | None, Option(metavar="T", help="End time: 100, or '20 ms'.  [default: 10]")
    ] = None,
    points: Annotated[
        int | None, Option(metavar="N", help="Rows to record, both ends included.  [default: 101]")
    ] = None,
    dt: Annotated[
        str | None,
        Option(
            "--dt",
            metavar="DT",
            help="The step of rk4. In space, also of ode, and the longest of split and hybrid.",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="a,b", help="What to record: S, [S], count(S), or any other symbol."),
    ] = None,
    fields: Annotated[
        list[str] | None,
        Option(metavar="a,b", help="In space: what to record in every element."),
    ] = None,
    track: Annotated[
        str | None,
        Option(metavar="LEVEL", help="Of vesicles and rafts: molecules, bodies or none."),
    ] = None,
    settings: options.Set = None,
    rtol: options.Rtol = None,
    atol: options.Atol = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="Make an ensemble. Tables give mean and sd.")
    ] = None,
    keep_runs: Annotated[bool, Option(help="Whether an HDF5 file holds every run too.")] = True,
    system_size: options.SystemSize = None,
    stochastic: Annotated[
        str | None, Option(metavar="a,b", help="For hybrid: the stochastic species or reactions.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Seed for random choices.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="Most threads to use.")] = None,
    steady_state: Annotated[
        bool, Option("--steady-state", help="Find the steady state instead.")
    ] = False,
    strict: Annotated[
        bool, Option("--strict", help="Make a warning an error, and then write no output.")
    ] = False,
    tier: options.Tier = "auto",
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Save the run here as it goes, and on SIGTERM.")
    ] = None,
    checkpoint_every: Annotated[
        str | None,
        Option(metavar="T", help="By the clock: seconds, or '30 min'.  [default: 600]"),
    ] = None,
    resume: Annotated[
        Path | None,
        Option(metavar="FILE", help="Go on from this checkpoint, with the same INPUT and options."),
    ] = None,
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help=".csv, .tsv, .h5, .html, .png, .svg, .pdf or .omex; for fields, .xdmf, .pvd or "
            ".vtu; for vesicles, .usd. For LEMS, SED-ML or an archive, a folder. "
            "Without one, CSV is printed.",
        ),
    ] = None,
) -> None:
    """Simulate a model, or run a study."""
    from mesocell.api.files import load
    from mesocell.assembly.jobs import own_fields
    from mesocell.cli.outputs import Outputs
    from mesocell.exporters.results import result_format
    from mesocell.importers.files import files_read
    from mesocell.importers.reading import as_simulable
    from mesocell.importers.sedml import is_study
    from mesocell.simulation.simulation import Simulation

    ranks, paths = Launcher.ranks(), output or []
    strictness = context.with_resource(Strictness(strict))
    method: dict[str, Any] = {"rtol": rtol, "atol": atol, "dt": dt, "stochastic": stochastic}
    span: dict[str, Any] = {"end": end, "points": points, "runs": runs}
    keeping: dict[str, Any] = {"checkpoint": checkpoint, "checkpoint_every": checkpoint_every}
    keeping["resume"] = resume
    # A file may be missing on one node alone.
    with ranks.collective():
        study = load(input) if is_study(input) else None
    # The archive of a spatial run is also an experiment, which takes any options and outputs.
    if study is not None and (study._file.documents or not all(map(result_format, paths))):
        given: dict[str, object] = {"solver": solver, "select": select, "fields": fields}
        given |= {"track": track}
        given |= {
            "set": settings,
            "steady_state": steady_state or None,
            **method,
            **span,
            **keeping,
        }
        if _goes_on_alone(ranks, "a study is not shared"):
            fixed = {key.replace("_", "-"): value for key, value in given.items()}
            run_study(study, paths, seed, system_size, fixed, strictness)
        return
    with ranks.collective(), files_read() as inputs:
        source = as_simulable(input if study is None else study._file.sole_experiment())
        outputs = Outputs(paths, getattr(source, "protocol", None), ranks.is_first)
        outputs.check_run(input, points, not steady_state and runs in (None, 1))
        if steady_state:
            _check_steady(span | keeping | {"runs": None if runs == 1 else runs})
        simulation = Simulation(
            source,
            solver,
            select=outputs.selections(select),
            values=options.parse_settings(settings),
            seed=seed,
            threads=threads,
            system_size=system_size,
            tier=tier,
            fields=outputs.fields(fields, own_fields(source)),
            track=outputs.track(track),
            comm=ranks,
            **method,
        )
        outputs.check_apart([input, *inputs], [checkpoint, resume])
        for path in paths:
            simulation._simulator.provide_for(path, runs)
        if strict:  # what is known already must not cost a whole run
            simulation._tell(simulation._simulator.warnings_at_start())
        strictness.check()
    cause = simulation._simulator.obstacle_to_sharing(runs, steady_state)
    if cause and not _goes_on_alone(ranks, cause):
        return
    with progress_bar(input.name) as progress:
        if steady_state:
            result = simulation.steady_state()
        else:
            keep_runs &= outputs.hold_runs
            result = simulation.run(**span, **keeping, keep_runs=keep_runs, progress=progress)
    with ranks.collective():
        strictness.check()
    if ranks.is_first:
        outputs.deliver(result)


def _check_steady(options: dict[str, object]) -> None:
    """Refuses any of a time course's `options` that was given for a steady state."""
    for key in (key for key, value in options.items() if value is not None):
        flag = f"--{key.replace('_', '-')}"
        raise InputError(f"a steady state has no {flag}. Drop that, or --steady-state.")


def _goes_on_alone(ranks: "Ranks", cause: str) -> bool:
    """Tells whether this is the one rank that has work to do."""
    is_first = ranks.is_first
    if ranks.size > 1:
        log.warning("the run uses one of the %d ranks: %s.", ranks.size, cause)
    ranks.detach()
    return is_first
