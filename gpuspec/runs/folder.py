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
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from .._version import __version__
from ..errors import InputError
from ..io.atomic import PARTIAL_SUFFIX, WriteError, atomic_write, make_folder
from ..io.labels import LABEL_FORMATS, csv_bytes, spreadsheet_safe
from ..partition.kinds.calls import KINDS
from .inputs import digest_of, stamp_of
from .methods import METHODS
from .work import SMALL_BYTES, Item, Outcome

#: Version 2 adds the parameter "task". A folder of bisections has none, and stays at version 1.
#: Version 3 adds the tasks in KINDS, "features" and "directions". A folder without those stays below it.
#: Version 4 adds the task "leiden", and a resolution for the tasks in KINDS.
FORMAT_VERSION = 4
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".tar", ".tgz", ".lzma")
_SCHEMA = """
CREATE TABLE IF NOT EXISTS results (
    path BLOB, operator TEXT, parameters TEXT, stamp TEXT, sha256 TEXT, labels_crc32 INTEGER, row TEXT,
    PRIMARY KEY (path, operator)
);
CREATE TEMP TABLE inputs (path BLOB PRIMARY KEY) WITHOUT ROWID;
CREATE TEMP TABLE earlier (
    size INTEGER, sha256 TEXT, path BLOB, PRIMARY KEY (size, sha256, path)
) WITHOUT ROWID;
"""


class _Record(NamedTuple):
    parameters: str
    stamp: str
    sha256: str
    crc32: int | None
    row: str


def _endings(path: str) -> list[str]:
    """The part of a file's name that can decide how it is read, such as .graph.gz."""
    found = []
    for suffix in reversed(Path(path.lower()).suffixes):
        found.append(suffix)
        if suffix not in _COMPRESSED:
            break
    return found


def _version_for(parameters: dict[str, Any]) -> int:
    if parameters.get("task") == "leiden" or (parameters.get("task") in KINDS and "resolution" in parameters):
        return FORMAT_VERSION
    if parameters.get("task") in KINDS or {"features", "directions"} & set(parameters):
        return 3
    return 2 if "task" in parameters else 1


def _product(parameters: dict[str, Any]) -> str:
    return METHODS[parameters.get("task", "bisect")].product


