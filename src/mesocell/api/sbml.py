"""Saves a model or an experiment as SBML, in whichever form SBML can hold it."""

from pathlib import Path

from mesocell.errors import InputError
from mesocell.exporters.files import replacing
from mesocell.exporters.sbml import to_sbml
from mesocell.ir.experiment import Experiment
from mesocell.ir.model import Model
from mesocell.ir.model.rewriting import with_sbml_ids
from mesocell.notices import Notices, notify


def save_model(model: Model, path: Path) -> None:
    with Notices() as notices:
        if protocol := model.protocol:
            from mesocell.assembly.neuroml import as_plain_equations

            if protocol.end:
                notify("its simulation has no place in SBML.")
            model = as_plain_equations(model)[0]
        _write(model, path)
    notices.log(path)


def save_experiment(experiment: Experiment, path: Path) -> None:
    """Saves voxels as an image of SBML Spatial, or an experiment with vesicles as an annotation."""
    from mesocell.api.annotated import save_annotated

    with Notices() as notices:
        if experiment._tables.has_bodies:
            save_annotated(experiment, path)
        else:
            _write(_with_own_geometry(experiment), path)
    notices.log(path)


def _write(model: Model, path: Path) -> None:
    if model.electrical:
        raise InputError(f"{path}: SBML has no electrical cells. Save the NeuroML model itself.")
    if model.placement or any("@" in species.id for species in model.species):
        raise InputError(f"{path}: a model that an experiment has placed cannot be saved as SBML.")
    if model.naming.shown:
        from mesocell.engine.subsystems.rules.expansion import expanded

        known = len(model.source.notices)
        model = with_sbml_ids(expanded(model))
        notify(*model.source.notices[known:])
    content = to_sbml(model)
    with replacing(path) as partial:
        partial.write_bytes(content)
    for part in model.source.omitted:
        notify(f"{part}, which does not affect a simulation, is not carried over.")


def _with_own_geometry(experiment: Experiment) -> Model:
    from mesocell.assembly.jobs import prepare
    from mesocell.assembly.spatial.imaging import as_image

    job = prepare(experiment, None)
    notify(*job.model.source.notices)
    try:
        if job.model.electrical:
            raise InputError("it has electrical cells. Convert its models one at a time.")
        if job.places is None:
            raise InputError("it has no [geometry]. Convert its model.")
        model = as_image(job.model, job.places)
        prepare(model, None)
    except InputError as error:
        cause = str(error).removeprefix(f"{experiment._label}: ")
        raise InputError(f"{experiment._label}: cannot be written as SBML: {cause}") from None
    if job.run or job.records:
        notify("[run] and [[record]] have no place in SBML, and are not carried over.")
    return model
