"""Lets a shared ion's concentrations set the reversal potential of its channels."""

import math
from dataclasses import replace
from typing import Any

from mesocell.errors import InputError, listing
from mesocell.ir.maths.expression import Apply, Number, Symbol, symbols
from mesocell.ir.maths.quantities import magnitude
from mesocell.ir.maths.units import METRE, MOLE
from mesocell.ir.model.electrical import Cell, Density, Ion
from mesocell.ir.model.mechanisms import FARADAY, GAS_CONSTANT, TEMPERATURE, inside, outside
from mesocell.notices import notify


def _fixed_reversals(density: Density, ion: str) -> list[str]:
    """The parameters that NeuroML calls `erev`."""
    mechanism = density.mechanism
    if not any(current.ion == ion for current in mechanism.currents):
        return []
    formulas = [*mechanism.derived.values(), *(c.expression for c in mechanism.currents)]
    names = {name for formula in formulas for name in symbols(formula)} - {*mechanism.derived}
    return sorted(name for name in names if name.rpartition(".")[2] == "erev")


def changes_for_shared_ion(
    cell: Cell, ion: str, valence: int, reversal: str | None, level: str | None
) -> dict[str, Any]:
    """The changes to the cell. `level` is the concentration outside it."""
    ions, densities = dict(cell.ions), cell.densities
    if level is not None:
        value = magnitude(level, MOLE / METRE**3, "the concentration outside")
        if not 0 <= value < math.inf:
            raise InputError(f'"outside" is {level}. It must be finite, and not negative.')
        ions[ion] = ions.get(ion, Ion())._replace(outside=value)
    fixed = {density: names for density in densities if (names := _fixed_reversals(density, ion))}
    if reversal == "nernst":
        if not fixed:
            raise InputError(f'no channel of {ion} has a fixed erev to replace. Remove "reversal".')
        ratio = Apply("ln", (Apply("divide", (Symbol(outside(ion)), Symbol(inside(ion)))),))
        thermal = Number(GAS_CONSTANT / (valence * FARADAY)), Symbol(TEMPERATURE)
        nernst = Apply("times", (*thermal, ratio))
        densities = tuple(
            replace(d, values={**d.values, **dict.fromkeys(fixed[d], nernst)}) if d in fixed else d
            for d in densities
        )
    elif fixed and reversal is None:
        notify(
            f"{listing(d.id for d in fixed)}: its reversal potential stays fixed, whatever {ion} "
            f'does. Give [ion.{ion}] reversal = "nernst", or "own" if this is meant.'
        )
    return {"ions": ions, "densities": densities}
