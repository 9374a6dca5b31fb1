"""`mesocell suite` runs a conformance suite or the validations."""

import collections
import importlib
import inspect
import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from mesocell.cli import options
from mesocell.cli.progress import progress_bar
from mesocell.errors import InputError, log

SUITES = (
    "sbml",
    "biomodels",
    "neuroml",
    "omex",
    "pitfalls",
    "round-trip",
    "steady-states",
    "stochastic",
    "validation",
)


def suite(
    name: Annotated[str, Argument(metavar="NAME", help=", ".join(SUITES) + ".")],
    folder: Annotated[
        Path | None,
        Argument(
            metavar="[FOLDER]",
            help="The cases. By default, in MESOCELL_DATA. For validation, as -o.",
        ),
    ] = None,
    as_json: options.Json = False,
    cases: Annotated[str | None, Option(metavar="a,b", help="Run only these cases.")] = None,
    quick: Annotated[
        bool,
        Option(
            "--quick",
            help="stochastic, validation: a tenth of the runs. "
            "steady-states, pitfalls: of the models.",
        ),
    ] = False,
    all_files: Annotated[
        bool,
        Option(
            "--all-files",
            help="sbml, round-trip: every Level and Version of each case. "
            "neuroml: the simulations that have no check, too.",
        ),
    ] = False,
    runs: Annotated[
        int | None,
        Option(metavar="N", min=2, help="stochastic, validation, omex, pitfalls: runs of a case."),
    ] = None,
    seed: Annotated[
        int | None,
        Option(metavar="S", min=0, help="stochastic, validation, omex, pitfalls: another seed."),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FOLDER", help="validation: draw each result here."),
    ] = None,
    solver: options.Solver = None,
    rtol: options.Rtol = None,
    atol: options.Atol = None,
    tier: options.Tier = "auto",
) -> None:
    """Run a conformance suite, or the validations. Exits with 1 if a case fails.

    sbml takes --solver and --tier; biomodels and steady-states --rtol, --atol and --tier; and
    neuroml all four. pitfalls takes --solver.
    """
    from mesocell.engine.codegen.tiers import TIERS
    from mesocell.engine.methods.options import one_of
    from mesocell.engine.methods.solvers import SOLVERS

    module = one_of(name, SUITES, "suite").replace("-", "_")
    run_suite = importlib.import_module(f"mesocell.test_suites.{module}").run_suite
    given = {
        "quick": quick or None,
        "solver": solver and one_of(solver, SOLVERS, "solver"),
        "all_files": all_files or None,
        "runs": runs,
        "seed": seed,
        "output": output,
        "rtol": rtol,
        "atol": atol,
        "tier": None if one_of(tier, TIERS, "tier") == "auto" else tier,
    }
    settings = {key: value for key, value in given.items() if value is not None}
    for key in settings.keys() - inspect.signature(run_suite).parameters:
        flag = key.replace("_", "-")
        raise InputError(f'the suite "{name}" has no use for --{flag}. Leave it out.')

    log.setLevel(logging.ERROR)
    only = None if cases is None else [case.strip() for case in cases.split(",")]
    with progress_bar(f"suite {name}") as progress:
        report = run_suite(folder, only=only, progress=progress, **settings)
    if as_json:
        print(json.dumps(report.as_json(), indent=2))
    else:
        outcomes = collections.Counter(
            c.details["outcome"] for c in report.cases if "outcome" in c.details
        )
        for case in report.cases:
            if outcomes or case.status != "passed":
                print(
                    f"{case.id}  {case.details.get('outcome', case.status)}  {case.reason}".rstrip()
                )
        if outcomes:
            print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
        print(
            ", ".join(
                f"{report.count(status)} {status}" for status in ("passed", "failed", "skipped")
            )
        )
    raise Exit(1 if report.count("failed") else 0)
