"""Placing new samples among the fitted ones, for `predict` and `transform`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse

from ..backends.memory import device_of, on_host
from ..errors import InputError, warn
from ..points.adaptive import Neighborhoods
from ..points.samples import fingerprints
from .affinities import checked_samples

# isort: split
from sklearn.exceptions import NotFittedError
from sklearn.metrics import pairwise_distances_argmin
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.utils.validation import check_is_fitted

#: From new samples to their affinities with the fitted ones, as a dense or sparse matrix.
Links = Callable[[Any], Any]

_BLOCK_AFFINITIES = 2**22
_SEARCHED_ROWS = 20_000
_VOTERS = 10  # of a sample that has an affinity with most others
_FLAT = 1e-12  # a vector that the affinities multiply by less than this cannot be extended


def given_links(rows: Any) -> Any:
    return rows


class KernelLinks:
    def __init__(self, samples: Any, kernel: Any, options: dict[str, Any]) -> None:
        self.samples, self.kernel, self.options = samples.copy(), kernel, options

    def affinities(self, new: Any) -> np.ndarray:
        others = None if new is None else self.samples
        rows = self.samples if new is None else new
        return pairwise_kernels(rows, others, metric=self.kernel, filter_params=True, **self.options)

    def __call__(self, new: Any) -> np.ndarray:
        """A sample so far off that all its affinities vanish is joined to the nearest."""
        links = np.maximum(self.affinities(new), 0.0)
        if len(lost := np.flatnonzero(~links.any(axis=1))):
            links[lost, pairwise_distances_argmin(new[lost], self.samples)] = 1.0
        return links


class StackedLinks:
    """For a function that takes one table of samples, and gives all their affinities."""

    def __init__(self, samples: Any, function: Callable[[Any], Any]) -> None:
        self.samples, self.function = samples.copy(), function

    def __call__(self, new: Any) -> Any:
        n = self.samples.shape[0]
        is_sparse = scipy.sparse.issparse(self.samples) or scipy.sparse.issparse(new)
        both = (
            scipy.sparse.vstack([self.samples, new], "csr") if is_sparse else np.vstack([self.samples, new])
        )
        return scipy.sparse.csr_array(self.function(both))[n:, :n]


class Placer:
    """A new sample that equals a fitted one takes that one's place. Others are placed by their affinities."""

    def __init__(self, samples: Any, links: Links, affinity: Any) -> None:
        with device_of(samples):
            keys = on_host(fingerprints(samples))
        self.order = np.argsort(keys, kind="stable")
        self.keys, self.links = keys[self.order], links
        self.degrees = np.asarray(affinity.sum(axis=1), dtype=np.float64).ravel()

    @staticmethod
    def of(model: Any, method: str) -> "Placer":
        check_is_fitted(model)
        if not hasattr(model, "_placer"):
            raise NotFittedError(
                f"this {type(model).__name__} was fitted by an earlier gpuspec, which kept no samples; "
                f"fit it again to {method}"
            )
        return model._placer

    def _blocks(self, samples: Any, rows: np.ndarray) -> Iterator[tuple[np.ndarray, Any]]:
        """Some of the rows at a time, with their affinities as a sparse matrix."""
        n = len(self.keys)
        size = _SEARCHED_ROWS if isinstance(self.links, Neighborhoods) else min(n, _BLOCK_AFFINITIES // n)
        for first in range(0, len(rows), size := max(size, 1)):
            block = rows[first : first + size]
            links = scipy.sparse.csr_array(self.links(samples[block]), dtype=np.float64)
            if (least := links.min()) < 0:
                raise InputError(f"Negative values in data: an affinity must not be negative (got {least})")
            yield block, links

    def places(self, samples: Any) -> np.ndarray:
        """For each checked sample, the fitted one that it equals, or −1."""
        keys = fingerprints(samples)
        places = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.order[places], -1)

    def _placed(self, samples: Any, fitted: np.ndarray, place: Callable[[Any], Any], lost: int) -> Any:
        places = self.places(samples)
        result, unlinked = fitted[places], 0
        for rows, links in self._blocks(samples, np.flatnonzero(places < 0)):
            is_linked = links.sum(axis=1) > 0
            result[rows[is_linked]] = place(links[is_linked])
            result[rows[~is_linked]] = lost
            unlinked += int((~is_linked).sum())
        if unlinked:
            warn(f"{unlinked:,} samples have no affinity with any fitted one, so they get {lost}")
        return result

    def _strongest(self, links: np.ndarray) -> np.ndarray:
        """By how much each row's largest affinities, over the root of the degree, exceed the next."""
        links = links / np.sqrt(np.where(self.degrees > 0, self.degrees, 1.0))
        voters = min(_VOTERS, max(len(self.keys) // 4, 1))
        excess = np.maximum(links - np.partition(links, -voters - 1)[:, [-voters - 1]], 0.0)
        return np.where(excess.any(axis=1, keepdims=True), excess, links)

    def _votes(self, links: Any, labels: np.ndarray) -> np.ndarray:
        """In a full row only the strongest links vote, or the largest group would win."""
        n = len(labels)
        members = scipy.sparse.csr_array((1.0 * (labels >= 0), np.maximum(labels, 0), np.arange(n + 1)))
        votes, is_full = (links @ members).toarray(), np.diff(links.indptr) > n / 2
        if is_full.any():
            strongest = self._strongest(links[is_full].toarray()) @ members
            votes[is_full] = np.where(strongest.any(axis=1, keepdims=True), strongest, votes[is_full])
        return votes

    def labels(self, samples: Any, labels: np.ndarray) -> np.ndarray:
        def winners(links: Any) -> np.ndarray:
            votes = self._votes(links, labels)
            return np.where(votes.any(axis=1), votes.argmax(axis=1), -1)

        return self._placed(samples, labels, winners, -1)

    def shares(self, samples: Any, labels: np.ndarray) -> np.ndarray:
        """Each group's share of the votes. A sample with no vote gets equal shares."""
        votes = np.concatenate(
            [self._votes(links, labels) for _, links in self._blocks(samples, np.arange(samples.shape[0]))]
        )
        votes[~votes.any(axis=1)] = 1.0
        # A fitted sample keeps its label, so that group must come first.
        own = np.append(labels, -1)[self.places(samples)]
        rows = np.flatnonzero((own >= 0) & (votes.argmax(axis=1) != own))
        votes[rows, own[rows]] = (1 + 1e-6) * votes[rows].max(axis=1)
        return votes / votes.sum(axis=1, keepdims=True)

    def fit_vectors(self, vectors: np.ndarray, affinity: Any) -> None:
        """For each vector y, keep 1/μ, where the affinities have A·y ≈ μ·D·y."""
        weighted = (self.degrees[:, None] * vectors * vectors).sum(axis=0)
        values = (vectors * np.asarray(affinity @ vectors, dtype=np.float64)).sum(axis=0)
        values /= np.where(weighted > 0, weighted, 1.0)
        self.factors = 1 / np.where(np.abs(values) > _FLAT, values, np.inf)

    def coordinates(self, model: Any, X: Any) -> np.ndarray:
        """By Nyström's extension (Bengio et al., 2004): the weighted mean of the fitted rows, over μ."""

        def extended(links: Any) -> np.ndarray:
            return links @ model.embedding_ / links.sum(axis=1)[:, None] * self.factors

        return self._placed(checked_samples(model, X, fitting=False), model.embedding_, extended, 0)
