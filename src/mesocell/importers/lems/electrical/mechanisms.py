"""One component, flattened alone, as a `Mechanism` for the solver of membranes."""

from __future__ import annotations

import contextlib
import functools
import graphlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from mesocell.importers.lems.definitions.components import Component
from mesocell.importers.lems.definitions.dimensions import si_unit
from mesocell.importers.lems.definitions.dynamics import Assignments
from mesocell.importers.lems.definitions.formulas import apply, rewritten
from mesocell.importers.lems.equations.flattening import Environment, Flattener, port_symbol
from mesocell.importers.lems.equations.piecewise import find_piecewise_states, make_piecewise
from mesocell.importers.lems.structure.batching import Address
from mesocell.importers.lems.structure.instances import Instance
from mesocell.importers.lems.structure.wiring import wire
from mesocell.ir.arrays import FloatArray
from mesocell.ir.maths.expression import ONE, Expression, Symbol, symbols
from mesocell.ir.model import Parameter
from mesocell.ir.model import mechanisms as m

AREA = Symbol("area")
#: What NeuroML's cell gives to all that is on it.
ON_A_CELL: Mapping[str, Expression] = {
    "v": Symbol(m.POTENTIAL),
    "temperature": Symbol(m.TEMPERATURE),
    "surfaceArea": AREA,
    **{f"caConc{n}": Symbol(m.inside(f"ca{n}")) for n in ("", "2")},
    **{f"caConcExt{n}": Symbol(m.outside(f"ca{n}")) for n in ("", "2")},
    **{
        f"iCa{n}": apply("minus", apply("times", Symbol(m.current_of(f"ca{n}")), AREA))
        for n in ("", "2")
    },
}
_OF_A_SCHEME = ("instances", "relativeConductance")
_TWO_STATES = ("rates", "ratesTau", "ratesInf", "ratesTauInf", "tauInf")
#: A variable with one of these names would hide what the lowering means by it.
_RESERVED = (AREA.id, m.OPEN, "distance")


class ModelParameters(dict[str, Parameter]):
    """The parameters that mechanisms leave to the model, by id.

    Those of a channel are compiled into its mechanism, unless they are `free`.
    """

    def __init__(self, free: set[str], given: Mapping[str, float]) -> None:
        self.free, self._given = free, given
        #: The file's own value of each that has been built into a cell.
        self.settled: dict[str, float] = {}

    def settle(self, component: Component, name: str) -> float:
        """Records that a parameter is built into a cell, and gives the value to build in.

        That is the one that was `given`, or else the file's.
        """
        self.settled[id := f"{component.key}.{name}"] = component.value(name)
        value = self._given.get(id, self.settled[id])
        self[id] = Parameter(id, value, si_unit(component.type.dimensions[name]))
        return value


