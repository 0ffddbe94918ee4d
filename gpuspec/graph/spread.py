"""A graph whose edges no process holds whole. Dask reads its parts, and shuffles them into slabs of rows.

A first reading finds the ids, and from a sample, bands of nodes that have about equal numbers of edges. A
second sends each edge to the bands of its two ends. Each band is cleaned alone, and a worker's make its slab.
"""

import os
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.base import stacked
from ..backends.host_memory import available_memory
from ..backends.spread.backend import SpreadBackend
from ..backends.spread.scheduling import running_workers
from ..backends.spread.slabs import Slab, within_share
from ..backends.spread.workers import Workers
from ..backends.types import Csr
from ..choices import BackendName
from ..concurrency import lazy_attribute
from ..errors import BackendError, InputError, check_choice, optional
from ..io import check_options
from ..io.names import doubt_rounded
from ..io.parts import Ids, Parts, is_dask_frame, parts_of
from ..io.source import ReadOptions
from ..tracing import step
from .cleaning import Cleaning, check_size, merged, without_dropped
from .graph import Graph

BAND_EDGES = 8_000_000  # that one task cleans
_SAMPLE = 2000  # ends from each part
_FAN_IN = 4
#: What a worker needs, by the entries of its slab and the nodes of the graph; and what the client needs.
_ENTRY_BYTES, _WEIGHTED_ENTRY_BYTES, _NODE_BYTES, _FIXED_BYTES = 11, 36, 100, 400_000_000
_CLIENT_NODE_BYTES = 600
_DENSE_IDS = 4  # ids that span up to this many times their number are looked up in a table


def _distinct(arrays: list[np.ndarray]) -> np.ndarray:
    values = np.concatenate(arrays)
    if len(values) and values.min() >= -(2**31) and values.max() < 2**31:  # which halves the work
        values = values.astype(np.int32, copy=False)
    values.sort()
    return values[np.r_[True, values[1:] != values[:-1]][: len(values)]]


class Survey(NamedTuple):
    """Of some of the parts."""

    ids: np.ndarray  # distinct and rising
    sample: np.ndarray  # of the ends of edges
    counts: np.ndarray  # for each of those, how many ends it stands for
    cleaning: Cleaning

    @classmethod
    def of(cls, part: Ids) -> "Survey":
        sources, targets, _, cleaning = without_dropped(*part)
        stride = 1 + 2 * len(sources) // _SAMPLE
        sample = np.r_[sources[::stride], targets[::stride]]
        counts = np.full(len(sample), 2 * len(sources) / max(len(sample), 1))
        return cls(_distinct([part.sources, part.targets]), sample, counts, cleaning)

    @classmethod
    def together(cls, surveys: list["Survey"]) -> "Survey":
        ids, samples, counts, cleanings = zip(*surveys, strict=True)
        return cls(
            _distinct(list(ids)), np.concatenate(samples), np.concatenate(counts), Cleaning.total(cleanings)
        )

    def bounds(self, bands: int) -> np.ndarray:
        """The first node of each band, and then the number of nodes. A band may be empty."""
        order = np.argsort(self.sample)
        below = np.cumsum(self.counts[order])
        inner = self.sample[order][np.searchsorted(below, below[-1] * np.arange(1, bands) / bands)]
        return np.r_[0, np.searchsorted(self.ids, inner), len(self.ids)]


@dataclass
class Numbering:
    """From ids to positions."""

    ids: np.ndarray
    table: np.ndarray | None  # for each id from the first on, if they are dense and have gaps

    @classmethod
    def of(cls, survey: Survey) -> "Numbering":
        ids, table = survey.ids, None
        if len(ids) < (span := int(ids[-1]) - int(ids[0]) + 1) <= _DENSE_IDS * len(ids):
            table = np.zeros(span, dtype=np.int32)
            table[ids.astype(np.int64) - ids[0]] = np.arange(len(ids))
        return cls(ids, table)

    def positions(self, ends: np.ndarray) -> np.ndarray:
        ids, low, high = self.ids, int(self.ids[0]), int(self.ids[-1])
        if high - low + 1 == len(ids):
            found, are_known = ends - ids[0], ((ends >= ids[0]) & (ends <= ids[-1])).all()
        elif self.table is not None:
            found = self.table.take(ends.astype(np.int64) - low, mode="clip")
            are_known = np.array_equal(ids[found], ends)
        else:  # a search in rising order stays in cache
            order, found = np.argsort(ends), np.empty(len(ends), dtype=np.int32)
            found[order] = np.searchsorted(ids, ends[order]).clip(max=len(ids) - 1)
            are_known = np.array_equal(ids[found], ends)
        if not are_known:
            raise InputError(
                "the edges changed between two readings; persist the DataFrame, or write it to files"
            )
        return found.astype(np.int32, copy=False)


