"""The <Dynamics> of a component type, with its formulas parsed and their dimensions checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from mesocell.errors import InputError, suggestion
from mesocell.importers.lems.definitions.dimensions import TIME, Dimension, agree, combined
from mesocell.importers.lems.definitions.elements import XmlElement
from mesocell.importers.lems.definitions.formulas import apply, dimension_of, parse
from mesocell.importers.lems.definitions.library import Library
from mesocell.ir.maths.expression import Expression, symbols

_DERIVED = ("DerivedVariable", "ConditionalDerivedVariable")
_OF_A_REGIME = ("TimeDerivative", "OnCondition", "OnEvent")
Assignments = list[tuple[str, Expression]]


class Response(NamedTuple):
    """What happens while `test` holds or, without one, when an event reaches `port`."""

    test: Expression | None
    port: str
    assignments: Assignments
    emits: list[str]
    transition: str


class Regime(NamedTuple):
    """The time derivatives and the responses of one regime, or those that always apply."""

    rates: dict[str, Expression]
    responses: list[Response]
    entry: list[Response]


def declared_variables(dynamics: XmlElement) -> dict[str, XmlElement]:
    """The variables of a <Dynamics>. One that is both a state and derived is derived."""
    found = {}
    for tags in (("StateVariable",), _DERIVED):
        names = set()
        for xml in dynamics.children(*tags):
            if (name := xml.require("name")) in names:
                xml.fail("another variable has this name. Rename one.")
            names.add(name)
            found[name] = xml
    return found


class FormulaReader:
    """Reads the formulas of one type. `scope` has the dimension of each name they may use."""

    def __init__(self, library: Library, scope: Mapping[str, Dimension]) -> None:
        self._library, self.scope = library, scope

    def read(
        self, xml: XmlElement, attribute: str, wanted: Dimension = None, strict: bool = True
    ) -> Expression:
        """Parses the formula in an attribute, and checks its names and its dimensions.

        Other tools do not check tests and cases, so those are not `strict`: a mismatch of
        dimensions is then only a notice.
        """
        text, name = xml.require(attribute), self._library.units.name
        try:
            expression = parse(text)
        except InputError as error:
            xml.fail(str(error))
        for id in (id for id in symbols(expression) if id not in self.scope):
            hint = suggestion(id, self.scope)
            xml.fail(f'"{id}" is not declared.{hint} Declare it, perhaps as a <Requirement>.')
        try:
            if not xml.is_standard:
                found = dimension_of(expression, self.scope.__getitem__, name)
                if not agree(found, wanted):
                    raise InputError(f"it has {name(found)}, but must have {name(wanted)}")
        except InputError as error:
            cause = f'the dimensions of "{text}" do not match: {error}.'
            if strict:
                xml.fail(f"{cause} Scale it with a <Constant>.")
            self._library.add_notice(xml, f"{cause} Its values are taken in SI units.")
        return expression

    def derived(self, xml: XmlElement) -> Expression:
        wanted = self.scope[xml.get("name")]
        if xml.tag != "ConditionalDerivedVariable":
            return self.read(xml, "value", wanted)
        xml.allow_only("Case")
        pieces, defaults = [], []
        for case in xml.children():
            value = self.read(case, "value", wanted, strict=False)
            if case.get("condition"):
                pieces += [value, self.read(case, "condition", strict=False)]
            else:
                defaults.append(value)
        if len(defaults) > 1 or not pieces + defaults:
            xml.fail("it needs cases, and all but one need a condition. Correct them.")
        return apply("piecewise", *pieces, *defaults) if pieces else defaults[0]


class Dynamics:
    """The states, regimes, event handlers and kinetic schemes of one component type."""

    def __init__(
        self, xml: XmlElement | None, formulas: FormulaReader, ports: Mapping[str, str]
    ) -> None:
        """`ports` gives the direction of each event port of the type."""
        self.states: list[str] = []
        self.start: list[Response] = []
        self.schemes: list[XmlElement] = []
        self.always = Regime({}, [], [])
        #: The ports on which it sends or handles events.
        self.ports: set[str] = set()
        #: The regimes by name, with the initial one first.
        self.regimes: dict[str, Regime] = {}
        if xml is None:
            return
        self._formulas, self._ports = formulas, ports
        xml.allow_only(
            "StateVariable", *_DERIVED, *_OF_A_REGIME, "OnStart", "Regime", "KineticScheme"
        )
        variables = declared_variables(xml)
        self.states = [name for name, each in variables.items() if each.tag == "StateVariable"]
        regimes = sorted(xml.children("Regime"), key=lambda r: r.get("initial") != "true")
        if regimes and sum(regime.get("initial") == "true" for regime in regimes) != 1:
            regimes[0].fail('exactly one regime must have initial="true". Mark one.')
        self._regime_names = [regime.require("name") for regime in regimes]
        for regime in regimes:
            regime.allow_only(*_OF_A_REGIME, "OnEntry")
            if regime.get("name") in self.regimes:
                regime.fail("another regime has this name. Rename one.")
            self.regimes[regime.get("name")] = self._regime(regime)
        self.always = self._regime(xml)
        for block in xml.children("OnStart"):
            block.allow_only("StateAssignment")
            self.start.append(self._response(block))
        self.schemes = list(xml.children("KineticScheme"))

    def _regime(self, xml: XmlElement) -> Regime:
        rates = {}
        for rate in xml.children("TimeDerivative"):
            if (state := self._state(rate)) in rates:
                rate.fail("the variable has a derivative already. Remove one.")
            wanted = combined(self._formulas.scope[state], TIME, -1)
            rates[state] = self._formulas.read(rate, "value", wanted)
        for block in xml.children("OnEntry"):
            block.allow_only("StateAssignment", "EventOut")
        responses, entry = (
            [self._response(block) for block in xml.children(*tags)]
            for tags in (("OnCondition", "OnEvent"), ("OnEntry",))
        )
        return Regime(rates, responses, entry)

    def _state(self, xml: XmlElement) -> str:
        return _among(xml, "variable", self.states, "state variable")

    def _port(self, xml: XmlElement, direction: str) -> str:
        ports = [port for port, own in self._ports.items() if own == direction]
        self.ports.add(port := _among(xml, "port", ports, f"{direction}put port"))
        return port

    def _response(self, block: XmlElement) -> Response:
        block.allow_only("StateAssignment", "EventOut", "Transition")
        read, assignments = self._formulas.read, []
        for each in block.children("StateAssignment"):
            state = self._state(each)
            assignments.append((state, read(each, "value", self._formulas.scope[state])))
        emits = [self._port(each, "out") for each in block.children("EventOut")]
        moves = [
            _among(each, "regime", self._regime_names, "regime")
            for each in block.children("Transition")
        ]
        if len(moves) > 1 or len(set(emits)) < len(emits):
            block.fail("it has two transitions, or two events on one port. Remove one.")
        return Response(
            read(block, "test", strict=False) if block.tag == "OnCondition" else None,
            self._port(block, "in") if block.tag == "OnEvent" else "",
            assignments,
            emits,
            "".join(moves),
        )


def _among(xml: XmlElement, attribute: str, known: list[str], kind: str) -> str:
    if (name := xml.require(attribute)) not in known:
        xml.fail(f'there is no {kind} "{name}".{suggestion(name, known) or " Declare it."}')
    return name
