"""Runs the switch in four ways, and draws them side by side as overview.png."""

from pathlib import Path

import matplotlib.pyplot as plt

import mesocell

HERE = Path(__file__).parent
figure, (ode, ssa, disc, neuron) = plt.subplots(1, 4, figsize=(11, 2.9), layout="constrained")

smooth = mesocell.simulate(HERE / "switch.xml", "2.5 s")
ode.plot(smooth.time, smooth["[active]"])
ode.set(title="Rate equations", xlabel="time (s)", ylabel="active kinase (µM)", ylim=(-0.02, 0.62))

runs = mesocell.simulate(HERE / "switch.xml", "2.5 s", solver="ssa", runs=12, seed=1)
ssa.plot(runs.time, runs["[active]"].T, color="C0", linewidth=0.7)
ssa.set(title="Single molecules", xlabel="time (s)", ylim=ode.get_ylim())

for axes, title, file, end, solver, dot in (
    (disc, "In a mesh", "disc.toml", "1.2 s", "split", 18),
    (neuron, "In a neuron", "neuron.toml", "10 s", "ode", 0.5),
):
    field = mesocell.simulate(HERE / file, end, 2, solver=solver, seed=1).field("[active]")
    x, y, _ = field.centres.T
    dots = axes.scatter(x, y, dot, field[-1], vmin=0, vmax=0.6, linewidths=0.5)
    axes.set(title=f"{title}, at {end}", xlabel="µm", aspect="equal")
figure.colorbar(dots, ax=neuron, label="active kinase (µM)", extend="max")
for axes in (ode, ssa, disc, neuron):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("overview.png", dpi=110)
