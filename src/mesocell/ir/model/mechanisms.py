"""What acts in a membrane: channels, pools, synapses, electrodes and sources of spikes.

All is in SI units, so a concentration is in mol/m^3, which is mM. A current is positive outwards.

A name in a formula is the first of these that has it:

1. the `values` of the `Density` or `Points` that use the mechanism;
2. the mechanism's parameters, derived values, states, and the states of its gates;
3. its surroundings, which are named below;
4. the model, whose parameters and concentrations are converted to SI by their units.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mesocell.ir.maths.expression import Expression, Number

FARADAY, GAS_CONSTANT = 96485.33212331001, 8.31446261815324

#: The potential of the compartment, or the variable of that name in a host.
POTENTIAL = "v"
#: The product of all gates, each to the power of its `instances`.
OPEN = "open"
TEMPERATURE = "temperature"
#: These names give the compartment's whole area, and at its middle the diameter, the length of
#: the path from the start of the root segment, and the coordinates.
GEOMETRY = ("area", "diameter", "distance", "x", "y", "z")
#: In `on_spike`, this names the weight of the connection.
WEIGHT = "weight"
#: The sum of the currents of all that it hosts, in amperes.
HOSTED_CURRENT = "hosted:current"
#: This prefix starts the name of a variable of the peer, as in "peer:v".
PEER = "peer:"


def inside(ion: str) -> str:
    return f"{ion}:inside"


def outside(ion: str) -> str:
    return f"{ion}:outside"


def current_of(ion: str) -> str:
    """The name of the whole current that an ion carries in the compartment, in A/m^2."""
    return f"{ion}:current"


class State(NamedTuple):
    """A state variable of a mechanism, with its initial value and its time derivative."""

    id: str
    #: The initial value may read those of other states.
    initial: Expression = Number(0.0)
    #: Without a rate, the state changes only by assignments.
    rate: Expression | None = None


class Transition(NamedTuple):
    """A step of a Markov scheme from one state to another, at a rate per second."""

    source: str
    target: str
    rate: Expression


@dataclass(frozen=True, slots=True)
class Gate:
    """Identical subunits that each follow a Markov scheme. A Hodgkin-Huxley gate has two states.

    The name of a state stands for the share of the subunits that are in it.
    """

    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    #: How much each state lets through, where that is not zero.
    conducting: Mapping[str, float]
    instances: int = 1
    #: The initial share of each state, which is normalised. None stands for the steady state.
    initial: Mapping[str, Expression] | None = None


def two_state_gate(id: str, opening: Expression, closing: Expression, instances: int = 1) -> Gate:
    closed = f"{id}:closed"
    transitions = Transition(closed, id, opening), Transition(id, closed, closing)
    return Gate((closed, id), transitions, {id: 1.0}, instances)


class Current(NamedTuple):
    """An outward current of a mechanism, with the ion that carries it, if any."""

    #: The current is in A/m^2 for a density, and in amperes at a point.
    expression: Expression
    ion: str | None = None


class Response(NamedTuple):
    """Assignments that a condition or a spike makes to the states of a mechanism.

    Each sees those before it, and may draw from a distribution.
    """

    assignments: tuple[tuple[str, Expression], ...] = ()
    #: It acts only if this holds.
    condition: Expression = Number(1.0)
    spikes: bool = False


@dataclass(frozen=True, slots=True)
class Mechanism:
    """The equations of one channel, pool, synapse, electrode or source of spikes."""

    id: str
    parameters: Mapping[str, float] = field(default_factory=dict)
    #: Derived values may be listed in any order.
    derived: Mapping[str, Expression] = field(default_factory=dict)
    states: tuple[State, ...] = ()
    gates: tuple[Gate, ...] = ()
    currents: tuple[Current, ...] = ()
    #: A pool gives here the values of `inside(ion)` or `outside(ion)` in its compartments.
    concentrations: Mapping[str, Expression] = field(default_factory=dict)
    #: These are tried in turn, at the start and after every step, for as long as they hold.
    conditions: tuple[Response, ...] = ()
    #: These are tried in turn when a spike arrives.
    on_spike: tuple[Response, ...] = ()
    #: The units of its variables, for the columns of a result.
    units: Mapping[str, str] = field(default_factory=dict)
