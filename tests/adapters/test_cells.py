"""gpuspec.pp and gpuspec.tl against the real scanpy. It is heavy, so only .ci/run installs it."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gpuspec

ad, sc = pytest.importorskip("anndata"), pytest.importorskip("scanpy")
pytestmark = pytest.mark.filterwarnings("default::RuntimeWarning")

TYPES = np.repeat([0, 1, 2], [60, 200, 100])


@pytest.fixture
def cells():
    rng = np.random.default_rng(0)
    return ad.AnnData((1.2 * rng.normal(size=(3, 12))[TYPES] + rng.normal(size=(360, 12))).astype("f4"))


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "manhattan"])
def test_the_slots_are_scanpys(cells, metric):
    own = gpuspec.pp.neighbors(cells, 12, metric=metric, key_added="near", copy=True)
    assert not cells.obsp
    sc.pp.neighbors(cells, 12, metric=metric, key_added="near")
    assert_allclose(own.obsp["near_distances"].toarray(), cells.obsp["near_distances"].toarray(), atol=1e-4)
    assert set(own.obsp) == set(cells.obsp)
    cells.uns["near"]["params"]["method"] = "gauss"
    assert own.uns["near"] == cells.uns["near"]


@pytest.mark.parametrize("find", [sc.pp.neighbors, gpuspec.pp.neighbors])
@pytest.mark.parametrize("options", [{}, {"k": 3}, {"resolution": 0.3, "flavor": "igraph"}])
def test_groups_on_either_graph(cells, find, options):
    find(cells)
    gpuspec.tl.cluster(cells, key_added="type", **options)
    assert list(cells.obs["type"].cat.categories) == ["0", "1", "2"]
    assert (cells.obs["type"] == np.array(["2", "0", "1"])[TYPES]).mean() > 0.97


def test_the_diffusion_map_is_scanpys(cells):
    sc.pp.neighbors(cells, 40)
    own = gpuspec.tl.diffmap(cells, 8, copy=True)
    sc.tl.diffmap(cells, 8)
    assert_allclose(own.uns["diffmap_evals"], cells.uns["diffmap_evals"], atol=1e-5)
    assert_allclose(np.linalg.svd(own.obsm["X_diffmap"].T @ cells.obsm["X_diffmap"])[1], 1, atol=1e-3)


def test_the_rest_of_the_workflow(cells, tmp_path):
    gpuspec.pp.neighbors(cells)
    gpuspec.tl.cluster(cells, levels=True)
    gpuspec.tl.cluster(cells, 2, restrict_to=("gpuspec", ["0"]), key_added="finer")
    gpuspec.tl.diffmap(cells)
    cells.uns["iroot"] = 0
    sc.tl.dpt(cells)
    sc.tl.umap(cells, init_pos=gpuspec.spectral_layout(cells.obsp["connectivities"]))
    sc.pl.umap(cells, color="gpuspec", show=False)
    cells.write_h5ad(tmp_path / "cells.h5ad")
    stored = ad.read_h5ad(tmp_path / "cells.h5ad")
    assert list(stored.obs["finer"].cat.categories) == ["1", "2", "0,0", "0,1"]
    assert (
        any(stored.obs["gpuspec"].equals(column) for _, column in stored.obs.filter(like="level").items())
        and stored.obs["dpt_pseudotime"].max() > 0
    )
    gpuspec.tl.cluster(stored, 2)
    assert "gpuspec_level_0" not in stored.obs and "gpuspec_colors" not in stored.uns


def test_many_genes_go_through_their_principal_components():
    rng = np.random.default_rng(0)
    cells = ad.AnnData(sp.csr_matrix(rng.poisson(rng.gamma(0.5, size=(3, 200))[TYPES]).astype("f4")))
    with pytest.warns(gpuspec.GpuspecWarning, match="X_pca"):
        gpuspec.pp.neighbors(cells, n_pcs=10)
    gpuspec.tl.cluster(cells, 3)
    assert gpuspec.nmi(cells.obs["gpuspec"].to_numpy(), TYPES) == pytest.approx(1)


def test_errors_name_the_call(cells):
    for call, message in (
        (gpuspec.cluster, "gpuspec.tl.cluster"),
        (gpuspec.tl.cluster, "pp.neighbors first"),
        (lambda adata: gpuspec.pp.neighbors(adata, use_rep="X_scvi"), "X_scvi"),
        (lambda adata: gpuspec.tl.cluster(adata, 3, resolution=1), "resolution"),
        (lambda adata: gpuspec.tl.cluster(adata.X), "AnnData"),
    ):
        with pytest.raises(gpuspec.InputError, match=message):
            call(cells)


@pytest.mark.parametrize(("name", "size"), [("cells-blood", 13), ("cells-bladder", 21)])
@pytest.mark.parametrize("find", [sc.pp.neighbors, gpuspec.pp.neighbors])
def test_rare_types_are_kept(shared, name, size, find):
    table = np.load(shared / "tables" / f"{name}.npz")
    cells, types = ad.AnnData(table["points"].astype("f4")), table["groups"]
    is_rare = np.bincount(types)[types] == size
    find(cells)
    for seed in range(10):
        gpuspec.tl.cluster(cells, random_state=seed)
        is_found = (cells.obs["gpuspec"] == cells.obs["gpuspec"][is_rare].mode()[0]).to_numpy()
        assert (is_found & is_rare).sum() > 0.8 * (is_found | is_rare).sum()


def _blobs(columns=10):
    from sklearn.datasets import make_blobs

    points, truth = make_blobs(900, columns, centers=4, cluster_std=0.5, random_state=1)
    adata = ad.AnnData(points.astype("f4"))
    gpuspec.pp.neighbors(adata, method="umap", knn=True, transformer="pynndescent")
    return adata, truth


@pytest.mark.parametrize("columns", [2, 10])
def test_a_view_of_some_cells(columns):
    adata, truth = _blobs(columns)
    for mask in (truth < 2, np.arange(900) % 2 == 0):
        gpuspec.tl.cluster(view := adata[mask])
        assert gpuspec.nmi(view.obs["gpuspec"].to_numpy(), truth[mask]) > 0.97 and "gpuspec" not in adata.obs


def test_a_restriction_keeps_what_it_refines():
    adata, _ = _blobs()
    gpuspec.tl.cluster(adata)
    before = adata.obs["gpuspec"].copy()
    gpuspec.tl.cluster(adata, 2, restrict_to=("gpuspec", ["0"]))
    assert adata.obs["gpuspec_before"].equals(before) and "0,1" in set(adata.obs["gpuspec"])


@pytest.mark.parametrize("wanted", ["10", 10, ["10"]])
def test_one_category_needs_no_list(wanted):
    adata, _ = _blobs()
    adata.obs["type"] = np.array(["0", "1", "10"])[np.arange(adata.n_obs) % 3]
    gpuspec.tl.cluster(adata, 2, restrict_to=("type", wanted))
    assert set(adata.obs["gpuspec"]) == {"0", "1", "10,0", "10,1"}


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_equal_cells_have_no_principal_components(form):
    with pytest.raises(gpuspec.InputError, match="same values"):
        gpuspec.pp.neighbors(ad.AnnData(form(np.tile(np.arange(80.0), (100, 1)))))


def test_a_repeated_cell_has_the_distances_of_its_original():
    values = np.random.default_rng(0).normal(size=(100, 4)).astype("f4")[np.arange(130) % 100]
    gpuspec.pp.neighbors(adata := ad.AnnData(values), 6)
    found = adata.obsp["distances"].tocoo()
    assert found.nnz == 130 * 5
    assert np.allclose(found.data, np.linalg.norm(values[found.row] - values[found.col], axis=1))


def test_leiden_has_scanpys_columns_and_a_k_of_1_warns():
    adata, _ = _blobs()
    gpuspec.tl.leiden(adata, 2, flavor="igraph", n_iterations=2)
    assert (
        gpuspec.nmi(adata.obs["leiden"].to_numpy(), gpuspec.leiden(adata.obsp["connectivities"], 2).labels)
        > 0.9999
    )
    assert (
        adata.uns["leiden"]["params"].items()
        >= {"resolution": 2, "random_state": 0, "n_iterations": 2}.items()
    )
    refined = gpuspec.tl.leiden(adata, restrict_to=("leiden", ["0"]), copy=True)
    assert refined.obs["leiden"].equals(adata.obs["leiden"]) and "0,0" in set(refined.obs["leiden_R"])
    with pytest.warns(gpuspec.GpuspecWarning, match="resolution=1"):
        gpuspec.tl.cluster(adata, 1)
