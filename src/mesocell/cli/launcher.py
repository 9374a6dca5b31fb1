"""Finds out whether this process is one of several that mpiexec or srun has started."""

import logging
import os
import sys
from typing import TYPE_CHECKING

from mesocell.errors import InputError, log
from mesocell.extras import import_extra

if TYPE_CHECKING:
    from mesocell.engine.runtime.ranks import Ranks

#: The variables for the number of ranks and for this one: of Open MPI, MPICH and Slurm.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_LIBRARY = "It also needs an MPI library: the cluster's own, or the package mpich."
_APART = "For separate runs on each, set MESOCELL_MPI=0."


def _launched() -> tuple[int, int]:
    for names in _VARIABLES if os.environ.get("MESOCELL_MPI") != "0" else ():
        size, rank = (os.environ.get(name, "") for name in names)
        if size.isdigit() and rank.isdigit():
            return int(size), int(rank)
    return 1, 0


class Launcher:
    """Gives a command its MPI ranks. All meet the same errors, so only the first prints them."""

    is_silent = False

    @classmethod
    def ranks(cls) -> "Ranks":
        from mesocell.engine.runtime.ranks import Ranks

        size, rank = _launched()
        if size == 1:
            return Ranks()
        cls.is_silent = rank > 0
        MPI = import_extra("mpi4py.MPI", "mpi", f"a run on {size} ranks", f"{_LIBRARY} {_APART}")
        if MPI.COMM_WORLD.Get_size() != size:
            raise InputError(
                f"{size} ranks were started, but mpi4py does not see them, so it uses another MPI "
                f"than the launcher does. Start with the mpiexec of its MPI. {_APART}"
            )
        cls.is_silent = MPI.COMM_WORLD.Get_rank() > 0
        if len(set(MPI.COMM_WORLD.allgather(tuple(sys.argv[1:])))) > 1:
            raise InputError(f"the ranks were given different arguments. {_APART}")
        if cls.is_silent:
            log.setLevel(logging.ERROR)
        return Ranks(MPI.COMM_WORLD)
