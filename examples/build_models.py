"""Builds the example models in Python, and saves each as SBML in the current folder."""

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


if __name__ == "__main__":
    for model in (clock(), gene()):
        mesocell.save(model, f"{model.id}.xml")
