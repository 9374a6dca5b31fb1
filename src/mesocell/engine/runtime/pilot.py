"""The pilot run, from which `hybrid` chooses the reactions that it fires."""

import numpy as np

from mesocell.engine.lowering.stochastic.partition import choose_stochastic, pilot_selections
from mesocell.engine.methods.method import Pilot
from mesocell.engine.runtime.recording import record_run
from mesocell.engine.runtime.time_course import TimeCourse


def run_pilot(course: TimeCourse, end: float) -> None:
    """If the method still needs one, runs the model deterministically to `end` and chooses."""
    if course.method.pilot is not Pilot.PENDING:
        return
    model, system = course.model, course.system
    pilot = TimeCourse(model, course.method.for_pilot_run(model), pilot_selections(system.roles))
    for setting in course.edits.local:
        pilot.set_locally(setting)
    table = record_run(pilot, np.linspace(0, end, 201)).values
    assert table is not None
    stochastic = choose_stochastic(system.roles, system.counting, table, end)
    course.method = course.method.after_pilot_run(stochastic)
    course.compile()
    course.reset()
