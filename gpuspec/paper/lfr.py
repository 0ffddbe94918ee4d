"""The two-level benchmark of Lancichinetti and Fortunato, from the paper's definition of μ1 and μ2.

Source: Lancichinetti and Fortunato (2009).
"""

from dataclasses import dataclass
from functools import lru_cache
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from ..backends.types import Csr
from ..errors import InputError, check_integer, warn
from ..graph import Graph
from ..graph.cleaning import check_size
from .lfr_sampler import fillable, power_law, sample


@dataclass(eq=False, repr=False)
class LFRGraph:
    """A benchmark graph and its groups. `mu1` and `mu2` are its realised mixing, as means over nodes."""

    graph: Graph
    macro: np.ndarray
    micro: np.ndarray
    mu1: float
    mu2: float

    def __repr__(self) -> str:
        return (
            f"LFRGraph({self.graph.n_nodes:,} nodes, {self.graph.n_edges:,} edges, {self.macro.max() + 1:,} "
            f"macro and {self.micro.max() + 1:,} micro communities, mu1={self.mu1:.3f}, mu2={self.mu2:.3f})"
        )


def _require(condition: bool, constraint: str) -> None:
    if not condition:
        raise InputError(f"impossible parameters: {constraint}")


@lru_cache(maxsize=32)
def _least_degree(mean: float, most: int, exponent: float) -> float:
    """The lower end of the power law that has this mean."""
    quantiles = (np.arange(20_000) + 0.5) / 20_000
    low, high = 1.0, float(most)
    least_mean = power_law(quantiles, low, high, exponent).mean()
    _require(
        mean >= least_mean - 1e-9,
        f"mean_degree must be at least {least_mean:.2f} for max_degree={most} and degree_exponent={exponent}",
    )
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if power_law(quantiles, middle, most, exponent).mean() < mean else (low, middle)
        )
    return high


def _size_range(name: str, sizes: Any) -> tuple[int, int]:
    pair = (sizes, sizes) if np.ndim(sizes) == 0 else tuple(sizes)
    _require(len(pair) == 2, f"{name} must be a size or a pair (smallest, largest) (got {sizes!r})")
    low, high = (check_integer(name, size, 2) for size in pair)
    _require(low <= high, f"{name} must be (smallest, largest) (got {sizes!r})")
    return low, high


def _check_room(
    n: int, mu1: float, mu2: float, most: int, macro: tuple[int, int], micro: tuple[int, int]
) -> None:
    _require(fillable(n, *macro), f"macro communities of {macro[0]} to {macro[1]} nodes must add up to n={n}")
    for size in range(macro[0], min(macro[1], macro[0] + micro[0] ** 2) + 1):
        _require(
            fillable(size, *micro),
            f"micro communities of {micro[0]} to {micro[1]} nodes must add up to a macro community of {size}",
        )
    _require(
        mu1 == 0 or macro[1] < n, f"mu1 > 0 needs two macro communities, so macro_size must be under n={n}"
    )
    _require(
        mu2 == 0 or macro[0] >= 2 * micro[0],
        "mu2 > 0 needs room for two micro communities in each macro community",
    )
    for name, share, room, where in (
        (
            "(1 - mu1 - mu2)",
            1 - mu1 - mu2,
            min(micro[1], macro[1] - micro[0] * (mu2 > 0)) - 1,
            "in the largest micro community",
        ),
        ("mu2", mu2, macro[1] - micro[0], "in the rest of a macro community"),
        ("(1 - mu1)", 1 - mu1, macro[1] - 1, "in the largest macro community"),
        ("mu1", mu1, n - macro[0], "outside a macro community"),
    ):
        _require(
            share * most <= room + 1e-9,
            f"{name} * max_degree = {share * most:g} must not exceed the {room} other nodes {where}",
        )


