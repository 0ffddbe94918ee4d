"""Queueing the kernels of kernels/cuda/moves.cu, many rounds to each wait for the device."""

import numpy as np

from ..noise import noise_stream
from ..types import MOVE_PATIENCE, MOVE_ROUNDS, Array, Band, MoveRules
from .launch import Launcher, row_arguments, summing_arguments


def move_nodes(launch: Launcher, band: Band, movable: Array, rules: MoveRules, seed: int) -> Array:
    xp, rows, n = launch.xp, row_arguments(band.adjacency), band.adjacency.n
    summing, sums, cost = summing_arguments(xp, n), xp.empty((3, n)), xp.empty(n)
    side, earlier, best = (band.side.copy() for _ in range(3))
    ledger, following = xp.asarray(np.array([[np.inf, 0.0]] * 2))
    fixed, due = (*band.fixed_volumes, band.fixed_ones), MOVE_PATIENCE + 1
    for step in range(MOVE_ROUNDS):
        launch("side_sums", *rows, side, band.factor, None, sums, None)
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
        launch("confirm_moves", *rows, band.factor, side, cost, earlier)
        side, earlier, ledger, following = earlier, side, following, ledger
        if step == due:
            if (since := float(ledger[1])) > MOVE_PATIENCE:
                break
            due += MOVE_PATIENCE + 1 - int(since)  # the search cannot end before that round
    return best
