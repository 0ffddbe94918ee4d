"""Running a traced formula: a launch for each pass, and one wait if it returns scalars."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .launch import Launcher, summing_shape
from .tracing import Traced, trace

_ARRAYS, _SCALARS = 10, 6  # the kernel's parameters


class Evaluator:
    def __init__(self, launch: Launcher) -> None:
        self._launch = launch
        self._known: dict[Any, Traced] = {}

    def _traced(self, formula: Callable[..., Any], kinds: tuple[Any, ...]) -> Traced:
        assert not formula.__closure__, "a formula takes every value as an argument"
        key = formula.__code__, *map(str, kinds)
        if key not in self._known:
            traced = trace(formula, kinds)
            traced.passes = [(self._launch.xp.asarray(table), before) for table, before in traced.passes]
            self._known[key] = traced
        return self._known[key]

    def __call__(self, formula: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        xp, given = self._launch.xp, [value for value in arguments if value is not None]
        arrays = [value for value in given if isinstance(value, xp.ndarray)]
        scalars = [float(value) for value in given if not isinstance(value, xp.ndarray)]
        kinds = (None if x is None else x.dtype if isinstance(x, xp.ndarray) else float for x in arguments)
        traced = self._traced(formula, tuple(kinds))
        (n,) = {arrays[number].size for number in traced.walked}

        outputs = [xp.empty(n, dtype=result.dtype) for result in traced.results if result.varies]
        shape = summing_shape(n)
        parts = xp.empty((len(traced.rows), shape.blocks)) if traced.rows else None
        pointers = arrays + outputs + [None] * (_ARRAYS - len(arrays) - len(outputs))
        for table, before in traced.passes:
            program = table, len(table), before
            self._launch(
                "evaluate", shape, n, parts, *program, *pointers, *scalars, *[0] * (_SCALARS - len(scalars))
            )

        totals = xp.asnumpy(parts) if len(outputs) < len(traced.results) else np.empty(0)
        with np.errstate(all="ignore"):
            results = [
                outputs.pop(0) if x.varies else traced.value(x, totals, scalars) for x in traced.results
            ]
        return results[0] if traced.single else tuple(results)
