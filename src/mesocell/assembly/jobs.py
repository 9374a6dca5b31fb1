"""Reads the files that an experiment names, and makes one model of them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mesocell.assembly.neuroml import lower_as
from mesocell.errors import InputError
from mesocell.formats.annotation import NOT_A_MODEL
from mesocell.geometry.places import Places
from mesocell.geometry.tiling import Tiling
from mesocell.importers.files import as_path, read_file
from mesocell.importers.kappa import is_kappa, read_kappa
from mesocell.importers.reading import read, read_geometry
from mesocell.ir.experiment import Experiment
from mesocell.ir.geometry.domain import Domain
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.model import Model
from mesocell.ir.model.cell_model import CellModel
from mesocell.ir.model.selection import Selection, split_measure
from mesocell.ir.source import Source

if TYPE_CHECKING:
    from mesocell.ir.experiment.schema import Tables


class Job(NamedTuple):
    """Holds a model that is ready to run, with what its experiment says about running it."""

    model: Model
    #: The keys of `[run]` that are given.
    run: dict[str, Any]
    records: list[Selection]
    #: What a result says of the files that it came from.
    source: dict[str, str]
    places: Places | None = None
    #: The tables of an experiment, with the files that they name read.
    tables: "Tables | None" = None

    @property
    def tiling(self) -> Tiling | None:
        return self.places.tiling if self.places else None


def prepare(
    source: Model | Experiment,
    system_size: float | str | None,
    values: Mapping[str, float | str] | None = None,
) -> Job:
    """Reads the files of an experiment, and assembles them or a model into a job.

    A model that has its own geometry is placed there with `values`, which may shape it.
    """
    if isinstance(source, Model):
        if source.spatial is None:
            return Job(source, {}, [], _provenance(source))
        source = Experiment(Source(source.label), model=source)
    from mesocell.assembly.experiment import assemble

    tables = source._tables
    name = Path(source._source.name).stem or "experiment"
    kappa = [item for item in tables.model if isinstance(item, Path) and is_kappa(item)]
    models = [_read(source, item, Model) for item in tables.model if item not in kappa]
    if kappa:  # its files are parts of one model
        models.append(read_kappa([read_file(path) for path in kappa]))
    given = {**tables.set, **(tables.run.values or {}), **(values or {})}
    free = {name: value for name, value in given.items() if "." in name}
    models = [
        lower_as(m, bool(m.protocol.morphologies or m.electrical or models[1:]), free)
        if m.protocol
        else m
        for m in models
    ]
    rules, *more = [m for m in models if m.rule_set] or [None]
    if more:
        raise InputError(f"{source._label}: there are two models of rules. Name their files.")
    others = [m for m in models if not m.rule_set]
    if rules and all(m.electrical for m in others):
        others.append(Model(rules.id, source=rules.source))
    model = _joined(source, others) if others[1:] else others[0] if others else Model(name)
    provenance = _provenance(model) | _digests("experiment", source._source)
    if rules and rules.source is not others[-1].source:
        provenance |= _digests("rules", rules.source)
    for cells in (m for m in models if m.electrical and models[1:]):
        provenance |= _digests("cells", cells.source)
    tables = tables.model_copy(update={"model": tuple(models)})
    if (table := tables.voltage.mesh) and table.file is not None:
        table = table.model_copy(update={"file": _read(source, table.file, Mesh)})
        voltage = tables.voltage.model_copy(update={"mesh": table})
        tables = tables.model_copy(update={"voltage": voltage})
        provenance |= _digests("voltage_mesh", table.file.source)
    if tables.geometry and tables.geometry.file is not None:
        mesh = _read(source, tables.geometry.file, Mesh, Morphology)
        geometry = tables.geometry.model_copy(update={"file": mesh})
        tables = tables.model_copy(update={"geometry": geometry})
        provenance |= _digests("mesh", mesh.source)
    as_read, values = tables, {**(tables.run.values or {}), **(values or {})}
    if model.spatial and values:
        names = {key: split_measure(key)[0].partition("@")[0] for key in values}
        early = {key: value for key, value in values.items() if names[key] in model.symbols}
        tables = tables.model_copy(update={"set": tables.set | early})
    run = {key: value for key, value in tables.run if value is not None}
    size = run.get("system_size") if system_size is None else system_size
    assembly = assemble(model, tables, source._label, size, rules)
    return Job(assembly.model, run, assembly.records, provenance, assembly.places, as_read)


def _joined(experiment: Experiment, models: list[Model]) -> Model:
    """Returns the chemistry, with the cells in it."""
    chemistry, cells, *more = sorted(models, key=lambda model: model.electrical is not None)
    if more or chemistry.electrical or not cells.electrical or cells.species:
        raise InputError(
            f'{experiment._label}: "model" lists several models. Give at most one SBML file '
            "and one NeuroML file, beside any of Kappa."
        )
    if both := sorted(chemistry.symbols.keys() & cells.symbols.keys()):
        raise InputError(f'{experiment._label}: both models have a "{both[0]}". Rename one.')
    return replace(
        chemistry,
        parameters=chemistry.parameters + cells.parameters,
        electrical=cells.electrical,
        settled=chemistry.settled | cells.settled,
        source=replace(chemistry.source, notices=chemistry.source.notices + cells.source.notices),
    )


def domain_builder(
    job: Job, system_size: float | str | None, values: Mapping[str, float | str] | None
) -> Callable[[], Domain] | None:
    """Returns a function that builds the job's domain again, from its files as they were read."""
    if job.tables is None or job.model.placement is None:
        return None
    experiment, values = Experiment(**dict(job.tables)), dict(values or {})

    def build() -> Domain:
        placement = prepare(experiment, system_size, values).model.placement
        assert placement is not None
        return placement.domain

    return build


def own_fields(source: Model | Experiment) -> tuple[str, ...]:
    return source._tables.run.fields or () if isinstance(source, Experiment) else ()


def _read(experiment: Experiment, item: Any, *kinds: type) -> Any:
    from mesocell.geometry.tetrahedra import checked

    key = '"model"' if Model in kinds else '[geometry], "file"'
    try:
        if isinstance(item, Path):
            loaded = read(as_path(item)) if Model in kinds else read_geometry(item)
            if not isinstance(loaded, kinds):
                if Model in kinds and isinstance(loaded, Experiment) and item.suffix != ".toml":
                    raise InputError(f"{item}: {NOT_A_MODEL}")
                wanted = " or ".join(kind.__name__.lower() for kind in kinds)
                raise InputError(f"{item} holds no {wanted}. Name a file that does.")
            return loaded
        if isinstance(item, CellModel) and Morphology in kinds:
            return item.morphology
        if isinstance(item, Model) and item.placement:
            raise InputError("the model is in a geometry already. Give the original.")
        return checked(item) if isinstance(item, Mesh) else item
    except InputError as error:
        raise InputError(f"{experiment._label}: in {key}: {error}") from None


def _provenance(model: Model) -> dict[str, str]:
    name, digest = os.path.basename(model.source.name), model.source.sha256
    return {"model": model.id, "file": name, "sha256": digest}


def _digests(kind: str, source: Source) -> dict[str, str]:
    if not source.sha256:
        return {}
    return {kind: os.path.basename(source.name), f"{kind}_sha256": source.sha256}
