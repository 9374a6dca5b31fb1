"""Turns kernels into vector machine code, which gives the same bits as the interpreter."""

import math
import struct
from collections.abc import Sequence

from mesocell.engine.llvm import ARITHMETIC, COMPARISONS, INTRINSICS, machine_code
from mesocell.engine.maths import OPERATION_NAMES
from mesocell.engine.voltage.tables import LANES
from mesocell.native import _core

_VECTOR, _WORDS, _TRUTHS = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))


def compile_kernels(kernels: Sequence[_core.Kernel]) -> object:
    """Installs machine code in each. The result owns the code, and must outlive its use."""
    lines = [f"declare {_VECTOR} @llvm.{n}.v{LANES}f64({_VECTOR})" for n in INTRINSICS.values()]
    for number, kernel in enumerate(kernels):
        lines += _Function(kernel).text(f"kernel{number}")
    engine, addresses = machine_code(lines, [f"kernel{k}" for k in range(len(kernels))])
    for kernel, address in zip(kernels, addresses, strict=True):
        kernel.install(address)
    return engine


def _splat(value: float) -> str:
    bits = f"double 0x{struct.pack('>d', value).hex()}"
    return f"<{', '.join([bits] * LANES)}>"


class _Function:
    """What is the same in all columns is computed before the loop over them."""

    def __init__(self, kernel: _core.Kernel) -> None:
        self._entry: list[str] = []
        self._loop: list[str] = []
        self._lines, self._count = self._loop, 0
        self._values = {
            slot: self._emit(f"load {_VECTOR}, ptr {self._address(row)}, align 8")
            for slot, row in zip(kernel.slots, kernel.inputs, strict=True)
        }
        varying = set(self._values)
        for code, result, *operands in kernel.program.instructions:
            name = OPERATION_NAMES[code]
            operands = operands[: _core.OPERATIONS[name][1]]
            values = [self._value(slot) for slot in operands]
            if varies := not varying.isdisjoint(operands):
                varying.add(result)
            self._lines = self._loop if varies else self._entry
            self._values[result] = self._compute(name, values, varies)
        outputs = [self._value(slot) for slot in kernel.program.outputs]
        self._lines = self._loop
        for value, row in zip(outputs, kernel.outputs, strict=True):
            self._loop.append(f"store {_VECTOR} {value}, ptr {self._address(row)}, align 8")

    def text(self, name: str) -> list[str]:
        return [
            f"define void @{name}(ptr %memory, ptr noalias %shared, i64 %count) nounwind {{",
            "entry:",
            *self._entry,
            "br label %loop",
            "loop:",
            "%at = phi i64 [0, %entry], [%next, %loop]",
            "%columns = getelementptr double, ptr %memory, i64 %at",
            *self._loop,
            f"%next = add i64 %at, {LANES}",
            "%more = icmp ult i64 %next, %count",
            "br i1 %more, label %loop, label %done",
            "done:",
            "ret void",
            "}",
        ]

    def _emit(self, text: str) -> str:
        self._count += 1
        self._lines.append(f"%t{self._count} = {text}")
        return f"%t{self._count}"

    def _address(self, row: int) -> str:
        return self._emit(f"getelementptr double, ptr %columns, i64 {row}")

    def _spread(self, scalar: str) -> str:
        first = self._emit(f"insertelement {_VECTOR} poison, double {scalar}, i32 0")
        mask = f"<{LANES} x i32> zeroinitializer"
        return self._emit(f"shufflevector {_VECTOR} {first}, {_VECTOR} poison, {mask}")

    def _value(self, slot: int) -> str:
        if slot not in self._values:
            self._lines = self._entry
            address = self._emit(f"getelementptr double, ptr %shared, i64 {slot}")
            self._values[slot] = self._spread(self._emit(f"load double, ptr {address}"))
        return self._values[slot]

    def _binary(self, instruction: str, a: str, b: str) -> str:
        return self._emit(f"{instruction} {_VECTOR} {a}, {b}")

    def _choose(self, test: str, a: str, b: str) -> str:
        return self._emit(f"select {_TRUTHS} {test}, {_VECTOR} {a}, {_VECTOR} {b}")

    def _compute(self, name: str, x: list[str], varies: bool) -> str:
        if name in ARITHMETIC:
            return self._binary(ARITHMETIC[name], *x)
        if name == "negate":
            return self._emit(f"fneg {_VECTOR} {x[0]}")
        if name in COMPARISONS:
            test = self._binary(f"fcmp {COMPARISONS[name]}", *x)
            return self._choose(test, _splat(1), _splat(0))
        if name == "select":
            return self._choose(self._binary("fcmp une", x[0], _splat(0)), x[1], x[2])
        if name in INTRINSICS:
            return self._emit(
                f"call {_VECTOR} @llvm.{INTRINSICS[name]}.v{LANES}f64({_VECTOR} {x[0]})"
            )
        if name == "exp" and varies:
            return self._exponential(x[0])
        if not varies:
            return self._spread(self._call(name, x, 0))
        result = "poison"
        for lane in range(LANES):
            scalar = self._call(name, x, lane)
            result = self._emit(f"insertelement {_VECTOR} {result}, double {scalar}, i32 {lane}")
        return result

    def _call(self, name: str, x: list[str], lane: int) -> str:
        own = [self._emit(f"extractelement {_VECTOR} {value}, i32 {lane}") for value in x]
        arguments = ", ".join(f"double {value}" for value in [*own, "undef", "undef"][:3])
        function = f"inttoptr (i64 {_core.OPERATIONS[name][2]} to ptr)"
        return self._emit(f"call double {function}({arguments}, ptr null)")

    def _exponential(self, x: str) -> str:
        """The steps of `quick_exp` in the core."""

        def add(a: str, b: str) -> str:
            return self._binary("fadd", a, b)

        def times(a: str, b: str) -> str:
            return self._binary("fmul", a, b)

        def four_terms(first: int) -> str:
            a, b, c, d = (_splat(1 / math.factorial(first + k)) for k in range(4))
            return add(add(times(r, b), a), times(square, add(times(r, d), c)))

        lowest, highest, shift = _splat(-708), _splat(709), _splat(1.5 * 2**52)
        x = self._choose(self._binary("fcmp olt", x, lowest), lowest, x)
        x = self._choose(self._binary("fcmp olt", highest, x), highest, x)
        shifted = add(times(x, _splat(float.fromhex("0x1.71547652b82fep0"))), shift)
        twos, r = self._binary("fsub", shifted, shift), x
        for part in ("0x1.62e42feep-1", "0x1.a39ef35793c76p-33"):
            r = self._binary("fsub", r, times(twos, _splat(float.fromhex(part))))
        square = times(r, r)
        fourth = times(square, square)
        series = add(four_terms(0), times(fourth, add(four_terms(4), times(fourth, four_terms(8)))))
        bits = self._emit(f"bitcast {_VECTOR} {shifted} to {_WORDS}")
        for instruction, number in (("add", 1023), ("shl", 52)):
            bits = self._emit(
                f"{instruction} {_WORDS} {bits}, <{', '.join([f'i64 {number}'] * LANES)}>"
            )
        return times(series, self._emit(f"bitcast {_WORDS} {bits} to {_VECTOR}"))
