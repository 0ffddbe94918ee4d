"""What the releases wrote still opens, whole."""

import json
import os
import pickle
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pytest import approx

import gpuspec
from gpuspec.cli import main

from .record import BLOBS

STORED = Path(__file__).parent / "stored"
FOURTH = STORED / "03abc60"


@pytest.fixture(params=["c4c5e36", "fdc6431", "1f5a261", "03abc60"])
def stored(request):
    return STORED / request.param


@pytest.fixture
def load(stored):
    return lambda name: pickle.loads((stored / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/labels.*")), ids=lambda path: "-".join(path.parts[-2:])
)
def test_label_files(path, tmp_path, capsys):
    name = path.name
    (edges := tmp_path / "g.tsv").write_text(
        "source\ttarget\tweight\n=A1\té, x\t4\né, x\t007\t3\n007\t=A1\t5\n007\td\t0.5\nd\te\t2\n", "utf-8"
    )
    command = ["bisect", edges, "--operator", "normalized", "--truth", path, "-o", tmp_path / name]
    assert main([*map(str, command), "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["nmi"], json.loads(out)["sizes"], err) == (1, [3, 2], "")
    if not name.endswith("parquet"):  # whose bytes name Arrow's version
        assert (tmp_path / name).read_bytes() == path.read_bytes()


def copy_of_batch(stored, folder, tmp_path):
    inputs, output = (shutil.copytree(stored / name, tmp_path / name) for name in ("inputs", folder))
    with closing(sqlite3.connect(output / "records.sqlite")) as records, records:
        for path in inputs.iterdir():  # the records are keyed by absolute path
            moved = os.fsencode(path), f"/tmp/graphs/{path.name}".encode()
            records.execute("UPDATE results SET path = ? WHERE path = ?", moved)
    return inputs, output


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/batch-*/")), ids=lambda path: "-".join(path.parts[-2:])
)
def test_the_folders_of_other_tasks_resume(path, tmp_path):
    task = path.name.removeprefix("batch-")
    report = gpuspec.batch(*copy_of_batch(path.parent, path.name, tmp_path), task=task, k=2)
    assert (report.computed, report.reused, report.failed) == (0, 2, 0)


def test_a_batch_folder_resumes_with_nothing_redone(stored, tmp_path):
    inputs, output = copy_of_batch(stored, "batch", tmp_path)
    before = list(gpuspec.BatchReport(output / "summary.csv", 0, 0, 0, 0).rows())
    report = gpuspec.batch(inputs, output, ["replicator", "laplacian"])
    assert (report.computed, report.reused, report.failed) == (0, 4, 0)
    for old, new in zip(before, report.rows(), strict=True):
        assert old | {"file": ""} == new | {"file": ""}
        assert (output / new["labels"]).read_bytes() == (stored / "batch" / old["labels"]).read_bytes()


def test_pickled_graphs(load):
    graph = load("graph")
    assert isinstance(graph, gpuspec.Graph) and graph.nodes.tolist() == ["=A1", "é, x", "007", "d", "e"]
    assert graph.attributes["floor"].tolist() == [1, 1, 1, 2, None]
    assert gpuspec.bisect(graph, "laplacian").quality == approx(0.5 / 3 + 0.5 / 2)
    assert graph.adjacency.toarray()[2].tolist() == [5, 3, 0, 0.5, 0]
    assert gpuspec.bisect(load("graph-with-matrix")).sizes == (5, 6)


def test_pickled_results(load):
    cut, groups, swept = load("cut"), load("clustering"), load("sweep")
    assert [type(found) for found in (cut, groups, swept)] == [gpuspec.Cut, gpuspec.Clustering, gpuspec.Sweep]
    fresh = gpuspec.bisect(gpuspec.example_graph())
    assert repr(cut) == repr(fresh) and cut.communities == fresh.communities
    assert cut.summary().keys() == fresh.summary().keys() and cut.profile == approx(fresh.profile)
    assert (groups.summary()["k"], groups.sizes) == (2, (6, 5)) and groups.method in ("kmeans", "tapered")
    assert groups.eigenvalues[:2] == approx(gpuspec.bisect(gpuspec.example_graph(), "normalized").eigenvalues)
    assert all(step.seconds >= 0 for step in (*cut.trace, *groups.trace))
    assert gpuspec.bisect(gpuspec.example_graph(), solver=cut.solver)
    assert swept.values == approx(gpuspec.sweep(gpuspec.example_graph(), range(11)).values)
    assert swept.labels.tolist() == [0] * 6 + [1] * 5
    assert load("threshold").critical_infection_rate == approx(0.25)
    assert not load("failure") and isinstance(load("failure").error, gpuspec.InputError)


def test_a_pickled_benchmark_is_what_its_seed_still_gives(load):
    stored, fresh = load("benchmark"), gpuspec.hierarchical_lfr(seed=7)
    assert (stored.graph.adjacency != fresh.graph.adjacency).nnz == 0
    assert (stored.micro == fresh.micro).all() and (stored.mu1, stored.mu2) == (fresh.mu1, fresh.mu2)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_pickled_estimator(load):
    model = load("estimator")
    assert isinstance(model, gpuspec.SpectralClustering) and model.get_params()["gamma"] == 0.1
    assert model.labels_.tolist() == model.result_.labels.tolist() == [0, 0, 0, 1, 1, 1]
    assert model.affinity_matrix_.shape == (6, 6)
    assert model.fit_predict(np.array([[0, 0], [9, 9], [0, 1], [9, 8]])).tolist() == [0, 1, 0, 1]


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("stored", [STORED / "fdc6431", STORED / "1f5a261", FOURTH])
def test_pickles_that_the_second_release_added(load):
    groups, model, (vectors, values) = load("scored-clustering"), load("embedder"), load("embedding")
    assert groups.to_dict() == {"=A1": 0, "é, x": 0, "007": 0, "d": 1, "e": 1}
    assert list(groups.scores)[-4:] == [2, 3, 4, 5] and len(groups.summary()["eigenvalues"]) == 5
    assert isinstance(model, gpuspec.SpectralEmbedding) and model.embedding_.shape == (6, 1)
    fresh = gpuspec.embed(load("graph"), 2, "laplacian", return_eigenvalues=True)
    assert vectors == approx(fresh.vectors) and values == approx(fresh.eigenvalues)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("stored", [STORED / "1f5a261", FOURTH])
def test_pickles_that_the_third_release_added(load):
    groups, ring = load("unread-clustering"), nx.ring_of_cliques(40, 10)
    assert groups.labels.tolist() == [node // 10 for node in range(400)] and groups.evidence.clear
    assert len(groups.eigenvalues) >= 40
    a = nx.to_numpy_array(ring, range(400))
    scale = (a.sum(1) + a.sum(1).mean()) ** -0.5
    assert groups.eigenvalues[:3] == approx(np.linalg.eigvalsh(np.eye(400) - scale[:, None] * a * scale)[:3])
    for name in ("adaptive-estimator", "neighbor-estimator"):
        assert (
            load(name).predict([[1, 1], [52, 2]]).tolist() == load(name).labels_[[0, 59]].tolist() == [0, 1]
        )
    embedder = load("adaptive-embedder")
    assert embedder.transform(BLOBS).shape == embedder.embedding_.shape == (60, 2)
    assert load("batch-cut").sizes == gpuspec.bisect(gpuspec.example_graph()).sizes
    assert load("transform").k == 3


def read_vectors(path):
    """What a vector file holds beside its vectors, and those."""
    if path.suffix == ".npy":
        return None, np.load(path)
    if path.suffix == ".json":
        content = json.loads(path.read_text())
        return (list(content), content["gpuspec.vectors"], content["nodes"]), np.array(content["vectors"])
    if path.suffix == ".parquet":
        table, version = pd.read_parquet(path), pq.read_schema(path).metadata[b"gpuspec.vectors"]
    else:
        table, version = pd.read_csv(path, sep="\t" if path.suffix == ".tsv" else ","), None
    return (list(table), version, list(table["node"])), table.iloc[:, 1:].to_numpy()


@pytest.mark.parametrize("path", sorted(STORED.glob("*/vectors.*")), ids=lambda path: path.name)
def test_vector_files_keep_their_format(path, tmp_path):
    command = ["embed", path.with_name("edges.tsv"), "--operator", "laplacian", "-o", tmp_path / path.name]
    assert main(list(map(str, command))) == 0
    (layout, vectors), (old_layout, old_vectors) = read_vectors(tmp_path / path.name), read_vectors(path)
    assert layout == old_layout and vectors == approx(old_vectors, abs=1e-10)


RING = nx.ring_of_cliques(6, 5)
CLIQUES = [node // 5 for node in range(30)]


@pytest.mark.parametrize("stored", [FOURTH])
def test_pickled_hierarchies(load):
    tree = load("hierarchy")
    assert isinstance(tree, gpuspec.Hierarchy) and tree.levels[-1].labels.tolist() == CLIQUES
    assert tree.levels[-1].evidence.clear and tree.to_frame()["level_1"].tolist() == CLIQUES
    assert [tree.cut(k).k for k in (1, 3, 12, 30)] == [1, 3, 12, 30] and tree.linkage().shape == (29, 4)
    assert max(tree.cut(max_size=3).sizes) <= 3
    assert tree.cut(6).modularity == approx(nx.community.modularity(RING, tree.cut(6).communities))
    spread = load("spread-hierarchy")
    assert isinstance(spread, gpuspec.Hierarchy) and spread.levels[-1].sizes == (10,) * 40
    coarse = spread.cut(5)
    assert coarse.modularity == approx(
        nx.community.modularity(nx.ring_of_cliques(40, 10), coarse.communities)
    )


@pytest.mark.parametrize("stored", [FOURTH])
def test_pickled_results_of_the_fourth_release(load):
    followed = load("followed-clustering")
    assert (followed.labels - 3).tolist() == CLIQUES and not followed.changes and followed.k == 6
    assert gpuspec.cluster(RING, initial=followed).labels.tolist() == followed.labels.tolist()
    assert load("resolution-clustering").labels.tolist() == CLIQUES
    blocks = load("coclustering")
    assert blocks.row_labels.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert blocks.column_labels.tolist() == [0, 0, 1, 1, 2, 2]
    assert load("signed-clustering").sizes == (5, 5) and load("roles-clustering").sizes == (4, 4, 4)
    for name in ("followed", "resolution", "signed", "roles"):
        assert json.dumps(load(f"{name}-clustering").summary())
    assert gpuspec.cluster(load("neighbor-graph"), 2).labels.tolist() == [0] * 30 + [1] * 30 + [0] * 3


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.parametrize("stored", [FOURTH])
def test_pickled_estimators_of_the_fourth_release(load):
    model = load("tree-estimator")
    assert model.labels_[-1] == -1 and model.predict([[2, 2], [900, 0]]).tolist() == [model.labels_[12], -1]
    assert model.tree_.cut(2).labels.tolist() == model.labels_.tolist()
    assert load("coclusterer").rows_.sum(axis=1).tolist() == [4, 4, 4]


@pytest.mark.parametrize("path", sorted(FOURTH.glob("levels.*")), ids=lambda path: path.name)
def test_level_files_keep_their_format(path, tmp_path, monkeypatch):
    monkeypatch.setattr("gpuspec.thresholds.THRESHOLDS.above_chance", 0)  # five nodes prove nothing
    assert main(["hierarchy", str(FOURTH / "edges.tsv"), "-o", str(new := tmp_path / path.name)]) == 0
    if path.suffix == ".parquet":
        assert pq.read_table(new).equals(pq.read_table(path), check_metadata=True)
    else:
        assert new.read_bytes() == path.read_bytes()


@pytest.mark.parametrize("path", sorted(FOURTH.glob("groups.*")), ids=lambda path: path.name)
def test_graph_files(path):
    graph, source = gpuspec.read_graph(path), gpuspec.read_graph(FOURTH / "edges.tsv")
    assert graph.nodes.tolist() == source.nodes.tolist() and (graph.adjacency != source.adjacency).nnz == 0
    assert graph.attributes["group"].tolist() == graph.attributes["level_0"].tolist() == [0, 0, 0, 1, 1]


def test_a_report_needs_no_other_file_and_keeps_its_version(tmp_path):
    graph = gpuspec.read_graph(FOURTH / "edges.tsv")
    gpuspec.write_report(tmp_path / "report.html", graph, gpuspec.cluster(graph, 2))
    for page in ((folder / "report.html").read_text("utf-8") for folder in (FOURTH, tmp_path)):
        assert '<meta name="generator" content="gpuspec.report 1">' in page
        assert not re.search(r"<(script|link|img)[^>]* (src|href)=", page)
