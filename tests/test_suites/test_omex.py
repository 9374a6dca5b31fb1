import zipfile
from dataclasses import replace

import pytest
from lxml import etree
from support import decay, flux_model

from mesocell import load, simulate
from mesocell.studies.sbml.instance import SbmlInstance
from mesocell.test_suites import omex


def judged(folder, reference, study):
    """The archive of one run, holding the reports of another."""
    reference.save(folder / "a.omex")
    study.save(folder / "b.omex")
    with (
        zipfile.ZipFile(folder / "a.omex") as a,
        zipfile.ZipFile(folder / "b.omex") as b,
        zipfile.ZipFile(folder / "case.omex", "w") as mixed,
    ):
        for name in b.namelist():
            mixed.writestr(name, (a if name == "reports.h5" else b).read(name))
    return omex.run_suite(folder, only=["case"]).cases[0]


@pytest.mark.parametrize(("solver", "near", "far"), [("ode", 1.002, 1.01), ("ssa", 1, 1.2)])
def test_a_wrong_rate_fails(tmp_path, solver, near, far):
    ours = simulate(decay(5000), 4, 401, solver=solver, seed=1)
    for factor, status in ((near, "passed"), (far, "failed")):
        theirs = simulate(decay(5000, 0.5 * factor), 4, 401, solver=solver, seed=2)
        assert judged(tmp_path, theirs, ours).status == status


def test_a_flux_may_differ_only_if_the_optimum_leaves_it_free(tmp_path, write):
    """With a second way in for A, and growth at its bound, uptake may be anything from 2 to 10."""
    text = flux_model()
    uptake = text[text.index('<reaction id="uptake"') : text.index('<reaction id="growth"')]
    second = uptake.replace("uptake", "second").replace('"low"', '"zero"')
    model = load(write(text.replace(uptake, uptake + second)))
    ours = simulate(model)
    other = {"low": 10} if ours["uptake"][0] < 10 else {"ten": 8}
    assert judged(tmp_path, simulate(model, values=other), ours).details == {"free_fluxes": 2}
    assert judged(tmp_path, simulate(model, values={"six": 5}), ours).status == "failed"


def test_the_shared_archives_reproduce_their_reports(data, monkeypatch):
    """Two have the same long stochastic tasks, and so share their runs."""
    simulate, known = SbmlInstance.simulate, {}

    def once(self, procedure, method, targets, run):
        if method.solver != "ssa" or self._clock or self._edits or self._values:
            return simulate(self, procedure, method, targets, run)
        model = etree.tostring(self._description.tree.root)
        key = model, repr(replace(procedure, place="")), method, frozenset(targets), run
        if key not in known:
            points = simulate(self, procedure, method, targets, run)
            known[key] = dict(zip(targets, points, strict=True))
        self.was_random = True
        return [known[key][target] for target in targets]

    monkeypatch.setattr(SbmlInstance, "simulate", once)
    cases = omex.run_suite(runs=8).cases
    assert [case for case in cases if case.status != "passed"] == []
