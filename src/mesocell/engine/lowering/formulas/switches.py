"""Replaces the step functions in a model's maths by locks, which the core watches and flips."""

from dataclasses import dataclass
from enum import Enum, auto

from mesocell.engine.codegen.graph import CONTINUOUS, ZERO, Maths, Node
from mesocell.native import _core

Kind = _core.SwitchKind


class Steps(Enum):
    """How a formula treats its step functions."""

    #: They are as written, as initial values need, where there are no locks yet.
    PLAIN = auto()
    #: They are locked, for the rates, which the integrator must see as smooth.
    LOCKED = auto()
    #: They are locked and never blended, so that a trigger is always true or false.
    STRICT = auto()
    #: Those of time alone are locked, for firings in space, whose steps could span a pulse.
    TIMED = auto()
    #: They go through a lock only if the rates have one, for what is merely looked at.
    OBSERVED = auto()


@dataclass(slots=True)
class Switch:
    """A step function, and the input that holds its value still between discontinuities."""

    kind: _core.SwitchKind
    place: str
    actual: Node
    lock: Node
    value: Node  # what formulas read
    width: Node | None = None
    gap: Node | None = None


class SwitchTable:
    """Collects the switches of a model, one for each distinct step function."""

    def __init__(self, maths: Maths, time: Node) -> None:
        self._maths = maths
        self._time = time
        self._by_step: dict[tuple[Node, bool], Switch] = {}
        self.items: list[Switch] = []
        #: The step functions of time alone that formulas read without a lock.
        self.unlocked: set[Node] = set()
        self.place = ""  # of the formula being lowered, for messages

    def lock(
        self, step: Node, steps: Steps, kind: _core.SwitchKind = Kind.step, gap: Node | None = None
    ) -> Node:
        """`gap`, for a comparison, is positive where it is true."""
        maths = self._maths
        varies = maths.varies(step)
        if steps is Steps.PLAIN or not varies & CONTINUOUS:
            return step
        if varies & _core.IN_SPACE and steps is not Steps.STRICT:
            return step  # it turns at another time in each element, and a trigger reads the mean
        may_blend = (
            gap is not None and bool(varies & _core.WITH_STATE) and steps is not Steps.STRICT
        )
        switch = self._by_step.get((step, may_blend))
        if switch is None:
            if steps is Steps.OBSERVED or (steps is Steps.TIMED and not self.is_timed(step)):
                if self.is_timed(step):
                    self.unlocked.add(step)
                return step
            lock = maths.discrete_input()
            switch = self._by_step[step, may_blend] = Switch(kind, self.place, step, lock, lock)
            self.items.append(switch)
            if may_blend and gap is not None:
                self._allow_blending(switch, gap)
        elif switch.kind == Kind.landmark:
            switch.kind = kind
        return switch.value

    def _allow_blending(self, switch: Switch, gap: Node) -> None:
        m = self._maths
        switch.gap = gap
        switch.width = width = m.discrete_input()
        position = m.divide(gap, m.scaled(2, width))
        half = m.constant(0.5)
        switch.value = m.select(width, m.add(position, half), switch.lock)
        # While it is blended, the only change to watch for is leaving the boundary.
        has_left = m.apply("less", half, m.apply("abs", position))
        switch.actual = m.select(width, m.add(switch.lock, has_left), switch.actual)

    def is_timed(self, node: Node) -> bool:
        return self._maths.varies(node) & CONTINUOUS == _core.WITH_TIME

    def mark_sign_changes(self, node: Node, steps: Steps) -> None:
        """Makes the integrator visit the times at which a function of time alone changes sign."""
        if steps in (Steps.LOCKED, Steps.TIMED) and self.is_timed(node):
            step = self._maths.apply("less", ZERO, node)
            if (step, False) not in self._by_step:
                self.lock(step, steps, Kind.landmark)

    def mark_extremes(self, node: Node, steps: Steps) -> None:
        """Makes it visit the peaks and troughs too, where a smooth but brief pulse would be."""
        if steps in (Steps.LOCKED, Steps.TIMED) and self.is_timed(node):
            self.mark_sign_changes(self._maths.derivative(node, self._time), steps)
