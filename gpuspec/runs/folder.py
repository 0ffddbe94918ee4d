"""The output folder of a run. docs/batch.md describes its format.

Only the process that holds the lock writes. A label file is complete before its record is committed,
so whatever stops a run, each record describes a whole result.
"""

import hashlib
import json
import os
import re
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError
from ..io.atomic import PARTIAL_SUFFIX, WriteError, atomic_write, make_folder
from ..io.labels import LABEL_FORMATS, csv_bytes, spreadsheet_safe
from .inputs import digest_of, stamp_of
from .work import Item, Outcome

FORMAT_VERSION = 1
COLUMNS = (
    "file",
    "operator",
    "status",
    "nodes",
    "edges",
    "measure",
    "quality",
    "lower_bound",
    "size_0",
    "size_1",
    "left_out",
    "backend",
    "version",
    "labels",
    "message",
)
_SCHEMA = """
CREATE TABLE IF NOT EXISTS results (
    path BLOB, operator TEXT, parameters TEXT, stamp TEXT, sha256 TEXT, labels_crc32 INTEGER, row TEXT,
    PRIMARY KEY (path, operator)
);
CREATE TEMP TABLE inputs (path BLOB PRIMARY KEY) WITHOUT ROWID;
"""


class Folder:
    def __init__(
        self, path: Path, records: sqlite3.Connection, parameters: dict[str, Any], operators: tuple[str, ...]
    ) -> None:
        self.path, self.records, self.parameters, self.operators = path, records, parameters, operators
        self.fingerprint = hashlib.sha256(json.dumps(parameters, sort_keys=True).encode()).hexdigest()[:16]

    def list_inputs(self, paths: Iterable[str]) -> int:
        """Keep the list on disk, sorted and without repeats, and return its length."""
        with self.records:
            self.records.executemany(
                "INSERT OR IGNORE INTO inputs VALUES (?)", ((os.fsencode(p),) for p in paths)
            )
        return self.records.execute("SELECT count(*) FROM inputs").fetchone()[0]

    def _inputs(self) -> Iterator[bytes]:
        last = b""
        while page := self.records.execute(
            "SELECT path FROM inputs WHERE path > ? ORDER BY path LIMIT 500", (last,)
        ).fetchall():
            yield from (path for (path,) in page)
            last = page[-1][0]

    def _record(self, key: bytes, operator: str) -> Any:
        query = (
            "SELECT parameters, stamp, sha256, labels_crc32, row FROM results WHERE path = ? AND operator = ?"
        )
        return self.records.execute(query, (key, operator)).fetchone()

    def items(self) -> Iterator[Item]:
        """Every input, with the operators whose result is missing or out of date."""
        for key in self._inputs():
            path = os.fsdecode(key)
            size, stamp = stamp_of(path)
            digest, missing = None, []
            for operator in self.operators:
                record = self._record(key, operator)
                good = record and record[0] == self.fingerprint and record[3] is not None
                if good and record[1] != stamp:  # a file that was only touched or copied is not cut again
                    good = record[2] == (digest := digest or digest_of(path))
                if not (good and self._crc32(json.loads(record[4])["labels"]) == record[3]):
                    missing.append(operator)
            yield Item(path, size, stamp, tuple(missing))

    def _crc32(self, name: str) -> int | None:
        try:
            return zlib.crc32((self.path / name).read_bytes())
        except OSError:
            return None

    def save(self, outcomes: list[Outcome]) -> None:
        with self.records:
            for outcome in outcomes:
                key, row, crc32 = os.fsencode(outcome.item.path), outcome.row, None
                stem = re.sub(r"[^A-Za-z0-9_.-]", "_", os.path.basename(outcome.item.path))[:80]
                suffix = LABEL_FORMATS[self.parameters["label_format"]]
                name = f"labels/{stem}-{hashlib.sha256(key).hexdigest()[:12]}.{outcome.operator}{suffix}"
                if outcome.labels is None:
                    (self.path / name).unlink(missing_ok=True)  # they were of an earlier form of the file
                else:
                    with atomic_write(self.path / name, durable=False) as file:  # the checksum catches a loss
                        file.write(outcome.labels)
                    row, crc32 = row | {"labels": name}, zlib.crc32(outcome.labels)
                values = (
                    key,
                    outcome.operator,
                    self.fingerprint,
                    outcome.item.stamp,
                    outcome.digest,
                    crc32,
                    json.dumps(row),
                )
                self.records.execute("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?, ?)", values)

    def write_summary(self) -> int:
        """Write a row for each input and operator, and return the number that failed."""
        failures = 0
        with atomic_write(self.path / "summary.csv") as file:
            file.write(csv_bytes([COLUMNS]))
            for key in self._inputs():
                for operator in self.operators:
                    row = json.loads(self._record(key, operator)[4]) | {
                        "file": os.fsdecode(key),
                        "operator": operator,
                    }
                    failures += row["status"] != "ok"
                    cells = (row.get(column, "") for column in COLUMNS)
                    file.write(
                        csv_bytes(
                            [[f"{c:.10g}" if isinstance(c, float) else spreadsheet_safe(c) for c in cells]]
                        )
                    )
        return failures


