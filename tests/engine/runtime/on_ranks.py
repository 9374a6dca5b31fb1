"""Runs each case on the first one, two, three and four ranks. The first rank prints a report."""

import hashlib
import json
import logging
import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from mpi4py import MPI

sys.path.insert(0, str(Path(__file__).parents[2]))

from bodies import cell, reaction
from support import HALVES, ROOT, box, micro

from mesocell import Experiment, MesocellError, Simulation, load
from mesocell.engine.runtime.ranks import Ranks

logging.getLogger("mesocell").setLevel(logging.ERROR)


def mesh():
    """With a membrane, a boundary, a clamp, uneven diffusion, a regional record and an event."""
    builder = micro().compartment("left", 1).species("A", concentration=3000)
    builder.species("B", concentration=1000).parameter("k", 1)
    builder.reaction("A ->", k="k").event("time > 0.004", {"B": 500, "k": 20})
    return Experiment(
        model=builder.build(),
        geometry=box([2, 1, 1], 0.125),
        compartment=HALVES,
        membrane={"wall": {"of": "left"}},
        species={"R": "wall", "AR": "wall"},
        diffusion={"A": "(3 + x) um^2/s", "B": 2, "C": 1, "R": 0.5, "AR": 0},
        boundary={"between": ["left", "right"], "species": "A"},
        reaction=[
            reaction("A@left + B <-> C", 0.01, backward_rate=20),
            reaction("A@left + R <-> AR", 0.05, backward_rate=50),
        ],
        initial=[
            {"species": "R", "count": 2000},
            {"species": "A@right", "concentration": 5000, "where": "x > 0.8", "clamped": True},
        ],
        record=[{"name": "top", "quantity": "[A]", "where": "z > 0.2"}],
        run={"solver": "split", "end": 0.02},
    )


def triggered():
    builder = micro().compartment("cell", 1).species("A", amount=5000).species("B", amount=0)
    builder.reaction("A -> B", k=50).event("A < 3000", {"A": 6000})
    return Experiment(
        model=builder.build(),
        geometry=box(1, 0.25),
        diffusion={"A": 5, "B": 1},
        run={"solver": "split", "end": 0.03},
    )


def voxels():
    return Experiment(
        geometry={"file": ROOT / "examples" / "neuron.swc", "dx": 1},
        diffusion={"A": 100, "B": 30},
        reaction=reaction("2 A <-> B", "0.5 um^3/(molecule*s)", backward_rate=30),
        initial={"species": "A", "count": 30000, "where": "y < 10"},
        run={"solver": "split", "end": 0.01},
    )


def vesicles():
    return cell(
        {"count": 30, "diffusion": 0.5, "surface": {"A": 8}, "surface_diffusion": 0.1},
        0.05,
        raft={"r": {"diameter": 0.06, "diffusion": 1, "count": 4}},
        diffusion={"B": 0.3},
        initial={"species": "B", "count": 2000},
        reaction=reaction("A@v + B <-> C@v", 1e6, backward_rate=30),
        exocytosis={"rate": 30, "raft": "r"},
        endocytosis={"rate": 60, "raft": "r"},
        run={"end": 0.02},
    )


def spiking():
    """A spike on the mesh lets calcium in through counted channels."""
    bouton = load(ROOT / "examples" / "voltage" / "bouton-spike.toml")
    return bouton.replace(
        geometry={"shape": "sphere", "radius": 0.36, "unit": "um", "dx": 0.18},
        clamp={"current": "0.5 pA", "duration": "0.5 ms"},
        channel={"calcium": {"channels": "20 1/um^2"}},
        diffusion={"Ca": "10 um^2/s"},
        reaction=reaction("Ca ->", "1500 1/s"),
        run={"solver": "split", "end": "2 ms", "select": ["count(Ca)", "v"]},
        **dict.fromkeys(("vesicle", "exocytosis", "initial", "species")),
    )


