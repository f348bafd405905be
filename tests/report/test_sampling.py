import numpy as np
import pytest
from nibabel.affines import from_matvec

from rtlib._geometry.grid import Grid, resample
from rtlib._plotting.panels import sample


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("axes", [[0, 1, 2], [2, 0, 1], [1, 0, 2]])
@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("depth", [1, 3])
def test_the_quick_way_agrees_with_scipy(axes, order, layout, depth):
    volume = np.asarray(np.random.default_rng(0).normal(size=(7, 9, 8)), order=layout)
    source = Grid(volume.shape, from_matvec(np.diag([-3.0, 2, 2.5])[:, axes], [9, -7, -6]))
    target = Grid((30, 25, depth), from_matvec(np.eye(3) * 1.1, [-14.23, -11.17, 0.31]))
    expected = resample(volume, source, target, order)
    assert 0.1 < (expected != 0).mean() < 0.9
    np.testing.assert_allclose(sample(volume, source, target, order), expected, atol=1e-6)
