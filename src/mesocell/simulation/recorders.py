"""Records the fields and the tracks of one run."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mesocell.engine.lowering.observation import split_selections
from mesocell.engine.methods.options import one_of
from mesocell.engine.runtime.recording import Progress, Recording, Relay
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.engine.subsystems.vesicles.tracking import LEVELS, Tracker, affordable_level
from mesocell.errors import InputError
from mesocell.exporters.fields import FieldRecorder
from mesocell.exporters.results import FIELD_SUFFIXES, SCENE_SUFFIXES
from mesocell.ir.arrays import FloatArray
from mesocell.ir.model import Model
from mesocell.ir.results import ResultData
from mesocell.ir.results.fields import Fields, FieldSpec
from mesocell.ir.results.tracks import Tracks

#: Fields that nobody asked for are recorded if they take no more bytes than this.
FREE_FIELDS = 16 << 20


class Wishes(NamedTuple):
    """What a run is to record besides its columns. What it `needs` is kept however large it is."""

    fields: Sequence[FieldSpec]
    needs_fields: bool
    track: str | None
    needs_tracks: bool = False


def read_wishes(
    model: Model,
    course: TimeCourse | None,
    fields: Sequence[str] | str | bool | None,
    track: str | None,
) -> Wishes:
    """From the options of a `Simulation`."""
    specs = []
    if course and (model.placement or model.electrical):
        if fields is None or fields is True:
            specs = course.compiled.field_specs(None)
        elif fields:
            specs = course.compiled.field_specs(split_selections(fields, model))
    elif fields:
        raise InputError(
            f"{model.label}: a well-mixed model has no fields. "
            "Place it in a geometry with an experiment file."
        )
    tracks = track is not None and one_of(track, LEVELS, "level of tracking") != "none"
    if tracks and not model.vesicles:
        raise InputError(f"{model.label}: it has no vesicles or rafts to track. Drop `track`.")
    return Wishes(specs, fields is not None, track)


def provided_for(wishes: Wishes, output: Path, model: Model, is_single: bool) -> Wishes:
    """With what the output needs. Raises InputError if the run could not give it that."""
    suffix = output.suffix.lower()
    if suffix == ".html" and is_single:
        return wishes._replace(needs_fields=True)
    if suffix in FIELD_SUFFIXES and not wishes.fields:
        raise InputError(
            f"{output}: it shows fields, and {model.label} has no species or potential that varies "
            "in space. Choose another format, such as .h5 or .html."
        )
    if suffix in FIELD_SUFFIXES and not is_single:
        raise InputError(f"{output}: it shows fields, and an ensemble records none. Use --runs 1.")
    if suffix == ".omex" and model.electrical:
        raise InputError(f"{output}: an archive cannot hold electrical cells. Use .h5.")
    if suffix not in SCENE_SUFFIXES:
        return wishes
    if not model.vesicles:
        fault = f"{model.label} has no vesicles or rafts. Choose another format"
    elif not is_single:
        fault = "an ensemble records none. Use --runs 1"
    elif wishes.track == "none":
        fault = '`track` is "none". Use --track bodies'
    else:
        return wishes._replace(needs_tracks=True)
    raise InputError(f"{output}: a scene shows tracks, and {fault}.")


class Recorders:
    """Only the first rank keeps them. Tracks come with the mesh, even if there is no field."""

    def __init__(self, course: TimeCourse, times: FloatArray, wishes: Wishes) -> None:
        specs, needs_fields, track, needs_tracks = wishes
        self._course, self._times = course, times
        self.notices: list[str] = []
        self.level = "none"
        self._tracker: Tracker | None = None
        if course.model.vesicles:
            vesicles = course.process.spatial.vesicles
            self.level = track or affordable_level(course.model, vesicles, len(times))
            if self.level == "none" and needs_tracks:
                self.level = "bodies"
            if self.level != "none" and course.ranks.is_first:
                self._tracker = Tracker(course.model, vesicles, self.level == "molecules")
            if self.level == "none" and not track:
                self.notices.append(
                    'the tracks would take over 1 GB. To keep them, set track = "bodies".'
                )
        self.specs: Sequence[FieldSpec] = ()
        self._fields: FieldRecorder | None = None
        if (domain := course.compiled.domain(specs)) is not None:
            size = 8 * len(times) * sum(len(domain.spaces[f.space]) for f in specs)
            self.specs = specs if size <= FREE_FIELDS or needs_fields else ()
            if (self.specs or self._tracker) and course.ranks.is_first:
                self._fields = FieldRecorder(domain, self.specs, len(times))

    def __enter__(self) -> "Recorders":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind and self._fields:
            self._fields.discard()

    def take_up(self, so_far: ResultData) -> None:
        if self._fields and so_far.fields:
            for index, spec in enumerate(self.specs):
                for point in range(len(so_far.time)):
                    self._fields.write(point, index, so_far.fields.by_name[spec.name][point])
        if self._tracker and so_far.tracks:
            self._tracker.take_up(so_far.tracks)

    def run(self, progress: Progress | None, relay: Relay | None) -> Recording:
        write = self._fields.write if self._fields else None
        return self._course.run(self._times, progress, self.specs, write, self._tracker, relay)

    def finish(self, points: int) -> tuple[Fields | None, Tracks | None]:
        """Of the first `points` output times. The run may still go on."""
        return (
            self._fields.finish(points) if self._fields else None,
            self._tracker.finish(points) if self._tracker else None,
        )
