"""From the names at the ends of edges to node positions. Integer names are sorted; text keeps its order."""

import re
import unicodedata
from typing import Any

import numpy as np

from ..errors import warn

Ends = tuple[np.ndarray, np.ndarray, np.ndarray]  # sources, targets, and the names they index

# "7", and 7 as a program writes it from a float. "007" and "+7" are text.
_INTEGER = re.compile(r"(0|-?[1-9]\d{0,99})(\.0+)?", re.A)
_SCIENTIFIC = re.compile(r"-?\d\.\d{6,}e\+(0\d|1[0-4])", re.A)


def from_integers(sources: np.ndarray, targets: np.ndarray) -> Ends:
    low, high = min(int(sources.min()), int(targets.min())), max(int(sources.max()), int(targets.max()))
    if high - low > 8 * len(sources):
        names, codes = np.unique(np.concatenate([sources, targets]), return_inverse=True)
        return codes[: len(sources)], codes[len(sources) :], names
    if low:
        sources, targets = sources - low, targets - low
    present = np.zeros(high - low + 1, dtype=bool)
    present[sources] = present[targets] = True
    names = np.flatnonzero(present).astype(sources.dtype) + low
    if present.all():
        return sources, targets, names
    position = np.cumsum(present, dtype=np.int32) - 1
    return position[sources], position[targets], names


def doubt_rounded(largest: int, *dtypes: np.dtype) -> None:
    """For integer names, which may have been stored as floats."""
    if rounding := [dtype for dtype in dtypes if dtype.kind == "f" and largest >= 2 << np.finfo(dtype).nmant]:
        warn(
            f"the ends of the edges are {rounding[0]}, which cannot tell all integers near {largest:,} "
            "apart, so some nodes may have been merged; keep them as integers or text"
        )


def is_missing(name: Any) -> bool:
    """None, NaN, NaT, or pandas' NA, which is not even unequal to itself."""
    return name is None or type(name).__name__ == "NAType" or name != name


def as_integer(name: str) -> int | None:
    if match := _INTEGER.fullmatch(name):
        return int(match[1])
    return int(float(name)) if _SCIENTIFIC.fullmatch(name) and float(name).is_integer() else None


def from_codes(codes: np.ndarray, texts: list[str]) -> Ends:
    """`codes` has the two ends of each edge in turn. `texts` are distinct, in order of appearance."""
    values: list[Any] = list(map(str.strip, texts))
    if not unicodedata.is_normalized("NFC", "\n".join(values)):  # "ë" may be typed as one character or as two
        spellings: dict[str, str] = {}
        values = [spellings.setdefault(unicodedata.normalize("NFC", value), value) for value in values]
    if all(as_integer(value) is not None for value in values):
        values = list(map(as_integer, values))
        distinct = sorted(set(values))
        names = np.array(distinct, dtype=np.int64 if max(-distinct[0], distinct[-1]) < 2**63 else object)
    elif values == texts:
        return codes[0::2], codes[1::2], np.array(values, dtype=object)
    else:
        names = np.array(list(dict.fromkeys(values)), dtype=object)
    index = {name: i for i, name in enumerate(names.tolist())}
    codes = np.array([index[value] for value in values], dtype=np.int32)[codes]
    return codes[0::2], codes[1::2], names


def as_texts(names: list[Any]) -> list[str]:
    """Most lists hold only text, and to find that out is faster than to convert each name."""
    return names if set(map(type, names)) <= {str} else list(map(str, names))


def distinct_or(preferred: Any, fallback: Any) -> Any:
    """`preferred` if it gives every node a name of its own, else `fallback`."""
    if preferred is None or any(name is None for name in preferred) or len(set(preferred)) < len(preferred):
        return fallback
    return preferred
