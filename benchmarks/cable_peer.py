"""Rallpack 3 in NEURON, for cable.py. It makes one run for each line of input, and reports JSON."""

import json
import sys
import time

from neuron import h


def main(compartments: int, dt: float, end: float) -> None:
    axon = h.Section(name="axon")
    axon.L, axon.diam, axon.nseg, axon.Ra = 1000, 1, compartments, 100
    axon.insert("hh")
    axon.gl_hh, axon.el_hh, axon.ena, axon.ek = 2.5e-5, -65, 50, -77
    clamp = h.IClamp(axon(0))
    clamp.dur, clamp.amp = end, 0.1
    traces = [h.Vector().record(axon(x)._ref_v) for x in (0, 1)]
    h.dt, h.secondorder, h.celsius = dt, 2, 6.3
    context = h.ParallelContext()
    context.set_maxstep(10)
    for _ in sys.stdin:
        h.finitialize(-65)
        started = time.process_time()
        context.psolve(end)
        seconds = time.process_time() - started
        print(json.dumps({"seconds": seconds, "mV": [list(v) for v in traces]}), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
