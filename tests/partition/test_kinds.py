"""Rectangular, signed and directed matrices, and node features."""

import itertools
import json
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from sklearn.metrics import adjusted_mutual_info_score as ami
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import mutual_info_score

import gpuspec
from gpuspec import GpuspecWarning, InputError, cluster, cluster_roles, cluster_signed, cocluster
from gpuspec.cli import main
from gpuspec.partition.kinds import feature_points, rectangles
from gpuspec.thresholds import THRESHOLDS


def rectangle(k, rows=300, columns=200, seed=0):
    rng = np.random.default_rng(seed)
    of_rows, of_columns = rng.permutation(rows) % k, rng.permutation(columns) % k
    rates = np.where(of_rows[:, None] == of_columns, 25 * k / columns, 3 / columns)
    return rng.poisson(rates), of_rows, of_columns


def signed(k, n=240, seed=0):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(n) % k
    signs = np.where(groups[:, None] == groups, 1, -1) * np.where(rng.random((n, n)) < 0.03, -1, 1)
    upper = np.triu(signs * (rng.random((n, n)) < 1 - 0.9 / k), 1)  # small groups would drown in gaps
    return upper + upper.T, groups


def cycle(k, n=240, seed=0):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(n) % k
    odds = np.where((groups[:, None] + 1) % k == groups, 20 * k / n, 2 / n)
    return (rng.random((n, n)) < odds) & ~np.eye(n, dtype=bool), groups


