"""cluster_table, its command, and the number of groups among points."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pytest import approx
from sklearn.datasets import load_iris, load_wine, make_blobs, make_circles, make_moons
from sklearn.linear_model import Ridge
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

import gpuspec
from gpuspec.cli import main
from gpuspec.points.valleys import PointSet, _projected, joined

from ..optional import needed


def shop(n=300):
    rng, kind = np.random.default_rng(0), np.arange(n) % 3
    numbers = {
        "spent": 10.0 * (kind == 0) + rng.normal(size=n),
        "visits": 10.0 * (kind == 1) + rng.normal(size=n),
    }
    return pd.DataFrame(
        numbers | {"plan": np.where(kind == 2, "=pro", "basic")}, [f"c{i}" for i in range(n)]
    ), kind


@pytest.mark.parametrize("columns", [1, 2, 3, 4, 30, 400])
def test_far_blobs_and_one_blob(rng, columns):
    truth = np.arange(1500) % 3
    noise = rng.normal(size=(1500, columns))
    assert (gpuspec.cluster_table(noise + 20 * truth[:, None]).labels == truth).all()
    one = gpuspec.cluster_table(noise)
    assert one.k == 1 and one.evidence.significant is False


def test_small_blobs_are_seldom_cut(rng):
    """The border that Leiden's method draws through a small cloud follows its chance gaps."""
    counts = [
        gpuspec.cluster_table(10 * np.eye(columns)[np.arange(rows) % 3] + rng.normal(size=(rows, columns))).k
        for rows, columns in [(100, 3), (200, 3), (300, 4), (500, 5)] * 40
    ]
    assert min(counts) == 3 and np.mean(np.array(counts) > 3) < 0.15


def test_moons_and_rings(rng, backend):
    seed = int(rng.integers(999))
    for points, truth in (
        make_moons(600, noise=0.05, random_state=seed),
        make_circles(600, noise=0.04, factor=0.5, random_state=seed),
    ):
        assert adjusted_rand_score(truth, gpuspec.cluster_table(points, backend=backend).labels) == 1


