"""Turning a formula of Backend.evaluate into programs for the kernel in kernels/cuda/evaluate.cu.

The formula is called once, on symbols. A value that depends on a sum or a maximum must wait for a later
pass than the one that adds it up, and each pass computes again whatever else it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

#: The kernel numbers its operations in this order. Those from "add" on are NumPy's functions of that name.
_NAMES = """constant scalar summed maximized sum max position load store add subtract multiply divide maximum
minimum less less_equal equal where abs sign floor rint sqrt exp exp2 log arcsinh"""
OPERATIONS = _NAMES.split()
DTYPES = [np.dtype(name) for name in ("float64", "bool", "int32", "int64")]
MOST_STEPS = 64
_FOLDED = {"sum": "summed", "max": "maximized"}


def _symbol(value: Any) -> "Symbol":
    return value if isinstance(value, Symbol) else Symbol("constant", detail=float(value))


def _call(operation: str, *operands: Any, dtype: Any = np.float64) -> "Symbol":
    return Symbol(operation, tuple(map(_symbol, operands)), dtype=np.dtype(dtype))


def _operator(operation: str, swapped: bool = False, dtype: Any = np.float64) -> Callable[..., Any]:
    return lambda *pair: _call(operation, *pair[:: -1 if swapped else 1], dtype=dtype)


class Symbol:
    """A value in a formula. Every value is held as a double; `dtype` is what it is stored as."""

    __array_ufunc__ = None  # so that a NumPy scalar leaves the arithmetic to this class

    def __init__(
        self, operation: str, operands: tuple["Symbol", ...] = (), detail: Any = 0, dtype: Any = DTYPES[0]
    ) -> None:
        self.operation, self.operands, self.detail, self.dtype = operation, operands, detail, dtype
        reduces = operation in _FOLDED
        #: The first pass that knows it.
        self.ready: int = max((operand.ready for operand in operands), default=0) + reduces
        self.varies: bool = not reduces and (operation == "position" or any(x.varies for x in operands))

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __lt__, __gt__ = _operator("less", False, bool), _operator("less", True, bool)
    __le__, __ge__ = _operator("less_equal", False, bool), _operator("less_equal", True, bool)
    __and__, __or__ = _operator("minimum", False, bool), _operator("maximum", False, bool)
    __eq__, __hash__ = _operator("equal", False, bool), object.__hash__

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __invert__(self) -> Any:
        return self == 0

    def __neg__(self) -> Any:
        return self * -1

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on a value; use xp.where")

    def astype(self, dtype: Any) -> "Symbol":
        """Only for a value that the type holds exactly."""
        return _call("multiply", self, 1, dtype=dtype)

    def sum(self) -> "Symbol":
        return _call("sum", self)

    def max(self) -> "Symbol":
        return _call("max", self)

    def min(self) -> Any:
        return -(-self).max()


class _Argument(Symbol):
    """An array that was passed in. It may also be read, or written, at other positions."""

    def __init__(self, number: int, dtype: Any, writes: list[Symbol]) -> None:
        self.size = Symbol("position", detail=number)  # what xp.arange takes, and gives back
        super().__init__("load", (self.size,), (number, DTYPES.index(dtype)), dtype)
        self._writes = writes

    def __getitem__(self, places: Symbol) -> Symbol:
        return Symbol("load", (places,), self.detail, self.dtype)

    def __setitem__(self, places: Symbol | slice, value: Any) -> None:
        at = self.size if isinstance(places, slice) else places
        self._writes.append(Symbol("store", (at, _symbol(value)), self.detail))


class _Functions:
    """What a formula gets as `xp`."""

    def arange(self, size: Symbol) -> Symbol:
        return size

    def __getattr__(self, name: str) -> Callable[..., Symbol]:
        if name not in OPERATIONS[OPERATIONS.index("add") :]:
            raise AttributeError(f"a formula cannot use {name}")
        return partial(_call, name)


@dataclass
class Fused:
    """`results` are the formula's own. Each array among them follows the arguments as an output."""

    results: tuple[Symbol, ...]
    single: bool
    #: Per pass, rows of an operation, three operands and two details, and how many come before the loop.
    passes: list[tuple[Any, int]] = field(default_factory=list)
    rows: dict[int, int] = field(default_factory=dict)  # by its id, each reduction's row of partial results
    walked: set[int] = field(default_factory=set)  # the arrays that are read entry by entry

    def value(self, symbol: Symbol, parts: np.ndarray, scalars: list[float]) -> float:
        """A scalar result, finished on the host from the blocks' partial results."""
        if symbol.operation in _FOLDED:
            return float(getattr(np, symbol.operation)(parts[self.rows[id(symbol)]]))
        if not symbol.operands:
            return scalars[symbol.detail] if symbol.operation == "scalar" else symbol.detail
        operands = (self.value(operand, parts, scalars) for operand in symbol.operands)
        return float(getattr(np, symbol.operation)(*operands))


