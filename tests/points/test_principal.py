"""Principal components, against the singular value decomposition."""

import numpy as np
import pytest
import scipy.sparse as sp

from gpuspec.points.principal import principal_components


def exact(values, count):
    left, singular, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    return left[:, :count] * singular[:count]


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, np.float32])
@pytest.mark.parametrize("shape", [(40, 3000), (500, 200), (3000, 25)])
def test_the_leading_ones_are_exact_and_the_rest_keep_the_variance(shape, form, rng):
    groups = rng.integers(5, size=shape[0])
    values = 1.0 * rng.poisson(rng.gamma(2.0, 2.0, size=(5, shape[1]))[groups])
    found, wanted = principal_components(form(values), 20), exact(values, 20)
    assert abs(found[:, :4]) == pytest.approx(abs(wanted[:, :4]), abs=1e-3 * abs(wanted).max())
    assert (found[:, 4:] ** 2).sum() == pytest.approx((wanted[:, 4:] ** 2).sum(), rel=0.02)


@pytest.mark.parametrize("rank", [1, 2, 7])
def test_rows_of_low_rank_keep_their_distances(rank, rng):
    values = rng.normal(size=(rank + 1, 80))[np.arange(100) % (rank + 1)]
    found, centred = principal_components(values, 50), values - values.mean(axis=0)
    assert found @ found.T == pytest.approx(centred @ centred.T, abs=1e-9)
