import json

import meshio
import numpy as np
import pytest
from support import command

STICK = "1 3 0 0 0 1 -1\n2 3 2 3 6 1 1\n"


@pytest.mark.parametrize(("kind", "caps"), [("voxel", 2), ("cable", 0)])
def test_a_morphology_is_measured_and_saved(write, tmp_path, kind, caps):
    output = tmp_path / "cells.vtu"
    words = (write(STICK, "stick.swc"), "--dx", "250 nm", "--kind", kind, "-o", output, "--json")
    report = json.loads(command("mesh", *words).stdout)
    assert report["volume_um3"] == pytest.approx(7 * np.pi, rel=1e-3)
    assert report["area_um2"] == pytest.approx((14 + caps) * np.pi, rel=1e-2)
    saved = meshio.read(output)
    assert len(saved.cells_dict["hexahedron"]) == report["cells"]
    assert saved.cell_data["volume_um3"][0].sum() == pytest.approx(report["volume_um3"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--dx", "0.1 nm"], "GB"),
        (["--dx", "1 ms"], "dx"),
        (["--kind", "voxle"], 'Did you mean "voxel"'),
        (["-o", "cells.png"], "use the suffix .vtu"),
    ],
)
def test_a_wrong_option_is_bad_input(write, words, cause):
    assert cause in command("mesh", write(STICK, "stick.swc"), *words, status=2).stderr
