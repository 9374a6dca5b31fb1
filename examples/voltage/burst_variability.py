"""What makes a calcium burst vary: each kind of channel, and calcium, is stochastic alone.

After Anwar et al. (2013). The arguments are the number of runs, and the dendrite's length in um.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import mesocell
from mesocell.test_suites.burst import CHANNELS, calcium_burst


def main(runs: int = 12, length: float = 10, end: float = 500) -> None:
    experiment = calcium_burst(length)
    smooth = mesocell.simulate(experiment, end=end)
    figure = Figure(figsize=(8, 8), layout="constrained")
    parts = {name: name for name in CHANNELS} | {"calcium": "chemistry"}
    for panel, (name, part) in zip(figure.subplots(5, sharex=True), parts.items(), strict=True):
        hybrid = mesocell.Simulation(experiment, "hybrid", stochastic=part, seed=1)
        result = hybrid.run(end, runs=runs)
        is_up = result["v"] > -0.03
        onsets = result.time[is_up.argmax(axis=1)][is_up.any(axis=1)]
        summary = f"{name}: {len(onsets)} of {runs} burst"
        if len(onsets) > 1:
            summary += f", at {onsets.mean():.1f} ± {np.std(onsets, ddof=1):.1f} ms"
        print(summary)
        panel.plot(result.time, 1e3 * result["v"].T, color="C0", linewidth=0.5, alpha=0.6)
        panel.plot(smooth.time, 1e3 * smooth["v"], color="black", linewidth=1)
        panel.set_title(summary, loc="left", fontsize="medium")
        panel.set_ylabel("potential (mV)")
        panel.spines[["top", "right"]].set_visible(False)
    panel.set_xlabel("time (ms); the deterministic burst is black")
    figure.savefig("burst-variability.png", dpi=100)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *map(float, sys.argv[2:]))
