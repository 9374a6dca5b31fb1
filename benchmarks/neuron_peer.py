"""One cell in NEURON's rxd, for voxels.py. The job and the report are JSON."""

import json
import sys
import time
from typing import Any

import numpy as np
from neuron import h, rxd


def run(job: dict[str, Any]) -> dict[str, Any]:
    h.load_file("stdrun.hoc")
    h.load_file("import3d.hoc")
    reader = h.Import3d_SWC_read()
    reader.quiet = 1
    reader.input(job["file"])
    h.Import3d_GUI(reader, False).instantiate(None)
    rxd.nthread(1)
    rxd.set_solve_type(dimension=3)

    started = time.perf_counter()
    cell = rxd.Region(h.allsec(), dx=job["dx"])
    u = rxd.Species(cell, d=1, initial=0)
    nodes = u.nodes
    report = {"voxelising": time.perf_counter() - started, "voxels": len(nodes)}
    volumes = np.array(nodes.volume)
    report["volume"] = volumes.sum()
    if not job["steps"]:
        return report

    _growth = rxd.Rate(u, u * (1 - u) * (u - 0.3))
    h.dt, nodes, times = job["dt"], u.nodes, []
    start = [node for node in nodes if node.x3d**2 + node.y3d**2 + node.z3d**2 < 25]
    for _ in range(job["repeats"]):
        h.finitialize(-65)
        for node in start:
            node.concentration = 1
        started = time.perf_counter()
        for _ in range(job["steps"]):
            h.fadvance()
        times.append(time.perf_counter() - started)
    return report | {"stepping": np.median(times), "amount": volumes @ nodes.concentration}


if __name__ == "__main__":
    print(json.dumps(run(json.loads(sys.argv[1]))))
