"""Queueing the kernels of kernels/cuda/moves.cu, many rounds to each wait for the device."""

from typing import Any

import numpy as np

from ..noise import noise_stream
from ..types import MOVE_PATIENCE, MOVE_ROUNDS, Array, Band, MoveRules, Scale
from .launch import row_arguments, summing_arguments
from .products import stacked_side_sums, strips_of


def _next_sides(xp: Any, side: Array, cost: Array, factor: Array, ahead: Array, out: Array) -> None:
    out[:] = side != (cost - 2 * factor * ahead < 0)


def _confirm(backend: Any, band: Band, side: Array, cost: Array, out: Array) -> None:
    state = band.factor, side, cost, out
    if not (strips := strips_of(backend, band.adjacency)):
        return backend.launch("confirm_moves", *row_arguments(band.adjacency), *state, None, None)
    parts = backend.xp.empty(strips[0].n)
    backend.launch("confirm_moves", *row_arguments(strips[0]), *state, strips[0].cache["nodes"], parts)
    backend.evaluate(_next_sides, side, cost, band.factor, backend.product(strips[1], parts), out)


def move_nodes(backend: Any, band: Band, movable: Array, rules: MoveRules, seed: int) -> Array:
    xp, launch, n = backend.xp, backend.launch, band.adjacency.n
    summing, cost = summing_arguments(xp, n), xp.empty(n)
    side, earlier, best = (band.side.copy() for _ in range(3))
    ledger, following = xp.asarray(np.array([[np.inf, 0.0]] * 2))
    fixed, due = (*band.fixed_volumes, band.fixed_ones), MOVE_PATIENCE + 1
    for step in range(MOVE_ROUNDS):
        sums, _ = stacked_side_sums(backend, band.adjacency, side, Scale(band.factor))
        launch("start_sides", *summing, sums, band.mass, side)
        state = sums, band.mass, side, earlier, movable, *fixed
        launch(
            "propose_moves",
            *summing,
            *state,
            *rules,
            noise_stream(seed + step),
            ledger,
            following,
            best,
            cost,
        )
        _confirm(backend, band, side, cost, earlier)
        side, earlier, ledger, following = earlier, side, following, ledger
        if step == due:
            if (since := float(ledger[1])) > MOVE_PATIENCE:
                break
            due += MOVE_PATIENCE + 1 - int(since)  # the search cannot end before that round
    return best
