import numpy as np
import pytest
from scipy import sparse

from mesocell.engine.maths import Maths
from mesocell.native import _core


def solve(matrix, right):
    maths, matrix = Maths(), sparse.csr_array(matrix)
    matrix.sort_indices()
    unknowns = [maths.graph.input(_core.WITH_STATE, 0) for _ in right]
    rows = np.split(matrix.indices, matrix.indptr[1:-1])
    pattern, _ = maths.graph.differentiate(
        [maths.sum([unknowns[j] for j in row]) for row in rows], unknowns
    )
    return pattern.solve(matrix.data, right)


@pytest.mark.parametrize(
    ("size", "density", "method", "error"),
    [(60, 0.03, "sparse", 1e-12), (40, 0.7, "dense", 1e-12), (3000, 0.003, "iterative", 1e-3)],
)
def test_the_method_suits_the_pattern_and_solves_it(size, density, method, error):
    random = np.random.default_rng(1)
    flows = sparse.random_array((size, size), density=density, random_state=random)
    matrix = sparse.diags_array(1 + flows.sum(axis=0)) - flows
    expected = random.uniform(1, 2, size)
    found_method, found = solve(matrix, matrix @ expected)
    assert found_method == method
    np.testing.assert_allclose(found, expected, rtol=error)


def test_a_zero_on_the_diagonal_is_pivoted_around():
    assert solve(np.array([[0.0, 2], [4, 0]]), [6, 8])[1] == [2, 3]


def test_a_singular_matrix_has_no_solution():
    assert solve(np.array([[1.0, 2], [2, 4]]), [1, 1])[1] is None