def attributed(k, mixing, apart, n=400, seed=0):
    """A share `mixing` of the edges is random, and the features' centres lie about `apart` apart."""
    rng = np.random.default_rng(seed)
    groups, sources = np.arange(n) % k, rng.integers(n, size=6 * n)
    inside = (sources + k * rng.integers(n // k, size=len(sources))) % n
    targets = np.where(rng.random(len(sources)) < mixing, rng.integers(n, size=len(sources)), inside)
    with warnings.catch_warnings(action="ignore"):
        graph = gpuspec.Graph.from_edges(sources, targets, n_nodes=n)
    return graph, apart / 6 * rng.normal(size=(k, 18))[groups] + rng.normal(size=(n, 18)), groups


@pytest.mark.parametrize("given", [True, False])
def test_planted_groups_on_every_backend(backend, given):
    options = {"k": 4 if given else "auto", "backend": backend}
    matrix, rows, columns = rectangle(4)
    assert ari(cocluster(sp.csr_array(matrix), **options).labels, np.r_[rows, columns]) == 1
    for divide, (matrix, groups) in ((cluster_signed, signed(4)), (cluster_roles, cycle(4))):
        found = divide(matrix, **options)
        assert ari(found.labels, groups) == 1 and found.backend == backend
        assert found.evidence is None if given else found.evidence.clear
    graph, features, groups = attributed(4, 0.3, 6)
    assert ari(cluster(graph, features=features, **options).labels, groups) == 1


@pytest.mark.parametrize("k", [2, 3, 7, 20, 45])
@pytest.mark.parametrize("seed", range(2))
def test_planted_numbers_are_found(k, seed):
    n = 40 * k + 40 * seed * k
    matrix, rows, _ = rectangle(k, n, 30 * k, seed)
    for found, groups in (
        (cocluster(matrix, seed=seed), rows),
        (cluster_signed((made := signed(k, n, seed))[0], seed=seed), made[1]),
        (cluster_roles((made := cycle(k, n, seed))[0], seed=seed), made[1]),
    ):
        assert found.k == k and found.evidence.clear and ari(found.labels[:n], groups) == 1


@pytest.mark.parametrize("k", [40, "auto"])
def test_the_sketch_stands_in_for_many_vectors(monkeypatch, k):
    monkeypatch.setattr(THRESHOLDS, "kind_cells", 0)
    for divide, (matrix, groups, *_) in (
        (cocluster, rectangle(40, 2400, 1600)),
        (cluster_signed, signed(40, 2400)),
        (cluster_roles, cycle(40, 2400)),
    ):
        found = divide(matrix, k)
        assert "sketch" in [step.name for step in found.trace] and ami(found.labels[:2400], groups) > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_noise_has_one_group(seed):
    rng = np.random.default_rng(seed)
    noise = np.triu(rng.normal(size=(500, 500)), 1)
    assert cluster_signed(noise + noise.T).k == 1
    assert cocluster(rng.poisson(0.05, (800, 500))).k == cluster_roles(rng.random((600, 600)) < 0.03).k == 1


@pytest.mark.parametrize("size", [1, 2, 5, 300])
def test_exact_blocks_have_too_few_singular_values_for_a_taper(size):
    groups = np.repeat(np.arange(3), size)
    blocks = np.kron(np.eye(3), np.ones((size, size + 1)))
    assert ari(cocluster(blocks, 3).row_labels, groups) == 1
    assert ari(cluster_roles(np.kron(np.roll(np.eye(3), 1, 1), np.ones((size, size))), 3).labels, groups) == 1
    assert ari(cluster_signed(np.where(groups[:, None] == groups, 1, -1), 3).labels, groups) == 1
    assert cocluster(np.ones((size, 4))).k == 1 and cocluster(blocks).k in (3, 3 if size > 1 else 1)


def test_qualities_by_their_definitions():
    rng = np.random.default_rng(0)
    a = rng.poisson(0.4, (60, 60)) * ~np.eye(60, dtype=bool) * 1e200
    found = cocluster(a, 4)
    shares = a / a.sum()
    same = found.row_labels[:, None] == found.column_labels
    assert found.modularity == pytest.approx((shares - np.outer(shares.sum(1), shares.sum(0)))[same].sum())
    found = cluster_roles(a, 4)
    ends = (found.labels[np.repeat(side, (a[a > 0] / 1e200).round().astype(int))] for side in np.nonzero(a))
    assert found.quality == pytest.approx(-mutual_info_score(*ends))
    b = np.triu(rng.normal(size=(60, 60)), 1)
    found = cluster_signed(b, 3)  # each pair is given once
    is_wrong = (found.labels[:, None] == found.labels) == (b < 0)
    assert found.quality == pytest.approx(abs(b)[is_wrong].sum() / abs(b).sum())


def test_eigenvalues_are_those_of_the_regularized_matrix():
    a, _ = signed(3, 100)
    scale = (abs(a).sum(1) + 0.1 * abs(a).sum(1).mean()) ** -0.5
    expected = np.linalg.eigvalsh(scale[:, None] * a * scale)[::-1]
    assert cluster_signed(a, 3).eigenvalues[:3] == pytest.approx(expected[:3], abs=1e-3)


def test_empty_rows_and_columns_and_small_parts():
    matrix, rows, _ = rectangle(3)
    matrix[5], matrix[:, 7] = 0, 0
    before = sp.csr_array(matrix)
    found = cocluster(given := before.copy(), 3)
    assert (given != before).nnz == 0 and np.flatnonzero(found.labels < 0).tolist() == [5, 307]
    assert "1 of 300 rows are empty" in found.notes[0] and "1 of 200 columns" in found.notes[1]
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    with pytest.warns(GpuspecWarning, match="2 rows lie in small parts"):
        cocluster(sp.block_diag([matrix, np.eye(2)]), 3)
    for divide, (a, _) in ((cluster_signed, signed(3)), (cluster_roles, cycle(3))):
        a[4], a[:, 4] = 0, 0
        found = divide(a, 3)
        assert np.flatnonzero(found.labels < 0).tolist() == [4] and "have no edge" in found.notes[0]


def test_a_rectangle_in_every_form(tmp_path):
    matrix, rows, columns = rectangle(3, 60, 45)
    wide = pd.DataFrame(matrix, [f"u{i}" for i in range(60)], [f"m{j}" for j in range(45)])
    long = wide.stack().rename_axis(["user", "movie"]).rename("weight").reset_index().query("weight > 0")
    truth = {f"row:u{i}": g for i, g in enumerate(rows)} | {f"column:m{j}": g for j, g in enumerate(columns)}
    network = nx.Graph()
    network.add_nodes_from(wide.columns, bipartite=1)
    network.add_nodes_from(wide.index, bipartite=0)
    network.add_weighted_edges_from(triples := list(long.itertuples(index=False, name=None)))
    wide.to_csv(tmp_path / "wide.csv")
    wide.mask(wide == 0).to_csv(tmp_path / "gaps.tsv", sep="\t")
    wide.to_parquet(tmp_path / "wide.parquet")
    long.to_csv(tmp_path / "long.csv", index=False)
    long.to_parquet(tmp_path / "long.parquet")
    nx.write_graphml(network, tmp_path / "two.graphml")
    frames = wide, wide.mask(wide == 0), wide.reset_index(), wide.astype(pd.SparseDtype(int, 0)), long
    for form in (*frames, triples, network, *tmp_path.iterdir()):
        found = cocluster(form, 3).to_dict()
        assert found.keys() == truth.keys() and ari([found[key] for key in truth], list(truth.values())) == 1

    scipy.io.savemat(tmp_path / "a.mat", {"counts": sp.csc_matrix(matrix), "labels": rows})
    scipy.io.mmwrite(tmp_path / "a.mtx", sp.coo_matrix(matrix))
    sp.save_npz(tmp_path / "a.npz", sp.csc_matrix(matrix))
    np.save(tmp_path / "a.npy", matrix)
    np.savetxt(tmp_path / "a.csv", matrix, "%d", ",")
    for form in (matrix.tolist(), pd.DataFrame(matrix), sp.csc_array(matrix), *tmp_path.glob("a.*")):
        assert ari(cocluster(form, 3).labels, np.r_[rows, columns]) == 1


def test_the_same_number_in_both_columns_is_two_things(tmp_path):
    matrix, rows, columns = rectangle(3, 60, 45)
    users, movies = np.nonzero(matrix)
    ratings = pd.DataFrame({"userId": users, "movieId": movies, "weight": matrix[users, movies]})
    ratings.assign(timestamp=1_500_000_000 + ratings.index).to_csv(tmp_path / "r.csv", index=False)
    for form in (ratings, tmp_path / "r.csv"):
        found = cocluster(form, 3)
        assert found.row_names.tolist() == list(range(60)) and ari(found.labels, np.r_[rows, columns]) == 1


def test_signs_and_directions_in_every_form(tmp_path):
    names = [f"n{i}" for i in range(60)]
    for divide, (a, groups), kind in (
        (cluster_signed, signed(3, 60), nx.Graph),
        (cluster_roles, cycle(3, 60), nx.DiGraph),
    ):
        frame = pd.DataFrame(a * 0.5, names, names)
        network = nx.from_pandas_adjacency(frame, kind)
        (folder := tmp_path / kind.__name__).mkdir()
        frame.to_csv(folder / "matrix.csv")
        (edges := nx.to_pandas_edgelist(network)).to_csv(folder / "edges.csv", index=False)
        edges.to_parquet(folder / "edges.parquet")
        for suffix in ("gml", "graphml", "gexf", "pajek"):
            getattr(nx, f"write_{suffix}")(network, folder / f"graph.{suffix.replace('pajek', 'net')}")
        (folder / "graph.json").write_text(json.dumps(nx.node_link_data(network)))
        expected = divide(a, 3).quality
        for form in (frame, frame.iloc[:, ::-1], network, edges, *folder.iterdir()):
            found = divide(form, 3)
            assert ari([found.to_dict()[name] for name in names], groups) == 1
            assert found.quality == pytest.approx(expected)
        scipy.io.mmwrite(folder / "a.mtx", sp.coo_matrix(a * 0.5))
        assert divide(folder / "a.mtx", 3).to_dict() == dict(enumerate(divide(a, 3).labels, 1))


def test_an_undirected_graph_has_both_directions_for_roles(tmp_path):
    network = nx.planted_partition_graph(3, 20, 0.05, 0.6, seed=0)
    expected = cluster_roles(nx.to_numpy_array(network), 3).quality
    network.graph.clear()
    nx.write_gml(network, tmp_path / "a.gml")
    nx.write_pajek(nx.Graph(network.edges), tmp_path / "a.net")
    for form in (network, gpuspec.Graph(network), *tmp_path.iterdir()):
        assert cluster_roles(form, 3).quality == pytest.approx(expected)


def test_correlations_and_opposed_directions():
    rng, groups = np.random.default_rng(0), np.arange(40) % 4
    factors = rng.normal(size=(500, 2))
    table = pd.DataFrame(np.c_[factors, -factors][:, groups] + rng.normal(size=(500, 40)))
    found = cluster_signed(table.corr())
    assert ari(found.labels, groups) == 1
    with pytest.warns(GpuspecWarning, match="1 pairs differ in sign"):
        cluster_signed([("a", "b", 3), ("b", "a", -1), ("b", "c", -1)], 2)
    with pytest.raises(InputError, match="finite.*row 0, column 'flat'|finite.*row 0, column 40"):
        cluster_signed(table.assign(flat=1.0).corr())


def test_errors_name_the_right_call(tmp_path):
    counts, ties = rectangle(3, 30, 20)[0], signed(2, 20)[0]
    pd.DataFrame(counts).add_prefix("c").rename("r{}".format).to_csv(tmp_path / "wide.csv")
    scipy.io.mmwrite(tmp_path / "wide.mtx", sp.coo_matrix(counts))
    scipy.io.savemat(tmp_path / "wide.mat", {"counts": counts})
    for form in (counts, sp.csr_array(counts), pd.DataFrame(counts), *tmp_path.glob("wide*")):
        for call in (cluster, cluster_signed):
            with pytest.raises(InputError, match="cocluster"):
                call(form)
    scipy.io.mmwrite(tmp_path / "ties.mtx", sp.coo_matrix(ties))
    nx.write_gml(network := nx.from_numpy_array(ties), tmp_path / "ties.gml")
    nx.to_pandas_edgelist(network).to_csv(tmp_path / "ties.csv", index=False)
    for form in (ties, sp.csr_array(ties), network, *tmp_path.glob("ties*")):
        for call in (gpuspec.Graph, cluster_roles):
            with pytest.raises(InputError, match="cluster_signed"):
                call(form)
    with pytest.raises(InputError, match="k=31 is larger than the 30 rows"):
        cocluster(counts, 31)
    with pytest.raises(InputError, match="no entry other than 0"):
        cocluster(np.zeros((3, 4)))


def test_directions_can_be_added(tmp_path):
    (path := tmp_path / "trade.csv").write_text("from,to,weight\na,b,2\nb,a,5\nb,c,1\n")
    matrix = np.array([[0, 2, 0], [5, 0, 1], [0, 0, 0]])
    with pytest.warns(GpuspecWarning, match="keeping the larger direction.*directions='add'"):
        assert gpuspec.read_graph(path).adjacency[0, 1] == 5
    for form in (path, pd.read_csv(path), matrix, sp.csr_array(matrix), nx.DiGraph(matrix)):
        assert (gpuspec.Graph(form, directions="add").adjacency.toarray() == matrix + matrix.T).all()
    assert gpuspec.read_graph(path, directions="add").adjacency[0, 1] == 7
    assert gpuspec.Graph(sp.csr_array(matrix + matrix.T), directions="add").adjacency[0, 1] == 14
    assert gpuspec.Graph(nx.Graph(matrix + matrix.T), directions="add").adjacency[0, 1] == 7
    assert gpuspec.Graph([("a", "b"), ("b", "a"), ("a", "b")], directions="add").adjacency[0, 1] == 3


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("mixing", "apart", "gain"), [(0.15, 0, -0.02), (1.0, 8, -0.02), (0.62, 2.5, 0.1)])
def test_features_are_never_far_below_either_alone(mixing, apart, gain, seed):
    from sklearn.cluster import KMeans

    graph, features, groups = attributed(4, mixing, apart, 1200, seed)
    alone = cluster(graph, 4).labels, KMeans(4, n_init=10, random_state=0).fit_predict(features)
    found = cluster(graph, 4, features=features, seed=seed)
    assert ami(groups, found.labels) > max(ami(groups, labels) for labels in alone) + gain
    assert found.quality == pytest.approx(gpuspec.cut_quality(graph, found, "regularized_cut"))


def test_features_in_every_form(tmp_path):
    graph, features, groups = attributed(3, 1.0, 12, 90)
    names = [f"n{i}" for i in range(90)]
    named = gpuspec.Graph(graph, names, {"x": features, "first": features[:, 0]})
    frame = pd.DataFrame(features, names).add_prefix("f").sample(frac=1, random_state=0)
    frame.to_csv(tmp_path / "x.csv")
    np.save(tmp_path / "x.npy", features)
    words = sp.csr_array(np.random.default_rng(0).poisson(0.2 * (groups[:, None] == np.arange(400) % 3)))
    sp.save_npz(tmp_path / "x.npz", words)
    for form in (
        features * np.logspace(-9, 9, 18),
        frame,
        "x",
        ["x", "first"],
        words,
        words.toarray(),
        *tmp_path.iterdir(),
    ):
        assert ari(cluster(named, 3, features=form).labels, groups) == 1
    for wrong, cause in ((features[1:], "a row for each"), (frame[1:], "no row for 1 of 90"), (["y"], "'y'")):
        with pytest.raises(InputError, match=cause):
            cluster(named, 3, features=wrong)
    with pytest.raises(InputError, match="features cannot go with resolution"):
        cluster(named, resolution=1, features=features)


def test_commands_and_batches(tmp_path, capsys):
    for task, (matrix, groups, *_) in {
        "cocluster": rectangle(3),
        "signed": signed(3),
        "roles": cycle(3),
    }.items():
        sp.save_npz(path := tmp_path / f"{task}.npz", sp.csr_array(matrix))
        np.savetxt(truth := tmp_path / "truth.txt", np.c_[np.arange(len(groups)), groups], "%d")
        arguments = [task, str(path), "--truth", str(truth), "-o", str(output := tmp_path / "labels.csv")]
        assert main(arguments) == 0 and "NMI         1.0000" in capsys.readouterr().out
        assert main([*arguments, "--json"]) == 0 and json.loads(capsys.readouterr().out)["k_is_clear"]
        assert len(pd.read_csv(output)) == sum(matrix.shape[: 1 + (task == "cocluster")])
        assert main(["batch", str(path), "--task", task, "-o", str(tmp_path / task)]) == 0
        report = gpuspec.batch(path, tmp_path / task, task=task)
        (row,) = report.rows()
        assert report.reused == 1 and (tmp_path / task / row["labels"]).read_text() == output.read_text()
        capsys.readouterr()
    graph, features, groups = attributed(3, 1.0, 12, 90)
    network = nx.from_scipy_sparse_array(graph.adjacency)
    for column in range(18):
        nx.set_node_attributes(network, dict(enumerate(features[:, column].tolist())), f"f{column}")
    nx.write_graphml(network, path := tmp_path / "graph.graphml")
    arguments = [str(path), "-k", "3", "--features", ",".join(f"f{column}" for column in range(18)), "-o"]
    assert main(["cluster", *arguments, str(output)]) == 0 and ari(pd.read_csv(output).label, groups) == 1
    assert main(["batch", "--task", "cluster", *arguments, str(tmp_path / "both")]) == 0
    assert next((tmp_path / "both" / "labels").iterdir()).read_text() == output.read_text()


@pytest.mark.parametrize(
    ("name", "least"),
    {
        "bipartite-titles": 0.6,
        "bipartite-classic3": 0.9,
        "signed-sp500": 0.65,
        "directed-fly-mushroom": 0.65,
        "attributed-cora": 0.55,
        "attributed-webkb-texas": 0.28,
    }.items(),
)
@pytest.mark.filterwarnings("ignore::gpuspec.GpuspecWarning")
def test_public_data(shared, name, least):
    with np.load(shared / "kinds" / f"{name}.npz") as stored:
        arrays = dict(stored)
    groups, edges, options = arrays["groups"].ravel(), arrays["edges"], {}
    shape = tuple(arrays.get("shape", (len(groups),) * 2))
    matrix = sp.csr_array((arrays.get("weights", np.ones(len(edges))).astype(float), edges.T), shape=shape)
    if "x_data" in arrays:
        options["features"] = sp.csr_array((arrays["x_data"], arrays["x_indices"], arrays["x_indptr"]))
    divide = {"bipartite": cocluster, "signed": cluster_signed, "directed": cluster_roles}.get(
        name.split("-")[0], cluster
    )
    found = [divide(matrix, len(set(groups) - {-1}), seed=seed, **options) for seed in range(3)]
    assert (
        np.mean([ami(groups[groups >= 0], one.labels[: len(groups)][groups >= 0]) for one in found]) > least
    )


def test_awkward_cells(tmp_path):
    wide = pd.DataFrame(rectangle(3, 24, 12)[0]).add_prefix("item").rename("user {}".format).astype(object)
    wide.iloc[3, 0] = "#DIV/0!"
    wide.to_csv(path := tmp_path / "table.csv", index_label="user")
    with pytest.raises(InputError, match="line 5.*'item0' holds no count"):
        cocluster(path, 3)
    (ties, groups), names = signed(3, 15), [f"v{i}" for i in range(15)]
    path.write_text(pd.DataFrame(ties, names, names).to_csv().replace("-", "−"), "utf-8")
    assert ari(cluster_signed(path, 3).labels, groups) == 1


def test_features_in_an_order_with_a_period():
    graph, features, groups = attributed(4, 1.0, 12, 24_000)
    assert ari(cluster(graph, features=np.c_[features, features]).labels, groups) > 0.99


@pytest.mark.parametrize("call", [cocluster, cluster_roles])
def test_turns_of_rows_and_columns_end_at_a_high_resolution(monkeypatch, call):
    """Above resolution 1 a turn may lose, and the same labels then came round for ever."""
    column_labels, turns = rectangles._column_labels, []

    def counted(*arguments):
        turns.append(1)
        assert len(turns) < 100
        return column_labels(*arguments)

    monkeypatch.setattr(rectangles, "_column_labels", counted)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        matrix = (rng.random((14, 14)) < 0.15) * np.exp(3 * rng.normal(size=(14, 14)))
        turns.clear()
        with warnings.catch_warnings(action="ignore", category=GpuspecWarning):
            assert call(matrix, resolution=3).k > 1


@pytest.mark.parametrize("signs", list(itertools.product([1, -1], repeat=3)))
def test_signs_that_cancel_in_a_rewired_matrix(signs):
    """Rewiring may put a positive and a negative edge on one pair, which leaves a weight of 0."""
    for graph, seed in itertools.product([nx.path_graph(4), nx.star_graph(3), nx.cycle_graph(3)], range(4)):
        edges = [(*ends, sign) for ends, sign in zip(graph.edges, signs, strict=True)]
        found = cluster_signed(nx.Graph((i, j, {"weight": sign}) for i, j, sign in edges), seed=seed)
        labels = found.to_dict()
        wrong = [(labels[i] == labels[j]) != (sign > 0) for i, j, sign in edges]
        assert found.quality == pytest.approx(np.mean(wrong))


@pytest.mark.parametrize("call", [cocluster, cluster_roles])
def test_a_weight_far_under_all_others(call):
    """Its logarithm is taken beside the others', and it is the only entry of its row and of its column."""
    counts, groups = cycle(3)
    matrix = sp.block_diag([counts, [[0, 1e-30], [0, 0]]])
    with warnings.catch_warnings(action="ignore", category=GpuspecWarning):
        assert ari(groups, call(matrix, 3).labels[: len(groups)]) == 1
        with pytest.raises(InputError, match="span more than float64"):
            call(sp.block_diag([1e300 * counts, [[0, 1e-30], [0, 0]]]))


def test_a_signed_weight_whose_share_underflows():
    matrix, groups = signed(3)
    matrix = np.pad(matrix.astype(float), (0, 1))
    matrix[0, -1] = matrix[-1, 0] = 1e-319
    assert ari(groups, cluster_signed(matrix).labels[:-1]) == 1


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_cocluster_takes_its_own_labels_as_known_groups(tmp_path, capsys, suffix):
    np.save(source := tmp_path / "counts.npy", rectangle(3)[0])
    assert main(["cocluster", str(source), "-o", labels := str(tmp_path / f"labels.{suffix}")]) == 0
    capsys.readouterr()
    assert main(["cocluster", str(source), "--truth", labels, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["nmi"] == pytest.approx(1) and facts["truth_matched"] == 300


@pytest.mark.parametrize("contrast", [0.1, 0.02, 0.002])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("n", [200, 500])
def test_a_baseline_does_not_hide_the_groups(rng, n, noise, contrast):
    """Every eigenvalue after the first is then tiny, and so is the residual of any vector."""
    rows, columns = rng.integers(4, size=(2, n))
    values = 1 + contrast * ((rows[:, None] == columns) + noise * rng.random((n, n)))
    assert ari(cocluster(values, 4).row_labels, rows) == 1
    values = 1 + contrast * ((rows[:, None] == rows) + noise * rng.random((n, n)))
    assert ari(cluster_signed(values + values.T, 4).labels, rows) == 1
    values = 1 + 10 * contrast * ((rows[:, None] == (rows + 1) % 4) + noise * rng.random((n, n)))
    assert ari(cluster_roles(values, 4).labels, rows) == 1


def test_words_are_reduced_from_a_small_share_of_the_rows(rng, monkeypatch):
    monkeypatch.setattr(feature_points, "_SAMPLE", 2000)
    n, groups = 150_000, rng.integers(8, size=150_000)
    own, others = 99 * groups[:, None] + rng.integers(99, size=(n, 6)), rng.integers(792, size=(n, 6))
    words = sp.csr_array((np.ones(12 * n), (np.arange(n).repeat(12), np.c_[own, others].ravel())))
    assert ari(cluster(sp.csr_array((n, n)), 8, features=words).labels, groups) > 0.95


def test_many_rows_of_many_measurements(rng, monkeypatch):
    monkeypatch.setattr(feature_points, "_SAMPLE", 500)
    groups = rng.integers(4, size=2000)
    values = rng.normal(size=(4, 100))[groups] + rng.normal(size=(2000, 100))
    found = cluster(sp.csr_array((2000, 2000)), features=values)
    assert ari(found.labels, groups) == 1 and found.evidence.significant and found.evidence.clear


def test_the_sketch_of_a_matrix_of_rank_one_stays_finite(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "kind_cells", 0)
    found = cocluster(np.ones((400, 500)), 40)
    assert "sketch" in str(found.trace) and len(set(found.row_labels)) == 40
