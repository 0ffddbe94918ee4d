"""cluster and hierarchy on Dask, against one process and against planted groups."""

import json
import os
import pickle
import signal
import threading

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.backends.spread.workers import Workers
from gpuspec.cli import main
from gpuspec.graph.spread import check_room
from gpuspec.partition.running import spread_graph
from gpuspec.thresholds import THRESHOLDS

from ... import graphs
from ...optional import needed
from ..cuda import emulator
from .conftest import started

dd = needed("dask.dataframe")


@pytest.fixture(autouse=True)
def few_passes(monkeypatch):
    """A pass takes Dask some 30 ms, however small. One process then follows the same short rounds."""
    monkeypatch.setattr("gpuspec.moves.rounds.SUB_ROUNDS", 2)
    monkeypatch.setattr("gpuspec.moves.rounds.MOST_ROUNDS", 5)
    monkeypatch.setattr("gpuspec.backends.cpu.kernels.optimised", None)
    monkeypatch.setattr(THRESHOLDS, "gathered_entries", 3000)
    # The workers then make the first moves, and the client the last.
    monkeypatch.setattr(THRESHOLDS, "fetched_degree", 1)


def edges(matrix):
    upper = sp.triu(matrix).tocoo()
    frame = pd.DataFrame({"source": upper.row, "target": upper.col, "weight": upper.data})
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def lazy(frame):
    return dd.from_pandas(frame, npartitions=4)


def planted(k=30, n=1500, degree=14):
    matrix, truth = graphs.communities(n, k, mixing=0.15, degree=degree)
    return edges(matrix), truth


def assert_agrees(found, frame, *arguments, **options):
    alone = gpuspec.cluster(frame, *arguments, backend="cpu", **options)
    assert (found.labels == alone.labels).all() and found.notes[:-1] == alone.notes[:-1]
    assert ((found.labels < 0) == (alone.labels < 0)).all() and (found.nodes == alone.nodes).all()
    assert found.modularity == approx(gpuspec.cut_quality(frame, found.labels, "modularity"))
    assert found.quality == approx(gpuspec.cut_quality(frame, found.labels, found.measure))


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_any_number_of_workers(workers):
    frame, truth = planted()
    with started(workers) as client:
        found = gpuspec.cluster(lazy(frame), client=client)
    assert_agrees(found, frame)
    assert gpuspec.nmi(found.labels, truth) > 0.99 and found.evidence.clear
    assert pickle.loads(pickle.dumps(found)).summary()["scores"] == {30: found.modularity}


@pytest.mark.parametrize("beyond", [0, 1])
def test_a_few_groups_come_from_eigenvectors_while_those_fit(client, monkeypatch, beyond):
    frame, _ = planted(3, 600)
    monkeypatch.setattr(THRESHOLDS, "spread_cells", 600 * 11 - beyond)
    found = gpuspec.cluster(lazy(frame), 3, "normalized", client=client)
    assert_agrees(found, frame, 3, "normalized")
    assert any(step.name == "block lobpcg" for step in found.trace) != beyond


@pytest.mark.parametrize("beyond", [0, 1])
def test_a_small_graph_comes_to_the_client(client, monkeypatch, beyond):
    frame, _ = planted(20, 400)
    monkeypatch.setattr(THRESHOLDS, "gathered_entries", 2 * len(frame) - beyond)
    found = gpuspec.cluster(lazy(frame), operator="normalized", client=client)
    assert_agrees(found, frame, operator="normalized")
    assert (found.trace[-1].rounds > 1) == beyond


def test_components_and_heavy_tailed_weights(client):
    """Two large components, more small ones than are cut out one by one, and tiny ones."""
    blocks = [graphs.communities(n, k, mixing=0.1, degree=14)[0] for n, k in ((900, 18), (700, 14))]
    small = [nx.to_scipy_sparse_array(nx.barbell_graph(size, 0)) for size in [12] * 14 + [3] * 5]
    frame = edges(sp.block_diag(blocks + small))
    frame["weight"] = 1e9 * (1 + np.random.default_rng(0).pareto(1.5, len(frame)))
    found = gpuspec.cluster(lazy(frame), client=client)
    assert_agrees(found, frame)
    assert found.left_out == 0 and any("heavy tail" in note for note in found.notes)


