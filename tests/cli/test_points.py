"""Tables of points at the command line, as other programs save them."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpuspec
from gpuspec.cli import main
from gpuspec.io.archives import open_source
from gpuspec.io.formats.points import read_points
from gpuspec.io.source import ReadOptions
from gpuspec.io.tables.roles import Wanted

N = 60
GROUPS = np.arange(N) % 3
VALUES = np.random.default_rng(0).normal(size=(N, 3)) + 9 * np.eye(3)[GROUPS]
NAMES = [f"item {number}" for number in range(N)]
PLAIN = pd.DataFrame(VALUES, columns=["x", "y", "z"])
NAMED = PLAIN.set_axis(NAMES)


def titled(path):
    path.write_text("Measurements\n\n" + PLAIN.to_csv(index=False))


def as_r_writes(path):
    path.write_text('"x" "y" "z"\n' + NAMED.to_csv(sep=" ", header=False))


#: A file's name, how it is written, and whether it has the names.
SAVED = {
    "header.csv": (lambda path: PLAIN.to_csv(path, index=False), False),
    "bare.csv": (lambda path: PLAIN.to_csv(path, index=False, header=False), False),
    "index.csv": (PLAIN.to_csv, False),
    "bare-index.csv": (lambda path: PLAIN.to_csv(path, header=False), False),
    "numbered.csv": (pd.DataFrame(VALUES).to_csv, False),
    "numbered-no-index.csv": (lambda path: pd.DataFrame(VALUES).to_csv(path, index=False), False),
    "names.csv.gz": (NAMED.to_csv, True),
    "bare-names.tsv": (lambda path: NAMED.to_csv(path, sep="\t", header=False), True),
    "both.csv": (PLAIN.assign(title=NAMES).to_csv, True),
    "european.csv": (lambda path: NAMED.to_csv(path, sep=";", decimal=",", encoding="utf-16"), True),
    "titled.csv": (titled, False),
    "r.txt": (as_r_writes, True),
    "numpy.txt": (lambda path: np.savetxt(path, VALUES, header="x y z"), False),
    "array.npy": (lambda path: np.save(path, np.asfortranarray(VALUES)), False),
    "plain.parquet": (PLAIN.to_parquet, False),
    "names.parquet": (NAMED.to_parquet, True),
    "lists.parquet": (pd.DataFrame({"text": NAMES, "embedding": list(VALUES)}).to_parquet, True),
    "table.feather": (PLAIN.assign(id=NAMES).to_feather, True),
    "book.xlsx": (NAMED.to_excel, True),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_they_were_saved(tmp_path, name):
    save, is_named = SAVED[name]
    save(tmp_path / name)
    points = read_points(open_source(tmp_path / name, ReadOptions()), Wanted())
    assert_allclose(points.values, VALUES, rtol=1e-13)
    assert (list(range(N)) if points.names is None else points.names.tolist()) == (
        NAMES if is_named else list(range(N))
    )


@pytest.mark.parametrize("name", SAVED)
def test_points_given_as_a_graph_name_the_flag(tmp_path, capsys, name):
    SAVED[name][0](tmp_path / name)
    assert main(["cluster", str(tmp_path / name)]) == 2
    assert "--points" in capsys.readouterr().err


@pytest.fixture
def table(tmp_path):
    frame = NAMED.rename_axis("sample").assign(
        z=PLAIN["z"].to_numpy() * 1e4, kind=np.array(list("abc"))[GROUPS]
    )
    frame.to_csv(tmp_path / "points.csv")
    return str(tmp_path / "points.csv")


def test_cluster(table, tmp_path, capsys):
    output, picture = tmp_path / "labels.csv", tmp_path / "groups.png"
    flags = [
        "--points",
        "--standardize",
        "--truth",
        "kind",
        "--json",
        "-o",
        str(output),
        "--plot",
        str(picture),
    ]
    assert main(["cluster", table, *flags]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["k"], facts["operator"], facts["nmi"]) == (3, "normalized", pytest.approx(1))
    assert pd.read_csv(output)["node"].tolist() == NAMES and picture.read_bytes().startswith(b"\x89PNG")
    flags = ["--points", "--columns", "x,y", "--names", "sample", "--operator", "regularized", "--json"]
    assert main(["cluster", table, *flags]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["operator"], facts["reading"]["dimensions"]) == ("regularized", 2)


def test_embed(table, tmp_path):
    output, picture = tmp_path / "vectors.npy", tmp_path / "vectors.svg"
    flags = [
        "--points",
        "--truth",
        "kind",
        "--neighbors",
        "30",
        "-k",
        "3",
        "-o",
        str(output),
        "--plot",
        str(picture),
    ]
    assert main(["embed", table, *flags]) == 0
    graph = gpuspec.neighbor_graph(VALUES * [1, 1, 1e4], 30)
    assert_allclose(np.load(output), gpuspec.embed(graph, 3, "normalized", components="joint"), atol=1e-7)
    assert b"<svg" in picture.read_bytes()


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("x,y\n1,2\n3,\n5,6\n", [], "line 3: column 'y' has no finite number"),
        ("x,y\n1,2\n3,nan\n", [], "line 3: column 'y' has no finite number"),
        ("x,kind\n1,3\n2,4\n3,a\n", [], "column 'kind' holds text"),
        ("1,2\n3,4\n5,6,7\n8,9\n", [], "line 3: expected 2 values"),
        ("x,y\n1,2\n3,4\n", ["--names", "who"], "--names='who' is not among"),
        ("x,y\n", ["--header"], "no rows"),
    ],
)
def test_a_bad_table(tmp_path, capsys, text, flags, message):
    (tmp_path / "bad.csv").write_text(text)
    assert main(["cluster", str(tmp_path / "bad.csv"), "--points", *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_column_of_groups_is_not_taken_silently(tmp_path, capsys):
    PLAIN.assign(label=GROUPS).to_csv(path := tmp_path / "labelled.csv", index=False)
    assert main(["cluster", str(path), "--points"]) == 0 and "--truth label" in capsys.readouterr().err
    assert main(["cluster", str(path), "--standardize"]) == 2 and "add --points" in capsys.readouterr().err


@pytest.mark.parametrize("with_names", [True, False])
def test_a_row_of_totals_is_not_taken_silently(tmp_path, with_names):
    pd.concat([NAMED, NAMED.sum().to_frame("Total").T]).to_csv(
        path := tmp_path / "sums.csv", index=with_names
    )
    with pytest.warns(gpuspec.GpuspecWarning, match="looks like a total"):
        read_points(open_source(path, ReadOptions()), Wanted())


def test_the_scatter_plot_shows_the_principal_components():
    points = np.random.default_rng(0).normal(size=(200, 30)) * np.r_[9, 5, np.ones(28)] + 100
    drawn = gpuspec.plot.plot_points(points, np.zeros(200, int)).collections[0].get_offsets()
    right = np.linalg.svd(points - points.mean(axis=0))[0][:, :2]
    assert_allclose(np.abs(np.asarray(drawn) / np.linalg.norm(drawn, axis=0)), np.abs(right), atol=1e-6)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("x,y\ncm,kg\n1,2\n3,4\n5,7\n", "second row of headers"),
        ("x,y,z\n", "a header, but no rows"),
        ("", "empty"),
    ],
)
def test_the_message_names_what_is_wrong_with_the_rows(text, cause, tmp_path, capsys):
    (path := tmp_path / "points.csv").write_text(text)
    assert main(["cluster", str(path), "--points"]) == 2
    assert cause in capsys.readouterr().err


def test_earlier_numbers_may_have_gaps(tmp_path, capsys):
    NAMED.to_csv(table := tmp_path / "table.csv")
    numbers = np.array([2, 5, 30])[GROUPS]
    pd.DataFrame({"node": NAMES, "label": numbers}).to_csv(earlier := tmp_path / "earlier.csv", index=False)
    flags = ["--initial", earlier, "-o", tmp_path / "now.csv", "--report", tmp_path / "now.html"]
    assert main(["cluster", str(table), "--points", *map(str, flags)]) == 0
    assert pd.read_csv(tmp_path / "now.csv")["label"].tolist() == numbers.tolist()
    rows = {line[:12].strip(): line[12:] for line in capsys.readouterr().out.splitlines()}
    assert rows["sizes"].startswith("3 groups of 20 to 20")
    assert "high x" in rows["group 2"] and "high y" in rows["group 5"] and "high z" in rows["group 30"]


def test_features_beside_points(tmp_path, capsys):
    NAMED.replace(VALUES[0, 0], 500).to_csv(table := tmp_path / "table.csv")
    NAMED.to_csv(features := tmp_path / "features.csv")
    command = ["cluster", str(table), "--points", "--features", str(features), "-k", "3"]
    assert main([*command, "--outliers", "0.01", "-o", str(tmp_path / "labels.csv")]) == 0
    labels = pd.read_csv(tmp_path / "labels.csv")["label"].to_numpy()
    assert labels[0] == -1 and labels[1:].min() == 0 and gpuspec.nmi(labels, GROUPS) == pytest.approx(1)
    assert main([*command, "--min-cluster-size", "5"]) == 0 and "has no effect" in capsys.readouterr().err


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("late", [["2,5"], ["2.5"], ["1.250"], ["1,250"], ["1.250", "2,5"], ["1.234,5"]])
def test_the_decimal_mark_may_first_show_in_the_last_rows(tmp_path, delimiter, late):
    def outcome(order):
        rows = [(i % 7, i % 5, i % 3) for i in range(300)] + [(1, 2, cell) for cell in late]
        lines = (delimiter.join(map(str, row)) for row in ["xyz", *rows[::order]])
        (path := tmp_path / "table.txt").write_text("\n".join(lines) + "\n")
        try:
            return read_points(open_source(path, ReadOptions()), Wanted()).values[::order, 2].tolist()
        except gpuspec.InputError as error:
            assert f"line {302 if order == 1 else 2}:" in str(error) and "thousands" in str(error)

    assert outcome(1) == outcome(-1)
    assert (outcome(1) is None) == (late == ["1.250" if delimiter == ";" else "1,250"])
