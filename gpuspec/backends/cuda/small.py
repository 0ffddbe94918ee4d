"""Packing small graphs on the device, and launching their pipeline with a team that suits each size."""

from typing import Any, NamedTuple

import numpy as np

from ..noise import noise_stream
from ..types import Array, PipelineTask, SmallCuts, SmallGraphs
from .launch import Launcher, Shape

# As in kernels/portable/workspace.hpp.
_COEFFICIENTS, NEAR_VECTORS = 4 * 2048, 15
_ROOM = 128  # Lanczos vectors that are kept
_SCRATCH_BYTES = 256 * 2**20
_SHARED_BYTES = 47 * 2**10  # what every device gives a block without being asked


class Team(NamedTuple):
    nodes: int  # the most that it takes
    threads: int

    @property
    def in_shared_memory(self) -> bool:
        return 8 * NEAR_VECTORS * self.nodes <= _SHARED_BYTES


#: A graph's team depends on its own size alone, so it gets the same sums in any batch.
TEAMS = (Team(32, 32), Team(64, 32), Team(128, 64), Team(384, 128), Team(4096, 256))


def _joined(xp: Any, arrays: list[Array], dtype: Any) -> Array:
    """One device array. Host arrays are joined first, so that they go up in one transfer."""
    module = np if all(isinstance(array, np.ndarray) for array in arrays) else xp
    whole = module.concatenate([module.asarray(array) for array in arrays]) if len(arrays) > 1 else arrays[0]
    if dtype == np.int32 and whole.dtype != np.int32:  # an index that is out of range must stay so
        whole = module.minimum(module.maximum(whole.astype(np.int64), -1), 2**30)
    return xp.asarray(module.ascontiguousarray(whole, dtype=dtype))


def _pack(xp: Any, graphs: list[tuple[Array, Array, Array | None]]) -> tuple[Array, Array, Array | None]:
    data = None
    if any(weights is not None for _, _, weights in graphs):
        weighted = next(weights for _, _, weights in graphs if weights is not None)
        ones = (np if isinstance(weighted, np.ndarray) else xp).ones(max(len(graph[1]) for graph in graphs))
        data = _joined(xp, [ones[: len(ends)] if w is None else w for _, ends, w in graphs], np.float64)
    return _joined(xp, [g[0] for g in graphs], np.int64), _joined(xp, [g[1] for g in graphs], np.int32), data


def bisect_small(
    xp: Any, launch: Launcher, graphs: SmallGraphs, margins: list[int], task: PipelineTask
) -> SmallCuts:
    sizes, least = np.array(graphs.sizes), np.array(margins)
    offsets, entry_offsets = (np.r_[0, np.cumsum(counts)] for counts in (sizes, graphs.entries))
    batch = *map(xp.asarray, (offsets, entry_offsets, least)), *_pack(xp, graphs.arrays)
    out = SmallCuts.empty(xp, len(sizes), int(offsets[-1]), task.keeps_theta)
    team_of = np.where(least > 0, np.searchsorted([team.nodes for team in TEAMS], sizes), -1)
    for number in np.unique(team_of[least > 0]).tolist():
        team, chosen = TEAMS[number], np.flatnonzero(team_of == number)
        stride = int(sizes[chosen].max())
        far, near = _COEFFICIENTS + _ROOM * stride, NEAR_VECTORS * stride
        per_block = far if team.in_shared_memory else far + near
        blocks = max(1, min(len(chosen), _SCRATCH_BYTES // (8 * per_block)))
        space = stride, _ROOM, 0 if team.in_shared_memory else far, per_block, xp.empty(blocks * per_block)
        shape = Shape(blocks, team.threads, 8 * near if team.in_shared_memory else 0)
        asked = task.kind, noise_stream(task.seed), task.patience, task.crowded, task.heavy_step
        launch("solve_small_graphs", shape, len(chosen), xp.asarray(chosen), *batch, *asked, *space, *out)
    return SmallCuts(*map(xp.asnumpy, out))
