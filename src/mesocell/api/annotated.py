"""Saves an experiment with vesicles as SBML: its free chemistry, and the whole in an annotation."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mesocell.assembly.jobs import Job, prepare
from mesocell.assembly.spatial.identifiers import Names, with_plain_ids
from mesocell.engine.methods.method import plain_method
from mesocell.engine.runtime.time_course import TimeCourse
from mesocell.errors import InputError, within
from mesocell.exporters.files import replacing
from mesocell.exporters.sbml import to_sbml
from mesocell.exporters.sbml.annotation import to_annotated_sbml
from mesocell.geometry.tetrahedra import Faces
from mesocell.importers.files import InputFile
from mesocell.importers.sbml import read_sbml
from mesocell.importers.sbml.digests import digests_of
from mesocell.ir.experiment import Experiment
from mesocell.ir.experiment.schema import GeometryTable, Tables
from mesocell.ir.geometry.morphology import Morphology
from mesocell.ir.maths.expression import Apply
from mesocell.ir.model import Model, Reaction, Species
from mesocell.ir.model.placement import switch_of
from mesocell.ir.model.vesicles import TOTALS
from mesocell.notices import notify


def save_annotated(experiment: Experiment, path: Path) -> None:
    job = prepare(experiment, None)
    if job.model.electrical:
        raise InputError(f"{path}: SBML has no electrical cells. Keep the experiment's own files.")
    core, tables = _free_chemistry(job), _standalone(job)
    with within(f"{experiment._label}: cannot be written as SBML"):
        digests = digests_of(read_sbml(InputFile(path, to_sbml(core), "")))
        content = to_annotated_sbml(core, digests, tables)
    with replacing(path) as partial:
        partial.write_bytes(content)
    notify(
        "other tools read only its free chemistry, as if well mixed. The vesicles, rafts and "
        "geometry are in an annotation."
    )
    for part in job.model.source.omitted:
        notify(f"{part}, which does not affect a simulation, is not carried over.")


def _standalone(job: Job) -> Tables:
    """Returns the tables, with the mesh of a morphology in its place."""
    assert job.tables is not None and job.tables.geometry is not None
    tables, tiling = job.tables, job.tiling
    if not isinstance(job.tables.geometry.file, Morphology):
        return tables
    assert isinstance(tiling, Faces)
    geometry = GeometryTable(file=tiling.mesh, unit=job.tables.geometry.unit or "um")
    return tables.model_copy(update={"geometry": geometry})


def _free_chemistry(job: Job) -> Model:
    """Returns the limit of fast diffusion, without vesicles: what starts uneven has its mean."""
    assert job.tables is not None and job.model.placement is not None
    whole, vesicles = job.model, job.model.placement.vesicles
    constants = {rule.constant for rule in vesicles.rules} if vesicles else set()
    placed = replace(
        whole,
        compartments=tuple(c for c in whole.compartments if c.id != TOTALS),
        species=tuple(s for s in whole.species if s.compartment != TOTALS),
        parameters=tuple(p for p in whole.parameters if p.id not in constants),
        placement=replace(job.model.placement, vesicles=None),
    )
    assert placed.placement is not None
    uneven = {setting.id: setting.space for setting in placed.placement.initial}
    means = {}
    if uneven:
        course = TimeCourse(placed, plain_method(placed))
        for id, space in uneven.items():
            key = f"[{id}]" if isinstance(placed.symbols[id], Species) else id
            sizes = placed.placement.domain.spaces[space].sizes
            means[key] = float(np.average(course.read_field(key, space), weights=sizes))
    id = job.tables.model[0].id if job.tables.model else "experiment"
    model = replace(placed, id=id, placement=None, settled=frozenset()).with_values(means)
    model = replace(model, reactions=tuple(map(_unswitched, model.reactions)))
    return with_plain_ids(model, Names(model), ())


def _unswitched(reaction: Reaction) -> Reaction:
    if reaction.rate is None:
        return reaction
    law = reaction.rate.expression
    assert isinstance(law, Apply)
    own = tuple(p for p in reaction.parameters if p.id != switch_of(reaction.id))
    return replace(
        reaction, rate=replace(reaction.rate, expression=law.operands[1]), parameters=own
    )
