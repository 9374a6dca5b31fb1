"""Chooses between the interpreter and machine code, from the work done so far."""

from collections.abc import Sequence

from mesocell.native import _core

TIERS = ("auto", "interpreter", "llvm")

# In units of the time that machine code saves on one interpreted instruction, about 0.7 ns.
_COST_TO_START = 10_000_000
_COST_PER_INSTRUCTION = 80_000
_KERNEL_FACTOR = 3  # each exponential is written out
# Beyond this the code no longer fits the processor's caches, and the interpreter is as fast.
_LARGEST_WORTH_COMPILING = 100_000


class Tiering:
    """Compiles once interpreting has cost what compiling will.

    Whatever comes after, that is never more than twice the cost of the better choice.
    """

    def __init__(
        self, programs: Sequence[_core.Program], tier: str, kernels: Sequence[_core.Kernel] = ()
    ) -> None:
        self._programs, self._kernels = programs, kernels
        self.current = "interpreter"
        size = sum(map(len, programs)) + _KERNEL_FACTOR * sum(map(len, kernels))
        worthwhile = tier == "auto" and 0 < size <= _LARGEST_WORTH_COMPILING
        self._threshold = _COST_TO_START + _COST_PER_INSTRUCTION * size if worthwhile else None
        if tier == "llvm":
            self._compile()

    def review(self, interpreted: int) -> None:
        if self._threshold is not None and interpreted > self._threshold:
            self._compile()

    def _compile(self) -> None:
        from mesocell.engine.codegen.scalar import compile_programs
        from mesocell.engine.codegen.vector import compile_kernels

        self._threshold = None
        compile_programs(self._programs)
        if self._kernels:
            compile_kernels(self._kernels)
        self.current = "llvm"