@pytest.mark.parametrize("columns", [2, 60])
def test_groups_smaller_than_a_neighbourhood(rng, columns):
    truth = np.arange(120) // 10
    centres = (
        np.c_[np.arange(12) % 4, np.arange(12) // 4] * 25.0 if columns == 2 else 4 * rng.normal(size=(12, 60))
    )
    assert (gpuspec.cluster_table(centres[truth] + rng.normal(size=(120, columns))).labels == truth).all()


def test_repeated_rows_count_as_density(rng):
    few = np.arange(600) % 4
    assert (gpuspec.cluster_table(rng.normal(size=(4, 3))[few]).labels == few).all()
    points = make_blobs(600, 10, centers=3, random_state=0)[0]
    assert gpuspec.cluster_table(np.r_[points, np.full((300, 10), 99.0)]).sizes == (200, 200, 200, 300)
    two_modes = np.r_[rng.normal(size=(3000, 2)), rng.normal(size=(3000, 2)) + np.array([6, 0])]
    assert gpuspec.cluster_table(np.round(3 * two_modes)).k == 2  # the distinct rows fill one even lattice


def test_a_subgraph_keeps_its_points(rng):
    truth = np.arange(900) % 3
    graph = gpuspec.neighbor_graph(rng.normal(size=(900, 2)) + 20 * truth[:, None])
    assert gpuspec.cluster(graph.subgraph(truth < 2)).sizes == (300, 300)
    with pytest.raises(gpuspec.InputError, match="no rows"):
        gpuspec.cluster_table(shop()[0][:0])


def test_sparse_rows_and_distances(rng):
    points, truth = make_blobs(450, 300, centers=3, random_state=0)
    assert adjusted_rand_score(truth, gpuspec.cluster_table(sp.csr_array(points)).labels) == 1
    points, truth = make_moons(400, noise=0.05, random_state=0)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert adjusted_rand_score(truth, gpuspec.cluster_table(distances, metric="precomputed").labels) == 1


@pytest.mark.parametrize("columns", [3, 40])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_the_projection_against_ridge_regression_without_each_row(rng, columns, form):
    rows, is_second = rng.normal(size=(16, columns)), np.arange(16) >= 7
    target = is_second - is_second.mean()
    ridge = sum(((part - part.mean(axis=0)) ** 2).sum() for part in (rows[:7], rows[7:])) / columns
    right = [
        Ridge(ridge).fit(np.delete(rows, i, 0), np.delete(target, i)).predict(rows[[i]])[0] for i in range(16)
    ]
    assert _projected(form(rows), is_second) == approx(right)


def test_fewer_groups_than_separate_clusters_join_the_nearest(rng):
    centres, truth = np.array([0, 30, 500, 530, 560, 2000]), np.array([0, 0, 1, 1, 1, 2]).repeat(50)
    assert (
        gpuspec.cluster_table(centres.repeat(50)[:, None] + rng.normal(size=(300, 3)), 3).labels == truth
    ).all()


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_a_frame_comes_back_in_its_own_terms(library):
    frame, kind = shop()
    given = (
        frame
        if library == "pandas"
        else getattr(needed(library), "table" if library == "pyarrow" else "DataFrame")(frame.to_dict("list"))
    )
    result = pickle.loads(pickle.dumps(gpuspec.cluster_table(given)))
    assert (result.labels == kind).all() and result.evidence.significant and result.evidence.clear
    assert result.columns == {"spent": "numbers", "visits": "numbers", "plan": "2 categories"}
    means = frame.spent[kind == 0].mean(), frame.spent[kind > 0].mean()
    assert result.profiles[0]["apart"][0] == "high spent ({:.4g} against {:.4g})".format(*means)
    assert result.describe().apart[2][0] == "plan is =pro (100% against 0%)"
    assert all(result.to_dict()[row] == 1 for row in result.profiles[1]["typical"])
    assert json.loads(json.dumps(result.summary()))["profiles"][0]["size"] == 100


@pytest.mark.parametrize(
    "index", [np.arange(300)[::-1], np.arange(300) // 2, pd.date_range("2020", periods=300)]
)
def test_any_index_is_kept(index):
    frame, kind = shop()
    frame.index = index
    assert (frame.assign(group=gpuspec.cluster_table(frame).to_series()).group == kind).all()


def test_gaps():
    frame, kind = shop()
    frame.iloc[2, 0], frame.iloc[3, 2] = np.nan, None
    with pytest.raises(gpuspec.InputError, match=r"row 3, column 'spent'.*missing='fill'"):
        gpuspec.cluster_table(frame)
    filled, omitted = (gpuspec.cluster_table(frame, missing=missing) for missing in ("fill", "omit"))
    assert (filled.labels == kind).all() and "1 gaps filled" in filled.columns["plan"]
    assert np.flatnonzero(omitted.labels != kind).tolist() == [2, 3] and omitted.left_out == 2


@pytest.mark.parametrize("word", ["None", "nan", "NA", "null", "?"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_word_is_no_gap_where_the_table_has_nulls(tmp_path, word, dtype):
    frame, kind = shop()
    frame["plan"] = frame.plan.replace("basic", word).where(np.arange(len(kind)) != 5).astype(dtype)
    kind[5] = -1
    assert (gpuspec.cluster_table(frame, missing="omit").labels == kind).all()
    for name, write in ("shop.parquet", pd.DataFrame.to_parquet), ("shop.feather", pd.DataFrame.to_feather):
        write(frame.reset_index(drop=True), tmp_path / name)
        flags = "--points", "--missing", "omit", "-o", str(tmp_path / "labels.csv")
        assert main(["cluster", str(tmp_path / name), *flags]) == 0
        assert (pd.read_csv(tmp_path / "labels.csv").label == kind).all()


@pytest.mark.parametrize("mark", ["", "NA", "None", "nan", "NaN"])
def test_a_text_file_marks_a_gap_among_categories(tmp_path, mark):
    frame, kind = shop()
    frame.iloc[5, 2], kind[5] = None, -1
    frame.to_csv(tmp_path / "shop.csv", index=False, na_rep=mark)
    flags = "--points", "--missing", "omit", "-o", str(tmp_path / "labels.csv")
    assert main(["cluster", str(tmp_path / "shop.csv"), *flags]) == 0
    assert (pd.read_csv(tmp_path / "labels.csv").label == kind).all()


@pytest.mark.parametrize(
    ("column", "action"),
    [
        (lambda kind: kind.astype("category").where(kind >= 0), "3 categories"),
        (lambda kind: kind.where(kind >= 0).astype("category"), "3 categories"),
        (lambda kind: kind.map(lambda own: [own, 0.5]).where(kind >= 0, None), "numbers"),
        (lambda kind: kind.map(lambda own: ["a", "bcd"[own]]).where(kind >= 0, None), "3 categories"),
    ],
    ids=["integer categories", "float categories", "lists of numbers", "lists of words"],
)
@pytest.mark.parametrize("library", ["pandas", "pyarrow"])
def test_a_gap_in_a_column_of_any_type(column, action, library):
    frame, kind = shop()
    kind[5] = -1
    frame = frame.reset_index(drop=True).assign(plan=column(pd.Series(kind)))
    result = gpuspec.cluster_table(
        frame if library == "pandas" else needed(library).table(frame), missing="omit"
    )
    assert (result.labels == kind).all()
    assert list(result.columns.values())[-1] == f"{action}; 1 gaps left out with their rows"


def test_an_empty_column_of_a_parquet_file_is_left_out(tmp_path, capsys):
    shop()[0].assign(remark=None).to_parquet(tmp_path / "shop.parquet", index=False)
    assert main(["cluster", str(tmp_path / "shop.parquet"), "--points", "--missing", "omit", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["columns"]["remark"] == "left out, as it is empty"


def test_a_column_of_numbers_that_starts_with_words_is_refused(tmp_path, capsys):
    frame, kind = shop()
    frame["plan"] = ["low"] * 100 + [f"{own}.5" for own in kind[100:]]
    message = "column 'plan' holds numbers as text, such as 'low'"
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.cluster_table(frame)
    frame.to_csv(tmp_path / "shop.csv", index=False)
    assert main(["cluster", str(tmp_path / "shop.csv"), "--points"]) == 2
    assert message in capsys.readouterr().err


def test_a_mark_among_numbers_or_times_is_a_gap():
    frame, kind = shop()
    frame["spent"] = ["None", *frame.spent[1:]]
    frame["when"] = [pd.NaT, *pd.date_range("2020", periods=len(kind) - 1)]
    with pytest.warns(gpuspec.GpuspecWarning, match="'when', which looks like a timestamp"):
        assert gpuspec.cluster_table(frame, missing="omit").labels.tolist().count(-1) == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("customer_id", 1000 + 37 * np.random.default_rng(0).permutation(150)),
        ("n", np.random.default_rng(0).permutation(150)),
        ("created_at", 1.7e9 + 1e6 * np.random.default_rng(0).random(150)),
        ("when", pd.date_range("2020", periods=150)),
        ("day", [f"2020-01-{1 + i % 9:02}" for i in range(150)]),
        ("remark", [f"note {i}" for i in range(150)]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_that_is_no_measurement_is_named_and_left_out(name, values):
    iris = load_iris(as_frame=True).data
    with pytest.warns(gpuspec.GpuspecWarning, match=f"left out the column '{name}'"):
        result = gpuspec.cluster_table(iris.assign(**{name: values}), 3)
    with warnings.catch_warnings(action="error"):
        assert (result.labels == gpuspec.cluster_table(iris, 3).labels).all() and name in result.notes[0]
    assert (
        "left out"
        not in gpuspec.cluster_table(iris.assign(**{name: values}), 3, columns=[name]).columns[name]
    )


def test_a_column_that_drowns_the_others():
    wine, truth = load_wine(return_X_y=True, as_frame=True)
    with pytest.warns(gpuspec.GpuspecWarning, match="'proline'.*standardize=True"):
        gpuspec.cluster_table(wine, 3)
    with warnings.catch_warnings(action="error"):
        assert gpuspec.nmi(gpuspec.cluster_table(wine, 3, standardize=True).labels, truth.to_numpy()) > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["age"]}, "'age'"),
        ({"missing": "drop"}, "missing"),
        ({"outliers": 0.9}, "outliers"),
        ({"k": 3, "min_cluster_size": 5}, "min_cluster_size"),
        ({"min_cluster_size": 500}, "min_cluster_size"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.cluster_table(shop()[0], **options)


def test_numbers_as_text_and_a_table_for_a_graph():
    frame = shop()[0]
    with pytest.raises(gpuspec.InputError, match=r"'spent'.*'n\.d\.'"):
        gpuspec.cluster_table(frame.assign(spent=["n.d.", *frame.spent[1:].astype(str)]))
    for table in (frame.iloc[:, :2], frame.iloc[:, :2].to_numpy()):
        with pytest.raises(gpuspec.InputError, match="cluster_table"):
            gpuspec.cluster(table)


@pytest.mark.parametrize("affinity", ["adaptive", "rbf"])
def test_the_estimators_small_clusters_and_probabilities(affinity):
    points, truth = make_blobs([200, 150, 8], 12, random_state=0, shuffle=False)
    model = gpuspec.SpectralClustering("auto", affinity=affinity, gamma=0.05, random_state=0)
    assert model.fit(points).n_clusters_ == 3
    model.set_params(min_cluster_size=10).fit(points)
    assert (model.labels_ == np.where(truth < 2, truth, -1)).all() and model.n_clusters_ == 2
    assert model.probabilities_ == approx(1.0 * (truth < 2), abs=0.01)
    with pytest.warns(gpuspec.GpuspecWarning, match="max_k have no effect"):
        gpuspec.SpectralClustering(affinity=affinity, gamma=0.05, max_k=4).fit(points)


@pytest.mark.parametrize("affinity", ["adaptive", "nearest_neighbors"])
@pytest.mark.parametrize("copies", [1, 8])
def test_outliers_among_repeated_rows(rng, affinity, copies):
    rows = rng.normal(size=(300, 5))
    fitted = np.r_[rows.repeat(copies, axis=0), np.full((20, 5), 30.0), np.full((1, 5), -30.0)]
    model = gpuspec.SpectralClustering(
        2, affinity=affinity, outliers="auto", n_neighbors=25, random_state=0
    ).fit(fitted)
    assert model.labels_[-1] == -1 and model.labels_[-2] >= 0 and (model.labels_ < 0).mean() < 0.05
    assert (model.predict(rng.normal(size=(200, 5))) < 0).mean() < 0.1 and model.predict([[9] * 5]) == -1


def test_unrelated_directions_are_outliers(rng):
    spreads = rng.lognormal(-0.6, 0.6, 40)  # so that Tukey's fence lies beyond a right angle
    rows = rng.normal(size=(40, 200)).repeat(20, axis=0) + spreads.repeat(20)[:, None] * rng.normal(
        size=(800, 200)
    )
    model = gpuspec.SpectralClustering("auto", affinity="adaptive", metric="cosine", outliers="auto").fit(
        rows
    )
    assert (model.predict(rng.normal(size=(100, 200))) == -1).all() and model.result_.left_out <= 45
    assert gpuspec.cluster_table(rows, metric="cosine", outliers="auto").left_out == model.result_.left_out


def test_a_small_group_that_is_right_is_stable():
    points, truth = make_blobs([400, 300, 12], 10, random_state=0)
    graph = gpuspec.neighbor_graph(points)
    assert gpuspec.describe(graph, truth, stability=3).stability.min() > 0.9


@pytest.mark.parametrize("source", ["shop.csv", "shop.parquet"])
@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
def test_the_command_writes_the_table_with_its_labels(tmp_path, capsys, source, output):
    frame, kind = shop()
    frame = frame.reset_index(names="name").assign(label=1.0)
    frame.loc[0, "visits"], frame.loc[299, "spent"] = np.nan, 500.0
    (frame.to_csv if source.endswith("csv") else frame.to_parquet)(tmp_path / source, index=False)
    flags = [
        "--points",
        "--missing",
        "fill",
        "--outliers",
        "0.003",
        "--with-table",
        "-o",
        str(tmp_path / output),
    ]
    assert main(["cluster", str(tmp_path / source), *flags]) == 0
    out = capsys.readouterr().out
    assert "plan: 2 categories" in out and "plan is =pro (100% against 0%)" in out
    written = (pd.read_csv if output.endswith("csv") else pd.read_parquet)(tmp_path / output)
    assert written.pop("label_").tolist() == [*kind[:-1], -1]
    assert written.plan[2] == ("'=pro" if output.endswith("csv") else "=pro")
    pd.testing.assert_frame_equal(written.drop(columns="plan"), frame.drop(columns="plan"), check_dtype=False)


def test_codes_stay_text_in_a_parquet_table(tmp_path, rng):
    codes = {"zip": "0{}", "phone": "+4{}", "serial": "1234567890123456789012{}", "colour": "0x{}"}
    table = pd.DataFrame({name: [form.format(i) for i in range(100, 130)] for name, form in codes.items()})
    table["x"], table["count"] = rng.normal(size=30).round(3), np.arange(30) % 4
    table.to_csv(source := tmp_path / "in.csv", index=False)
    output = tmp_path / "out.parquet"
    assert (
        main(["cluster", str(source), "--points", "--columns", "x", "--with-table", "-o", str(output)]) == 0
    )
    assert pd.read_parquet(output).drop(columns="label").to_dict("list") == table.to_dict("list")


def test_distances_of_zero_do_not_hide_an_outlier(rng):
    points = np.r_[np.zeros((40, 2)), rng.normal(size=(80, 2)), [[500.0, 0.0]]]
    found = gpuspec.cluster_table(
        kneighbors_graph(points, 10, mode="distance"), metric="precomputed", outliers="auto"
    )
    assert found.labels[-1] == -1 and found.left_out < 10


def test_a_single_whole_row():
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        found = gpuspec.cluster_table([[1.0, 2.0], [np.nan, 3.0]], missing="omit")
    assert found.labels.tolist() == [0, -1] and found.profiles[0]["typical"] == [0]


@pytest.mark.parametrize("options", [{"outliers": 0.05}, {"min_cluster_size": 30}])
def test_the_replicators_quality_is_that_of_the_labelled_rows(rng, options):
    points = np.r_[
        rng.normal(size=(60, 2)), 7 + rng.normal(size=(60, 2)), [0, 6] + rng.normal(size=(12, 2)) / 9
    ]
    model = gpuspec.SpectralClustering("auto", affinity="adaptive", operator="replicator", **options).fit(
        points
    )
    assert (model.labels_ < 0).any()
    right = gpuspec.cut_quality(model.affinity_matrix_, model.labels_, "reweighted_normalized_cut")
    assert model.result_.quality == approx(right)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_group_that_holds_only_a_copy_of_a_point(rng):
    line = np.sort(rng.random((30, 1)), axis=0)
    apart = abs(line - line.T)
    nearest = apart.argsort(axis=1)[:, 1:16]
    points = PointSet.of(line, nearest, np.take_along_axis(apart, nearest, 1), np.r_[0, np.arange(30)])
    groups = np.r_[2, np.arange(30) // 15]
    links = gpuspec.Graph(np.ones((3, 3)) - np.eye(3)).csr
    roots = joined(points, np.arange(31), groups, links, np.bincount(groups).astype(float))
    assert roots[0] == roots[1]  # no valley parts uniform points


def test_the_means_of_a_long_float32_column():
    groups = np.arange(400_000) % 2
    table = pd.DataFrame({"pressure": np.float32([1013, 1017])[groups]})
    assert gpuspec.cluster_table(table).profiles[0]["apart"] == ["low pressure (1013 against 1017)"]