def digest(result, comm):
    """Of the columns, and of the fields and tracks, which only the first rank has."""
    columns = hashed([result[name] for name in result.names])
    arrays = [result.field(name)[:] for name in result.fields]
    if (tracks := result._data.tracks) is not None:
        arrays += [tracks.bodies["centre"], tracks.contents, tracks.events["time"]]
    assert np.ptp(result[result.names[0]]) > 0 and not (arrays and comm.rank)
    return columns, comm.bcast(hashed(arrays))


def hashed(arrays):
    assert all(np.isfinite(array).all() for array in arrays)
    return hashlib.sha256(b"".join(np.ascontiguousarray(a).data for a in arrays)).hexdigest()


def single(build):
    def run(comm, threads):
        simulation = Simulation(build(), seed=7, threads=threads, comm=comm)
        result = simulation.run(points=3)
        assert simulation._simulator.course.instance.is_partitioned == (comm.size > 1)
        return digest(result, comm)

    return run


def ensemble(comm, threads):
    return digest(
        Simulation(triggered(), seed=7, threads=threads, comm=comm).run(0.01, 3, runs=9), comm
    )


def changed_between_runs(comm, threads):
    simulation = Simulation(triggered(), seed=7, threads=threads, comm=comm)
    simulation.run(0.005, 2)
    simulation.at(where="x > 0")["count(B)"] = 3
    seen = simulation["count(B)"], simulation.at(where="y > 0")["count(A)"].tolist()
    later = digest(simulation.run(0.01, 2), comm)
    simulation.reset()
    return (
        seen,
        later,
        digest(simulation.run(0.002, 2, runs=3), comm),
        digest(simulation.run(0.005, 2), comm),
    )


def failing_in_one_corner(comm, threads):
    """And then going on."""
    experiment = Experiment(
        geometry=box(1, 0.25),
        diffusion={"A": 1, "B": 0},
        reaction=reaction("-> 1000000 B", "1e8 molecule/s", at=[0.4, 0.4, 0.4], id="flood"),
        initial={"species": "A", "count": 1000, "where": "x < 0"},
    )
    simulation = Simulation(experiment, "split", seed=7, threads=threads, comm=comm)
    try:
        simulation.run(1, 2)
    except MesocellError as error:
        simulation.set({"flood.k": 0})
        simulation.run(0.05, 2)
        return str(error), simulation.at()["count(A)"].tolist()
    raise AssertionError("it did not fail")


def drawn_seed(comm, threads):
    result = Simulation(triggered(), threads=threads, comm=comm).run(0.002, 2)
    again = Simulation(triggered(), seed=result.settings["seed"], threads=1).run(0.002, 2)
    return bool(result["[A]"][-1] == again["[A]"][-1])


def with_the_domain_set_aside(comm, threads):
    with mock.patch("mesocell.engine.runtime.sharing._LARGE", 0):
        simulation = Simulation(mesh(), seed=7, threads=threads, fields=False, comm=comm)
        first = digest(simulation.run(0.002, 2), comm)
    assert ("spaces" in vars(simulation.model.placement.domain)) == (comm.size == 1)
    return first, simulation.at("right")["count(A)"].tolist()


CASES = {build.__name__: single(build) for build in (mesh, triggered, voxels, vesicles, spiking)}
CASES |= {
    f.__name__: f
    for f in (
        ensemble,
        changed_between_runs,
        failing_in_one_corner,
        drawn_seed,
        with_the_domain_set_aside,
    )
}

world, report = MPI.COMM_WORLD, {}
everyone = Ranks(world)
groups = [world.Split(world.rank < size, world.rank) for size in range(1, world.size + 1)]
for name in sys.argv[1:] or CASES:
    for size, comm in enumerate(groups, 1):
        for threads in (1, 2) if name in ("mesh", "voxels", "vesicles", "ensemble") else (1,):
            with everyone.collective():
                found = CASES[name](comm, threads) if world.rank < size else None
            report.setdefault(name, []).extend((world.gather(found) or [])[:size])
if world.rank == 0:
    os.write(1, json.dumps(report).encode())
