"""The spine of Sterratt et al. (2014), with their rules for NMDA receptors, calmodulin and CaMKII.

Usage: spine.py simple-psd-pepke-kappa-nmda.ka [SECONDS]. That file is part of KappaNEURON.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import mesocell

HERE = Path(__file__).parent
V, CHARGE = "cell[0]/head(0.5)/v", "cell[0]/head(0.5)/ca:charge"
PER_MICROMOLAR = 602.214 * np.pi * 0.4**2 * 0.2  # molecules in the head
PANELS = {
    "free calcium (µM)": ["ca"],
    "on calbindin (µM)": ["CaCB"],
    "on calmodulin (µM)": ["CaCaMN", "CaCaMC"],
    "CaMKII (µM)": ["KCaCaM2C", "CaMKIIp"],
}

rules, seconds = sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 6.0
amounts = {"CB": "100 uM", "CaM": "30 uM", "CaMKII": "80 uM", "ca": "0 uM"}
experiment = mesocell.load(HERE / "spine.toml").replace(
    model=[HERE / "spine.nml", rules],
    initial=[{"species": agent, "concentration": x} for agent, x in amounts.items()],
    set={"count(NMDA)": 19, "count(Glu)": 0},
)
select = [V, CHARGE, *(name for panel in PANELS.values() for name in panel)]
result = mesocell.simulate(
    experiment, 1000 * seconds, round(10_000 * seconds) + 1, select=select, seed=1
)
time = result.time
inward = -np.gradient(result[CHARGE], 1e-3 * time)  # a single step has only a few ions

figure, axes = plt.subplots(6, 2, figsize=(10, 10), sharex="col", layout="constrained")
for column, end in zip(axes.T, (min(600, time[-1]), time[-1]), strict=True):
    shown = time <= end
    column[0].plot(time[shown], 1e3 * result[V][shown], linewidth=0.8)
    column[1].plot(time[shown], -inward[shown], linewidth=0.8)
    for panel, names in zip(column[2:], PANELS.values(), strict=True):
        for name in names:
            panel.plot(time[shown], result[name][shown] / PER_MICROMOLAR, label=name, linewidth=0.8)
        if len(names) > 1:
            panel.legend(frameon=False)
    column[-1].set_xlabel("time (ms)")
for panel, label in zip(axes[:, 0], ["V (mV)", "calcium current (A/m²)", *PANELS], strict=True):
    panel.set_ylabel(label)
figure.savefig("spine.png", dpi=100)

for stimulus in np.arange(100, min(600, time[-1] - 10), 50):
    window = np.flatnonzero((time >= stimulus) & (time < stimulus + 50))
    spike, peak = (time[window[values[window].argmax()]] for values in (result[V], inward))
    print(f"action potential at {spike:.1f} ms, peak of the calcium current at {peak:.1f} ms")
