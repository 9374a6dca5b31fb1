"""Saves a running instance as plain data, from which a pickle or a copy makes another."""

from collections.abc import Sequence
from typing import NamedTuple

from mesocell.engine.methods.method import Method
from mesocell.engine.runtime.compiled import CompiledModel
from mesocell.engine.runtime.digest import build_digest
from mesocell.engine.runtime.instance import Instance, State
from mesocell.engine.runtime.ranks import Ranks
from mesocell.errors import InputError
from mesocell.ir.model import Model
from mesocell.ir.model.selection import Selection


class SavedInstance(NamedTuple):
    """Holds how an instance was compiled, and the state of its process.

    The model is the one that was compiled, without the values that were set since. Those could
    lead to another layout, which the state would not fit.
    """

    arguments: tuple[Model, Method, Sequence[str] | None, Sequence[Selection]]
    restated: Model | None
    notices: tuple[str, ...]
    #: There is none at the start, which any build can make again from the seed.
    state: State | None = None
    #: The digests of the build and of the layout, on which the meaning of the state depends.
    depends_on: tuple[str, str] | None = None

    def compile(self, ranks: Ranks) -> Instance:
        """Returns a new instance of the same programs. A reset must follow."""
        instance = Instance(compiled := CompiledModel(*self.arguments), ranks)
        compiled.notices.add(*self.notices)
        if self.restated is not None:
            compiled.restate(self.restated)
            instance.renew()
        return instance

    def resume(self, instance: Instance) -> None:
        if self.state is None:
            return
        if self.depends_on != _depends_on(instance):
            raise InputError(
                f"{instance.compiled.system.model.label}: the simulation was pickled by another "
                "build of mesocell, whose state this one cannot read. Unpickle it with that build, "
                "or pickle it at time zero."
            )
        instance.resume(self.state)


def save_instance(instance: Instance, has_moved: bool) -> SavedInstance:
    compiled = instance.compiled
    saved = SavedInstance(compiled.arguments, compiled.restated, tuple(compiled.notices))
    if not has_moved:
        return saved
    with instance.translating:
        return saved._replace(state=instance.process.save(), depends_on=_depends_on(instance))


def _depends_on(instance: Instance) -> tuple[str, str]:
    return build_digest(), instance.layout_digest()
