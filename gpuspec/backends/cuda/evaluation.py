"""Running a fused formula: a launch for each pass, and one wait if it returns scalars."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .fusion import MOST_STEPS, Fused, fuse
from .launch import BLOCK, Launcher, Shape, blocks_for, summing_shape

_ARRAYS, _SCALARS = 10, 6  # the kernel's parameters
_MOST_BLOCKS = 1024  # which fill a large device. A thread's set-up is too costly for one position


class Evaluator:
    def __init__(self, launch: Launcher) -> None:
        self._launch = launch
        self._known: dict[Any, Fused] = {}
        self._of_thread = threading.local()

    def _room_for_parts(self, rows: int, blocks: int) -> Any:
        """One for each thread: no part outlives its formula, and a thread's launches run in order."""
        if not hasattr(self._of_thread, "parts"):
            self._of_thread.parts = self._launch.xp.empty(MOST_STEPS * BLOCK)
        return self._of_thread.parts[: rows * blocks].reshape(rows, blocks)

    def _fused(self, formula: Callable[..., Any], kinds: tuple[Any, ...]) -> Fused:
        assert not formula.__closure__, "a formula takes every value as an argument"
        key = formula.__code__, *[getattr(kind, "char", kind) for kind in kinds]
        if key not in self._known:
            fused = fuse(formula, kinds)
            fused.passes = [(self._launch.xp.asarray(table), before) for table, before in fused.passes]
            self._known[key] = fused
        return self._known[key]

    def __call__(self, formula: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        xp, given = self._launch.xp, [value for value in arguments if value is not None]
        arrays = [value for value in given if isinstance(value, xp.ndarray)]
        scalars = [float(value) for value in given if not isinstance(value, xp.ndarray)]
        kinds = (None if x is None else x.dtype if isinstance(x, xp.ndarray) else float for x in arguments)
        fused = self._fused(formula, tuple(kinds))
        (n,) = {arrays[number].size for number in fused.walked}

        outputs = [xp.empty(n, dtype=result.dtype) for result in fused.results if result.varies]
        shape = summing_shape(n) if fused.rows else Shape(min(blocks_for(n), _MOST_BLOCKS))
        parts = self._room_for_parts(len(fused.rows), shape.blocks) if fused.rows else None
        pointers = arrays + outputs + [None] * (_ARRAYS - len(arrays) - len(outputs))
        for table, before in fused.passes:
            program = table, len(table), before
            self._launch(
                "evaluate", shape, n, parts, *program, *pointers, *scalars, *[0] * (_SCALARS - len(scalars))
            )

        totals = xp.asnumpy(parts) if len(outputs) < len(fused.results) else np.empty(0)
        with np.errstate(all="ignore"):
            results = [outputs.pop(0) if x.varies else fused.value(x, totals, scalars) for x in fused.results]
        return results[0] if fused.single else tuple(results)