def test_a_mesh_and_a_random_graph(client):
    mesh = edges(graphs.grid(60, 40))
    found = gpuspec.cluster(lazy(mesh), 6, client=client)
    assert found.k == 6 and found.modularity > 0.95 * gpuspec.cluster(mesh, 6).modularity
    noise = nx.to_pandas_edgelist(nx.gnm_random_graph(500, 4000, seed=0))
    assert gpuspec.cluster(lazy(noise), client=client).k == 1


def test_more_groups_than_the_graph_has(client):
    frame, _ = planted(6, 300)
    assert_agrees(gpuspec.cluster(lazy(frame), 70, client=client), frame, 70)


@pytest.mark.parametrize("options", [{}, {"objective": "cpm", "resolution": 0.05, "max_size": 40}], ids=str)
def test_leiden_gives_the_labels_of_one_process(client, monkeypatch, options):
    frame = planted(6, 300)[0]
    frame["weight"] = np.random.default_rng(0).uniform(0.5, 2, len(frame))
    found, alone = gpuspec.leiden(lazy(frame), client=client, **options), gpuspec.leiden(frame, **options)
    assert (found.labels == alone.labels).all() and found.quality == approx(alone.quality)


def test_the_client_moves_nodes_whose_rows_are_few(client, monkeypatch):
    """It fetches none, those of a sub-round, or those of a whole round."""
    frame, passes = planted(6, 300)[0], []
    frame["weight"] = np.random.default_rng(0).uniform(0.5, 2, len(frame))
    for entries in (0, 10, 100):
        monkeypatch.setattr(THRESHOLDS, "fetched_degree", entries)
        graph = spread_graph(lazy(frame), client, "cpu")
        assert (gpuspec.leiden(graph).labels == gpuspec.leiden(frame).labels).all()
        passes.append([name for name, _ in graph.workers.passes])
    assert ["best_groups" in names for names in passes] == [True, False, False]
    assert len(passes[0]) > len(passes[1]) > len(passes[2])


def test_a_hierarchy(client):
    frame, _ = planted()
    frame = pd.concat(
        [frame, pd.DataFrame({"source": [5000], "target": [5001], "weight": [2.0]})], ignore_index=True
    )
    tree, alone = (
        pickle.loads(pickle.dumps(gpuspec.hierarchy(lazy(frame), client=client))),
        gpuspec.hierarchy(frame),
    )
    assert len(tree.levels) == len(alone.levels) and tree.to_frame().node.tolist()[-1] == 5001
    for found, right in (*zip(tree.levels, alone.levels, strict=True), (tree.cut(7), alone.cut(7))):
        assert gpuspec.nmi(found, right) >= 0.99 and found.left_out == 0
        assert found.quality == approx(gpuspec.cut_quality(frame, found.labels, found.measure))
        assert found.modularity == approx(gpuspec.cut_quality(frame, found.labels, "modularity"))
    for call in (tree.linkage, lambda: tree.cut(1400), lambda: tree.cut(max_size=2)):
        with pytest.raises(gpuspec.InputError, match="built on Dask ends at"):
            call()


def test_traffic_grows_with_the_nodes_and_no_process_holds_the_edges(client, monkeypatch):
    largest, run = [], Workers.run

    def spied(self, held, *arguments):
        largest.append(max(slab.rows.nnz for slab in client.gather(held)))
        workers.add(self)
        return run(self, held, *arguments)

    monkeypatch.setattr(Workers, "run", spied)
    traffic = []
    for degree in (12, 48):
        frame, workers = planted(15, 1500, degree)[0], set()
        gpuspec.cluster(lazy(frame), client=client)
        passes = workers.pop().passes
        traffic.append({name: max(sent for own, sent in passes if own == name) for name, _ in passes})
        assert max(largest) < 0.4 * 2 * len(frame)
    for name in ("best_groups", "charge_neighbours", "side_sums", "joined_ends"):
        assert traffic[1][name] <= 1.2 * traffic[0][name] <= 50 * 1500 * 3


@pytest.mark.parametrize(
    "option",
    [
        {"refine": True},
        {"max_size": 9},
        {"method": "kmeans"},
        {"operator": "replicator"},
        {"initial": {1: 0}},
        {"features": [[1]]},
    ],
    ids=str,
)
def test_options_that_need_one_process_are_refused_before_reading(client, option):
    with pytest.raises(gpuspec.InputError, match=f"on Dask cannot be clustered with {next(iter(option))}"):
        gpuspec.cluster("no such folder", client=client, **option)


