"""From points to groups, beside scikit-learn, Genie and Faiss."""

import warnings
from argparse import Namespace
from itertools import count
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score

import gpuspec

from . import graphs
from .accuracy import SEEDS, agreement, count_of
from .harness import Prepared, in_turns, measure, show_lead
from .report import heading, row, target

_N, _NEW, _GROUPS, _NEIGHBORS = 100_000, 5000, 20, 15
_RECALL, _TRIALS = 0.95, 1000


def curved(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Touching Gaussian blobs of 12 dimensions, bent into 64, as float32; and each point's blob."""
    rng = np.random.default_rng(0)
    centres, bend = rng.normal(0, 2, (_GROUPS, 12)), rng.normal(0, 1 / 8, (12, 64)).astype(np.float32)
    blobs = rng.integers(_GROUPS, size=n)
    points = np.tanh(rng.normal(centres[blobs]).astype(np.float32) @ bend)
    points += 0.02 * rng.standard_normal(points.shape, np.float32)
    return points, blobs


def _adaptive(k: int, seed: int = 0) -> Any:
    return gpuspec.SpectralClustering(k, affinity="adaptive", random_state=seed, backend="cpu")


def _known_groups() -> None:
    from sklearn.cluster import KMeans, SpectralClustering

    tools: dict[str, Any] = {
        '`"adaptive"`': _adaptive,
        "scikit-learn": lambda k, seed: SpectralClustering(
            k, affinity="nearest_neighbors", random_state=seed
        ),
        "k-means": lambda k, seed: KMeans(k, n_init=10, random_state=seed),
    }
    try:
        from genieclust import Genie

        tools["Genie"] = lambda k, seed: Genie(k)
    except ImportError:
        pass
    warnings.simplefilter("ignore")
    scores = []
    for path in sorted((graphs.DATA / "points").glob("*.npz")):
        with np.load(path) as arrays:
            points, groups = arrays["points"], arrays["groups"]
        for seed in SEEDS:
            found = (make(count_of(groups), seed).fit_predict(points) for make in tools.values())
            scores.append([agreement(groups, labels, adjusted_rand_score) for labels in found])
    if scores:
        heading("Mean ARI on public point sets", "sets", *tools)
        row([len(scores) // len(SEEDS), *(f"{mean:.3f}" for mean in np.mean(scores, axis=0))])
        target("mean ARI on the point sets", np.mean(scores, axis=0)[0], 0.785)


def _faiss(points: np.ndarray, cells: int, visits: int) -> np.ndarray:
    import faiss

    index: Any = faiss.index_factory(points.shape[1], f"IVF{cells},Flat")
    index.train(points)
    index.add(points)
    index.nprobe = visits
    return index.search(points, _NEIGHBORS + 1)[1]


def search(tool: str, visits: int = 0) -> Prepared:
    """Judged by the recall. Ours is that of the search alone, before edges are mirrored."""
    from sklearn.neighbors import NearestNeighbors

    from gpuspec.backends.blas import one_blas_thread
    from gpuspec.points.search import Search

    points = curved(_N)[0]

    def recall(found: Any) -> float:
        if tool == "gpuspec":
            with one_blas_thread():
                found = Search(points, "euclidean", _NEIGHBORS + 1, None, 0).of_each_point(_NEIGHBORS).points
        trials = np.arange(0, _N, _N // _TRIALS)
        exact = NearestNeighbors(n_neighbors=_NEIGHBORS + 1).fit(points.astype(float))
        true = exact.kneighbors(points[trials].astype(float))[1][:, 1:]
        return float(np.mean([np.isin(own, found[i]).mean() for i, own in zip(trials, true, strict=True)]))

    calls = {
        "gpuspec": lambda: gpuspec.neighbor_graph(points, _NEIGHBORS, backend="cpu"),
        "Faiss": lambda: _faiss(points, int(_N**0.5), visits),
        "scikit-learn": lambda: NearestNeighbors(n_neighbors=_NEIGHBORS).fit(points).kneighbors()[1],
    }
    return calls[tool], recall


def fit(n: int) -> Prepared:
    points, blobs = curved(n + _NEW)
    return lambda: _adaptive(_GROUPS).fit_predict(points[:n]), lambda found: adjusted_rand_score(
        blobs[:n], found
    )


def predict() -> Prepared:
    points, blobs = curved(_N + _NEW)
    model = _adaptive(_GROUPS).fit(points[:_N])
    return lambda: model.predict(points[_N:]), lambda found: adjusted_rand_score(blobs[_N:], found)


def run(args: Namespace) -> None:
    _known_groups()
    for visits in count(4):  # the fewest with which Faiss reaches the recall
        if (faiss := measure(search, "Faiss", visits, budget=0)).failure or faiss.value >= _RECALL:
            break
    own, faiss = in_turns((search, "gpuspec"), (search, "Faiss", visits), rounds=1, budget=2)
    exact = measure(search, "scikit-learn", budget=0)
    heading("15 neighbours of 100,000 points: time and recall", "gpuspec", "Faiss", "scikit-learn", "lead")
    cells = (run.failure or f"{run.time()}, {run.value:.3f}" for run in (own, faiss, exact))
    row([*cells, show_lead(own, min(faiss, exact))])
    target("recall", own.value, _RECALL)
    target("time for the neighbours over Faiss's", own.seconds / faiss.seconds, 1, at_most=True)

    fitted, placed, large = measure(fit, _N), measure(predict, budget=1), measure(fit, 10 * _N, budget=0)
    heading('`SpectralClustering(20, affinity="adaptive")`', "call", "time", "ARI", "peak of the process")
    calls = {"`fit`, 100,000 points": fitted, "`predict`, 5,000 more": placed, "`fit`, 1M points": large}
    for name, one in calls.items():
        row([name, one.time(), f"{one.value:.3f}", f"{one.total_megabytes:,.0f} MB"])
    target("ARI of the fit", fitted.value, 0.95)
    target("scikit-learn's search over our whole fit", exact.seconds / fitted.seconds, 8)
    target("ARI of predict, less that of the fit", placed.value - fitted.value, -0.005)
    target("time of predict over the fit's", placed.seconds / fitted.seconds, 0.1, at_most=True)
    target("time for 1M points over that for 100,000", large.seconds / fitted.seconds, 13, at_most=True)
    target("MB for 1M points", large.total_megabytes, 3000, at_most=True)
