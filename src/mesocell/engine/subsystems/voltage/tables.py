"""Lays out the core's one array of values, as rows that formulas read and write."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mesocell.engine.codegen.graph import Maths, Node
from mesocell.engine.codegen.vector import LANES
from mesocell.errors import InputError
from mesocell.ir.arrays import FloatArray, IndexArray
from mesocell.native import _core

Row = int  # where it starts
Task = (
    _core.Kernel
    | _core.Transfer
    | _core.Clear
    | _core.Draw
    | _core.Markov
    | _core.Emit
    | _core.Deliver
)
_MOST_VALUES = 1 << 30


class KernelTables:
    """Allocates rows in the core's one array, and compiles the kernels that work on them."""

    def __init__(self) -> None:
        self.maths = m = Maths()
        #: The time of the step's start until the potential is found, and then that of its end.
        self.time = m.discrete_input()
        self.length, self.previous_length = m.discrete_input(), m.discrete_input()
        self._rows: list[FloatArray] = []
        self._size = 0
        self._read_from: dict[Node, Row] = {}
        self._shared: dict[Row, Node] = {}
        #: The kernels that run at every step.
        self.hot: list[_core.Kernel] = []

    def offset(self, lengths: float, previous: float = 0.0) -> Node:
        """Returns a span of so many times this step's length, and so many times the last one's."""
        terms = (lengths, self.length), (previous, self.previous_length)
        return self.maths.sum([self.maths.scaled(weight, node) for weight, node in terms if weight])

    def at(self, lengths: float, previous: float = 0.0) -> Node:
        """Returns the time that lies that `offset` from `time`."""
        return self.maths.add(self.time, self.offset(lengths, previous))

    def row(self, count: int, values: ArrayLike = 0.0) -> Row:
        """Allocates a row of `count` values. Its padding repeats the last one."""
        row = np.zeros(max(count + -count % LANES, LANES))
        row[:count] = values
        row[count:] = row[max(count - 1, 0)]
        self._rows.append(row)
        self._size += len(row)
        if self._size > _MOST_VALUES:
            raise InputError("the cells would take over 8 GB. Use fewer, or fewer compartments.")
        return self._size - len(row)

    def reading(self, row: Row) -> Node:
        """Returns a new input that reads a row."""
        node = self.maths.graph.input(_core.IN_SPACE, 0.0)
        self._read_from[node] = row
        return node

    def shared_reading(self, row: Row) -> Node:
        """Returns an input that reads a row, and the same one at each call."""
        if row not in self._shared:
            self._shared[row] = self.reading(row)
        return self._shared[row]

    def variable(self, count: int, values: ArrayLike = 0.0) -> Node:
        return self.reading(self.row(count, values))

    def fixed(self, values: FloatArray) -> Node:
        if len(values) and (values == values[0]).all():
            return self.maths.constant(float(values[0]))
        return self.variable(len(values), values)

    def row_of(self, node: Node) -> Row:
        return self._read_from[node]

    def kernel(self, count: int, outputs: Mapping[Row, Node], is_hot: bool = True) -> _core.Kernel:
        graph, nodes = self.maths.graph, list(outputs.values())
        inputs = [node for node in graph.inputs(nodes) if node in self._read_from]
        rows = [self._read_from[node] for node in inputs]
        kernel = _core.Kernel(graph.compile(nodes), graph.slots(inputs), rows, list(outputs), count)
        if is_hot:
            self.hot.append(kernel)
        return kernel

    def memory(self) -> FloatArray:
        """Returns the initial array, padded since a row may be read from its middle on."""
        return np.concatenate([*self._rows, np.zeros(LANES)])


def is_run(columns: IndexArray) -> bool:
    return bool((np.diff(columns) == 1).all())


def transfer(
    source: Row,
    taken: IndexArray | None,
    target: Row,
    given: IndexArray | None,
    weights: FloatArray | None = None,
    adds: bool = False,
) -> _core.Transfer:
    """Returns a task that copies or adds some columns of one row to some of another.

    None stands for as many columns as the other row has, from the first on.
    """
    known = given if taken is None else taken
    assert known is not None
    taken, given = (np.arange(len(known)) if x is None else x for x in (taken, given))  # type: ignore[assignment]
    scales = np.empty(0) if weights is None else weights
    return _core.Transfer(np.add(taken, source), np.add(given, target), scales, adds)  # type: ignore[arg-type]
