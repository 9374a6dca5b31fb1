"""Turns programs into machine code with LLVM.

The code does the same operations in the same order as the interpreter, and calls the core's own
functions for all that is not plain arithmetic, so the two give the same bits.
"""

import functools
import threading
from collections.abc import Sequence
from typing import Any

from mesocell.engine.codegen.graph import OPERATION_NAMES
from mesocell.native import _core

ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq"}
INTRINSICS = {"abs": "fabs", "sqrt": "sqrt"}
_SIGNATURE = "(ptr noalias %values, ptr noalias %out, ptr %past)"
# LLVM's time grows faster than a function's length, so a long program is cut into pieces.
_PIECE = 400
_lock = threading.Lock()


@functools.cache
def _binding() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def compile_programs(programs: Sequence[_core.Program]) -> None:
    lines = [f"declare double @llvm.{name}.f64(double)" for name in INTRINSICS.values()]
    for number, program in enumerate(programs):
        lines += _functions(f"program{number}", program)
    install(lines, "program", programs)


def install(lines: Sequence[str], stem: str, users: Sequence[_core.Program | _core.Kernel]) -> None:
    """Compiles a module. User k gets its function `stem` + k, and keeps the code alive."""
    with _lock:
        llvm = _binding()
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(),
            features=llvm.get_host_cpu_features().flatten(),
            opt=1,
            jit=True,
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly("\n".join(lines)), machine)
        engine.finalize_object()
        for number, user in enumerate(users):
            user.install(engine.get_function_address(f"{stem}{number}"), engine)


def _functions(name: str, program: _core.Program) -> list[str]:
    instructions = program.instructions
    pieces = [instructions[i : i + _PIECE] for i in range(0, len(instructions), _PIECE)] or [[]]
    last_use = {slot: n for n, piece in enumerate(pieces) for item in piece for slot in item[2:]}
    outputs: dict[int, list[int]] = {}
    for position, slot in enumerate(program.outputs):
        outputs.setdefault(slot, []).append(position)

    lines = []
    for number, piece in enumerate(pieces):
        body = _Body()
        for code, result, *operands in piece:
            body.compute(OPERATION_NAMES[code], result, operands)
            if last_use.get(result, 0) > number:
                body.store(result, "%values", result)
            for position in outputs.pop(result, ()):
                body.store(result, "%out", position)
        if number == len(pieces) - 1:
            for slot, positions in outputs.items():
                for position in positions:
                    body.store(slot, "%out", position)
        piece_name = name if len(pieces) == 1 else f"{name}_{number}"
        lines += [
            f"define void @{piece_name}{_SIGNATURE} nounwind {{",
            *body.lines,
            "ret void",
            "}",
        ]
    if len(pieces) > 1:
        calls = [
            f"call void @{name}_{n}(ptr %values, ptr %out, ptr %past)" for n in range(len(pieces))
        ]
        lines += [f"define void @{name}{_SIGNATURE} nounwind {{", *calls, "ret void", "}"]
    return lines


class _Body:
    """Collects the LLVM instructions of one function, loading each slot that it did not compute."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._computed: set[int] = set()

    def _emit(self, text: str) -> str:
        name = f"%t{len(self.lines)}"
        self.lines.append(f"{name} = {text}")
        return name

    def _address(self, array: str, index: int) -> str:
        return self._emit(f"getelementptr double, ptr {array}, i64 {index}")

    def _value(self, slot: int) -> str:
        if slot in self._computed:
            return f"%v{slot}"
        return self._emit(f"load double, ptr {self._address('%values', slot)}")

    def store(self, slot: int, array: str, index: int) -> None:
        self.lines.append(f"store double {self._value(slot)}, ptr {self._address(array, index)}")

    def compute(self, operation: str, result: int, operands: list[int]) -> None:
        _, arity, address = _core.OPERATIONS[operation]
        a, b, c = [self._value(slot) for slot in operands[:arity]] + ["undef"] * (3 - arity)
        if operation in ARITHMETIC:
            text = f"{ARITHMETIC[operation]} double {a}, {b}"
        elif operation == "negate":
            text = f"fneg double {a}"
        elif operation in COMPARISONS:
            test = self._emit(f"fcmp {COMPARISONS[operation]} double {a}, {b}")
            text = f"uitofp i1 {test} to double"
        elif operation == "select":
            text = f"select i1 {self._emit(f'fcmp une double {a}, 0.0')}, double {b}, double {c}"
        elif operation in INTRINSICS:
            text = f"call double @llvm.{INTRINSICS[operation]}.f64(double {a})"
        else:
            function = f"inttoptr (i64 {address} to ptr)"
            text = f"call double {function}(double {a}, double {b}, double {c}, ptr %past)"
        self.lines.append(f"%v{result} = {text}")
        self._computed.add(result)
