"""Small NeuroML and LEMS files. Unless a test says otherwise, a membrane has a tau of 10 ms."""

import math

import numpy as np
import pytest

MS, MV = 1e-3, 1e-3
#: The two lowerings: plain equations with adaptive steps, and cells with fixed ones.
EXACT, FIXED = {"solver": "ode"}, {"solver": "ode", "dt": "5 us"}
BOTH = pytest.mark.parametrize("options", [EXACT, FIXED], ids=["equations", "cells"])

LEAKY = (
    '<iafCell id="leaky" C="100pF" leakConductance="10nS" leakReversal="-70mV" thresh="1V" '
    'reset="-70mV"/>'
)
PULSE = '<pulseGenerator id="pulse" delay="5ms" duration="20ms" amplitude="0.1nA"/>'
PASSIVE = '<ionChannel type="ionChannelPassive" id="passive" conductance="10pS"/>'
LEAK = '<channelDensity id="leak" ionChannel="passive" condDensity="1S_per_m2" erev="-70mV"/>'
#: Its area is 1e-8 m^2, so it is the same as LEAKY.
SOMA = (
    f'<segment id="0" name="soma"><proximal x="0" y="0" z="0" diameter="{100 / math.pi!r}"/>'
    f'<distal x="100" y="0" z="0" diameter="{100 / math.pi!r}"/></segment>'
)
AREA = 1e-8


def neuroml(*parts):
    body = "\n".join(parts)
    return f'<neuroml xmlns="http://www.neuroml.org/schema/neuroml2" id="doc">\n{body}\n</neuroml>'


def lems(*parts, record=(), length="40ms", step="0.01ms", target="net", outputs=""):
    columns = "".join(f'<OutputColumn id="c{k}" quantity="{q}"/>' for k, q in enumerate(record))
    outputs += f'<OutputFile id="out" fileName="out.dat">{columns}</OutputFile>' * bool(record)
    return "\n".join(
        [
            '<Lems><Target component="sim"/>',
            '<Include file="Cells.xml"/><Include file="Networks.xml"/>'
            '<Include file="Simulation.xml"/>',
            *parts,
            f'<Simulation id="sim" length="{length}" step="{step}" target="{target}">',
            f"{outputs}</Simulation></Lems>",
        ]
    )


def network(*parts, temperature="20degC", **populations):
    """Each population is a component's id, or that and a size."""
    sized = {id: (x, 1) if isinstance(x, str) else x for id, x in populations.items()}
    groups = [f'<population id="{id}" component="{c}" size="{n}"/>' for id, (c, n) in sized.items()]
    opening = f'<network id="net" type="networkWithTemperature" temperature="{temperature}">'
    return "\n".join([opening, *groups, *parts, "</network>"])


def drive(input="pulse", target="pop[0]"):
    return f'<explicitInput target="{target}" input="{input}" destination="synapses"/>'


def connect(source, target, synapse, weight=1, delay="0ms", places=""):
    ends = f'presynapticPopulation="{source}" postsynapticPopulation="{target}"'
    return (
        f'<projection id="{source}_{target}" {ends} synapse="{synapse}"><connectionWD id="0" '
        f'preCellId="../{source}[0]" postCellId="../{target}[0]" weight="{weight}" '
        f'delay="{delay}" {places}/></projection>'
    )


def spikes(*times, id="train", tag="spikeArray", more=""):
    listed = "".join(f'<spike id="{k}" time="{time}ms"/>' for k, time in enumerate(times))
    return f'<{tag} id="{id}" {more}>{listed}</{tag}>'


def cell(membrane=LEAK, inside="", shape=SOMA, start="-70mV", id="cell"):
    return f"""<cell id="{id}"><morphology id="shape">{shape}</morphology>
<biophysicalProperties id="bio"><membraneProperties>
{membrane}
<spikeThresh value="-65mV"/><specificCapacitance value="1uF_per_cm2"/>
<initMembPotential value="{start}"/></membraneProperties>
<intracellularProperties>{inside}<resistivity value="1ohm_m"/></intracellularProperties>
</biophysicalProperties></cell>"""


def cable(length=1000, diameter=2, divisions=101, more=""):
    """One section of three segments, of which the first and the last are very short."""
    ends = [0, 0.01, length - 0.01, length]
    segments = "".join(
        f'<segment id="{k}">' + (f'<parent segment="{k - 1}"/>' if k else "") + f"<proximal "
        f'x="{ends[k]}" y="0" z="0" diameter="{diameter}"/><distal x="{ends[k + 1]}" y="0" z="0" '
        f'diameter="{diameter}"/></segment>'
        for k in range(3)
    )
    return (
        f'{segments}<segmentGroup id="axon" neuroLexId="sao864921383"><property '
        f'tag="numberInternalDivisions" value="{divisions}"/><member segment="0"/>'
        f'<member segment="1"/><member segment="2"/>{more}</segmentGroup>'
    )


#: A soma that a pulse charges.
CHARGED = (PASSIVE, cell(), PULSE, network(drive(), pop="cell"))


def charging(time, amplitude=10 * MV):
    """The potential of such a cell, under PULSE."""

    def rise(start):
        return -np.expm1(-np.maximum(time - start, 0) / (10 * MS))

    return -70 * MV + amplitude * (rise(5 * MS) - rise(25 * MS))
