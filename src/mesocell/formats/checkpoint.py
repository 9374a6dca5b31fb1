"""What a checkpoint holds besides the result so far. `docs/result-files.md` gives the layout."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from numpy.typing import NDArray

CHECKPOINT_VERSION = 1


class StoredCheckpoint(NamedTuple):
    """Holds the progress and the state of a run, from which it can be resumed."""

    #: What was asked for, as JSON values that every release gives the same meaning.
    run: Mapping[str, Any]
    #: How far it has come: a time or, in an ensemble, a number of runs.
    reached: float
    is_finished: bool
    #: The digests that the state depends on. Where the "build" is another, it has no meaning.
    depends_on: Mapping[str, str]
    state: Mapping[str, NDArray[Any]]
