"""Makes the simulator that a model and its options need."""

from collections.abc import Sequence
from typing import Any

from mesocell.engine.runtime.ranks import Ranks
from mesocell.importers.reading import Simulable
from mesocell.simulation.recorders import recording_options
from mesocell.simulation.setup import Values, set_up
from mesocell.simulation.simulator import Simulator
from mesocell.simulation.time_course import TimeCourseSimulator


def make_simulator(
    source: Simulable,
    solver: str | None,
    *,
    select: Sequence[str] | str | None = None,
    values: Values | None = None,
    fields: Sequence[str] | str | bool | None = None,
    track: str | None = None,
    ranks: Ranks | None = None,
    **asked: Any,
) -> Simulator:
    """Makes the simulator behind a `Simulation`, from the same arguments."""
    ranks = ranks or Ranks()
    setup = set_up(source, solver, select, values or {}, asked, ranks)
    simulator: Simulator
    if setup.method.solver.has_time:
        simulator = TimeCourseSimulator(setup, ranks)
        compiled = simulator.course.compiled
    else:
        from mesocell.simulation.flux_balance import FluxBalanceSimulator

        simulator, compiled = FluxBalanceSimulator(setup), None
    fields, track = setup.defaults.fill("fields", fields), setup.defaults.fill("track", track)
    simulator.recording = recording_options(setup.model, compiled, fields, track)
    return simulator
