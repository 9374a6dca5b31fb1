import json

import numpy as np
import pytest
from lems_files import CHARGED, lems

from mesocell.test_suites import neuroml

CROSSING = 5 + 10 * np.log(2)


@pytest.mark.parametrize(
    ("crossings", "status"),
    [([CROSSING], "passed"), ([1.01 * CROSSING], "failed"), ([CROSSING, 30], "failed")],
)
def test_crossings_must_agree_in_number_and_time(write, tmp_path, crossings, status):
    write(lems(*CHARGED, record=["pop[0]/v"]), "sound.xml")
    write(lems(*CHARGED[1:]), "broken.xml")
    check = {"simulation": "sound.xml", "output": "out.dat", "column": 1, "threshold": -65}
    check |= {"time_scale": 1e3, "value_scale": 1e3, "relative_tolerance": 5e-3}
    write(json.dumps([check | {"crossings": crossings}]), "expected.json")
    broken, sound = neuroml.run_suite(tmp_path, all_files=True).cases
    assert (sound.id, sound.status) == ("sound:out:1", status)
    assert broken.status == "skipped" and 'no component "passive"' in broken.reason


def test_a_sample_of_the_shared_examples_has_its_published_crossings(data):
    names = ["14_PyNN", "24_FractionalConductance", "25_MultiComp", "7_STP", "18_GHK"]
    report = neuroml.run_suite(only=[f"LEMS_NML2_Ex{name}" for name in names])
    assert [case for case in report.cases if case.status != "passed"] == []
    assert len(report.cases) == 20
