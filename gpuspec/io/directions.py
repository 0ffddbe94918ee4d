"""What becomes of the two directions of an edge, while an input is read and cleaned.

The rule is set for a block of code, so that every reader and converter obeys it without passing it on.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..errors import warn

#: No graph is made. The entries stay as they are given, with their signs, loops and shape.
AS_GIVEN = "as given"
#: The same, and a table's column of signs multiplies its weights.
SIGNED = "signed"
#: After "larger" or "add": that rule holds unless a weight is negative, and then `SIGNED` does.
OR_SIGNED = " or signed"
SIGNED_HINT = "; for negative weights use cluster_signed (gpuspec signed)"
RECTANGLE_HINT = (
    "; for rows and columns of two kinds use cocluster (gpuspec cocluster); for a "
    "table of points use cluster_table"
)

_rule: ContextVar[str] = ContextVar("directions", default="larger")


@contextmanager
def directions_by(rule: str) -> Iterator[None]:
    token = _rule.set(rule)
    try:
        yield
    finally:
        _rule.reset(token)


def adds_directions() -> bool:
    return _rule.get().removesuffix(OR_SIGNED) == "add"


def keeps_directions() -> bool:
    return _rule.get() in (AS_GIVEN, SIGNED)


def is_as_given() -> bool:
    return keeps_directions() or takes_signs()


def is_cleaned(weights: Any) -> bool:
    """Whether edges with these weights become a simple, undirected graph."""
    if _rule.get().endswith(OR_SIGNED):
        return weights is None or not bool((weights < 0).any())
    return not is_as_given()


def takes_signs() -> bool:
    return _rule.get() == SIGNED or _rule.get().endswith(OR_SIGNED)


def doubt_signs(attributes: Iterable[Any], weight: Any) -> None:
    """For a graph whose edges have these attributes. Only a table's signs are read."""
    for name in attributes if takes_signs() else ():
        if str(name).lower() == "sign" and name != weight:
            warn(
                f"ignored the edge attribute {name!r}; multiply the weights by it, "
                f"or set weight={name!r} (--weight)"
            )


def is_weight(values: Any) -> Any:
    """For a number, or for each of an array."""
    return (values > -np.inf if is_as_given() else values >= 0) & (values < np.inf)


def weight_rule(found: Any) -> str:
    """What a weight must be, for the error about one that is not."""
    if is_as_given():
        return f"a finite number (got {found!r:.60})"
    return f"a finite number and not negative (got {found!r:.60})" + SIGNED_HINT * str(found).startswith("-")
