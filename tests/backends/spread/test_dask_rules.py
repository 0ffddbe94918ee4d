"""What Dask expects of a library: its sizes, its paused workers, and its client's route to them."""

import numpy as np
import pandas as pd
import pytest

import gpuspec
from gpuspec.backends.spread.scheduling import first_finished, running_workers
from gpuspec.backends.spread.workers import Workers
from gpuspec.backends.types import Csr
from gpuspec.graph.spread import _usable_memory
from gpuspec.partition.running import spread_graph

from ...optional import needed
from .conftest import started

distributed = needed("distributed")
EDGES = pd.DataFrame({"source": np.arange(40), "target": np.arange(1, 41)})


def test_dask_knows_the_size_of_a_band():
    from dask.sizeof import sizeof

    band = Csr(np.zeros(1001, dtype=np.int64), np.zeros(10**6, dtype=np.int32), np.zeros(10**6), 1000)
    assert 12e6 < sizeof((band, None)) < 12.1e6


def test_a_worker_is_filled_only_up_to_where_it_spills():
    with started(1, memory_limit="100GB") as client:
        (limit,) = client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit).values()
        assert list(client.run(_usable_memory).values()) == [int(0.7 * limit)]


def test_the_client_need_not_reach_the_workers(client, monkeypatch):
    def unreachable(*arguments, **options):
        raise OSError("no route to the workers")

    for name in ("gather_from_workers", "scatter_to_workers"):
        monkeypatch.setattr(distributed.client, name, unreachable)
    workers = Workers(client, "cpu")
    sent = workers._sent(np.arange(10**5))
    assert list(workers.results([client.submit(len, sent)])) == [10**5]


@pytest.mark.parametrize("others", [0, 1])
def test_the_wait_for_a_paused_worker_ends(others):
    def pause(dask_worker):
        dask_worker.status = distributed.core.Status.paused

    with started(1 + others) as client:
        home, gate = running_workers(client)[0], distributed.Event(client=client)
        tasks = [client.submit(gate.wait, workers=[home], pure=False) for _ in range(2)]
        while not client.processing()[home]:
            pass
        client.run(pause, workers=[home])
        while home in running_workers(client):
            pass
        gate.set()
        first_finished(client, tasks, 60)
        with pytest.raises(gpuspec.BackendError, match="paused for lack of memory"):
            for task in tasks:
                first_finished(client, [task], 1)


@pytest.mark.parametrize("inner", ["more", "year=2020"])
@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_part_in_a_subfolder(client, tmp_path, inner, kind):
    (tmp_path / inner).mkdir()
    for part, folder in ((EDGES[:20], tmp_path), (EDGES[20:], tmp_path / inner)):
        getattr(part, f"to_{kind}")(folder / f"part.{kind}", index=False)
    assert spread_graph(tmp_path, client, "cpu").n_edges == 40
    assert kind == "csv" or gpuspec.read_graph(tmp_path).n_edges == 40


@pytest.mark.parametrize("names", [("a.csv", "b.parquet"), ("b.csv", "a.parquet")])
def test_a_folder_that_mixes_formats(client, tmp_path, names):
    EDGES.to_csv(tmp_path / names[0], index=False)
    EDGES.to_parquet(tmp_path / names[1])
    with pytest.raises(gpuspec.InputError, match=f"mixes Parquet.*{names[0]}"):
        _ = spread_graph(tmp_path, client, "cpu").n_edges
