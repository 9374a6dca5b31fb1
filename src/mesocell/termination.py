"""Keeps SIGTERM from leaving temporary files behind, or from cutting short what must be whole.

Python lets only the main thread handle a signal, so in other threads a block has no protection.
A handler that the program has set is put back after each block, and misses no signal.
"""

import contextlib
import ctypes
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

_Handler = Callable[[int, FrameType | None], object]

#: What must be done before SIGTERM ends the process, for each block that is open in any thread.
_clean_ups: list[Callable[[], None]] = []
os.register_at_fork(after_in_child=_clean_ups.clear)

_libc = ctypes.CDLL(None)
#: Room for a `struct sigaction`, whose first member is the handler, and is null by default.
_Action = ctypes.c_void_p * 64


@dataclass
class HeldSigterm:
    """Tells whether SIGTERM has come within a block. To drop the signal, clear `is_pending`."""

    is_pending: bool = False


@contextlib.contextmanager
def holding_sigterm() -> Iterator[HeldSigterm]:
    """Holds SIGTERM back until the end of the block."""
    held, before, own = HeldSigterm(), signal.getsignal(signal.SIGTERM), os.getpid()

    def take_note(_number: int, _frame: FrameType | None) -> None:
        held.is_pending = True
        if os.getpid() != own:  # in a worker that was forked meanwhile
            signal.signal(signal.SIGTERM, before)
            signal.raise_signal(signal.SIGTERM)

    try:
        with _handled_by(take_note):
            yield held
    finally:
        if held.is_pending and callable(before):
            before(signal.SIGTERM, None)  # asyncio would take a new signal for a second one
        elif held.is_pending:
            signal.raise_signal(signal.SIGTERM)


@contextlib.contextmanager
def cleaning_up(clean_up: Callable[[], None]) -> Iterator[None]:
    """Calls `clean_up` however the block ends, even if SIGTERM ends the process within it.

    If the program handles SIGTERM itself, its handler is called only after the block, since it
    could end the process in any way.
    """
    is_ours = signal.getsignal(signal.SIGTERM) is _clean_up_and_end
    # The system ignores a signal that the first process of a container does not handle.
    is_fatal = is_ours or (_present_action()[0] is None and os.getpid() != 1)
    with _handled_by(_clean_up_and_end) if is_fatal else holding_sigterm():
        _clean_ups.append(clean_up)
        try:
            yield
        finally:
            try:
                clean_up()
            finally:
                with contextlib.suppress(ValueError):  # in a forked worker
                    _clean_ups.remove(clean_up)


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """Gives a new folder, which is removed with all that it holds, even on SIGTERM."""
    made: list[str] = []

    def remove() -> None:
        for folder in made:
            shutil.rmtree(folder, ignore_errors=True)

    with cleaning_up(remove):
        with holding_sigterm():
            made.append(tempfile.mkdtemp())
        yield Path(made[0])


def _clean_up_and_end(_number: int, _frame: FrameType | None) -> None:
    try:
        for clean_up in _clean_ups[::-1]:
            clean_up()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)


def _present_action() -> "ctypes.Array[ctypes.c_void_p]":
    """Asks the system, since Python does not know of a handler that a library has set in C."""
    _libc.sigaction(signal.SIGTERM, None, action := _Action())
    return action


@contextlib.contextmanager
def _handled_by(handler: _Handler) -> Iterator[None]:
    before = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread() or before is None:
        yield
        return
    action = _present_action()
    try:
        signal.signal(signal.SIGTERM, handler)
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        _libc.sigaction(signal.SIGTERM, action, None)
