"""Small files as other programs save them, each with the outcomes that are allowed."""

import json
import warnings

import pytest
from pytest import approx

import gpuspec
from gpuspec.cli import main

from ..conftest import SHARED

LIST = SHARED / "files" / "expected.json"
EXPECTED = json.loads(LIST.read_text("utf-8")) if LIST.exists() else {}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_outcome_is_allowed(name):
    allowed = EXPECTED[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            graph = gpuspec.read_graph(LIST.with_name(name))
        except gpuspec.InputError as error:
            assert "refuse" in allowed["outcome"] and name in str(error), error
            return
    found = graph.n_nodes, graph.n_edges, graph.adjacency.sum() / 2
    is_read = "read" in allowed["outcome"] and found == approx(
        tuple(allowed[key] for key in ("nodes", "edges", "total_weight"))
    )
    doubts = [warning for warning in caught if "cleaned the graph" not in str(warning.message)]
    assert is_read or ("warn" in allowed["outcome"] and doubts), found


@pytest.mark.parametrize(
    "name", ["float-ids.csv", "r-index.csv", "node-table.csv", "snap-cmty.txt", "plus-minus-one.txt"]
)
def test_known_groups(shared, capsys, name):
    folder = shared / "files" / "truth"
    assert (
        main(
            [
                "bisect",
                str(folder / "graph.tsv"),
                "--operator",
                "normalized",
                "--truth",
                str(folder / name),
                "--json",
            ]
        )
        == 0
    )
    facts = json.loads(capsys.readouterr().out)
    assert (facts["nmi"], facts["truth_matched"]) == (approx(0.3437 if "minus" in name else 1, abs=1e-4), 8)


@pytest.mark.parametrize(
    "name", ["workbook.xlsx", "array.npy", "pajek.clu", "json-list.json", "own-hashtags.csv"]
)
def test_more_known_groups(shared, capsys, name):
    folder = shared / "files" / "more-truth"
    graph = folder / ("hashtags.csv" if "hashtags" in name else "graph.csv")
    assert (
        main(["bisect", str(graph), "--operator", "normalized", "--truth", str(folder / name), "--json"]) == 0
    )
    facts = json.loads(capsys.readouterr().out)
    assert (facts["nmi"], facts["truth_matched"]) == (approx(1), 6)
