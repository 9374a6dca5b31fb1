"""`mesocell run`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mesocell.cli import options
from mesocell.cli.launcher import Launcher
from mesocell.cli.progress import progress_bar
from mesocell.cli.study import run_study
from mesocell.errors import InputError, listing, log

if TYPE_CHECKING:
    from mesocell.api.result import Result
    from mesocell.engine.ranks import Ranks
    from mesocell.ir.protocol import Protocol


def run(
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
            help="The step of rk4. In space, also of ode, and the longest of split.",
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
    from mesocell.api.experiments import own_fields
    from mesocell.api.files import Simulable, as_model, as_simulable, load
    from mesocell.api.result import (
        FIELD_SUFFIXES,
        SCENE_SUFFIXES,
        TRACK_SUFFIXES,
        check_destination,
        files_of,
        is_folder,
        is_result_file,
    )
    from mesocell.api.simulation import Simulation
    from mesocell.exporters.files import check_apart
    from mesocell.exporters.lems_files import destinations
    from mesocell.importers.files import files_read
    from mesocell.importers.lems import is_lems
    from mesocell.importers.sedml import is_study

    ranks = Launcher.ranks()
    source: Simulable = input
    # A file may be missing on one node alone.
    with ranks.together():
        study = load(input) if is_study(input) else None
    if study is not None:
        # The archive of a spatial run is also an experiment, which takes any options and outputs.
        if study._documents or not all(map(is_result_file, output or ())):
            fixed: dict[str, object] = {
                "solver": solver,
                "end": end,
                "points": points,
                "dt": dt,
                "select": select,
            }
            fixed |= {"fields": fields, "set": settings, "rtol": rtol, "atol": atol, "runs": runs}
            fixed |= {"stochastic": stochastic, "steady-state": steady_state or None}
            fixed |= {"checkpoint": checkpoint, "checkpoint-every": checkpoint_every}
            fixed |= {"resume": resume, "track": track}
            if _goes_on_alone(ranks, "a study is not shared"):
                run_study(study, output or [], seed, system_size, fixed)
            return
        source = study._sole_experiment()
    with ranks.together(), files_read() as inputs:
        if is_lems(input):
            source = as_model(input)
        protocol = getattr(source, "protocol", None)
        folders = [path for path in output or () if protocol and protocol.end and is_folder(path)]
        written: list[Path] = []
        for path in (output or ()) if ranks.is_first else ():
            if protocol and path in folders:
                written += destinations(protocol.files, path)
            else:
                check_destination(path)
                written += files_of(path)
        if protocol and folders:
            _check_for_files(protocol, points, runs, steady_state)
            named = [name for file in protocol.files for name in file.columns]
            if named and (select or folders == output):
                select = [*dict.fromkeys([*(select or ()), *named])]
        elif protocol and protocol.files and not output:
            log.warning("%s: to write the files that it names, give a folder, as -o out.", input)
        if steady_state and (end is not None or runs not in (None, 1)):
            raise InputError(
                "a steady state has no --end or --runs. Drop those, or --steady-state."
            )
        if steady_state and (checkpoint or checkpoint_every or resume):
            raise InputError("a steady state has no checkpoints. Drop those, or --steady-state.")
        check_apart(written, filter(None, (checkpoint, resume)), "the checkpoint")
        source = as_simulable(source)
        suffixes = {path.suffix.lower() for path in output or ()}
        has_hdf5, for_viewing = (
            bool(suffixes & {".h5", ".hdf5"}),
            bool(suffixes & {*FIELD_SUFFIXES}),
        )
        holds_fields = has_hdf5 or for_viewing or ".html" in suffixes
        if fields and not holds_fields:
            raise InputError(
                "no output can hold --fields. Add -o with an .h5, .html or .xdmf file."
            )
        holds_tracks = bool(suffixes & {*TRACK_SUFFIXES})
        if track not in (None, "none") and not holds_tracks:
            raise InputError("no output can hold --track. Add -o with an .h5, .html or .usd file.")
        wanted = ",".join(fields or own_fields(source)) or for_viewing or None
        simulation = Simulation(
            source,
            solver,
            select=",".join(select) if select else None,
            values=options.parse_settings(settings),
            rtol=rtol,
            atol=atol,
            dt=dt,
            seed=seed,
            threads=threads,
            system_size=system_size,
            stochastic=stochastic,
            tier=tier,
            fields=wanted if holds_fields else False,
            comm=ranks,
            track=track if holds_tracks else "none",
        )
        check_apart(written, [input, *inputs])
        for path in output or ():
            if path.suffix.lower() in SCENE_SUFFIXES:
                simulation._require_tracks(path, runs)
    if (cause := simulation._why_alone(runs, steady_state)) and not _goes_on_alone(ranks, cause):
        return
    if ".html" in suffixes and simulation._or_default(runs, "runs") in (None, 1):
        simulation._needs_fields = True  # a page shows them however large they are
    keep_runs &= has_hdf5
    with progress_bar(input.name) as progress:
        if steady_state:
            result = simulation.steady_state()
        else:
            result = simulation.run(
                end,
                points,
                runs=runs,
                keep_runs=keep_runs,
                progress=progress,
                checkpoint=checkpoint,
                checkpoint_every=checkpoint_every,
                resume=resume,
            )
    if ranks.is_first:
        _deliver(result, output or [])


def _goes_on_alone(ranks: "Ranks", cause: str) -> bool:
    """Whether this is the one rank that has work to do."""
    is_first = ranks.is_first
    if ranks.size > 1:
        log.warning("the run uses one of the %d ranks: %s.", ranks.size, cause)
    ranks.part_ways()
    return is_first


def _check_for_files(
    protocol: "Protocol", points: int | None, runs: int | None, steady_state: bool
) -> None:
    if steady_state or runs not in (None, 1):
        raise InputError("the files of a LEMS simulation hold one time course. Give -o FILE.h5.")
    if points is not None and any(file.ids is not None for file in protocol.files):
        raise InputError("a file of events needs a row at every step. Leave out --points.")


def _deliver(result: "Result", paths: list[Path]) -> None:
    from mesocell.exporters.files import Attempts

    attempts = Attempts()
    for path in paths:
        with attempts.one():
            result.save(path)
    with attempts.one():
        _deliver_reports(result, paths)
    attempts.raise_faults()
    if not paths:
        result.write_csv(sys.stdout)
        sys.stdout.flush()


def _deliver_reports(result: "Result", paths: list[Path]) -> None:
    """The files that a model names go beside the first output, and nowhere else."""
    from mesocell.exporters.snapshots import save_reports

    for line in result.printed:
        if not line.file:
            print(line.text, file=sys.stderr)
    names = [s.name for s in result.snapshots] + [p.file for p in result.printed if p.file]
    if names and paths:
        written = save_reports(result._data.reports, paths[0].parent)
        log.warning("the model's interventions wrote %s.", listing(map(str, written)))
    elif names:
        log.warning(
            "the model names %s. To have that written, give -o: it goes into the same folder.",
            listing(dict.fromkeys(names)),
        )
