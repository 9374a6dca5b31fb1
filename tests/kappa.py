"""Kappa models from text."""

from pathlib import Path

import numpy as np

from mesocell import simulate
from mesocell.importers.files import InputFile
from mesocell.importers.kappa import read_kappa


def kappa(text):
    return read_kappa([InputFile(Path("model.ka"), text.encode(), "")])


def ends(text, end=1.0, seed=1, **options):
    """The last value of each column, in order."""
    result = simulate(kappa(text), end, 2, seed=seed, **options)
    return [result[name][..., -1] for name in result.names]


def table(result):
    return np.stack([result[name] for name in result.names], axis=-1)
