"""Small models, and statistical checks, that many tests share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

from mesocell import ModelBuilder
from mesocell.test_suites.statistics import LIMIT, mean_deviation, sd_deviation, worst

ROOT = Path(__file__).parents[1]
CLOCK = ROOT / "examples" / "clock.xml"
GENE = ROOT / "examples" / "gene.xml"

#: The false-alarm rate of one goodness-of-fit test. That of one moment is 6e-7.
FALSE_ALARM = 1e-5
COMMAND = [sys.executable, "-m", "mesocell"]


def command(*words, status=0):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr and "fault in mesocell" not in done.stderr
    return done


def equations(rates, **values):
    """A builder with a parameter for each value, and a rate rule for each rate."""
    builder = ModelBuilder()
    for id, value in values.items():
        builder.parameter(id, value)
    for id, rate in rates.items():
        builder.rate_rule(id, rate)
    return builder


def counted(**amounts):
    builder = ModelBuilder(time="s", substance="item")
    for id, amount in amounts.items():
        builder.species(id, amount=amount)
    return builder


def decay(amount=10.0, k=0.5):
    return counted(A=amount).parameter("k", k, "1/s").reaction("A ->", k="k", id="loss").build()


def assert_moments(samples, mean, sd):
    mean, sd = np.asarray(mean, float), np.asarray(sd, float)
    assert worst(mean_deviation(samples, mean, sd)) < LIMIT
    assert worst(sd_deviation(samples, sd)) < LIMIT


def assert_counts_follow(samples, distribution):
    """A chi-squared test, in bins that each expect at least 2% of the samples."""
    edges = np.unique(distribution.ppf(np.linspace(0.02, 0.98, 25)))
    edges = edges[distribution.sf(edges) > 0.01]
    chances = np.diff([0, *distribution.cdf(edges), 1])
    seen = np.bincount(np.searchsorted(edges, samples), minlength=len(chances))
    assert stats.chisquare(seen, chances * len(samples)).pvalue > FALSE_ALARM


def math(content):
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


def package(name, required, version=1):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version{version}"
    return f'xmlns:{name}="{uri}" {name}:required="{str(required).lower()}"'


def sbml(body, level=3, version=2, attributes="", outside=""):
    namespace = f"level{level}/version{version}" + ("/core" if level == 3 else "")
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="http://www.sbml.org/sbml/{namespace}" level="{level}" version="{version}" '
        f'{attributes}>\n<model id="m">\n{body}\n</model>\n{outside}</sbml>\n'
    )


#: A decays at the rate 0.5, from a concentration of 3 in a volume of 2.
DECAY = f"""<listOfCompartments><compartment id="c" size="2" constant="true"/></listOfCompartments>
<listOfSpecies><species id="A" name="Ätzkali" compartment="c" initialConcentration="3"
  hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/></listOfSpecies>
<listOfReactions><reaction id="r" reversible="false">
<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
<kineticLaw>{math("<apply><times/><ci>c</ci><ci>k</ci><ci>A</ci></apply>")}
<listOfLocalParameters><localParameter id="k" value="0.5"/></listOfLocalParameters>
</kineticLaw></reaction></listOfReactions>"""


def flux_model(uptake_lower=0):
    """Uptake of at most 10 feeds growth, which needs two A each: the optimum is 5."""
    species = 'compartment="c" hasOnlySubstanceUnits="false" boundaryCondition="false"'
    bounds = {"low": uptake_lower, "zero": 0, "ten": 10, "six": 6}
    parameters = (f'<parameter id="{k}" value="{v}" constant="true"/>' for k, v in bounds.items())
    body = f"""<listOfCompartments><compartment id="c" constant="true"/></listOfCompartments>
<listOfSpecies><species id="A" {species} constant="false" fbc:charge="-1"/></listOfSpecies>
<listOfParameters>{"".join(parameters)}</listOfParameters>
<listOfReactions>
<reaction id="uptake" reversible="false" fbc:lowerFluxBound="low" fbc:upperFluxBound="ten">
<listOfProducts><speciesReference species="A" stoichiometry="1" constant="true"/></listOfProducts>
<fbc:geneProductAssociation><fbc:geneProductRef fbc:geneProduct="g"/></fbc:geneProductAssociation>
</reaction>
<reaction id="growth" reversible="false" fbc:lowerFluxBound="zero" fbc:upperFluxBound="six">
<listOfReactants><speciesReference species="A" stoichiometry="2" constant="true"/></listOfReactants>
</reaction></listOfReactions>
<fbc:listOfObjectives fbc:activeObjective="yield"><fbc:objective fbc:id="yield" fbc:type="maximize">
<fbc:listOfFluxObjectives><fbc:fluxObjective fbc:reaction="growth" fbc:coefficient="1"/>
</fbc:listOfFluxObjectives></fbc:objective></fbc:listOfObjectives>
<fbc:listOfGeneProducts><fbc:geneProduct fbc:id="g" fbc:label="porin"/></fbc:listOfGeneProducts>"""
    declared = package("fbc", required=False, version=2)
    return sbml(body, attributes=declared).replace('id="m"', 'id="m" fbc:strict="false"')


#: Molecules in a cubic micrometre, at one micromolar.
PER_MICROMOLAR = 602.214076


def box(size=1.0, dx=0.25, **more):
    """The geometry table of a box of cubes, on which the two-point flux is exact."""
    return {"shape": "box", "size": size, "unit": "um", "dx": dx, **more}


#: Two compartments of half a cubic micrometre each, which meet at x = 0.
HALVES = {"left": {"where": "x < 0"}, "right": {"where": "x > 0"}}


def micro():
    """A builder in which a concentration is in molecules per cubic micrometre."""
    return ModelBuilder(time="s", substance="item", volume="um^3")
