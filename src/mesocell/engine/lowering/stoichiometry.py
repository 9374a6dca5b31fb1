"""Finds the linear dependencies in a reaction network."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

Vector = Mapping[str, float]


def independent(vectors: Sequence[Vector]) -> tuple[list[int], list[dict[int, float]]]:
    """Returns the indices of a basis among sparse vectors, and each vector in terms of that basis.

    The elimination is exact, so the rank never depends on a tolerance.
    """
    basis: list[int] = []
    combinations: list[dict[int, float]] = []
    # By pivot: a reduced vector, and how it is made of the original ones.
    reduced: dict[str, tuple[dict[str, Fraction], dict[int, Fraction]]] = {}
    for index, vector in enumerate(vectors):
        rest = {key: Fraction(repr(value)) for key, value in vector.items() if value}
        parts: dict[int, Fraction] = {}
        for pivot, (row, recipe) in reduced.items():
            if not rest.get(pivot):
                continue
            factor = rest[pivot] / row[pivot]
            for key, value in row.items():
                rest[key] = rest.get(key, Fraction()) - factor * value
            for source, value in recipe.items():
                parts[source] = parts.get(source, Fraction()) + factor * value
        if rest := {key: value for key, value in rest.items() if value}:
            recipe = {source: -value for source, value in parts.items()} | {index: Fraction(1)}
            reduced[next(iter(rest))] = rest, recipe
            basis.append(index)
            parts = {index: Fraction(1)}
        combinations.append({source: float(value) for source, value in parts.items() if value})
    return basis, combinations
