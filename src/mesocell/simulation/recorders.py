"""Records the fields and the tracks of one run."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from mesocell.engine.lowering.observation import split_selections
from mesocell.engine.methods.options import one_of
from mesocell.engine.runtime.checkpoints import Checkpointing, Recording
from mesocell.engine.runtime.compiled import CompiledModel
from mesocell.engine.runtime.fields import field_domain, field_reader, field_specs
from mesocell.engine.runtime.instance import Progress
from mesocell.engine.runtime.recording import record_run
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.vesicles.tracking import LEVELS
from mesocell.errors import InputError
from mesocell.exporters.fields import FieldRecorder
from mesocell.exporters.results import result_format
from mesocell.formats import Content
from mesocell.ir.arrays import FloatArray
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.model import Model
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Fields, FieldSpec
from mesocell.ir.results.tracks import Tracks

#: Fields that nobody asked for are recorded if they take no more bytes than this.
FREE_FIELDS = 16 << 20


class RecordingOptions(NamedTuple):
    """Says what a run records besides its columns. What it `needs` is kept however large."""

    fields: Sequence[FieldSpec]
    needs_fields: bool
    #: True if the model has anything to track. `track` is the level that was asked for.
    has_tracks: bool
    track: str | None
    needs_tracks: bool = False

    def for_output(self, output: Path, model: Model, is_single: bool) -> Self:
        """Adds what a file needs. Raises InputError if the run could not give it that."""
        if (row := result_format(output)) is None:
            return self
        if Content.FIELDS in row.keeps & row.shows and is_single:
            return self._replace(needs_fields=True)
        if Content.FIELDS in row.needs and not self.fields:
            raise InputError(
                f"{output}: it shows fields, and {model.label} has no species or potential that "
                "varies in space. Choose another format, such as .h5 or .html."
            )
        if Content.FIELDS in row.needs and not is_single:
            raise InputError(
                f"{output}: it shows fields, and an ensemble records none. Use --runs 1."
            )
        if Content.MODEL in row.needs and model.electrical:
            raise InputError(f"{output}: an archive cannot hold electrical cells. Use .h5.")
        if Content.TRACKS not in row.needs:
            return self
        if not self.has_tracks:
            fault = f"{model.label} has no vesicles or rafts. Choose another format"
        elif not is_single:
            fault = "an ensemble records none. Use --runs 1"
        elif self.track == "none":
            fault = '`track` is "none". Use --track bodies'
        else:
            return self._replace(needs_tracks=True)
        raise InputError(f"{output}: a scene shows tracks, and {fault}.")


def recording_options(
    model: Model,
    compiled: CompiledModel | None,
    fields: Sequence[str] | str | bool | None,
    track: str | None,
) -> RecordingOptions:
    """Reads the options `fields` and `track` of a `Simulation`."""
    specs, subsystems = [], compiled.subsystems if compiled else ()
    if compiled and any(subsystem.has_fields for subsystem in subsystems):
        if fields is None or fields is True:
            specs = field_specs(compiled, None)
        elif fields:
            specs = field_specs(compiled, split_selections(fields, model))
    elif fields:
        raise InputError(
            f"{model.label}: a well-mixed model has no fields. "
            "Place it in a geometry with an experiment file."
        )
    has_tracks = any(subsystem.has_tracks for subsystem in subsystems)
    if (
        track is not None
        and one_of(track, LEVELS, "level of tracking") != "none"
        and not has_tracks
    ):
        raise InputError(f"{model.label}: it has no vesicles or rafts to track. Drop `track`.")
    return RecordingOptions(specs, fields is not None, has_tracks, track)


class Recorders:
    """Keeps the fields and tracks of one run, on the first rank alone.

    Tracks come with the mesh, even if there is no field.
    """

    def __init__(self, course: TimeCourse, times: FloatArray, options: RecordingOptions) -> None:
        self._course, self._times, compiled = course, times, course.compiled
        trackers = (
            subsystem.track_recorder(options.track, options.needs_tracks, len(times))
            for subsystem in compiled.subsystems
        )
        tracker = next(filter(None, trackers), None)
        self.level = tracker.level if tracker else "none"
        self._tracker = tracker if course.ranks.is_first else None
        self.specs: Sequence[FieldSpec] = ()
        self._fields: FieldRecorder | None = None
        if (domain := field_domain(compiled, options.fields)) is not None:
            size = 8 * len(times) * sum(len(domain.spaces[f.space]) for f in options.fields)
            self.specs = options.fields if size <= FREE_FIELDS or options.needs_fields else ()
            if (self.specs or self._tracker) and course.ranks.is_first:
                self._fields = FieldRecorder(domain, self.specs, len(times))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind and self._fields:
            self._fields.discard()

    def resume(self, so_far: ResultData) -> None:
        if self._fields and so_far.fields:
            for index, spec in enumerate(self.specs):
                for point in range(len(so_far.time)):
                    self._fields.write(point, index, so_far.fields.by_name[spec.name][point])
        if self._tracker and so_far.tracks:
            self._tracker.resume(so_far.tracks)

    def run(
        self,
        rebuild_domain: Callable[[], Domain] | None,
        progress: Progress | None,
        checkpointing: Checkpointing | None,
    ) -> Recording:
        course, fields = self._course, self._fields
        readers = [field_reader(course.compiled, spec, bool(fields)) for spec in self.specs]

        def record_fields(row: int) -> None:
            for index, read in enumerate(readers):
                values = read()
                if fields:
                    fields.write(row, index, values)

        on_row = record_fields if readers else None
        rebuild = None if fields else rebuild_domain
        return record_run(
            course, self._times, progress, on_row, self._tracker, checkpointing, rebuild
        )

    def finish(self, points: int) -> tuple[Fields | None, Tracks | None]:
        """Returns the fields and tracks of the first `points` times. The run may still go on."""
        return (
            self._fields.finish(points) if self._fields else None,
            self._tracker.finish(points) if self._tracker else None,
        )
