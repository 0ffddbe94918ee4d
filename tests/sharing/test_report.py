"""The report, as headless Chromium shows it."""

import re
import shutil
import subprocess
from html import unescape
from urllib.parse import urlencode

import networkx as nx
import numpy as np
import pytest

import gpuspec
from gpuspec.cli import main
from gpuspec.sharing import report

from ..cli.test_cli import EXAMPLE
from ..optional import missing_tool

HOSTILE = '</script><script>document.title="broken"</script><img src=x>{{data}}'


@pytest.fixture
def browse(tmp_path):
    """From a view of page.html to its parts: each element's inner HTML, by its id."""
    if (browser := shutil.which("chromium")) is None:
        missing_tool("needs Chromium")

    def visit(**view):
        flags = (
            "--headless --no-sandbox --disable-gpu --disable-background-networking --disable-component-update"
        )
        command = [
            browser,
            *flags.split(),
            f"--user-data-dir={tmp_path / 'profile'}",
            "--enable-logging=stderr",
        ]
        # No name resolves, so the page can need no network and the browser can reach none.
        command += ["--host-resolver-rules=MAP * ~NOTFOUND", "--virtual-time-budget=20000", "--dump-dom"]
        address = f"{(tmp_path / 'page.html').as_uri()}#{urlencode(view)}"
        done = subprocess.run([*command, address], capture_output=True, text=True, timeout=120, check=True)
        assert "CONSOLE" not in done.stderr and "<img" not in done.stdout
        parts = re.findall(r'<(ul|nav|tbody|svg)[^>]* id="(\w+)"[^>]*>(.*?)</\1>', done.stdout, re.S)
        return {name: html for _, name, html in parts} | {"all": done.stdout}

    return visit


def text_of(html):
    return unescape(re.sub("<[^>]*>", "", html))


def table(parts):
    return [
        list(map(text_of, re.findall("<td[^>]*>(.*?)</td>", row)))
        for row in parts["rows"].split("</tr>")[:-1]
    ]


def nested():
    """Three rings of four cliques of eight."""
    graph = nx.disjoint_union_all([nx.complete_graph(8)] * 12)
    graph.add_edges_from(
        (8 * a + i, 8 * b + i) for a in range(12) for b in range(a // 4 * 4, a) for i in (0, 1)
    )
    graph.add_edges_from([(2, 34), (35, 66), (67, 3)])
    return gpuspec.Graph(graph, [HOSTILE, *(f"nœud {i}" for i in range(1, 96))])


@pytest.mark.parametrize("has_tree", [True, False])
def test_the_table_the_levels_and_the_search(tmp_path, browse, has_tree):
    graph = nested()
    result, tree = gpuspec.cluster(graph, 3), gpuspec.hierarchy(graph) if has_tree else None
    gpuspec.write_report(tmp_path / "page.html", graph, result, tree, title=HOSTILE)
    parts, described = browse(find="ŒUD 9"), gpuspec.describe(graph, result)
    assert text_of(re.search("<title>.*?</title>", parts["all"])[0]) == HOSTILE
    assert [row[:6] for row in table(parts)] == [
        [str(row.group), "32", "4", f"{row.weight_inside:.0f}", f"{row.conductance:.3f}", str(row.nearest)]
        for row in described.itertuples()
    ]
    assert parts["map"].count("<circle") == 3 and "NaN" not in parts["map"]
    assert text_of(parts["found"]).startswith("nœud 9level 0: group 0level 1: group 1nœud 90level 0: group 2")
    assert 'href="#level=1&amp;within=2"' in parts["rows"]
    parts = browse(level=1, within=2, find=HOSTILE)
    assert [row[:2] for row in table(parts)] == [[str(group), "8"] for group in range(8, 12)]
    assert text_of(parts["found"]) == f"{HOSTILE}level 0: group 0level 1: group 0"


def test_names_that_do_not_fit_are_found_by_their_hash(tmp_path, browse, monkeypatch):
    monkeypatch.setattr(report, "_PAGE_BYTES", 65_000)
    rng = np.random.default_rng(0)
    names = [rng.bytes(12).hex() + "é" for _ in range(8000)]
    graph = gpuspec.Graph(nx.ring_of_cliques(1000, 8), names)
    monkeypatch.setattr(report, "_DETAIL_BYTES", 8000)
    gpuspec.write_report(tmp_path / "page.html", graph, [f"g{node // 8:03}" for node in range(8000)])
    assert (tmp_path / "page.html").stat().st_size < 66_000
    parts = browse(find=names[7001], mark=875)
    assert (
        f"{names[7001]}level 0: group g875" in text_of(parts["found"]) and "type one whole" in parts["found"]
    )
    assert len(table(parts)) == 101 and table(parts)[0][:2] == ["g875", "8"]


@pytest.mark.parametrize("command", [["cluster"], ["cluster", "-k", "3"], ["bisect"]])
def test_the_flag(tmp_path, command):
    assert main([*command, EXAMPLE, "--report", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text()
    assert "modularity" in page and not re.search(r"https?://|\bsrc=|<link", page)
    assert main([*command, EXAMPLE, "--report", EXAMPLE]) == 2


def test_a_table_shows_its_rows_and_profiles_and_lists_members(tmp_path, browse):
    from ..points.test_cluster_table import shop

    frame = shop()[0].rename(columns={"spent": "<i>spent"})
    gpuspec.write_report(tmp_path / "page.html", frame, gpuspec.cluster_table(frame))
    page = browse(find="c1", members=1)
    assert page["map"].count("<circle") == 300 and "high &lt;i&gt;spent" in page["rows"]
    assert "99 more names match" in page["found"]  # of c1, c10 to c19, and c100 to c199
    (listed,) = re.findall(r'colspan="7">([^<]*)', page["rows"])
    assert set(listed.split(" · ")) == set(frame.index[1::3])
