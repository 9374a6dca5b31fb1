"""Imports the optional packages, and says how to install one that is missing."""

import importlib
import importlib.util
import os
import shlex
import sys
from types import ModuleType

from mesocell.errors import InputError

#: What each extra requires, as in `pyproject.toml`.
EXTRAS = {
    "mpi": ("mpi4py>=4.1",),
    "tables": ("pandas>=2", "xarray>=2024.1"),
    "usd": ("usd-core>=24.8",),
}


def install_command(*requirements: str) -> str:
    """Returns the command that installs packages for the running Python.

    It does not rely on the `pip` on the path, and an environment of uv's has no pip.

    Give the packages themselves: an installer may look for "mesocell[usd]" in an index, where that
    name is not ours.
    """
    if importlib.util.find_spec("pip") is None and _is_made_by_uv():
        words = ["uv", "pip", "install", "--python", sys.executable, *requirements]
    else:
        words = [sys.executable, "-m", "pip", "install", *requirements]
    return shlex.join(words)


def _is_made_by_uv() -> bool:
    try:
        with open(os.path.join(sys.prefix, "pyvenv.cfg"), "rb") as settings:
            return any(line.partition(b"=")[0].strip() == b"uv" for line in settings)
    except OSError:
        return False


def import_extra(module: str, extra: str, purpose: str, advice: str = "") -> ModuleType:
    """Imports a module of an extra, or raises InputError.

    The error starts with `purpose`, and ends with the command so that it is easy to copy.
    """
    try:
        return importlib.import_module(module)
    except (ImportError, OSError, RuntimeError) as error:  # the last two: a library will not load
        cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        sentences = [f'{purpose} needs the extra "{extra}" ({cause}).', advice]
        sentences += [f"Install the extra with: {install_command(*EXTRAS[extra])}"]
        raise InputError(" ".join(filter(None, sentences))) from None
