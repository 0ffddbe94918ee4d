"""k-means, which starts on a sample of the points."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from gpuspec.backends import run_on
from gpuspec.solvers import kmeans


def labels_of(points, k, backend):
    def job(chosen):
        with chosen.session():
            return chosen.download(kmeans.kmeans(chosen, chosen.xp.asarray(points), k, 0, 4))

    return run_on(backend, len(points), None, job)


@pytest.mark.parametrize("small", [1, 3])
def test_small_far_groups_that_the_sample_misses(backend, rng, monkeypatch, small):
    monkeypatch.setattr(kmeans, "_SAMPLE", 0)
    monkeypatch.setattr(kmeans, "_SAMPLE_PER_GROUP", 10)
    groups = rng.permutation(np.repeat(np.arange(2 + small), [700, 500, *[2] * small]))
    points = np.eye(5)[groups] + 0.005 * rng.normal(size=(len(groups), 5))
    assert ari(labels_of(points, 2 + small, backend), groups) == 1


def test_an_outlier_takes_no_centre_that_a_group_needs(rng):
    groups = np.arange(6000) % 3
    points = np.eye(3)[groups] + 0.05 * rng.normal(size=(6000, 3))
    points[0] *= 20  # its squared distance is 361, and merging two groups would cost 2,000
    assert ari(labels_of(points, 3, "cpu"), groups) == 1


def test_starts_that_run_in_turns_end_as_those_side_by_side(rng, monkeypatch):
    points = rng.normal(size=(8, 4)).repeat(40, axis=0) + 0.01 * rng.normal(size=(320, 4))
    monkeypatch.setattr(kmeans, "_SCORES", 1)
    assert ari(labels_of(points, 8, "cpu"), np.arange(320) // 40) == 1


def test_rounding_moves_no_centre_when_there_are_more_groups_than_distinct_points(rng, monkeypatch):
    runs, lloyd = [], kmeans.lloyd
    monkeypatch.setattr(kmeans, "lloyd", lambda *given: runs.append(1) or lloyd(*given))
    labels = labels_of(rng.normal(size=(20, 8))[np.arange(6000) % 20], 30, "cpu")
    assert len(set(labels)) == 30 and len(runs) == 2  # on the sample, and on all points
