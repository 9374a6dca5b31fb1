"""Images as cut voxels."""

import numpy as np
import pytest

from mesocell.geometry.layers.cut_cells import CutCells, Lattice


@pytest.mark.parametrize("fineness", [(300, 300, 1), (50, 50, 50)])
def test_a_voxel_keeps_its_volume_and_faces_however_many_pixels_it_has(fineness):
    """Two unit cubes, one on the other."""
    labels = np.zeros(np.multiply(fineness, (1, 1, 2)), np.uint8)
    pieces = CutCells(Lattice(labels, np.array(fineness), np.array([[0.0, 0, 0], [1, 1, 2]])), [0])
    np.testing.assert_allclose(pieces.sizes, [1, 1])
    np.testing.assert_allclose(pieces.graph.couplings, [1])
    np.testing.assert_allclose(pieces.at_limit(2, 0)[1], [1])