def test_a_graph_that_cannot_fit_is_refused_before_the_shuffle(client, monkeypatch):
    monkeypatch.setattr("gpuspec.graph.spread._usable_memory", lambda dask_worker: 10**6)
    monkeypatch.setattr("gpuspec.graph.spread.SpreadGraph._shuffled", None)
    with pytest.raises(gpuspec.BackendError, match="GB on each of 3 workers, and one has 0.001 GB"):
        gpuspec.cluster(lazy(planted()[0]), client=client)
    monkeypatch.setattr("gpuspec.graph.spread.available_memory", lambda: 10**11)
    with pytest.raises(gpuspec.BackendError, match=r"or start \d+ workers") as refusal:
        check_room(10**7, 10**10, False, [8 * 10**9] * 4)
    check_room(10**7, 10**10, False, [8 * 10**9] * (enough := int(str(refusal.value).split()[-2])))
    for n, workers, message in (
        (10**7, enough - 1, "or start"),
        (10**8, 99, "however many"),
        (10**9, 4, "client"),
    ):
        with pytest.raises(gpuspec.BackendError, match=message):
            check_room(n, 10**10, False, [8 * 10**9] * workers)


def test_each_worker_uses_its_own_backend(client, emulated, monkeypatch):
    """The workers share this process's emulator, so they take turns."""
    turn, launch = threading.Lock(), emulator.Kernel.__call__

    def in_turn(*arguments):
        with turn:
            threads.add(threading.get_ident())
            return launch(*arguments)

    monkeypatch.setattr(emulator.Kernel, "__call__", in_turn)
    frame, threads = planted(16, 480)[0], set()
    found = gpuspec.cluster(lazy(frame), client=client, backend="cuda")
    assert found.backend == "cuda" and len(threads) == 3 and threading.get_ident() not in threads
    assert_agrees(found, frame)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_the_commands_with_workers_killed_midway(tmp_path, monkeypatch, capsys):
    """One dies between two passes, and one just after a vector has been sent to it."""
    frame, truth = planted()
    frame["weight"] = 1 + np.random.default_rng(0).pareto(1.2, len(frame))
    lazy(frame).to_parquet(tmp_path / "edges")
    sent, send, killed = [], Workers._sent, []

    def deadly(self, value):
        sent.append(found := send(self, value))
        if len(sent) == 12 or (len(sent) > 40 and len(killed) == 1 and hasattr(found, "key")):
            holders = client.who_has([found]).get(getattr(found, "key", None)) or list(client.nthreads())
            killed.append(pid := client.run(os.getpid, workers=holders[:1])[holders[0]])
            os.kill(pid, signal.SIGKILL)
        return found

    with started(2, processes=True) as client:
        common = [str(tmp_path / "edges"), "--scheduler", client.scheduler.address]
        assert main(["hierarchy", *common, "-o", str(tmp_path / "levels.csv")]) == 0
        assert main(["cluster", *common, "--plot", "a.png"]) != 0 and "--plot" in capsys.readouterr().err
        monkeypatch.setattr(Workers, "_sent", deadly)
        assert main(["cluster", *common, "--json", "-o", str(tmp_path / "labels.csv")]) == 0
    labels, facts = pd.read_csv(tmp_path / "labels.csv").label, json.loads(capsys.readouterr().out)
    assert len(killed) == 2 and (facts["k"], facts["n_edges"]) == (30, len(frame))
    assert any((labels == column).all() for _, column in pd.read_csv(tmp_path / "levels.csv").items())
    assert gpuspec.nmi(labels, gpuspec.cluster(frame).labels) >= 0.99


def test_no_answer_stays_on_a_worker_after_its_pass(client, monkeypatch):
    """Not even if something still refers to its future, as the traceback of a wait that timed out does."""
    a, futures, submit = spread_graph(lazy(planted()[0]), client, "cpu").csr, [], Workers.submit
    monkeypatch.setattr(Workers, "submit", lambda *given: futures.extend(submit(*given)) or futures)
    a.backend.product(a, np.ones(a.n))
    client.nthreads()  # a release waits for the client's next turn
    assert len(futures) == 3 and not any(client.refcount.get(future.key) for future in futures)