class LoweredComponent:
    """One component, flattened by itself, on its way to becoming a `Mechanism`.

    Its instance, `root`, has no parent.
    """

    def __init__(
        self,
        component: Component,
        required: Mapping[str, Expression],
        selected: Callable[[Instance, str], Expression | None] = lambda *_: None,
        varied: Mapping[Address, FloatArray] = {},
    ) -> None:
        """`varied` has the parameters that differ between copies, with a value for each copy."""
        clashes = any(name in component.type.values for name in _RESERVED)
        self.root = root = Instance(component, step="self" if clashes else "")
        #: The values of `varied`, by symbol.
        self.values: dict[str, FloatArray] = {}
        for (way, name), values in varied.items():
            owner = functools.reduce(lambda each, number: each.members[number], way, root)
            owner.properties[name], self.values[owner.symbol(name)] = float(values[0]), values
        self._links = wire(root)
        self.flattener = Flattener(root, Environment(required.get, selected))
        self.flat = self.flattener.flat

    def exposed(self, name: str) -> Expression:
        return self.flattener.exposed(self.root, name, self.root.component.xml)

    def finish(
        self,
        parameters: ModelParameters,
        currents: Sequence[m.Current] = (),
        input: str = "",
        output: str = "",
        is_shared: bool = False,
    ) -> m.Mechanism:
        """Makes the mechanism, and adds to `parameters` those that it leaves to the model.

        Spikes arrive at the port `input`, and leave from `output`.

        One that `is_shared` stands for several components, so its parameters are all its own.
        """
        flat, root = self.flat, self.root
        self.flattener.add_optional()
        gates = self._take_gates(parameters)
        for scheme in flat.schemes:
            flat.rates |= scheme.rates()
        inputs = [port_symbol(root, input), *(port_symbol(x.target, x.input) for x in self._links)]
        held = {
            id: make_piecewise(flat, id, cases)
            for id, cases in find_piecewise_states(flat, inputs).items()
            if flat.leaves(*(case.value for case in cases))
        }
        self._sent = port_symbol(root, output) if output else ""
        self._heard = {self._sent, *(port_symbol(link.source, link.output) for link in self._links)}
        conditions = [
            self._response([(held.get(id, id), value) for id, value in block], test)
            for test, block in flat.conditions
        ]
        on_spike = (
            [self._response(flat.handlers.get(port_symbol(root, input), []))] if input else []
        )
        conditions, on_spike = (self._with_forwarding(each) for each in (conditions, on_spike))
        own = {}
        by_key = root.component.catalogue.by_key
        for id, value in flat.constants.items():
            owner = by_key.get(id.rpartition(".")[0])
            while owner and owner.parent:
                owner = owner.parent
            is_of_a_channel = owner and owner.type.is_standard("baseIonChannel")
            if is_shared or owner is None or (is_of_a_channel and id not in parameters.free):
                own[id] = value
            else:
                parameters.setdefault(id, Parameter(id, value, si_unit(flat.dimensions[id])))
        unheard = flat.ports - self._heard
        return m.Mechanism(
            root.component.id or root.type.name,
            own,
            flat.derived,
            tuple(
                m.State(id, x, flat.rates.get(id))
                for id, x in flat.states.items()
                if id not in unheard
            ),
            gates,
            tuple(currents),
            conditions=tuple(conditions),
            on_spike=tuple(on_spike),
            units={id: str(si_unit(each) or "") for id, each in flat.dimensions.items()},
        )

    def _response(self, block: Assignments, test: Expression = ONE) -> m.Response:
        """Makes a response in which derived variables keep their values from before it.

        It copies each one that an earlier assignment would change.
        """
        flat, assigned, kept = self.flat, set[Expression](), dict[Expression, Expression]()
        assignments = []
        for id, formula in block:
            if id in flat.ports and id not in self._heard:
                continue
            for name in symbols(formula):
                if name in flat.derived and not assigned.isdisjoint(flat.leaves(Symbol(name))):
                    kept[Symbol(name)] = Symbol(f"{name}:before")
                    flat.states[f"{name}:before"] = ONE
            assignments.append((id, rewritten(formula, lambda x: kept.get(x, x))))
            assigned.add(Symbol(id))
        copies = [(copy.id, old) for old, copy in kept.items() if isinstance(copy, Symbol)]
        return m.Response((*copies, *assignments), test)

    def _with_forwarding(self, responses: list[m.Response]) -> list[m.Response]:
        """Adds a response for each event that these send, which counts those it has passed on."""
        flat, handlers = self.flat, []
        for link in self._links:
            if link.delay:
                link.creator.fail("a delay within one component is not supported here. Remove it.")
            block = flat.handlers.get(port_symbol(link.target, link.input), [])
            handlers.append((port_symbol(link.source, link.output), block))
        handlers += [(self._sent, [])] if self._sent else []
        senders: dict[str, list[int]] = {}
        for number, (_, block) in enumerate(handlers):
            for id, _ in block:
                senders.setdefault(id, []).append(number)
        order = list(range(len(handlers)))
        with contextlib.suppress(graphlib.CycleError):
            needs = {k: senders.get(port, []) for k, (port, _) in enumerate(handlers)}
            order = list(graphlib.TopologicalSorter(needs).static_order())
        sent = {id for response in responses for id, _ in response.assignments}
        for number in order:
            port, block = handlers[number]
            if port in sent:
                flat.states[passed := f"{port}:passed{number}"] = flat.states[port]
                count = (passed, apply("plus", Symbol(passed), ONE))
                forwarding = self._response(
                    [*block, count], apply("gt", Symbol(port), Symbol(passed))
                )
                responses.append(
                    forwarding._replace(spikes=bool(self._sent) and number == len(self._links))
                )
                sent |= {id for id, _ in block}
        return responses

    def _take_gates(self, parameters: ModelParameters) -> tuple[m.Gate, ...]:
        """Takes the standard gates of a standard channel out, to be run as Markov schemes."""
        flat, gates, others = self.flat, [], []
        channels = [each for each in self.root.members if each.type.is_standard("baseIonChannel")]
        if len(channels) != 1 or not channels[0].type.xml.is_standard:
            return ()
        channel = channels[0]
        product = channel.symbol("fopen" if channel.type.is_standard("ionChannelKS") else "fopen0")
        if product not in flat.derived:
            return ()
        for instance in channel.in_slot("gates"):
            keys = (f"{each.component.key}.{name}" for each in instance for name in _OF_A_SCHEME)
            if parameters.free.isdisjoint(keys) and (gate := self._gate(instance)):
                gates.append(gate)
            else:
                others.append(self.flattener.value(instance, "fcond"))
        for id in (id for gate in gates for id in gate.states):
            flat.states.pop(id, None)
            flat.rates.pop(id, None)
        if gates:
            flat.derived[product] = apply("times", Symbol(m.OPEN), *others)
        return tuple(gates)

    def _gate(self, gate: Instance) -> m.Gate | None:
        def value(name: str) -> Expression:
            return self.flattener.value(gate, name)

        power = gate.component.value("instances")
        if not gate.type.xml.is_standard or power < 1 or not power.is_integer():
            return None
        if gate.type.name == "gateKS":
            (scheme,) = [scheme for scheme in self.flat.schemes if scheme.owner is gate]
            self.flat.schemes.remove(scheme)
            weights = [
                state.component.value("relativeConductance") for state in gate.in_slot("states")
            ]
            return m.Gate(
                tuple(scheme.states),
                tuple(m.Transition(*each) for each in scheme.transitions),
                {id: weight for id, weight in zip(scheme.states, weights, strict=True) if weight},
                int(power),
            )
        if gate.type.name.removeprefix("gateHH") not in _TWO_STATES:
            return None
        if gate.type.name == "gateHHrates":
            rates = [apply("times", value(name), value("rateScale")) for name in ("alpha", "beta")]
        else:
            shares = value("inf"), apply("minus", ONE, value("inf"))
            rates = [apply("divide", share, value("tau")) for share in shares]
        return m.two_state_gate(gate.symbol("q"), rates[0], rates[1], int(power))


def lower_pool(
    species: Component, parameters: ModelParameters
) -> tuple[LoweredComponent, m.Mechanism]:
    ion = ion_of(species) or species.id
    own = {m.inside(ion): "concentration", m.outside(ion): "extConcentration"}
    required = {
        name: Symbol(own.get(value.id, value.id)) if isinstance(value, Symbol) else value
        for name, value in ON_A_CELL.items()
    }
    lowered = LoweredComponent(species, required)
    concentrations = {name: lowered.exposed(variable) for name, variable in own.items()}
    return lowered, replace(lowered.finish(parameters), concentrations=concentrations)


def ion_of(component: Component) -> str | None:
    ion = component.text("ion")
    return None if ion in ("", "non_specific") else ion
