import json

import numpy as np
import pytest

import gpuspec
from gpuspec import plot
from gpuspec.cli import main

from .. import graphs
from ..cli.test_cli import EXAMPLE


def test_a_large_graph_gives_small_pictures():
    a = graphs.grid(120, 50)
    cut = gpuspec.bisect(a, "normalized")
    sweep, matrix, drawing = plot.plot_summary(a, cut).axes[:3]
    curve, chosen, bound = sweep.lines
    assert len(curve.get_xdata()) <= 4000 and curve.get_ydata().min() == cut.profile.min()
    assert (chosen.get_xdata()[0], bound.get_ydata()[0]) == (3000, cut.lower_bound)
    density = matrix.images[0].get_array()
    assert density.shape == (400, 400) and density.sum() * 15**2 == pytest.approx(a.nnz)
    dots = drawing.collections[1]
    assert len(dots.get_offsets()) <= 302 and len(np.unique(dots.get_facecolors(), axis=0)) == 2


def test_a_small_matrix_is_drawn_entry_by_entry():
    graph = gpuspec.example_graph()
    cut = gpuspec.bisect(graph)
    shown = plot.plot_adjacency(graph, cut).images[0].get_array().filled(0)
    assert (shown == graph.adjacency.toarray()[cut.order][:, cut.order]).all()
    with pytest.raises(gpuspec.InputError, match="no sweep"):
        plot.plot_sweep(gpuspec.cluster(graph, 2))


@pytest.mark.parametrize("command", [["bisect"], ["cluster", "-k", "3"]])
def test_the_plot_flag(tmp_path, capsys, command):
    assert main([*command, EXAMPLE, "--json", "--plot", str(tmp_path / "out.png")]) == 0
    assert len(json.loads(capsys.readouterr().out)["sizes"]) == (2 if command == ["bisect"] else 3)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert main([*command, EXAMPLE, "--plot", str(tmp_path / "out.doc")]) == 2


@pytest.mark.parametrize("k", [2, 11])
def test_a_small_graph_has_names_and_a_legend_within_the_figure(k):
    graph = gpuspec.Graph(gpuspec.example_graph(), nodes=[f"$node with a long name {i}" for i in range(11)])
    figure = plot.plot_summary(graph, gpuspec.cluster(graph, k))
    drawing = figure.axes[-1]
    assert len(drawing.texts) == 11 and len(drawing.get_legend().get_texts()) == k
    marks = {(line.get_color(), line.get_marker()) for line in drawing.get_legend().legend_handles}
    figure.draw_without_rendering()
    box = figure.get_tightbbox()
    assert len(marks) == k and min(box.x0, box.y0) >= 0 and (box.max <= figure.get_size_inches()).all()


def font_with(characters, path):
    """A font in which each of them is a triangle."""
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    builder, pen, glyphs = FontBuilder(1000, isTTF=True), TTGlyphPen(None), [".notdef", "mark"]
    pen.moveTo((0, 0)), pen.lineTo((400, 800)), pen.lineTo((800, 0)), pen.closePath()
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "mark"))
    builder.setupGlyf(dict.fromkeys(glyphs, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)
    return path


@pytest.mark.filterwarnings("error:Glyph")
def test_names_get_a_font_that_has_them_or_are_left_off(monkeypatch, tmp_path):
    from matplotlib.font_manager import fontManager

    from gpuspec.plot import canvas, plot_summary

    names = ["東京", "さくら", "서울", "Oslo"]
    graph = gpuspec.Graph(list(zip(names, names[1:], strict=False)))
    monkeypatch.setattr(
        fontManager, "ttflist", [font for font in fontManager.ttflist if "DejaVu" in font.name]
    )

    def drawn():
        canvas.save(figure := plot_summary(graph, gpuspec.bisect(graph)), tmp_path / "cut.png")
        return {text.get_text() for ax in figure.axes for text in (*ax.texts, *ax.get_yticklabels())}

    with pytest.warns(gpuspec.GpuspecWarning, match="left the names off.*font"):
        assert not drawn() & set(names)
    fontManager.addfont(font_with("".join(names[:3]), tmp_path / "triangles.ttf"))
    assert drawn() >= set(names)


def beside_their_own(places, labels):
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    return (labels[distances.argsort()[:, 1]] == labels).mean()


def test_groups_in_many_dimensions_are_drawn_apart():
    labels = np.arange(600) % 20
    points = 4 * np.eye(20)[labels] + np.random.default_rng(0).normal(size=(600, 20))
    ax = plot.plot_points(points, labels)
    places = np.concatenate([dots.get_offsets() for dots in ax.collections])
    assert beside_their_own(places, np.sort(labels)) == 1 and len(ax.texts) == 20
    assert len({tuple(dots.get_facecolor()[0]) for dots in ax.collections}) == 20


@pytest.mark.parametrize("size", [10, 40])
def test_mixed_groups_are_drawn_apart_and_named(size):
    import networkx as nx

    graph = nx.relabel_nodes(
        nx.planted_partition_graph(12, size, 7 / size, 0.35 / size, seed=0), "n{}".format
    )
    ax = plot.plot_graph(graph, labels := np.arange(12 * size) // size)
    assert beside_their_own(ax.collections[1].get_offsets(), labels) == 1
    assert len(ax.texts) == (120 if size == 10 else 12) and all("n" in text.get_text() for text in ax.texts)


def test_ones_own_positions():
    graph, places = gpuspec.Graph([("a", "b"), ("b", "c")]), np.array([[0, 0], [5, 1], [2, 7]])
    for positions in (places, dict(zip("cba", places[::-1], strict=True))):
        assert (
            plot.plot_graph(graph, [0, 0, 1], positions=positions).collections[1].get_offsets() == places
        ).all()
    assert (
        plot.plot_points(np.eye(3), [0, 0, 0], positions=places).collections[0].get_offsets() == places
    ).all()
    with pytest.raises(gpuspec.InputError, match="positions"):
        plot.plot_graph(graph, [0, 0, 1], positions=places[:2])
