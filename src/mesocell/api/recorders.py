"""Records the fields and the tracks of one run."""

from collections.abc import Sequence

from mesocell.engine.recording import Progress, Recording, Relay
from mesocell.engine.time_course import TimeCourse
from mesocell.engine.vesicles.tracking import Tracker, affordable_level
from mesocell.exporters.fields import FieldRecorder
from mesocell.ir.fields import Fields, FieldSpec
from mesocell.ir.result import FloatArray, ResultData
from mesocell.ir.tracks import Tracks

#: Fields that nobody asked for are recorded if they take no more bytes than this.
FREE_FIELDS = 16 << 20


class Recorders:
    """Only the first rank keeps them. Tracks come with the mesh, even if there is no field."""

    def __init__(
        self,
        course: TimeCourse,
        times: FloatArray,
        specs: Sequence[FieldSpec],
        needs_fields: bool,
        track: str | None,
        needs_tracks: bool,
    ) -> None:
        self._course, self._times = course, times
        self.notices: list[str] = []
        self.level = "none"
        self._tracker: Tracker | None = None
        if course.model.vesicles:
            traffic = course.process.spatial.traffic
            self.level = track or affordable_level(course.model, traffic, len(times))
            if self.level == "none" and needs_tracks:
                self.level = "bodies"
            if self.level != "none" and course.ranks.is_first:
                self._tracker = Tracker(course.model, traffic, self.level == "molecules")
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
