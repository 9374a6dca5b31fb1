"""One run of a mass-action model in STEPS, for spatial.py. The job and the report are JSON.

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

import steps.geom
import steps.model
import steps.mpi
import steps.mpi.solver
import steps.rng
import steps.solver
from steps.utilities import meshio


def run(job: dict[str, Any]) -> dict[str, Any]:
    """Rate constants are in molar and seconds, and all else in SI units."""
    started = time.perf_counter()
    model = steps.model.Model()
    system = steps.model.Volsys("chemistry", model)
    species = {id: steps.model.Spec(id, model) for id in job["counts"]}
    for id, coefficient in job["diffusion"].items():
        steps.model.Diff(f"diffusion_{id}", system, species[id], coefficient)
    for number, (*sides, constant) in enumerate(job["reactions"]):
        reactants, products = ([species[id] for id in side] for side in sides)
        steps.model.Reac(f"reaction_{number}", system, reactants, products, constant)

    mesh = meshio.importAbaqus(job["mesh"], job["unit"])[0]
    cell = steps.geom.TmComp("cell", mesh, list(range(mesh.ntets)))
    cell.addVolsys("chemistry")

    random = steps.rng.create("mt19937", 512)
    random.initialize(job["seed"])
    if job["solver"] == "ssa":
        solver = steps.solver.Tetexact(model, mesh, random)
    else:
        solver = steps.mpi.solver.TetOpSplit(model, mesh, random, tet_hosts=[0] * mesh.ntets)
    for id, count in job["counts"].items():
        solver.setCompSpecCount("cell", id, count)

    ready = time.perf_counter()
    for point in range(job["points"]):
        solver.run(job["end"] * point / (job["points"] - 1))
        counts = {id: solver.getCompSpecCount("cell", id) for id in species}
    return {"setup": ready - started, "run": time.perf_counter() - ready, "counts": counts}


if __name__ == "__main__":
    print(json.dumps(run(json.loads(sys.argv[1]))), flush=True)
