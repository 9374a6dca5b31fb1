"""Random morphologies, and the checks that the tests of each format share."""

import numpy as np
from hypothesis import strategies as st

from mesocell import Morphology

PI = np.pi


def measures(morphology):
    """The length without the soma, the area and the volume."""
    s = morphology._segments
    return s.lengths[~s.is_soma].sum(), s.areas.sum(), s.volumes.sum()


def cylinder(length, radius):
    return np.array([length, 2 * PI * radius * length, PI * radius**2 * length])


def cone(length, a, b):
    slant = np.hypot(length, a - b)
    return np.array([length, PI * (a + b) * slant, PI * length * (a * a + a * b + b * b) / 3])


def sphere(radius):
    return np.array([0, 4 * PI * radius**2, 4 / 3 * PI * radius**3])


def ellipse(a, b, z=0.0, count=200):
    angles = np.linspace(0, 2 * PI, count, endpoint=False)
    return np.column_stack([a * np.cos(angles), b * np.sin(angles), np.full(count, z)])


def tree(morphology):
    return {section.name: section.parent for section in morphology.sections}


def notice(morphology):
    (only,) = morphology.source.notices
    return only


def assert_valid(morphology):
    s, rows = morphology._segments, np.arange(len(morphology._segments))
    assert ((s.parents >= -1) & (s.parents < rows)).all()
    for ends in (s.proximal, s.distal):
        assert np.isfinite(ends).all()
        assert (ends[:, 3] > 0).all()
    assert ((s.attachments >= 0) & (s.attachments <= 1)).all()
    assert (s.lengths[~s.is_sphere] > 0).all()
    assert (s.proximal == s.distal)[s.is_sphere].all()
    assert s.sections[0] == 0
    assert set(np.diff(s.sections)) <= {0, 1}
    assert (np.bincount(s.sections)[s.sections[s.is_sphere]] == 1).all()
    inner = np.setdiff1d(rows, s.firsts)
    assert (s.parents[inner] == inner - 1).all()
    assert (s.attachments[inner] == 1).all()
    assert (s.is_soma[inner] == s.is_soma[inner - 1]).all()
    assert s.soma_axis is None or np.isclose(np.linalg.norm(s.soma_axis), 1)
    assert len(set(morphology._names)) == len(morphology._names) == len(s.firsts)
    for members in morphology._groups.values():
        assert len(members)
        assert (np.diff(members) > 0).all()
    assert len(morphology.source.notices) <= 1


@st.composite
def samples(draw):
    """Few distinct values, so that points repeat, in any order and with any number of roots."""
    count = draw(st.integers(1, 14))
    place, radius = st.sampled_from([0, 0, 1, -2, 3.5]), st.sampled_from([1, 0, 0.25, 2])
    points = np.array([draw(st.tuples(place, place, place, radius)) for _ in range(count)], float)
    types = np.array([draw(st.sampled_from([1, 1, 3, 3, 2, 7])) for _ in range(count)])
    parents = np.array([draw(st.just(k - 1) | st.integers(-1, k - 1)) for k in range(count)])
    # An axon by itself, so that there is always a radius to fall back on.
    points = np.vstack([points, [[9, 9, 9, 1], [9, 9, 8, 1]]])
    types, parents = np.append(types, [2, 2]), np.append(parents, [-1, count])
    order = np.array(draw(st.permutations(range(count + 2))))
    rows = np.append(np.argsort(order), -1)
    return points[order], rows[parents[order]], types[order]


morphologies = samples().map(lambda arrays: Morphology.from_samples(*arrays))
