"""Records the calls that reach the core, and replays them with one value corrupted."""

import contextlib
import functools
import inspect
import math
from typing import NamedTuple

import numpy as np
import pytest

from mesocell.native import _core

#: An index beyond any table of a small model.
FAR = 1_000_000
REFUSALS = (ValueError, TypeError, _core.Failure, _core.RuleFailure)


class Call(NamedTuple):
    name: str
    function: object
    arguments: tuple
    keywords: dict
    made: object  # the object that it constructed, or its result


def entry_points():
    """The name, owner and attribute of all that Python can call."""
    for name, item in vars(_core).items():
        if inspect.isbuiltin(item):
            yield name, _core, name
        elif is_class_of_the_core(item):
            for attribute, member in vars(item).items():
                is_bound = type(member).__name__ == "instancemethod" or isinstance(member, property)
                if is_bound and not attribute.startswith("_pybind11"):
                    yield f"{name}.{attribute}", item, attribute


def is_class_of_the_core(item):
    return type(item) is type(_core.Graph) and not hasattr(item, "__members__")


@contextlib.contextmanager
def recording(with_graph=False):
    """Without the graph's own calls, a replay uses the finished graph and its programs."""
    tape = []

    def recorded(name, function, constructs=None):
        def call(*arguments, **keywords):
            place, kept = len(tape), copied((arguments, keywords))
            result = function(*arguments, **keywords)
            if constructs:
                tape.insert(place, Call(name, constructs, kept[0][1:], kept[1], arguments[0]))
            else:
                tape.insert(place, Call(name, function, *kept, result))
            return result

        return function and call

    with pytest.MonkeyPatch.context() as patch:
        for name, owner, attribute in list(entry_points()):
            if owner in (_core.Graph, _core.Program) and not with_graph:
                continue
            member = getattr(owner, attribute)
            if isinstance(member, property):
                new = property(recorded(name, member.fget), recorded(name, member.fset))
            else:
                new = recorded(name, member, owner if attribute == "__init__" else None)
            patch.setattr(owner, attribute, new)
        yield tape


def copied(value, made=None):
    """With the objects of a replay in place of those that were recorded."""
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(copied(item, made) for item in value)
    if isinstance(value, dict):
        return {key: copied(item, made) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.copy()
    return made.get(id(value), value) if made else value


class ImpatienceError(Exception):
    """A corrupted number may ask for a run of any length."""


class Halo:
    """Of a rank whose neighbours send nothing."""

    def __init__(self, neighbours):
        self.outgoing, self.incoming = (
            np.zeros(sum(neighbour[k] for neighbour in neighbours), np.uint32) for k in (1, 2)
        )

    def send(self, *numbers):
        pass

    receive = add = join = send


def replay(tape, is_patient=False):
    """The arguments of each call, as it left them."""

    def stand_in(*numbers):
        if len(numbers) == 2 and not is_patient:  # a report, which comes after 50 ms
            raise ImpatienceError

    made, used = {}, []
    for call in tape:
        arguments, keywords = copied((call.arguments, call.keywords), made)
        arguments = [stand_in if callable(a) and a is not Halo else a for a in arguments]
        result = call.function(*arguments, **keywords)
        pairs = zip(call.made, result, strict=False) if isinstance(result, tuple) else ()
        for old, new in [(call.made, result), *pairs]:
            if is_class_of_the_core(type(old)):
                made[id(old)] = new
        used.append(arguments)
    return used


@functools.cache
def foreign_programs():
    """One with more outputs than any should have, and one that needs more slots."""
    small, large = _core.Graph(), _core.Graph()
    inputs = [large.input(1, 0) for _ in range(20_000)]
    return small.compile([0] * 999), large.compile(inputs[-1:])


def corruptions(value, place=()):
    """For each part of a value: its place, a word for the damage, and the whole value with it."""
    others = {}
    if isinstance(value, bool):
        others = {"flipped": not value}
    elif isinstance(value, int | np.integer):
        others = {"zero": 0, "next": int(value) + 1, "far": FAR, "none": _core.NONE, "minus": -1}
    elif isinstance(value, float):
        others = {"zero": 0.0, "minus": -1.0, "nan": math.nan, "inf": math.inf}
    elif isinstance(value, _core.Program):
        others = dict(zip(("wide", "foreign"), foreign_programs(), strict=True)) | {"null": None}
    elif hasattr(value, "__members__"):
        others = value.__members__ | {"unknown": type(value)(99)}
    elif is_class_of_the_core(type(value)):
        others = {"null": None}
    elif isinstance(value, np.ndarray) and value.size:
        others = {"short": value[:-1], "empty": value[:0], "long": np.concatenate([value] * 2)}
        for _, word, number in corruptions(value.flat[-1].item()):
            others[word] = value.copy()
            others[word].flat[-1] = np.array(number).astype(value.dtype)
    elif isinstance(value, tuple | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            for where, word, new in corruptions(item, (*place, key)):
                if isinstance(value, dict):
                    yield where, word, value | {key: new}
                else:
                    yield where, word, (*value[:key], new, *value[key + 1 :])
    elif isinstance(value, list) and value:
        others = {"short": value[:-1], "empty": [], "long": value * 2}
        for where, word, new in corruptions(value[-1], place):
            yield where, word, [*value[:-1], new]
    for word, new in others.items():
        yield place, word, new


def corrupted(tape, tried, repeats):
    """Tapes with one value changed, or one call left out, and what was done to each.

    `tried` counts these across tapes, and each is tried `repeats` times at most.
    """
    for number, call in enumerate(tape):
        whole = (call.arguments, call.keywords)
        changes = [
            (place[1:], word, [call._replace(arguments=new[0], keywords=new[1])])
            for place, word, new in corruptions(whole)
        ]
        if call.made is None:
            changes.append(((), "left out", []))
        for place, word, new in changes:
            label = (call.name, *place), word
            if tried[label] < repeats:
                tried[label] += 1
                yield label, [*tape[:number], *new, *tape[number + 1 :]]