def _by_band(part: Ids, numbering: Numbering, bounds: np.ndarray, adds: bool) -> Any:
    """Each edge once for each band that holds an end of it, as a frame with a row for each band."""
    sources, targets, weights, _ = without_dropped(*part)
    sources, targets = numbering.positions(sources), numbering.positions(targets)
    if adds:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        weights = np.ones(len(sources)) if weights is None else weights
    count = len(bounds) - 1
    band_of = np.repeat(np.arange(count, dtype=np.min_scalar_type(count)), np.diff(bounds))
    bands = np.stack([band_of[sources], band_of[targets]], axis=1)
    bands[bands[:, 0] == bands[:, 1], 1] = count  # which sorts last, and is left out
    ends = np.cumsum(np.bincount(bands.ravel(), minlength=count))[:count]
    order = np.argsort(bands.ravel(), kind="stable")[: ends[-1]] >> 1
    return _packed(
        np.r_[0, ends],
        np.stack([sources, targets], axis=1).view(np.int64)[order],
        None if weights is None else weights[order],
    )


def _packed(starts: np.ndarray, pairs: np.ndarray, weights: np.ndarray | None) -> Any:
    """A band's edges are one cell of bytes. Dask shuffles those far faster than a row for each edge."""
    import pandas
    import pyarrow as pa

    def cells(values: np.ndarray) -> Any:
        buffers = [None, pa.py_buffer(8 * starts.astype(np.int64)), pa.py_buffer(values)]
        return pandas.arrays.ArrowExtensionArray(
            pa.Array.from_buffers(pa.large_binary(), len(starts) - 1, buffers)
        )

    columns = {"band": np.arange(len(starts) - 1), "pairs": cells(pairs)}
    return pandas.DataFrame(columns if weights is None else columns | {"weights": cells(weights)})


def _cleaned(frame: Any, first: int, end: int, n: int) -> tuple[Csr, Cleaning]:
    """A band's rows. It has every edge at its nodes, so they come out as in the whole graph."""
    pairs = np.frombuffer(b"".join(frame["pairs"]), dtype=np.int32)
    weights = np.frombuffer(b"".join(frame["weights"])) if "weights" in frame and len(pairs) else None
    found = merged(cpu_backend(), n, pairs[0::2], pairs[1::2], weights)
    return cpu_backend().some_rows(found.graph, first, end).copy(), Cleaning.of_rows(found, first, end)


def _slab(bands: list[tuple[Csr, Cleaning]], first: int) -> Slab:
    return Slab(first, stacked(np, [rows for rows, _ in bands]))


def _second(pair: tuple[Any, Any]) -> Any:
    return pair[1]


def _usable_memory(dask_worker: Any) -> int:
    """What a worker can take before Dask spills its data or pauses it."""
    manager = dask_worker.memory_manager
    share = min(manager.memory_spill_fraction or 1, manager.memory_pause_fraction or 1)
    return int(share * (manager.memory_limit or available_memory()))


def check_room(n: int, entries: int, is_weighted: bool, limits: list[int]) -> None:
    """Refuse a graph that the workers or the client cannot hold."""
    graph = f"a graph of {n:,} nodes and up to {entries // 2:,} edges"
    if (needed := _CLIENT_NODE_BYTES * n) > (free := available_memory()):
        raise BackendError(
            f"{graph} needs about {needed / 1e9:.3g} GB on the client, and {free / 1e9:.3g} GB are free"
        )
    for_edges = entries * (_WEIGHTED_ENTRY_BYTES if is_weighted else _ENTRY_BYTES)
    for_nodes = _NODE_BYTES * n + min(_FIXED_BYTES, 50 * entries)
    if (needed := int(for_nodes + for_edges / len(limits))) > (least := min(limits)):
        more = (
            f"or start {ceil(for_edges / (least - for_nodes)):,} workers"
            if least > for_nodes
            else (f"since each needs {for_nodes / 1e9:.3g} GB however many there are")
        )
        raise BackendError(
            f"{graph} needs about {needed / 1e9:.3g} GB on each of {len(limits):,} workers, and one has "
            f"{least / 1e9:.3g} GB before Dask spills. Give them more memory, {more}"
        )


