"""Turns kernels into vector machine code, which gives the same bits as the interpreter."""

import math
import struct
from collections.abc import Sequence

from mesocell.engine.codegen.graph import OPERATION_NAMES
from mesocell.engine.codegen.scalar import ARITHMETIC, COMPARISONS, INTRINSICS, install
from mesocell.native import _core

#: The number of doubles in a vector. Rows are padded to a multiple of it.
LANES = 4
#: A gate is one long chain of dependent steps. Several vectors at once let them overlap.
_WIDE, _LEAST_FOR_WIDE = 16, 64
_SIGNATURE = "(ptr %memory, ptr noalias %shared, i64 %count)"


def compile_kernels(kernels: Sequence[_core.Kernel]) -> None:
    lines = [
        f"declare <{n} x double> @llvm.{name}.v{n}f64({', '.join([f'<{n} x double>'] * arity)})"
        for name, arity in (dict.fromkeys(INTRINSICS.values(), 1) | {"fma": 3}).items()
        for n in (LANES, _WIDE)
    ]
    for number, kernel in enumerate(kernels):
        name = f"kernel{number}"
        if kernel.count < _LEAST_FOR_WIDE:
            lines += _Function(kernel, LANES).text(name, None)
        else:
            lines += _Function(kernel, LANES).text(f"{name}_rest", None)
            lines += _Function(kernel, _WIDE).text(name, f"{name}_rest")
    install(lines, "kernel", kernels)


class _Function:
    """Writes a kernel as one LLVM function, which loops over the columns a vector at a time.

    What is the same in all columns is computed before the loop over them.
    """

    def __init__(self, kernel: _core.Kernel, lanes: int) -> None:
        self._lanes, self._vector = lanes, f"<{lanes} x double>"
        self._entry: list[str] = []
        self._loop: list[str] = []
        self._lines, self._count = self._loop, 0
        self._values = {
            slot: self._emit(f"load {self._vector}, ptr {self._address(row)}, align 8")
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
            self._loop.append(f"store {self._vector} {value}, ptr {self._address(row)}, align 8")

    def text(self, name: str, rest: str | None) -> list[str]:
        """Returns the function's lines. `rest` names the one for columns that fill no vector."""
        return [
            f"define void @{name}{_SIGNATURE} nounwind {{",
            "entry:",
            *self._entry,
            "br label %test",
            "test:",
            "%at = phi i64 [0, %entry], [%next, %loop]",
            "%columns = getelementptr double, ptr %memory, i64 %at",
            "%left = sub i64 %count, %at",
            f"%more = icmp uge i64 %left, {self._lanes}",
            "br i1 %more, label %loop, label %done",
            "loop:",
            *self._loop,
            f"%next = add i64 %at, {self._lanes}",
            "br label %test",
            "done:",
            f"call void @{rest}(ptr %columns, ptr %shared, i64 %left)" if rest else "",
            "ret void",
            "}",
        ]

    def _splat(self, value: float) -> str:
        bits = f"double 0x{struct.pack('>d', value).hex()}"
        return f"<{', '.join([bits] * self._lanes)}>"

    def _emit(self, text: str) -> str:
        self._count += 1
        self._lines.append(f"%t{self._count} = {text}")
        return f"%t{self._count}"

    def _address(self, row: int) -> str:
        return self._emit(f"getelementptr double, ptr %columns, i64 {row}")

    def _spread(self, scalar: str) -> str:
        first = self._emit(f"insertelement {self._vector} poison, double {scalar}, i32 0")
        mask = f"<{self._lanes} x i32> zeroinitializer"
        return self._emit(f"shufflevector {self._vector} {first}, {self._vector} poison, {mask}")

    def _value(self, slot: int) -> str:
        if slot not in self._values:
            self._lines = self._entry
            address = self._emit(f"getelementptr double, ptr %shared, i64 {slot}")
            self._values[slot] = self._spread(self._emit(f"load double, ptr {address}"))
        return self._values[slot]

    def _binary(self, instruction: str, a: str, b: str) -> str:
        return self._emit(f"{instruction} {self._vector} {a}, {b}")

    def _choose(self, test: str, a: str, b: str) -> str:
        return self._emit(
            f"select <{self._lanes} x i1> {test}, {self._vector} {a}, {self._vector} {b}"
        )

    def _compute(self, name: str, x: list[str], varies: bool) -> str:
        if name in ARITHMETIC:
            return self._binary(ARITHMETIC[name], *x)
        if name == "negate":
            return self._emit(f"fneg {self._vector} {x[0]}")
        if name in COMPARISONS:
            test = self._binary(f"fcmp {COMPARISONS[name]}", *x)
            return self._choose(test, self._splat(1), self._splat(0))
        if name == "select":
            return self._choose(self._binary("fcmp une", x[0], self._splat(0)), x[1], x[2])
        if name in INTRINSICS:
            return self._intrinsic(INTRINSICS[name], *x)
        if name == "exp" and varies:
            return self._exponential(x[0])
        if not varies:
            return self._spread(self._call(name, x, 0))
        result = "poison"
        for lane in range(self._lanes):
            scalar = self._call(name, x, lane)
            result = self._emit(
                f"insertelement {self._vector} {result}, double {scalar}, i32 {lane}"
            )
        return result

    def _call(self, name: str, x: list[str], lane: int) -> str:
        own = [self._emit(f"extractelement {self._vector} {value}, i32 {lane}") for value in x]
        arguments = ", ".join(f"double {value}" for value in [*own, "undef", "undef"][:3])
        function = f"inttoptr (i64 {_core.OPERATIONS[name][2]} to ptr)"
        return self._emit(f"call double {function}({arguments}, ptr null)")

    def _intrinsic(self, name: str, *operands: str) -> str:
        typed = ", ".join(f"{self._vector} {x}" for x in operands)
        return self._emit(f"call {self._vector} @llvm.{name}.v{self._lanes}f64({typed})")

    def _exponential(self, x: str) -> str:
        """Emits the same steps as `quick_exp` takes in the core."""
        lowest, highest, shift = map(self._splat, (-708, 709, 1.5 * 2**52 + 1023))
        x = self._choose(self._binary("fcmp olt", x, lowest), lowest, x)
        x = self._choose(self._binary("fcmp olt", highest, x), highest, x)
        shifted = self._intrinsic(
            "fma", x, self._splat(float.fromhex("0x1.71547652b82fep0")), shift
        )
        twos = self._binary("fsub", shifted, shift)
        r = self._intrinsic("fma", twos, self._splat(float.fromhex("-0x1.62e42fefa39efp-1")), x)
        series, *terms = (self._splat(1 / math.factorial(k)) for k in range(9, -1, -1))
        for term in terms:
            series = self._intrinsic("fma", series, r, term)
        words, places = f"<{self._lanes} x i64>", ", ".join(["i64 52"] * self._lanes)
        bits = self._emit(f"bitcast {self._vector} {shifted} to {words}")
        bits = self._emit(f"shl {words} {bits}, <{places}>")
        return self._binary("fmul", series, self._emit(f"bitcast {words} {bits} to {self._vector}"))