def hierarchical_lfr_many(
    count: int,
    n: int = 100,
    mu1: float = 0.1,
    mu2: float = 0.2,
    seed: int = 0,
    *,
    mean_degree: float = 20,
    max_degree: int = 30,
    macro_size: int | tuple[int, int] | None = None,
    micro_size: int | tuple[int, int] = (10, 40),
    degree_exponent: float = 2,
    size_exponent: float = 1,
) -> list[LFRGraph]:
    """Independent graphs as from `hierarchical_lfr`.

    Args:
        count: The number of graphs.
        n: The number of nodes.
        mu1: The share of each node's edges that leave its macro community.
        mu2: The share that go to other micro communities inside it.
        seed: Seed for all random choices, so that a run can be repeated.
        mean_degree: The edges at a node, on average.
        max_degree: The most edges at a node.
        macro_size: A size, or the smallest and the largest. None makes two equal halves.
        micro_size: A size, or the smallest and the largest.
        degree_exponent: The exponent of the degrees' power law.
        size_exponent: The exponent of the community sizes' power law.

    Returns:
        An `LFRGraph` for each.

    Raises:
        InputError: No graph can meet the parameters. The message names the constraint.

    Examples:
        >>> [made.graph.n_nodes for made in hierarchical_lfr_many(2)]
        [100, 100]
    """
    count, n, seed = check_integer("count", count), check_integer("n", n, 4), check_integer("seed", seed)
    most = check_integer("max_degree", max_degree, 1)
    check_size(n)
    numbers = mu1, mu2, mean_degree, degree_exponent, size_exponent
    _require(
        all(isinstance(x, Real) and isfinite(x) for x in numbers), f"expected finite numbers (got {numbers})"
    )
    _require(
        min(mu1, mu2) >= 0 and mu1 + mu2 <= 1 + 1e-12, f"0 <= mu1, mu2 and mu1 + mu2 <= 1 (got {mu1}, {mu2})"
    )
    _require(mean_degree <= most < n, f"mean_degree <= max_degree < n (got {mean_degree}, {most}, {n})")
    _require(0 <= degree_exponent <= 20 and 0 <= size_exponent <= 20, "the exponents must lie in 0..20")
    macro = _size_range("macro_size", (n // 2, n - n // 2) if macro_size is None else macro_size)
    micro = _size_range("micro_size", micro_size)
    _check_room(n, mu1, mu2, most, macro, micro)
    law = _least_degree(float(mean_degree), most, float(degree_exponent)), float(most), float(degree_exponent)

    rng, graphs = np.random.default_rng(seed), []
    for _ in range(count):
        indptr, indices, macros, micros, *realised = sample(
            rng, n, float(mu1), float(mu2), law, macro, micro, float(size_exponent)
        )
        graph = Graph._wrap(Csr(indptr, indices, None, n), None, {"macro": macros, "micro": micros})
        graphs.append(LFRGraph(graph, macros, micros, *map(float, realised)))
    if graphs:
        found = np.mean([(g.mu1, g.mu2, 2 * g.graph.n_edges / n) for g in graphs], axis=0)
        if max(abs(found[0] - mu1), abs(found[1] - mu2)) > 0.05 or found[2] < 0.8 * mean_degree:
            warn(
                "the communities are too small for these parameters: realised mu1={:.3f}, mu2={:.3f} "
                "and a mean degree of {:.1f}".format(*found)
            )
    return graphs


def hierarchical_lfr(
    n: int = 100, mu1: float = 0.1, mu2: float = 0.2, seed: int = 0, **shape: Any
) -> LFRGraph:
    """A simple graph with power-law degrees, whose micro communities lie inside macro communities.

    Args:
        n: The number of nodes.
        mu1: The share of each node's edges that leave its macro community.
        mu2: The share that go to other micro communities inside it.
        seed: Seed for all random choices, so that a run can be repeated.
        **shape: The further keywords of `hierarchical_lfr_many`.

    Returns:
        An `LFRGraph`: the graph, each node's two communities, and the mixing that was realised.

    Raises:
        InputError: No graph can meet the parameters. The message names the constraint.

    Examples:
        >>> benchmark = hierarchical_lfr(mu1=0.2, mu2=0.3, seed=1)
        >>> np.bincount(benchmark.macro).tolist(), round(benchmark.mu1, 1), round(benchmark.mu2, 1)
        ([50, 50], 0.2, 0.3)
    """
    return hierarchical_lfr_many(1, n, mu1, mu2, seed, **shape)[0]
