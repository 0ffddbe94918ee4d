"""predict_proba, score_samples, and the label −1 for outliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import gpuspec

rng = np.random.default_rng(0)
BLOBS, CENTRES = np.arange(300) % 3, 4 * rng.normal(size=(3, 8))
POINTS, NEW = (CENTRES[BLOBS] + rng.normal(size=(300, 8)) for _ in range(2))
STRAYS = 12 * rng.normal(size=(6, 8))


def model_and_form(affinity, fitted, **options):
    model = gpuspec.SpectralClustering(3, affinity=affinity, gamma=0.05, random_state=0, **options)
    if affinity == "precomputed":
        return model, lambda rows: np.exp(-0.05 * cdist(rows, fitted, "sqeuclidean"))
    return model, np.asarray


@pytest.mark.parametrize("affinity", ["adaptive", "nearest_neighbors", "rbf"])
def test_the_score_is_minus_the_distance_to_the_nearest_others(affinity):
    model = model_and_form(affinity, POINTS)[0].fit(POINTS)
    assert_allclose(model.score_samples(NEW), -np.sort(cdist(NEW, POINTS))[:, :5].mean(axis=1))
    assert_allclose(model.score_samples(POINTS), -np.sort(cdist(POINTS, POINTS))[:, 1:6].mean(axis=1))
    assert model.predict(STRAYS).min() >= 0


@pytest.mark.parametrize("affinity", ["adaptive", "nearest_neighbors", "rbf", "precomputed"])
@pytest.mark.parametrize("outliers", ["auto", 0.03])
def test_outliers_in_fit_and_in_predict(affinity, outliers):
    fitted = np.r_[POINTS, STRAYS]
    model, form = model_and_form(affinity, fitted, outliers=outliers)
    labels = model.fit_predict(form(fitted))
    assert (labels[300:] == -1).all() and (labels[:300] == BLOBS).mean() > 0.93
    assert (model.predict(form(fitted)) == labels).all() and (model.predict(form(-STRAYS)) == -1).all()
    assert (model.predict(form(NEW)) == BLOBS).mean() > 0.9
    assert ((model.score_samples(form(NEW)) < model.offset_) == (model.predict(form(NEW)) == -1)).all()


@pytest.mark.parametrize("affinity", ["adaptive", "nearest_neighbors", "rbf", "precomputed"])
def test_the_probabilities_agree_with_predict(affinity):
    fitted = POINTS - 0.75 * CENTRES[BLOBS]  # so that the clusters touch
    model, form = model_and_form(affinity, fitted)
    rows = form(np.r_[fitted, NEW - 0.75 * CENTRES[BLOBS]])
    shares = model.fit(form(fitted)).predict_proba(rows)
    assert_allclose(shares.sum(axis=1), 1)
    assert (shares.argmax(axis=1) == model.predict(rows)).all() and shares.max(axis=1).min() < 0.7


@pytest.mark.parametrize("outliers", [True, 0, 0.9, "yes"])
def test_a_bad_option(outliers):
    with pytest.raises(gpuspec.InputError, match="outliers"):
        gpuspec.SpectralClustering(outliers=outliers).fit(POINTS)