def _write_manifest(
    path: Path, parameters: dict[str, Any], operators: tuple[str, ...], complete: bool
) -> None:
    manifest = {
        "format": "gpuspec-batch",
        "format_version": FORMAT_VERSION,
        "gpuspec_version": __version__,
        "complete": complete,
        "operators": operators,
        "parameters": parameters,
    }
    with atomic_write(path / "run.json") as file:
        file.write(json.dumps(manifest, indent=2).encode() + b"\n")


def _check_manifest(path: Path, parameters: dict[str, Any], overwrite: bool) -> None:
    if not (path / "run.json").exists():
        if taken := [name for name in ("summary.csv", "labels", "records.sqlite") if (path / name).exists()]:
            raise InputError(
                f"{path} holds {taken[0]}, but no run.json of a gpuspec run; choose another folder"
            )
        return
    try:
        manifest = json.loads((path / "run.json").read_bytes())
        version, earlier = int(manifest["format_version"]), dict(manifest["parameters"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path / 'run.json'} does not describe a gpuspec run; choose another folder"
        ) from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}; this gpuspec reads {FORMAT_VERSION}, so upgrade it"
        )
    changes = [
        f"{key}={earlier.get(key)!r}" for key, value in parameters.items() if earlier.get(key) != value
    ]
    if changes and not overwrite:
        raise InputError(
            f"{path} holds results for {', '.join(changes)}; choose another folder, or replace them with "
            "overwrite=True (--overwrite)"
        )


@contextmanager
def open_folder(
    path: Path, parameters: dict[str, Any], operators: tuple[str, ...], overwrite: bool
) -> Iterator[Folder]:
    from filelock import FileLock, Timeout

    make_folder(path)
    parameters = json.loads(json.dumps(parameters, default=lambda number: number.item()))
    try:
        with FileLock(path / ".lock", timeout=0):  # the system frees it when its process dies
            _check_manifest(path, parameters, overwrite)
            _write_manifest(path, parameters, operators, complete=False)
            make_folder(path / "labels")
            for place in (path, path / "labels"):
                with os.scandir(place) as entries:
                    for entry in entries:
                        if entry.name.endswith(PARTIAL_SUFFIX):
                            os.unlink(entry)
            with closing(sqlite3.connect(path / "records.sqlite")) as records:
                records.executescript(_SCHEMA)
                yield Folder(path, records, parameters, operators)
            _write_manifest(path, parameters, operators, complete=True)
    except Timeout:
        raise InputError(f"another run is using {path}; wait for it, or choose another folder") from None
    except (OSError, sqlite3.OperationalError) as error:
        cause = error if isinstance(error, WriteError) else f"cannot write in {path}: {error}"
        raise WriteError(f"{cause}. Finished results are kept, and the same command resumes") from None
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"{path / 'records.sqlite'} is damaged ({error}); delete it to redo the run"
        ) from None
