"""The docstrings are whole, and the manual's code runs and prints what it shows."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import textwrap
from pathlib import Path
from typing import get_args

import pytest

import gpuspec
from gpuspec import choices, io, plot
from gpuspec.cli import main
from gpuspec.cuts.measures import MEASURES
from gpuspec.solvers.solving import METHODS
from gpuspec.spectrum import operators
from gpuspec.spectrum.operators import OPERATORS

from .conftest import ROOT

PUBLIC = [getattr(gpuspec, name) for name in dir(gpuspec)] + [getattr(plot, name) for name in plot.__all__]
CALLED = [
    *filter(inspect.isfunction, PUBLIC),
    gpuspec.Graph,
    gpuspec.Graph.from_edges,
    gpuspec.SpectralClustering,
    gpuspec.SpectralEmbedding,
]
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "bench" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("function", CALLED, ids=lambda function: function.__name__)
def test_a_docstring_is_whole(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert ">>>" in text and ".md" not in text
    assert re.findall(r"(?m)^    \**(\w+):", text.partition("Args:")[2].partition("\n\n")[0]) == list(
        signature.parameters
    )
    assert "Returns:" in text or signature.return_annotation is None
    assert "Raises:" in text or not signature.parameters


def test_the_choices_are_those_of_the_tables():
    tables = {
        choices.OperatorName: OPERATORS,
        choices.MeasureName: MEASURES,
        choices.SolverName: ["auto", *METHODS],
        choices.FormatName: io.FORMATS,
    }
    assert all(set(get_args(kind)) == set(table) for kind, table in tables.items())


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"::: gpuspec[\w.]*\.(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert {
        value.__name__ for value in PUBLIC if inspect.isfunction(value) or inspect.isclass(value)
    } <= listed


def test_a_result_in_a_notebook():
    cut = gpuspec.bisect(gpuspec.example_graph())
    cut.notes = ("a < b",)
    assert all(part in cut._repr_html_() for part in ("<table>", "5, 6", "0.747396", "a &lt; b"))


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page(page, in_a_clone, capsys):
    text, names = page.read_text("utf-8"), {}
    for link in re.findall(r"\]\(([^)#:]+)(?:#[\w-]+)?\)", text):
        assert (page.parent / link).exists(), link
    if "import anndata" in text:
        pytest.importorskip("anndata")
    for kind, code in re.findall(r"(?ms)^```(pycon|python|console)\n(.*?)^```", text):
        if kind == "python":
            exec(code, names)
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner(verbose=False).run(test, clear_globs=False).failed == 0
            names = test.globs
        for command, shown in re.findall(r"(?m)^\$ .*?\bgpuspec (.*)\n((?:[^$].*\n)*)", code):
            capsys.readouterr()
            assert main(shlex.split(command)) == 0 and capsys.readouterr().out == shown


def test_the_readme_shows_what_its_first_command_prints(in_a_clone, capsys):
    pattern = r"bin/gpuspec (.*)\n```\n\n```text\n([^`]*)```"
    command, shown = re.findall(pattern, (ROOT / "README.md").read_text("utf-8"))[0]
    assert main(shlex.split(command)) == 0 and capsys.readouterr().out == shown


def test_the_gpu_example(cupy, in_a_clone):
    (code,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "gpu.md").read_text("utf-8"))
    exec(code, names := {})
    assert names["cut"].backend == "cuda"


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples_print_what_they_promise(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path))
    promised = [
        line.partition("# prints: ")[2]
        for line in path.read_text("utf-8").splitlines()
        if "# prints: " in line
    ]
    assert promised and capsys.readouterr().out.splitlines() == promised


def test_each_reference_is_cited_where_its_method_is():
    rows = re.findall(
        r"(?m)^- ([\w-]+).*?\((\d{4})\).* `(.*)`$",
        (ROOT / "docs" / "references.md").read_text("utf-8"),
    )
    assert len(rows) > 30
    for author, year, module in rows:
        text = (Path(gpuspec.__file__).parent / module).read_text("utf-8")
        assert re.search(rf"{author}[^;)]*{year}", text), module


def test_the_citation_has_this_version():
    assert f"\nversion: {gpuspec.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_tests_of_the_numerical_traps_exist_and_need_no_public_graphs():
    named = re.findall(r"`([\w/]+\.py)::(\w+)`", (ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    assert len(named) == 8
    for path, name in named:
        (fixtures,) = re.findall(rf"def {name}\((.*)\)", (ROOT / "tests" / path).read_text("utf-8"))
        assert "shared" not in fixtures


@pytest.mark.parametrize("name", ["Eigenproblem", "Posed"])
def test_the_operator_of_the_contributors_guide(monkeypatch, name):
    (code,) = re.findall(r"(?ms)^   ```py\n(.*?)^   ```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    monkeypatch.setitem(OPERATORS, "my_laplacian", None)  # so that it is removed afterwards
    exec(textwrap.dedent(code).replace("Eigenproblem", name), dict(vars(operators)))
    mine, known = (gpuspec.bisect(gpuspec.example_graph(), one) for one in ("my_laplacian", "laplacian"))
    assert (mine.quality, mine.lower_bound) == pytest.approx((known.quality, known.lower_bound))


def test_the_page_on_backends_lists_the_abstract_methods():
    from gpuspec.backends.base import Backend

    page = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    listed = re.findall(
        r"(?m)^\| `(\w+)` \|", page.partition("## Writing a backend")[2].partition("\n## ")[0]
    )
    assert set(listed) == Backend.__abstractmethods__