def _in_order(roots: list[Symbol], through_reductions: bool) -> list[Symbol]:
    """The roots and all that they need, each after its operands."""
    found: dict[int, Symbol] = {}

    def visit(symbol: Symbol, enter: bool) -> None:
        if id(symbol) not in found:
            for operand in symbol.operands if enter else ():
                visit(operand, through_reductions or operand.operation not in _FOLDED)
            found[id(symbol)] = symbol

    for root in roots:
        visit(root, True)
    return list(found.values())


def _program(fused: Fused, tasks: list[Symbol], number: int) -> tuple[np.ndarray, int]:
    def turn(symbol: Symbol) -> int:
        """Scalars come before the loop. Stores end it, so that they cannot change what is loaded."""
        if symbol.operation == "store":
            return 2
        return int(symbol.varies or symbol.ready > number)

    steps = sorted(_in_order(tasks, False), key=turn)
    assert len(steps) <= MOST_STEPS, "the formula is too long"
    slots, table = {id(symbol): slot for slot, symbol in enumerate(steps)}, np.zeros((len(steps), 6))
    for row, symbol in zip(table, steps, strict=True):
        earlier = symbol.operation in _FOLDED and symbol.ready <= number
        operands = [] if earlier else [slots[id(operand)] for operand in symbol.operands]
        row[0] = OPERATIONS.index(_FOLDED[symbol.operation] if earlier else symbol.operation)
        row[1 : 1 + len(operands)], row[4:] = operands, fused.rows.get(id(symbol), symbol.detail)
    return table, sum(turn(symbol) == 0 for symbol in steps)


def fuse(formula: Callable[..., Any], kinds: tuple[Any, ...]) -> Fused:
    """`kinds` has each argument's dtype, float for a scalar, or None where the argument is None."""
    writes: list[Symbol] = []
    arguments: list[Symbol | None] = []
    arrays = scalars = 0
    for kind in kinds:
        if isinstance(kind, np.dtype):
            arguments.append(_Argument(arrays, kind, writes))
            arrays += 1
        else:
            arguments.append(None if kind is None else Symbol("scalar", detail=scalars))
            scalars += kind is not None
    given = formula(_Functions(), *arguments)
    results = () if given is None else given if isinstance(given, tuple) else (given,)
    fused = Fused(tuple(map(_symbol, results)), isinstance(given, Symbol))
    for number, result in enumerate((result for result in fused.results if result.varies), arrays):
        writes.append(
            Symbol("store", (Symbol("position", detail=-1), result), (number, DTYPES.index(result.dtype)))
        )

    everything = _in_order([*fused.results, *writes], True)
    reductions = [symbol for symbol in everything if symbol.operation in _FOLDED]
    fused.rows = {id(symbol): row for row, symbol in enumerate(reductions)}
    fused.walked = {symbol.detail for symbol in everything if symbol.operation == "position"} - {-1}
    last = max([symbol.ready - 1 for symbol in reductions] + [symbol.ready for symbol in writes])
    for number in range(last + 1):
        tasks = [symbol for symbol in reductions if symbol.ready == number + 1] + writes * (number == last)
        fused.passes.append(_program(fused, tasks, number))
    return fused