class Folder:
    def __init__(
        self, path: Path, records: sqlite3.Connection, parameters: dict[str, Any], operators: tuple[str, ...]
    ) -> None:
        self.path, self.records, self.parameters, self.operators = path, records, parameters, operators
        self.fingerprint = hashlib.sha256(json.dumps(parameters, sort_keys=True).encode()).hexdigest()[:16]
        self.product = _product(parameters)
        with records:  # a stamp starts with the file's size
            records.execute(
                "INSERT OR IGNORE INTO earlier SELECT CAST(stamp AS INTEGER), sha256, path FROM results "
                "WHERE parameters = ? AND labels_crc32 IS NOT NULL",
                (self.fingerprint,),
            )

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

    def _record(self, key: bytes, operator: str) -> _Record | None:
        query = (
            "SELECT parameters, stamp, sha256, labels_crc32, row FROM results WHERE path = ? AND operator = ?"
        )
        found = self.records.execute(query, (key, operator)).fetchone()
        return found and _Record(*found)

    def _stored_file(self, record: _Record) -> bytes | None:
        """The result's file, if it was made with these parameters and is whole."""
        if record.parameters != self.fingerprint or record.crc32 is None:
            return None
        try:
            content = (self.path / json.loads(record.row)[self.product]).read_bytes()
        except OSError:
            return None
        return content if zlib.crc32(content) == record.crc32 else None

    def items(self) -> Iterator[Item]:
        """Every input, with the operators whose result is missing or out of date."""
        moved: list[Outcome] = []
        for key in self._inputs():
            path = os.fsdecode(key)
            item, digest, missing = Item(path, *stamp_of(path), ()), cache(partial(digest_of, path)), []
            for operator in self.operators:
                record = self._record(key, operator)
                # A file that was only touched or copied is not done again.
                if (
                    record
                    and self._stored_file(record) is not None
                    and (record.stamp == item.stamp or record.sha256 == digest())
                ):
                    continue
                if outcome := self._under_another_name(item, operator, digest):
                    moved.append(outcome)
                else:
                    missing.append(operator)
            if len(moved) >= 100 or item.size > SMALL_BYTES:
                self.save(moved)
                moved = []
            yield item._replace(operators=tuple(missing))
        self.save(moved)

    def _under_another_name(self, item: Item, operator: str, digest: Callable[[], str]) -> Outcome | None:
        """The result that an earlier run has for a file with the same content and the same ending."""
        if not self.records.execute("SELECT 1 FROM earlier WHERE size = ?", (item.size,)).fetchone():
            return None
        query = "SELECT path FROM earlier WHERE size = ? AND sha256 = ? LIMIT 100"
        for (key,) in self.records.execute(query, (item.size, digest())).fetchall():
            record, old_path = self._record(key, operator), os.fsdecode(key)
            is_same = record and record.sha256 == digest() and _endings(old_path) == _endings(item.path)
            if record and is_same and (content := self._stored_file(record)) is not None:
                row = json.loads(record.row)
                row["message"] = row["message"].replace(old_path, item.path)
                return Outcome(item, operator, digest(), row, content)
        return None

    def save(self, outcomes: list[Outcome]) -> None:
        with self.records:
            for outcome in outcomes:
                key, row, crc32 = os.fsencode(outcome.item.path), outcome.row, None
                stem = re.sub(r"[^A-Za-z0-9_.-]", "_", os.path.basename(outcome.item.path))[:80]
                suffix = LABEL_FORMATS[self.parameters["label_format"]]
                name = (
                    f"{self.product}/{stem}-{hashlib.sha256(key).hexdigest()[:12]}.{outcome.operator}{suffix}"
                )
                if outcome.file is None:
                    (self.path / name).unlink(missing_ok=True)  # they were of an earlier form of the file
                else:
                    with atomic_write(self.path / name, durable=False) as file:  # the checksum catches a loss
                        file.write(outcome.file)
                    row, crc32 = row | {self.product: name}, zlib.crc32(outcome.file)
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
        failures, own = 0, METHODS[self.parameters.get("task", "bisect")].columns
        columns = (
            "file",
            "operator",
            "status",
            "nodes",
            "edges",
            *own,
            "backend",
            "version",
            self.product,
            "message",
        )
        with atomic_write(self.path / "summary.csv") as file:
            file.write(csv_bytes([columns]))
            for key in self._inputs():
                for operator in self.operators:
                    record = self._record(key, operator)
                    assert record is not None
                    row = json.loads(record.row) | {
                        "file": os.fsdecode(key),
                        "operator": operator,
                    }
                    failures += row["status"] != "ok"
                    cells = (row.get(column, "") for column in columns)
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
        "format_version": _version_for(parameters),
        "gpuspec_version": __version__,
        "complete": complete,
        "operators": operators,
        "parameters": parameters,
    }
    with atomic_write(path / "run.json") as file:
        file.write(json.dumps(manifest, indent=2).encode() + b"\n")


def _check_manifest(path: Path, parameters: dict[str, Any], overwrite: bool) -> None:
    if not (path / "run.json").exists():
        if taken := [
            name for name in ("summary.csv", _product(parameters), "records.sqlite") if (path / name).exists()
        ]:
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
    if version != _version_for(earlier):
        raise InputError(f"{path} has format version {version}; this gpuspec cannot read that, so upgrade it")
    earlier, asked = ({"task": "bisect"} | given for given in (earlier, parameters))
    keys = ["task"] if earlier["task"] != asked["task"] else asked | earlier
    changes = [f"{key}={earlier.get(key)!r}" for key in keys if earlier.get(key) != asked.get(key)]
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
            make_folder(path / _product(parameters))
            for place in (path, path / _product(parameters)):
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
