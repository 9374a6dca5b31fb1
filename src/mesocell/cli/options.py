"""The options that several commands share."""

from typing import Annotated

from typer import Option

from mesocell.errors import InputError

Solver = Annotated[
    str | None,
    Option(
        metavar="S",
        help="ode, rk4, ssa, split, hybrid or fba; for LEMS, euler. By default, what suits.",
    ),
]
Rtol = Annotated[
    float | None,
    Option(metavar="R", help="Relative tolerance of ode.  [default: 1e-8; in space, 1e-6]"),
]
Atol = Annotated[
    float | None, Option(metavar="A", help="Absolute tolerance of ode.  [default: 1e-12]")
]
Tier = Annotated[
    str, Option(metavar="T", help="auto, interpreter or llvm. Changes speed, never numbers.")
]
SystemSize = Annotated[
    str | None,
    Option(metavar="SIZE", help="Molecules in one unit of amount, or a volume such as '1 fl'."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="ID=VALUE",
        help="Set a parameter or initial value: k=2, '[S]=1 mM', reaction.k=3.",
    ),
]


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    values = {}
    for setting in settings or ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise InputError(f'cannot read --set "{setting}". Write it as --set id=value.')
        values[key] = value
    return values