class SpreadGraph(Graph):
    """Nothing is read until it is needed, so that a call can first check its other arguments."""

    def __init__(
        self, data: Any, client: Any, backend: str, small_entries: int, options: ReadOptions
    ) -> None:
        optional("dask.dataframe", "Dask's DataFrames", "dask")
        if not hasattr(client, "who_has"):
            raise InputError(f"client must be a dask.distributed Client (got {type(client).__name__})")
        if not is_dask_frame(data) and (not isinstance(data, str | os.PathLike) or data == "-"):
            raise InputError(
                "with a client, the graph must be a Dask DataFrame of edges, or the path of Parquet or CSV "
                f"files that the workers can read (got {type(data).__name__})"
            )
        check_choice("backend", backend, BackendName)
        check_options(options)
        self.workers = Workers(client, backend)
        self._data, self._options, self._backend = data, options, SpreadBackend(self.workers, small_entries)
        self._adjacency, self.attributes = None, {}

    @property
    def _csr(self) -> Csr:  # type: ignore[override]
        return self._built[0]

    @property
    def _nodes(self) -> np.ndarray:  # type: ignore[override]
        return self._built[1]

    @lazy_attribute
    def _built(self) -> tuple[Csr, np.ndarray]:
        workers, client = self.workers, self.workers.client
        with workers.watched():
            with step("reading", "to find the nodes, and to count the edges"):
                workers.wait_for_one()
                parts = parts_of(self._data, self._options, client)
                surveyed = client.compute(_surveyed(parts))
                (survey,), self.reading = workers.results([surveyed], "reading"), parts.how
            check_size(n := len(survey.ids))
            if survey.cleaning.given == 0:
                raise InputError("the graph has no edges but self-loops and those of weight 0")
            doubt_rounded(max(-int(survey.ids[0]), int(survey.ids[-1])), *parts.dtypes)
            limits = client.run(_usable_memory, workers=running_workers(client) or None)
            adds = self._options.directions == "add"
            check_room(n, 2 * survey.cleaning.given, parts.is_weighted or adds, list(limits.values()))
            with step("shuffle", f"to give each of {len(limits):,} workers a slab of rows, and to clean it"):
                slabs, cleanings = self._shuffled(parts, surveyed, survey, sorted(limits))
                del surveyed
                Cleaning.total([survey.cleaning, *cleanings]).report(parts.is_weighted, False, adds)
                return self._backend.matrix(slabs), survey.ids.astype(np.int64)

    def _shuffled(
        self, parts: Parts, surveyed: Any, survey: Survey, homes: list[str]
    ) -> tuple[list[Any], list[Cleaning]]:
        """The futures of the slabs, and what cleaning did to each band."""
        from dask import dataframe, delayed

        client, adds = self.workers.client, self._options.directions == "add"
        each = ceil(2 * survey.cleaning.given / len(homes) / BAND_EDGES)
        bounds = survey.bounds(count := each * len(homes))
        numbering = client.submit(Numbering.of, surveyed, pure=False)
        by_band = partial(_by_band, bounds=bounds, adds=adds)
        meta = _packed(np.zeros(1), np.zeros(0), np.zeros(0) if parts.is_weighted or adds else None)
        frame = dataframe.from_delayed(
            [delayed(by_band)(part, numbering) for part in parts.tasks], meta, verify_meta=False
        )
        with client.as_current():  # so that Dask shuffles between the workers
            frames = frame.set_index("band", divisions=[*range(count + 1)]).to_delayed()
        spans = zip(frames, bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)
        bands = client.compute([delayed(within_share)(_cleaned, *span, len(survey.ids)) for span in spans])
        # All bands finish first. Dask would hand a busy worker's slab to an idle one, which then had two.
        cleanings = list(self.workers.results(client.map(_second, bands, pure=False), "shuffle"))
        slabs = [
            client.submit(
                _slab,
                bands[first : first + each],
                int(bounds[first]),
                workers=[home],
                allow_other_workers=True,
                pure=False,
            )
            for home, first in zip(homes, range(0, count, each), strict=True)
        ]
        return slabs, cleanings


def _surveyed(parts: Parts) -> Any:
    from dask import delayed

    surveys = [delayed(Survey.of)(part) for part in parts.tasks]
    while len(surveys) > 1:
        surveys = [
            delayed(Survey.together)(surveys[first : first + _FAN_IN])
            for first in range(0, len(surveys), _FAN_IN)
        ]
    return surveys[0]
