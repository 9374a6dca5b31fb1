"""Writes a spatial run as an experiment file, with its model and geometry beside it."""

import contextlib
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import numpy as np

from mesocell.errors import InputError
from mesocell.exporters.experiment import to_toml
from mesocell.exporters.mesh import write_mesh
from mesocell.exporters.morphology.neuroml import to_neuroml
from mesocell.exporters.morphology.swc import to_swc
from mesocell.exporters.sbml import to_sbml
from mesocell.exporters.studies.omex import MEDIA_TYPES, SPECIFICATIONS, Entry
from mesocell.importers.files import InputFile, read_file
from mesocell.importers.sedml.packed import read_packed_geometry
from mesocell.ir.experiment.schema import RunTable, Tables
from mesocell.ir.geometry.mesh import Mesh
from mesocell.ir.geometry.morphology import Morphology, Segments
from mesocell.ir.results import ResultData
from mesocell.ir.study import EXPERIMENT_FORMAT
from mesocell.notices import Notices
from mesocell.simulation.origin import Origin
from mesocell.termination import temporary_folder

_MODEL, _EXPERIMENT = "model.xml", "experiment.toml"


def spatial_entries(data: ResultData, origin: Origin, tables: Tables) -> list[Entry]:
    """Returns the files of a spatial run's archive, with the experiment file first."""
    if any(model.electrical for model in tables.model):
        raise InputError("it has electrical cells. Keep the experiment's own files instead.")
    entries = [Entry(_MODEL, f"{SPECIFICATIONS}sbml", to_sbml(model)) for model in tables.model]
    changes: dict[str, object] = {"run": _run_table(data, origin, tables)}
    changes["model"] = _MODEL if tables.model else None
    if (geometry := tables.geometry) and geometry.file is not None:
        is_mesh = isinstance(geometry.file, Mesh)
        entries.append((_mesh_entry if is_mesh else _morphology_entry)(geometry.file))
        update = {"file": entries[-1].location}
        if is_mesh and geometry.unit is None:
            update["unit"] = f"{geometry.file.unit!r} m"
        changes["geometry"] = geometry.model_copy(update=update)
    text = to_toml(tables.model_copy(update=changes))
    return [Entry(_EXPERIMENT, EXPERIMENT_FORMAT, text, is_master=True), *entries]


def _run_table(data: ResultData, origin: Origin, tables: Tables) -> RunTable:
    settings, options = data.settings, origin.options
    if settings["start"] > 0 or "set_locally" in settings:
        cause = "it continues another" if settings["start"] else "`at` changed some elements"
        raise InputError(
            f"{cause}, which an experiment file cannot say. Make one run from time zero, with "
            "[[initial]] for its regions."
        )
    recorded = tuple(data.fields.by_name) if data.fields else tables.run.fields
    return RunTable(
        solver=options.solver.value,
        end=settings["end"],
        points=settings["points"],
        select=None if origin.select is None else tuple(origin.select),
        fields=None if "runs" in settings else recorded,
        dt=options.dt,
        rtol=options.rtol,
        atol=options.atol,
        seed=settings.get("seed"),
        runs=settings.get("runs"),
        system_size=options.system_size,
        stochastic=tuple(settings["stochastic"]) if options.solver.is_hybrid else None,
        values=settings["set"][0]["values"] if "set" in settings else None,
        vesicle_dt=tables.run.vesicle_dt,
        track=None if "runs" in settings else settings.get("track", tables.run.track),
    )


def _mesh_entry(mesh: Mesh) -> Entry:
    with temporary_folder() as folder:
        write_mesh(mesh, path := Path(folder, "geometry.vtu"), ".vtu")
        return Entry(path.name, f"{MEDIA_TYPES}application/xml", path.read_bytes())


def _morphology_entry(morphology: Morphology) -> Entry:
    """Writes a morphology in the first format that reads back the same, as none holds them all."""
    for suffix, content in _candidates(morphology):
        with contextlib.suppress(InputError):
            copy = read_packed_geometry(InputFile(path := Path(f"geometry{suffix}"), content, ""))
            if isinstance(copy, Morphology) and _are_same(copy, morphology):
                kind = "application/xml" if suffix == ".nml" else "text/plain"
                return Entry(path.name, MEDIA_TYPES + kind, content)
    raise InputError(
        f"{morphology.label} cannot be written exactly. Save it as .swc or .nml, and run that file."
    )


def _candidates(morphology: Morphology) -> Iterator[tuple[str, bytes]]:
    if morphology.source.sha256:
        path = Path(morphology.source.name)
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        with contextlib.suppress(InputError):  # it may have moved since
            yield ".nml" if suffix == ".xml" else suffix, read_file(path).content
    for suffix, write in ((".nml", to_neuroml), (".swc", to_swc)):
        with contextlib.suppress(InputError):
            with Notices():  # a copy that has lost anything is not used
                content = write(morphology, "cell")
            yield suffix, content


def _are_same(a: Morphology, b: Morphology) -> bool:
    pairs = [(getattr(a._segments, f.name), getattr(b._segments, f.name)) for f in fields(Segments)]
    pairs += [(a._groups.get(name), members) for name, members in b._groups.items()]
    return a._names == b._names and all(np.array_equal(x, y) for x, y in pairs)
