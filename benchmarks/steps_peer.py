"""One run of a mass-action model in STEPS, perhaps with vesicles. The job and the report are JSON.

STEPS 5.1 builds from source, in some 20 minutes, in an environment of its own. On Debian:

    apt-get install libsundials-dev libeigen3-dev libopenblas-dev libboost-dev libmetis-dev \
        libopenmpi-dev openmpi-bin
    pip install --upgrade pip numpy scipy matplotlib mpi4py
    STEPS_NO_BUNDLE=1 pip install --no-deps steps==5.1.0 -Ccmake.define.USE_PETSC=False \
        -Ccmake.define.STEPS_USE_DIST_MESH=OFF -Ccmake.define.USE_BUNDLE_SUNDIALS=OFF \
        -Ccmake.define.CMAKE_CXX_FLAGS_RELEASE="-O3 -DNDEBUG -g0"
"""

import json
import sys
import time
from typing import Any

import numpy as np
import steps.geom
import steps.model
import steps.mpi
import steps.mpi.solver
import steps.rng
import steps.solver
from steps.utilities import meshio


def add_vesicle(model: Any, species: dict[str, Any], table: dict[str, Any]) -> None:
    """In its reactions, a species is on the surface if the table gives it a count."""
    vesicle = steps.model.Vesicle("vesicle", model, table["diameter"], table["diffusion"])
    system = steps.model.VesSurfsys("surface", model)
    vesicle.addVesSurfsys("surface")
    for id, coefficient in table["surface_diffusion"].items():
        steps.model.VesSDiff(f"diffusion_{id}", system, species[id], coefficient)
    for number, (*sides, constant) in enumerate(table["reactions"]):
        terms = {
            place + side: [species[id] for id in ids if (id in table["counts"]) == (place == "v")]
            for place in "vo"
            for side, ids in zip(("lhs", "rhs"), sides, strict=True)
        }
        steps.model.VesSReac(f"surface_{number}", system, kcst=constant, **terms)


def slabs(mesh: Any) -> list[int]:
    """The rank of each element: equal numbers, along the longest side."""
    centres = np.array([mesh.getTetBarycenter(element) for element in range(mesh.ntets)])
    order = np.argsort(np.argsort(centres[:, np.ptp(centres, axis=0).argmax()]))
    return [int(rank) for rank in order * steps.mpi.nhosts // mesh.ntets]


def run(job: dict[str, Any]) -> dict[str, Any]:
    """Rate constants are in molar and seconds, and all else in SI units."""
    started = time.perf_counter()
    model = steps.model.Model()
    system = steps.model.Volsys("chemistry", model)
    vesicles = job.get("vesicles")
    carried = vesicles["counts"] if vesicles else {}
    species = {id: steps.model.Spec(id, model) for id in [*job["counts"], *carried]}
    for id, coefficient in job["diffusion"].items():
        steps.model.Diff(f"diffusion_{id}", system, species[id], coefficient)
    for number, (*sides, constant) in enumerate(job["reactions"]):
        reactants, products = ([species[id] for id in side] for side in sides)
        steps.model.Reac(f"reaction_{number}", system, reactants, products, constant)
    if vesicles:
        add_vesicle(model, species, vesicles)

    mesh = meshio.importAbaqus(job["mesh"], job["unit"])[0]
    cell = steps.geom.TmComp("cell", mesh, list(range(mesh.ntets)))
    cell.addVolsys("chemistry")

    random = steps.rng.create("mt19937", 512)
    random.initialize(job["seed"])
    if vesicles:
        solver = steps.mpi.solver.TetVesicle(model, mesh, random, tet_hosts=[1] * mesh.ntets)
        solver.setVesicleDT(vesicles["step"])
        for _ in range(vesicles["count"]):
            number = solver.addCompVesicle("cell", "vesicle")
            for id, count in carried.items():
                solver.setSingleVesicleSurfaceSpecCount("vesicle", number, id, count)
    elif job["solver"] == "ssa":
        solver = steps.solver.Tetexact(model, mesh, random)
    else:
        solver = steps.mpi.solver.TetOpSplit(model, mesh, random, tet_hosts=slabs(mesh))
    for id, count in job["counts"].items():
        solver.setCompSpecCount("cell", id, count)

    ready = time.perf_counter()
    for point in range(job["points"]):
        solver.run(job["end"] * point / (job["points"] - 1))
        counts = {id: solver.getCompSpecCount("cell", id) for id in job["counts"]}
        counts |= {
            id: solver.getCompVesicleSurfaceSpecCount("cell", "vesicle", id) for id in carried
        }
    return {"setup": ready - started, "run": time.perf_counter() - ready, "counts": counts}


if __name__ == "__main__":
    report = run(json.loads(sys.argv[1]))
    if steps.mpi.rank == 0:
        print(json.dumps(report), flush=True)
