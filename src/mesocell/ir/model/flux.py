"""The extension of a model that makes it constraint-based."""

from __future__ import annotations

from dataclasses import dataclass

from mesocell.ir.description import UNDESCRIBED, Description
from mesocell.ir.maths.expression import Expression, Number, Symbol


@dataclass(frozen=True, slots=True)
class FluxBounds:
    """The least and the greatest flux of a reaction, each a number or a parameter."""

    reaction: str
    lower: Number | Symbol | None = None
    upper: Number | Symbol | None = None


@dataclass(frozen=True, slots=True)
class Objective:
    """A weighted sum of fluxes, to be maximised or minimised."""

    id: str
    maximise: bool
    terms: tuple[tuple[str, float], ...]  # reaction and coefficient
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Gene:
    """A gene product, which the gene rules of reactions can name."""

    id: str
    label: str
    species: str = ""
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Composition:
    """The chemical formula and the charge of a species."""

    species: str
    formula: str = ""
    charge: int | None = None


@dataclass(frozen=True, slots=True)
class FluxProblem:
    """The bounds, objectives and genes that flux balance analysis adds to a model."""

    bounds: tuple[FluxBounds, ...] = ()
    objectives: tuple[Objective, ...] = ()
    active_objective: str = ""
    genes: tuple[Gene, ...] = ()
    #: For a reaction, the genes that it needs, joined by "and" and "or".
    gene_rules: tuple[tuple[str, Expression], ...] = ()
    compositions: tuple[Composition, ...] = ()
