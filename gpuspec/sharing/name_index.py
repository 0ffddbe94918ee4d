"""The report's search for a node, in a few bytes for each. report.js reads both of its forms.

If they fit, the names themselves are stored, sorted, each without the start that it shares with the one
before. Otherwise each name leaves only some bits of its CRC-32, so only a whole name can be found.
"""

import base64
import json
import zlib
from typing import Any

import numpy as np

_COMPARED = 48  # leading bytes of a name, which it may share with the one before
_PER_BUCKET = 8
_CHECK_BITS = 8, 14  # the fewest and the most


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _packed(values: np.ndarray, width: int) -> bytes:
    """Each value in `width` bits, with the highest first."""
    bits = np.unpackbits(values.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)
    return np.packbits(bits[:, 64 - width :]).tobytes()


def _by_name(names: list[bytes], groups: np.ndarray, width: int) -> dict[str, Any]:
    order = sorted(range(len(names)), key=names.__getitem__)
    names = [names[node] for node in order]
    heads = np.array(names, dtype=f"S{_COMPARED}").view(np.uint8).reshape(len(names), _COMPARED)
    shared = np.r_[
        0, np.logical_and.accumulate((heads[1:] == heads[:-1]) & (heads[1:] > 0), axis=1).sum(axis=1)
    ]
    # UTF-8 never holds the byte 255, so that ends a name.
    rests = b"".join(name[start:] + b"\xff" for name, start in zip(names, shared.tolist(), strict=True))
    parts = {
        "shared": shared.astype(np.uint8).tobytes(),
        "rests": rests,
        "groups": _packed(groups[order], width),
    }
    return {"width": width} | {key: _text(zlib.compress(part, 4)) for key, part in parts.items()}


def _by_hash(names: list[bytes], groups: np.ndarray, width: int, room: int) -> dict[str, Any]:
    check = int(np.clip(6 * room / len(names) - width - 8 / _PER_BUCKET, *_CHECK_BITS))
    hashes, count = np.fromiter(map(zlib.crc32, names), np.int64, len(names)), len(names) // _PER_BUCKET + 1
    sizes = np.bincount(hashes % count, minlength=count)
    entries = ((hashes // count % 2**check) << width | groups)[np.argsort(hashes % count, kind="stable")]
    parts = {"sizes": sizes.astype("<u4").tobytes(), "entries": _packed(entries, check + width)}
    return {"width": width, "check": check} | {
        key: _text(zlib.compress(part, 4)) for key, part in parts.items()
    }


def name_index(nodes: np.ndarray, groups: np.ndarray, room: int) -> dict[str, Any]:
    """It leads from a name to its group plus 1, in about `room` characters of JSON."""
    names, groups = [str(node).encode(errors="backslashreplace") for node in nodes.tolist()], groups + 1
    width = int(groups.max()).bit_length()
    index = _by_name(names, groups, width)
    return index if len(json.dumps(index)) <= room else _by_hash(names, groups, width, room)
