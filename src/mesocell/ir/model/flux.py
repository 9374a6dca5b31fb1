"""The extension of a model that makes it constraint-based."""

from __future__ import annotations

from dataclasses import dataclass

from mesocell.ir.description import UNDESCRIBED, Description
from mesocell.ir.maths.expression import Expression, Number, Symbol


@dataclass(frozen=True, slots=True)
class FluxBounds:
    reaction: str
    lower: Number | Symbol | None = None
    upper: Number | Symbol | None = None


@dataclass(frozen=True, slots=True)
class Objective:
    id: str
    maximise: bool
    terms: tuple[tuple[str, float], ...]  # reaction and coefficient
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Gene:
    id: str
    label: str
    species: str = ""
    description: Description = UNDESCRIBED


@dataclass(frozen=True, slots=True)
class Composition:
    species: str
    formula: str = ""
    charge: int | None = None


@dataclass(frozen=True, slots=True)
class FluxProblem:
    bounds: tuple[FluxBounds, ...] = ()
    objectives: tuple[Objective, ...] = ()
    active_objective: str = ""
    genes: tuple[Gene, ...] = ()
    #: For a reaction, the genes that it needs, joined by "and" and "or".
    gene_rules: tuple[tuple[str, Expression], ...] = ()
    compositions: tuple[Composition, ...] = ()
