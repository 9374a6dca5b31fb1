"""Builds the example models and the example cell, and saves each in the current folder."""

import numpy as np

import mesocell


def clock() -> mesocell.Model:
    """A protein represses its own gene, after a delay that makes it oscillate.

    At 60 hours a drug starts to speed up the decay of the messenger, and wears off.
    """
    builder = mesocell.ModelBuilder("clock", time="h", substance="nmol", volume="l")
    builder.compartment("cell", "0.5 pl")
    builder.species("mRNA", concentration="0.5 nM")
    builder.species("protein", concentration=0).species("repressor", concentration=0)
    builder.parameter("transcription", 3, "nM/h").parameter("K", 1, "nM").parameter("hill", 12)
    builder.parameter("k", 0.5, "1/h").parameter("decay", 0.2, "1/h").parameter("drug", 0, "1/h")
    builder.reaction(
        "-> mRNA", "cell * transcription / (1 + (repressor / K)^hill)", id="transcribe"
    )
    builder.reaction("mRNA -> mRNA + protein", k="k", id="translate")
    builder.reaction("protein -> repressor", k="decay", id="activate")
    builder.reaction("mRNA ->", k="decay + drug", id="degrade_mRNA")
    builder.reaction("repressor ->", k="decay", id="degrade_repressor")
    builder.rate_rule("drug", "-0.15 * drug")
    builder.event("time >= 60", {"drug": 4}, id="dose")
    return builder.build()


def gene() -> mesocell.Model:
    """A gene that flickers, a few messengers, and an abundant protein that turns the gene off."""
    builder = mesocell.ModelBuilder("gene", time="min", substance="item")
    builder.species("on", amount=1).species("off", amount=0)
    builder.species("mRNA", amount=5).species("protein", amount=5000)
    builder.reaction("off -> on", k=0.5, id="activate")
    builder.reaction("on -> off", "1e-4 * on * protein", id="repress")
    builder.reaction("on -> on + mRNA", k=2, id="transcribe")
    builder.reaction("mRNA ->", k=0.2, id="degrade_mRNA")
    builder.reaction("mRNA -> mRNA + protein", k=500, id="translate")
    builder.reaction("protein ->", k=0.5, id="degrade_protein")
    return builder.build()


def calcium_wave() -> mesocell.Model:
    """Calcium and IP3 open the store's channels (McDougal et al. 2022, after Neymotin et al. 2015).

    Fluxes are in molecules/(um^2 ms), and each um^3 of the cell has one um^2 of the store's wall.
    """
    builder = mesocell.ModelBuilder("calcium_wave", time="ms", substance="mmol", volume="l")
    builder.compartment("cytosol", 0.8).species("Ca", concentration="0.1 uM")
    builder.species("IP3", concentration="0.1 mM")
    builder.compartment("er", 0.2).species("Ca_er", concentration="8.1 uM")
    builder.parameter("h", 0.8).parameter("molecules_in_1_mM", 602214.076)
    builder.assignment_rule("c", "1000 * Ca")
    builder.assignment_rule("wall", "(cytosol + er) / molecules_in_1_mM")
    builder.assignment_rule("m", "IP3 / (IP3 + 0.15) * c / (c + 0.4)")
    builder.rate_rule("h", "(1 / (1 + c / 0.3) - h) / 2000")
    builder.reaction("Ca -> Ca_er", "wall * 0.3913 * c^2 / (c^2 + 0.1^2)", id="uptake")
    builder.reaction("Ca_er <-> Ca", "wall * 6.02 * (Ca_er - Ca)", id="leak")
    builder.reaction("Ca_er <-> Ca", "wall * 12040 * (m * h)^3 * (Ca_er - Ca)", id="release")
    return builder.build()


def kinase() -> mesocell.Model:
    """Calcium is pumped out, or binds calmodulin, which switches a kinase on for a while."""
    builder = mesocell.ModelBuilder("kinase_pathway", time="ms", substance="umol", volume="l")
    builder.compartment("cytosol", "1 pl").species("Ca", concentration="0.05 uM")
    builder.species("CaM", concentration="20 uM").species("CaCaM", concentration="0.2 uM")
    builder.species("kinase", concentration="10 uM").species("active", concentration=0)
    builder.reaction("Ca <-> ", "cytosol * 0.5 * (Ca - 0.05)", id="pump")
    builder.reaction("Ca + CaM <-> CaCaM", "cytosol * (0.1 * Ca * CaM - 0.5 * CaCaM)", id="bind")
    builder.reaction(
        "kinase -> active", "cytosol * 0.02 * kinase * CaCaM^4 / (CaCaM^4 + 4^4)", id="switch_on"
    )
    builder.reaction("active -> kinase", k=0.002, id="switch_off")
    return builder.build()


def bouton_calcium() -> mesocell.Model:
    """Calcium in a bouton, with a buffer and a pump. From 0.6 s, spikes come at 20 Hz for 0.5 s.

    `inflow` is the calcium that a channel passes. The channels themselves are in `bouton.toml`.
    """
    builder = mesocell.ModelBuilder("bouton_calcium", time="s", substance="umol", volume="l")
    builder.compartment("cytosol", "0.2 fl").species("Ca", concentration=0)
    builder.species("buffer", concentration="50 uM").species("CaB", concentration=0)
    builder.species("channel", concentration=0)
    builder.parameter("first", 0.6, "s").parameter("last", 1.1, "s").parameter("period", 0.05, "s")
    builder.parameter("open_for", 0.001, "s").parameter("ions", 1e5, "1/s")
    builder.assignment_rule("phase", "(time - first) - period * floor((time - first) / period)")
    is_open = "time >= first and time < last and phase < open_for"
    builder.assignment_rule("inflow", f"piecewise(ions, {is_open}, 0)")
    builder.reaction("channel -> channel + Ca", k="inflow", id="entry")
    builder.reaction("Ca + buffer <-> CaB", "cytosol * (20 * Ca * buffer - 200 * CaB)", id="bind")
    builder.reaction("Ca ->", k=1500, id="extrude")
    return builder.build()


def neuron() -> mesocell.Morphology:
    """A small invented pyramidal cell, with its apical trunk along y."""
    random = np.random.default_rng(1)
    samples, parents, types = [[0, 0, 0, 5]], [-1], [1]

    def grow(parent: int, start: np.ndarray, turn: float, radius: float, kind: int, forks: int):
        point, heading = start, np.array([np.sin(turn), np.cos(turn), 0])
        for step in range(8):
            if step or parent:
                heading = heading + random.normal(0, 0.09, 3)
                point = point + 3.5 * heading / np.linalg.norm(heading)
            samples.append([*point.round(2), round(radius * 0.975**step, 2)])
            parents.append(parent), types.append(kind)
            parent = len(samples) - 1
        for change, share in ((0.15, 0.78), (-0.7, 0.5)) if forks else ():
            grow(parent, point, turn + change * (-1) ** forks, radius * share, kind, forks - 1)

    for turn, radius, kind, forks in ((0, 1.3, 4, 3), (2.1, 0.6, 3, 1), (-2.3, 0.6, 3, 1)):
        grow(0, 4.5 * np.array([np.sin(turn), np.cos(turn), 0]), turn, radius, kind, forks)
    return mesocell.Morphology.from_samples(samples, parents, types)


if __name__ == "__main__":
    for model in (clock(), gene(), calcium_wave(), kinase(), bouton_calcium()):
        mesocell.save(model, f"{model.id}.xml")
    mesocell.save(neuron(), "neuron.swc")
